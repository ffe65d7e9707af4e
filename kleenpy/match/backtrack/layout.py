"""The table of a regex with back-references. `match/backtrack/compile.py` writes it."""

from __future__ import annotations

from kleenpy.native.language import Ints, Struct, Words, kernel
from kleenpy.native.table import has_sections, section, section_size, within

(
    HEADER,
    NODES,
    FLIPS,  # ints: the sets' characters, as the points where membership changes
    SETS,  # the first is of word characters
    CASES,  # ints: a character beyond ASCII, its upper form and its lower form, in order
    FILTER,  # the table of a regex that finds at least as much, with no back-references
    SECTION_COUNT,
) = range(7)
GROUPS = 10  # no others can be named. Each has two slots, for its start and its end.


class BacktrackHeader(Struct):
    start: int
    slots: int  # the groups', then one for each ADVANCE
    referenced: int  # a bit for each slot that a back-reference reads
    is_bytes: int
    newline: int
    is_longest: int


(
    READ,  # one character of set `argument`
    SPLIT,  # `next`, or failing that `argument`
    SAVE,  # the position, in slot `argument`
    ADVANCE,  # as SAVE, but fails if the slot has that position already
    ASSERT,  # bit 4 * (what came before) + (what comes next) of `argument`
    REPEAT,  # what group `argument` took
    REPEAT_ANY_CASE,
    ACCEPT,
    OPCODE_COUNT,
) = range(9)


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
def _is_node(node: Node, nodes: int, sets: int, slots: int) -> bool:
    kind = node.kind
    bound = sets if kind == READ else nodes if kind == SPLIT else 1 << 16 if kind == ASSERT else GROUPS
    if kind == SAVE or kind == ADVANCE:
        bound = slots
    return within(kind, OPCODE_COUNT) and within(node.next, nodes) and within(node.argument, bound)


@kernel
def _is_span(start: int, size: int, room: int) -> bool:
    return within(start, room + 1) and within(size, room - start + 1)


@kernel
def is_valid_backtracker(table: Words, size: int) -> bool:
    if (
        not has_sections(table, size, SECTION_COUNT)
        or section_size(table, HEADER) != BacktrackHeader.item_size
    ):
        return False
    header = BacktrackHeader(section(table, HEADER))
    nodes, sets = section_size(table, NODES) // Node.item_size, section_size(table, SETS) // Set.item_size
    if not (sets and within(header.start, nodes) and within(header.slots - 2 * GROUPS, nodes)):
        return False
    for index in range(nodes):
        if not _is_node(Node(section(table, NODES)) + index, nodes, sets, header.slots):
            return False
    for index in range(sets):
        members = Set(section(table, SETS)) + index
        if not _is_span(members.first_flip, members.flip_count, section_size(table, FLIPS) // Ints.item_size):
            return False
    return within(header.referenced, 1 << 2 * GROUPS)
