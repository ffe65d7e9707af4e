"""The stage that writes the normal form of its input, holding only the part that a redex may yet take.

No redex can span a symbol that leads to the root, so all up to it is written at once, and text that
starts no left side is copied with SIMD. Other held text is looked at when the input pauses.
"""

from __future__ import annotations

from kleenpy.languages.rules.automaton import (
    BEGIN,
    END,
    FAIL,
    INT,
    MARKER,
    ROOT,
    WIDTH_SHIFT,
    step,
    symbol_of,
)
from kleenpy.languages.rules.normalize import (
    NO_CAPACITY,
    NORMAL,
    PAUSED,
    SMALL,
    VERDICT,
    Rewriter,
    Tape,
    cells_needed,
    free_tape,
    normalize,
    offer,
    open_rewriter,
    reset_rewriter,
    resize,
)
from kleenpy.native.buffer import append, reserve
from kleenpy.native.language import Bytes, Ints, Words, entry, inline, inlined, kernel, outlined
from kleenpy.native.primitives import free, high_bits, load, lookup_ascii, lowest_bit, move, store
from kleenpy.native.search import count_byte
from kleenpy.native.utf8 import INVALID_BASE, decode, whole_characters
from kleenpy.scan.stage import BUFFER_LIMIT, FAILED, FINISH, OUT_OF_MEMORY, REJECTED, RUNNING

FREE_SYMBOLS = 1 << 24  # each counts as a byte against --max-buffer; in longer strings, as the cell it takes
SPARE_CELLS = 3  # the first cell, and the anchors
FIRST_CAPACITY = 1 << 12
GLANCE = 1 << 12  # how far back a pause looks for decided text, unless the string has doubled
STOP = 0x80


class Filter(Rewriter):
    tape: Tape = inline()
    small: Ints = inline(SMALL)
    byte_symbols: Ints = inline(256)
    stops: Bytes = inline(256)  # STOP for a byte that cannot just be copied from the root
    width: int  # of the character at `scanned`, while its rewrites go on
    has_written: int  # since that character was read
    undecided: int  # the symbols held after the last full look
    has_ended: int
    has_succeeded: int
    marker: int  # the one that was left over
    lines_written: int


@inlined
def _write(stage: Filter, cells: Ints, count: int, are_states: bool) -> None:
    """Up to a marker, which rejects the input."""
    output, spellings, states = stage.output, stage.automaton.spellings, stage.automaton.states
    if not reserve(output, count * INT):
        return
    data, size = output.data, output.size
    for index in range(count):
        symbol = cells[index]
        if are_states:
            symbol = ~symbol if symbol < 0 else (states + symbol).symbol
        spelling = spellings[symbol]
        if spelling == MARKER:
            stage.status, stage.marker = REJECTED, symbol
            break
        Ints(data + size)[0] = spelling
        size += spelling >> WIDTH_SHIFT
    output.size = size


@kernel
def _write_held(stage: Filter, count: int) -> None:
    tape = stage.tape
    _write(stage, tape.cells + 1, count, True)
    tape.top -= count
    move(tape.cells, tape.cells + count, (tape.top + 1) * INT)


@kernel
def _write_decided(stage: Filter, most_looked_at: int) -> None:
    """A redex may take the last `depth` symbols. What it leaves where it starts may join those before."""
    cells, top, states = stage.tape.cells, stage.tape.top, stage.automaton.states
    floor, at = top - (states + max(cells[top], ROOT)).depth, top - 1
    while at >= max(floor, 1):
        if top - at > most_looked_at:
            return
        state = states + max(cells[at], ROOT)
        may_vanish = (states + max(cells[at + 1], ROOT)).may_vanish
        floor = min(floor, at - (state.depth if may_vanish else state.reach))
        at -= 1
    if floor > 0:
        _write_held(stage, floor)
    stage.undecided = stage.tape.top


