"""The table of an SST's states, in bounded memory. Rows are filled in as the text asks for them.

A state is known by the index of its row, so a step is `rows[state + class]`. States with a record
have negative indices, which lets SIMD find them. An entry of 0 is not built yet, or leads nowhere.
"""

from __future__ import annotations

from kleenpy.native.language import WORD, Ints, Struct, Words, inline, inlined, kernel, outlined
from kleenpy.native.primitives import calloc, fill, free, move
from kleenpy.regex.opcodes import RESTS
from kleenpy.sst.determinize import (
    ENTRY_WORDS,
    KEY,
    LANES,
    MARK_COUNT,
    NODE_MASK,
    RECORD,
    SIZE,
    Determinizer,
    step,
)
from kleenpy.sst.layout import FLAGS, NODE_INTS

# Just before a row's entries: where its state's words are, and how it may skip (see `prefilter.py`).
PLACE, ACCELERATION = -1, -2
UNTRIED, WALKS, IDLES, RUNS = range(4)  # RUNS has the bytes that end the run above its low byte
ROW_HEAD = 2
MIX = 0x2545F4914F6CDD1D


class States(Struct):
    work: Determinizer = inline()
    class_count: int
    idle_thread: int
    capacity: int  # in ints, of each half of `rows`; in words, of `words`; a power of two
    rows: Ints
    words: Words
    index: Ints  # rows by the hash of their states
    low: int
    high: int
    used: int
    is_full: int
    most_lanes: int
    most_marks: int
    state_count: int
    transition_count: int


@inlined
def state_of(states: States, row: int) -> Words:
    return states.words + states.rows[row + PLACE]


@kernel
def free_states(states: States) -> None:
    if states.rows:
        free(states.rows - states.capacity)
    states.rows = Ints(0)


@kernel
def clear_states(states: States, capacity: int) -> bool:
    free_states(states)
    memory = Ints(calloc(capacity, 2 * Ints.item_size + WORD + 1))
    if not memory:
        return False
    states.capacity, states.rows = capacity, memory + capacity
    states.words = Words(states.rows + capacity)
    states.index = Ints(states.words + capacity)
    states.low, states.high = 0, states.class_count
    states.used = states.is_full = states.state_count = states.transition_count = 0
    states.most_lanes = states.most_marks = 1
    return True


@kernel
def _rests(states: States, thread: int) -> bool:
    """Look-behind makes several copies of the node where a scan waits for a match."""
    if thread & ~NODE_MASK != states.idle_thread & ~NODE_MASK:
        return False
    return (
        thread == states.idle_thread
        or states.work.nodes[(thread & NODE_MASK) * NODE_INTS + FLAGS] & RESTS != 0
    )


@kernel
def _add(states: States, state: Words) -> int:
    size, row_size = state[SIZE], ROW_HEAD + states.class_count
    row = states.low - states.class_count if state[KEY] > RECORD else states.high + ROW_HEAD
    if states.used + size > states.capacity or max(row, -row) + row_size > states.capacity:
        states.is_full = 1
        return 0
    if row < 0:
        states.low -= row_size
        states.most_lanes = max(states.most_lanes, state[LANES])
        for lane in range(state[LANES]):
            states.most_marks = max(states.most_marks, state[RECORD + lane * ENTRY_WORDS + MARK_COUNT])
    else:
        states.high += row_size
    move(states.words + states.used, state, WORD * size)
    fill(states.rows + row, 0, Ints.item_size * states.class_count)
    states.rows[row + PLACE] = states.used
    is_idle = size == state[KEY] + 2 and _rests(states, state[size - 1])
    states.rows[row + ACCELERATION] = IDLES if is_idle else UNTRIED
    states.used += size
    states.state_count += 1
    return row


@kernel
def intern(states: States, state: Words) -> int:
    """The state's row, or 0 if it is new and the table is full."""
    size, digest = state[SIZE], 0
    for at in range(size):
        digest = (digest ^ digest >> 29 ^ state[at]) * MIX
    # A state has at least six words, so the index never fills.
    mask = (states.capacity >> 2) - 1
    slot = digest >> 32 & mask
    while states.index[slot]:
        known, at = state_of(states, states.index[slot]), 0
        while at < size and known[at] == state[at]:
            at += 1
        if at == size:
            return states.index[slot]
        slot = (slot + 1) & mask
    states.index[slot] = _add(states, state)
    return states.index[slot]


@outlined
def build_transition(states: States, row: int, symbol: int) -> int:
    """The next row; 0 if the symbol is rejected or `is_full` is now set."""
    if not step(states.work, state_of(states, row), symbol):
        return 0
    following = intern(states, Words(states.work.result.data))
    states.rows[row + symbol] = following
    states.transition_count += following != 0
    return following


@kernel
def build_all(states: States, budget: int) -> bool:
    """Build every row that can be reached from those in the table, in at most `budget` steps."""
    row_size, high, low = ROW_HEAD + states.class_count, states.class_count, 0
    while high < states.high or low > states.low:
        if high < states.high:
            row, high = high + ROW_HEAD, high + row_size
        else:
            row, low = low - states.class_count, low - row_size
        budget -= states.class_count
        if budget < 0 or states.is_full:
            return False
        for symbol in range(states.class_count):
            build_transition(states, row, symbol)
    return not states.is_full
