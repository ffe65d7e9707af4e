"""The matcher that takes any regex without back-references: its SST, built as the text asks.

The NFST is the loop of `s/.../.../g`, with actions that only note positions. The walk logs its *events*,
the states that have a record. Once a state has a single lane, all the logged marks are decided, and a
backward pass picks the winner's. Where lanes do not merge, the events go to the path tree instead. So each
byte is read once, however many matches there are, and a step builds at most one state.

A regex that is only tested has a smaller NFST, whose first event is the end of a match.
"""

from __future__ import annotations

from kleenpy.match.regex import FINISHED, FRESH, MATCHER, PAUSED, UNSET, Regex, accept_table, find
from kleenpy.native.buffer import release, reserve
from kleenpy.native.language import WORD, Bytes, Ints, Struct, Words, entry, inline, inlined, kernel, outlined
from kleenpy.native.primitives import calloc, fill, move
from kleenpy.native.table import has_sections, section, section_size
from kleenpy.native.utf8 import boundary_before
from kleenpy.regex.opcodes import OTHER, SET_TAG
from kleenpy.scan.stage import BUFFER_LIMIT, FAILED, OUT_OF_MEMORY, RUNNING
from kleenpy.sst.alphabet import CR, LF, classify_wide
from kleenpy.sst.determinize import (
    ENTRY_WORDS,
    KEY,
    LANES,
    MARK_COUNT,
    MODE_SHIFT,
    PARENT,
    RECORD,
    copy_without_record,
)
from kleenpy.sst.layout import (
    ACTION_BYTES,
    CLASS_BYTES,
    CRLF,
    ECHO,
    END,
    FIRST_STEP,
    HITS,
    MARK_BITS,
    MARK_MASK,
    SEEN_BEHIND,
    SKIP,
    STEP_COUNT,
    STEP_INTS,
    TAG,
)
from kleenpy.sst.machine import Machine, dispose_machine, open_machine, read_records, reset_machine
from kleenpy.sst.paths import NODE_BYTES, apply_record, choose_lane, clear_paths, marks_of, take_stem
from kleenpy.sst.prefilter import back_up, next_passing
from kleenpy.sst.run import FREE_NODES
from kleenpy.sst.settle import STEM_BATCH
from kleenpy.sst.states import ACCELERATION, IDLES, build_transition, clear_states, intern, state_of
from kleenpy.sst.walk import Block

OPTIONS, NFST, SECTION_COUNT = range(3)
# A batch is settled at the first single lane after so many events, or by the path tree after twice that.
BATCH_EVENTS = 256
MOST_EVENTS = 2 * BATCH_EVENTS
SIDES = OTHER + 1
ASCII_BYTES = 128


class AutomatonOptions(Struct):
    only_tests: int
    is_anchored: int  # no match starts after the text's first character
    looks_around: int  # so its states sum up the text before, and it cannot start in mid-text


class Automaton(Machine):
    """`row` is the state after the text before `regex.at`. Tags 2g + 1 and 2g + 2 are group g's span."""

    options: AutomatonOptions
    start_rows: Ints = inline(SIDES)  # for a start in mid-text, by what an assertion sees before it
    byte_classes: Bytes = inline(256)  # SKIP, which has no transitions, where one byte cannot tell
    candidate: int  # the prefilter has been over the text up to here
    event_count: int
    event_rows: Ints = inline(MOST_EVENTS)
    event_ends: Words = inline(MOST_EVENTS)
    block_head: Bytes = inline(Block.fields["rows"].offset)  # of a block, this walk needs only the marks


