"""Runs a bit-parallel program on one block: fills its streams, and follows the winning path through them.

Bit `top - p` of a stream stands for byte `p`. The bits for what follows the block's text are garbage, on
which nothing before the block's end depends. A stream has STREAM_PADDING readable bytes on each side.
"""

from __future__ import annotations

from kleenpy.native.buffer import copy_wide
from kleenpy.native.language import WORD, Bytes, Ints, Struct, Words, inline, inlined, kernel, outlined
from kleenpy.native.primitives import (
    VECTOR,
    below,
    equal,
    fill,
    has_shuffle,
    highest_bit,
    load,
    lowest_bit,
    move,
    reverse,
    shift_words,
    splat,
    store,
)
from kleenpy.native.search import after_last, find_high, in_set
from kleenpy.native.table import has_sections, section, section_size, within
from kleenpy.native.utf8 import boundary_before
from kleenpy.scan.stage import FAILED, OUT_OF_MEMORY, Stage
from kleenpy.sst.bitstreams.layout import (
    BARRIERS,
    BIT_BLOCK,
    BRANCH,
    CLEAR,
    COMBINE,
    EXTEND,
    IN_RANGE,
    IN_SET,
    INCLUDE,
    INSTRUCTION_COUNT,
    INSTRUCTIONS,
    MOST_SHIFT,
    MOST_STREAMS,
    MOVE_COUNT,
    MOVES,
    PASS,
    PLAN,
    REPEAT,
    SCAN,
    SECTION_COUNT,
    STREAM_BYTES,
    STREAM_PADDING,
    WINDOW_BITS,
    Instruction,
    Move,
    Plan,
)
from kleenpy.sst.layout import ACTION_BYTES, ECHO, HITS, SHORT_TEXT, STEP_COUNT, TAG, TEXT_SIZE
from kleenpy.sst.replay import Writer, begin_writing, end_writing, run_steps
from kleenpy.sst.walk import Block

MOVE_BATCH = 256
WORD_BITS = 64
TOP_BIT = WORD_BITS - 1
SPAN = 8 * VECTOR  # the text that a vector of a stream stands for
# The reversed text and then the streams lie, aligned, where a walk keeps its rows.
REVERSED_BYTES = BIT_BLOCK + WORD_BITS
SCRATCH_BYTES = VECTOR + REVERSED_BYTES + STREAM_PADDING + MOST_STREAMS * STREAM_BYTES
assert SCRATCH_BYTES <= Block.fields["classes"].offset - Block.fields["rows"].offset

# In cycles for a span, by the instructions that each loop takes with AVX2.
REVERSE_COST, RANGE_COST, SET_COST, COMBINE_COST, EXTEND_COST = 30, 22, 38, 6, 34
UNSHUFFLED_SET_COST = 1500
MOVE_COST = 16


class Path(Struct):
    move: Move  # null once it has come to the block's end
    count: int  # of the moves made
    bit: int
    last: int  # the bit of the first byte that is left to the next block
    floor: int  # that of the end of the text that was looked at
    origin: int  # less a bit, the position of its byte in the stage's whole input


class BitProgram(Struct):
    plan: Plan  # null if there is none
    instructions: Instruction
    instruction_count: int
    moves: Bytes
    move_count: int
    barriers: Bytes
    budget: int  # the cycles for a span after which loops are given up
    path: Path = inline()

    # Of the last block.
    cost: int  # of its streams and moves, in cycles
    span_cost: int  # of one span's streams and moves; at first, with no moves and each loop run once
    node: int  # where the path rested at its end
    lacks_barrier: int  # so it ended as far from the text's end as a match may be long


@kernel
def _span_cost(instruction: Instruction) -> int:
    if instruction.opcode == IN_SET:
        return SET_COST if has_shuffle() else UNSHUFFLED_SET_COST
    if instruction.opcode == IN_RANGE:
        return RANGE_COST
    return EXTEND_COST if instruction.opcode == EXTEND else COMBINE_COST


