"""Cuts an input into chunks for the scan's threads.

A file's chunks are only ranges, which each thread reads for itself, in slices that stay in its cache.
Files are not mapped: mapped pages count as the process's own, and a file that shrinks would kill it.
"""

from __future__ import annotations

import _thread
import os

from kleenpy.runtime.kernels.buffer import PADDING
from kleenpy.runtime.runner import HUGE_PAGE, IN_MEMORY, allocate, ask_for_huge_pages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kleenpy.files.streams import Input

SPARE_CHUNKS = 2  # that may be open beyond one for each thread


class Inbox:
    """Where a chunk is read to, if it must be in memory."""

    def __init__(self, size: int) -> None:
        memory, start = allocate(size + PADDING + HUGE_PAGE)
        skipped = -start % HUGE_PAGE
        self.address, self.view = start + skipped, memoryview(memory)[skipped : skipped + size]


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
    def __init__(
        self, previous: Chunk | None, inbox: Inbox, descriptor: int, position: int, size: int
    ) -> None:
        self.previous, self.inbox = previous, inbox
        self.descriptor, self.position, self.size = descriptor, position, size
        self.view: memoryview | None = None
        self.done = Gate()
        self.summarized = Gate()
        self._waiting: list[Chunk] = []

    def claim(self) -> Chunk | None:
        """The chunk itself if its turn has come. Otherwise it is left to the one before to pass on."""
        if not (previous := self.previous):
            return self
        previous._waiting.append(self)
        return previous._take_waiting() if previous.done.is_open else None

    def pass_on(self) -> Chunk | None:
        """End this chunk's turn. Returns the next chunk if that was left waiting."""
        self.previous = None
        self.summarized.open()
        self.done.open()
        return self._take_waiting()

    def _take_waiting(self) -> Chunk | None:
        try:
            return self._waiting.pop()  # which only one of two threads can do
        except IndexError:
            return None

    def head(self, size: int) -> bytes:
        if self.view is not None:
            return bytes(self.view[:size])
        try:
            return os.pread(self.descriptor, size, self.position)
        except OSError:
            return b""  # The scan meets the fault again in its turn, and reports it then.

    def load(self) -> None:
        """Bring a file's chunk into memory, if all of it is still there."""
        inbox = self.inbox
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

    def __init__(
        self, source: Input, extent: tuple[int, int] | None, size: int, threads: int, inboxes: list[Inbox]
    ) -> None:
        self.source, self.size, self.inboxes = source, size, inboxes
        self.offset = extent[0] if extent else 0
        self.stop = sum(extent) if extent else None
        self.last: Chunk | None = None
        self.has_ended = False
        self._recent: list[Chunk] = []
        self._most_open = threads + SPARE_CHUNKS
        self._lock = _thread.allocate_lock()

    def take(self) -> Chunk | None:
        with self._lock:
            if len(self._recent) == self._most_open:
                self._recent.pop(0).done.wait()
            if self.has_ended or self.offset == self.stop:
                return None
            try:
                inbox = self.inboxes.pop()
            except IndexError:
                inbox = Inbox(self.size)
                if self.last or self.stop:
                    ask_for_huge_pages(inbox.address, self.size)
            if chunk := self._read(inbox) if self.stop is None else self._cut(inbox, self.stop):
                self.last = chunk
                self._recent.append(chunk)
            else:
                self.inboxes.append(inbox)
            return chunk

    def give_back(self, chunk: Chunk) -> None:
        self.inboxes.append(chunk.inbox)

    def _cut(self, inbox: Inbox, stop: int) -> Chunk:
        size = min(self.size, stop - self.offset)
        self.offset += size
        return Chunk(self.last, inbox, self.source.descriptor, self.offset - size, size)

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
        chunk = Chunk(self.last, inbox, IN_MEMORY, inbox.address, size)
        chunk.view = inbox.view[:size]
        return chunk
