"""The protocol for a chunk, which the threads (`worker_loop.py`) and the cluster both drive.

The problem: a stage's state depends on all the text before it, yet chunks should run at once. Most
stages soon forget, so a few lines of text usually lead to the same state from anywhere.

    summarize   find the chunk's effect on what is never forgotten, such as a line number (`summaries.py`)
    warm up     run a speculative chain over some text before a *cut*, and describe its state there
    run         go on from the cut, keeping the output back; then gather the stage's totals, if it has any
    commit      in the chunks' order, compare that description with the committed chain's at the cut

If they are equal, the output stands, and either the speculative chain becomes the committed one or its
totals are merged into it. If not, the committed chain runs the chunk. So by induction the output is
that of one run in sequence, whatever was speculated. A right speculation costs one warm-up; a wrong
one costs the chunk twice, once in parallel.

For example, `s/ab/x/g` warmed up on `..a` holds an `a`, and so does the committed chain there.

This follows Prabhu, Ramalingam and Vaswani, "Safe programmable speculative parallelism" (PLDI 2010).
Summaries are the enumerative runs of Mytkowicz, Musuvathi and Schulte (ASPLOS 2014).
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append, compare, reserve
from kleenpy.native.language import Bytes, Struct, Words, entry, inline, kernel
from kleenpy.native.primitives import invoke, move
from kleenpy.native.search import after_last, find_byte
from kleenpy.scan.chain import DONE, HISTORY, IN_MEMORY, STOPPED, Chain, describe_chain, pump, start_chain
from kleenpy.scan.notices import add_earlier_notices, clear_notices
from kleenpy.scan.stage import OUT_OF_MEMORY, PAUSE, Stage, Totals
from kleenpy.scan.summarize import Effect, SummaryRules, place_after, summarize

# A warm-up that is rejected, as one that starts inside a quoted field may be, is tried from later lines:
# the next few, and then ever further ones.
NEAR_ATTEMPTS, ATTEMPTS = 5, 11
MOST_CANDIDATES = 256  # lines among which to look for one that suits the period


class WarmUp(Struct):
    rules: SummaryRules  # null if the first stage has no place
    line_end: int
    period: int  # it is best to start after a multiple of this many records
    template: Buffer = inline()  # a description to imitate, or empty

    text: Bytes  # a vector after it is readable
    size: int
    place: int  # at the text's start
    starts_line: int  # whether the text is known to
    length: int  # the cut is at the first line end this far after the start; or, if 0, at the text's end

    # What came of it.
    start: int
    start_place: int
    cut: int

    lines: int  # before `start`
    effect: Effect = inline()


class Gathered(Struct):
    """A chunk's result as bytes: this, then the stage's totals, then the end of its input."""

    totals: Totals = inline()  # whose `data` is set only for the merge
    input_size: int
    scanned: int
    keep: int
    is_busy: int
    last_byte: int
    records: int
    substitutions: int
    invalid_bytes: int
    lines: int
    column: int


GATHERED_SIZE = Gathered.item_size


@kernel
def _common_divisor(one: int, other: int) -> int:
    while other:
        one, other = other, one % other
    return one


@kernel
def _move_start(warm: WarmUp, skipped: int) -> bool:
    """To the start of a line at least so many lines on, the one that suits the period best."""
    at, lines, best = warm.start, warm.lines, 0
    for count in range(skipped + MOST_CANDIDATES):
        if count >= skipped:
            divisor = _common_divisor(warm.place + lines, warm.period)
            if divisor > best:
                warm.start, warm.lines, best = at, lines, divisor
        at, lines = find_byte(warm.text, at, warm.size, warm.line_end) + 1, lines + 1
        if best == warm.period or at >= warm.size:
            break
    return best > 0


@kernel
def _find_cut(warm: WarmUp) -> int:
    if not warm.length:
        return warm.size
    found = find_byte(warm.text, min(warm.start + warm.length, warm.size), warm.size, warm.line_end)
    if found < warm.size:
        return found + 1
    found = after_last(warm.text, warm.start, warm.size, warm.line_end)
    return found if found > warm.start else warm.size


@kernel
def is_out_of_memory(chain: Chain) -> bool:
    for index in range(chain.count):
        if Stage(chain.stages[index]).status == OUT_OF_MEMORY:
            return True
    return False


@kernel
def _run_to_cut(chain: Chain, warm: WarmUp, template: Words) -> int:
    start_chain(chain, template, 1)
    first = Stage(chain.stages[0])
    if first.resume:
        invoke(first.resume, first, warm.start_place)
    else:
        first.records = warm.start_place
    chain.descriptor, chain.position = IN_MEMORY, warm.text.address + warm.start
    chain.remaining, chain.output.size = warm.cut - warm.start, 0
    result = pump(chain, PAUSE)
    chain.output.size = 0
    return result


@entry
def begin_chunk(chain: Chain) -> int:
    """Describe the state here, and count from here on. False if it cannot be described."""
    if not describe_chain(chain):
        return 0
    for index in range(chain.count):
        stage = Stage(chain.stages[index])
        stage.substitutions = stage.invalid_bytes = stage.lines = stage.column = 0
        stage.records_at_cut = stage.records
        clear_notices(stage)
        if stage.neutralize:
            invoke(stage.neutralize, stage, 0)
    return 1


@entry
def warm_up(chain: Chain, warm: WarmUp) -> int:
    """Bring the chain to a speculated state at the cut, and begin a chunk there. False if none is found."""
    warm.start = warm.lines = 0
    skipped = 0 if warm.starts_line else 1
    for attempt in range(1, ATTEMPTS + 2):
        has_line = attempt <= ATTEMPTS and _move_start(warm, skipped)
        if not has_line:
            warm.start = 0
            while warm.start < warm.size and warm.text[warm.start] & 0xC0 == 0x80:
                warm.start += 1
        warm.cut, warm.start_place = _find_cut(warm), warm.place
        if warm.rules:
            summarize(warm.rules, warm.text, warm.start, warm.effect)
            warm.start_place = place_after(warm.rules, warm.effect, warm.place)
        result = STOPPED
        if warm.template.size:
            result = _run_to_cut(chain, warm, Words(warm.template.data))
        if result == STOPPED and not is_out_of_memory(chain):
            result = _run_to_cut(chain, warm, Words(0))
        if result == DONE and begin_chunk(chain):
            return 1
        if not has_line or result != STOPPED or is_out_of_memory(chain):
            break
        skipped = 1 << max(attempt - NEAR_ATTEMPTS + 1, 0)
    return 0


@entry
def is_at(committed: Chain, description: Bytes, size: int) -> int:
    """Whether the committed chain is in that state. Its own description is left empty if it has none."""
    own = committed.description
    if not describe_chain(committed):
        own.size = 0
        return 0
    return 1 if compare(own.data, own.size, description, size) == 0 else 0


@kernel
def take_over(chain: Chain, previous: Chain) -> None:
    """Add the counts of the chain that ran up to this one's cut."""
    for index in range(chain.count):
        stage, before = Stage(chain.stages[index]), Stage(previous.stages[index])
        add_earlier_notices(stage, before)
        stage.records += before.records - stage.records_at_cut
        stage.substitutions += before.substitutions
        stage.invalid_bytes += before.invalid_bytes
        stage.column += 0 if stage.lines else before.column
        stage.lines += before.lines


