"""Cuts records from the main input and from streams, and takes the machine from one input to the next.

The main input is the stage's, and may hold the end of one file and the start of the next. A machine that
has arguments walks ARGV itself, and asks its host for each file. One that is a stage is told of them.
"""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

from kleenpy.native.buffer import reserve
from kleenpy.native.language import Bytes, Pointer, constant, imported, inlined, kernel, outlined
from kleenpy.native.primitives import VECTOR, move
from kleenpy.native.search import after_last, find_byte
from kleenpy.native.utf8 import whole_characters
from kleenpy.scan.stage import BUFFER_LIMIT, MORE, OUT_OF_MEMORY, QUIT, RUNNING
from kleenpy.sst.alphabet import LF
from kleenpy.vm.arrays import WHOLE, array_of, find_cell
from kleenpy.vm.cells import view_cell
from kleenpy.vm.csv import cut_csv_record
from kleenpy.vm.fields import forget_fields
from kleenpy.vm.formats import held_text_of
from kleenpy.vm.layout import (
    ARGC,
    ARGIND,
    ARGV,
    AT_BLANK_LINE,
    AT_BYTE,
    AT_CSV_LINE,
    CLOSED,
    EXHAUSTED,
    FILENAME,
    FINDING,
    INPUT,
    NO_END,
    OPEN,
    PENDING,
    READ_FILE,
    READ_PIPE,
    RS,
    RT,
    STRING,
    TO_CLOSE,
    TO_END,
    TO_GIVE_UP,
    TO_OPEN,
    UNREADABLE,
    WAITING,
    WRITTEN_PIPE,
    Cutter,
    Stream,
    Value,
    Vm,
)
from kleenpy.vm.numbers import count_of, number_of
from kleenpy.vm.records import YES, skip_records, take_record
from kleenpy.vm.regexes import bind_text, first_match, next_match
from kleenpy.vm.settings import assign_operand, choose_reading, is_assignment
from kleenpy.vm.streams import (
    end_stream,
    end_streams,
    flush_output,
    flush_streams,
    last_error,
    set_errno,
    should_retry,
    stream_named,
    strerror,
)
from kleenpy.vm.values import blame, set_number, set_text, set_view

READ_SIZE = 64 << 10
# A regex's match ends a record once so much text follows, or sooner if the input stalls and it is final.
LOOK_AHEAD = 64 << 10
DASH, NO_ERROR = constant(b"-".ljust(VECTOR)), constant(b"")


@imported
def read(descriptor: int, into: Pointer, size: int) -> int: ...


@kernel
def _cut_paragraph(cutter: Cutter, text: Bytes, size: int, is_last: bool) -> bool:
    while cutter.start < size and text[cutter.start] == LF:
        cutter.start += 1
    end = find_byte(text, cutter.start + cutter.searched, size, LF)
    while end + 1 < size and text[end + 1] != LF:
        end = find_byte(text, end + 1, size, LF)
    after = end
    while after < size and text[after] == LF:
        after += 1
    cutter.searched, cutter.end, cutter.after = end - cutter.start, end, after
    return after < size or is_last and cutter.start < size


@outlined
def _is_final(vm: Vm, cutter: Cutter, text: Bytes, first: int, size: int) -> bool:
    """Whether the match of RS that was just found stands, whatever text comes after `size`."""
    matcher, separator = vm.record_matcher, vm.settings + RS
    if cutter.pending_for != matcher.regex.address or size - cutter.pending < cutter.start:
        cutter.pending_for, cutter.pending = matcher.regex.address, size - cutter.start
        whole = whole_characters(text + cutter.start, size - cutter.start) + cutter.start
        if bind_text(vm, matcher, separator.text, separator.size, PENDING) and first_match(
            vm, matcher, text + first, whole - first, cutter.start - first, False
        ):
            cutter.pending = size - first - matcher.spans[0]
    return cutter.end < size - cutter.pending


@kernel
def _cut_at_regex(vm: Vm, cutter: Cutter, text: Bytes, size: int, is_last: bool, is_stalled: bool) -> bool:
    """A long record is searched again only each time that it has doubled."""
    held, matcher, separator = size - cutter.start, vm.record_matcher, vm.settings + RS
    if not held or held < 2 * cutter.searched and held > 2 * LOOK_AHEAD and not is_last and not is_stalled:
        return False
    if not bind_text(vm, matcher, separator.text, separator.size, FINDING):
        return False
    first = cutter.start - 1 if cutter.has_begun and cutter.start else cutter.start
    is_found = first_match(vm, matcher, text + first, size - first, cutter.start - first, False)
    while is_found and matcher.spans[0] == matcher.spans[1]:
        is_found = next_match(vm, matcher)
    cutter.end, cutter.after = (
        (first + matcher.spans[0], first + matcher.spans[1]) if is_found else (size, size)
    )
    cutter.searched = 0 if is_found else held
    if is_last or is_found and (not matcher.regex or size - cutter.after >= LOOK_AHEAD):
        return True
    return is_found and is_stalled and _is_final(vm, cutter, text, first, size)


