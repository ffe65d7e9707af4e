"""The built-in functions, on arguments that have been computed. A regex arrives as its text."""

import re
import time
from functools import partial
from typing import Any

from kleenpy.languages.awk.reference import fields, numeric
from kleenpy.languages.awk.reference.formats import formatted
from kleenpy.languages.awk.reference.regexes import Spans
from kleenpy.languages.awk.reference.sorting import Caller, sorted_keys
from kleenpy.languages.awk.reference.state import State, numbered
from kleenpy.languages.awk.reference.streams import Streams
from kleenpy.languages.awk.reference.values import (
    UNSET,
    Array,
    Fault,
    InputText,
    Scalar,
    Unassigned,
    Untyped,
    Value,
    c_function,
    is_numeric,
    is_true,
    to_number,
    to_whole,
    truncated,
)
from kleenpy.languages.awk.tree import UNKNOWN_FUNCTION
from kleenpy.regex.opcodes import LOWER, UPPER

_MATHEMATICS = {name: c_function(name) for name in ("sqrt", "exp", "log", "sin", "cos")}
_MATHEMATICS |= {"atan2": c_function("atan2", 2), "int": truncated}
_BITS = ("and", "or", "xor", "compl", "lshift", "rshift")
_SUB_ESCAPE = re.compile(rb"\\\\\\[&\\]|\\\\(?=&)|\\&|&")
_GENSUB_ESCAPE = re.compile(rb"\\.|&", re.DOTALL)


class RegexText(bytes):
    """A regex that was written between slashes, which is a regex even if it is one character."""


class Builtins:
    """The function `name` is the method `_name`."""

    def __init__(self, state: State, streams: Streams, call: Caller) -> None:
        self.state, self.streams, self.caller = state, streams, call
        self.text, self.alphabet = state.text, state.alphabet
        self.random: numeric.Random | None = None

    def call(self, name: str, arguments: list[Any]) -> Scalar:
        if name in _MATHEMATICS:
            return _MATHEMATICS[name](*map(to_number, arguments))
        if name == UNKNOWN_FUNCTION:
            wanted = self.text(arguments[0]).decode(errors="replace")
            raise Fault(f"`@` can call only a function that the program defines, and `{wanted}` is none")
        if name in _BITS:
            return numeric.bits(name, arguments)
        result: Scalar | int = getattr(self, "_" + name)(*arguments)
        return float(result) if isinstance(result, int) else result

    def substitute(
        self, regex: Scalar, replacement: Scalar, target: Scalar, is_global: bool
    ) -> tuple[bytes, int]:
        """What `sub` or `gsub` makes of the target, and the number of matches."""
        text, template = self.text(target), self.text(replacement)
        matches = self.state.regex(self.text(regex)).matches(text, None if is_global else 1)
        pieces: list[bytes] = []
        at = 0
        for start, end in (spans[0] for spans in matches):
            pieces += text[at:start], _SUB_ESCAPE.sub(partial(_sub_piece, text[start:end]), template)
            at = end
        return b"".join([*pieces, text[at:]]), len(matches)

    def _gensub(self, regex: Scalar, replacement: Scalar, which: Scalar, target: Scalar) -> bytes:
        text, template = self.text(target), self.text(replacement)
        matches = self.state.regex(self.text(regex)).matches(text, None)
        if self.text(which)[:1] not in (b"g", b"G"):
            matches = matches[max(to_whole(min(to_number(which), 2.0**62)), 1) - 1 :][:1]
        pieces: list[bytes] = []
        at = 0
        for spans in matches:
            pieces += (
                text[at : spans[0][0]],
                _GENSUB_ESCAPE.sub(partial(_gensub_piece, text, spans), template),
            )
            at = spans[0][1]
        return b"".join([*pieces, text[at:]])

    def _match(self, target: Scalar, regex: Scalar, groups: Array | None = None) -> Scalar:
        text, length = self.text(target), self.alphabet.length
        spans = self.state.regex(self.text(regex)).find(text, 0) or {}
        places = {
            number: (length(text[:start]) + 1.0, float(length(text[start:end])))
            for number, (start, end) in spans.items()
        }
        self.state.globals[b"RSTART"], self.state.globals[b"RLENGTH"] = places.get(0, (0.0, -1.0))
        if groups is not None:
            groups.empty()
            for number, (start, end) in sorted(spans.items()):
                groups[b"%d" % number] = InputText(text[start:end])
                for name, value in zip((b"start", b"length"), places[number], strict=True):
                    groups[b"%d%b%b" % (number, self.state.setting_text(b"SUBSEP"), name)] = value
        return self.state.setting(b"RSTART")

    def _split(
        self, text: Scalar, array: Array, at: Scalar | None = None, between: Array | None = None
    ) -> int:
        state = self.state
        splitter: fields.Splitter
        if at is None:
            splitter = fields.by_csv if state.is_csv else state.splitter_at(state.setting_text(b"FS"))
        elif isinstance(at, RegexText) and at:
            splitter = partial(fields.by_regex, state.regex(at))
        else:
            splitter = state.splitter_at(self.text(at))
        return _store(splitter(self.text(text)), array, between)

    def _patsplit(
        self, text: Scalar, array: Array, of: Scalar | None = None, between: Array | None = None
    ) -> int:
        if not (pattern := self.state.setting_text(b"FPAT") if of is None else self.text(of)):
            raise Fault("the pattern of `patsplit` is empty")
        return _store(fields.by_pattern(self.state.regex(pattern), self.text(text)), array, between)

    def _length(self, value: Value) -> int:
        if isinstance(value, Untyped):
            return 0
        return len(value) if isinstance(value, Array) else self.alphabet.length(self.text(value))

    def _substr(self, text: Scalar, start: Scalar, count: Scalar = 2.0**62) -> bytes:
        """Unlike POSIX, GNU awk does not count the places before the first towards the length."""
        first, most = to_number(start), to_number(count)
        skipped = int(min(first, 2**62)) - 1 if first >= 1 else 0
        taken = int(min(most, 2**62)) if most >= 1 else 0
        return self.alphabet.encode(self.alphabet.decode(self.text(text))[skipped:][:taken])

    def _index(self, text: Scalar, part: Scalar) -> int:
        whole, wanted = (self.alphabet.decode(self.state.folded(each)) for each in (text, part))
        return whole.find(wanted) + 1

    def _tolower(self, text: Scalar) -> bytes:
        return self.alphabet.in_case(self.text(text), LOWER)

    def _toupper(self, text: Scalar) -> bytes:
        return self.alphabet.in_case(self.text(text), UPPER)

    def _sprintf(self, form: Scalar, *values: Scalar) -> bytes:
        return formatted(self.text(form), values, self.text, self.alphabet)

    def _strtonum(self, value: Scalar) -> float:
        return numeric.strtonum(value)

    def _rand(self) -> float:
        self.random = self.random or numeric.Random()
        return self.random.fraction()

    def _srand(self, seed: Scalar | None = None) -> int:
        before = self.random.seed if self.random else 1
        self.random = numeric.Random(self._systime() if seed is None else to_whole(seed))
        return before

    def _asort(self, source: Array, destination: Array | None = None, order: Scalar = b"") -> int:
        keys = sorted_keys(source, self.text(order) or b"@val_type_asc", self.state, self.caller)
        return _renumber([_copy(source.get(key, UNSET)) for key in keys], source, destination)

    def _asorti(self, source: Array, destination: Array | None = None, order: Scalar = b"") -> int:
        keys = sorted_keys(source, self.text(order) or b"@ind_str_asc", self.state, self.caller)
        return _renumber(list(keys), source, destination)

    def _isarray(self, value: Value) -> int:
        return isinstance(value, Array)

    def _typeof(self, value: Value) -> bytes:
        if isinstance(value, Array | Untyped):
            return b"array" if isinstance(value, Array) else b"untyped"
        if isinstance(value, float | Unassigned):
            return b"number" if isinstance(value, float) else b"unassigned"
        return b"strnum" if is_numeric(value) else b"string"

    def _systime(self) -> int:
        return int(time.time())

    def _zone(self) -> bytes | None:
        zone = self.state.environ.get(b"TZ")
        return self.text(zone) if isinstance(zone, float | bytes) else None

    def _strftime(
        self, form: Scalar | None = None, seconds: Scalar | None = None, is_utc: Scalar = 0.0
    ) -> bytes:
        given = self.state.procinfo.get(b"strftime") if form is None else form
        text = self.text(given) if isinstance(given, float | bytes) else b"%a %b %e %H:%M:%S %Z %Y"
        with numeric.time_zone(self._zone()):
            return numeric.strftime(
                text, time.time() if seconds is None else to_number(seconds), is_true(is_utc)
            )

    def _mktime(self, date: Scalar, is_utc: Scalar = 0.0) -> float:
        with numeric.time_zone(b"UTC0" if is_true(is_utc) else self._zone()):
            return numeric.mktime(self.text(date))

    def _close(self, name: Scalar) -> int:
        if (status := self.streams.close(self.text(name))) is None:
            self.state.set_errno(0, "close of redirection that was never opened")
        return -1 if status is None else status

    def _fflush(self, name: Scalar = b"") -> int:
        return 0 if self.streams.flush(self.text(name)) else -1

    def _system(self, command: Scalar) -> int:
        return self.streams.system(self.text(command))


