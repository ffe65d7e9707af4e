"""The stage that runs an NFST. This is the one place that chooses how.

A block is walked by skipping while that pays, and in interleaved streams otherwise. The table starts
small, is built whole if it can be, and grows to a budget. Past that it is emptied; if that keeps
happening, the NFST is simulated for a while with no table at all.
"""

from __future__ import annotations

from kleenpy.runtime.kernels.alphabet import CR, REMEMBERED, Alphabet, classify
from kleenpy.runtime.kernels.buffer import Buffer, append, append_word, release, reserve
from kleenpy.runtime.kernels.determinize import (
    AGE,
    AGE_LIMIT,
    COUNT_SHIFT,
    FIRST_SHIFT,
    KEY,
    LANES,
    MODE_SHIFT,
    NODE_MASK,
    RECORD,
    SIZE,
    Thread,
    copy_without_record,
    step,
)
from kleenpy.runtime.kernels.gauge import GAUGED_BYTES, most_held_in
from kleenpy.runtime.kernels.layout import (
    ACTIONS,
    ASCII_CLASSES,
    BEFORE_BYTES,
    CASE_INTS,
    CASES,
    CLASS_BYTES,
    CLASSES,
    COVERS,
    ECHO,
    EDGE,
    END,
    HEADER,
    MEMBERS,
    NODE_INTS,
    NODES,
    PROBE_BYTES,
    PROBES,
    RANGE_CLASSES,
    RANGE_STARTS,
    SKIP,
    STEPS,
    TERMINATOR,
    TEXTS,
    Header,
)
from kleenpy.runtime.kernels.native import WORD, Bytes, Ints, Shorts, Words, entry, inline, kernel
from kleenpy.runtime.kernels.paths import (
    NODE_BYTES,
    Paths,
    apply_record,
    clear_paths,
    describe_paths,
    first_undecided,
)
from kleenpy.runtime.kernels.primitives import calloc, free, has_shuffle, move
from kleenpy.runtime.kernels.registers import Rope, clear_registers, describe_registers
from kleenpy.runtime.kernels.replay import UNSET, Writer, clear_tags, write_up_to
from kleenpy.runtime.kernels.settle import STEM_BATCH, settle, write_stem
from kleenpy.runtime.kernels.skip import Skipper, walk_skipping
from kleenpy.runtime.kernels.stage import (
    BUFFER_LIMIT,
    FAILED,
    FINISH,
    MORE,
    OUT_OF_MEMORY,
    REJECTED,
    RUNNING,
    Stage,
)
from kleenpy.runtime.kernels.states import (
    ROW_HEAD,
    States,
    build_all,
    clear_states,
    free_states,
    intern,
    state_of,
)
from kleenpy.runtime.kernels.table import section, section_size
from kleenpy.runtime.kernels.utf8 import whole_characters
from kleenpy.runtime.kernels.validate import is_valid_nfst
from kleenpy.runtime.kernels.walk import BLOCK, SHORT_BLOCK, Block, walk

FIRST_CAPACITY = 1 << 14
OUTPUT_STEP = 1 << 18  # an `advance` returns once it has written this much
BLOCK_OUTPUT = 1 << 22
SMALLEST_BLOCK = 8
BYTES_PER_STEP = 7  # skipping pays while it covers this many bytes for each step that it takes
MOST_BACKOFF = 256
BYTES_PER_TRANSITION = 8  # a table that is used less than this is not worth building
SIMULATED_BYTES = 1 << 22
FREE_NODES = 1 << 16  # of the path tree, before they count against --max-buffer
MOST_DESCRIBED_MARKS = 1 << 14


class Machine(Stage):
    block: Block
    table_budget: int
    eager_budget: int

    header: Header
    alphabet: Alphabet = inline()
    states: States = inline()
    paths: Paths = inline()
    writer: Writer = inline()
    skipper: Skipper = inline()
    memory: Words
    block_limit: int
    row: int  # the current state; if 0, it is in `parked`
    start_row: int
    parked: Buffer = inline()
    record_classes: Bytes = inline(128)  # the table's ASCII classes, with TERMINATOR among them
    text_classes: Bytes
    terminator: int
    is_open: int  # a record has begun that no terminator has ended
    must_close: int  # read END even if none has
    is_closed: int
    dense_blocks: int  # to go before skipping is tried again
    backoff: int
    walked: int  # bytes, since the table was emptied
    to_simulate: int

    is_complete: int
    flushes: int
    skipped_bytes: int
    walked_bytes: int
    simulated_bytes: int
    most_held: int
    gauged: int  # the bytes after each of which `most_held` was measured


