"""Cuts an input into chunks for the scan's threads.

A file's chunks are only ranges, which each thread reads for itself, in slices that stay in its cache.
Files are not mapped: mapped pages count as the process's own, and a file that shrinks would kill it.
"""

from __future__ import annotations

import _thread
import os

from kleenpy.runtime.kernels.buffer import PADDING
from kleenpy.runtime.runner import IN_MEMORY, allocate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kleenpy.files.streams import Input


class Inbox:
    """Where one thread reads its chunks to."""

    def __init__(self, size: int) -> None:
        memory, self.address = allocate(size + PADDING)
        self.view = memoryview(memory)[:size]


class Gate:
    """Shut until it is opened, once."""

    def __init__(self) -> None:
        self._lock = _thread.allocate_lock()
        self._lock.acquire()
        self.is_open = False

    def open(self) -> None:
        if not self.is_open:
            self.is_open = True
            self._lock.release()

    def wait(self) -> None:
        if not self.is_open:
            with self._lock:
                pass


class Chunk:
    def __init__(self, previous: Chunk | None, descriptor: int, position: int, size: int) -> None:
        self.previous = previous
        self.descriptor, self.position, self.size = descriptor, position, size
        self.view: memoryview | None = None
        self.done = Gate()
        self.summarized = Gate()

    def head(self, size: int) -> bytes:
        if self.view is not None:
            return bytes(self.view[:size])
        try:
            return os.pread(self.descriptor, size, self.position)
        except OSError:
            return b""  # The scan meets the fault again in its turn, and reports it then.

    def load(self, inbox: Inbox) -> None:
        """Bring a file's chunk into memory, if all of it is still there."""
        try:
            if (
                self.view is None
                and os.preadv(self.descriptor, [inbox.view[: self.size]], self.position) == self.size
            ):
                self.descriptor, self.position, self.view = IN_MEMORY, inbox.address, inbox.view[: self.size]
        except OSError:
            pass


class Cutter:
    """Hands out chunks in order: ranges up to `stop`, if there is one, or else whatever has come."""

    def __init__(self, source: Input, size: int, extent: tuple[int, int] | None) -> None:
        self.source, self.size = source, size
        self.offset = extent[0] if extent else 0
        self.stop = extent[0] + extent[1] if extent else None
        self.last: Chunk | None = None
        self.has_ended = False
        self.lock = _thread.allocate_lock()

    def take(self, inbox: Inbox) -> Chunk | None:
        with self.lock:
            chunk = (
                None if self.has_ended else self._read(inbox) if self.stop is None else self._cut(self.stop)
            )
            self.last = chunk or self.last
            return chunk

    def _cut(self, stop: int) -> Chunk | None:
        size = min(self.size, stop - self.offset)
        self.offset += size
        return Chunk(self.last, self.source.descriptor, self.offset - size, size) if size else None

    def _read(self, inbox: Inbox) -> Chunk | None:
        # All that is decided is written before a read that could block; and it may end the run.
        if self.last and not self.last.done.is_open and not self.source.ready():
            self.last.done.wait()
            if self.has_ended:
                return None
        size = 0
        while count := self.source.readinto(inbox.view[size : self.size]):
            size += count
            if size == self.size or not self.source.ready():
                break
        else:
            self.has_ended = True
        if not size:
            return None
        chunk = Chunk(self.last, IN_MEMORY, inbox.address, size)
        chunk.view = inbox.view[:size]
        return chunk
