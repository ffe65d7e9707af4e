"""The table of a bit-parallel program. `compile.py` writes it, and `run.py` checks and runs it.

A *stream* has one bit for each byte of a block, in reverse: the block's first byte has the highest bit.
So a carry, like the question "can a match go on from here?", travels from later text to earlier text.
"""

from __future__ import annotations

from kleenpy.native.language import Bytes, Struct, inline
from kleenpy.native.search import SET_BYTES

(
    PLAN,
    INSTRUCTIONS,  # fill the streams
    MOVES,  # follow the winning path through them; the first is at the NFST's `rest`
    BARRIERS,  # for each byte, whether no attempt at a match reads on past it or looks back at it
    SECTION_COUNT,
) = range(5)

# The reversed text and a few streams fit in the first-level cache.
BIT_BLOCK = (16 << 10) - 64
# A stream is a block's bits, 64 more for what lies before it, and padding that shifts and scans may read.
STREAM_PADDING = 64
STREAM_BYTES = (BIT_BLOCK + 64) // 8 + STREAM_PADDING
MOST_STREAMS = 54
MOST_SHIFT = 63
WINDOW_BITS = 57  # those that one unaligned load is sure to bring

# An operand is twice a stream's number, plus one if it is inverted. Stream 0 is all zeros.
NOWHERE, EVERYWHERE = range(2)


class Plan(Struct):
    longest: int  # the bytes that an attempt may read, or -1 if a block can end only at a barrier
    needs_ascii: int
    barrier: int  # one of them, which stands for the text before a block; or -1 if nothing looks back


(
    IN_RANGE,  # the `right` bytes from `left` up
    IN_SET,  # the bytes of `members`
    COMBINE,  # (`left`, as it is `number` bytes later) and `right`, or `also`
    EXTEND,  # from each bit of `left`, back to the start of its run in `right`
    CLEAR,
    INCLUDE,  # add `left` to what the stream holds
    REPEAT,  # go back to instruction `number` if an INCLUDE has added anything
    INSTRUCTION_COUNT,
) = range(8)


class Instruction(Struct):
    opcode: int
    to: int
    left: int
    right: int
    also: int
    number: int
    members: Bytes = inline(SET_BYTES)


(
    SCAN,  # go to the next bit of `stream`; if the block ends first, the SST goes on from node `number`
    PASS,
    BRANCH,  # take `other` and not `next`, unless `stream` has a bit here
    STRETCH,  # go over up to `number` bits of `members`, to the last place at which `stream` has a bit
    MOVE_COUNT,
) = range(5)


class Move(Struct):
    """Runs its action, goes `advance` bytes on, and then does what its opcode says."""

    action: int  # an offset in the NFST's actions
    writes: int  # the action does more than set a tag, or the mode changes
    old_mode: int
    mode: int
    advance: int
    opcode: int
    stream: int  # an offset in bytes, as are `members`, `next` and `other`
    inversion: int  # 0, or -1 to invert it
    members: int
    members_inversion: int
    number: int
    next: int
    other: int