@kernel
def _is_valid_instruction(instruction: Instruction, index: int) -> bool:
    opcode, number = instruction.opcode, instruction.number
    if opcode != IN_RANGE and not within(instruction.left, 2 * MOST_STREAMS):
        return False
    if opcode != IN_RANGE and not within(instruction.right, 2 * MOST_STREAMS):
        return False
    if not (within(number, index) if opcode == REPEAT else within(number + MOST_SHIFT, 2 * MOST_SHIFT + 1)):
        return False
    return (
        within(opcode, INSTRUCTION_COUNT)
        and within(instruction.to, MOST_STREAMS)
        and within(instruction.also, 2 * MOST_STREAMS)
    )


@kernel
def _is_start_of(offset: int, size: int, count: int) -> bool:
    return within(offset, size * count) and offset % size == 0


@kernel
def _is_valid_move(step: Move, move_count: int, node_count: int, action_count: int) -> bool:
    return (
        within(step.opcode, MOVE_COUNT)
        and _is_start_of(step.action, ACTION_BYTES, action_count)
        and within(step.mode, 2)
        and within(step.advance, BIT_BLOCK)
        and within(step.number, node_count if step.opcode == SCAN else WINDOW_BITS)
        and _is_start_of(step.stream, STREAM_BYTES, MOST_STREAMS)
        and _is_start_of(step.members, STREAM_BYTES, MOST_STREAMS)
        and _is_start_of(step.next, Move.item_size, move_count)
        and _is_start_of(step.other, Move.item_size, move_count)
    )


@outlined
def open_bit_program(
    program: BitProgram, table: Words, size: int, node_count: int, action_count: int
) -> bool:
    """False if the table is damaged."""
    if not has_sections(table, size, SECTION_COUNT):
        return False
    if section_size(table, PLAN) != Plan.item_size or section_size(table, BARRIERS) != 256:
        return False
    program.plan, program.barriers = Plan(section(table, PLAN)), section(table, BARRIERS)
    program.instructions = Instruction(section(table, INSTRUCTIONS))
    program.instruction_count = section_size(table, INSTRUCTIONS) // Instruction.item_size
    program.moves, program.move_count = section(table, MOVES), section_size(table, MOVES) // Move.item_size
    program.span_cost = REVERSE_COST
    for index in range(program.instruction_count):
        if not _is_valid_instruction(program.instructions + index, index):
            return False
        program.span_cost += _span_cost(program.instructions + index)
    for index in range(program.move_count):
        if not _is_valid_move(Move(program.moves) + index, program.move_count, node_count, action_count):
            return False
    return program.move_count > 0 and within(program.plan.longest + 1, BIT_BLOCK)


@inlined
def _stream(streams: Bytes, operand: int) -> Bytes:
    return streams + (operand >> 1) * STREAM_BYTES


@inlined
def _inversion(operand: int) -> int:
    return -(operand & 1)


@outlined
def _in_range(to: Words, text: Bytes, spans: int, first: int, count: int) -> None:
    for at in range(0, spans * WORD, 2):
        to[at] = below(load(text + at * VECTOR) - splat(first), splat(count))
        to[at + 1] = below(load(text + (at + 1) * VECTOR) - splat(first), splat(count))


@outlined
def _equal_to(to: Words, text: Bytes, spans: int, byte: int) -> None:
    for at in range(0, spans * WORD, 2):
        to[at] = equal(load(text + at * VECTOR), splat(byte))
        to[at + 1] = equal(load(text + (at + 1) * VECTOR), splat(byte))


@outlined
def _in_set(to: Words, text: Bytes, spans: int, members: Bytes) -> None:
    for at in range(spans * WORD):
        to[at] = in_set(members, load(text + at * VECTOR))


@outlined
def _combine(streams: Bytes, spans: int, instruction: Instruction) -> None:
    to, shift = streams + instruction.to * STREAM_BYTES, instruction.number
    left, right = _stream(streams, instruction.left) + WORD * (shift < 0), _stream(streams, instruction.right)
    also, also_inversion = _stream(streams, instruction.also), splat(_inversion(instruction.also))
    inversion, right_inversion = splat(_inversion(instruction.left)), splat(_inversion(instruction.right))
    for at in range(0, spans * VECTOR, VECTOR):
        shifted = shift_words(load(left + at), load(left + at - WORD), shift) ^ inversion
        store(to + at, shifted & (load(right + at) ^ right_inversion) | load(also + at) ^ also_inversion)


