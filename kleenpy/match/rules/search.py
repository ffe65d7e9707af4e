"""Runs each of many regexes only near a literal that it needs.

One automaton for 200 rules with counted repeats has too many states to build, and an automaton for each of
3,000 commands takes longer to build than to run. So one dictionary finds every rule's required literal.
A hit opens a *window*: the places before it from which a match of that rule could reach it. The backtracker,
which costs next to nothing to compile, tries the rule at those places. This is the decomposition of
Hyperscan (Wang and others, NSDI 2019).

    rule `\\w+_key=\\d+`, in "a my_key=1"  ->  "_key=" at 4, the window 2 to 4, a match from 2

A rule's windows never overlap, and the backtracker remembers where it has failed, so the time is linear.
The rules are either the branches of one regex, or `s` commands that run one after another.
"""

from __future__ import annotations

from kleenpy.match.backtrack.layout import NODES, Node
from kleenpy.match.backtrack.search import (
    Backtracker,
    append_spans,
    begin_text,
    match_at,
    read_backtracker,
    release_backtracker,
)
from kleenpy.match.characters import character_at
from kleenpy.match.dictionary.layout import VALUE_SIZE
from kleenpy.match.dictionary.search import (
    Dictionary,
    find_keys,
    first_key,
    read_dictionary,
    sample_invalid_bytes,
    value_of,
)
from kleenpy.match.regex import BATCH, FINISHED, FRESH, MATCHER, PAUSED, UNSET, Regex, accept_table, find
from kleenpy.match.replace import Replacement, read_replacement, replace_matches
from kleenpy.native.buffer import Buffer, copy_to, release, reserve
from kleenpy.native.language import Bytes, Ints, Struct, Words, entry, inline, inlined, kernel
from kleenpy.native.primitives import calloc, free, move
from kleenpy.native.table import has_sections, section, section_size, within
from kleenpy.native.utf8 import boundary_before
from kleenpy.scan.stage import BUFFER_LIMIT, FAILED, OUT_OF_MEMORY, RUNNING

(
    RULES,  # those with no literal are tried everywhere
    LITERALS,  # a dictionary; a value is ints, the rules whose literal is that key or a prefix of it
    BACKTRACKER,
    REPLACEMENTS,  # a table of a table for each rule, if they are commands
    SECTION_COUNT,
) = range(5)
EVERY_RULE = -1
NO_LITERAL = -1
SET_WORDS = 2  # a set of ASCII bytes. It stands for itself and all the bytes beyond ASCII.
FREE_BYTES = 1 << 20  # of windows and of choices, before they count against --max-buffer


class Rule(Struct):
    node: int  # where it starts in the backtracker
    reach: int  # the most bytes that come before its literal, or NO_LITERAL
    before: Words = inline(SET_WORDS)  # the bytes that can
    first: Words = inline(SET_WORDS)  # the bytes that a match can start with


class Window(Struct):
    """The rule is still to be tried from `start` up to `end`. Both are at the first byte of a character."""

    start: int
    rule: int
    end: int


class RuleState(Struct):
    scan: int  # the last scan that found its literal
    covered: int  # in that scan's text, the end of its last window
    replacement: Replacement = inline()


class RuleSet(Struct):
    rules: Rule
    states: RuleState
    count: int
    has_plain_rules: int  # some have no literal
    literals: Dictionary = inline()
    backtracker: Backtracker = inline()
    scan: int
    current: int  # the command that is running, or EVERY_RULE
    windows: Buffer = inline()  # all of the text's
    queue: Buffer = inline()  # those still to be tried, as a binary heap by start and then by rule
    texts: Buffer = inline(2)  # commands write into each in turn


@inlined
def _has(members: Words, byte: int) -> bool:
    return byte >= 0x80 or members[byte >> 6] >> (byte & 63) & 1 != 0


@inlined
def _width_at(rule_set: RuleSet, text: Bytes, at: int, size: int) -> int:
    return character_at(text + at, size - at, rule_set.literals.header.is_bytes)[1]


@inlined
def _add_window(windows: Buffer, start: int, rule: int, end: int) -> None:
    if reserve(windows, Window.item_size):
        window = Window(windows.data + windows.size)
        window.start, window.rule, window.end = start, rule, end
        windows.size += Window.item_size


