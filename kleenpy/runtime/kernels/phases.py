"""A text's effect on a machine's phase, from every phase at once.

Bytes fall into classes that move the phases alike. Most are idle or of one main class, and a run of
those is only counted. Any other byte is a shuffle of the array of phases.
"""

from __future__ import annotations

from kleenpy.runtime.kernels.native import Bytes, Struct, entry, inline, inlined
from kleenpy.runtime.kernels.primitives import (
    VECTOR,
    Vector,
    bit_count,
    equal,
    first_bits,
    high_bits,
    high_nibbles,
    load,
    lookup_16,
    lowest_bit,
    splat,
    store,
)

IDLE, MAIN = 0, 1
SHUFFLED = 16  # the most phases of a machine that has other classes
POWERS = 40


class Phases(Struct):
    # A set of bytes is two rows, for the low and high bytes: bit h of item l stands for the byte 16h + l.
    idle: Bytes = inline(32)
    main: Bytes = inline(32)
    bits: Bytes = inline(16)
    powers: Bytes = inline(SHUFFLED * POWERS)  # what 1, 2, 4, ... bytes of the main class do
    moves: Bytes = inline(SHUFFLED * 256)  # what each byte does


@inlined
def _members(rows: Bytes, low: Vector, bit: Vector, high: int) -> int:
    found = equal(lookup_16(rows, low) & bit, bit)
    if high:
        found = found & ~high | equal(lookup_16(rows + 16, low) & bit, bit) & high
    return found


@entry
def follow_phases(phases: Phases, text: Bytes, size: int, effect: Bytes) -> int:
    """Moves on a vector of phases, but for the last so many main bytes. The text has a vector of padding."""
    array, pending = load(effect), 0
    for at in range(0, size, VECTOR):
        vector, present = load(text + at), first_bits(size - at)
        low, bit, high = vector & splat(15), lookup_16(phases.bits, high_nibbles(vector)), high_bits(vector)
        main = _members(phases.main, low, bit, high) & present
        moving = ~_members(phases.idle, low, bit, high) & present
        if moving == main:
            pending += bit_count(main)
            continue
        while pending:
            array = lookup_16(phases.powers + SHUFFLED * lowest_bit(pending), array)
            pending &= pending - 1
        while moving:
            array = lookup_16(phases.moves + SHUFFLED * text[at + lowest_bit(moving)], array)
            moving &= moving - 1
    store(effect, array)
    return pending
