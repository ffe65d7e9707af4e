"""Reads the cache's entries, and trusts them only as `base/cache.py` would."""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

from kleenpy.base.cache import DIGEST_BYTES, MAX_BYTES
from kleenpy.launcher.digest import (
    Digest,
    add_bytes,
    add_string,
    are_equal,
    begin_part,
    finish_digest,
    start_digest,
)
from kleenpy.launcher.system import (
    AT_FDCWD,
    AT_SYMLINK_NOFOLLOW,
    O_NONBLOCK,
    O_PATH,
    S_IFDIR,
    S_IFREG,
    Status,
    close,
    getenv,
    look_at,
    look_at_open,
    mode_of,
    open_to_read,
    owner_of,
    read_exactly,
    type_of,
)
from kleenpy.native.buffer import Buffer, append_byte, append_string, reserve
from kleenpy.native.language import Bytes, Struct, Words, constant, from_c_int, imported, inline, kernel

_WRITABLE_BY_OTHERS = 0o022
_NAMED, _XDG, _HOME = constant(b"KLEEN_CACHE_DIR"), constant(b"XDG_CACHE_HOME"), constant(b"HOME")
_UNDER_XDG, _UNDER_HOME = constant(b"/kleen"), constant(b"/.cache/kleen")


class Cache(Struct):
    folder: int  # a descriptor, or negative. Entries are opened through it, so it is the one that was checked
    user: int
    status: Status = inline()
    digest: Digest = inline()


@imported
def geteuid() -> int: ...


@kernel
def _is_trusted(cache: Cache, file_type: int) -> bool:
    status = cache.status
    is_private = owner_of(status) == cache.user and mode_of(status) & _WRITABLE_BY_OTHERS == 0
    return is_private and type_of(status) == file_type


@kernel
def _starts_at_root(path: Bytes) -> bool:
    return path.address != 0 and path[0] == ord("/")


@kernel
def _find_folder(path: Buffer) -> bool:
    named = getenv(_NAMED)
    if named and named[0]:
        append_string(path, named)
    elif _starts_at_root(getenv(_XDG)):
        append_string(path, getenv(_XDG))
        append_string(path, _UNDER_XDG)
    elif _starts_at_root(getenv(_HOME)):
        append_string(path, getenv(_HOME))
        append_string(path, _UNDER_HOME)
    else:
        return False
    append_byte(path, 0)
    return not path.failed


@kernel
def open_cache(cache: Cache, scratch: Buffer) -> bool:
    """False if no plan could ever be found. A folder that does not exist yet is an empty cache."""
    cache.folder, cache.user, scratch.size = -1, from_c_int(geteuid()), 0
    if not _find_folder(scratch):
        return False
    cache.folder = open_to_read(AT_FDCWD, scratch.data, O_PATH)
    return cache.folder < 0 or look_at_open(cache.folder, cache.status) and _is_trusted(cache, S_IFDIR)


@kernel
def entry_size(cache: Cache, place: Bytes) -> int:
    """That of the file, checksum and all; or 0. A prebuilt entry is trusted as the launcher itself is."""
    if _starts_at_root(place):
        return cache.status.size if look_at(AT_FDCWD, place, 0, cache.status) else 0
    if not look_at(cache.folder, place, AT_SYMLINK_NOFOLLOW, cache.status):
        return 0
    return cache.status.size if _is_trusted(cache, S_IFREG) and cache.status.size <= MAX_BYTES else 0


@kernel
def read_entry(cache: Cache, place: Bytes, head: Buffer, size: int, rest: Bytes, rest_size: int) -> bool:
    """`entry_size` must have passed the file. Its first `size` bytes go to `head`, the others to `rest`."""
    head.size = 0
    if size < DIGEST_BYTES or not reserve(head, size):
        return False
    file = open_to_read(cache.folder, place, O_NONBLOCK)
    if file < 0:
        return False
    is_read = read_exactly(file, head.data, size, 0) and read_exactly(file, rest, rest_size, size)
    close(file)
    head.size = size
    if not is_read or _starts_at_root(place):
        return is_read
    digest = cache.digest
    start_digest(digest)
    add_string(digest, place)
    begin_part(digest, size - DIGEST_BYTES + rest_size)
    add_bytes(digest, head.data + DIGEST_BYTES, size - DIGEST_BYTES)
    add_bytes(digest, rest, rest_size)
    return are_equal(finish_digest(digest), Words(head.data))
