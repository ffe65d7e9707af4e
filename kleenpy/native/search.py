"""Looking for a byte, or for one of a set. The text must have a vector of padding after it."""

from __future__ import annotations

from kleenpy.native.language import Bytes, inlined, kernel
from kleenpy.native.primitives import (
    VECTOR,
    Vector,
    bit_count,
    equal,
    first_bits,
    high_bits,
    high_nibbles,
    highest_bit,
    load,
    lookup_16,
    lowest_bit,
    splat,
)

# A set of ASCII bytes is a table for each nibble. A member's two entries have a bit in common.
NIBBLES = 16
SET_BYTES = 2 * NIBBLES


def byte_set(members: int) -> bytes:
    """From a mask of 128 bits."""
    lows = (
        sum((members >> (high * NIBBLES + low) & 1) << high for high in range(8)) for low in range(NIBBLES)
    )
    return bytes([*lows, *(1 << high & 0xFF for high in range(NIBBLES))])


@inlined
def in_set(members: Bytes, block: Vector) -> int:
    common = lookup_16(members, block & splat(NIBBLES - 1)) & lookup_16(
        members + NIBBLES, high_nibbles(block)
    )
    return ~equal(common, splat(0))


@inlined
def find_high(text: Bytes, at: int, stop: int) -> int:
    """The first index from `at` of a byte that is not ASCII, or else `stop`."""
    while at + 4 * VECTOR <= stop:
        first, second = load(text + at), load(text + at + VECTOR)
        if high_bits(first | second | load(text + at + 2 * VECTOR) | load(text + at + 3 * VECTOR)):
            break
        at += 4 * VECTOR
    while at < stop:
        found = high_bits(load(text + at))
        if found:
            return min(at + lowest_bit(found), stop)
        at += VECTOR
    return stop


@inlined
def find_byte(text: Bytes, at: int, stop: int, byte: int) -> int:
    """Its first index from `at`, or else `stop`."""
    while at < stop:
        found = equal(load(text + at), splat(byte))
        if found:
            return min(at + lowest_bit(found), stop)
        at += VECTOR
    return stop


@kernel
def after_last(text: Bytes, start: int, stop: int, byte: int) -> int:
    """The index after its last occurrence before `stop`, or else `start`."""
    while stop > start:
        at = max(stop - VECTOR, start)
        found = equal(load(text + at), splat(byte)) & first_bits(stop - at)
        if found:
            return at + highest_bit(found) + 1
        stop = at
    return start


@kernel
def count_byte(text: Bytes, size: int, byte: int) -> int:
    count, whole = 0, size & -VECTOR
    for at in range(0, whole, VECTOR):
        count += bit_count(equal(load(text + at), splat(byte)))
    return count + bit_count(equal(load(text + whole), splat(byte)) & first_bits(size - whole))
