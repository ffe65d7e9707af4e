"""Walks only near the places where a match may start, and finds those with vectors.

Each of three probes looks at the byte some way after a start. It looks the byte's two nibbles up in
tables with a bit for each of eight kinds of match, and a place is kept if one bit survives them all.
"""

from __future__ import annotations

from kleenpy.runtime.kernels.alphabet import CR, LF, Alphabet, classify_wide
from kleenpy.runtime.kernels.layout import CRLF, PROBE_BYTES, PROBE_HIGH, PROBE_OFFSET
from kleenpy.runtime.kernels.native import Bytes, Struct, inlined, outlined
from kleenpy.runtime.kernels.primitives import (
    VECTOR,
    Vector,
    equal,
    first_bits,
    high_bits,
    high_nibbles,
    load,
    lookup_16,
    lowest_bit,
    splat,
)
from kleenpy.runtime.kernels.states import IS_IDLE, States, build_transition
from kleenpy.runtime.kernels.utf8 import boundary_before
from kleenpy.runtime.kernels.walk import Block

# What a stop costs, in steps of the walk; mostly its mispredicted branches.
STOP_COST = 6


class Skipper(Struct):
    probes: Bytes
    reach: int
    probes_high: int
    cost: int  # of the last block, in steps


@inlined
def _probe(probe: Bytes, text: Bytes) -> Vector:
    block = load(text + probe[PROBE_OFFSET])
    return lookup_16(probe, block & splat(0x0F)) & lookup_16(probe + PROBE_HIGH, high_nibbles(block))


@inlined
def _search(skipper: Skipper, text: Bytes, at: int, stop: int, watches_high: bool) -> int:
    probes, reach = skipper.probes, skipper.reach
    while at < stop:
        kinds = _probe(probes, text + at) & _probe(probes + PROBE_BYTES, text + at)
        found = ~equal(kinds & _probe(probes + 2 * PROBE_BYTES, text + at), splat(0))
        if watches_high and high_bits(load(text + at) | load(text + at + reach)):
            near = high_bits(load(text + at))
            first = lowest_bit(near) if near else reach + lowest_bit(high_bits(load(text + at + reach)))
            found |= ~first_bits(max(first - reach, 0))
        if found:
            return min(at + lowest_bit(found), stop)
        at += VECTOR
    return stop


@outlined
def next_start(skipper: Skipper, text: Bytes, at: int, stop: int) -> int:
    """The first place from `at` where a match may start, or else `stop`. Reads `reach` bytes further."""
    if skipper.probes_high:
        return _search(skipper, text, at, stop, True)
    return _search(skipper, text, at, stop, False)


@outlined
def walk_skipping(
    skipper: Skipper, states: States, alphabet: Alphabet, block: Block, text: Bytes, size: int
) -> int:
    """As `walk`, from the text itself."""
    table, ascii, row = states.rows, alphabet.ascii, block.row
    at, count, cost, found, stop = 0, 0, 0, -1, size - skipper.reach
    while at < size:
        if at > found and table[row + IS_IDLE] and at < stop:
            cost += STOP_COST
            found = next_start(skipper, text, at, stop)
            # The character before is walked too, for the assertions. No match starts at it.
            at = found - 1 if found > at and text[found - 1] < 0x80 else boundary_before(text, found, at)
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
        row, at, cost = following, at + width, cost + 1
        block.rows[at - 1] = row
        block.events[count] = at - 1
        count += row < 0
    block.row, block.event_count, skipper.cost = row, count, cost
    return at