@outlined
def _extend(streams: Bytes, spans: int, instruction: Instruction) -> None:
    """Added to a run of ones, a bit in it clears the rest of the run."""
    to, carry = Words(streams + instruction.to * STREAM_BYTES), 0
    starts, runs = Words(_stream(streams, instruction.left)), Words(_stream(streams, instruction.right))
    inversion, run_inversion = _inversion(instruction.left), _inversion(instruction.right)
    for at in range(spans * WORD):
        start, run = starts[at] ^ inversion, runs[at] ^ run_inversion
        to[at] = result = start | run & ~(start + run + carry)
        carry = result >> TOP_BIT & 1


@kernel
def _include(streams: Bytes, spans: int, instruction: Instruction) -> int:
    to, more = streams + instruction.to * STREAM_BYTES, _stream(streams, instruction.left)
    inversion, added = splat(_inversion(instruction.left)), splat(0)
    for at in range(0, spans * VECTOR, VECTOR):
        old = load(to + at)
        new = old | load(more + at) ^ inversion
        store(to + at, new)
        added |= new ^ old
    return ~equal(added, splat(0))


@kernel
def _fill_streams(program: BitProgram, reverse_text: Bytes, streams: Bytes, spans: int) -> bool:
    """False if a loop has used up the budget."""
    index, has_grown, cost = 0, 0, REVERSE_COST
    fill(streams, 0, spans * VECTOR)
    while index < program.instruction_count:
        instruction = program.instructions + index
        opcode, to = instruction.opcode, Words(streams + instruction.to * STREAM_BYTES)
        index, cost = index + 1, cost + _span_cost(instruction)
        if opcode == COMBINE:
            _combine(streams, spans, instruction)
        elif opcode == IN_RANGE and instruction.right == 1:
            _equal_to(to, reverse_text, spans, instruction.left)
        elif opcode == IN_RANGE:
            _in_range(to, reverse_text, spans, instruction.left, instruction.right)
        elif opcode == IN_SET:
            _in_set(to, reverse_text, spans, instruction.members)
        elif opcode == EXTEND:
            _extend(streams, spans, instruction)
        elif opcode == CLEAR:
            fill(to, 0, spans * VECTOR)
        elif opcode == INCLUDE:
            has_grown |= _include(streams, spans, instruction)
        elif has_grown:
            if cost > program.budget:
                break
            index, has_grown = instruction.number, 0
    program.cost, program.span_cost = cost * spans, cost
    return not has_grown


@inlined
def _window(stream: Bytes, inversion: int, bit: int) -> int:
    """At least WINDOW_BITS of the stream, with `bit` as the top one, and then zeros."""
    return (Words(stream + (bit >> 3) - (WORD - 1))[0] ^ inversion) << (~bit & 7)


@inlined
def _scan(stream: Bytes, inversion: int, bit: int, floor: int) -> int:
    """The next bit that is set; or, if none is down to `floor`, some number below that."""
    found = _window(stream, inversion, bit)
    if not found:
        bit |= 7
        while not found and bit >= floor:
            bit -= WORD_BITS
            found = Words(stream + (bit >> 3) - (WORD - 1))[0] ^ inversion
    return bit - TOP_BIT + highest_bit(found)


@inlined
def _stretch(step: Move, streams: Bytes, bit: int) -> int:
    outside = _window(streams + step.members, ~step.members_inversion, bit)
    run = min(TOP_BIT - highest_bit(outside), step.number)
    ends = _window(streams + step.stream, step.inversion, bit) >> (TOP_BIT - run)
    return bit - run + lowest_bit(ends | 1 << run)