@outlined
def _cut(vm: Vm, cutter: Cutter, text: Bytes, size: int, is_last: bool, is_stalled: bool) -> bool:
    """Whether a whole record lies at `cutter.start`, which may move past what is none."""
    if vm.cutting == AT_BYTE:
        end = cutter.end = find_byte(text, cutter.start + cutter.searched, size, vm.terminator)
        cutter.after, cutter.searched = min(end + 1, size), end - cutter.start
        is_whole = end < size or is_last and end > cutter.start
    elif vm.cutting == AT_CSV_LINE:
        is_whole = cut_csv_record(vm, cutter, text, size, is_last)
    elif vm.cutting == AT_BLANK_LINE:
        is_whole = _cut_paragraph(cutter, text, size, is_last)
    else:
        is_whole = _cut_at_regex(vm, cutter, text, size, is_last, is_stalled)
    if (cutter.end - cutter.start if is_whole else cutter.searched) > vm.max_buffer:
        vm.status = BUFFER_LIMIT
    if is_whole and vm.status == RUNNING:
        cutter.searched, cutter.has_begun = 0, 1
        if vm.header.keeps_terminator:
            start = max(cutter.end, cutter.after - 1) if vm.cutting == AT_CSV_LINE else cutter.end
            set_text(vm, vm.registers + RT, STRING, text + start, cutter.after - start)
    return is_whole and vm.status == RUNNING


@outlined
def _take_slowly(vm: Vm) -> bool:
    """False at the end of this input, or with a status."""
    if vm.status != RUNNING or vm.input_state != OPEN:
        return False
    size, cutter = min(vm.input.size, vm.input_end - vm.base), vm.cutter
    is_last = vm.is_last != 0 or vm.input_end != NO_END
    if vm.is_skipping:
        vm.scanned = size
    else:
        cutter.start = vm.scanned
        is_whole = _cut(vm, cutter, vm.input.data, size, is_last, vm.is_stalled != 0)
        vm.scanned = cutter.after if is_whole else cutter.start
        if is_whole:
            vm.record_start, vm.record_end, vm.records = cutter.start, cutter.end, vm.records + 1
            return True
    # A host that is asked to close a file reads no more of it.
    if not is_last and vm.status == RUNNING and not (vm.is_skipping and vm.host.is_asked):
        vm.status = WAITING
    return False


@inlined
def _take(vm: Vm) -> bool:
    if vm.is_plain:
        if take_record(vm, MORE) == YES:
            return True
        if not vm.is_last and vm.status == RUNNING:
            vm.status = WAITING
    return _take_slowly(vm)


@inlined
def _load_record(vm: Vm) -> None:
    set_view(vm.record, INPUT, vm.input.data + vm.record_start, vm.record_end - vm.record_start)
    vm.is_as_read = vm.is_borrowed = 1
    forget_fields(vm)


@outlined
def _skip(vm: Vm) -> None:
    start = vm.scanned
    skip_records(vm, False)
    if vm.header.keeps_record and vm.scanned > start:
        vm.record_end = vm.scanned - 1
        vm.record_start = after_last(vm.input.data, start, vm.record_end, vm.terminator)
        _load_record(vm)


@inlined
def read_record(vm: Vm) -> bool:
    if not _take(vm):
        return False
    _load_record(vm)
    return True


@inlined
def read_guarded(vm: Vm) -> bool:
    """For rules that do nothing to a record unless one of the guards matches it."""
    if vm.is_plain and vm.guard_count:
        _skip(vm)
    return read_record(vm)


@outlined
def read_text(vm: Vm, to: Value) -> bool:
    if not _take(vm):
        return False
    vm.is_as_read = 0
    set_text(vm, to, INPUT, vm.input.data + vm.record_start, vm.record_end - vm.record_start)
    return True


@inlined
def count_records(vm: Vm, to: Value, in_file: int) -> None:
    set_number(to, float(vm.records + (vm.fnr_offset if in_file else vm.nr_offset)))


@kernel
def _refill(vm: Vm, stream: Stream) -> int:
    """One byte stays before the record, so that `^` in RS matches only at the start."""
    buffer, spent = stream.buffer, max(stream.cutter.start - 1, 0)
    stream.cutter.pending_for = 0
    if spent:
        move(buffer.data, buffer.data + spent, buffer.size - spent)
        buffer.size, stream.cutter.start = buffer.size - spent, 1
    if not reserve(buffer, READ_SIZE):
        vm.status = OUT_OF_MEMORY
        return 0
    count = read(stream.descriptor, buffer.data + buffer.size, READ_SIZE)
    while should_retry(count):
        count = read(stream.descriptor, buffer.data + buffer.size, READ_SIZE)
    buffer.size, stream.has_ended, stream.is_stalled = (
        buffer.size + max(count, 0),
        count <= 0,
        count < READ_SIZE,
    )
    return count


