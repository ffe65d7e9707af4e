"""A backtracker as a `Regex`. It sees only the texts that its filter, a linear search, lets through."""

from __future__ import annotations

from kleenpy.match.backtrack.search import (
    Backtracker,
    append_spans,
    begin_text,
    character_after,
    find_match,
    read_backtracker,
    release_backtracker,
)
from kleenpy.match.regex import (
    FINISHED,
    FRESH,
    MATCHER,
    PAUSED,
    Regex,
    accept_table,
    close_regex,
    find,
    matches,
)
from kleenpy.native.language import Bytes, Words, entry
from kleenpy.native.primitives import calloc, fill, invoke, move
from kleenpy.native.table import section, section_size
from kleenpy.scan.stage import FAILED, OUT_OF_MEMORY, RUNNING


@entry
def search_backtracker(regex: Regex, wanted: int) -> int:
    matcher, text, size = Backtracker(regex.matcher), regex.text, regex.size
    if regex.progress == FRESH:
        result = matches(matcher.filter, text, size)
        regex.invalid_bytes, matcher.filter.invalid_bytes = (
            regex.invalid_bytes + matcher.filter.invalid_bytes,
            0,
        )
        begin_text(matcher, text, size)
        matcher.status = max(-result, RUNNING)
        regex.at = regex.at if result > 0 else size + 1
    regex.progress = FINISHED
    while regex.at <= size and find_match(matcher, regex.at):
        end = regex.at = matcher.found[1]
        if end == matcher.start:
            regex.at += character_after(matcher, end)[1] if end < size else 1
        if end > matcher.last_end:
            append_spans(matcher, regex)
            matcher.last_end, regex.progress = end, PAUSED
            break
    return matcher.status


@entry
def test_backtracker(regex: Regex, unused: int) -> int:
    return find(regex, regex.text, regex.size, 0)


@entry
def prefilter_backtracker(regex: Regex, at: int) -> int:
    search = Backtracker(regex.matcher).filter
    search.text, search.size = regex.text, regex.size
    return invoke(search.prefilter, search, at)


@entry
def open_backtracker(regex: Regex, whole: Words, size: int, step_budget: int, steps_per_byte: int) -> int:
    """The regex has been opened as the filter."""
    matcher = Backtracker(calloc(1, Backtracker.item_size))
    if not matcher:
        close_regex(regex)
        return OUT_OF_MEMORY
    move(matcher.filter, regex, Regex.item_size)
    fill(regex, 0, Regex.item_size)
    regex.matcher = Bytes(matcher)
    regex.max_buffer = matcher.max_buffer = matcher.filter.max_buffer
    if not accept_table(regex, whole, size):
        return FAILED
    matcher.step_budget, matcher.steps_per_byte = step_budget, steps_per_byte
    return read_backtracker(matcher, Words(section(whole, MATCHER)), section_size(whole, MATCHER))


@entry
def close_backtracker(regex: Regex, unused: int) -> int:
    matcher = Backtracker(regex.matcher)
    release_backtracker(matcher)
    close_regex(matcher.filter)
    return 0