@kernel
def has_totals(chain: Chain) -> bool:
    """Then it has only one stage."""
    return Stage(chain.stages[0]).merge != 0


@entry
def gather_chunk(chain: Chain, into: Buffer) -> int:
    """Fill the buffer with a `Gathered`. False if the committed chain must run the chunk."""
    stage = Stage(chain.stages[0])
    into.size = into.failed = 0
    if chain.stopped or not reserve(into, GATHERED_SIZE):
        return 0
    into.size = GATHERED_SIZE
    if not invoke(stage.gather, stage, into.address):
        return 0
    totals_size, dropped = into.size - GATHERED_SIZE, max(stage.keep - HISTORY, 0)
    append(into, stage.input.data + dropped, stage.input.size - dropped)
    gathered = Gathered(into.data)
    gathered.totals.data, gathered.totals.size = Bytes(0), totals_size
    gathered.input_size, gathered.is_busy = stage.input.size - dropped, stage.is_busy
    gathered.scanned, gathered.keep = stage.scanned - dropped, stage.keep - dropped
    gathered.last_byte, gathered.records = chain.last_byte, stage.records - stage.records_at_cut
    gathered.substitutions, gathered.invalid_bytes = stage.substitutions, stage.invalid_bytes
    gathered.lines, gathered.column = stage.lines, stage.column
    return 0 if into.failed else 1


@entry
def merge_chunk(committed: Chain, gathered: Gathered, size: int) -> int:
    """The chain is at the chunk's cut, and its output holds the chunk's, which covers `size` bytes of text.

    If the stage refuses, the output is emptied and nothing else has changed.
    """
    stage, totals = Stage(committed.stages[0]), gathered.totals
    totals.data, text = Bytes(gathered) + GATHERED_SIZE, stage.input
    # Reserved first, since nothing may fail once the totals are in.
    if not reserve(text, gathered.input_size) or not invoke(stage.merge, stage, totals.address):
        committed.output.size = 0
        return 0
    move(text.data, totals.data + totals.size, gathered.input_size)
    stage.base += text.size + size - gathered.input_size
    text.size, stage.scanned, stage.keep = gathered.input_size, gathered.scanned, gathered.keep
    stage.is_busy, committed.last_byte = gathered.is_busy, gathered.last_byte
    stage.records += gathered.records
    stage.substitutions += gathered.substitutions
    stage.invalid_bytes += gathered.invalid_bytes
    stage.column = gathered.column + (0 if gathered.lines else stage.column)
    stage.lines += gathered.lines
    if committed.output.failed:
        stage.status = OUT_OF_MEMORY
    if stage.status:
        committed.stopped = 1
    return 1
