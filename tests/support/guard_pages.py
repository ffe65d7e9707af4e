"""Runs kernels on memory that ends at a page that cannot be touched, so an overrun kills the test.

    with guard_pages():
        ...  # programs loaded here use guarded memory, and must not be used after

Freed memory stays unreadable, and fresh memory that was not asked to be zero is filled with junk.
"""

import contextlib
import ctypes
import gc
import mmap
from unittest import mock

from kleenpy.native import image
from kleenpy.scan import memory

PAGE = mmap.PAGESIZE
WORD = ctypes.c_size_t
NO_ACCESS = 0
libc = ctypes.CDLL(None)
libc.mmap.restype = ctypes.c_void_p
libc.mmap.argtypes = [WORD, WORD, ctypes.c_int, ctypes.c_int, ctypes.c_int, WORD]
libc.mprotect.argtypes = [WORD, WORD, ctypes.c_int]
libc.munmap.argtypes = [WORD, WORD]


class Heap:
    """With `at_start`, it is each block's start that touches a guard page, and not its end."""

    def __init__(self):
        self.blocks = {}
        self.freed = []
        self.at_start = False
        self.fails_after = None  # so many allocations
        self.functions = {
            "calloc": ctypes.CFUNCTYPE(WORD, WORD, WORD)(lambda count, size: self.allocate(count * size)),
            "malloc": ctypes.CFUNCTYPE(WORD, WORD)(lambda size: self.realloc(0, size)),
            "aligned_alloc": ctypes.CFUNCTYPE(WORD, WORD, WORD)(lambda _, size: self.realloc(0, size)),
            "realloc": ctypes.CFUNCTYPE(WORD, WORD, WORD)(self.realloc),
            "free": ctypes.CFUNCTYPE(None, WORD)(self.free),
        }

    def allocate(self, size, may_fail=True):
        if may_fail and self.fails_after is not None:
            self.fails_after -= 1
            if self.fails_after < 0:
                return 0
        inner = -(-max(size, 1) // PAGE) * PAGE
        start = libc.mmap(0, inner + 2 * PAGE, NO_ACCESS, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS, -1, 0)
        assert libc.mprotect(start + PAGE, inner, mmap.PROT_READ | mmap.PROT_WRITE) == 0
        address = start + PAGE if self.at_start else (start + PAGE + inner - size) & -8
        self.blocks[address] = start, inner + 2 * PAGE, size
        return address

    def realloc(self, old, size):
        if new := self.allocate(size):
            ctypes.memset(new, 0xA5, size)
            if old:
                ctypes.memmove(new, old, min(size, self.blocks[old][2]))
                self.free(old)
        return new

    def free(self, address):
        if address:
            start, length, _ = self.blocks.pop(address)
            libc.mprotect(start, length, NO_ACCESS)
            self.freed.append((start, length))
            if len(self.freed) > 64:
                libc.munmap(*self.freed.pop(0))


class Kept:
    def __init__(self, size):
        self.address = HEAP.allocate(size, may_fail=False)

    def __del__(self):
        HEAP.free(self.address)


HEAP = Heap()
_images = {}


def _new(self, kind, count=1):
    return kind(self.keep(Kept(kind.item_size * count)).address)


def _address_of(self, data):
    address = self.keep(Kept(len(data))).address
    ctypes.memmove(address, data, len(data))
    return address


@contextlib.contextmanager
def guard_pages(at_start=False):
    find = image.find_in_libc

    def find_guarded(name):
        return (
            ctypes.cast(HEAP.functions[name], ctypes.c_void_p).value if name in HEAP.functions else find(name)
        )

    HEAP.at_start, HEAP.fails_after = at_start, None
    with (
        mock.patch.object(image, "find_in_libc", find_guarded),
        mock.patch.object(image, "_loaded", _images),
        mock.patch.object(memory.Owner, "new", _new),
        mock.patch.object(memory.Owner, "address_of", _address_of),
    ):
        try:
            yield HEAP
        finally:
            HEAP.fails_after = None
            gc.collect(0)
