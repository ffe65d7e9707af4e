"""The leftmost-longest match of a regex with back-references, by trying every path in order.

Once a search has run for a while, it remembers the choices that it has met, with the groups that may
still be read again, and does not try them twice. So `\\(a*\\)*\\1` is polynomial. A budget does the rest.
"""

from __future__ import annotations

from kleenpy.match.backtrack.layout import (
    ACCEPT,
    ADVANCE,
    ASSERT,
    CASES,
    FLIPS,
    GROUPS,
    HEADER,
    NODES,
    READ,
    REPEAT_ANY_CASE,
    SAVE,
    SETS,
    SPLIT,
    BacktrackHeader,
    Node,
    Set,
    is_valid_backtracker,
)
from kleenpy.match.characters import CASE_INTS, character_at, count_up_to, in_case
from kleenpy.match.regex import UNSET, Regex
from kleenpy.native.buffer import Buffer, release, reserve
from kleenpy.native.language import WORD, Bytes, Ints, Struct, Words, inline, inlined, kernel
from kleenpy.native.primitives import bit_count, fill, lowest_bit, move
from kleenpy.native.table import section, section_size
from kleenpy.native.utf8 import continues
from kleenpy.regex.opcodes import EDGE, LOWER, NEWLINE, OTHER, UPPER, WORD_CHARACTER
from kleenpy.scan.stage import BUFFER_LIMIT, FAILED, OUT_OF_MEMORY, RUNNING

MEMO_BITS = 16
STEPS_BEFORE_MEMO = 1 << 12  # and eight for each byte of the text
MISSES_ALLOWED, MISSES_PER_HIT = 1 << 18, 64  # a memo that seldom helps only slows each step
_MIXER = 0x2545F4914F6CDD1D


class Backtracker(Struct):
    """Its status is FAILED when it has run out of steps."""

    filter: Regex = inline()
    status: int
    max_buffer: int
    step_budget: int  # for one text, with `steps_per_byte` more for each of its bytes
    steps_per_byte: int

    header: BacktrackHeader
    nodes: Node
    sets: Set
    flips: Ints
    cases: Ints
    case_count: int

    text: Bytes
    size: int
    steps: int
    slots: Buffer = inline()
    found: Words = inline(2 * GROUPS)  # the slots of the best match
    trail: Buffer = inline()  # pairs: a node and a position to try; or -1 - a slot, and its old value
    memo: Buffer = inline()
    misses_left: int
    search: int  # counts searches, so that the memo never needs clearing
    last_end: int


@inlined
def _is_member(matcher: Backtracker, members: Set, point: int) -> bool:
    if point < 0x80:
        return (members.low if point < 64 else members.high) >> (point & 63) & 1 != 0
    return count_up_to(matcher.flips + members.first_flip, members.flip_count, 1, point) & 1 != 0


@kernel
def _folded(matcher: Backtracker, point: int) -> int:
    upper = in_case(matcher.cases, matcher.case_count, point, UPPER)
    return in_case(matcher.cases, matcher.case_count, upper, LOWER)


@inlined
def _character_at(matcher: Backtracker, text: Bytes, size: int) -> tuple[int, int]:
    return character_at(text, size, matcher.header.is_bytes)


@kernel
def _side(matcher: Backtracker, at: int) -> int:
    """What an assertion sees in the character that has this byte."""
    if at < 0 or at >= matcher.size:
        return EDGE
    start = at
    while start > max(at - 3, 0) and continues(matcher.text[start]):
        start -= 1
    point, width = _character_at(matcher, matcher.text + start, matcher.size - start)
    if start + width <= at:
        point, width = _character_at(matcher, matcher.text + at, 1)
    if point == matcher.header.newline:
        return NEWLINE
    return WORD_CHARACTER if _is_member(matcher, matcher.sets, point) else OTHER


@kernel
def _repeat(matcher: Backtracker, start: int, end: int, at: int, ignores_case: bool) -> int:
    """The position after another copy of this span, or UNSET."""
    text, size = matcher.text, matcher.size
    if start == UNSET or end == UNSET or (end - start > size - at and not ignores_case):
        return UNSET
    while start < end:
        if at == size:
            return UNSET
        wanted, wanted_width = _character_at(matcher, text + start, size - start)
        point, width = _character_at(matcher, text + at, size - at)
        if ignores_case:
            wanted = _folded(matcher, wanted)
            point = _folded(matcher, point)
        if point != wanted:
            return UNSET
        start, at, matcher.steps = start + wanted_width, at + width, matcher.steps + 1
    return at


@kernel
def _was_tried(matcher: Backtracker, index: int, at: int) -> bool:
    """Whether this search has been here before. The memo may forget, which only costs steps."""
    slots, referenced = Words(matcher.slots.data), matcher.header.referenced
    width = 3 + bit_count(referenced)
    if not matcher.memo.size:
        if not reserve(matcher.memo, width * WORD << MEMO_BITS):
            return False
        matcher.memo.size = width * WORD << MEMO_BITS
        fill(matcher.memo.data, 0, matcher.memo.size)
    mixed, rest = (index * _MIXER + at) * _MIXER, referenced
    while rest:
        mixed, rest = (mixed + slots[lowest_bit(rest)]) * _MIXER, rest & rest - 1
    row = Words(matcher.memo.data) + (mixed >> 64 - MEMO_BITS & (1 << MEMO_BITS) - 1) * width
    difference = row[0] ^ matcher.search | row[1] ^ index | row[2] ^ at
    row[0], row[1], row[2] = matcher.search, index, at
    for column in range(3, width):
        value, referenced = slots[lowest_bit(referenced)], referenced & referenced - 1
        difference |= row[column] ^ value
        row[column] = value
    matcher.misses_left += -1 if difference else MISSES_PER_HIT
    return difference == 0