def _sub_piece(matched: bytes, escape: re.Match[bytes]) -> bytes:
    r"""`\\\&` is `\&`, `\\\\` is `\\`, `\\&` is `\` and the match, and `\&` is `&`."""
    return matched if escape[0] == b"&" else escape[0][len(escape[0]) // 2 :]


def _gensub_piece(text: bytes, spans: Spans, escape: re.Match[bytes]) -> bytes:
    name = b"0" if escape[0] == b"&" else escape[0][1:]
    return text[slice(*spans.get(int(name), (0, 0)))] if name.isdigit() else name


def _store(pieces: fields.Pieces, array: Array, between: Array | None) -> int:
    if between is not None:
        if _holds(array, between) or _holds(between, array):
            raise Fault("the fields and the separators need two arrays, neither of them inside the other")
        between.empty()
        between |= {b"%d" % number: InputText(text) for number, text in pieces[1].items()}
    array.empty()
    array |= numbered(pieces[0])
    return len(array)


def _renumber(values: list[Value], source: Array, destination: Array | None) -> int:
    destination = source if destination is None else destination
    if source is not destination and (_holds(source, destination) or _holds(destination, source)):
        raise Fault("an array cannot be sorted into one that it holds, or that holds it")
    destination.empty()
    destination |= {b"%d" % number: value for number, value in enumerate(values, 1)}
    return len(values)


def _holds(outer: Value, inner: Array) -> bool:
    return outer is inner or isinstance(outer, Array) and any(_holds(each, inner) for each in outer.values())


def _copy(value: Value) -> Value:
    return Array((key, _copy(each)) for key, each in value.items()) if isinstance(value, Array) else value