@kernel
def current_state(machine: Machine) -> Words:
    return state_of(machine.states, machine.row) if machine.row else Words(machine.parked.data)


@kernel
def _park_start(machine: Machine) -> None:
    state = Words(machine.parked.data)
    state[SIZE], state[KEY], state[LANES], state[AGE] = RECORD + 2, RECORD, 1, 0
    state[RECORD], state[RECORD + 1] = EDGE, machine.header.start | ECHO << MODE_SHIFT


@entry
def reset_machine(machine: Machine, unused: int) -> int:
    writer = machine.writer
    if not machine.start_row:
        _park_start(machine)
        machine.start_row = intern(machine.states, Words(machine.parked.data))
    machine.row, machine.is_open, machine.is_closed = machine.start_row, 0, 0
    machine.must_close = machine.header.is_grammar
    writer.mode, writer.written, writer.case, writer.next_case = ECHO, machine.base + machine.scanned, 0, 0
    clear_paths(machine.paths, 1)
    clear_tags(writer)
    if writer.registers.count:
        clear_registers(writer.registers)
    return 0


@kernel
def read_records(machine: Machine, is_cut: bool) -> None:
    """Choose between a stream of records and one text, in which a terminator is a character."""
    machine.alphabet.ascii = machine.record_classes if is_cut else machine.text_classes
    machine.alphabet.has_crlf = machine.header.has_crlf if is_cut else 0
    machine.terminator = machine.header.terminator if is_cut else -1
    if machine.skipper.reach:
        move(machine.skipper.before, machine.skipper.probes - BEFORE_BYTES, BEFORE_BYTES)
        if machine.terminator >= 0:
            machine.skipper.before[machine.terminator] = 0


@kernel
def _make_room(machine: Machine) -> None:
    states = machine.states
    if machine.row and not copy_without_record(current_state(machine), machine.parked):
        machine.status = OUT_OF_MEMORY
        return
    capacity = states.capacity
    if capacity < machine.table_budget:
        capacity *= 4
    else:
        machine.flushes += 1
        if states.work.age_limit < 0 and machine.walked <= BYTES_PER_TRANSITION * states.transition_count:
            machine.to_simulate = SIMULATED_BYTES
        # Ages can multiply states, so from now on marks go straight to the lanes.
        states.work.age_limit = -1
    machine.row = machine.start_row = machine.walked = machine.is_complete = 0
    if not clear_states(states, capacity):
        machine.status = OUT_OF_MEMORY


@kernel
def _simulate(machine: Machine, size: int, origin: int) -> int:
    work, at = machine.states.work, 0
    while at < size and step(work, Words(machine.parked.data), machine.block.classes[at]):
        state = Words(work.result.data)
        if state[KEY] > RECORD:
            apply_record(machine.paths, state, machine.base + origin + at)
        if not copy_without_record(state, machine.parked):
            break
        at += 1
    write_stem(machine.paths, machine.writer, machine, machine.block)
    machine.simulated_bytes += at
    machine.to_simulate = max(machine.to_simulate - size, 0)
    return at


@kernel
def _skips(machine: Machine, size: int) -> bool:
    """Too little text for streams is walked a byte at a time anyway."""
    pays = machine.skipper.reach > 0 and machine.dense_blocks == 0
    return (pays or size < SHORT_BLOCK - 3) and machine.to_simulate == 0


@kernel
def _gauge(machine: Machine, text: Bytes, size: int) -> None:
    invalid_bytes, gauged = machine.alphabet.invalid_bytes, min(size, GAUGED_BYTES - machine.gauged)
    classify(machine.alphabet, text, size, machine.block.classes)
    held = most_held_in(machine.states, machine.paths, machine.block, gauged)
    machine.most_held, machine.alphabet.invalid_bytes = max(machine.most_held, held), invalid_bytes
    machine.gauged += gauged


@kernel
def _walk_block(machine: Machine, text: Bytes, size: int, origin: int) -> int:
    """Run whole characters, or END if `text` is null. Returns how much was read."""
    states, block = machine.states, machine.block
    block.row = machine.row
    if machine.gauged < GAUGED_BYTES and text and machine.row and not machine.paths.alive:
        _gauge(machine, text, size)
    if text and _skips(machine, size):
        done = walk_skipping(machine.skipper, states, machine.alphabet, block, text, size)
        machine.skipped_bytes += done
        if done >= SHORT_BLOCK:
            machine.dense_blocks = 0 if machine.skipper.cost * BYTES_PER_STEP <= done else machine.backoff
            machine.backoff = min(max(4 * machine.dense_blocks, 1), MOST_BACKOFF)
    else:
        if text:
            classify(machine.alphabet, text, size, block.classes)
            machine.dense_blocks = max(machine.dense_blocks - 1, 0)
        else:
            block.classes[0] = END
        if machine.row:
            done = walk(states, block, size)
            machine.walked_bytes += done
        else:
            done = _simulate(machine, size, origin)
        while done and block.classes[done - 1] == SKIP:
            done -= 1
    if machine.row:
        settle(states, machine.paths, machine.writer, machine, block, origin)
        machine.row = block.row
    machine.walked += done
    return done


