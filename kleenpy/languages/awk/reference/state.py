"""The global variables and the record, with what the special variables do to them."""

import os
from collections.abc import Iterable
from functools import partial

from kleenpy.languages.awk.reference import fields
from kleenpy.languages.awk.reference.formats import number_text
from kleenpy.languages.awk.reference.regexes import Regex, Regexes
from kleenpy.languages.awk.reference.values import (
    NO_FIELD,
    Alphabet,
    Array,
    Fault,
    InputText,
    Scalar,
    is_numeric,
    is_true,
    to_number,
    to_whole,
)
from kleenpy.regex.opcodes import LOWER
from kleenpy.vm.invocation import Invocation

_DEFAULTS: dict[bytes, Scalar] = {
    b"FS": b" ", b"OFS": b" ", b"RS": b"\n", b"ORS": b"\n", b"SUBSEP": b"\x1c", b"CONVFMT": b"%.6g",
    b"OFMT": b"%.6g", b"FPAT": b"[^[:space:]]+", b"FIELDWIDTHS": b"", b"FILENAME": b"", b"RT": b"",
    b"ERRNO": b"", b"NR": 0.0, b"FNR": 0.0, b"NF": 0.0, b"RSTART": 0.0, b"RLENGTH": 0.0, b"ARGIND": 0.0,
    b"IGNORECASE": 0.0,
}  # fmt: skip
_MOST_FIELDS = 1 << 27


def numbered(values: Iterable[bytes], first: int = 1) -> Array:
    return Array((b"%d" % number, InputText(text)) for number, text in enumerate(values, first))