@kernel
def most_cells(stage: Filter) -> int:
    return min(stage.max_buffer, FREE_SYMBOLS + stage.max_buffer // INT) + SPARE_CELLS


@outlined
def _free_capacity(stage: Filter, needed: int) -> None:
    """Text is written only once for each character read, so that rules that spin it out meet the limit."""
    tape, top = stage.tape, stage.tape.top
    if not stage.has_written:
        stage.has_written = 1
        _write_decided(stage, top)
    needed -= top - tape.top
    if stage.status != RUNNING:
        return
    capacity = min(max(2 * needed, FIRST_CAPACITY), most_cells(stage))
    if needed > max(capacity, tape.capacity):
        stage.status = BUFFER_LIMIT
    elif capacity > tape.capacity and not resize(tape, capacity, stage.unread):
        stage.status = OUT_OF_MEMORY


@kernel
def _offer(stage: Filter, symbol: int, width: int) -> None:
    stage.width, stage.has_written = width, 0
    if stage.tape.top + 1 == stage.tape.capacity:
        _free_capacity(stage, stage.tape.capacity + 1)
    if stage.status == RUNNING:
        offer(stage, stage.tape, symbol)


@inlined
def _copy_plain(stage: Filter, at: int, end: int) -> int:
    """Copy up to a byte that is a stop, and return its index. The output must have room."""
    text, output, start = stage.input.data, stage.output, at
    to = output.data + (output.size - at)
    while at < end:
        block = load(text + at)
        store(to + at, block)
        stops = high_bits(lookup_ascii(stage.stops, block) | block)
        at += lowest_bit(stops)
        if stops:
            break
    at = min(at, end)
    output.size += at - start
    stage.symbols_read += at - start
    return at


@outlined
def _read(stage: Filter, end: int) -> None:
    """Read up to a character that ends a redex or has no room, and offer that."""
    automaton, tape, output, text, at = (
        stage.automaton,
        stage.tape,
        stage.output,
        stage.input.data,
        stage.scanned,
    )
    header, state = automaton.header, max(tape.cells[tape.top], ROOT)
    while at < end:
        byte, width = text[at], 1
        if state == ROOT and not tape.top and not stage.stops[byte] and reserve(output, end - at):
            at = _copy_plain(stage, at, end)
            continue
        symbol = stage.byte_symbols[byte]
        if byte >= 0x80 and not header.is_bytes:
            point, width = decode(text + at, end - at)
            symbol = symbol_of(automaton, point)
            stage.invalid_bytes += width == 1
        stage.symbols_read += 1
        is_dense = state < header.dense
        state = (
            automaton.rows[state * header.symbols + symbol] if is_dense else step(automaton, state, symbol)
        )
        if state == ROOT:
            _write(stage, tape.cells + 1, tape.top, True)
            tape.top, tape.cells[0] = 0, ROOT
            if stage.status != RUNNING or not reserve(output, INT):
                break
            move(output.data + output.size, text + at, INT)
            output.size += width
        elif state > ROOT and tape.top + 1 < tape.capacity:
            tape.top += 1
            tape.cells[tape.top] = state
        else:
            _offer(stage, symbol, width)
            break
        at += width
    stage.scanned = at


@kernel
def _conclude(stage: Filter) -> None:
    """After a verdict. What comes before its redex is written either way, since some of it may have been."""
    tape, unread = stage.tape, stage.unread
    _write_held(stage, tape.top)
    stage.unread = 0
    if stage.rule.size == FAIL:
        stage.status = REJECTED
    elif stage.status == RUNNING:
        _write(stage, tape.cells + (tape.capacity - unread), unread, False)
        stage.has_succeeded = 1
        stage.scanned += stage.width


@kernel
def _advance(stage: Filter, mode: int) -> bool:
    text, tape = stage.input, stage.tape
    end = text.size
    if mode != FINISH and not stage.automaton.header.is_bytes:
        end = stage.scanned + whole_characters(text.data + stage.scanned, end - stage.scanned)
    while stage.status == RUNNING and not stage.output.failed:
        if stage.has_succeeded:
            append(stage.output, text.data + stage.scanned, text.size - stage.scanned)
            stage.scanned = text.size
            break
        if stage.unread:
            result = stage.result = normalize(stage, tape)
            if result == NORMAL:
                stage.scanned += stage.width
            elif result == PAUSED:
                return True
            elif result == NO_CAPACITY:
                _free_capacity(stage, cells_needed(stage, tape))
            elif result == VERDICT:
                _conclude(stage)
            else:
                stage.status = FAILED
        elif stage.scanned < end:
            _read(stage, end)
        elif mode != FINISH:
            _write_decided(stage, tape.top if tape.top >= 2 * stage.undecided else GLANCE)
            break
        elif not stage.has_ended:
            stage.has_ended = 1
            _offer(stage, END, 0)
        else:
            _write_held(stage, tape.top)
            break
    return False


@entry
def advance_filter(stage: Filter, mode: int) -> int:
    output, start = stage.output, stage.output.size
    stage.pause_at = stage.steps + stage.steps_per_advance
    is_busy = _advance(stage, mode)
    stage.keep, stage.substitutions = stage.scanned, stage.steps
    if output.size > start:
        stage.lines_written += count_byte(output.data + start, output.size - start, 0x0A)
    return 1 if is_busy else 0


@entry
def open_filter(stage: Filter, table: Words, size: int) -> int:
    status = open_rewriter(stage, table, size)
    if status == RUNNING:
        for byte in range(256):
            symbol = symbol_of(stage.automaton, byte if byte < 0x80 else INVALID_BASE + byte)
            stage.byte_symbols[byte] = symbol
            stage.stops[byte] = STOP if byte >= 0x80 or stage.automaton.rows[symbol] != ROOT else 0
    return status


@entry
def reset_filter(stage: Filter, unused: int) -> int:
    tape = stage.tape
    reset_rewriter(stage)
    free_tape(tape)
    tape.cells, tape.top, tape.capacity = stage.small, 0, SMALL
    tape.cells[0] = ROOT
    stage.undecided = stage.has_ended = stage.has_succeeded = stage.marker = stage.lines_written = 0
    _offer(stage, BEGIN, 0)
    return 0


@entry
def dispose_filter(stage: Filter, unused: int) -> int:
    free_tape(stage.tape)
    free(stage.rules)
    return 0