@kernel
def _open_window(rule_set: RuleSet, number: int, text: Bytes, floor: int, hit: int, end: int) -> None:
    rule, state = rule_set.rules + number, rule_set.states + number
    floor, start = state.covered if state.scan == rule_set.scan else floor, hit
    while start > max(floor, hit - rule.reach) and _has(rule.before, text[start - 1]):
        start -= 1
    if not rule_set.literals.header.is_bytes:
        start = boundary_before(text, start + 1, floor)
    state.scan, state.covered = rule_set.scan, end
    _add_window(rule_set.windows, start, number, end)


@kernel
def _scan(regex: Regex, start: int) -> int:
    """Find the windows of the text from `start`. Returns a status."""
    rule_set, text, size = RuleSet(regex.matcher), regex.text, regex.size
    literals, windows = rule_set.literals, rule_set.windows
    rule_set.scan, windows.size = rule_set.scan + 1, 0
    regex.invalid_bytes += sample_invalid_bytes(literals, text, size)
    for number in range(rule_set.count if rule_set.has_plain_rules else 0):
        if (rule_set.rules + number).reach == NO_LITERAL:
            _add_window(windows, start, number, size)
    at = start
    while at < size:
        at = find_keys(literals, text, at, size, False, BATCH)
        for index in range(literals.count):
            hit = literals.found + index
            numbers, end = (
                Ints(value_of(literals, hit.node)),
                hit.start + _width_at(rule_set, text, hit.start, size),
            )
            for place in range(hit.node[VALUE_SIZE] // Ints.item_size):
                if within(numbers[place], rule_set.count):
                    _open_window(rule_set, numbers[place], text, start, hit.start, end)
        if windows.size - FREE_BYTES > regex.max_buffer:
            return BUFFER_LIMIT
    return OUT_OF_MEMORY if windows.failed else RUNNING


@inlined
def _precedes(window: Window, start: int, rule: int) -> bool:
    return window.start < start or (window.start == start and window.rule < rule)


@kernel
def _sink(queue: Buffer, index: int) -> None:
    """Restore the heap below a window whose start has grown."""
    heap, count = Window(queue.data), queue.size // Window.item_size
    start, rule, end = (heap + index).start, (heap + index).rule, (heap + index).end
    while 2 * index + 1 < count:
        child = 2 * index + 1
        child += child + 1 < count and _precedes(heap + child + 1, (heap + child).start, (heap + child).rule)
        if not _precedes(heap + child, start, rule):
            break
        move(heap + index, heap + child, Window.item_size)
        index = child
    (heap + index).start, (heap + index).rule, (heap + index).end = start, rule, end


@kernel
def _move_first(rule_set: RuleSet, text: Bytes, size: int, start: int) -> None:
    """Move the queue's first window on to the first place from `start` where its rule can begin."""
    queue = rule_set.queue
    window = Window(queue.data)
    first = (rule_set.rules + window.rule).first
    while start < window.end and not _has(first, text[start]):
        start += 1
    window.start = start
    if start >= window.end:
        queue.size -= Window.item_size
        move(window, queue.data + queue.size, Window.item_size)
    _sink(queue, 0)


@kernel
def _begin(regex: Regex) -> int:
    rule_set = RuleSet(regex.matcher)
    windows, queue = rule_set.windows, rule_set.queue
    status = _scan(regex, regex.at) if rule_set.current == EVERY_RULE else RUNNING
    queue.size = 0
    for index in range(windows.size // Window.item_size):
        window = Window(windows.data) + index
        if rule_set.current == EVERY_RULE or window.rule == rule_set.current:
            _add_window(queue, window.start, window.rule, window.end)
    for index in range(queue.size // Window.item_size // 2 - 1, -1, -1):
        _sink(queue, index)
    if queue.size:
        begin_text(rule_set.backtracker, regex.text, regex.size)
    return OUT_OF_MEMORY if queue.failed else status


@entry
def search_rules(regex: Regex, wanted: int) -> int:
    """Finds one match: the first rule's at the leftmost place, or under POSIX's rule the longest there."""
    rule_set, text, size, found = RuleSet(regex.matcher), regex.text, regex.size, regex.found
    matcher, queue, start, end = rule_set.backtracker, rule_set.queue, UNSET, UNSET
    status = _begin(regex) if regex.progress == FRESH else RUNNING
    while queue.size and not status:
        window = Window(queue.data)
        if end != UNSET and (window.start > start or not matcher.header.is_longest):
            break
        start, following = window.start, regex.at
        if start >= regex.at and start < window.end:
            following = start + _width_at(rule_set, text, start, size)
            if match_at(matcher, (rule_set.rules + window.rule).node, start) and matcher.found[1] > max(
                end, start
            ):
                end, found.size = matcher.found[1], 0
                append_spans(matcher, regex)
            status = matcher.status
        _move_first(rule_set, text, size, max(following, start))
    regex.at, regex.progress = end, FINISHED if end == UNSET else PAUSED
    return status


@entry
def test_rules(regex: Regex, unused: int) -> int:
    return find(regex, regex.text, regex.size, 0)


@entry
def prefilter_rules(regex: Regex, at: int) -> int:
    """A match that lies wholly before the first literal has none."""
    literals = RuleSet(regex.matcher).literals
    regex.invalid_bytes += sample_invalid_bytes(literals, regex.text + at, regex.size - at)
    return first_key(literals, regex.text, at, regex.size, True)


@kernel
def _next_command(rule_set: RuleSet) -> int:
    """The first after the current one that has a window, or else their number."""
    following = rule_set.count
    for index in range(rule_set.windows.size // Window.item_size):
        rule = (Window(rule_set.windows.data) + index).rule
        following = rule if rule > rule_set.current and rule < following else following
    return following


@entry
def rewrite_rules(regex: Regex, output: Buffer) -> int:
    """Runs the commands in order, each on the text as those before it have left it."""
    rule_set, size, total, turn = RuleSet(regex.matcher), regex.size, 0, 0
    status, rule_set.current = _scan(regex, 0), EVERY_RULE
    while not status:
        rule_set.current = _next_command(rule_set)
        if rule_set.current == rule_set.count:
            break
        new = rule_set.texts + turn
        new.size = 0
        count = replace_matches(regex, (rule_set.states + rule_set.current).replacement, new)
        status = max(-count, RUNNING)
        if count > 0:
            copy_to(new, regex.text + regex.copied, regex.size - regex.copied)
            regex.text, regex.size, total, turn = new.data, new.size, total + count, 1 - turn
            status = (
                OUT_OF_MEMORY
                if new.failed
                else BUFFER_LIMIT
                if new.size > regex.max_buffer
                else _scan(regex, 0)
            )
    if total and not status:
        copy_to(output, regex.text, regex.size)
    rule_set.current, regex.copied = EVERY_RULE, size
    return -status if status else total


@kernel
def _open(regex: Regex, table: Words) -> int:
    rule_set, paths = RuleSet(regex.matcher), Words(section(table, BACKTRACKER))
    rule_set.rules, count = Rule(section(table, RULES)), section_size(table, RULES) // Rule.item_size
    rule_set.states, rule_set.count = RuleState(calloc(count + 1, RuleState.item_size)), count
    if not rule_set.states:
        return OUT_OF_MEMORY
    matcher, rule_set.current = rule_set.backtracker, EVERY_RULE
    matcher.max_buffer = regex.max_buffer + FREE_BYTES
    status = read_backtracker(matcher, paths, section_size(table, BACKTRACKER))
    if status:
        return status
    if not read_dictionary(rule_set.literals, Words(section(table, LITERALS)), section_size(table, LITERALS)):
        return FAILED
    commands, size = Words(section(table, REPLACEMENTS)), section_size(table, REPLACEMENTS)
    if size and not has_sections(commands, size, count):
        return FAILED
    for number in range(count):
        rule, replacement = rule_set.rules + number, (rule_set.states + number).replacement
        rule_set.has_plain_rules |= rule.reach == NO_LITERAL
        if not within(rule.node, section_size(paths, NODES) // Node.item_size) or rule.reach < NO_LITERAL:
            return FAILED
        if size and not read_replacement(
            replacement, Words(section(commands, number)), section_size(commands, number), regex.width // 2
        ):
            return FAILED
    regex.prefilter, regex.rewrite = (
        0 if rule_set.has_plain_rules else regex.prefilter,
        regex.rewrite if size else 0,
    )
    return RUNNING


@entry
def open_rules(regex: Regex, table: Words, size: int) -> int:
    if not accept_table(regex, table, size):
        return FAILED
    if not has_sections(Words(section(table, MATCHER)), section_size(table, MATCHER), SECTION_COUNT):
        return FAILED
    regex.matcher = Bytes(calloc(1, RuleSet.item_size))
    return _open(regex, Words(section(table, MATCHER))) if regex.matcher else OUT_OF_MEMORY


@entry
def close_rules(regex: Regex, unused: int) -> int:
    rule_set = RuleSet(regex.matcher)
    free(rule_set.states)
    release_backtracker(rule_set.backtracker)
    release(rule_set.windows)
    release(rule_set.queue)
    release(rule_set.texts)
    release(rule_set.texts + 1)
    return 0