class State:
    def __init__(self, invocation: Invocation) -> None:
        self.is_csv, self.is_csv_out = invocation.is_csv, invocation.is_csv_out
        self.alphabet = Alphabet(invocation.bytes)
        self.regexes = Regexes(self.alphabet)
        self.argv = numbered(invocation.argv, 0)
        self.environ = Array((name, InputText(value)) for name, value in os.environb.items())
        self.procinfo = _procinfo(self.is_csv)
        self.globals = Array(_DEFAULTS)
        self.globals |= {b"ARGV": self.argv, b"ENVIRON": self.environ, b"PROCINFO": self.procinfo}
        self.globals[b"ARGC"] = float(len(self.argv))
        self.globals[b"OFS"] = b"," if self.is_csv_out else b" "
        self.splits_by = b"FS"
        self.splitter = self._splitter()
        self._record: Scalar | None = NO_FIELD  # None once a field has changed
        self._fields: list[Scalar] | None = []  # None until they are needed

    def setting(self, name: bytes) -> Scalar:
        value = self.globals[name]
        assert isinstance(value, float | bytes)
        return value

    def setting_text(self, name: bytes) -> bytes:
        value = self.setting(name)
        return value if isinstance(value, bytes) else number_text(value, b"%.6g", self.alphabet)

    def text(self, value: Scalar, form: bytes = b"CONVFMT") -> bytes:
        """A plain string, whatever the value was."""
        if isinstance(value, bytes):
            return bytes(value)
        return number_text(value, self.setting_text(form), self.alphabet)

    @property
    def ignores_case(self) -> bool:
        return is_true(self.setting(b"IGNORECASE"))

    def regex(self, text: bytes) -> Regex:
        return self.regexes.get(text, self.ignores_case)

    def folded(self, value: Scalar) -> bytes:
        """Its text as comparisons see it."""
        return self.alphabet.in_case(self.text(value), LOWER) if self.ignores_case else self.text(value)

    def compare(self, operator: str, left: Scalar, right: Scalar) -> bool:
        if is_numeric(left) and is_numeric(right):
            a, b = to_number(left), to_number(right)
            is_less, is_equal, is_greater = a < b, a == b, a > b
        else:
            c, d = self.folded(left), self.folded(right)
            is_less, is_equal, is_greater = c < d, c == d, c > d
        if operator == "!=":
            return not is_equal
        return is_less and "<" in operator or is_equal and "=" in operator or is_greater and ">" in operator

    def set_global(self, name: bytes, value: Scalar) -> None:
        """The record stays as the old settings make it."""
        if name == b"NF":
            self._set_count(to_whole(value))
        elif name in (b"NR", b"FNR"):
            self.globals[name] = float(to_whole(value))
        elif name in (b"FS", b"FPAT", b"FIELDWIDTHS", b"RS", b"IGNORECASE"):
            self.fields()
            self.globals[name] = value
            if name not in (b"RS", b"IGNORECASE"):
                self.splits_by = self.procinfo[b"FS"] = name
            self.splitter = self._splitter()
        else:
            if name in (b"OFS", b"CONVFMT"):
                self.field(0)
            self.globals[name] = value

    def set_errno(self, number: int, text: str = "") -> None:
        self.globals[b"ERRNO"] = (os.strerror(number) if number else text).encode()

    def count(self, name: bytes) -> None:
        self.globals[name] = float(to_whole(self.setting(name)) + 1)

    def splitter_at(self, separator: bytes, in_paragraphs: bool = False) -> fields.Splitter:
        """As FS would split."""
        if separator == b" ":
            return fields.by_blanks
        if not separator:
            return partial(fields.by_characters, self.alphabet)
        if len(separator) == 1:
            return partial(fields.by_bytes, separator + b"\n" * in_paragraphs)
        return partial(fields.by_regex, self.regex(separator))

    def _splitter(self) -> fields.Splitter:
        text = self.setting_text(self.splits_by)
        if self.is_csv:
            return fields.by_csv
        if self.splits_by == b"FPAT":
            return partial(fields.by_pattern, self.regex(text))
        if self.splits_by == b"FIELDWIDTHS":
            return partial(fields.by_widths, fields.parse_widths(text), self.alphabet)
        return self.splitter_at(text, not self.setting_text(b"RS"))

    def fields(self) -> list[Scalar]:
        if self._fields is None:
            self._fields = [InputText(each) for each in self.splitter(self.text(self.field(0)))[0]]
        return self._fields

    def field(self, number: int) -> Scalar:
        if number < 0:
            raise Fault("a field's number is negative")
        if number:
            return self.fields()[number - 1] if number <= len(self.fields()) else NO_FIELD
        if self._record is None:
            self._record = self.setting_text(b"OFS").join(
                self.column(self.text(each)) for each in self.fields()
            )
        return self._record

    def column(self, text: bytes) -> bytes:
        return fields.csv_field(text, self.setting_text(b"OFS")) if self.is_csv_out else text

    def set_field(self, number: int, value: Scalar) -> None:
        if number < 0:
            raise Fault("a field's number is negative")
        if number:
            self._set_count(max(number, len(self.fields())))
            self.fields()[number - 1] = value
        else:
            self._record, self._fields = value, None

    def _set_count(self, count: int) -> None:
        if count < 0:
            raise Fault("NF is set to a negative number")
        if count > _MOST_FIELDS:
            raise MemoryError
        known = self.fields()
        known[count:] = [NO_FIELD] * (count - len(known))
        self._record = None


def _procinfo(is_csv: bool) -> Array:
    ids = {
        b"pid": os.getpid(), b"ppid": os.getppid(), b"pgrpid": os.getpgrp(), b"uid": os.getuid(),
        b"euid": os.geteuid(), b"gid": os.getgid(), b"egid": os.getegid(), **({b"CSV": 1} if is_csv else {}),
    }  # fmt: skip
    procinfo = Array((name, float(number)) for name, number in ids.items())
    procinfo |= {b"FS": b"FS", b"platform": b"posix", b"strftime": b"%a %b %e %H:%M:%S %Z %Y"}
    procinfo[b"version"] = b"5.3.0"  # of GNU awk, which is what programs test for
    return procinfo
