"""The interpreter's records: how they are cut and ended, and which of them a command's addresses select."""

from collections.abc import Callable, Generator
from typing import NamedTuple, TypeAlias, TypeVar

from kleenpy.base.errors import buffer_limit
from kleenpy.languages.sed.tree import Address, Command, Following, LastLine, Line, Matching, Multiple, Step
from kleenpy.regex.nfst import Reading
from kleenpy.regex.tree import Pattern

Result = TypeVar("Result")
# A computation that yields whenever it needs input which has not come.
Waits: TypeAlias = Generator[None, None, Result]


class Space(NamedTuple):
    text: bytes
    is_terminated: bool


class Reader:
    def __init__(self, reading: Reading, max_buffer: int) -> None:
        self.reading, self.max_buffer = reading, max_buffer
        self.separator = bytes([10 if reading.terminator is None else reading.terminator])
        self.unread = bytearray()
        self.has_ended = False
        self.joint = -1  # the index in `unread` of a terminator that the input itself lacked
        self.number = 0
        self.is_crlf = False  # the stream's last record, if it has no terminator, goes by the one before

    def is_at_end(self) -> Waits[bool]:
        while not self.unread and not self.has_ended:
            yield
        return not self.unread

    def take(self) -> Waits[Space | None]:
        searched = 0
        while True:
            end = -1 if self.reading.terminator is None else self.unread.find(self.separator, searched)
            searched = len(self.unread) if end < 0 else end
            if searched > self.max_buffer:
                raise buffer_limit(self.max_buffer)
            if end >= 0 or self.has_ended:
                break
            yield
        if not self.unread:
            return None
        text, is_terminated = bytes(self.unread[:searched]), end >= 0 and end != self.joint
        del self.unread[: searched + 1]
        self.joint -= searched + 1
        self.number += 1
        if self.reading.has_crlf and end >= 0:
            self.is_crlf = is_terminated and text.endswith(b"\r")
            text = text[:-1] if self.is_crlf else text
        return Space(text, is_terminated)


class Writer:
    """A record that lacks its terminator gets one only if more is written."""

    def __init__(
        self, reader: Reader, send: Callable[[bytes], object], path: str, owed: dict[str, bytes]
    ) -> None:
        """`owed` has, by path, the terminators that were left out."""
        self.reader, self.send, self.path, self.owed = reader, send, path, owed

    def raw(self, data: bytes) -> None:
        self.send(self.owed.pop(self.path, b"") + data)

    def text(self, text: bytes) -> None:
        """Its lines take the current record's ending."""
        self.raw(text.replace(b"\n", b"\r\n") if self.reader.is_crlf else text)

    def record(self, text: bytes, is_terminated: bool = True) -> None:
        self.text(text + self.reader.separator * is_terminated)
        if not is_terminated and self.reader.reading.terminator is not None:
            self.owed[self.path] = b"\r\n" if self.reader.is_crlf else self.reader.separator


class Selector:
    """One command's addresses, and the state of their range."""

    def __init__(self, command: Command, reader: Reader, matches: Callable[[Pattern | None], bool]) -> None:
        self.first, self.last, self.reader, self.matches = command.first, command.last, reader, matches
        self.is_active = isinstance(self.first, Line) and self.first.number == 0 and self.last is not None
        self.has_run = self.is_active
        self.last_line = 0
        # Only `c` can tell that a range ends at `$`, so no other command waits for the next line.
        self.is_endless = isinstance(self.last, LastLine) and command.name != "c"

    def selects(self) -> Waits[bool]:
        first, last, line = self.first, self.last, self.reader.number
        if first is None or last is None:
            return first is None or (yield from self._holds(first))
        if not self.is_active:
            # A line that `n` or `d` hid from this command still starts its range, late.
            if isinstance(first, Line):
                if self.has_run or line < first.number:
                    return False
            elif not (yield from self._holds(first)):
                return False
            self.is_active = self.has_run = True
            match last:
                case Matching():
                    return True
                case Line(number) if line > number:
                    self.is_active = False
                    return not isinstance(first, Line) or line == first.number
                case Following(lines):
                    self.last_line = line + lines
                case Multiple(of):
                    self.last_line = line + of - line % of
        if isinstance(last, Line):
            self.is_active = line < last.number
            return line <= last.number
        self.is_active = self.is_endless or not (yield from self._holds(last))
        return True

    def _holds(self, address: Address) -> Waits[bool]:
        line = self.reader.number
        match address:
            case Line(number):
                return line == max(number, 1)
            case Step(first, step):
                return line >= first and (line - first) % step == 0
            case Matching(pattern):
                return self.matches(pattern)
            case LastLine():
                return (yield from self.reader.is_at_end())
        return line >= self.last_line
