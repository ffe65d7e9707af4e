"""Decides which path won a block, and writes its output.

Going back from the block's end, the lanes' ancestors soon become one lane. Its marks up to there are
decided, and are gathered in one backward pass. Only the events after that enter the path tree.
"""

from __future__ import annotations

from kleenpy.native.buffer import reserve
from kleenpy.native.language import WORD, Words, inlined, kernel, outlined
from kleenpy.scan.stage import OUT_OF_MEMORY, Stage
from kleenpy.sst.determinize import BEFORE_LAST, ENTRY_WORDS, LANES, LAST, MARK_COUNT, PARENT, RECORD
from kleenpy.sst.layout import MARK_BITS
from kleenpy.sst.paths import Paths, apply_record, choose_lane, clear_paths, take_stem
from kleenpy.sst.replay import Writer, replay
from kleenpy.sst.states import PLACE, States, state_of
from kleenpy.sst.walk import Block

STEM_BATCH = 1024


@kernel
def _find_merge(states: States, block: Block) -> tuple[int, int]:
    """The number of events after which only one lane has heirs, and that lane; -1 if there is none."""
    count = block.event_count
    low, high = 0, state_of(states, block.row)[LANES] - 1
    while low < high and count:
        count -= 1
        record = state_of(states, block.rows[block.events[count]]) + RECORD
        first, last = low, high
        low = high = record[first * ENTRY_WORDS + PARENT]
        for lane in range(first + 1, last + 1):
            low = min(low, record[lane * ENTRY_WORDS + PARENT])
            high = max(high, record[lane * ENTRY_WORDS + PARENT])
    return count, low if low == high else -1


@inlined
def _gather(
    states: States, block: Block, count: int, lane: int, origin: int, end: Words, has_lanes: bool
) -> tuple[Words, int]:
    """Write a lane's marks backwards from `end`. Returns their start, and the lane that it came from."""
    table, words = states.rows, states.words
    while count:
        count -= 1
        at = block.events[count]
        state = words + table[block.rows[at] + PLACE]
        entry = state + RECORD + (lane * ENTRY_WORDS if has_lanes else 0)
        position, marks, lane = (origin + at) << MARK_BITS, entry[MARK_COUNT], entry[PARENT]
        end[-1], end[-2] = entry[LAST] + position, entry[BEFORE_LAST] + position
        end -= marks
        if marks > 2:
            for i in range(marks):
                end[i] = state[entry[BEFORE_LAST] + i] + position
    return end, lane


@outlined
def _gather_marks(
    states: States, block: Block, count: int, lane: int, origin: int, end: Words
) -> tuple[Words, int]:
    # With one lane, no event has to wait for the one after it.
    if states.most_lanes == 1:
        return _gather(states, block, count, lane, origin, end, False)
    return _gather(states, block, count, lane, origin, end, True)


@kernel
def write_stem(paths: Paths, writer: Writer, stage: Stage, block: Block) -> None:
    while paths.alive:
        count = take_stem(paths, Words(block.marks.data), STEM_BATCH, stage.base)
        replay(writer, stage, Words(block.marks.data), count)
        if count < STEM_BATCH:
            break


@kernel
def settle(states: States, paths: Paths, writer: Writer, stage: Stage, block: Block, origin: int) -> None:
    """`origin` is the index in the input just after the block's first byte."""
    decided, lane = _find_merge(states, block)
    capacity = STEM_BATCH + 2 + decided * states.most_marks
    if not reserve(block.marks, WORD * capacity):
        stage.status = OUT_OF_MEMORY
        return
    if lane >= 0:
        end = Words(block.marks.data) + capacity
        marks, first_lane = _gather_marks(states, block, decided, lane, origin, end)
        lanes = state_of(states, block.rows[block.events[decided - 1]])[LANES] if decided else paths.lanes
        if paths.alive:
            choose_lane(paths, first_lane)
            write_stem(paths, writer, stage, block)
        replay(writer, stage, marks, (end.address - marks.address) // WORD)
        clear_paths(paths, lanes)
    for event in range(decided, block.event_count):
        at = block.events[event]
        apply_record(paths, state_of(states, block.rows[at]), stage.base + origin + at)
    write_stem(paths, writer, stage, block)
