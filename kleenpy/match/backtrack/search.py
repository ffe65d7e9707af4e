"""Finds what an automaton cannot, by trying every path in order: back-references, the groups inside a
look-around, and look-around whose automaton would be too large.

Once a search has run for a while, it remembers the choices that it has met. Without back-references, what
comes of a choice depends only on its position. So each is worked out once, whether it fails or leads out
of its look-around, and the time is linear in the text, as in Fujinami and Hasuo's memoized
matching. With them it also depends on the groups, and a cache of failures makes `\\(a*\\)*\\1`
polynomial. A budget does the rest.

The *trail* is the way to the current node. Undoing it, from its end, restores the slots.
"""

from __future__ import annotations

from kleenpy.match.backtrack.layout import (
    ACCEPT,
    ADVANCE,
    ASSERT,
    ATOMIC,
    CASES,
    COPY,
    FLIPS,
    HEADER,
    INNER_SPLIT,
    IS_EMPTY,
    LOOK,
    LOOK_NOT,
    NEAR,
    NODES,
    READ,
    READ_BACK,
    REFERENCED,
    REPEAT,
    REPEAT_ANY_CASE,
    RETURN,
    SAVE,
    SETS,
    SOURCE_SHIFT,
    SPLIT,
    STEP_BACK,
    TARGET_MASK,
    BacktrackHeader,
    Node,
    Set,
    is_valid_backtracker,
)
from kleenpy.match.backtrack.memo import MIXER, Memo, cell_of, clear_memo
from kleenpy.match.characters import CASE_INTS, character_at, character_before, count_up_to, in_case
from kleenpy.match.regex import UNSET, Regex
from kleenpy.native.buffer import Buffer, append_word, release, reserve
from kleenpy.native.language import WORD, Bytes, Ints, Struct, Words, inline, inlined, kernel, outlined
from kleenpy.native.primitives import calloc, fill, free, move
from kleenpy.native.table import section, section_size
from kleenpy.native.utf8 import encoded_width
from kleenpy.regex.opcodes import EDGE, LOWER, NEWLINE, OTHER, UPPER, WORD_CHARACTER
from kleenpy.scan.stage import BUFFER_LIMIT, FAILED, OUT_OF_MEMORY, RUNNING
from kleenpy.sst.alphabet import CR, LF

CACHE_BITS = 16
# Most searches never need a memo, and it slows each step. They get so many steps without one, and for
# each byte of the text so many for each node, up to a bound.
STEPS_BEFORE_MEMO, STEPS_PER_NODE, MOST_STEPS_PER_BYTE = 1 << 12, 4, 512
MISSES_ALLOWED, MISSES_PER_BYTE, MISSES_PER_HIT = 1 << 18, 16, 64  # a cache that seldom helps only slows
NEVER = 1 << 62
MOST_EFFECTS = 1 << 30  # the memo holds their numbers in ints

(
    CHOICE,  # a SPLIT, at this position, whose second side is still to be tried
    LAST_CHOICE,  # one whose second side is being tried
    FRAME,  # a LOOK, LOOK_NOT or ATOMIC whose search began at this position
    OLD_SLOT,
) = range(4)
ENTRY_BITS, ENTRY_MASK = 2, 3
UNKNOWN = 0  # in the memo. Above it are the numbers of effects, and below it the marks of failure.


class Entry(Struct):
    """Of the trail."""

    head: int  # its type, and above that its node or slot
    value: int


class Effect(Struct):
    """A list of what a search does from some choice on: slots and their values, then its RETURN and place."""

    target: int
    value: int
    next: int  # 0 in the last


