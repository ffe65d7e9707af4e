"""The table of a regex that backtracks. `match/backtrack/compile.py` writes it."""

from __future__ import annotations

from kleenpy.native.language import WORD, Ints, Struct, Words, kernel
from kleenpy.native.table import has_sections, section, section_size, within

(
    HEADER,
    NODES,
    FLIPS,  # ints: the sets' characters, as the points where membership changes
    SETS,  # the first is of word characters
    CASES,  # ints: a character beyond ASCII, its upper form and its lower form, in order
    REFERENCED,  # words: the slots that back-references depend on
    FILTER,  # the table of a regex that finds at least as much, and does not backtrack
    SECTION_COUNT,
) = range(8)
MOST_SLOTS = 1 << 24


class BacktrackHeader(Struct):
    start: int
    spans: int  # the first slots: 2g and 2g + 1 are where group g starts and ends
    slots: int
    is_bytes: int
    has_crlf: int  # a CRLF is read as one newline
    newline: int
    is_longest: int
    is_eager: int  # it remembers from its first step


(
    READ,  # one character of set `argument`
    SPLIT,  # `next`, or failing that `argument`
    INNER_SPLIT,  # one inside a look-around or an atomic group
    SAVE,  # the position, in slot `argument`
    ADVANCE,  # as SAVE, but fails if the slot has that position already
    COPY,  # to the slot in the low bits of `argument`, from the one above SOURCE_SHIFT
    ASSERT,  # bit 4 * (what came before) + (what comes next) of `argument`
    READ_BACK,  # the character before, if it is of set `argument`
    STEP_BACK,  # `argument` characters
    NEAR,  # fails if the set in the low bits of `argument` is further ahead than the characters above them
    IS_EMPTY,  # group `argument` took the empty text
    REPEAT,  # what group `argument` took, if that is not empty
    REPEAT_ANY_CASE,
    LOOK,  # search from node `argument` to a RETURN, and then go on from where that began
    LOOK_NOT,  # go on only if that search fails
    ATOMIC,  # search likewise, and then go on from the RETURN, as it says
    RETURN,
    ACCEPT,
    FAIL,
    OPCODE_COUNT,
) = range(20)
SOURCE_SHIFT = 32
TARGET_MASK = (1 << SOURCE_SHIFT) - 1


class Node(Struct):
    kind: int
    next: int
    argument: int


class Set(Struct):
    low: int  # a bit for each character below 64
    high: int  # and for each of the next 64
    first_flip: int
    flip_count: int


@kernel
def _is_argument(node: Node, nodes: int, sets: int, header: BacktrackHeader) -> bool:
    kind, argument = node.kind, node.argument
    if kind == READ or kind == READ_BACK:
        return within(argument, sets)
    if kind == NEAR:
        return argument >= 0 and argument & TARGET_MASK < sets
    if kind == SAVE or kind == ADVANCE:
        return within(argument, header.slots)
    if kind == COPY:
        return within(argument >> SOURCE_SHIFT, header.slots) and argument & TARGET_MASK < header.slots
    if kind == IS_EMPTY or kind == REPEAT or kind == REPEAT_ANY_CASE:
        return within(argument, header.spans // 2)
    return kind == ASSERT or kind == STEP_BACK or within(argument, nodes)


@kernel
def is_valid_backtracker(table: Words, size: int) -> bool:
    if (
        not has_sections(table, size, SECTION_COUNT)
        or section_size(table, HEADER) != BacktrackHeader.item_size
    ):
        return False
    header = BacktrackHeader(section(table, HEADER))
    nodes, sets = section_size(table, NODES) // Node.item_size, section_size(table, SETS) // Set.item_size
    if not (sets and within(header.start, nodes)):
        return False
    if not (within(header.slots, MOST_SLOTS) and within(header.spans - 2, header.slots - 1)):
        return False
    for index in range(nodes):
        node = Node(section(table, NODES)) + index
        if not (within(node.kind, OPCODE_COUNT) and within(node.next, nodes)):
            return False
        if not _is_argument(node, nodes, sets, header):
            return False
    flips = section_size(table, FLIPS) // Ints.item_size
    for index in range(sets):
        members = Set(section(table, SETS)) + index
        if not (
            within(members.first_flip, flips + 1)
            and within(members.flip_count, flips - members.first_flip + 1)
        ):
            return False
    for index in range(section_size(table, REFERENCED) // WORD):
        if not within(Words(section(table, REFERENCED))[index], header.slots):
            return False
    return True
