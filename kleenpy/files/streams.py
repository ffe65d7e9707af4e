"""What the engine reads and writes, and the forms of both that live in memory.

`Input` and `Output` are base classes, since `typing.Protocol` would cost start-up time.
"""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable


class Input:
    """One source of text, as UTF-8 with no byte-order mark (or as it is, for a program that reads bytes).

    Of a sequence of inputs, each is closed when the next is asked for. `consumed` counts the bytes taken
    from the source so far, for the progress bar.
    """

    name = ""
    consumed = 0
    descriptor = -1  # where there is one and an `extent`, the engine reads from it directly
    address = 0  # or else from here, if all of it lies in memory

    def is_costly(self) -> bool:
        """Whether its text takes work to make, which another thread could do during the scan."""
        return False

    def readinto(self, view: memoryview) -> int:
        """Wait for at least one byte and read what has come. Returns 0 only at the end."""
        raise NotImplementedError

    def ready(self) -> bool:
        """Whether `readinto` would return without waiting."""
        return True

    def extent(self) -> tuple[int, int] | None:
        """The offset of the next byte and the number of bytes after it, where `read_at` and `seek` work."""
        return None

    def read_at(self, view: memoryview, offset: int) -> int:
        """Fill the view from this offset, in any thread. It falls short only at the source's end."""
        raise NotImplementedError

    def seek(self, offset: int) -> None:
        """Make `readinto` go on from this offset."""
        raise NotImplementedError


class Output:
    """Where text goes. Any thread may write, but only one at a time."""

    def write(self, view: bytes | memoryview) -> None:
        """Write all of it now. The caller may reuse the memory afterwards."""
        raise NotImplementedError

    def sink(self) -> int:
        """Much is about to be written. A descriptor to which it can go as it is from now on, or -1."""
        return -1


class MemoryInput(Input):
    """Text that is all there already."""

    def __init__(self, data: bytes | memoryview, name: str = "<input>") -> None:
        self.name = name
        self.data = memoryview(data)

    def readinto(self, view: memoryview) -> int:
        count = self.read_at(view, self.consumed)
        self.consumed += count
        return count

    def extent(self) -> tuple[int, int]:
        return self.consumed, len(self.data) - self.consumed

    def read_at(self, view: memoryview, offset: int) -> int:
        part = self.data[offset : offset + len(view)]
        as_bytes(view)[: len(part)] = part
        return len(part)

    def seek(self, offset: int) -> None:
        self.consumed = offset


class ChunkInput(Input):
    """Text that arrives in pieces, as from a pipe. Asking for the next piece counts as waiting."""

    def __init__(self, chunks: Iterable[bytes], name: str = "<input>") -> None:
        self.name = name
        self.chunks = iter(chunks)
        self.held = memoryview(b"")

    def readinto(self, view: memoryview) -> int:
        if not self.held:
            self.held = memoryview(next(filter(None, self.chunks), b""))
        part, self.held = self.held[: len(view)], self.held[len(view) :]
        as_bytes(view)[: len(part)] = part
        self.consumed += len(part)
        return len(part)

    def ready(self) -> bool:
        return bool(self.held)


class BlockInput(Input):
    """Text that is made from another input, a block at a time."""

    def __init__(self, raw: Input) -> None:
        self.raw, self.name = raw, raw.name
        self._held = memoryview(b"")
        self._has_ended = False

    def next_block(self) -> bytes | None:
        """Reads at most once. It may be empty, and is None at the end."""
        raise NotImplementedError

    def would_wait(self) -> bool:
        """Whether `next_block` would."""
        return not self.raw.ready()

    def is_costly(self) -> bool:
        return True

    def readinto(self, view: memoryview) -> int:
        self._fill(may_wait=True)
        count = min(len(self._held), view.nbytes)
        as_bytes(view)[:count], self._held = self._held[:count], self._held[count:]
        return count

    def ready(self) -> bool:
        # What has come may be only a header, or part of a character.
        return self._fill(may_wait=False)

    def _fill(self, may_wait: bool) -> bool:
        while not self._held and not self._has_ended:
            if not may_wait and self.would_wait():
                return False
            block = self.next_block()
            self._held, self._has_ended = memoryview(block or b""), block is None
        return True


