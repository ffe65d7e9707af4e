"""Runs a bit-parallel program on one block: fills its streams, and follows the winning path through them.

Bit `top - p` of a stream stands for byte `p`. The bits for what follows the block's text are garbage, on
which nothing before the block's end depends. A stream has STREAM_PADDING readable bytes on each side.
"""

from __future__ import annotations

from kleenpy.native.language import WORD, Bytes, Struct, Words, inline, inlined, kernel, outlined
from kleenpy.native.primitives import (
    VECTOR,
    below,
    equal,
    fill,
    first_bits,
    has_shuffle,
    highest_bit,
    load,
    lowest_bit,
    reverse,
    shift_words,
    splat,
    store,
)
from kleenpy.native.search import after_last, find_high, in_set
from kleenpy.native.table import has_sections, section, section_size, within
from kleenpy.native.utf8 import boundary_before
from kleenpy.scan.stage import FAILED, Stage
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
    REST,
    SCAN,
    SECTION_COUNT,
    STREAM_BYTES,
    STREAM_PADDING,
    WINDOW_BITS,
    Instruction,
    Move,
    Plan,
)
from kleenpy.sst.layout import MARK_BITS
from kleenpy.sst.replay import Writer, replay
from kleenpy.sst.settle import STEM_BATCH
from kleenpy.sst.walk import Block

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


class Path(Struct):
    move: Move  # null once it has come to the block's end
    bit: int
    last: int  # the bit of the first byte that is left to the next block
    floor: int  # that of the end of the text that was looked at
    origin: int  # less a bit, the index of its byte in the stage's input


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
    cost: int  # in cycles
    span_cost: int  # the same for one span; at first, with each loop run once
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
def _is_valid_move(move: Move, move_count: int, node_count: int, mark_count: int) -> bool:
    return (
        within(move.opcode, MOVE_COUNT)
        and within(move.mark, mark_count)
        and within(move.has_mark, 2)
        and within(move.advance, BIT_BLOCK)
        and within(move.number, node_count if move.opcode <= REST else WINDOW_BITS)
        and _is_start_of(move.stream, STREAM_BYTES, MOST_STREAMS)
        and _is_start_of(move.members, STREAM_BYTES, MOST_STREAMS)
        and _is_start_of(move.next, Move.item_size, move_count)
        and _is_start_of(move.other, Move.item_size, move_count)
    )


@outlined
def open_bit_program(program: BitProgram, table: Words, size: int, node_count: int, mark_count: int) -> bool:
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
        if not _is_valid_move(Move(program.moves) + index, program.move_count, node_count, mark_count):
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


@outlined
def _follow(program: BitProgram, path: Path, streams: Bytes, marks: Words) -> int:
    """Make up to STEM_BATCH moves, and return the number of their marks."""
    move, bit, last, floor, origin = path.move, path.bit, path.last, path.floor, path.origin
    moves, count = program.moves, 0
    for _ in range(STEM_BATCH):
        marks[count] = (origin - bit) << MARK_BITS | move.mark
        count += move.has_mark
        bit, opcode, stream = max(bit - move.advance, floor), move.opcode, streams + move.stream
        following = move.next
        if opcode == REST:
            found = _scan(stream, move.inversion, bit, last)
            if found <= last:
                path.move, path.bit, program.node = Move(0), min(bit, last), move.number
                return count
            bit = found
        elif opcode == SCAN:
            bit = max(_scan(stream, move.inversion, bit, floor), floor)
        elif opcode == BRANCH:
            following = following if _window(stream, move.inversion, bit) < 0 else move.other
        elif opcode != PASS:
            outside = _window(streams + move.members, ~move.members_inversion, bit)
            run = min(TOP_BIT - highest_bit(outside), move.number)
            ends = _window(stream, move.inversion, bit) >> (TOP_BIT - run)
            bit = max(bit - run + lowest_bit(ends | ~first_bits(run)), floor)
        move = Move(moves + following)
    path.move, path.bit = move, bit
    return count


@kernel
def _find_end(program: BitProgram, text: Bytes, size: int, terminator: int) -> tuple[int, int]:
    """Where the block ends, and how much text must be looked at to know its marks."""
    end = after_last(text, 0, size, terminator) if terminator >= 0 else 0
    size, longest, is_whole = end if end else size, program.plan.longest, True
    high = find_high(text, 0, size) if program.plan.needs_ascii else size
    if high < size:
        size, end, is_whole = high, after_last(text, 0, high, terminator) if terminator >= 0 else 0, False
    if not end:
        end, bound = size, max(size - longest, 0) if longest >= 0 else 0
        while end > bound and not program.barriers[text[end - 1]]:
            end -= 1
        if end == bound and longest >= 0:
            program.lacks_barrier = is_whole
            return boundary_before(text, bound, 0), size
    program.lacks_barrier = 0
    return end, end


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
    top, marks = width - 1, Words(block.marks.data)
    path.move, path.bit, path.origin = Move(program.moves), top, stage.scanned + top
    path.last, path.floor = top - end, top - size
    # No move is made twice at one place. Only a damaged table could go round for ever.
    for _ in range((size + 1) * program.move_count // STEM_BATCH + 1):
        replay(writer, stage, marks, _follow(program, path, streams, marks))
        if not path.move:
            return top - path.bit
    stage.status = FAILED
    return 0