@kernel
def _run_block(machine: Machine, size: int) -> None:
    """Run that many bytes, or END if there are none."""
    states, work, text = machine.states, machine.states.work, machine.input.data + machine.scanned
    if machine.to_simulate and machine.row:
        copy_without_record(current_state(machine), machine.parked)
        machine.row = 0
    if not machine.row and not machine.to_simulate:
        machine.row = intern(states, Words(machine.parked.data))
    if states.is_full:
        _make_room(machine)
        return
    if size:
        done = _walk_block(machine, text, size, machine.scanned + 1)
        machine.scanned += done
        machine.is_open = text[done - 1] != machine.terminator if done else machine.is_open
    else:
        done = machine.is_closed = _walk_block(machine, Bytes(0), 1, machine.scanned)
    decided = first_undecided(machine.paths, machine.base, machine.scanned - current_state(machine)[AGE])
    write_up_to(machine.writer, machine, decided)
    machine.invalid_bytes += machine.alphabet.invalid_bytes
    machine.alphabet.invalid_bytes = 0

    held = machine.scanned - machine.keep
    machine.most_held = max(machine.most_held, held)
    held += machine.writer.registers.held + NODE_BYTES * max(machine.paths.alive - FREE_NODES, 0)
    failed = work.result.failed | work.pool.failed | work.path.failed | machine.parked.failed
    if failed | machine.paths.nodes.failed | machine.writer.registers.cells.failed:
        machine.status = OUT_OF_MEMORY
    elif held > machine.max_buffer:
        machine.status = BUFFER_LIMIT
    elif done < max(size, 1) and not states.is_full:
        machine.status = REJECTED


@entry
def advance_machine(machine: Machine, mode: int) -> int:
    header, stop = machine.header, machine.output.size + OUTPUT_STEP
    while machine.status == RUNNING and not machine.is_closed:
        if machine.output.size >= stop:
            return 1
        text, left = machine.input.data + machine.scanned, machine.input.size - machine.scanned
        size = min(left, machine.block_limit)
        if mode == MORE and left < machine.block_limit:
            break
        if size < BLOCK and not _skips(machine, size):
            size = min(size, SHORT_BLOCK)
        if size < left or mode != FINISH:
            size = size if header.is_bytes else whole_characters(text, size)
            if (
                machine.alphabet.has_crlf
                and size
                and text[size - 1] == CR
                and (size == left or text[size] == 0x0A)
            ):
                size -= 1
        if size == 0 and (mode != FINISH or not (machine.is_open or machine.must_close)):
            break
        _run_block(machine, size)
    return 0


@entry
def describe_machine(machine: Machine, description: Buffer) -> int:
    state, writer, origin = current_state(machine), machine.writer, machine.base + machine.scanned
    if machine.paths.alive * machine.paths.lanes + writer.registers.held > MOST_DESCRIBED_MARKS:
        return 0
    append_word(description, state[SIZE] - state[KEY])
    append(description, state + state[KEY], WORD * (state[SIZE] - state[KEY]))
    append_word(description, writer.mode | machine.is_open << 1 | writer.case << 2 | writer.next_case << 4)
    append_word(description, writer.written - origin)
    for tag in range(1, writer.tag_count):
        append_word(description, 1 if writer.tags[tag] == UNSET else writer.tags[tag] - origin)
    describe_paths(machine.paths, origin, description)
    describe_registers(writer.registers, description)
    return 1


@entry
def imitate_machine(machine: Machine, description: Words) -> int:
    """Take the described threads, as one lane that has left no marks."""
    machine.parked.size = 0
    if reserve(machine.parked, WORD * (RECORD + description[0])):
        _park_start(machine)
        state, size, at = Words(machine.parked.data), RECORD + 1, 2
        state[RECORD], mode = description[1], description[description[0] + 1] & 1
        while at <= description[0]:
            state[size] = description[at] & (NODE_MASK | 1 << FIRST_SHIFT) | mode << MODE_SHIFT
            size, at = size + 1, at + 1 + (description[at] >> COUNT_SHIFT)
        state[SIZE], machine.row, machine.writer.mode = size, 0, mode
    return 0


