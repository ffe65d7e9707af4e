"""Walks a block of classes through the table, and notes its *events*: the states that have a record.

One walk waits for a load at every byte. So the block is cut into eight streams that are walked at
once, each from a speculated state, and then checked: the true walk goes on from each stream's end until it
meets the state that the next one found. From there the two agree. Most automata forget within a line
(Mytkowicz and others, "Data-parallel finite-state machines", 2014).

Row 0, where unbuilt entries lead, holds for each class the last state that the true walk reached by
it. Every stream starts there, and it also puts a stream that went astray back on its feet.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer
from kleenpy.native.language import Ints, Shorts, Struct, inline, inlined, outlined
from kleenpy.native.primitives import (
    VECTOR,
    bit_count,
    fill,
    first_bits,
    lowest_bit,
    negative_ints,
    store_positions,
    zero_ints,
)
from kleenpy.sst.states import States, build_transition

STREAMS = 8
# Not powers of two, which would put all the streams in the same sets of the cache.
LONG_STRIDE, SHORT_STRIDE = 4160, 528
BLOCK, SHORT_BLOCK = STREAMS * LONG_STRIDE, STREAMS * SHORT_STRIDE


class Block(Struct):
    """Memory for one block's work, shared by the stages of a chain."""

    row: int  # the state after the last byte walked
    event_count: int
    marks: Buffer = inline()
    rows: Ints = inline(BLOCK + VECTOR)  # the state after each byte; or, after a prefilter, each event
    classes: Shorts = inline(BLOCK + VECTOR)
    events: Shorts = inline(BLOCK + VECTOR)


@inlined
def _walk_streams(table: Ints, classes: Shorts, rows: Ints, stride: int) -> None:
    a = b = c = d = e = f = g = h = 0
    for at in range(stride):
        rows[at] = a = table[a + classes[at]]
        rows[at + stride] = b = table[b + classes[at + stride]]
        rows[at + 2 * stride] = c = table[c + classes[at + 2 * stride]]
        rows[at + 3 * stride] = d = table[d + classes[at + 3 * stride]]
        rows[at + 4 * stride] = e = table[e + classes[at + 4 * stride]]
        rows[at + 5 * stride] = f = table[f + classes[at + 5 * stride]]
        rows[at + 6 * stride] = g = table[g + classes[at + 6 * stride]]
        rows[at + 7 * stride] = h = table[h + classes[at + 7 * stride]]


# The strides are constants so that the streams need no registers but their states.
@outlined
def _walk_long(table: Ints, classes: Shorts, rows: Ints) -> None:
    _walk_streams(table, classes, rows, LONG_STRIDE)


@outlined
def _walk_short(table: Ints, classes: Shorts, rows: Ints) -> None:
    _walk_streams(table, classes, rows, SHORT_STRIDE)


@inlined
def _trust(block: Block, at: int, stop: int, count: int) -> tuple[int, int]:
    """Note the events from `at` until `stop` or an unbuilt entry. Returns that place and the new count."""
    while True:
        events = negative_ints(block.rows + at)
        ends = zero_ints(block.rows + at) | ~first_bits(stop - at)
        if ends:
            events &= first_bits(lowest_bit(ends))
            store_positions(block.events + count, events, at)
            return at + lowest_bit(ends), count + bit_count(events)
        store_positions(block.events + count, events, at)
        at, count = at + VECTOR, count + bit_count(events)


@outlined
def walk(states: States, block: Block, size: int) -> int:
    """Go on from `block.row`. Returns the bytes walked: fewer if one is rejected or the table is full."""
    table, classes, rows, stride = states.rows, block.classes, block.rows, 0
    # A block that was cut short at a character's start may lack three bytes.
    if size + 3 >= SHORT_BLOCK:
        fill(classes + size, 0, 3 * Shorts.item_size)
        if size + 3 >= BLOCK:
            stride = LONG_STRIDE
            _walk_long(table, classes, rows)
        elif size <= SHORT_BLOCK:
            stride = SHORT_STRIDE
            _walk_short(table, classes, rows)
    at, count, row = 0, 0, block.row
    while at < size:
        symbol = classes[at]
        following = table[row + symbol]
        if following == 0:
            following = build_transition(states, row, symbol)
            if following == 0:
                break
        row = following
        if stride and row == rows[at]:
            at, count = _trust(block, at, min(size, (at // stride + 1) * stride), count)
            row = rows[at - 1]
        else:
            rows[at] = table[symbol] = row
            block.events[count] = at
            at, count = at + 1, count + (row < 0)
    block.row, block.event_count = row, count
    return at
