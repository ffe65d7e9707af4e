"""One character at a time: reading it, writing it, and changing its case."""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append, append_byte
from kleenpy.native.language import Bytes, Ints, inlined, kernel
from kleenpy.native.utf8 import continues, decode, encoded_width
from kleenpy.regex.opcodes import UPPER

# A table of cases has a row for each cased character beyond ASCII, in order: it, its upper and its lower.
CASE_INTS = 3


@inlined
def character_at(text: Bytes, size: int, is_bytes: int) -> tuple[int, int]:
    """The first character and its width."""
    if text[0] < 0x80 or is_bytes:
        return text[0], 1
    return decode(text, size)


@kernel
def character_before(text: Bytes, at: int, is_bytes: int) -> int:
    """The character that ends at this index, which is not 0."""
    start = at - 1
    while start > max(at - 4, 0) and continues(text[start]) and not is_bytes:
        start -= 1
    point, width = character_at(text + start, at - start, is_bytes)
    return point if start + width == at else character_at(text + at - 1, 1, is_bytes)[0]


@kernel
def append_character(output: Buffer, point: int) -> None:
    width = encoded_width(point)
    append_byte(output, point if width == 1 else 0xFF00 >> width & 0xFF | point >> 6 * (width - 1))
    for place in range(width - 2, -1, -1):
        append_byte(output, 0x80 | point >> 6 * place & 0x3F)


@kernel
def count_up_to(points: Ints, count: int, stride: int, point: int) -> int:
    """How many of the sorted points are at most this one. An odd count of a set's flips means a member."""
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        if points[middle * stride] <= point:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def in_case(cases: Ints, count: int, point: int, case: int) -> int:
    if point < 0x80:
        is_letter = point | 0x20 >= ord("a") and point | 0x20 <= ord("z")
        return point if not is_letter else point & ~0x20 if case == UPPER else point | 0x20
    row = (count_up_to(cases, count, CASE_INTS, point) - 1) * CASE_INTS
    return cases[row + (1 if case == UPPER else 2)] if row >= 0 and cases[row] == point else point


@inlined
def append_in_case(
    output: Buffer, text: Bytes, size: int, is_bytes: int, cases: Ints, count: int, case: int
) -> int:
    """Append the text's first character, and return its width."""
    point, width = character_at(text, size, is_bytes)
    changed = in_case(cases, count, point, case)
    if changed == point:
        append(output, text, width)
    else:
        append_character(output, changed)
    return width


def cases_table() -> bytes:
    from array import array

    from kleenpy.base import cache
    from kleenpy.sst.compile import cased_characters, unicode_version

    cased = cache.fetch("cases", unicode_version(), cased_characters)
    return array("i", map(ord, cased.decode().replace(" ", ""))).tobytes()
