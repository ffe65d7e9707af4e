"""Memory that Python holds for the kernels."""

from __future__ import annotations

import ctypes
import mmap

from kleenpy.native import image
from kleenpy.native.buffer import Buffer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypeVar

    from kleenpy.native.language import Pointer, Struct

    Kept = TypeVar("Kept")
    AnyPointer = TypeVar("AnyPointer", bound=Pointer)

_LINE_PAIR = 128  # CPUs fetch cache lines in twos
_Window = ctypes.c_char * (1 << 46)


class Owner:
    """What it gives out lasts as long as it does."""

    def __init__(self) -> None:
        # Each with the entry that frees it, since none can be looked up while Python shuts down.
        self._owned: list[tuple[Callable[[int], int], Struct]] = []
        self._kept: list[object] = []
        self.core = image.load("scan")

    def __del__(self) -> None:
        for dispose, struct in reversed(self._owned):
            dispose(struct.address)

    def new(self, kind: type[AnyPointer], count: int = 1) -> AnyPointer:
        """Zeroed items."""
        size = max(kind.item_size * count, 1)
        if size > mmap.PAGESIZE:
            memory, address = allocate(size)
            self.keep(memory)
            return kind(address)
        # On cache lines of their own: a neighbour may be another thread's, and be written for every match.
        address = ctypes.addressof(self.keep((ctypes.c_int64 * ((size + 2 * _LINE_PAIR) // 8))()))
        return kind(address + -address % _LINE_PAIR)

    def new_buffer(self) -> Buffer:
        return self._own(self.new(Buffer))

    def _own(self, buffer: Buffer) -> Buffer:
        self._owned.append((self.core.release, buffer))
        return buffer

    def keep(self, value: Kept) -> Kept:
        self._kept.append(value)
        return value

    def address_of(self, data: bytes) -> int:
        self.keep(data)
        return address_of(data)


def view_of(address: int, size: int) -> memoryview:
    return memoryview(_Window.from_address(address)).cast("B")[:size]


def allocate(size: int) -> tuple[mmap.mmap, int]:
    """Zeroed memory that costs nothing until it is touched, and its address."""
    memory = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    return memory, ctypes.addressof(ctypes.c_char.from_buffer(memory))


def append_to(buffer: Buffer, data: bytes) -> None:
    size = buffer.size
    image.load("scan").append(buffer, address_of(data), len(data))
    if buffer.size != size + len(data):
        raise MemoryError


def address_of(data: bytes) -> int:
    """Of the bytes themselves, which CPython keeps on a word's boundary."""
    return ctypes.c_void_p.from_buffer(ctypes.c_char_p(data)).value or 0
