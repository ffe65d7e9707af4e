"""How the interpreter cuts its input into records, and ends those that it writes."""

from collections.abc import Callable, Generator
from typing import NamedTuple, TypeAlias, TypeVar

from kleenpy.errors import buffer_limit
from kleenpy.transducers.nfst import Reading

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
