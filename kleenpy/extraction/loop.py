r"""The stage of `kleen extract`: it cuts lines, asks each pattern for their matches, and writes records.

A `find` for each line would walk its bytes one at a time. So a pattern runs as a streaming machine over
the stage's own input, a block at a time, and the machine's only output is a *row* of spans for each match.
This loop follows behind it. For `(\w)=(\d)` on "a=1\nx\n", the row that ends at 3 is the first line's, and
the second has none. A pattern that must backtrack has no machine, and is given each line by `find`.

Time is linear in the input for each pattern, and memory is one line and a block's rows.

What must hold: each machine has written the rows of all lines before `scanned`, and they have been taken.
So between lines, the stage's future depends only on the input that it keeps.
"""

from __future__ import annotations

from kleenpy.extraction.layout import (
    CHOICES,
    COLUMNS,
    ESCAPES,
    FAIL,
    HEADER,
    KEEP,
    STYLE,
    TEMPLATES,
    TEXTS,
    Column,
    Header,
    Style,
    Template,
    is_valid_table,
)
from kleenpy.extraction.records import CR, LF, Format, write_record
from kleenpy.match.regex import Regex, close_regex, find, find_next
from kleenpy.native.buffer import Buffer, append, append_word
from kleenpy.native.language import WORD, Bytes, Struct, Words, entry, inline, inlined, kernel, outlined
from kleenpy.native.primitives import invoke
from kleenpy.native.search import find_byte
from kleenpy.native.table import section
from kleenpy.scan.chain import reset_stage
from kleenpy.scan.notices import note_first
from kleenpy.scan.stage import (
    BUFFER_LIMIT,
    FAILED,
    FINISH,
    MORE,
    OUT_OF_MEMORY,
    PAUSE,
    REJECTED,
    RUNNING,
    Stage,
)
from kleenpy.sst.machine import Machine

OUTPUT_STEP = 1 << 18  # an `advance` returns once it has written this much
NO_WINNER = -1
PAST_THE_END = 1 << 62


class Finder(Struct):
    """One pattern. It has a machine, whose `output` holds rows, or else a regex."""

    template: Template
    machine: Machine
    taken: int  # bytes of the rows
    decided: int  # a position in the stream: the rows of all lines that end before it have been written
    regex: Regex = inline()


class Extraction(Stage):
    finders: Finder
    finder_count: int
    header: Header
    format: Format = inline()
    unparsed: Template
    whole_line: Words = inline(2)
    owes_heading: int
    searched: int  # a position: there is no newline between `scanned` and it
    winner: int  # the pattern that has matched the line at `scanned`


@outlined
def _run_machine(stage: Extraction, finder: Finder, mode: int) -> None:
    """The machine borrows the stage's input, which may have moved since the last time."""
    machine, shift = finder.machine, stage.base - finder.machine.base
    machine.input.data, machine.input.size, machine.base = stage.input.data, stage.input.size, stage.base
    machine.scanned, machine.keep = machine.scanned - shift, machine.keep - shift
    before, machine.output.size, finder.taken = machine.scanned, 0, 0
    is_busy = invoke(machine.advance, machine, mode)
    if mode == MORE and machine.scanned == before:
        is_busy = invoke(machine.advance, machine, PAUSE)
    machine.input.data = Bytes(0)
    finder.decided = PAST_THE_END if mode == FINISH and not is_busy else stage.base + machine.keep
    stage.invalid_bytes, machine.invalid_bytes = stage.invalid_bytes + machine.invalid_bytes, 0
    stage.status = OUT_OF_MEMORY if machine.output.failed else machine.status


@inlined
def _next_row(stage: Extraction, finder: Finder, end: int, mode: int) -> Words:
    """Of the line that ends at this position. Null if it has no more."""
    rows = finder.machine.output
    while finder.taken == rows.size and finder.decided <= end and not stage.status:
        _run_machine(stage, finder, mode)
    row = Words(rows.data + finder.taken)
    if finder.taken == rows.size or row[1] > end or stage.status:
        return Words(0)
    finder.taken += finder.template.width * WORD
    return row


@inlined
def _write_match(stage: Extraction, finder: Finder, text: Bytes, spans: Words) -> None:
    if not finder.template.skips_empty or spans[1] > spans[0]:
        write_record(stage.format, finder.template, stage.output, text, spans)


@outlined
def _find_in_line(stage: Extraction, index: int, size: int) -> None:
    finder, text = stage.finders + index, stage.input.data + stage.scanned
    regex, limit = finder.regex, stage.output.size + stage.max_buffer
    found = find(regex, text, size, 0)
    while found > 0:
        stage.winner = index
        _write_match(stage, finder, text, regex.spans)
        found = (
            0 if not stage.header.every else -BUFFER_LIMIT if stage.output.size > limit else find_next(regex)
        )
    stage.invalid_bytes, regex.invalid_bytes = stage.invalid_bytes + regex.invalid_bytes, 0
    stage.status = -found