class Backtracker(Struct):
    """Its status is FAILED when it has run out of steps."""

    filter: Regex = inline()
    status: int
    max_buffer: int
    step_budget: int  # for one text, with `steps_per_byte` more for each of its bytes
    steps_per_byte: int
    pace: int  # the steps for each byte that it may take without a memo

    header: BacktrackHeader
    nodes: Node
    sets: Set
    flips: Ints
    cases: Ints
    case_count: int
    referenced: Words
    referenced_count: int
    slots: Words  # each is UNSET or a position in the text
    found: Words  # the slots of the best match
    stamps: Words  # for each slot, the last `stamp` at which an effect was made for it
    stamp: int

    text: Bytes
    size: int
    steps: int
    next_check: int  # the step at which to start remembering, or to give up
    start: int  # where the attempt began, which a `\K` does not move
    last_end: int
    trail: Buffer = inline()
    remembers: int
    memo: Memo = inline()
    spare_cell: Ints = inline()
    failure: int  # the mark of the choices that have been met since the last match
    furthest: int  # that any match has reached
    effects: Buffer = inline()
    cache: Buffer = inline()
    misses_left: int  # the cache is in use while this is positive
    gap_set: int  # the text from `gap_start` up to `gap_end` is ASCII, and has no member of this set
    gap_start: int
    gap_end: int
    search: int  # counts searches, so that the cache never needs clearing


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
def character_after(matcher: Backtracker, at: int) -> tuple[int, int]:
    """The character that starts at this position, which is not the end, and its width."""
    text = matcher.text + at
    if text[0] == CR and matcher.header.has_crlf and at + 1 < matcher.size and text[1] == LF:
        return LF, 2
    return character_at(text, matcher.size - at, matcher.header.is_bytes)


@kernel
def _character_before(matcher: Backtracker, at: int) -> tuple[int, int]:
    point = character_before(matcher.text, at, matcher.header.is_bytes)
    if point == LF and matcher.header.has_crlf and at > 1 and matcher.text[at - 2] == CR:
        return LF, 2
    return point, 1 if matcher.header.is_bytes else encoded_width(point)


@kernel
def _side(matcher: Backtracker, point: int) -> int:
    if point == matcher.header.newline:
        return NEWLINE
    return WORD_CHARACTER if _is_member(matcher, matcher.sets, point) else OTHER


@kernel
def _situation(matcher: Backtracker, at: int) -> int:
    behind = _side(matcher, _character_before(matcher, at)[0]) if at else EDGE
    return 4 * behind + (_side(matcher, character_after(matcher, at)[0]) if at < matcher.size else EDGE)


@kernel
def _repeat(matcher: Backtracker, start: int, end: int, at: int, ignores_case: bool) -> int:
    """The position after another copy of this span, or UNSET."""
    has_one_size = not ignores_case and not matcher.header.has_crlf
    if start == UNSET or end <= start or (has_one_size and end - start > matcher.size - at):
        return UNSET
    while start < end:
        if at == matcher.size:
            return UNSET
        wanted, wanted_width = character_after(matcher, start)
        point, width = character_after(matcher, at)
        if ignores_case:
            wanted, point = _folded(matcher, wanted), _folded(matcher, point)
        if point != wanted:
            return UNSET
        start, at, matcher.steps = start + wanted_width, at + width, matcher.steps + 1
    return at


@kernel
def _has_capacity(matcher: Backtracker, buffer: Buffer, size: int) -> bool:
    if buffer.size > matcher.max_buffer:
        matcher.status = BUFFER_LIMIT
    elif not reserve(buffer, size):
        matcher.status = OUT_OF_MEMORY
    return not matcher.status


@inlined
def _push(matcher: Backtracker, entry_type: int, index: int, value: int) -> None:
    trail = matcher.trail
    if _has_capacity(matcher, trail, Entry.item_size):
        entry = Entry(trail.data + trail.size)
        entry.head, entry.value = index << ENTRY_BITS | entry_type, value
        trail.size += Entry.item_size


@inlined
def _set_slot(matcher: Backtracker, slot: int, value: int) -> None:
    _push(matcher, OLD_SLOT, slot, matcher.slots[slot])
    matcher.slots[slot] = value


@kernel
def _begin_search(matcher: Backtracker) -> None:
    matcher.search, matcher.trail.size = matcher.search + 1, 0
    fill(matcher.slots, UNSET, matcher.header.slots * WORD)


@kernel
def begin_text(matcher: Backtracker, text: Bytes, size: int) -> None:
    if matcher.remembers:
        clear_memo(matcher.memo)
    matcher.text, matcher.size, matcher.status, matcher.last_end = text, size, RUNNING, UNSET
    matcher.steps = matcher.remembers = matcher.misses_left = matcher.effects.size = 0
    matcher.failure, matcher.furthest, matcher.gap_set = UNKNOWN - 1, UNSET, UNSET
    matcher.next_check = 0 if matcher.header.is_eager else STEPS_BEFORE_MEMO + matcher.pace * size
    _begin_search(matcher)


