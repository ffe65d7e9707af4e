"""Puts machine code where it can run, in memory that is never both writable and executable."""

import ctypes
import mmap
import os

from kleenpy.base.errors import KleenError
from kleenpy.native.address_space import libc

_RUNNABLE = mmap.PROT_READ | mmap.PROT_EXEC
_MAP_FIXED = 0x10


class Code:
    """It stays at `address` as long as this object lasts."""

    def __init__(self, code: bytes | bytearray) -> None:
        self._memory = mmap.mmap(-1, len(code), mmap.MAP_PRIVATE)
        self._memory.write(code)
        self.address = ctypes.addressof(ctypes.c_char.from_buffer(self._memory))
        place = ctypes.c_void_p(self.address), ctypes.c_size_t(len(code))
        self.is_from_file = libc.mprotect(*place, _RUNNABLE) != 0
        if self.is_from_file and not _map_as_file(code, *place):
            raise refusal()


def refusal() -> KleenError:
    return KleenError(
        "this system refuses to run generated code",
        hint="allow it (in systemd, MemoryDenyWriteExecute=no), or use the slow --engine reference",
    )


def _map_as_file(code: bytes | bytearray, address: ctypes.c_void_p, size: ctypes.c_size_t) -> bool:
    """Where written memory may not become executable, a file may still be mapped as a library is."""
    try:
        with open(os.memfd_create("kleen"), "wb") as file:
            file.write(code)
            file.flush()
            flags = mmap.MAP_PRIVATE | _MAP_FIXED
            libc.mmap.restype = ctypes.c_void_p
            return bool(
                libc.mmap(address, size, _RUNNABLE, flags, file.fileno(), ctypes.c_long(0)) == address.value
            )
    except (OSError, AttributeError):
        return False