@inlined
def _match_line(stage: Extraction, end: int, size: int, mode: int, stop: int) -> bool:
    """False if the output is full. A later call for the same line goes on from there."""
    for index in range(stage.finder_count):
        finder = stage.finders + index
        if finder.machine:
            row = _next_row(stage, finder, stage.base + end, mode)
            while row:
                if size and (stage.winner == NO_WINNER or stage.winner == index):
                    stage.winner = index
                    _write_match(stage, finder, stage.input.data - stage.base, row)
                    if stage.output.size >= stop:
                        return False
                row = _next_row(stage, finder, stage.base + end, mode)
        elif size and stage.winner == NO_WINNER and not stage.status:
            _find_in_line(stage, index, size)
    return True


@kernel
def _pass_over(stage: Extraction, text: Bytes, size: int) -> None:
    header, notice = stage.header, stage.notices
    if header.reports_unmatched or not stage.substitutions:
        if not notice.count:
            note_first(stage, notice, text, size, 0)
        notice.count += 1
    if header.unmatched == FAIL:
        stage.status = REJECTED
    elif header.unmatched == KEEP:
        stage.whole_line[1] = size
        write_record(stage.format, stage.unparsed, stage.output, text, stage.whole_line)


@inlined
def _should_wait(stage: Extraction, end: int) -> bool:
    """Whether the first machine would have to run less than a block, which is slower, to reach this index."""
    finder = stage.finders
    if not finder.machine or finder.decided > stage.base + end:
        return False
    return stage.input.size - stage.scanned < finder.machine.block_limit


@entry
def advance_extraction(stage: Extraction, mode: int) -> int:
    text, size, header = stage.input.data, stage.input.size, stage.header
    if stage.owes_heading:
        append(stage.output, stage.format.texts, header.heading_size)
        stage.owes_heading = 0
    stop, is_busy = stage.output.size + OUTPUT_STEP, False
    while stage.scanned < size and stage.status == RUNNING and not is_busy:
        start = stage.scanned
        end = find_byte(text, max(start, stage.searched - stage.base), size, LF)
        stage.searched = stage.base + end
        if end - start > stage.max_buffer:
            stage.status = BUFFER_LIMIT
        if stage.status or (end == size and mode != FINISH) or (mode == MORE and _should_wait(stage, end)):
            break
        length = end - start - (header.has_crlf and end < size and end > start and text[end - 1] == CR)
        if _match_line(stage, end, length, mode, stop) and not stage.status:
            stage.scanned = min(end + 1, size)
            if stage.winner != NO_WINNER:
                stage.winner, stage.substitutions = NO_WINNER, stage.substitutions + 1
            elif length:
                _pass_over(stage, text + start, length)
        is_busy = stage.output.size >= stop
    if stage.substitutions and not header.reports_unmatched:
        stage.notices.count = 0
    stage.keep = stage.scanned
    return 1 if is_busy and stage.status == RUNNING else 0


@entry
def reset_extraction(stage: Extraction, unused: int) -> int:
    stage.owes_heading, stage.searched, stage.winner = not stage.is_speculative, 0, NO_WINNER
    for index in range(stage.finder_count):
        finder = stage.finders + index
        if finder.machine:
            reset_stage(finder.machine)
            finder.machine.output.size = finder.taken = finder.decided = 0
    return 0


@entry
def describe_extraction(stage: Extraction, description: Buffer) -> int:
    append_word(description, stage.owes_heading)
    return 1 if stage.winner == NO_WINNER else 0


@entry
def imitate_extraction(stage: Extraction, description: Words) -> int:
    return 0


@entry
def open_extraction(stage: Extraction, table: Words, size: int) -> int:
    """Set up a stage whose notice, and whose finders' machines and regexes, are open."""
    if not is_valid_table(table, size, stage.finder_count):
        return FAILED
    format, templates = stage.format, Template(section(table, TEMPLATES))
    stage.header, stage.unparsed = Header(section(table, HEADER)), templates + stage.finder_count
    format.style, format.escapes = Style(section(table, STYLE)), Words(section(table, ESCAPES))
    format.texts, format.columns = section(table, TEXTS), Column(section(table, COLUMNS))
    format.choices = Words(section(table, CHOICES))
    for index in range(stage.finder_count):
        finder = stage.finders + index
        finder.template = templates + index
        if finder.template.width != (
            finder.machine.header.tags - 1 if finder.machine else finder.regex.width
        ):
            return FAILED
    reset_extraction(stage, 0)
    return RUNNING


@entry
def dispose_extraction(stage: Extraction, unused: int) -> int:
    """Its machines are the runner's to free."""
    for index in range(stage.finder_count):
        close_regex((stage.finders + index).regex)
    return 0