@outlined
def _check_steps(matcher: Backtracker) -> None:
    if not matcher.referenced_count:
        matcher.next_check, matcher.remembers = NEVER, 1
        return
    matcher.next_check = matcher.step_budget + matcher.size * matcher.steps_per_byte
    matcher.misses_left = MISSES_ALLOWED + MISSES_PER_BYTE * matcher.size
    if matcher.steps > matcher.next_check:
        matcher.status = FAILED


@kernel
def _was_tried(matcher: Backtracker, index: int, at: int) -> bool:
    """Whether this search has been here before. The cache may forget, which only costs steps."""
    slots, referenced, count = matcher.slots, matcher.referenced, matcher.referenced_count
    width = 3 + count
    if not matcher.cache.size:
        if not reserve(matcher.cache, width * WORD << CACHE_BITS):
            return False
        matcher.cache.size = width * WORD << CACHE_BITS
        fill(matcher.cache.data, 0, matcher.cache.size)
    mixed = (index * MIXER + at) * MIXER
    for place in range(count):
        mixed = (mixed + slots[referenced[place]]) * MIXER
    row = Words(matcher.cache.data) + (mixed >> 64 - CACHE_BITS & (1 << CACHE_BITS) - 1) * width
    difference = row[count] ^ matcher.search | row[count + 1] ^ index | row[count + 2] ^ at
    row[count], row[count + 1], row[count + 2] = matcher.search, index, at
    for place in range(count):
        difference |= row[place] ^ slots[referenced[place]]
        row[place] = slots[referenced[place]]
    matcher.misses_left += -1 if difference else MISSES_PER_HIT
    return difference == 0


@kernel
def _cell(matcher: Backtracker, index: int, at: int) -> Ints:
    """With a status set, it is a spare one."""
    cell = cell_of(matcher.memo, index, at)
    if not cell:
        matcher.status = OUT_OF_MEMORY
    elif matcher.memo.pages.size > matcher.max_buffer:
        matcher.status = BUFFER_LIMIT
    return cell if cell else matcher.spare_cell


@kernel
def _new_effect(matcher: Backtracker, target: int, value: int, following: int) -> int:
    effects = matcher.effects
    if effects.size >= MOST_EFFECTS * Effect.item_size:
        matcher.status = BUFFER_LIMIT
    if not _has_capacity(matcher, effects, Effect.item_size):
        return UNKNOWN
    effect = Effect(effects.data + effects.size)
    effect.target, effect.value, effect.next = target, value, following
    effects.size += Effect.item_size
    return effects.size // Effect.item_size


@kernel
def _replay(matcher: Backtracker, number: int) -> tuple[int, int]:
    """Do again what a search did from some choice on. Returns its RETURN, and the position there."""
    effect = Effect(matcher.effects.data) + (number - 1)
    while effect.next:
        _set_slot(matcher, effect.target, effect.value)
        effect = Effect(matcher.effects.data) + (effect.next - 1)
    return effect.target, effect.value