@outlined
def _follow(program: BitProgram, writer: Writer, stage: Stage, streams: Bytes) -> bool:
    """Make up to MOVE_BATCH moves, and write as `replay` would. False if memory ran out."""
    path, moves, actions, tags = program.path, program.moves, writer.actions, writer.tags
    step, bit, last, floor, origin = path.move, path.bit, path.last, path.floor, path.origin
    # These count bytes of the stream, so `text` may point outside the input until one is added.
    text, written, hits = stage.input.data - stage.base, writer.written, 0
    to = begin_writing(writer, stage.output, origin - floor - written + MOVE_BATCH * SHORT_TEXT)
    if not to:
        return False
    left = MOVE_BATCH
    while left:
        left -= 1
        action, position = Ints(actions + step.action), origin - bit
        tags[action[TAG]] = position
        if step.writes:
            if step.old_mode == ECHO:
                copy_wide(to, text + written, position - written)
                to += position - written
            move(to, action, SHORT_TEXT)
            to, written, hits = to + action[TEXT_SIZE], position, hits + action[HITS]
            if action[STEP_COUNT]:
                to = run_steps(writer, stage, action, position, to, bit - floor + MOVE_BATCH * SHORT_TEXT)
                if not to:
                    return False
        bit, stream, following = max(bit - step.advance, floor), streams + step.stream, step.next
        if step.opcode == SCAN:
            found = _scan(stream, step.inversion, bit, last)
            if found <= last:
                bit, program.node, writer.mode, step = min(bit, last), step.number, step.mode, Move(0)
                break
            bit = found
        elif step.opcode > PASS:
            if step.opcode > BRANCH:
                bit = max(_stretch(step, streams, bit), floor)
            elif _window(stream, step.inversion, bit) >= 0:
                following = step.other
        step = Move(moves + following)
    path.move, path.bit, writer.written = step, bit, written
    path.count += MOVE_BATCH - left
    stage.substitutions += hits
    end_writing(writer, stage.output, to)
    return True


@kernel
def after_last_barrier(program: BitProgram, text: Bytes, size: int, terminator: int, bound: int) -> int:
    """After the last terminator; or else after the last other barrier, if that is beyond `bound`; or 0."""
    end = after_last(text, 0, size, terminator) if terminator >= 0 else 0
    if end:
        return end
    while size > max(bound, 0):
        if program.barriers[text[size - 1]]:
            return size
        size -= 1
    return 0


@kernel
def _find_end(program: BitProgram, text: Bytes, size: int, terminator: int) -> tuple[int, int]:
    """Where the block ends, and how much text must be looked at to know its output."""
    longest = program.plan.longest
    narrow = find_high(text, 0, size) if program.plan.needs_ascii else size
    end = after_last_barrier(program, text, narrow, terminator, narrow - longest if longest >= 0 else 0)
    program.lacks_barrier = end == 0 and longest >= 0 and narrow == size
    if end or longest < 0:
        return end, end
    return boundary_before(text, narrow - longest, 0), narrow


@outlined
def run_bit_parallel(
    program: BitProgram, writer: Writer, stage: Stage, block: Block, size: int, terminator: int
) -> int:
    """From the NFST's `rest`, write the output of up to `size` bytes. Returns how many, which may be 0."""
    text, path = stage.input.data + stage.scanned, program.path
    end, size = _find_end(program, text, min(size, BIT_BLOCK), terminator)
    program.cost = 0
    if end == 0:
        return 0
    reverse_text = Bytes(block.rows.address + VECTOR - 1 & -VECTOR)
    streams, width = reverse_text + REVERSED_BYTES + STREAM_PADDING, size + VECTOR - 1 & -VECTOR
    spans = (width + WORD_BITS + SPAN - 1) // SPAN
    for at in range(0, width, VECTOR):
        store(reverse_text + (width - VECTOR - at), reverse(load(text + at)))
    for at in range(width, spans * SPAN, VECTOR):
        store(reverse_text + at, splat(program.plan.barrier))
    if not _fill_streams(program, reverse_text, streams, spans):
        return 0
    top = width - 1
    path.move, path.bit, path.origin = Move(program.moves), top, stage.base + stage.scanned + top
    path.last, path.floor, path.count = top - end, top - size, 0
    # No move is made twice at one place. Only a damaged table could go round for ever.
    for _ in range((size + 1) * program.move_count // MOVE_BATCH + 1):
        if not _follow(program, writer, stage, streams):
            stage.status = OUT_OF_MEMORY
            return 0
        if not path.move:
            program.cost += MOVE_COST * path.count
            program.span_cost = program.cost // spans
            return top - path.bit
    stage.status = FAILED
    return 0
