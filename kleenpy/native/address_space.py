"""Living under `ulimit -v` or `-d`, which count memory that is reserved and never touched."""

import ctypes
import mmap
import sys

libc = ctypes.CDLL(None)
_RLIMIT_DATA, _RLIMIT_AS, _UNLIMITED = 2, 9, -1  # Linux's; `resource` would slow every start
_M_ARENA_MAX = -8


def is_limited() -> bool:
    limits = (ctypes.c_long * 2)()
    return sys.platform == "linux" and any(
        libc.getrlimit(kind, limits) == 0 and limits[0] != _UNLIMITED for kind in (_RLIMIT_AS, _RLIMIT_DATA)
    )


def has_room(size: int, is_written: bool = True) -> bool:
    """Whether so many more bytes could be reserved now. `ulimit -d` counts only those that can be written."""
    try:
        mmap.mmap(-1, size, mmap.MAP_PRIVATE, mmap.PROT_WRITE if is_written else mmap.PROT_READ).close()
    except (OSError, MemoryError):
        return False
    return True


def economize() -> None:
    """Under a limit, make threads share one heap: glibc would reserve 64 MB for each."""
    if is_limited() and hasattr(libc, "mallopt"):
        libc.mallopt(_M_ARENA_MAX, 1)
