"""Cutting records at a byte, skipping those that cannot match, and writing them."""

from __future__ import annotations

from kleenpy.match.regex import Regex, next_possible
from kleenpy.native.buffer import Buffer, append, append_byte, copy_to
from kleenpy.native.language import Bytes, Ints, Struct, inline, inlined, kernel
from kleenpy.native.search import after_last, count_byte, find_byte
from kleenpy.scan.stage import BUFFER_LIMIT, FINISH, Stage
from kleenpy.sst.alphabet import CR, LF

# Whether there is a next record.
NO, YES, NOT_YET = range(3)
MOST_BACKOFF = 256


class Sink(Struct):
    """Where records are written."""

    buffer: Buffer
    owes_terminator: int  # its size, if the last record had none: it gets one only if more follows


class Loop(Stage):
    terminator: int  # -1 if the whole input is one record
    has_crlf: int
    regexes: Regex
    guards: Ints  # if there are any: a record that none of these regexes match needs no command
    guard_count: int
    name: Buffer = inline()  # of the input
    joint: int  # the position after a terminator that the input itself lacked
    sink: Sink = inline()

    searched: int  # a position: there is no terminator between `scanned` and it
    record_start: int  # indices in the input, until the stage returns
    record_end: int
    is_terminated: int
    is_crlf: int  # the stream's last record, if it has no terminator, goes by the one before
    unskipped: int  # records to go before skipping is tried again
    backoff: int


@inlined
def has_more(loop: Loop, mode: int) -> int:
    return YES if loop.scanned < loop.input.size else NO if mode == FINISH else NOT_YET


@inlined
def take_record(loop: Loop, mode: int) -> int:
    """Move past the next record, if all of it has come, and note where it is."""
    text, start, size = loop.input.data, loop.scanned, loop.input.size
    end = (
        size
        if loop.terminator < 0
        else find_byte(text, max(start, loop.searched - loop.base), size, loop.terminator)
    )
    if end - start > loop.max_buffer:
        loop.status = BUFFER_LIMIT
        return NOT_YET
    if end == size and (mode != FINISH or start == size):
        loop.searched = loop.base + size
        return NO if mode == FINISH else NOT_YET
    loop.scanned, loop.records = min(end + 1, size), loop.records + 1
    loop.is_terminated = end < size and loop.base + end + 1 != loop.joint
    if loop.has_crlf and end < size:
        loop.is_crlf = loop.is_terminated != 0 and end > start and text[end - 1] == CR
        end -= loop.is_crlf
    loop.record_start, loop.record_end = start, end
    return YES


@inlined
def write_owed_terminator(loop: Loop, sink: Sink) -> None:
    if sink.owes_terminator:
        if sink.owes_terminator > 1:
            append_byte(sink.buffer, CR)
        append_byte(sink.buffer, loop.terminator)
        sink.owes_terminator = 0


@inlined
def write_terminator(loop: Loop, sink: Sink) -> None:
    if loop.is_crlf:
        append_byte(sink.buffer, CR)
    append_byte(sink.buffer, loop.terminator if loop.terminator >= 0 else LF)


@kernel
def _write_with_crlf(buffer: Buffer, text: Bytes, size: int) -> None:
    at = 0
    while at < size:
        end = find_byte(text, at, size, LF)
        copy_to(buffer, text + at, end - at)
        if end < size:
            append_byte(buffer, CR)
            append_byte(buffer, LF)
        at = end + 1


@inlined
def write_text(loop: Loop, sink: Sink, text: Bytes, size: int) -> None:
    """The lines in it take the current record's ending."""
    write_owed_terminator(loop, sink)
    if loop.is_crlf:
        _write_with_crlf(sink.buffer, text, size)
    else:
        copy_to(sink.buffer, text, size)


@kernel
def write_record(loop: Loop, sink: Sink, text: Bytes, size: int, is_terminated: int) -> None:
    write_text(loop, sink, text, size)
    if is_terminated:
        write_terminator(loop, sink)
    else:
        sink.owes_terminator = 1 + loop.is_crlf if loop.terminator >= 0 else 0


@kernel
def skip_records(loop: Loop, copies: bool) -> None:
    """Pass the whole records before the first place where a guard might match, without cutting them."""
    if loop.unskipped:
        loop.unskipped -= 1
        return
    start, stop = loop.scanned, loop.input.size
    if loop.joint > loop.base + start:
        stop = loop.joint - loop.base - 1
    if loop.searched > loop.base + start:
        return
    for index in range(loop.guard_count):
        stop = min(stop, next_possible(loop.regexes + loop.guards[index], loop, start))
    stop = after_last(loop.input.data, start, stop, loop.terminator)
    if stop == start:
        loop.unskipped, loop.backoff = loop.backoff >> 3, min(loop.backoff + 1, MOST_BACKOFF)
        return
    loop.scanned, loop.backoff = stop, 0
    loop.is_crlf = loop.has_crlf != 0 and stop - start >= 2 and loop.input.data[stop - 2] == CR
    loop.records += count_byte(loop.input.data + start, stop - start, loop.terminator)
    if copies:
        write_owed_terminator(loop, loop.sink)
        append(loop.sink.buffer, loop.input.data + start, stop - start)


@inlined
def cannot_match(loop: Loop, regex: Regex) -> bool:
    """Whether it is already plain that the regex matches nowhere in the record as it was read."""
    return regex.prefilter != 0 and next_possible(regex, loop, loop.record_start) >= loop.record_end


@inlined
def checked(loop: Loop, result: int) -> int:
    """A regex's failure stops the stage, and counts as no match."""
    if result < 0:
        loop.status = -result
    return max(result, 0)


@kernel
def reset_loop(loop: Loop, regex_count: int) -> None:
    loop.joint = loop.searched = loop.is_crlf = loop.unskipped = loop.backoff = loop.sink.owes_terminator = 0
    for index in range(regex_count):
        (loop.regexes + index).clear_until = 0