def by_head(
    raw: Input,
    size: int,
    is_undecided: Callable[[bytes], bool],
    choose: Callable[[bytes, Callable[[int], Input]], Input],
) -> Input:
    """The input that `choose` makes from `raw`'s first bytes, of which `size` are always enough.

    It is also given a function for `raw` less so many of those bytes. Nothing is read from a stream before
    it is asked for, nor waited for once the head is decided.
    """
    extent = raw.extent()
    if extent is None:
        return _Undecided(raw, is_undecided, choose)

    def rest(skipped: int) -> Input:
        raw.seek(extent[0] + skipped)
        return raw

    head = memoryview(bytearray(size))
    return choose(bytes(head[: raw.read_at(head, extent[0])]), rest)


class _Undecided(Input):
    """A stream whose first bytes are yet to say how it is read."""

    def __init__(
        self,
        raw: Input,
        is_undecided: Callable[[bytes], bool],
        choose: Callable[[bytes, Callable[[int], Input]], Input],
    ) -> None:
        self.name, self.raw, self.is_undecided, self.choose = raw.name, raw, is_undecided, choose
        self.head = b""
        self.chosen: Input | None = None

    def is_costly(self) -> bool:
        return (self.chosen or self.raw).is_costly()

    def readinto(self, view: memoryview) -> int:
        while not self.chosen:
            self._take(view or memoryview(bytearray(1)))  # no more than is wanted, for `-u`'s sake
        return self.chosen.readinto(view)

    def ready(self) -> bool:
        while not self.chosen:
            if not self.raw.ready():
                return False
            self._take(memoryview(bytearray(1)))
        return self.chosen.ready()

    def _take(self, scratch: memoryview) -> None:
        count = self.raw.readinto(scratch)
        head = self.head = self.head + bytes(as_bytes(scratch)[:count])
        if not count or not self.is_undecided(head):
            self.chosen = self.choose(head, lambda skipped: _Resumed(head[skipped:], self.raw, not count))
            self.head = b""


class _Resumed(Input):
    """Bytes that were taken from a stream, and then the rest of it."""

    def __init__(self, taken: bytes, raw: Input, has_ended: bool) -> None:
        self.name, self.raw, self.has_ended = raw.name, raw, has_ended
        self.taken = MemoryInput(taken)

    def is_costly(self) -> bool:
        return self.raw.is_costly()

    def readinto(self, view: memoryview) -> int:
        return self.taken.readinto(view) or (0 if self.has_ended else self.raw.readinto(view))

    def ready(self) -> bool:
        return self.taken.extent()[1] > 0 or self.has_ended or self.raw.ready()


class Gatherer:
    """Reads all that has come of an input. A fault looks like its end, so what came before is not lost."""

    def __init__(self, source: Input) -> None:
        self.source = source
        self.fault: Exception | None = None

    def gather(self, view: memoryview, may_wait: bool = True) -> int | None:
        """0 at the end. None if nothing has come and it may not wait."""
        size = 0
        try:
            while not self.fault and size < len(view):
                if (size or not may_wait) and not self.source.ready():
                    return size or None
                if not (count := self.source.readinto(view[size:])):
                    break
                size += count
        except Exception as error:
            self.fault = error
        return size


class MemoryOutput(Output):
    """Collects what is written."""

    def __init__(self) -> None:
        self.parts: list[bytes] = []

    def write(self, view: bytes | memoryview) -> None:
        self.parts.append(bytes(view))

    def take(self) -> list[bytes]:
        parts, self.parts = self.parts, []
        return parts

    def getvalue(self) -> bytes:
        return b"".join(self.parts)


def as_bytes(view: memoryview) -> memoryview:
    # A view of a ctypes array has a format of its own, and would refuse plain bytes.
    return view if view.format == "B" else view.cast("B")


def read_up_to(source: Input, limit: int) -> bytes:
    """The rest of an input, or its next `limit` bytes if it has more."""
    data, block = bytearray(), memoryview(bytearray(1 << 16))
    while len(data) < limit and (count := source.readinto(block[: limit - len(data)])):
        data += block[:count]
    return bytes(data)
