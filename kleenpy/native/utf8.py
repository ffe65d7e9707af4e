"""UTF-8 in which a byte that is not valid is one character, U+DC80 to U+DCFF."""

from __future__ import annotations

from kleenpy.native.language import Bytes, inlined, kernel
from kleenpy.native.primitives import equal, load, splat

INVALID_BASE = 0xDC00


@inlined
def continues(byte: int) -> bool:
    return byte & 0xC0 == 0x80


@inlined
def continuations(text: Bytes) -> int:
    """Which bytes of the vector there continue a character."""
    return equal(load(text) & splat(0xC0), splat(0x80))


@kernel
def encoded_width(point: int) -> int:
    if point < 0x80 or (point >= INVALID_BASE + 0x80 and point < INVALID_BASE + 0x100):
        return 1
    return 2 if point < 0x800 else 3 if point < 0x10000 else 4


@inlined
def decode(text: Bytes, size: int) -> tuple[int, int]:
    """The first character, which is not ASCII, and its width. May look three bytes past `size`."""
    lead = text[0]
    if size >= 2 and continues(text[1]):
        point = (lead & 0x1F) << 6 | text[1] & 0x3F
        if lead < 0xE0:
            if lead >= 0xC2:
                return point, 2
        elif size >= 3 and continues(text[2]):
            point = (point << 6 | text[2] & 0x3F) & 0xFFFF
            if lead < 0xF0:
                if point >= 0x800 and point >> 11 != 0xD800 >> 11:
                    return point, 3
            elif size >= 4 and continues(text[3]) and lead < 0xF8:
                point = point << 6 | text[3] & 0x3F
                if point >= 0x10000 and point <= 0x10FFFF:
                    return point, 4
    return INVALID_BASE + lead, 1


@kernel
def whole_characters(text: Bytes, size: int) -> int:
    """The size without a last character that more bytes might complete."""
    for back in range(1, min(size, 3) + 1):
        lead = text[size - back]
        if not continues(lead):
            width = 1 if lead < 0xC2 or lead > 0xF4 else 2 if lead < 0xE0 else 3 if lead < 0xF0 else 4
            return size - back if width > back else size
    return size


@kernel
def boundary_before(text: Bytes, at: int, floor: int) -> int:
    """Where a character starts, a little before `at` but not before `floor`, which is such a place."""
    for back in range(1, 5):
        if at - back <= floor:
            return floor
        if not continues(text[at - back]):
            return at - back
    return at - 1