@entry
def would_read(machine: Machine, symbol: int) -> int:
    return 1 if step(machine.states.work, current_state(machine), symbol) else 0


@kernel
def _allocate(machine: Machine, nodes: int) -> bool:
    header, work, writer = machine.header, machine.states.work, machine.writer
    ropes = header.registers + header.depth
    lanes, stack = nodes + 1, 2 * nodes + 8
    words = (
        nodes + stack + 2 * lanes + header.tags + (lanes * Thread.item_size + ropes * Rope.item_size) // WORD
    )
    machine.memory = Words(calloc(words, WORD))
    machine.alphabet.remembered = Shorts(calloc(REMEMBERED, Shorts.item_size))
    if not machine.memory or not machine.alphabet.remembered:
        return False
    work.seen = machine.memory
    work.stack = work.seen + nodes
    machine.paths.leaves = work.stack + stack
    machine.paths.spare_leaves = machine.paths.leaves + lanes
    writer.tags = machine.paths.spare_leaves + lanes
    work.threads = Thread(writer.tags + header.tags)
    writer.registers.ropes = Rope(work.threads + lanes)
    capacity = min(FIRST_CAPACITY, machine.table_budget)
    while capacity < 4 * (machine.states.class_count + ROW_HEAD):
        capacity *= 2
    if not reserve(machine.parked, WORD * (RECORD + 2)) or not reserve(machine.paths.nodes, 2 * NODE_BYTES):
        return False
    return reserve(machine.block.marks, WORD * STEM_BATCH) and clear_states(machine.states, capacity)


@entry
def open_machine(machine: Machine, table: Words, size: int) -> int:
    """Set up a zeroed stage whose limits and `block` are filled in. The table must outlive it."""
    if not is_valid_nfst(table, size):
        return FAILED
    header = machine.header = Header(section(table, HEADER))
    alphabet, work, writer, skipper = machine.alphabet, machine.states.work, machine.writer, machine.skipper
    machine.text_classes = section(table, ASCII_CLASSES)
    move(machine.record_classes, machine.text_classes, 128)
    if header.terminator >= 0:
        machine.record_classes[header.terminator] = TERMINATOR
    alphabet.starts, alphabet.classes = (
        Ints(section(table, RANGE_STARTS)),
        Ints(section(table, RANGE_CLASSES)),
    )
    alphabet.is_bytes, alphabet.ranges = header.is_bytes, section_size(table, RANGE_STARTS) // 4
    work.nodes, work.node_count = Ints(section(table, NODES)), section_size(table, NODES) // (4 * NODE_INTS)
    work.classes, work.members = section(table, CLASSES), section(table, MEMBERS)
    work.covers = Ints(section(table, COVERS))
    work.member_bytes, work.age_limit = header.member_bytes, AGE_LIMIT
    writer.actions, writer.texts = section(table, ACTIONS), section(table, TEXTS)
    writer.steps, writer.tag_count = Ints(section(table, STEPS)), header.tags
    writer.cases, writer.case_count = (
        Ints(section(table, CASES)),
        section_size(table, CASES) // (4 * CASE_INTS),
    )
    writer.registers.count, writer.registers.most_depth = header.registers, header.depth
    machine.states.idle_thread = -1
    if has_shuffle() and section_size(table, PROBES):
        skipper.probes, skipper.reach = section(table, PROBES) + BEFORE_BYTES, header.reach
        skipper.probe_count = (section_size(table, PROBES) - BEFORE_BYTES) // PROBE_BYTES
        skipper.probes_high = header.probes_high
        machine.states.idle_thread = header.rest | header.rest_mode << MODE_SHIFT
    read_records(machine, True)
    machine.states.class_count = section_size(table, CLASSES) // CLASS_BYTES
    machine.counts_lines, machine.backoff = header.is_grammar, 1
    limit = min(BLOCK_OUTPUT // header.expansion, machine.max_buffer // 4)
    machine.block_limit = max(min(BLOCK, limit), SMALLEST_BLOCK)
    if not _allocate(machine, work.node_count):
        return OUT_OF_MEMORY
    reset_machine(machine, 0)
    machine.is_complete = build_all(machine.states, machine.eager_budget)
    return RUNNING


@entry
def dispose_machine(machine: Machine, unused: int) -> int:
    work = machine.states.work
    free(machine.memory)
    free(machine.alphabet.remembered)
    free_states(machine.states)
    release(work.path)
    release(work.pool)
    release(work.result)
    release(machine.parked)
    release(machine.paths.nodes)
    release(machine.writer.registers.cells)
    return 0
