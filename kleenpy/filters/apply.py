r"""Passes a group's text through a row of filters, for the replacement in `match/replace.py`.

    s/q=(\S+)/${1|url-decode|upper}/f      on      q=a%20b      gives      A B

A built-in filter is a kernel. A bundled program is a chain of stages, for which the text is a whole stream.
Each thread has filters of its own, and none remembers anything, so a script that has them runs in parallel.

If one of them rejects its text, the group stays as it was before all of them, and the stage counts that.
"""

from __future__ import annotations

from kleenpy.filters.hmac import Hmac, append_pseudonym
from kleenpy.filters.names import HMAC, ISO_TIME, LOWER_CASE, PROGRAM, TRIM, UPPER_CASE
from kleenpy.filters.times import Time, append_epoch, append_iso_time, read_time
from kleenpy.match.characters import append_in_case, character_at
from kleenpy.match.regex import Filtering, Regex
from kleenpy.native.buffer import Buffer, append, reserve
from kleenpy.native.language import Bytes, Ints, Struct, Words, entry, inline, kernel
from kleenpy.native.search import count_byte
from kleenpy.regex.opcodes import LOWER, UPPER
from kleenpy.scan.chain import IN_MEMORY, OUTPUT_FULL, Chain, pump, reset_chain
from kleenpy.scan.notices import LF, note_first
from kleenpy.scan.stage import BUFFER_LIMIT, FINISH, OUT_OF_MEMORY, QUIT, REJECTED, RUNNING, Notice, Stage


class Shared(Struct):
    """What all the filters of a stage use."""

    stage: Stage
    is_bytes: int
    cases: Ints
    case_count: int
    hmac: Hmac = inline()
    time: Time = inline()


class Filter(Struct):
    filter_type: int
    digits: int
    notice: Notice
    output: Buffer
    chain: Chain = inline()  # it writes to `output`


class FilterRow(Filtering):
    shared: Shared
    filters: Filter
    count: int


@kernel
def _is_space(point: int, is_bytes: int) -> bool:
    """Whether it has the Unicode property White_Space."""
    if point < 0x80 or is_bytes:
        return point == 0x20 or (point >= 0x09 and point <= 0x0D)
    if point < 0x2000:
        return point == 0x85 or point == 0xA0 or point == 0x1680
    return point <= 0x200A or point | 1 == 0x2029 or point == 0x202F or point == 0x205F or point == 0x3000


@kernel
def _append_trimmed(output: Buffer, text: Bytes, size: int, is_bytes: int) -> None:
    start = end = at = 0
    while at < size:
        point, width = character_at(text + at, size - at, is_bytes)
        if not _is_space(point, is_bytes):
            start, end = start if end else at, at + width
        at += width
    append(output, text + start, end - start)


@kernel
def _run_program(chain: Chain, text: Bytes, size: int, max_buffer: int) -> int:
    reset_chain(chain, Words(0))
    chain.descriptor, chain.position, chain.remaining = IN_MEMORY, text.address, size
    chain.output_limit = max_buffer + 1
    result = OUTPUT_FULL
    while result == OUTPUT_FULL:
        result = pump(chain, FINISH)
        if chain.output.size > max_buffer:
            return BUFFER_LIMIT
    status = Stage(chain.stages[chain.stopped - 1]).status if chain.stopped else RUNNING
    return RUNNING if status == QUIT else status


@kernel
def _run_filter(filter: Filter, shared: Shared, text: Bytes, size: int) -> int:
    """Fill its output, and return a stage's status."""
    output, filter_type = filter.output, filter.filter_type
    output.size = 0
    if filter_type == PROGRAM:
        return _run_program(filter.chain, text, size, shared.stage.max_buffer)
    if filter_type == HMAC:
        append_pseudonym(shared.hmac, output, text, size, filter.digits)
    elif filter_type == UPPER_CASE or filter_type == LOWER_CASE:
        at, case = 0, UPPER if filter_type == UPPER_CASE else LOWER
        while at < size:
            at += append_in_case(
                output, text + at, size - at, shared.is_bytes, shared.cases, shared.case_count, case
            )
    elif filter_type == TRIM:
        _append_trimmed(output, text, size, shared.is_bytes)
    elif not read_time(shared.time, text, size):
        return REJECTED
    elif filter_type == ISO_TIME:
        append_iso_time(output, shared.time)
    else:
        append_epoch(output, shared.time)
    return RUNNING


@kernel
def _count_rejection(row: FilterRow, notice: Notice, regex: Regex) -> None:
    if not notice.count:
        rest = regex.text.address + regex.size - row.text.address
        # The text is not kept, since what goes into a filter is often a secret.
        note_first(row.shared.stage, notice, row.text, 0, count_byte(row.text, max(rest - 1, 0), LF))
    notice.count += 1


@entry
def run_filters(row: FilterRow, regex: Regex) -> int:
    text, size = row.text, row.size
    for index in range(row.count):
        filter = row.filters + index
        status = _run_filter(filter, row.shared, text, size)
        if filter.output.failed or not reserve(filter.output, 0):
            return OUT_OF_MEMORY
        if status == REJECTED:
            _count_rejection(row, filter.notice, regex)
            return RUNNING
        if status != RUNNING:
            return status
        text, size = filter.output.data, filter.output.size
    row.text, row.size = text, size
    return RUNNING
