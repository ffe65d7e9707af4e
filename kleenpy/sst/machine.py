"""The stage that runs an NFST: its memory and its state. `run.py` advances it.

Between blocks, whichever way ran them, the state is the SST's: `row`, or `parked` if that is 0. The input
before `writer.written` has been dealt with, and every mark that is not yet written lies after it.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append, append_word, release, reserve
from kleenpy.native.language import WORD, Bytes, Ints, Shorts, Words, entry, inline, kernel
from kleenpy.native.primitives import VECTOR, calloc, free, has_shuffle, move
from kleenpy.native.table import section, section_size
from kleenpy.regex.opcodes import EDGE
from kleenpy.scan.stage import FAILED, OUT_OF_MEMORY, RUNNING, Stage
from kleenpy.sst.alphabet import REMEMBERED, Alphabet
from kleenpy.sst.bitstreams.run import BitProgram, open_bit_program
from kleenpy.sst.determinize import (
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
    step,
)
from kleenpy.sst.layout import (
    ACTION_BYTES,
    ACTIONS,
    ASCII_CLASSES,
    BEFORE_BYTES,
    BIT_PROGRAM,
    BYTE_MAP,
    CASE_INTS,
    CASES,
    CLASS_BYTES,
    CLASSES,
    COVERS,
    ECHO,
    HEADER,
    MEMBERS,
    NIBBLE_MASK_BYTES,
    NODE_INTS,
    NODES,
    PREFILTER,
    RANGE_CLASSES,
    RANGE_STARTS,
    STEPS,
    TERMINATOR,
    TEXTS,
    Header,
)
from kleenpy.sst.paths import NODE_BYTES, Paths, clear_paths, describe_paths
from kleenpy.sst.prefilter import Prefilter, is_literal
from kleenpy.sst.registers import Rope, clear_registers, describe_registers
from kleenpy.sst.replay import UNSET, ByteMap, Writer, clear_tags
from kleenpy.sst.settle import STEM_BATCH
from kleenpy.sst.states import ROW_HEAD, States, build_all, clear_states, free_states, intern, state_of
from kleenpy.sst.validate import is_valid_nfst
from kleenpy.sst.walk import BLOCK, Block

FIRST_CAPACITY = 1 << 14
BLOCK_OUTPUT = 1 << 22
SMALLEST_BLOCK = 8
MOST_DESCRIBED_MARKS = 1 << 14

# The ways to run a block. Tests force one wherever it can be taken; or, by TABLE, any of the last three.
CHEAPEST, MAPPED, BIT_PARALLEL, TABLE, PREFILTERED, WALKED, SIMULATED, WAY_COUNT = range(8)


class Machine(Stage):
    block: Block
    table_budget: int
    eager_budget: int
    eager_after: int  # if not 0, the table is filled only once so many bytes have come
    forced_way: int

    header: Header
    alphabet: Alphabet = inline()
    states: States = inline()
    paths: Paths = inline()
    writer: Writer = inline()
    prefilter: Prefilter = inline()
    bits: BitProgram = inline()
    byte_map: ByteMap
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
    walked: int  # bytes, since the table was emptied
    to_simulate: int

    # What `run.py` has learnt of the costs.
    passed: int  # all the bytes ever run
    prefilter_from: int  # what `passed` must be before that way is tried again
    bits_from: int
    prefilter_pays: int
    bits_loss: int  # the cycles that the bit-parallel way has lately cost beyond the table's
    table_cost: int  # of a span, when one was last walked or simulated

    is_complete: int
    flushes: int
    bytes_by_way: Words = inline(WAY_COUNT)
    most_held: int
    measured: int  # the bytes after each of which `most_held` was measured


@kernel
def current_state(machine: Machine) -> Words:
    return state_of(machine.states, machine.row) if machine.row else Words(machine.parked.data)


@kernel
def park_at(machine: Machine, node: int, mode: int) -> None:
    """Make the parked state one thread with no marks, as at the start of a record."""
    state = Words(machine.parked.data)
    state[SIZE], state[KEY], state[LANES], state[AGE] = RECORD + 2, RECORD, 1, 0
    state[RECORD], state[RECORD + 1] = EDGE, node | mode << MODE_SHIFT


@entry
def reset_machine(machine: Machine, unused: int) -> int:
    writer = machine.writer
    if not machine.start_row:
        park_at(machine, machine.header.start, ECHO)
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
    machine.alphabet.has_crlf = machine.header.has_crlf if is_cut or machine.header.terminator < 0 else 0
    machine.terminator = machine.header.terminator if is_cut else -1
    if machine.prefilter.reach:
        move(machine.prefilter.before, machine.prefilter.masks - BEFORE_BYTES, BEFORE_BYTES)
        if machine.terminator >= 0:
            machine.prefilter.before[machine.terminator] = 0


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
        park_at(machine, machine.header.start, ECHO)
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
    lanes, stack, tags = nodes + 1, 2 * nodes + 8, header.tags + VECTOR // WORD
    words = nodes + stack + 2 * lanes + tags + (lanes * Thread.item_size + ropes * Rope.item_size) // WORD
    machine.memory = Words(calloc(words, WORD))
    machine.alphabet.remembered = Shorts(calloc(REMEMBERED, Shorts.item_size))
    if not machine.memory or not machine.alphabet.remembered:
        return False
    work.seen = machine.memory
    work.stack = work.seen + nodes
    machine.paths.leaves = work.stack + stack
    machine.paths.spare_leaves = machine.paths.leaves + lanes
    writer.tags = machine.paths.spare_leaves + lanes
    work.threads = Thread(writer.tags + tags)
    writer.registers.ropes = Rope(work.threads + lanes)
    capacity = min(FIRST_CAPACITY, machine.table_budget)
    while capacity < 4 * (machine.states.class_count + ROW_HEAD):
        capacity *= 2
    if not reserve(machine.parked, WORD * (RECORD + 2)) or not reserve(machine.paths.nodes, 2 * NODE_BYTES):
        return False
    return reserve(machine.block.marks, WORD * STEM_BATCH) and clear_states(machine.states, capacity)


@kernel
def _open_shortcuts(machine: Machine, table: Words) -> bool:
    size = section_size(table, BYTE_MAP)
    if size:
        machine.byte_map = ByteMap(section(table, BYTE_MAP))
        return size == ByteMap.item_size
    size, actions = section_size(table, BIT_PROGRAM), section_size(table, ACTIONS) // ACTION_BYTES
    nodes = machine.states.work.node_count
    return not size or open_bit_program(
        machine.bits, Words(section(table, BIT_PROGRAM)), size, nodes, actions
    )


@entry
def open_machine(machine: Machine, table: Words, size: int) -> int:
    """Set up a zeroed stage whose limits and `block` are filled in. The table must outlive it."""
    if not is_valid_nfst(table, size):
        return FAILED
    header = machine.header = Header(section(table, HEADER))
    alphabet, work, writer, prefilter = (
        machine.alphabet,
        machine.states.work,
        machine.writer,
        machine.prefilter,
    )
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
    writer.has_steps = header.tags > 1 or section_size(table, STEPS) > 0
    writer.cases, writer.case_count = (
        Ints(section(table, CASES)),
        section_size(table, CASES) // (4 * CASE_INTS),
    )
    writer.registers.count, writer.registers.most_depth = header.registers, header.depth
    machine.states.idle_thread = -1
    if section_size(table, PREFILTER) and (
        has_shuffle() or is_literal(section(table, PREFILTER) + BEFORE_BYTES)
    ):
        prefilter.masks, prefilter.reach = section(table, PREFILTER) + BEFORE_BYTES, header.reach
        prefilter.mask_count = (section_size(table, PREFILTER) - BEFORE_BYTES) // NIBBLE_MASK_BYTES
        prefilter.masks_high = header.masks_high
        machine.states.idle_thread = header.rest | header.rest_mode << MODE_SHIFT
    read_records(machine, True)
    machine.states.class_count = section_size(table, CLASSES) // CLASS_BYTES
    machine.counts_lines = header.is_grammar
    limit = min(BLOCK_OUTPUT // header.expansion, machine.max_buffer // 4)
    machine.block_limit = max(min(BLOCK, limit), SMALLEST_BLOCK)
    if not _open_shortcuts(machine, table):
        return FAILED
    if not _allocate(machine, work.node_count):
        return OUT_OF_MEMORY
    reset_machine(machine, 0)
    if not machine.eager_after:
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
