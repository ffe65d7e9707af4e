"""One step of an NFST's ordered paths: the transition function of its streaming string transducer.

The problem is to write the best parse's output in one pass, before the input has said which parse that is.
This follows the path trees of Grathwohl et al.'s "Kleenex" (POPL 2016). A step passes each node at most once,
and a table of steps makes a character cost one load. In `s/ab/x/g`, after an `a` there are two paths: the
better has marked it for `x`, and the other has copied it. The next character ends one of them.

A state is the paths still alive, best first, as *threads*. What a path has done that is not yet
decided is kept in one of two ways. Recent marks are part of the state, with their age, so that a
short attempt that fails leaves no trace. Older ones go to a *lane*: a register of the SST, and a
leaf of the path tree. A state's *record* says how its lanes follow from those of the state before.

The eager table, the lazy one and plain simulation all call `step`. A state is words:

    SIZE KEY LANES AGE | the record, if any lane changed | context, then each thread and its marks

A mark's position is counted back from the end of the character just read.

No two threads are at one node, and the threads of a lane are neighbours. Since `seen` lets a search pass a
node once, the nodes' number bounds `threads`, `stack` and the marks that one step adds to `path`.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, reserve
from kleenpy.native.language import WORD, Bytes, Ints, Struct, Words, inline, kernel, outlined
from kleenpy.native.primitives import move
from kleenpy.regex.opcodes import ACCEPTS_ALL, ACT, ASSERT, CLOSE, ECHOES, LOOPS, OPEN, READ, SPLIT
from kleenpy.sst.layout import (
    ARGUMENT,
    CLASS_BYTES,
    COVER_SHIFT,
    END_OF_COVER,
    END_OF_COVERS,
    FLAGS,
    MARK_BITS,
    MOST_NODES,
    NEXT,
    NODE_INTS,
    OPCODE,
    SEEN_AHEAD,
    SEEN_BEHIND,
    SKIP,
    WIDTH,
)

SIZE, KEY, LANES, AGE, RECORD = range(5)
# A lane's entry in a record. With more than two marks, BEFORE_LAST is where in the state they all are.
PARENT, MARK_COUNT, BEFORE_LAST, LAST, ENTRY_WORDS = range(5)
# A thread's word holds, from the low end: its node, its lane, its mode, whether it is the first of
# those that share a POSIX match's start, and the number of marks that follow it.
LANE_SHIFT, MODE_SHIFT, FIRST_SHIFT, COUNT_SHIFT = 21, 42, 43, 44
NODE_MASK = MOST_NODES - 1
AGE_LIMIT = 40
MOST_PENDING = 64
MOST_FOLLOWED = 16
END_OF_GROUP = -1


class Thread(Struct):
    node: int
    mode: int
    lane: int
    group: int
    first: int  # its marks, in the pool
    count: int


class Determinizer(Struct):
    nodes: Ints
    node_count: int
    covers: Ints
    classes: Bytes
    members: Bytes
    member_bytes: int
    age_limit: int
    seen: Words  # for each node, the stamp of the last search that passed it
    stamp: int
    stack: Words
    threads: Thread
    thread_count: int
    path: Buffer = inline()
    pool: Buffer = inline()
    result: Buffer = inline()
    group: int
    closed: Thread = inline()  # a path that ended a POSIX match, and waits for those that may go further


@kernel
def _keep_path(work: Determinizer, thread: Thread, node: int, mode: int, length: int) -> bool:
    if not reserve(work.pool, WORD * (length + 1 + MOST_FOLLOWED)):
        return False
    thread.node, thread.mode, thread.group = node, mode, work.group
    thread.first, thread.count = work.pool.size // WORD, length
    move(work.pool.data + work.pool.size, work.path.data, WORD * length)
    work.pool.size += WORD * length
    return True


@kernel
def _add_thread(work: Determinizer, read: Ints, mode: int, lane: int, length: int, width: int) -> None:
    """Take the path through a READ, and on through the actions that must follow it."""
    thread, node, wanted = work.threads + work.thread_count, read[NEXT], read[FLAGS] & ECHOES
    if not _keep_path(work, thread, node, wanted, length):
        return
    marks = Words(work.pool.data) + thread.first
    if mode != wanted:
        if length and marks[length - 1] >> MARK_BITS == -width:
            marks[length - 1] ^= 1
        else:
            marks[length] = -width << MARK_BITS | wanted
            length += 1
    for _ in range(MOST_FOLLOWED):
        fields = work.nodes + node * NODE_INTS
        if fields[OPCODE] != ACT:
            break
        marks[length] = fields[ARGUMENT]
        length += 1
        node, thread.mode = fields[NEXT], fields[ARGUMENT] & 1
    thread.node, thread.lane, thread.count = node, lane, length
    work.pool.size = WORD * (thread.first + length)
    work.thread_count += 1


@kernel
def _explore(work: Determinizer, thread: Words, symbol: int, context: int, ends_group: bool) -> bool:
    """Follow a thread's paths, best first, up to those that read the symbol. True if one must win."""
    facts, members = work.classes + symbol * CLASS_BYTES, work.members + symbol * work.member_bytes
    width, situation = facts[WIDTH], 4 * context + facts[SEEN_AHEAD]
    nodes, seen, stamp, stack, closed = work.nodes, work.seen, work.stamp, work.stack, work.closed
    path, lane, length = Words(work.path.data), thread[0] >> LANE_SHIFT & NODE_MASK, thread[0] >> COUNT_SHIFT
    for i in range(length):
        path[i] = thread[1 + i] - (width << MARK_BITS)
    # An entry of the stack is a node, then a path's length and mode.
    stack[0], stack[2], stack[3] = (
        END_OF_GROUP,
        thread[0] & NODE_MASK,
        2 * length + (thread[0] >> MODE_SHIFT & 1),
    )
    top, floor, has_won = 4, 0 if ends_group else 2, False
    while top > floor:
        top -= 2
        node, length, mode = stack[top], stack[top + 1] >> 1, stack[top + 1] & 1
        if node == END_OF_GROUP:
            work.group += 1
            if closed.node < 0:
                continue
            node, mode, lane, length = closed.node, closed.mode, closed.lane, closed.count
            move(path, Words(work.pool.data) + closed.first, WORD * length)
            closed.node, top, has_won = -1, floor, True
        while seen[node] != stamp:
            seen[node] = stamp
            fields = nodes + node * NODE_INTS
            kind, argument = fields[OPCODE], fields[ARGUMENT]
            if fields[FLAGS] & ACCEPTS_ALL:
                top, has_won = floor, True
            if kind == SPLIT:
                stack[top], stack[top + 1] = argument, 2 * length + mode
                top += 2
            elif kind == READ:
                if members[argument >> 3] >> (argument & 7) & 1:
                    _add_thread(work, fields, mode, lane, length, width)
                break
            elif kind == ACT:
                path[length] = -width << MARK_BITS | argument
                length, mode = length + 1, argument & 1
            elif kind == ASSERT:
                if not argument >> situation & 1:
                    break
            elif kind == OPEN:
                work.group += 1
                stack[top] = END_OF_GROUP
                top += 2
            else:
                if kind == CLOSE and _keep_path(work, closed, fields[NEXT], mode, length):
                    closed.lane = lane
                break
            node = fields[NEXT]
    return has_won


