"""Walks only where something may happen, and finds those places with vectors.

A state that waits for a match skips to where the probes pass. Each looks at the byte some way on, in a
table with a bit for each of eight kinds of match, and a place passes if one bit survives them all.
Any other state that only one or two bytes can change, as inside `[^"]*`, skips to the next of those.
"""

from __future__ import annotations

from kleenpy.native.language import Bytes, Struct, inline, inlined, kernel, outlined
from kleenpy.native.primitives import (
    VECTOR,
    Vector,
    equal,
    first_bits,
    has_wide_lookup,
    high_bits,
    high_nibbles,
    load,
    lookup_16,
    lookup_128,
    lowest_bit,
    splat,
)
from kleenpy.native.utf8 import boundary_before
from kleenpy.sst.alphabet import CR, LF, Alphabet, classify_wide
from kleenpy.sst.layout import BEFORE_BYTES, CRLF, MASK_HIGH, MASK_OFFSET, MASK_WHOLE, NIBBLE_MASK_BYTES
from kleenpy.sst.states import ACCELERATION, IDLES, RUNS, UNTRIED, WALKS, States, build_transition
from kleenpy.sst.walk import Block

# In cycles: a step, which waits for its loads; a stop, which is mostly mispredicted branches; one nibble
# mask on a vector of text.
STEP_COST, STOP_COST, MASK_COST = 8, 50, 3
MOST_EXITS = 3
MOST_TRIED_CLASSES = 256


class Prefilter(Struct):
    before: Bytes = inline(BEFORE_BYTES)  # whether each may come between a match's start and the place probed
    masks: Bytes
    mask_count: int
    reach: int
    masks_high: int
    cost: int  # of the last block, in cycles


@inlined
def _look_up(mask: Bytes, text: Bytes) -> Vector:
    block = load(text + mask[MASK_OFFSET])
    if has_wide_lookup():
        return lookup_128(mask + MASK_WHOLE, block)
    return lookup_16(mask, block & splat(0x0F)) & lookup_16(mask + MASK_HIGH, high_nibbles(block))


@inlined
def _search(prefilter: Prefilter, text: Bytes, at: int, stop: int, count: int) -> int:
    """`count` is the number of probes, rounded up to an even one."""
    masks, reach, watches_high = prefilter.masks, prefilter.reach, prefilter.masks_high
    last = masks + (prefilter.mask_count - 1) * NIBBLE_MASK_BYTES
    second = masks + NIBBLE_MASK_BYTES if count > 2 else last
    while at < stop:
        kinds = _look_up(masks, text + at) & _look_up(second, text + at)
        if count > 2:
            kinds &= _look_up(masks + 2 * NIBBLE_MASK_BYTES, text + at) & _look_up(last, text + at)
        if count > 4:
            kinds &= _look_up(masks + 3 * NIBBLE_MASK_BYTES, text + at) & _look_up(
                masks + 4 * NIBBLE_MASK_BYTES, text + at
            )
        if count > 6:
            kinds &= _look_up(masks + 5 * NIBBLE_MASK_BYTES, text + at) & _look_up(
                masks + 6 * NIBBLE_MASK_BYTES, text + at
            )
        found = ~equal(kinds, splat(0))
        if watches_high and high_bits(load(text + at) | load(text + at + reach)):
            near = high_bits(load(text + at))
            first = lowest_bit(near) if near else reach + lowest_bit(high_bits(load(text + at + reach)))
            found |= ~first_bits(max(first - reach, 0))
        if found:
            return min(at + lowest_bit(found), stop)
        at += VECTOR
    return stop


@outlined
def next_passing(prefilter: Prefilter, text: Bytes, at: int, stop: int) -> int:
    """The first place from `at` where the probes pass, or else `stop`. Reads `reach` bytes further."""
    # With a constant count, the tables stay in registers.
    if prefilter.mask_count <= 2:
        return _search(prefilter, text, at, stop, 2)
    if prefilter.mask_count <= 4:
        return _search(prefilter, text, at, stop, 4)
    if prefilter.mask_count <= 6:
        return _search(prefilter, text, at, stop, 6)
    return _search(prefilter, text, at, stop, 8)


@inlined
def back_up(prefilter: Prefilter, text: Bytes, at: int, found: int) -> int:
    """Where to walk on from, if no place between `at` and `found` passes."""
    while found > at and prefilter.before[text[found - 1]]:
        found -= 1
    # The character before is walked too, for the assertions. No match starts at it.
    return found - 1 if found > at and text[found - 1] < 0x80 else boundary_before(text, found, at)


@inlined
def _stays(states: States, row: int, symbol: int) -> bool:
    return states.rows[row + symbol] == row or build_transition(states, row, symbol) == row


@outlined
def _find_exits(states: States, alphabet: Alphabet, row: int) -> int:
    """How a state that has been seen to loop may skip."""
    exits, count = 0, 0
    if states.class_count > MOST_TRIED_CLASSES:
        return WALKS
    for byte in range(128):
        if not _stays(states, row, alphabet.ascii[byte]):
            exits, count = exits << 8 | byte if count else byte * 0x010101, count + 1
            if count > MOST_EXITS:
                return WALKS
    for index in range(alphabet.ranges):
        if not _stays(states, row, alphabet.classes[index]):
            return WALKS
    return (exits & 0xFFFFFF) << 8 | RUNS


@kernel
def _next_exit(text: Bytes, at: int, size: int, exits: int) -> int:
    while at < size:
        block = load(text + at)
        found = (
            equal(block, splat(exits)) | equal(block, splat(exits >> 8)) | equal(block, splat(exits >> 16))
        )
        if found:
            return min(at + lowest_bit(found), size)
        at += VECTOR
    return size


@outlined
def walk_prefiltered(
    prefilter: Prefilter, states: States, alphabet: Alphabet, block: Block, text: Bytes, size: int
) -> int:
    """As `walk`, from the text itself."""
    table, ascii, row = states.rows, alphabet.ascii, block.row
    at, count, cost, found, stop = 0, 0, 0, -1, size - prefilter.reach
    while at < size:
        acceleration = table[row + ACCELERATION]
        if acceleration > WALKS and at > found:
            if acceleration == IDLES:
                if at < stop:
                    found = next_passing(prefilter, text, at, stop)
                    at, cost = back_up(prefilter, text, at, found), cost + STOP_COST
            else:
                found = _next_exit(text, at, size, acceleration >> 8)
                at, cost = boundary_before(text, found, at), cost + STOP_COST
        byte, width = text[at], 1
        if byte >= 0x80:
            symbol, width = classify_wide(alphabet, text + at, size - at)
        elif byte == CR and alphabet.has_crlf and at + 1 < size and text[at + 1] == LF:
            symbol, width = CRLF, 2
        else:
            symbol = ascii[byte]
        following = table[row + symbol]
        if following == 0:
            following = build_transition(states, row, symbol)
            if following == 0:
                break
        if acceleration == UNTRIED and following == row:
            table[row + ACCELERATION] = _find_exits(states, alphabet, row) if row > 0 else WALKS
        row, at, cost = following, at + width, cost + STEP_COST
        block.rows[at - 1] = row
        block.events[count] = at - 1
        count += row < 0
    block.row, block.event_count = row, count
    prefilter.cost = cost + MASK_COST * (prefilter.mask_count + 1 & -2) * size // VECTOR
    return at
