"""The launcher's calls of Linux's C library. All numbers and structs here are alike on x86-64 and AArch64."""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

from kleenpy.native.language import (
    Bytes,
    Ints,
    Pointer,
    Struct,
    Words,
    constant,
    from_c_int,
    imported,
    inline,
    inlined,
    kernel,
)
from kleenpy.native.primitives import pread
from kleenpy.native.threads import SECOND, Time, clock_gettime

STDIN, STDOUT, STDERR = range(3)
PATH_MAX = 4096
AT_FDCWD, AT_SYMLINK_NOFOLLOW, AT_EMPTY_PATH = -100, 0x100, 0x1000
O_RDONLY, O_NOCTTY, O_NONBLOCK, O_PATH = 0, 0x100, 0x800, 0x20_0000
S_IFMT, S_IFIFO, S_IFDIR, S_IFREG = 0o170000, 0o010000, 0o040000, 0o100000
SEEK_SET, SEEK_CUR = 0, 1
POLLIN = 1
RLIMIT_FSIZE, RLIMIT_NOFILE, UNLIMITED = 1, 7, -1
CLOCK_MONOTONIC, CLOCK_PROCESS_CPUTIME_ID = 1, 2
MAP_POPULATE = 0x8000
_READ_WRITE, _PRIVATE_MEMORY, _MAP_FAILED = 3, 0x22, -1
_STATX_BASIC_STATS = 0x7FF
_OWNER, _MODE = 5, 7  # in `Status.head`
EMPTY = constant(b"")


class Status(Struct):
    """`struct statx`, whose layout, unlike that of `struct stat`, is the same everywhere."""

    head: Ints = inline(8)
    inode: int
    size: int
    unused: Words = inline(8)
    seconds: int  # of the last change to its contents
    nanoseconds: int
    special_device: int
    device: int
    spare: Words = inline(14)


class Limit(Struct):
    soft: int
    hard: int


@imported
def __errno_location() -> Ints: ...
@imported
def statx(folder: int, path: Bytes, flags: int, mask: int, status: Status) -> int: ...
@imported
def openat(folder: int, path: Bytes, flags: int) -> int: ...
@imported
def close(descriptor: int) -> None: ...
@imported
def read(descriptor: int, into: Pointer, size: int) -> int: ...
@imported
def lseek(descriptor: int, offset: int, whence: int) -> int: ...
@imported
def poll(descriptors: Words, count: int, milliseconds: int) -> int: ...
@imported
def isatty(descriptor: int) -> int: ...
@imported
def getrlimit(resource: int, limit: Limit) -> int: ...
@imported
def mmap(address: int, size: int, protection: int, flags: int, descriptor: int, offset: int) -> int: ...
@imported
def getenv(name: Bytes) -> Bytes: ...
@imported
def strncmp(left: Bytes, right: Bytes, size: int) -> int: ...


@inlined
def last_error() -> int:
    return __errno_location()[0]


@kernel
def map_memory(size: int, flags: int) -> Bytes:
    """Zeroed pages, or null."""
    start = mmap(0, size, _READ_WRITE, _PRIVATE_MEMORY | flags, -1, 0)
    return Bytes(0 if start == _MAP_FAILED else start)


@kernel
def microseconds(clock: int, scratch: Time) -> int:
    clock_gettime(clock, scratch)
    return (scratch.seconds * SECOND + scratch.nanoseconds) // 1000


@kernel
def look_at(folder: int, path: Bytes, flags: int, status: Status) -> bool:
    return from_c_int(statx(folder, path, flags, _STATX_BASIC_STATS, status)) == 0


@kernel
def look_at_open(descriptor: int, status: Status) -> bool:
    return look_at(descriptor, EMPTY, AT_EMPTY_PATH, status)


@inlined
def owner_of(status: Status) -> int:
    return status.head[_OWNER]


@inlined
def mode_of(status: Status) -> int:
    return status.head[_MODE]


@inlined
def type_of(status: Status) -> int:
    return mode_of(status) & S_IFMT


@inlined
def time_of(status: Status) -> int:
    return status.seconds * SECOND + status.nanoseconds


@kernel
def open_to_read(folder: int, path: Bytes, flags: int) -> int:
    """Negative if it fails. The descriptor stays open in Python, if that is executed."""
    return from_c_int(openat(folder, path, O_RDONLY | O_NOCTTY | flags))


@kernel
def read_exactly(descriptor: int, into: Bytes, size: int, offset: int) -> bool:
    return pread(descriptor, into, size, offset) == size


@inlined
def starts_with(text: Bytes, start: Bytes, size: int) -> bool:
    return from_c_int(strncmp(text, start, size)) == 0


@inlined
def is_standard_input(path: Bytes) -> bool:
    return path[0] == ord("-") and path[1] == 0
