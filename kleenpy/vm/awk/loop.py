"""The stage that an awk program is.

Python runs BEGIN and END itself, through `run_part`, so the scan and its guesses see only the rules.
"""

from __future__ import annotations

from kleenpy.match.regex import close_regex
from kleenpy.native.buffer import Buffer, append, append_word, release, reserve
from kleenpy.native.language import WORD, Words, entry, kernel
from kleenpy.native.primitives import fill, move
from kleenpy.scan.stage import OUT_OF_MEMORY, PAUSE, RUNNING
from kleenpy.sst.alphabet import LF
from kleenpy.vm.awk.arena import free_earlier, make_lasting
from kleenpy.vm.awk.fields import assign, forget_fields, keep_record
from kleenpy.vm.awk.layout import IN_PLACE, NUMBER, STRING, Awk, Value
from kleenpy.vm.awk.operations import run
from kleenpy.vm.records import reset_loop

MOST_DESCRIBED = 1 << 16


@entry
def run_part(awk: Awk, at: int) -> None:
    """Run code that reads no records. The texts that it makes last."""
    awk.at = at
    run(awk, PAUSE)
    make_lasting(awk.arena)
    if awk.output.failed:
        awk.status = OUT_OF_MEMORY


@entry
def advance_awk(awk: Awk, mode: int) -> int:
    before = awk.records
    is_busy = run(awk, mode)
    if awk.is_borrowed and awk.header.keeps_record:
        keep_record(awk)
    elif awk.is_borrowed:
        forget_fields(awk)
    awk.keep = awk.scanned
    if not awk.counts_lines:
        awk.lines += awk.records - before
    return is_busy


@entry
def reset_awk(awk: Awk, unused: int) -> int:
    """The variables stay, since the rules set each of theirs before they read it."""
    reset_loop(awk, awk.header.regex_count)
    fill(awk.ranges, 0, awk.header.range_count * WORD)
    awk.at = awk.header.rules
    awk.file_start = awk.is_in_quotes = awk.fault = awk.exit_status = 0
    return 0


@kernel
def _describe_value(description: Buffer, value: Value) -> None:
    append_word(description, value.kind)
    append_word(description, value.size)
    if value.kind == NUMBER:
        append(description, Words(value) + 1, WORD)
    append(description, value.text, max(value.size, 0))


@entry
def describe_awk(awk: Awk, description: Buffer) -> int:
    header = awk.header
    append(description, awk.ranges, header.range_count * WORD)
    append_word(description, awk.file_start if header.names_files else 0)
    append_word(description, awk.records if header.numbers_records else 0)
    if header.names_files:
        append_word(description, awk.name.size)
        append(description, awk.name.data, awk.name.size)
    if header.keeps_record:
        if awk.record.size > MOST_DESCRIBED:
            return 0
        _describe_value(description, awk.record)
        count = awk.field_count if awk.form != IN_PLACE else -1
        append_word(description, count)
        for index in range(count):
            _describe_value(description, Value(awk.expanded.data) + index)
    return 1


@entry
def imitate_awk(awk: Awk, description: Words) -> int:
    move(awk.ranges, description, awk.header.range_count * WORD)
    awk.file_start = description[awk.header.range_count]
    return 0


@entry
def open_awk(awk: Awk, values: Value, count: int) -> int:
    """Set up a stage whose pointers are filled in, from a table that has been checked."""
    for index in range(count):
        assign(awk.values + index, values + index)
        (awk.values + index).text = awk.empty + (values + index).text.address
    awk.terminator, awk.record.kind, awk.record.text = LF, STRING, awk.empty
    forget_fields(awk)
    has_room = reserve(awk.bounds, 0) and reserve(awk.built, 0) and reserve(awk.converted, 0)
    return RUNNING if has_room and reserve(awk.name, 0) and reserve(awk.marked, 0) else OUT_OF_MEMORY


@entry
def dispose_awk(awk: Awk, unused: int) -> int:
    make_lasting(awk.arena)
    awk.arena.lasting = 0
    free_earlier(awk.arena)
    for index in range(awk.header.regex_count):
        close_regex(awk.regexes + index)
    release(awk.arena.earlier)
    release(awk.bounds)
    release(awk.expanded)
    release(awk.built)
    release(awk.converted)
    release(awk.marked)
    release(awk.matches)
    release(awk.name)
    return 0
