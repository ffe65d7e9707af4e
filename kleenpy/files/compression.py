"""Compressed files, known by their first bytes. Text that only starts like one is text."""

_GZIP = b"\x1f\x8b\x08"  # with the only method that gzip defines
_XZ = b"\xfd7zXZ\0"
_ZSTD = b"\x28\xb5\x2f\xfd"
# A zstd file may open with a frame that decoders skip, as pzstd's do.
_ZSTD_SKIPPABLE = tuple(bytes([first]) + b"\x2a\x4d\x18" for first in range(0x50, 0x60))
_BZIP2 = tuple(b"BZh%d" % level for level in range(1, 10))
_BZIP2_BLOCK, _BZIP2_END = b"1AY&SY", b"\x17\x72\x45\x38\x50\x90"
_BZIP2_LARGEST_BLOCK = 900_000
_OPENINGS = (_GZIP, _XZ, _ZSTD, *_ZSTD_SKIPPABLE)
STARTS = (*_OPENINGS, *_BZIP2)  # no file is compressed that starts with none of these
ENDINGS = ".gz", ".bz2", ".xz", ".zst"  # of their usual names
LONGEST_HEAD = 15  # that it takes to decide


def detect(head: bytes) -> str | None:
    """The format of the file that starts with these bytes."""
    if head.startswith(_GZIP):
        return "gzip"
    if head.startswith(_XZ):
        return "xz"
    if head.startswith((_ZSTD, *_ZSTD_SKIPPABLE)):
        return "zstd"
    if head.startswith(_BZIP2) and _opens_bzip2(head[len(_BZIP2[0]) :]):
        return "bzip2"
    return None


def is_undecided(head: bytes) -> bool:
    """Whether these bytes do not start a compressed file, but more could make them."""
    if len(head) >= LONGEST_HEAD or detect(head):
        return False
    bzip2 = (level + body for level in _BZIP2 for body in (_BZIP2_BLOCK, _BZIP2_END))
    return any(opening.startswith(head[: len(opening)]) for opening in (*_OPENINGS, *bzip2))


def _opens_bzip2(body: bytes) -> bool:
    if not body.startswith(_BZIP2_BLOCK):
        return body.startswith(_BZIP2_END)
    # All so far is printable. After a checksum and a flag bit come the top 7 bits of a 24-bit place
    # in the block, which make a byte that text does not hold.
    after_checksum = body[len(_BZIP2_BLOCK) + 4 :]
    return bool(after_checksum) and after_checksum[0] & 0x7F <= _BZIP2_LARGEST_BLOCK >> 17