@outlined
def read_stream(vm: Vm, status: Value, to: Value, name: Value, is_command: int) -> None:
    stream = stream_named(vm, name, READ_PIPE if is_command else READ_FILE)
    set_number(status, -1.0)
    if not stream:
        if vm.status == RUNNING:
            set_errno(vm, strerror(vm.error_number))
        return
    cutter, buffer = stream.cutter, stream.buffer
    while not buffer.data or not _cut(
        vm, cutter, buffer.data, buffer.size, stream.has_ended != 0, stream.is_stalled != 0
    ):
        if stream.has_ended or vm.status != RUNNING:
            set_number(status, 0.0)
            vm.faulty_stream = stream if vm.fault else Stream(0)
            return
        # Whoever is to answer may have to see a prompt first.
        if (stream.is_unbuffered or stream.is_standard or vm.host.is_watched) and not flush_output(vm):
            return
        flush_streams(vm, WRITTEN_PIPE)
        if _refill(vm, stream) < 0:
            set_errno(vm, strerror(last_error()))
            end_stream(vm, stream)
            return
    set_text(vm, to, INPUT, buffer.data + cutter.start, cutter.end - cutter.start)
    cutter.start = cutter.after
    set_number(status, 1.0)


@kernel
def _ask(vm: Vm, request: int) -> None:
    """The instruction runs again when the host has answered."""
    if vm.status == RUNNING:
        vm.status, vm.request = QUIT, request


@kernel
def _ask_for_operand(vm: Vm) -> None:
    while vm.argument + 1 < count_of(number_of(vm, vm.registers + ARGC)) and vm.status == RUNNING:
        vm.argument += 1
        cell = find_cell(vm, array_of(vm, vm.registers + ARGV), vm.argument, WHOLE, False)
        if cell:
            view_cell(vm.scratch + 1, cell)
            text, size = held_text_of(vm, vm.scratch + 1, vm.scratch + 1)
            if size:
                set_number(vm.registers + ARGIND, float(vm.argument))
            if is_assignment(text, size):
                assign_operand(vm, text, size)
            elif size:
                blame(vm, text, size)
                _ask(vm, TO_OPEN)
    vm.is_unlisted = vm.status == RUNNING
    if not vm.has_had_input:
        blame(vm, DASH, 1)
        _ask(vm, TO_OPEN)


@outlined
def open_input(vm: Vm) -> bool:
    """Go to the next input, or jump if there is none. Its name is in `vm.culprit` or `vm.offer`."""
    name, name_size = vm.culprit.data, vm.culprit.size
    if vm.input_state == EXHAUSTED:
        return True
    if vm.host.is_asked and not vm.is_speculative:
        if vm.input_state == CLOSED:
            _ask_for_operand(vm)
            return vm.status == RUNNING
        vm.scanned = vm.input.size
    elif vm.has_offer:
        name, name_size, vm.scanned = vm.offer.data, vm.offer.size, vm.input_start - vm.base
    elif not vm.has_had_input and (vm.is_last or vm.scanned < vm.input.size):
        name, name_size = DASH, 1
    else:
        vm.status = RUNNING if vm.is_last else WAITING
        return vm.is_last != 0
    set_text(vm, vm.registers + FILENAME, INPUT, name, name_size)
    set_errno(vm, strerror(vm.error_number) if vm.input_state == UNREADABLE else NO_ERROR)
    vm.input_state = UNREADABLE if vm.input_state == UNREADABLE else OPEN
    vm.input_end, vm.has_offer, vm.is_skipping, vm.has_had_input = NO_END, 0, 0, vm.has_had_input + 1
    vm.searched = vm.cutter.searched = vm.cutter.is_in_quotes = vm.cutter.has_begun = 0
    if not vm.is_speculative:
        vm.file_start = vm.records
        if vm.has_had_input > 1 or vm.host.is_asked and not vm.is_unlisted:
            vm.fnr_offset = -vm.records
    vm.has_constants &= ~vm.header.has_file_rules
    choose_reading(vm)
    return False


@outlined
def check_input(vm: Vm) -> bool:
    """After BEGINFILE: jump if the input is not to be read. The host says why one cannot be."""
    if vm.input_state == UNREADABLE and not vm.is_skipping:
        _ask(vm, TO_GIVE_UP)
    elif vm.input_state == UNREADABLE:
        vm.input_state = CLOSED
    return vm.input_state != OPEN or vm.is_skipping != 0


@kernel
def unless_open(vm: Vm) -> bool:
    return vm.input_state != OPEN


@outlined
def skip_input(vm: Vm) -> None:
    vm.is_skipping = 1
    choose_reading(vm)


@outlined
def close_input(vm: Vm, is_final: int) -> None:
    if vm.input_state == OPEN and vm.host.is_asked:
        _ask(vm, TO_CLOSE)
    elif vm.input_state != EXHAUSTED:
        vm.input_state = EXHAUSTED if is_final else CLOSED
    choose_reading(vm)


@outlined
def set_exit_status(vm: Vm, status: Value) -> None:
    vm.exit_status = count_of(status.number) & 0xFF


@outlined
def halt(vm: Vm) -> None:
    """As in GNU awk, commands end before the last of the output is written, unless that is to a terminal."""
    if not vm.host.is_watched or flush_output(vm):
        end_streams(vm)
        if vm.is_last and not vm.exit_status and vm.status == RUNNING:
            vm.status = WAITING  # a stage that has read all its input has not quit
        _ask(vm, TO_END)
