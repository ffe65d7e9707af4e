"""The paths in git's index, in versions 2 to 4 of gitformat-index(5), whole or split."""

import os
import struct

from kleenpy.base.errors import FileError
from kleenpy.files.git.storage import read

_HEADER = struct.Struct(">4sII")  # signature, version, entries
_EXTENSION = struct.Struct(">4sI")  # signature, size
_BITMAP = struct.Struct(">II")  # bits, words
_STAT_BYTES, _FLAG_BYTES = 40, 2
_HAS_MORE_FLAGS = 0x40  # in the first byte of the flags
_PREFIXED_VERSION = 4


def tracked_paths(path: str, hash_bytes: int) -> list[bytes]:
    if not (data := read(path)):
        return []
    try:
        names, link = _parse(data, hash_bytes)
        if any(shared_hash := link[:hash_bytes]):
            shared_path = os.path.join(os.path.dirname(path), f"sharedindex.{shared_hash.hex()}")
            shared, _ = _parse(read(shared_path), hash_bytes)
            deleted = _set_bits(link[hash_bytes:], len(shared))
            names += [name for number, name in enumerate(shared) if number not in deleted]
    except (ValueError, IndexError, struct.error):
        raise FileError(
            "cannot read git's index: it is damaged, or of a later version", source=path
        ) from None
    return names


def _parse(data: bytes, hash_bytes: int) -> tuple[list[bytes], bytes]:
    """The entries' names, and the extension that links a split index to its shared part."""
    signature, version, count = _HEADER.unpack_from(data)
    if signature != b"DIRC" or not 2 <= version <= _PREFIXED_VERSION:
        raise ValueError
    names, name, at = [], b"", _HEADER.size
    for _ in range(count):
        flags = at + _STAT_BYTES + hash_bytes
        start = flags + (2 * _FLAG_BYTES if data[flags] & _HAS_MORE_FLAGS else _FLAG_BYTES)
        if version == _PREFIXED_VERSION:
            dropped, start = _varint(data, start)
            end = data.index(0, start)
            name, at = name[: len(name) - dropped] + data[start:end], end + 1
        else:
            end = data.index(0, start)
            name, at = data[start:end], at + (end - at + 8) // 8 * 8  # NULs pad it to a multiple of 8.
        names.append(name)
    while at < len(data) - hash_bytes:
        signature, size = _EXTENSION.unpack_from(data, at)
        at += _EXTENSION.size + size
        if signature == b"link":
            return names, data[at - size : at]
    return names, b""


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = data[at] & 0x7F
    while data[at] & 0x80:
        at += 1
        value = (value + 1) << 7 | data[at] & 0x7F
    return value, at + 1


def _set_bits(bitmap: bytes, limit: int) -> set[int]:
    """Those of an EWAH bitmap, where a marker word gives a run of equal words and a count of plain ones."""
    if not bitmap:
        return set()
    _, count = _BITMAP.unpack_from(bitmap)
    found: set[int] = set()
    place = plain = 0
    for word in struct.unpack_from(f">{count}Q", bitmap, _BITMAP.size):
        if plain:
            found.update(place + bit for bit in range(64) if word >> bit & 1)
            place, plain = place + 64, plain - 1
        else:
            end, plain = place + 64 * (word >> 1 & 0xFFFFFFFF), word >> 33
            if word & 1:
                found.update(range(place, min(end, limit)))
            place = end
    return found
