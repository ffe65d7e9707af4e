"""Walks only where something may happen, and finds those places with SIMD.

A state that waits for a match skips to where the nibble masks pass, as in Hyperscan's Teddy. Each looks at
the byte some way on, in a table with a bit for each of eight buckets of matches, and a place passes if one
bit survives them all. Masks that each want one byte are plain comparisons. Any other state that only a
few bytes can change, as inside `[^"]*`, or only a few can keep, as inside ` +`, skips to the end of its run.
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
from kleenpy.sst.layout import (
    BEFORE_BYTES,
    CRLF,
    MASK_BYTE,
    MASK_HIGH,
    MASK_KEPT,
    MASK_OFFSET,
    MASK_WHOLE,
    NIBBLE_MASK_BYTES,
)
from kleenpy.sst.states import ACCELERATION, IDLES, RUNS, UNTRIED, WALKS, States, build_transition
from kleenpy.sst.walk import Block

# In cycles: a step, which waits for its loads; a stop or a run, which are mostly mispredicted branches;
# one nibble mask, or one comparison, on a vector of text.
STEP_COST, STOP_COST, RUN_COST, MASK_COST, COMPARISON_COST = 8, 70, 30, 4, 2
MOST_AT_ONCE = 4  # masks
MOST_EXITS = 3
REPEATS = RUNS + 1  # as RUNS, but its bytes are those that keep the state
MOST_TRIED_CLASSES = 256


class Prefilter(Struct):
    before: Bytes = inline(BEFORE_BYTES)  # whether each may come between a match's start and the place tested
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
def _look_up_pair(masks: Bytes, text: Bytes) -> Vector:
    return _look_up(masks, text) & _look_up(masks + NIBBLE_MASK_BYTES, text)


@inlined
def is_literal(masks: Bytes) -> bool:
    return masks[MASK_KEPT] != 0


@inlined
def _differences(mask: Bytes, text: Bytes) -> Vector:
    return load(text + mask[MASK_OFFSET]) ^ splat(mask[MASK_BYTE])


@inlined
def _passing(masks: Bytes, last: Bytes, text: Bytes, count: int, has_bytes: bool) -> int:
    """`count` is the number of masks, rounded up to an even one by taking the last twice."""
    if has_bytes:
        differences = _differences(masks, text) | _differences(last, text)
        if count > 2:
            differences |= _differences(masks + NIBBLE_MASK_BYTES, text)
            differences |= _differences(masks + 2 * NIBBLE_MASK_BYTES, text)
        return equal(differences & splat(masks[MASK_KEPT]), splat(0))
    buckets = _look_up(masks, text) & _look_up(masks + NIBBLE_MASK_BYTES if count > 2 else last, text)
    # The first masks are the most telling, and a mispredicted branch costs less than four more.
    if count > MOST_AT_ONCE and equal(buckets, splat(0)) == -1:
        return 0
    if count > 2:
        buckets &= _look_up(masks + 2 * NIBBLE_MASK_BYTES, text) & _look_up(last, text)
    if count > 4:
        buckets &= _look_up_pair(masks + 3 * NIBBLE_MASK_BYTES, text)
    if count > 6:
        buckets &= _look_up_pair(masks + 5 * NIBBLE_MASK_BYTES, text)
    return ~equal(buckets, splat(0))


@inlined
def _search(prefilter: Prefilter, text: Bytes, at: int, stop: int, count: int, has_bytes: bool) -> int:
    masks, reach, masks_high = prefilter.masks, prefilter.reach, prefilter.masks_high
    last = masks + (prefilter.mask_count - 1) * NIBBLE_MASK_BYTES
    while at < stop:
        found = _passing(masks, last, text + at, count, has_bytes)
        if masks_high and high_bits(load(text + at) | load(text + at + reach)):
            near = high_bits(load(text + at))
            first = lowest_bit(near) if near else reach + lowest_bit(high_bits(load(text + at + reach)))
            found |= ~first_bits(max(first - reach, 0))
        if found:
            return min(at + lowest_bit(found), stop)
        at += VECTOR
    return stop


@outlined
def next_passing(prefilter: Prefilter, text: Bytes, at: int, stop: int) -> int:
    """The first place from `at` where the masks pass, or else `stop`. Reads `reach` bytes further."""
    # With a constant count, the tables stay in registers.
    if is_literal(prefilter.masks):
        if prefilter.mask_count <= 2:
            return _search(prefilter, text, at, stop, 2, True)
        return _search(prefilter, text, at, stop, 4, True)
    if prefilter.mask_count <= 2:
        return _search(prefilter, text, at, stop, 2, False)
    if prefilter.mask_count <= 4:
        return _search(prefilter, text, at, stop, 4, False)
    if prefilter.mask_count <= 6:
        return _search(prefilter, text, at, stop, 6, False)
    return _search(prefilter, text, at, stop, 8, False)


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


@inlined
def _with_byte(three: int, count: int, byte: int) -> int:
    """Three bytes in a word, with the first standing in for those that are missing."""
    return (three << 8 | byte) & 0xFFFFFF if count else byte * 0x010101


@outlined
def _find_exits(states: States, alphabet: Alphabet, row: int) -> int:
    """How a state that has been seen to loop may skip."""
    exits, exit_count, stays, stay_count = 0, 0, 0, 0
    if states.class_count > MOST_TRIED_CLASSES:
        return WALKS
    for byte in range(128):
        if _stays(states, row, alphabet.ascii[byte]):
            stays, stay_count = _with_byte(stays, stay_count, byte), stay_count + 1
        else:
            exits, exit_count = _with_byte(exits, exit_count, byte), exit_count + 1
        if min(stay_count, exit_count) > MOST_EXITS:
            return WALKS
    if exit_count > MOST_EXITS:
        return stays << 8 | REPEATS if stay_count else WALKS
    for index in range(alphabet.ranges):
        if not _stays(states, row, alphabet.classes[index]):
            return WALKS
    return exits << 8 | RUNS


@kernel
def _next_exit(text: Bytes, at: int, size: int, acceleration: int) -> int:
    inversion = -1 if acceleration & 0xFF == REPEATS else 0
    first, second, third = splat(acceleration >> 8), splat(acceleration >> 16), splat(acceleration >> 24)
    while at < size:
        block = load(text + at)
        found = (equal(block, first) | equal(block, second) | equal(block, third)) ^ inversion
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
    at, count, cost, found, run_end, stop = 0, 0, 0, -1, -1, size - prefilter.reach
    while at < size:
        acceleration = table[row + ACCELERATION]
        if acceleration > WALKS:
            if acceleration != IDLES:
                if at > run_end:
                    run_end = _next_exit(text, at, size, acceleration)
                    at, cost = boundary_before(text, run_end, at), cost + RUN_COST
            elif at > found and at < stop:
                found = next_passing(prefilter, text, at, stop)
                at, cost = back_up(prefilter, text, at, found), cost + STOP_COST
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
    mask_cost = COMPARISON_COST if prefilter.reach and is_literal(prefilter.masks) else MASK_COST
    prefilter.cost = cost + mask_cost * min(prefilter.mask_count + 1 & -2, MOST_AT_ONCE + 1) * size // VECTOR
    return at