@kernel
def _is_covered(work: Determinizer, node: int) -> bool:
    """Whether the search under way has seen all of one of the node's covers."""
    at, is_whole = work.nodes[node * NODE_INTS + FLAGS] >> COVER_SHIFT, True
    while at and work.covers[at] != END_OF_COVERS:
        member = work.covers[at]
        if member == END_OF_COVER and is_whole:
            return True
        at, is_whole = at + 1, member == END_OF_COVER or (is_whole and work.seen[member] == work.stamp)
    return False


@kernel
def _prune(work: Determinizer) -> None:
    """Drop the threads that cannot win whatever comes next, so that output need not wait for it."""
    work.stamp += 1
    seen, stamp, stack, kept, winner = work.seen, work.stamp, work.stack, 0, -1
    for index in range(work.thread_count):
        thread = work.threads + index
        if winner >= 0 and thread.group != winner:
            break
        if seen[thread.node] == stamp or (kept > 0 and _is_covered(work, thread.node)):
            continue
        move(work.threads + kept, thread, Thread.item_size)
        kept += 1
        stack[0], top = thread.node, 1 if index + 1 < work.thread_count else 0
        while top:
            top -= 1
            node = stack[top]
            while seen[node] != stamp:
                seen[node] = stamp
                fields = work.nodes + node * NODE_INTS
                if fields[FLAGS] & ACCEPTS_ALL:
                    work.thread_count = kept
                    return
                if fields[OPCODE] == SPLIT:
                    stack[top] = fields[ARGUMENT]
                    top += 1
                elif fields[OPCODE] != ACT:
                    winner = thread.group if fields[OPCODE] == CLOSE else winner
                    break
                node = fields[NEXT]
    work.thread_count = kept


@kernel
def _shared_marks(work: Determinizer, left: Thread, right: Thread) -> int:
    pool, count = Words(work.pool.data), 0
    while count < min(left.count, right.count) and pool[left.first + count] == pool[right.first + count]:
        count += 1
    return count


