"""One copy of a program's stages in native memory, with its own tables. One thread uses it at a time."""

from __future__ import annotations

import ctypes
import mmap

from kleenpy.runtime import image
from kleenpy.runtime.kernels.buffer import PADDING, Buffer
from kleenpy.runtime.kernels.chain import OUTPUT_FULL, Chain
from kleenpy.runtime.kernels.native import Words
from kleenpy.runtime.kernels.sst.walk import Block
from kleenpy.runtime.kernels.stage import Stage
from kleenpy.runtime.kernels.table import words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import TypeVar

    from kleenpy.runtime.kernels.native import Pointer, Struct
    from kleenpy.runtime.stages import StageKind

    Kept = TypeVar("Kept")
    AnyPointer = TypeVar("AnyPointer", bound=Pointer)
    AnyStage = TypeVar("AnyStage", bound=Stage)

OUTPUT_LIMIT = 6 << 20
BRIEF = 4 << 10
HUGE_PAGE = 2 << 20
IN_MEMORY = -1
_Advise = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_size_t, ctypes.c_size_t, ctypes.c_int)
_Window = ctypes.c_char * (1 << 46)


def view_of(address: int, size: int) -> memoryview:
    return memoryview(_Window.from_address(address)).cast("B")[:size]


def allocate(size: int) -> tuple[mmap.mmap, int]:
    """Zeroed memory that costs nothing until it is touched, and its address."""
    memory = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    return memory, ctypes.addressof(ctypes.c_char.from_buffer(memory))


def ask_for_huge_pages(address: int, size: int) -> None:
    """Faulting in a few megabytes of small pages can take a third of a fast run."""
    if hasattr(mmap, "MADV_HUGEPAGE"):
        _Advise(image.find_in_libc("madvise"))(address, size, mmap.MADV_HUGEPAGE)


class Runner:
    def __init__(self, kinds: Sequence[StageKind], max_buffer: int) -> None:
        # Each with the entry that frees it, since none can be looked up while Python shuts down.
        self._owned: list[tuple[Callable[[int], int], Struct]] = []
        self.core = image.load("core")
        self.max_buffer = max_buffer
        self._kept: list[object] = []
        self._shared: dict[type, Struct] = {}
        self.output = self.new_buffer()
        self.stages = [kind.open(self) for kind in kinds]
        self.chain = self.new(Chain)
        self.link(self.chain, self.stages)
        self.chain.output = self.stages[-1].output = self.output
        self.chain.output_limit = OUTPUT_LIMIT

    def __del__(self) -> None:
        for dispose, struct in reversed(self._owned):
            dispose(struct.address)

    def new(self, kind: type[AnyPointer], count: int = 1) -> AnyPointer:
        """Zeroed structs that last as long as the runner."""
        size = max(kind.item_size * count, 1)
        if size > mmap.PAGESIZE:
            memory, address = allocate(size)
            self.keep(memory)
            return kind(address)
        return kind(ctypes.addressof(self.keep((ctypes.c_int64 * (size // 8 + 1))())))

    def new_buffer(self) -> Buffer:
        return self._own(self.new(Buffer))

    def _own(self, buffer: Buffer) -> Buffer:
        self._owned.append((self.core.release, buffer))
        return buffer

    def new_stage(self, kind: type[AnyStage]) -> AnyStage:
        """The stage is disposed of with the runner, so its `dispose` must cope with one half opened."""
        stage = self.new(kind)
        stage.max_buffer = self.max_buffer
        self._owned.append((self.core.dispose_stage, stage))
        return stage

    def shared(self, kind: type[Block]) -> Block:
        if kind not in self._shared:
            self._shared[kind] = block = self.new(kind)
            self._own(block.marks)
        return kind(self._shared[kind])

    def keep(self, value: Kept) -> Kept:
        self._kept.append(value)
        return value

    def address_of(self, data: bytes) -> int:
        self.keep(data)
        return address_of(data)

    def link(self, chain: Chain, stages: Sequence[Stage]) -> None:
        """Make each stage write into the next."""
        chain.stages, chain.count = (
            Words(self.address_of(words(stage.address for stage in stages))),
            len(stages),
        )
        self._own(chain.description)
        for stage, following in zip(stages, stages[1:], strict=False):
            stage.output = following.input

    def reset(self, like: bytes | None = None) -> None:
        """Start a stream; or, from a description, guess at the middle of one."""
        self.output.size = 0
        self.core.briefly.reset_chain(self.chain, address_of(like) if like else 0)

    def make_room(self) -> None:
        """For a long run's output, all at once: moving a large block would stop every thread."""
        output, size = self.output, OUTPUT_LIMIT + HUGE_PAGE
        if output.capacity < size and not output.size:
            if not self.core.briefly.start_aligned(output, size, HUGE_PAGE):
                raise MemoryError
            ask_for_huge_pages(output.data.address, size)

    def offer(self, descriptor: int, position: int, size: int) -> None:
        """Name the text to read next: part of a file, or of memory."""
        chain = self.chain
        chain.descriptor, chain.position, chain.remaining = descriptor, position, size

    def pump(self, mode: int) -> int:
        chain = self.chain
        return (self.core.briefly if 0 < chain.remaining <= BRIEF else self.core).pump(chain.address, mode)

    def drain(self, write: Callable[[memoryview], None]) -> None:
        output = self.output
        if size := output.size:
            output.size = 0
            write(view_of(output.data.address, size))

    def pump_into(self, mode: int, write: Callable[[memoryview], None]) -> int:
        while True:
            result = self.pump(mode)
            self.drain(write)
            if result != OUTPUT_FULL:
                return result

    def describe(self) -> bytes | None:
        if not self.core.briefly.describe_chain(self.chain):
            return None
        return ctypes.string_at(self.chain.description.data.address, self.chain.description.size)


def append_to(buffer: Buffer, data: bytes) -> None:
    if buffer.size + len(data) + PADDING > buffer.capacity and not image.load("core").grow(buffer, len(data)):
        raise MemoryError
    ctypes.memmove(buffer.data.address + buffer.size, data, len(data))
    buffer.size += len(data)


def address_of(data: bytes) -> int:
    """Of the bytes themselves, which CPython keeps on a word's boundary."""
    return ctypes.c_void_p.from_buffer(ctypes.c_char_p(data)).value or 0
