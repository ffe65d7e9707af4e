"""From a character to its index in a class, and back, for the bit-codes of `kleen parse`.

A *numbering* is ints: the bits in a digit, the number of digits, and then, for each range of the
class, its first character and that character's index. Any numbering is safe to use.
"""

from __future__ import annotations

from kleenpy.runtime.kernels.buffer import Buffer, reserve
from kleenpy.runtime.kernels.native import Bytes, Ints, kernel
from kleenpy.runtime.kernels.sst.layout import DIGIT_BITS, DIGITS, FIRST_INDEX, FIRST_POINT, RANGE_INTS
from kleenpy.runtime.kernels.utf8 import decode, encoded_width

ZERO, LETTER_A = 0x30, 0x61


@kernel
def _translate(numbering: Ints, size: int, value: int, given: int, wanted: int) -> int:
    ranges = numbering + RANGE_INTS
    low, high = 0, size // (RANGE_INTS * Ints.item_size) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if ranges[middle * RANGE_INTS + given] <= value:
            low = middle
        else:
            high = middle
    return value - ranges[low * RANGE_INTS + given] + ranges[low * RANGE_INTS + wanted]


@kernel
def write_index(output: Buffer, numbering: Ints, size: int, character: Bytes, width: int) -> None:
    point = character[0] if character[0] < 0x80 else decode(character, width)[0]
    index = _translate(numbering, size, point, FIRST_POINT, FIRST_INDEX)
    bits, digits = numbering[DIGIT_BITS] & 7, numbering[DIGITS] & 31
    if reserve(output, digits):
        for at in range(digits):
            digit = index >> (bits * (digits - 1 - at) & 31) & (1 << bits) - 1
            output.data[output.size + at] = ZERO + digit if digit < 10 else LETTER_A + digit - 10
        output.size += digits


@kernel
def write_member(output: Buffer, numbering: Ints, size: int, bits: Bytes, count: int) -> None:
    index = 0
    for at in range(count):
        index = 2 * index + (bits[at] & 1)
    point = _translate(numbering, size, index, FIRST_INDEX, FIRST_POINT)
    width = encoded_width(point)
    if reserve(output, width):
        to = output.data + output.size
        for at in range(width - 1, 0, -1):
            to[at], point = 0x80 | point & 0x3F, point >> 6
        to[0] = (point if width == 1 else 0xF00 >> width | point) & 0xFF
        output.size += width
