"""A symbolic stage: it takes blocks of symbols through its steps, whose code `codegen/` makes.

A step's code does not say where it rejected, and a later step could not. So a block that is rejected
is done again from the memory saved before it, one symbol at a time.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append, release, reserve
from kleenpy.native.language import Bytes, Ints, Struct, Words, entry, inline, kernel
from kleenpy.native.primitives import VECTOR, high_bits, invoke, load, lowest_bit, move, store_as_ints
from kleenpy.native.search import after_last, count_byte
from kleenpy.native.utf8 import decode, whole_characters
from kleenpy.scan.chain import count_lines
from kleenpy.scan.stage import BUFFER_LIMIT, FINISH, OUT_OF_MEMORY, REJECTED, RUNNING, Stage

MOST_HISTORY = 64  # symbols
LONGEST_GROUP = 8  # the symbols that a SIMD loop reads in each lane, or writes
FRONT = 4 * (MOST_HISTORY + 2 * LONGEST_GROUP)  # bytes that may be read before a block
OVERSHOOT = 4 * LONGEST_GROUP * VECTOR  # bytes that may be read or written after one
BLOCK = 12 << 10  # bytes of symbols: a block and its output fit the CPU's first cache
BURST = 1 << 20  # about the most output of one block, and of one advance
INVALID_INPUT = -1


class Shape(Struct):
    symbol_size: int
    expansion: int  # the most bytes written for one symbol
    can_reject: int
    # Offsets in the stage's memory: of the state and then the registers, a word each; of the latest symbols.
    memory_at: int
    history_at: int
    history_size: int


class Step(Struct):
    shape: Shape
    run: int
    text: Buffer = inline()
    # The arguments of `run`, which moves `out` on.
    symbols: Bytes
    count: int
    memory: Bytes
    out: Bytes


class Steps(Stage):
    steps: Step
    count: int
    block: int  # in bytes of input
    can_reject: int
    memory: Bytes
    saved: Bytes
    initial: Bytes
    memory_size: int
    phase_states: Words  # each step's state in each phase, if there are phases
    failed_step: int
    failed_action: int  # or INVALID_INPUT


@kernel
def _decode_block(text: Bytes, size: int, points: Ints) -> tuple[int, int]:
    """How many characters there are before the end or the first that is not valid, and their size."""
    at, count = 0, 0
    while at < size:
        if text[at] < 0x80:
            vector = load(text + at)
            store_as_ints(points + count, vector)
            if not high_bits(vector) and at + VECTOR <= size:
                at, count = at + VECTOR, count + VECTOR
                continue
            plain = min(lowest_bit(high_bits(vector)), size - at)
            at, count = at + plain, count + plain
        else:
            point, width = decode(text + at, size - at)
            if width == 1:
                break
            points[count] = point
            at, count = at + width, count + 1
    return count, at


@kernel
def _empty(stage: Steps, step: Step, capacity: int) -> bool:
    step.text.size = 0
    if not reserve(step.text, FRONT + capacity + OVERSHOOT):
        stage.status = OUT_OF_MEMORY
        return False
    step.text.size = FRONT
    return True


@kernel
def _run_steps(stage: Steps, is_last: bool) -> None:
    """Takes the first step's text through them all. What is written before a rejection goes on too."""
    for index in range(stage.count):
        step = stage.steps + index
        shape, output = step.shape, stage.output
        size = step.text.size - FRONT
        step.count = size // shape.symbol_size
        capacity = (step.count + 1) * shape.expansion
        if capacity > max(stage.max_buffer, 8 * BURST):
            stage.status = BUFFER_LIMIT
            return
        if index + 1 < stage.count:
            output = (step + 1).text
            if not _empty(stage, step + 1, capacity):
                return
        elif not reserve(output, capacity + OVERSHOOT):
            stage.status = OUT_OF_MEMORY
            return
        step.symbols, step.out = step.text.data + FRONT, output.data + output.size
        history = stage.memory + shape.history_at
        move(step.symbols - shape.history_size, history, shape.history_size)
        failed = invoke(step.run, step, 1 if is_last and stage.status == RUNNING else 0)
        move(history, step.symbols + size - shape.history_size, shape.history_size)
        output.size = step.out.address - output.data.address
        if failed:
            stage.status, stage.failed_step, stage.failed_action = REJECTED, index, failed - 1


