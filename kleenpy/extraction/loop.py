r"""The stage of `kleen extract`: it cuts lines, asks each pattern for their matches, and writes records.

A `find` for each line would walk its bytes one at a time. So a pattern runs as a streaming machine over
the stage's own input, a block at a time, and the machine's only output is a *row* of spans for each match.
This loop follows behind it. For `(\w)=(\d)` on "a=1\nx\n", the row that ends at 3 is the first line's, and
the second has none. A pattern that must backtrack has no machine, and is given each line by `find`.

A machine that is asked about few lines, as a later pattern's is, jumps to each and reads only that one. Time
is linear in the input for each pattern, and memory is one line and a block's rows.

What must hold: a machine starts afresh after every newline. So it can jump to any line, and between lines
the stage's future depends only on the input that it keeps.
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
# A line read alone costs about three times its share of a block. Demand is weighed over some dozens of lines.
LINE_COST, MOST_DEMAND = 3, 1 << 14
# A shortcut pays only if it matches four lines in five. One that has not is left alone for so many bytes.
MISS_COST, MOST_LOSS, SHORTCUT_PAUSE = 4, 1 << 15, 1 << 24


class Finder(Struct):
    """One pattern. It has a machine, whose `output` holds rows, or else a regex."""

    template: Template
    machine: Machine
    taken: int  # bytes of the rows
    decided: int  # a position in the stream: the rows of all lines that end before it have been written
    asked: int  # a position: the end of the last line that it was asked about
    idleness: int  # how far the lines that it was not asked about outweigh the others, up to MOST_DEMAND
    loss: int  # of a shortcut
    pause: int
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
def _run_machine(stage: Extraction, finder: Finder, end: int, mode: int) -> None:
    """The machine borrows the stage's input, which may have moved since the last time."""
    machine, shift, size = finder.machine, stage.base - finder.machine.base, stage.input.size
    machine.scanned, machine.keep, machine.base = machine.scanned - shift, machine.keep - shift, stage.base
    if finder.decided < stage.base + stage.scanned:
        machine.scanned = machine.keep = stage.scanned
        invoke(machine.reset, machine, 0)
    if finder.idleness > MOST_DEMAND // 2 and end < size:
        size, mode = max(end + 1, machine.scanned), PAUSE
    machine.input.data, machine.input.size = stage.input.data, size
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
    """Of the line from `scanned` to this index. Null if it has no more."""
    rows = finder.machine.output
    while not stage.status:
        if finder.taken == rows.size:
            if finder.decided > stage.base + end:
                break
            _run_machine(stage, finder, end, mode)
        else:
            row = Words(rows.data + finder.taken)
            if row[1] > stage.base + end:
                break
            finder.taken += finder.template.width * WORD
            if row[1] >= stage.base + stage.scanned:
                return row
    return Words(0)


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
def _take_rows(stage: Extraction, index: int, end: int, mode: int, stop: int) -> bool:
    finder, start = stage.finders + index, stage.base + stage.scanned
    passed, size = max(start - finder.asked, 0), end + 1 - stage.scanned
    finder.idleness = min(max(finder.idleness + passed - (LINE_COST - 1) * size, 0), MOST_DEMAND)
    finder.asked, row = start + size, _next_row(stage, finder, end, mode)
    while row:
        stage.winner = index
        _write_match(stage, finder, stage.input.data - stage.base, row)
        if not stage.header.every:
            break
        if stage.output.size >= stop:
            return False
        row = _next_row(stage, finder, end, mode)
    return True


@inlined
def _judge_shortcut(finder: Finder, has_matched: bool, size: int) -> None:
    finder.loss = max(finder.loss - size, 0) if has_matched else finder.loss + MISS_COST * size
    if finder.loss > MOST_LOSS:
        finder.loss, finder.pause = 0, SHORTCUT_PAUSE


@inlined
def _match_line(stage: Extraction, end: int, size: int, mode: int, stop: int) -> bool:
    """False if the output is full. A later call for the same line goes on from there."""
    for index in range(max(stage.winner, 0), stage.finder_count):
        finder = stage.finders + index
        if finder.pause > 0:
            finder.pause -= size
        elif not finder.machine:
            _find_in_line(stage, index, size)
        elif not _take_rows(stage, index, end, mode, stop):
            return False
        elif finder.template.is_shortcut:
            _judge_shortcut(finder, stage.winner == index, size)
        if stage.winner == index or stage.status:
            break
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
    finder = stage.finders + (stage.finders.pause > 0)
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
        if (not length or _match_line(stage, end, length, mode, stop)) and not stage.status:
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
            finder.machine.output.size = finder.taken = finder.decided = finder.asked = 0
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
