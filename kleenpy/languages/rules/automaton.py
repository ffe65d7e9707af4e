"""The table of a rule set: an Aho-Corasick automaton over its left sides, and its right sides.

A transition's target is a state, or `~n` where a redex of rule n ends. The shallowest states have a full
row. The rest have sorted edges and a state to fall back on, so a large alphabet costs no square.
"""

from __future__ import annotations

from kleenpy.native.language import WORD, Ints, Struct, Words, inlined, kernel, outlined
from kleenpy.native.table import has_sections, section, section_size, within

# The last two are tables of strings: each symbol's name, and what messages call each rule.
HEADER, POINTS, SPELLINGS, STATES, ROWS, EDGES, TARGETS, RULES, RIGHTS, NAMES, LABELS, SECTIONS = range(12)

# The symbols: any that no rule names, the anchors, the characters in the order of POINTS, the markers.
OTHER, BEGIN, END, FIRST_CHARACTER = range(4)
ROOT = 0
# A spelling is a character's bytes, with their count above them.
WIDTH_SHIFT = 32
MARKER = -1
# As the size of a right side. No string has room for one, so a verdict needs no test of its own.
FAIL, SUCCEED = 1 << 40, 1 << 41
INT = 4
LARGEST_COUNT = 1 << 28


class Header(Struct):
    symbols: int
    characters: int
    states: int
    dense: int  # the states that have a row
    rules: int
    longest: int  # of the right sides
    is_bytes: int
    has_end: int


class State(Struct):
    symbol: int  # the last one read
    depth: int  # how many of the last symbols a redex may yet take
    reach: int  # the same, if what follows is the start of a right side
    may_vanish: int  # a redex that starts at this symbol may leave nothing in its place
    fallback: int
    first_edge: int
    edge_count: int


class Rule(Struct):
    before: int  # the symbols of its left side, but for the last
    size: int
    right: int  # an index in RIGHTS
    uses: int


class Automaton(Struct):
    header: Header
    points: Ints
    spellings: Words
    states: State
    rows: Ints
    edges: Ints
    targets: Ints
    rights: Ints


@inlined
def position(values: Ints, count: int, value: int) -> int:
    """Its index among sorted values, or -1."""
    low = 0
    while count > 1:
        half = count >> 1
        low += half if values[low + half] <= value else 0
        count -= half
    return low if count and values[low] == value else -1


@outlined
def step(automaton: Automaton, state: int, symbol: int) -> int:
    while state >= automaton.header.dense:
        sparse = automaton.states + state
        edge = position(automaton.edges + sparse.first_edge, sparse.edge_count, symbol)
        if edge >= 0:
            return automaton.targets[sparse.first_edge + edge]
        state = sparse.fallback
    return automaton.rows[state * automaton.header.symbols + symbol]


@kernel
def symbol_of(automaton: Automaton, point: int) -> int:
    index = position(automaton.points, automaton.header.characters, point)
    return OTHER if index < 0 else FIRST_CHARACTER + index


@kernel
def _all_between(table: Words, index: int, least: int, stop: int) -> bool:
    values = Ints(section(table, index))
    for at in range(section_size(table, index) // INT):
        if values[at] < least or values[at] >= stop:
            return False
    return True


@kernel
def _has_sizes(table: Words, header: Header) -> bool:
    for at in range(Header.item_size // WORD):
        if not within(Words(header)[at], LARGEST_COUNT):
            return False
    return (
        header.symbols >= FIRST_CHARACTER + header.characters
        and within(header.dense - 1, header.states)
        and section_size(table, POINTS) == header.characters * INT
        and section_size(table, SPELLINGS) == header.symbols * WORD
        and section_size(table, STATES) == header.states * State.item_size
        and section_size(table, ROWS) == header.dense * header.symbols * INT
        and section_size(table, EDGES) == section_size(table, TARGETS)
        and section_size(table, RULES) == header.rules * Rule.item_size
        and has_sections(Words(section(table, NAMES)), section_size(table, NAMES), header.symbols)
    )


@kernel
def _has_sound_parts(table: Words, header: Header) -> bool:
    edges, rights = section_size(table, EDGES) // INT, section_size(table, RIGHTS) // INT
    for index in range(header.symbols):
        spelling = Words(section(table, SPELLINGS))[index]
        if spelling != MARKER and not within(spelling >> WIDTH_SHIFT, 5):
            return False
    for index in range(header.states):
        state = State(section(table, STATES)) + index
        if not (
            within(state.symbol, header.symbols)
            and within(state.depth, header.states)
            and within(state.reach, header.states)
            and within(state.fallback, max(index, 1))
            and within(state.first_edge, edges + 1)
            and within(state.edge_count, edges - state.first_edge + 1)
        ):
            return False
    for index in range(header.rules):
        rule = Rule(section(table, RULES)) + index
        if not within(rule.before, LARGEST_COUNT) or not within(rule.right, rights + 1):
            return False
        if rule.size != FAIL and rule.size != SUCCEED and not within(rule.size, rights - rule.right + 1):
            return False
    return (
        _all_between(table, ROWS, -header.rules, header.states)
        and _all_between(table, TARGETS, -header.rules, header.states)
        and _all_between(table, RIGHTS, BEGIN, header.symbols)
    )


@kernel
def open_automaton(automaton: Automaton, table: Words, size: int) -> bool:
    """False if the table is damaged."""
    if not has_sections(table, size, SECTIONS) or section_size(table, HEADER) != Header.item_size:
        return False
    header = Header(section(table, HEADER))
    if not _has_sizes(table, header) or not _has_sound_parts(table, header):
        return False
    automaton.header = header
    automaton.points = Ints(section(table, POINTS))
    automaton.spellings = Words(section(table, SPELLINGS))
    automaton.states = State(section(table, STATES))
    automaton.rows = Ints(section(table, ROWS))
    automaton.edges = Ints(section(table, EDGES))
    automaton.targets = Ints(section(table, TARGETS))
    automaton.rights = Ints(section(table, RIGHTS))
    return True