@outlined
def _remember_success(matcher: Backtracker, first: int, index: int, at: int) -> None:
    """The choices from this entry of the trail on have led to this RETURN."""
    entries, effect = Entry(matcher.trail.data), _new_effect(matcher, index, at, 0)
    matcher.stamp += 1
    for place in range(matcher.trail.size // Entry.item_size - 1, first - 1, -1):
        entry = entries + place
        subject = entry.head >> ENTRY_BITS
        if entry.head & ENTRY_MASK <= LAST_CHOICE:
            _cell(matcher, subject, entry.value)[0] = effect
        elif matcher.stamps[subject] != matcher.stamp:
            matcher.stamps[subject] = matcher.stamp
            effect = _new_effect(matcher, subject, matcher.slots[subject], effect)


@kernel
def _return(matcher: Backtracker, index: int, at: int) -> tuple[int, int]:
    """End the innermost search, and drop its choices. Returns the node to go on at, and where, or UNSET."""
    entries, count = Entry(matcher.trail.data), matcher.trail.size // Entry.item_size
    first = count
    while first and (entries + (first - 1)).head & ENTRY_MASK != FRAME:
        first -= 1
    if not first:
        return index, UNSET
    if matcher.remembers:
        _remember_success(matcher, first, index, at)
    kept = entries + (first - 1)
    opener, began = matcher.nodes + (kept.head >> ENTRY_BITS), kept.value
    for place in range(first, count):
        if (entries + place).head & ENTRY_MASK == OLD_SLOT:
            move(kept, entries + place, Entry.item_size)
            kept += 1
    matcher.trail.size = kept.address - entries.address
    if opener.kind == ATOMIC:
        return (matcher.nodes + index).next, at
    return opener.next, began if opener.kind == LOOK else UNSET


@inlined
def _backtrack(matcher: Backtracker) -> tuple[int, int]:
    """The next node to try, and where; UNSET if there is none."""
    trail = matcher.trail
    while trail.size:
        trail.size -= Entry.item_size
        entry = Entry(trail.data + trail.size)
        entry_type, subject = entry.head & ENTRY_MASK, entry.head >> ENTRY_BITS
        if entry_type == CHOICE:
            if matcher.remembers and (matcher.nodes + subject).kind == INNER_SPLIT:
                entry.head, trail.size = subject << ENTRY_BITS | LAST_CHOICE, trail.size + Entry.item_size
            return (matcher.nodes + subject).argument, entry.value
        if entry_type == OLD_SLOT:
            matcher.slots[subject] = entry.value
        elif entry_type == FRAME and (matcher.nodes + subject).kind == LOOK_NOT:
            return (matcher.nodes + subject).next, entry.value
    return 0, UNSET


@inlined
def _choose(matcher: Backtracker, index: int, at: int) -> tuple[int, int]:
    node = matcher.nodes + index
    if matcher.remembers:
        cell = _cell(matcher, index, at)
        if cell[0] > UNKNOWN:
            return _replay(matcher, cell[0])
        # An outer choice that was met on the way to an earlier match may have led to it.
        if cell[0] == matcher.failure or (cell[0] and (node.kind == INNER_SPLIT or at > matcher.furthest)):
            return index, UNSET
        cell[0] = matcher.failure  # until `_remember_success` says otherwise
    elif matcher.misses_left > 0 and node.kind == SPLIT and _was_tried(matcher, index, at):
        return index, UNSET
    _push(matcher, CHOICE, index, at)
    return node.next, at


@inlined
def _end_of_gap(matcher: Backtracker, members: Set, at: int, stop: int) -> int:
    """It ends at a CR too, and beyond ASCII, so that each of its bytes is a character."""
    text = matcher.text
    while at < stop and text[at] < 0x80 and text[at] != CR and not _is_member(matcher, members, text[at]):
        at += 1
    return at


@inlined
def _may_be_near(matcher: Backtracker, number: int, reach: int, at: int) -> bool:
    """Whether a member of this set may come within `reach` more characters. The last gap is reused."""
    members, stop = matcher.sets + number, min(at + reach + 1, matcher.size)
    if matcher.gap_set != number or at > matcher.gap_end or stop < matcher.gap_start:
        matcher.gap_set, matcher.gap_end = number, at
        matcher.gap_start = at
    elif at < matcher.gap_start:
        end = _end_of_gap(matcher, members, at, matcher.gap_start)
        matcher.gap_start, matcher.gap_end = at, end if end < matcher.gap_start else matcher.gap_end
    matcher.gap_end = _end_of_gap(matcher, members, matcher.gap_end, stop)
    return matcher.gap_end < stop


@kernel
def _perform(matcher: Backtracker, node: Node, at: int) -> int:
    """One of the rarer nodes that go on to their `next`. Returns the position after it, or UNSET."""
    kind, argument, slots = node.kind, node.argument, matcher.slots
    if kind == ASSERT:
        return at if argument >> _situation(matcher, at) & 1 else UNSET
    if kind == NEAR:
        return at if _may_be_near(matcher, argument & TARGET_MASK, argument >> SOURCE_SHIFT, at) else UNSET
    if kind == REPEAT or kind == REPEAT_ANY_CASE:
        return _repeat(matcher, slots[2 * argument], slots[2 * argument + 1], at, kind == REPEAT_ANY_CASE)
    if kind == IS_EMPTY:
        return (
            at if slots[2 * argument] != UNSET and slots[2 * argument] == slots[2 * argument + 1] else UNSET
        )
    if kind == READ_BACK and at:
        point, width = _character_before(matcher, at)
        return at - width if _is_member(matcher, matcher.sets + argument, point) else UNSET
    if kind == STEP_BACK and argument <= at:
        for _ in range(argument):
            at = at - _character_before(matcher, at)[1] if at > 0 else UNSET
        return at
    if kind == ADVANCE and slots[argument] != at:
        _set_slot(matcher, argument, at)
        return at
    if kind == COPY:
        _set_slot(matcher, argument & TARGET_MASK, slots[argument >> SOURCE_SHIFT])
        return at
    return UNSET


@kernel
def _search(matcher: Backtracker, index: int, at: int) -> bool:
    """If there is no match from here, the slots are as they were."""
    size, best = matcher.size, UNSET
    while at != UNSET and not matcher.status:
        node = matcher.nodes + index
        kind, argument = node.kind, node.argument
        if kind == READ:
            point, width = character_after(matcher, at) if at < size else (0, 0)
            is_read = width > 0 and _is_member(matcher, matcher.sets + argument, point)
            index, at = node.next, at + width if is_read else UNSET
        elif kind == SPLIT or kind == INNER_SPLIT:
            index, at = _choose(matcher, index, at)
        elif kind == SAVE:
            _set_slot(matcher, argument, at)
            index = node.next
        elif kind == LOOK or kind == LOOK_NOT or kind == ATOMIC:
            _push(matcher, FRAME, index, at)
            index = argument
        elif kind == RETURN:
            index, at = _return(matcher, index, at)
        elif kind == ACCEPT:
            if at > best:
                move(matcher.found, matcher.slots, matcher.header.spans * WORD)
                best = matcher.found[1] = at
            if at == size or not matcher.header.is_longest:
                break
            at = UNSET
        else:
            index, at = node.next, _perform(matcher, node, at)
        matcher.steps += 1
        if matcher.steps > matcher.next_check:
            _check_steps(matcher)
        if at == UNSET:
            index, at = _backtrack(matcher)
    return best != UNSET and not matcher.status


@kernel
def match_at(matcher: Backtracker, node: int, start: int) -> bool:
    """Whether the pattern that starts at this node matches here. Its groups are left in `found`."""
    matcher.start = matcher.slots[0] = start
    if not _search(matcher, node, start):
        return False
    matcher.furthest = max(matcher.furthest, matcher.found[1])
    matcher.failure = max(matcher.failure - 1, -MOST_EFFECTS)
    if matcher.failure == -MOST_EFFECTS:
        clear_memo(matcher.memo)
    _begin_search(matcher)
    return True


@kernel
def find_match(matcher: Backtracker, start: int) -> bool:
    """Look for the first match from `start`."""
    while not match_at(matcher, matcher.header.start, start):
        if start == matcher.size or matcher.status:
            return False
        start += character_after(matcher, start)[1]
    return True


@kernel
def append_spans(matcher: Backtracker, regex: Regex) -> None:
    for slot in range(regex.width):
        append_word(regex.found, matcher.found[slot] if slot < matcher.header.spans else UNSET)


@kernel
def read_backtracker(matcher: Backtracker, table: Words, size: int) -> int:
    """Set up a matcher whose limits are filled in. Returns a status."""
    if not is_valid_backtracker(table, size):
        return FAILED
    header = matcher.header = BacktrackHeader(section(table, HEADER))
    matcher.nodes, matcher.sets = Node(section(table, NODES)), Set(section(table, SETS))
    matcher.flips, matcher.cases = Ints(section(table, FLIPS)), Ints(section(table, CASES))
    matcher.case_count = section_size(table, CASES) // (CASE_INTS * Ints.item_size)
    matcher.pace = min(STEPS_PER_NODE * (section_size(table, NODES) // Node.item_size), MOST_STEPS_PER_BYTE)
    matcher.referenced = Words(section(table, REFERENCED))
    matcher.referenced_count = section_size(table, REFERENCED) // WORD
    matcher.slots = Words(calloc(2 * header.slots + header.spans, WORD))
    matcher.stamps, matcher.found = matcher.slots + header.slots, matcher.slots + 2 * header.slots
    return RUNNING if matcher.slots else OUT_OF_MEMORY


@kernel
def release_backtracker(matcher: Backtracker) -> None:
    free(matcher.slots)
    release(matcher.trail)
    release(matcher.effects)
    release(matcher.cache)
    clear_memo(matcher.memo)