@inlined
def _push(matcher: Backtracker, first: int, second: int) -> None:
    trail = matcher.trail
    if trail.size > matcher.max_buffer:
        matcher.status = BUFFER_LIMIT
    elif not reserve(trail, 2 * WORD):
        matcher.status = OUT_OF_MEMORY
    else:
        Words(trail.data + trail.size)[0], Words(trail.data + trail.size)[1] = first, second
        trail.size += 2 * WORD


@kernel
def _longest_from(matcher: Backtracker, index: int, at: int) -> int:
    """Where the longest match from here ends, or UNSET. If there is none, the slots are as they were."""
    text, size, slots, trail = matcher.text, matcher.size, Words(matcher.slots.data), matcher.trail
    budget, memo_after = matcher.step_budget + size * matcher.steps_per_byte, STEPS_BEFORE_MEMO + 8 * size
    best = UNSET
    while best < size and not matcher.status:
        node = matcher.nodes + index
        kind, argument, has_failed = node.kind, node.argument, False
        matcher.steps += 1
        if kind == READ:
            has_failed = at == size
            if not has_failed:
                point, width = _character_at(matcher, text + at, size - at)
                has_failed, at = not _is_member(matcher, matcher.sets + argument, point), at + width
        elif kind == SPLIT:
            has_failed = (
                matcher.steps > memo_after and matcher.misses_left > 0 and _was_tried(matcher, index, at)
            )
            if not has_failed:
                _push(matcher, argument, at)
        elif kind == SAVE or kind == ADVANCE:
            has_failed = kind == ADVANCE and slots[argument] == at
            _push(matcher, -1 - argument, slots[argument])
            slots[argument] = at
        elif kind == ASSERT:
            has_failed = argument >> 4 * _side(matcher, at - 1) + _side(matcher, at) & 1 == 0
        elif kind == ACCEPT:
            if at > best:
                move(matcher.found, slots, 2 * GROUPS * WORD)
            if not matcher.header.is_longest:
                return at
            best, has_failed = max(best, at), True
        else:
            at = _repeat(matcher, slots[2 * argument], slots[2 * argument + 1], at, kind == REPEAT_ANY_CASE)
            has_failed = at == UNSET
        index = node.next
        if matcher.steps > budget:
            matcher.status = FAILED
        while has_failed:
            if not trail.size:
                return best
            trail.size -= 2 * WORD
            index, at = Words(trail.data + trail.size)[0], Words(trail.data + trail.size)[1]
            has_failed = index < 0
            if has_failed:
                slots[-1 - index] = at
    return best


@kernel
def begin_text(matcher: Backtracker, text: Bytes, size: int) -> None:
    matcher.text, matcher.size, matcher.steps, matcher.status = text, size, 0, RUNNING
    matcher.misses_left = MISSES_ALLOWED + 16 * size
    _begin_search(matcher)


@kernel
def _begin_search(matcher: Backtracker) -> None:
    matcher.search, matcher.trail.size = matcher.search + 1, 0
    fill(matcher.slots.data, 0xFF, matcher.header.slots * WORD)


@kernel
def match_at(matcher: Backtracker, node: int, start: int) -> bool:
    """Whether the pattern that starts at this node matches here. Its groups are left in `found`."""
    end = _longest_from(matcher, node, start)
    if end == UNSET or matcher.status:
        return False
    matcher.found[0], matcher.found[1] = start, end
    _begin_search(matcher)
    return True


@kernel
def find_match(matcher: Backtracker, start: int) -> bool:
    """Look for the first match from `start`."""
    while not match_at(matcher, matcher.header.start, start):
        if start == matcher.size or matcher.status:
            return False
        start += _character_at(matcher, matcher.text + start, matcher.size - start)[1]
    return True


@kernel
def read_backtracker(matcher: Backtracker, table: Words, size: int) -> int:
    """Set up a matcher whose limits are filled in. Returns a status."""
    if not is_valid_backtracker(table, size):
        return FAILED
    matcher.header = BacktrackHeader(section(table, HEADER))
    matcher.nodes, matcher.sets = Node(section(table, NODES)), Set(section(table, SETS))
    matcher.flips, matcher.cases = Ints(section(table, FLIPS)), Ints(section(table, CASES))
    matcher.case_count = section_size(table, CASES) // (CASE_INTS * Ints.item_size)
    return RUNNING if reserve(matcher.slots, matcher.header.slots * WORD) else OUT_OF_MEMORY


@kernel
def release_backtracker(matcher: Backtracker) -> None:
    release(matcher.slots)
    release(matcher.trail)
    release(matcher.memo)