@inlined
def _perform(regex: Regex, marks: Words, count: int) -> None:
    """Set the tags of decided marks, and add a match for each that counts one."""
    writer, found, width = Automaton(regex.matcher).writer, regex.found, regex.width
    tags, actions = writer.tags, writer.actions
    if not reserve(found, count * width * WORD):
        return
    spans = Words(found.data + found.size)
    for index in range(count):
        position = marks[index] >> MARK_BITS
        action = Ints(actions + (marks[index] & MARK_MASK & ~1) * (ACTION_BYTES // 2))
        tags[action[TAG]] = position
        for number in range(action[STEP_COUNT]):
            step = writer.steps + (action[FIRST_STEP] + number) * STEP_INTS
            if step[0] == SET_TAG:
                tags[step[1]] = position
            else:
                fill(tags, UNSET, writer.tag_count * WORD)
        if action[HITS]:
            spans[0], spans[1] = tags[1], tags[2]
            for word in range(2, width):
                spans[word], tags[1 + word] = tags[1 + word], UNSET
            spans += width
    found.size = spans.address - found.data.address


@outlined
def _perform_stem(regex: Regex) -> None:
    automaton = Automaton(regex.matcher)
    count = STEM_BATCH
    while count == STEM_BATCH:
        count = take_stem(automaton.paths, Words(automaton.block.marks.data), STEM_BATCH, 0)
        _perform(regex, Words(automaton.block.marks.data), count)


@outlined
def _settle_by_tree(regex: Regex) -> None:
    automaton = Automaton(regex.matcher)
    paths = automaton.paths
    for event in range(automaton.event_count):
        apply_record(
            paths, state_of(automaton.states, automaton.event_rows[event]), automaton.event_ends[event]
        )
    _perform_stem(regex)
    if paths.nodes.failed:
        automaton.status = OUT_OF_MEMORY
    elif NODE_BYTES * (paths.alive - FREE_NODES) > regex.max_buffer:
        automaton.status = BUFFER_LIMIT


@outlined
def _settle(regex: Regex) -> None:
    """Deal with the logged events."""
    automaton = Automaton(regex.matcher)
    states, paths, buffer, event = (
        automaton.states,
        automaton.paths,
        automaton.block.marks,
        automaton.event_count,
    )
    # The stem's marks go through the front of the same buffer.
    capacity = STEM_BATCH + event * states.most_marks
    if state_of(states, automaton.event_rows[event - 1])[LANES] > 1 or not reserve(buffer, capacity * WORD):
        _settle_by_tree(regex)
    else:
        marks, count, lane = Words(buffer.data) + capacity, 0, 0
        while event:
            event -= 1
            state, end = (
                state_of(states, automaton.event_rows[event]),
                automaton.event_ends[event] << MARK_BITS,
            )
            record = state + RECORD + lane * ENTRY_WORDS
            own, own_count, lane = marks_of(state, record), record[MARK_COUNT], record[PARENT]
            marks, count = marks - own_count, count + own_count
            for index in range(own_count):
                marks[index] = own[index] + end
        if paths.alive or paths.lanes > 1:
            choose_lane(paths, lane)
            _perform_stem(regex)
            clear_paths(paths, 1)
        _perform(regex, marks, count)
    automaton.event_count = 0


@outlined
def _enter_parked(automaton: Automaton) -> int:
    """The row of the state in `parked`. A full table grows up to its budget, and is then emptied."""
    states = automaton.states
    row = 0 if states.is_full else intern(states, Words(automaton.parked.data))
    while not row:
        capacity = states.capacity
        # It grows past its budget only if it cannot hold one step.
        if capacity < automaton.table_budget or states.state_count <= 1:
            capacity *= 4
        else:
            # Ages can multiply states, so from now on marks go straight to the lanes.
            automaton.flushes, states.work.age_limit = automaton.flushes + 1, -1
        automaton.start_row = 0
        fill(automaton.start_rows, 0, SIDES * Ints.item_size)
        if not clear_states(states, capacity):
            automaton.status = OUT_OF_MEMORY
            return 0
        row = intern(states, Words(automaton.parked.data))
    return row


@inlined
def _symbol_at(automaton: Automaton, text: Bytes, at: int, size: int) -> tuple[int, int]:
    """A class, and how far it moves the walk. END moves it past the text."""
    if at == size:
        return END, 1
    if text[at] >= ASCII_BYTES:
        return classify_wide(automaton.alphabet, text + at, size - at)
    if automaton.alphabet.has_crlf and text[at] == CR and at + 1 < size and text[at + 1] == LF:
        return CRLF, 2
    return automaton.alphabet.ascii[text[at]], 1


@outlined
def _start_row(regex: Regex) -> int:
    automaton = Automaton(regex.matcher)
    if not automaton.states.rows:
        automaton.status = OUT_OF_MEMORY
        return 0
    if not automaton.start_row:
        reset_machine(automaton, 0)
    if not automaton.start_row:
        automaton.start_row = _enter_parked(automaton)
    if not regex.at or not automaton.start_row:
        return automaton.start_row
    if automaton.options.looks_around:
        automaton.status = FAILED
        return 0
    symbol, at = END, boundary_before(regex.text, regex.at, 0)
    while at < regex.at:
        symbol, width = _symbol_at(automaton, regex.text, at, regex.at)
        at += width
    side = automaton.states.work.classes[symbol * CLASS_BYTES + SEEN_BEHIND]
    if not automaton.start_rows[side]:
        copy_without_record(state_of(automaton.states, automaton.start_row), automaton.parked)
        state = Words(automaton.parked.data)
        state[state[KEY]] = side
        automaton.start_rows[side] = _enter_parked(automaton)
    return automaton.start_rows[side]


@outlined
def _build(regex: Regex, row: int, symbol: int) -> int:
    """The next row; 0 if no path reads the symbol, or with a status set."""
    automaton = Automaton(regex.matcher)
    states, work = automaton.states, automaton.states.work
    following = build_transition(states, row, symbol)
    while not following and states.is_full and not automaton.status:
        # Events name rows, which are about to go.
        if automaton.event_count:
            _settle(regex)
        row = _enter_parked(automaton) if copy_without_record(state_of(states, row), automaton.parked) else 0
        if not row:
            automaton.status = OUT_OF_MEMORY
            return 0
        following = build_transition(states, row, symbol)
    if work.result.failed | work.pool.failed | work.path.failed:
        automaton.status = OUT_OF_MEMORY
    return 0 if automaton.status else following


@inlined
def _walk(regex: Regex, row: int, stops_at_once: bool) -> int:
    """Go on from `regex.at` to an event or a batch of them. Returns the row, or 0 if the search is over."""
    automaton, text, size, at = Automaton(regex.matcher), regex.text, regex.size, regex.at
    table, classes, prefilter = automaton.states.rows, automaton.byte_classes, automaton.prefilter
    count, candidate = automaton.event_count, automaton.candidate
    while at <= size:
        if at > candidate and table[row + ACCELERATION] == IDLES:
            if automaton.options.is_anchored:
                row = 0
                break
            candidate = size
            if at < size - prefilter.reach:
                candidate = next_passing(prefilter, text, at, size - prefilter.reach)
                at = back_up(prefilter, text, at, candidate)
        # The plain steps. Each logs at most one event, and there is space for a batch more.
        stop, following = min(size, at + BATCH_EVENTS), row
        while at < stop:
            following = table[row + classes[text[at]]]
            if following == 0 or (stops_at_once and following < 0):
                break
            row, at = following, at + 1
            if not stops_at_once:
                automaton.event_rows[count], automaton.event_ends[count] = row, at
                count += row < 0
            if at > candidate and table[row + ACCELERATION] == IDLES:
                break
        if following != row or at == size or (stops_at_once and following < 0):
            symbol, width = _symbol_at(automaton, text, at, size)
            following = table[row + symbol]
            if not following:
                automaton.event_count = count
                following = _build(regex, row, symbol)
                table, count = automaton.states.rows, automaton.event_count
            row, at = following, at + width
            if not row:
                break
            automaton.event_rows[count], automaton.event_ends[count] = row, min(at, size)
            count += row < 0
            if stops_at_once and row < 0:
                break
        if not stops_at_once and count >= BATCH_EVENTS:
            break
    automaton.walked += at - regex.at
    regex.at, automaton.event_count, automaton.candidate = at, count, candidate
    return row


@outlined
def _walk_to_event(regex: Regex, row: int) -> int:
    return _walk(regex, row, True)


@outlined
def _walk_batch(regex: Regex, row: int) -> int:
    return _walk(regex, row, False)


@inlined
def _begin(regex: Regex) -> int:
    automaton = Automaton(regex.matcher)
    automaton.status = automaton.event_count = 0
    automaton.candidate = 0 if automaton.options.is_anchored else -1
    return automaton.start_row if automaton.start_row and not regex.at else _start_row(regex)


@inlined
def _end(regex: Regex) -> int:
    automaton = Automaton(regex.matcher)
    regex.invalid_bytes += automaton.alphabet.invalid_bytes
    automaton.alphabet.invalid_bytes = 0
    return automaton.status


@entry
def search_automaton(regex: Regex, wanted: int) -> int:
    automaton = Automaton(regex.matcher)
    row = automaton.row
    if regex.progress == FRESH:
        row = _begin(regex)
        if automaton.paths.alive or automaton.paths.lanes > 1:
            clear_paths(automaton.paths, 1)
        for tag in range(3, 1 + regex.width):
            automaton.writer.tags[tag] = UNSET
    while row and regex.at <= regex.size and not regex.found.size:
        row = _walk_batch(regex, row) if wanted > 1 else _walk_to_event(regex, row)
        while row and automaton.event_count < MOST_EVENTS and state_of(automaton.states, row)[LANES] > 1:
            if regex.at > regex.size:
                break
            row = _walk_to_event(regex, row)
        if automaton.event_count and not automaton.status:
            _settle(regex)
        row = 0 if automaton.status else row
    automaton.row, regex.progress = row, PAUSED if row and regex.at <= regex.size else FINISHED
    return _end(regex)


@entry
def test_automaton(regex: Regex, unused: int) -> int:
    if not Automaton(regex.matcher).options.only_tests:
        return find(regex, regex.text, regex.size, 0)
    regex.at = 0
    row = _begin(regex)
    row = _walk_to_event(regex, row) if row else 0
    status = _end(regex)
    return 1 if row < 0 else -status


@entry
def prefilter_automaton(regex: Regex, at: int) -> int:
    prefilter = Automaton(regex.matcher).prefilter
    return max(next_passing(prefilter, regex.text, at, regex.size - prefilter.reach), at)


@kernel
def _open(regex: Regex, table: Words, size: int, table_budget: int) -> int:
    if (
        not has_sections(table, size, SECTION_COUNT)
        or section_size(table, OPTIONS) != AutomatonOptions.item_size
    ):
        return FAILED
    regex.matcher = Bytes(calloc(1, Automaton.item_size))
    if not regex.matcher:
        return OUT_OF_MEMORY
    automaton = Automaton(regex.matcher)
    options = automaton.options = AutomatonOptions(section(table, OPTIONS))
    automaton.block, automaton.table_budget, automaton.max_buffer = (
        Block(automaton.block_head),
        table_budget,
        regex.max_buffer,
    )
    status = open_machine(automaton, Words(section(table, NFST)), section_size(table, NFST))
    if status != RUNNING:
        return status
    read_records(automaton, False)
    fill(automaton.byte_classes + ASCII_BYTES, SKIP, ASCII_BYTES)
    move(automaton.byte_classes, automaton.alphabet.ascii, ASCII_BYTES)
    if automaton.alphabet.has_crlf:
        automaton.byte_classes[CR] = SKIP
    if options.is_anchored:
        automaton.states.idle_thread = automaton.header.rest | ECHO << MODE_SHIFT
    if options.only_tests:
        # Its only mark is its match. This puts that in a record at once.
        automaton.states.work.age_limit = -1
    if not automaton.prefilter.reach:
        regex.prefilter = 0
    return RUNNING if options.only_tests or automaton.writer.tag_count > regex.width else FAILED


@entry
def open_automaton(regex: Regex, table: Words, size: int, table_budget: int) -> int:
    if not accept_table(regex, table, size):
        return FAILED
    return _open(regex, Words(section(table, MATCHER)), section_size(table, MATCHER), table_budget)


@entry
def close_automaton(regex: Regex, unused: int) -> int:
    automaton = Automaton(regex.matcher)
    release(automaton.block.marks)
    return dispose_machine(automaton, 0)
