"""The reference engine's monitor: Python's own JSON reader, and every monitor tried on every event."""

import json
import re
from collections.abc import Sequence

from kleenpy.base import limits
from kleenpy.base.errors import KleenError
from kleenpy.base.settings import Settings
from kleenpy.base.source import encode
from kleenpy.languages.rules import errors
from kleenpy.languages.rules.monitor import json_text
from kleenpy.languages.rules.parser import BEGIN, END, Rules
from kleenpy.languages.rules.reference import Rewriter

Binding = frozenset[tuple[bytes, bytes]]

_BLANKS = " \t\r"
_STRING = r'"(?:\\.|[^"\\])*"'
_NAME = re.compile(r"[ \t\r]*([^ \t\r=]+)(?![^ \t\r])[ \t\r]*")
_PAIR = re.compile(rf'([^ \t\r=]+)=({_STRING}|(?!")[^ \t\r]*)(?![^ \t\r])[ \t\r]*')
_TOKEN = re.compile(rf"{_STRING}|[][{{}}:,]")
_CONTROL = re.compile(rb"[\x00-\x1f\x7f]")
_ESCAPES = {b"\t": rb"\t", b"\n": rb"\n", b"\r": rb"\r"}


class Monitors(Rewriter):
    def __init__(self, rules: Rules, params: Sequence[bytes], settings: Settings) -> None:
        super().__init__(rules, settings)
        self.params = params
        self.strings: dict[Binding, list[str]] = {}  # of the live monitors, oldest first
        self.ended: set[Binding] = set()
        self.rest = b""
        self.has_failed = False

    def feed(self, data: bytes, is_last: bool) -> None:
        *lines, self.rest = (self.rest + data + b"\n" * is_last).split(b"\n")
        for line in lines:
            self.check_capacity(len(line))
            if line.strip(_BLANKS.encode()):
                self._give(*self._parse(line))
            self.line += 1
        self.check_capacity(len(self.rest))
        if is_last:
            self.exit_status = int(self.has_failed)

    def _parse(self, line: bytes) -> tuple[str, Binding]:
        text = line.decode("utf-8", "surrogateescape")
        try:
            name, pairs = _object(text) if text.lstrip(_BLANKS).startswith("{") else _words(text)
        except _Malformed as fault:
            raise self._malformed(text, *fault.args) from None
        except json.JSONDecodeError:
            raise self._malformed(text, json_text.A_VALUE, 0) from None
        symbol = name.decode("utf-8", "surrogateescape")
        binding = frozenset(pair for pair in pairs.items() if not self.params or pair[0] in self.params)
        return "" if symbol in (BEGIN, END) else symbol, binding

    def _malformed(self, text: str, expected: int, at: int) -> KleenError:
        place = self.line, at + 1, encode(text[:at]), encode(text[at:])
        return errors.malformed(json_text.EXPECTED[expected], "", place)

    def _give(self, symbol: str, binding: Binding) -> None:
        self.symbols_read += 1
        is_new = binding not in self.strings and binding not in self.ended
        if is_new:
            self.strings[binding] = []
        for other in sorted(self.strings, key=len, reverse=True):
            union = binding | other
            agrees = binding & other and len(dict(union)) == len(union)
            if agrees and union not in self.strings and union not in self.ended:
                self.strings[union] = self.strings[other].copy()
        verdicts = []
        for other, string in list(self.strings.items()):
            if not binding <= other:
                continue
            if rule := self.normalize(string, [END, symbol, *[BEGIN] * (not string)]):
                verdicts.append((_shown(other), rule.verdict.encode()))
                self.has_failed |= rule.verdict == "fail"
                self.ended.add(other)
                del self.strings[other]
            else:
                string.pop()
        for text, verdict in sorted(verdicts):
            self.output += b"%d\t%s\t%s\n" % (self.line, verdict, text)


class _Malformed(Exception):
    """What was expected, and where."""


def _words(text: str) -> tuple[bytes, dict[bytes, bytes]]:
    if not (name := _NAME.match(text)):
        raise _Malformed(json_text.A_NAME, len(text) - len(text.lstrip(_BLANKS)))
    pairs, at = {}, name.end()
    while at < len(text):
        if not (pair := _PAIR.match(text, at)):
            raise _Malformed(json_text.A_PAIR, at)
        pairs[encode(pair[1])], at = _value(pair[2]), pair.end()
    return encode(name[1]), pairs


def _object(text: str) -> tuple[bytes, dict[bytes, bytes]]:
    """A value that is no string is its own text, which `json` does not give: so the line is cut up here."""
    members, depth, start, key = [], 0, 0, ""
    for token in _TOKEN.finditer(text):
        if depth == 1 and token[0] in ":,}":
            piece, start = text[start : token.start()].strip(_BLANKS), token.end()
            members += [(key, piece)] if key else []
            key = piece if token[0] == ":" else ""
        depth += (token[0] in "{[") - (token[0] in "]}")
        start = start or token.end()
        if depth > limits.NESTING:
            raise _Malformed(json_text.LESS_NESTING, token.start())
    json.loads(text, parse_int=str, parse_constant=lambda word: json.loads(""))
    names = [value for key, value in members if _value(key) == b"event"]
    if not names or any(name[0] not in '"-0123456789' for name in names):
        raise _Malformed(json_text.AN_EVENT, 0)
    return _value(names[-1]), {
        _value(key): _value(value) for key, value in members if _value(key) != b"event"
    }


def _value(text: str) -> bytes:
    if not text.startswith('"'):
        return encode(text)
    # Bytes that are not UTF-8 stay as they are, and must not be taken for escaped surrogates.
    pieces = re.split("([\udc80-\udcff]+)", text[1:-1])
    return b"".join(
        encode(piece) if index % 2 else json.loads(f'"{piece}"').encode("utf-8", "surrogatepass")
        for index, piece in enumerate(pieces)
    )


def _shown(binding: Binding) -> bytes:
    text = b" ".join(b"%s=%s" % pair for pair in sorted(binding))
    return _CONTROL.sub(lambda control: _ESCAPES.get(control[0], rb"\x%02x" % control[0][0]), text)
