"""Pumps text through a row of stages, in slices small enough to stay in the CPU's cache.

Each stage's `output` is the next one's `input`, and `keep <= scanned <= input.size` between advances.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append, append_word, release, reserve
from kleenpy.native.language import WORD, Bytes, Struct, Words, entry, inline, kernel
from kleenpy.native.primitives import (
    VECTOR,
    bit_count,
    first_bits,
    invoke,
    move,
    pread,
    write,
)
from kleenpy.native.search import after_last, count_byte
from kleenpy.native.utf8 import continuations
from kleenpy.scan.notices import clear_notices
from kleenpy.scan.stage import FINISH, MORE, OUT_OF_MEMORY, PAUSE, QUIT, RUNNING, Stage

IN_MEMORY = -1  # in place of a descriptor
SLICE = 100 << 10  # with its output, it fits in a core's second-level cache
HISTORY = 256  # kept before the undecided text, to show in a message
MOST_DESCRIBED = 1 << 16  # of held text; a stage that holds more is unlikely to be speculated rightly
SHORT_OUTPUT = 1 << 16
MOST_ROUNDS = 256  # then `pump` returns as if its output were full, so that its caller can see a signal

# Why `pump` returned.
DONE, OUTPUT_FULL, STOPPED, SHORT_READ = range(4)


class Chain(Struct):
    stages: Words
    count: int
    output: Buffer
    output_limit: int
    description: Buffer = inline()
    # The text to pump: `remaining` bytes at `position`, in a file or IN_MEMORY.
    descriptor: int
    position: int
    remaining: int
    last_byte: int
    short_output: Bytes  # SHORT_OUTPUT bytes, for `run_short`
    stopped: int  # the stages up to this number have stopped


@kernel
def count_lines(stage: Stage, text: Bytes, size: int) -> None:
    line_start = after_last(text, 0, size, 0x0A)
    column = (0 if line_start else stage.column) + size - line_start
    for at in range(line_start, size, VECTOR):
        column -= bit_count(continuations(text + at) & first_bits(size - at))
    stage.lines += count_byte(text, line_start, 0x0A)
    stage.column = column


@kernel
def advance_stage(stage: Stage, mode: int) -> None:
    text, before = stage.input, stage.scanned
    if text.failed or not reserve(text, 0):
        stage.status = OUT_OF_MEMORY
        return
    stage.counted = before
    stage.is_busy = invoke(stage.advance, stage, mode)
    if stage.output.failed:
        stage.status = OUT_OF_MEMORY
    if stage.counts_lines:
        count_lines(stage, text.data + before, stage.scanned - before)
    spent = stage.keep - HISTORY
    # Moving no more than is dropped keeps the cost linear.
    if spent > 0 and spent >= text.size - spent:
        move(text.data, text.data + spent, text.size - spent)
        text.size -= spent
        stage.base += spent
        stage.scanned -= spent
        stage.keep -= spent


@kernel
def _take_slice(chain: Chain) -> bool:
    text, size = Stage(chain.stages[0]).input, min(chain.remaining, SLICE)
    if size == 0 or not reserve(text, size):
        return True
    if chain.descriptor == IN_MEMORY:
        move(text.data + text.size, Bytes(chain.position), size)
    else:
        size = pread(chain.descriptor, text.data + text.size, size, chain.position)
        if size <= 0:
            return False
    text.size += size
    chain.position += size
    chain.remaining -= size
    chain.last_byte = text.data[text.size - 1]
    return True


@kernel
def _last_busy(chain: Chain) -> int:
    for index in range(chain.count - 1, chain.stopped - 1, -1):
        if Stage(chain.stages[index]).is_busy:
            return index
    return -1


@entry
def pump(chain: Chain, mode: int) -> int:
    """Run the text through. After OUTPUT_FULL, empty the output and call again with the same mode."""
    for _ in range(MOST_ROUNDS):
        # The busy stage nearest the end goes first, so that text does not pile up between stages.
        first = _last_busy(chain)
        if first < 0:
            if chain.stopped:
                return STOPPED
            if not _take_slice(chain):
                return SHORT_READ
        ending = MORE if chain.remaining else mode
        if chain.stopped:
            ending = FINISH if Stage(chain.stages[chain.stopped - 1]).status == QUIT else PAUSE
        for index in range(chain.stopped, chain.count):
            stage = Stage(chain.stages[index])
            if index >= first:
                advance_stage(stage, ending)
            if stage.status != RUNNING:
                chain.stopped = index + 1
                ending = FINISH if stage.status == QUIT else PAUSE
            elif stage.is_busy:
                ending = MORE
        if _last_busy(chain) < 0 and (chain.stopped or not chain.remaining):
            return STOPPED if chain.stopped else DONE
        if chain.output.size >= chain.output_limit:
            break
    return OUTPUT_FULL


@kernel
def send(output: Buffer, sink: int) -> int:
    """What this one write leaves is for the caller, which waits until it can write or says what is wrong."""
    if not output.size or sink < 0:
        return 0
    count = max(write(sink, output.data, output.size), 0)
    output.size -= count
    move(output.data, output.data + count, output.size)
    return count


@entry
def announce_input(stage: Stage, name: Bytes) -> None:
    if stage.begin:
        invoke(stage.begin, stage, name.address)


@kernel
def reset_stage(stage: Stage) -> None:
    stage.input.size = stage.base = stage.scanned = stage.keep = stage.is_busy = stage.status = 0
    stage.substitutions = stage.invalid_bytes = stage.lines = stage.column = stage.records = 0
    stage.exit_status = 0
    clear_notices(stage)
    invoke(stage.reset, stage, 0)


@kernel
def start_chain(chain: Chain, description: Words, is_speculative: int) -> None:
    """The description, if there is one, is of a chain of the same program: `describe_chain` wrote it."""
    chain.stopped = chain.remaining = 0
    for index in range(chain.count):
        stage = Stage(chain.stages[index])
        stage.is_speculative = is_speculative
        reset_stage(stage)
        if description:
            invoke(stage.imitate, stage, description.address + WORD)
            description = Words(description.address + description[0])


@entry
def reset_chain(chain: Chain, description: Words) -> None:
    """Start a new stream; or, given a description, imitate the middle of one."""
    start_chain(chain, description, 1 if description else 0)


@entry
def run_short(chain: Chain, text: Bytes, size: int) -> int:
    """A whole run in one call. Returns the size of `short_output`, or -1 if it takes more than that."""
    # It may start with a byte-order mark.
    if size and (text[0] >= 0xEF or text[0] == 0):
        return -1
    reset_chain(chain, Words(0))
    chain.output.size, chain.descriptor, chain.position, chain.remaining = 0, IN_MEMORY, text.address, size
    if pump(chain, FINISH) != DONE or chain.output.size > SHORT_OUTPUT:
        return -1
    move(chain.short_output, chain.output.data, chain.output.size)
    return chain.output.size


@entry
def describe_chain(chain: Chain) -> int:
    """Fill `chain.description`. False if some stage holds too much, or cannot say."""
    description = chain.description
    description.size = 0
    for index in range(chain.count):
        stage, start = Stage(chain.stages[index]), description.size
        held = stage.input.size - stage.keep
        append_word(description, 0)
        if (
            held > MOST_DESCRIBED
            or not stage.describe
            or not invoke(stage.describe, stage, description.address)
        ):
            return 0
        append_word(description, stage.scanned - stage.keep)
        append(description, stage.input.data + stage.keep, held)
        append_word(description, held)
        if description.failed:
            return 0
        Words(description.data + start)[0] = description.size - start
    return 1


@entry
def dispose_stage(stage: Stage) -> None:
    if stage.dispose:
        invoke(stage.dispose, stage, 0)
    for index in range(stage.notice_count):
        release((stage.notices + index).text)
    release(stage.input)