@kernel
def _read(stage: Steps, size: int) -> int:
    """Runs the steps on the next bytes, or on those before one that is not valid. Says how many."""
    first, text = stage.steps, stage.input.data + stage.scanned
    if not _empty(stage, first, size * first.shape.symbol_size):
        return 0
    count = size
    if first.shape.symbol_size == 1:
        move(first.text.data + FRONT, text, size)
    else:
        count, size = _decode_block(text, size, Ints(first.text.data + FRONT))
    first.text.size += count * first.shape.symbol_size
    _run_steps(stage, False)
    return size


@kernel
def _pass_over(stage: Steps, size: int) -> None:
    """Columns count symbols."""
    text = stage.input.data + stage.scanned
    stage.scanned += size
    if stage.steps.shape.symbol_size > 1:
        count_lines(stage, text, size)
    elif stage.can_reject:
        lines = count_byte(text, size, 0x0A)
        stage.lines += lines
        stage.column = size - after_last(text, 0, size, 0x0A) if lines else stage.column + size


@kernel
def _find_rejection(stage: Steps, stop: int) -> None:
    while stage.scanned < stop:
        text, width = stage.input.data + stage.scanned, 1
        if stage.steps.shape.symbol_size > 1 and text[0] >= 0x80:
            width = decode(text, stop - stage.scanned)[1]
        _read(stage, width)
        if stage.status != RUNNING:
            return
        _pass_over(stage, width)


@kernel
def _do_block(stage: Steps, size: int) -> None:
    written = stage.output.size
    move(stage.saved, stage.memory, stage.memory_size)
    valid = _read(stage, size)
    if stage.status == REJECTED:
        stage.status, stage.output.size = RUNNING, written
        move(stage.memory, stage.saved, stage.memory_size)
        _find_rejection(stage, stage.scanned + valid)
    elif stage.status == RUNNING:
        _pass_over(stage, valid)
        if valid < size:
            stage.status, stage.failed_action = REJECTED, INVALID_INPUT


@entry
def advance_steps(stage: Steps, mode: int) -> int:
    text, enough = stage.input, stage.output.size + BURST
    while stage.status == RUNNING and stage.output.size < enough:
        size = min(text.size - stage.scanned, stage.block)
        if stage.steps.shape.symbol_size > 1 and (mode != FINISH or size == stage.block):
            size = whole_characters(text.data + stage.scanned, size)
        if size == 0:
            if mode == FINISH and _empty(stage, stage.steps, 0):
                _run_steps(stage, True)
            return 0
        _do_block(stage, size)
        stage.keep = stage.scanned
    return 1 if stage.status == RUNNING else 0


@entry
def open_steps(stage: Steps) -> None:
    growth, worst = 1, 1
    for index in range(stage.count):
        step = stage.steps + index
        step.memory = stage.memory + step.shape.memory_at
        stage.can_reject |= step.shape.can_reject
        growth = min(max(growth // step.shape.symbol_size, 1) * step.shape.expansion, BURST)
        worst = max(worst, growth)
    # A block has room for any one character.
    stage.block = max(min(BLOCK // stage.steps.shape.symbol_size, BURST // worst), 4)


@entry
def reset_steps(stage: Steps, _: int) -> int:
    move(stage.memory, stage.initial, stage.memory_size)
    return 0


@entry
def describe_steps(stage: Steps, description: Buffer) -> int:
    append(description, stage.memory, stage.memory_size)
    return 1


@entry
def imitate_steps(stage: Steps, description: Bytes) -> int:
    move(stage.memory, description, stage.memory_size)
    return 0


@entry
def resume_steps(stage: Steps, phase: int) -> int:
    for index in range(stage.count if stage.phase_states else 0):
        Words((stage.steps + index).memory)[0] = stage.phase_states[phase * stage.count + index]
    return 0


@entry
def dispose_steps(stage: Steps, _: int) -> int:
    for index in range(stage.count):
        release((stage.steps + index).text)
    return 0
