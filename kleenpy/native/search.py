"""Looking for one byte. The text must have a vector of padding after it."""

from __future__ import annotations

from kleenpy.native.language import Bytes, inlined, kernel
from kleenpy.native.primitives import (
    VECTOR,
    bit_count,
    equal,
    first_bits,
    highest_bit,
    load,
    lowest_bit,
    splat,
)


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