@kernel
def _lane_end(work: Determinizer, start: int, spills: bool) -> tuple[int, int]:
    """The end of the run of threads from `start` that share a lane, and the marks that they all have."""
    first, end = work.threads + start, start + 1
    common = first.count
    while end < work.thread_count and (work.threads + end).lane == first.lane:
        shared = _shared_marks(work, first, work.threads + end)
        if spills and shared != max(first.count, (work.threads + end).count):
            break
        common, end = min(common, shared), end + 1
    return end, common


@kernel
def _must_spill(work: Determinizer) -> bool:
    """Whether the marks left in the state would make for too many states."""
    start = 0
    while start < work.thread_count:
        end, common = _lane_end(work, start, False)
        for index in range(start, end):
            thread = work.threads + index
            if thread.count > common:
                age = -(Words(work.pool.data)[thread.first + common] >> MARK_BITS)
                if age > work.age_limit or thread.count - common > MOST_PENDING:
                    return True
                if work.nodes[thread.node * NODE_INTS + FLAGS] & LOOPS:
                    return True
        start = end
    return False


@kernel
def _write_record(work: Determinizer, state: Words, old_lanes: int) -> int:
    """Give each thread its new lane, and move the marks that a lane's threads share. Returns the end."""
    spills, lanes, start = _must_spill(work), 0, 0
    while start < work.thread_count:
        start, lanes = _lane_end(work, start, spills)[0], lanes + 1
    state[LANES], size, start, changes = lanes, RECORD + lanes * ENTRY_WORDS, 0, lanes != old_lanes
    for lane in range(lanes):
        end, common = _lane_end(work, start, spills)
        entry, first = state + RECORD + lane * ENTRY_WORDS, work.threads + start
        marks = Words(work.pool.data) + first.first
        changes = changes or common > 0 or first.lane != lane
        entry[PARENT], entry[MARK_COUNT] = first.lane, common
        entry[LAST] = marks[common - 1] if common else 0
        entry[BEFORE_LAST] = size if common > 2 else marks[0] if common == 2 else 0
        if common > 2:
            move(state + size, marks, WORD * common)
            size += common
        for index in range(start, end):
            thread = work.threads + index
            thread.lane, thread.first, thread.count = lane, thread.first + common, thread.count - common
        start = end
    return size if changes else RECORD


@kernel
def _write_state(work: Determinizer, old_lanes: int, context: int) -> bool:
    work.result.size = 0
    if not reserve(work.result, work.pool.size + WORD * (RECORD + 1 + work.thread_count * (ENTRY_WORDS + 1))):
        return False
    state = Words(work.result.data)
    size = _write_record(work, state, old_lanes)
    state[KEY], state[AGE], state[size] = size, 0, context
    size += 1
    group = work.threads.group
    for index in range(work.thread_count):
        thread = work.threads + index
        word = (
            thread.node | thread.lane << LANE_SHIFT | thread.mode << MODE_SHIFT | thread.count << COUNT_SHIFT
        )
        state[size] = word | (1 << FIRST_SHIFT if thread.group != group else 0)
        move(state + size + 1, Words(work.pool.data) + thread.first, WORD * thread.count)
        if thread.count:
            state[AGE] = max(state[AGE], -(state[size + 1] >> MARK_BITS))
        size, group = size + 1 + thread.count, thread.group
    state[SIZE] = size
    return True


@kernel
def copy_without_record(state: Words, into: Buffer) -> bool:
    key_words = state[SIZE] - state[KEY]
    into.size = 0
    if not reserve(into, WORD * (RECORD + key_words)):
        return False
    copy = Words(into.data)
    copy[SIZE], copy[KEY], copy[LANES], copy[AGE] = RECORD + key_words, RECORD, state[LANES], state[AGE]
    move(copy + RECORD, state + state[KEY], WORD * key_words)
    return True


@outlined
def step(work: Determinizer, state: Words, symbol: int) -> bool:
    """Leave the next state in `work.result`. False if no path reads the symbol, or memory ran out."""
    if symbol == SKIP:
        return copy_without_record(state, work.result)
    if not reserve(work.path, WORD * (work.node_count + MOST_PENDING + 1)):
        return False
    work.stamp += 1
    work.thread_count = work.pool.size = work.group = 0
    work.closed.node = -1
    at, end = state[KEY] + 1, state[SIZE]
    while at < end:
        following = at + 1 + (state[at] >> COUNT_SHIFT)
        ends_group = following == end or state[following] >> FIRST_SHIFT & 1 != 0
        if _explore(work, state + at, symbol, state[state[KEY]], ends_group):
            break
        at = following
    if work.thread_count == 0 or work.pool.failed:
        return False
    _prune(work)
    return _write_state(work, state[LANES], work.classes[symbol * CLASS_BYTES + SEEN_BEHIND])
