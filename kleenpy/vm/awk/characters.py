"""Counts in UTF-8 characters. A byte that is not valid is one."""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append_byte
from kleenpy.native.language import Bytes, kernel, outlined
from kleenpy.native.primitives import VECTOR, high_bits, load, lowest_bit
from kleenpy.native.utf8 import decode


@outlined
def walk_characters(text: Bytes, size: int, most: int) -> tuple[int, int]:
    """The bytes and the characters in the text, or in its first `most` characters."""
    at, count = 0, 0
    while at < size and count < most:
        if text[at] < 0x80:
            run = min(min(lowest_bit(high_bits(load(text + at))), VECTOR), min(size - at, most - count))
            at, count = at + run, count + run
        else:
            at, count = at + decode(text + at, size - at)[1], count + 1
    return at, count


@kernel
def append_character(buffer: Buffer, point: int) -> None:
    """As the C library encodes it, up to 31 bits. Any other number stands for its lowest byte."""
    if point < 0x80 or point >> 31 or point >> 11 == 0xD800 >> 11:
        append_byte(buffer, point & 0xFF)
        return
    more = 1
    while point >> 6 + 5 * more:
        more += 1
    append_byte(buffer, (0xFF80 >> more | point >> 6 * more) & 0xFF)
    for index in range(more - 1, -1, -1):
        append_byte(buffer, 0x80 | point >> 6 * index & 0x3F)
