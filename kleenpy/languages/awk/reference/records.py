"""Cuts an input into records."""

import re
from collections.abc import Callable

from kleenpy.base.errors import Rejected
from kleenpy.files.streams import Input
from kleenpy.languages.awk.reference.regexes import Regex

_BLOCK = 1 << 16
_PARAGRAPH_END = re.compile(rb"\n\n+")
# Atomic groups, since possessive ones backtrack wrongly before Python 3.11.5.
_CSV_FIELD = rb'(?:"(?>(?:[^"]|"")*)"|(?!")(?>(?:(?!\r\n)[^,\n])*))'
_CSV_FIELDS = re.compile(rb"(?>(?:%b,)*)(%b)?" % (_CSV_FIELD, _CSV_FIELD))

Record = tuple[bytes, bytes]  # and what ended it


class Reader:
    """`before_waiting` is called before a read that could block."""

    def __init__(self, source: Input, before_waiting: Callable[[], None] = lambda: None) -> None:
        self.source, self.before_waiting = source, before_waiting
        self.text, self.at, self.has_ended = b"", 0, False
        self.lines = 0  # before `at`, for the place of a fault in CSV

    def record(self, separator: bytes | Regex) -> Record | None:
        """A separator that is not a regex is one byte, or is empty for paragraphs."""
        if isinstance(separator, Regex):
            # Only the whole input shows where the longest match ends.
            while self._read_more():
                pass
            return self._cut(separator.find_nonempty(self.text, self.at))
        if not separator:
            return self._paragraph()
        while (end := self.text.find(separator, self.at)) < 0 and self._read_more():
            pass
        return self._cut((end, end + 1) if end >= 0 else None)

    def csv_record(self) -> Record | None:
        while True:
            fields = _CSV_FIELDS.match(self.text, self.at)
            assert fields
            end, is_open = fields.end(), fields[1] is None
            ending = self.text[end : end + 2]
            if not is_open and ending.startswith((b"\n", b"\r\n")):
                record = self.text[self.at : end]
                self.at, self.lines = self.text.index(b"\n", end) + 1, self.lines + record.count(b"\n") + 1
                if record:
                    return record, b"\n"
            elif (is_open or ending in (b"", b"\r")) and self._read_more():
                continue
            elif is_open:
                raise self._rejection(self.at, "a quoted field in this record is never closed")
            elif ending:
                raise self._rejection(end, "expected a comma or the line's end after a closing quote")
            else:
                return self._cut(None)

    def _rejection(self, at: int, message: str) -> Rejected:
        lines = self.text[self.at : at].decode("utf-8", "surrogateescape").split("\n")
        line, column = self.lines + len(lines), len(lines[-1]) + 1
        return Rejected(message, source=self.source.name, line=line, column=column)

    def _paragraph(self) -> Record | None:
        while True:
            while self.text.startswith(b"\n", self.at):
                self.at += 1
            found = _PARAGRAPH_END.search(self.text, self.at)
            if found and found.end() < len(self.text) or not self._read_more():
                break
        if not found and self.text.endswith(b"\n", self.at):
            return self._cut((len(self.text) - 1, len(self.text)))
        return self._cut(found.span() if found else None)

    def _cut(self, separator: tuple[int, int] | None) -> Record | None:
        if not separator and self.at == len(self.text):
            return None
        start, end = separator or (len(self.text), len(self.text))
        record, self.at = self.text[self.at : start], end
        return record, self.text[start:end]

    def _read_more(self) -> bool:
        if self.has_ended:
            return False
        if not self.source.ready():
            self.before_waiting()
        block = bytearray(max(_BLOCK, len(self.text) - self.at))
        if count := self.source.readinto(memoryview(block)):
            # One byte stays, so that `^` in RS matches only at the input's start.
            kept = max(self.at - 1, 0)
            self.text, self.at = self.text[kept:] + block[:count], self.at - kept
        self.has_ended = not count
        return count > 0
