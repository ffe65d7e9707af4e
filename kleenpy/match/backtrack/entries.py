"""A backtracker as a `Regex`. It sees only the texts that its filter, a linear search, lets through."""

from __future__ import annotations

from kleenpy.match.backtrack.layout import (
    CASE,
    CASE_INTS,
    CASES,
    FLIPS,
    GROUP,
    HEADER,
    NODES,
    PARTS,
    SETS,
    TEXT,
    TEXTS,
    BacktrackHeader,
    Node,
    Part,
    Set,
    is_valid_backtracker,
)
from kleenpy.match.backtrack.search import (
    MISSES_ALLOWED,
    UNSET,
    Backtracker,
    character_at,
    find_match,
    in_case,
)
from kleenpy.match.regex import Regex
from kleenpy.native.buffer import Buffer, append, append_byte, release, reserve
from kleenpy.native.language import WORD, Bytes, Ints, Words, entry, kernel
from kleenpy.native.primitives import invoke
from kleenpy.native.table import section, section_size
from kleenpy.native.utf8 import encoded_width
from kleenpy.regex.opcodes import SAME_CASE
from kleenpy.scan.stage import BUFFER_LIMIT, FAILED, OUT_OF_MEMORY, RUNNING


@kernel
def _begin(regex: Regex) -> bool:
    """Whether the text might match."""
    matcher = Backtracker(regex.matcher)
    matcher.text = matcher.filter.text = regex.text
    matcher.size = matcher.filter.size = regex.size
    result = invoke(matcher.filter.test, matcher.filter, 0)
    matcher.steps, matcher.status = 0, max(-result, RUNNING)
    matcher.misses_left = MISSES_ALLOWED + 16 * regex.size
    return result > 0


@kernel
def _append_character(output: Buffer, point: int) -> None:
    width = encoded_width(point)
    append_byte(output, point if width == 1 else 0xFF00 >> width & 0xFF | point >> 6 * (width - 1))
    for place in range(width - 2, -1, -1):
        append_byte(output, 0x80 | point >> 6 * place & 0x3F)


@kernel
def _append_in_case(matcher: Backtracker, output: Buffer, text: Bytes, size: int) -> None:
    at = 0
    while at < size and (matcher.case or matcher.next_case):
        point, width = character_at(matcher, text + at, size - at)
        changed = in_case(matcher, point, matcher.next_case if matcher.next_case else matcher.case)
        if changed == point:
            append(output, text + at, width)
        else:
            _append_character(output, changed)
        at, matcher.next_case = at + width, SAME_CASE
    append(output, text + at, size - at)


@kernel
def _append_replacement(matcher: Backtracker, output: Buffer) -> None:
    matcher.case = matcher.next_case = SAME_CASE
    for index in range(matcher.part_count):
        part = matcher.parts + index
        if part.kind == TEXT:
            _append_in_case(matcher, output, matcher.texts + part.value, part.size)
        elif part.kind == GROUP:
            start, end = matcher.found[2 * part.value], matcher.found[2 * part.value + 1]
            if start != UNSET and end > start:
                _append_in_case(matcher, output, matcher.text + start, end - start)
        elif part.kind == CASE:
            matcher.case = part.value
        else:
            matcher.next_case = part.value


@entry
def test_backtracking(regex: Regex, unused: int) -> int:
    matcher = Backtracker(regex.matcher)
    return 1 if _begin(regex) and find_match(matcher, 0) else -matcher.status


@entry
def rewrite_backtracking(regex: Regex, output: Buffer) -> int:
    matcher, text, size, before = Backtracker(regex.matcher), regex.text, regex.size, output.size
    at, copied, last_end, matches, count = 0, 0, UNSET, 0, 0
    goes_on = _begin(regex)
    while goes_on and find_match(matcher, at):
        start, at = matcher.found[0], matcher.found[1]
        # As in sed, an empty match straight after another match is no match.
        if at > last_end:
            matches, last_end = matches + 1, at
            if matches >= matcher.header.occurrence:
                append(output, text + copied, start - copied)
                _append_replacement(matcher, output)
                copied, count, goes_on = at, count + 1, matcher.header.every != 0
        if output.size - before > matcher.max_buffer:
            matcher.status = BUFFER_LIMIT
        if at == start:
            if at == size:
                break
            at += character_at(matcher, text + at, size - at)[1]
    append(output, text + copied, size - copied)
    return -matcher.status if matcher.status else count


@entry
def look_ahead_backtracking(regex: Regex, at: int) -> int:
    search = Backtracker(regex.matcher).filter
    search.text, search.size = regex.text, regex.size
    return invoke(search.look_ahead, search, at)


@entry
def open_backtracker(matcher: Backtracker, table: Words, size: int) -> int:
    if not is_valid_backtracker(table, size):
        return FAILED
    matcher.header = BacktrackHeader(section(table, HEADER))
    matcher.nodes, matcher.sets = Node(section(table, NODES)), Set(section(table, SETS))
    matcher.flips, matcher.texts = Ints(section(table, FLIPS)), section(table, TEXTS)
    matcher.parts, matcher.cases = Part(section(table, PARTS)), Ints(section(table, CASES))
    matcher.part_count = section_size(table, PARTS) // Part.item_size
    matcher.case_count = section_size(table, CASES) // (CASE_INTS * Ints.item_size)
    return RUNNING if reserve(matcher.slots, matcher.header.slots * WORD) else OUT_OF_MEMORY


@entry
def dispose_backtracker(matcher: Backtracker, unused: int) -> int:
    release(matcher.slots)
    release(matcher.trail)
    release(matcher.memo)
    release(matcher.filter.scratch)
    return 0
