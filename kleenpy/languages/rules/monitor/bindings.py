"""A binding as one text, so that equal bindings are equal bytes.

It is its pairs in the order of their keys. A pair is the sizes of its key and value, then the two.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append, append_byte, compare, reserve
from kleenpy.native.language import WORD, Bytes, Ints, inlined, kernel
from kleenpy.native.primitives import move

PAIR_HEAD = 8
LONGEST_PAIR = (1 << 31) - 1

# What `combine` keeps.
UNION, SHARED, SHARED_KEYS = range(3)


@inlined
def _copy_words(to: Bytes, source: Bytes, size: int) -> None:
    at = 0
    while at < size:
        move(to + at, source + at, 2 * WORD)
        at += 2 * WORD


@inlined
def append_short(buffer: Buffer, source: Bytes, size: int) -> None:
    """Faster than `append` for a few words. The source needs padding."""
    if reserve(buffer, size):
        _copy_words(buffer.data + buffer.size, source, size)
        buffer.size += size


@inlined
def append_pair(buffer: Buffer, key: Bytes, key_size: int, value_size: int) -> None:
    """The value follows the key."""
    if reserve(buffer, PAIR_HEAD + key_size + value_size):
        head = Ints(buffer.data + buffer.size)
        buffer.size += PAIR_HEAD + key_size + value_size
        head[0], head[1] = key_size, value_size
        _copy_words(Bytes(head) + PAIR_HEAD, key, key_size + value_size)


@kernel
def combine(buffer: Buffer, left: Bytes, left_size: int, right: Bytes, right_size: int, keeps: int) -> int:
    """Append and count the pairs of either, or those of `left` whose keys `right` has, or those keys."""
    left_end, right_end, count = left.address + left_size, right.address + right_size, 0
    while left.address < left_end or right.address < right_end:
        if left.address < left_end and right.address < right_end:
            order = compare(left + PAIR_HEAD, Ints(left)[0], right + PAIR_HEAD, Ints(right)[0])
        else:
            order = -1 if left.address < left_end else 1
        if order == 0 or keeps == UNION:
            pair = left if order <= 0 else right
            append_pair(buffer, pair + PAIR_HEAD, Ints(pair)[0], 0 if keeps == SHARED_KEYS else Ints(pair)[1])
            count += 1
        if order <= 0:
            left += PAIR_HEAD + Ints(left)[0] + Ints(left)[1]
        if order >= 0:
            right += PAIR_HEAD + Ints(right)[0] + Ints(right)[1]
    return count


@kernel
def _append_shown(buffer: Buffer, text: Bytes, size: int) -> None:
    """Control characters are escaped, so that no value can break a verdict's line or forge another."""
    start = 0
    for at in range(size):
        byte = text[at]
        if byte < 0x20 or byte == 0x7F:
            append(buffer, text + start, at - start)
            start = at + 1
            append_byte(buffer, 0x5C)
            letter = 0x74 if byte == 0x09 else 0x6E if byte == 0x0A else 0x72 if byte == 0x0D else 0
            append_byte(buffer, letter or 0x78)
            if not letter:
                append_byte(buffer, 0x30 + (byte >> 4))
                append_byte(buffer, (byte & 15) + (0x30 if byte & 15 < 10 else 0x61 - 10))
    append(buffer, text + start, size - start)


@kernel
def show_binding(buffer: Buffer, binding: Bytes, size: int) -> None:
    """As `key=value key=value`."""
    at = 0
    while at < size:
        key, key_size, value_size = binding + at + PAIR_HEAD, Ints(binding + at)[0], Ints(binding + at)[1]
        if at:
            append_byte(buffer, 0x20)
        _append_shown(buffer, key, key_size)
        append_byte(buffer, 0x3D)
        _append_shown(buffer, key + key_size, value_size)
        at += PAIR_HEAD + key_size + value_size
