"""What the shape of an NFST's graph means for a bit-parallel run: whether there can be one, where its
blocks may end, and whether it may take a wide character for several bytes."""

from __future__ import annotations

from itertools import groupby

from kleenpy.regex import charset, tree
from kleenpy.regex.assertions import ABOUT_WORDS, holds
from kleenpy.regex.charset import CharSet
from kleenpy.regex.nfst import ATOMIC_SHIFT, END_POINT, LEAVE, LOOK, Nfst, successors
from kleenpy.regex.opcodes import (
    ACCEPTS_ALL,
    ASSERT,
    CLOSE,
    ECHOES,
    EDGE,
    LOOPS,
    NEWLINE,
    OPEN,
    OTHER,
    READ,
    SPLIT,
    WORD_CHARACTER,
)
from kleenpy.regex.unicode import word_characters
from kleenpy.sst.bitstreams.algebra import Unsuited

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

MOST_NODES = 300
ALL_ASCII = (1 << 128) - 1
CR = ord("\r")
_SIDES = EDGE, NEWLINE, WORD_CHARACTER, OTHER
_ANCHORS = tree.TEXT_START, tree.TEXT_END, tree.LINE_START, tree.LINE_END


def ascii_mask(chars: CharSet) -> int:
    narrow = charset.intersection(chars, charset.ASCII)
    return sum((2 << last) - (1 << first) for first, last in charset.ranges(narrow))


class Shape:
    """A path *rests* at a node from which it accepts whatever follows. Between two, it makes an *attempt*."""

    def __init__(self, nfst: Nfst) -> None:
        self.has_own_nodes = nfst.unresolved is None  # or the SST's have the look-around built into them
        nfst = self.nfst = nfst.unresolved or nfst
        self.nodes, self.reading = nfst.nodes, nfst.reading
        self.high = charset.difference(self.reading.alphabet, charset.ASCII)
        self._ways: dict[int, list[int]] = {}
        folds_crlf = self.reading.has_crlf and self.reading.terminator is None
        if nfst.rest < 0 or len(self.nodes) > MOST_NODES or folds_crlf:
            raise Unsuited
        self.resting = {index for index, node in enumerate(self.nodes) if node.flags & ACCEPTS_ALL}
        if nfst.is_grammar and any(self._reads(way, END_POINT) for way in self.ways(nfst.rest)):
            self.resting.add(nfst.rest)
        self.choices = [index for index, node in enumerate(self.nodes) if node.kind == SPLIT]
        looks: list[tree.Term] = [node.argument for node in self.nodes if node.kind == LOOK]  # type: ignore[misc]
        self.looked_at = [term for look in looks for term in tree.subterms(look)]
        self.assertions = {term.kind for term in self.looked_at if isinstance(term, tree.Assert)}
        self.assertions.update(node.argument for node in self.nodes if node.kind == ASSERT)  # type: ignore[misc]
        if not all(self._is_possessive(index) for index in self.choices if self.is_atomic(index)):
            raise Unsuited
        if nfst.rest not in self.resting or any(map(self._circles, self.choices)):
            raise Unsuited
        if any(node.kind == OPEN for node in self.nodes) and not self._first_is_longest():
            raise Unsuited

    def guard(self, read: int) -> CharSet:
        return self.nodes[read].argument  # type: ignore[return-value]

    def _reads(self, index: int, point: int) -> bool:
        return self.nodes[index].kind == READ and charset.contains(self.guard(index), point)

    def is_atomic(self, index: int) -> bool:
        return self.nodes[index].kind == SPLIT and self.nodes[index].flags >> ATOMIC_SHIFT != 0

    def _is_possessive(self, choice: int) -> bool:
        """As in `[a-z]++`: it reads on if it can, and its group then cannot fail."""
        read, leaving = (self.nodes[after] for after in successors(self.nodes[choice]))
        if read.kind != READ or (leaving.kind, leaving.argument) != (
            LEAVE,
            self.nodes[choice].flags >> ATOMIC_SHIFT,
        ):
            return False
        after = self.nodes[read.next]
        return after is leaving or (after.kind == SPLIT and after.argument == self.nodes[choice].argument)

    def ways(self, choice: int) -> Sequence[int]:
        """A SPLIT's alternatives, best first, with those of the plain SPLITs among them."""
        if choice in self._ways:
            return self._ways[choice]
        ways: dict[int, None] = {}
        seen, pending = {choice}, [*successors(self.nodes[choice])][::-1]
        while pending:
            node = self.nodes[index := pending.pop()]
            if node.kind != SPLIT or node.flags & LOOPS or self.is_atomic(index) or index == self.nfst.rest:
                ways[index] = None
            elif index not in seen:
                seen.add(index)
                pending += [*successors(node)][::-1]
        return self._ways.setdefault(choice, [*ways])

    def loops(self, choice: int) -> list[int]:
        """The alternatives that read one character and come straight back, all copying it or none."""
        reads = [way for way in self.ways(choice) if self.nodes[way][:2] == (READ, choice)]
        if not reads:
            return []
        mode = self.nfst.rest_echoes if choice == self.nfst.rest else self.nodes[reads[0]].flags & ECHOES
        return [way for way in reads if self.nodes[way].flags & ECHOES == mode]

    def _unread(self, start: int, stops: Sequence[int] = ()) -> set[int]:
        """Where a path gets without reading, going on from a rest, or passing one of these assertions."""
        reached, pending = set(), [start]
        while pending:
            node = self.nodes[index := pending.pop()]
            if index not in reached and not (node.kind == ASSERT and node.argument in stops):
                reached.add(index)
                if node.kind != READ and index not in self.resting:
                    pending += successors(node)
        return reached

    def may_rest_unread(self, start: int) -> bool:
        return not self.resting.isdisjoint(self._unread(start))

    def _circles(self, choice: int) -> bool:
        """Round a loop that reads nothing, the order of paths depends on where they have been."""
        return any(choice in self._unread(after) for after in successors(self.nodes[choice])) and (
            choice not in self.resting or self.nfst.is_grammar
        )

    def _first_is_longest(self) -> bool:
        """Whether the first match is POSIX's too. In a row of guards and their loops, as in `.*: +`, a path
        that started later can join any that would end later, at the loop where it overtakes that one."""
        choices = [index for index in self.choices if index not in self.resting]
        is_row = all(self.nodes[self.nodes[index].next][:2] == (READ, index) for index in choices)
        return is_row or all(map(self._is_one_pass, choices))

    def _is_one_pass(self, choice: int) -> bool:
        """No character leaves it a choice, and reading on comes before ending."""
        better, worse = map(self._unread, successors(self.nodes[choice]))
        guards = [
            charset.union(
                *(self.guard(each) for each in side - self.resting if self.nodes[each].kind == READ)
            )
            for side in (better, worse)
        ]
        ends = any(self.nodes[each].kind == CLOSE for each in better)
        return not (guards[1] if ends else charset.intersection(*guards))

    def components(self) -> Iterator[list[int]]:
        """The attempts' strongly connected components, each after those that it leads to."""
        attempts = [index for index in reversed(range(len(self.nodes))) if index not in self.resting]
        reach, before = [1 << index for index in range(len(self.nodes))], list[int]()
        while reach != before:
            before = reach[:]
            for index in attempts:
                for after in successors(self.nodes[index]):
                    reach[index] |= reach[after]
        attempts.sort(key=lambda index: (reach[index].bit_count(), reach[index]))
        return ([*members] for _, members in groupby(attempts, reach.__getitem__))

    def longest(self) -> int:
        """The most bytes that an attempt reads, or -1."""
        if not self.has_own_nodes:
            return -1
        lengths = dict.fromkeys(self.resting, 0)
        for index, *others in self.components():
            node = self.nodes[index]
            if others or index in successors(node):
                return -1
            lengths[index] = (node.kind == READ) + max(map(lengths.__getitem__, successors(node)), default=0)
        return max(lengths.values())

    def _tells_from_edge(self, side: int) -> bool:
        return any(
            holds(kind, side, ahead) != holds(kind, EDGE, ahead)
            for kind in self.assertions
            for ahead in _SIDES
        )

    def looks_back(self) -> bool:
        has_look_behind = any(isinstance(term, tree.Look) and term.behind for term in self.looked_at)
        return has_look_behind or any(map(self._tells_from_edge, _SIDES))

    def barriers(self) -> int:
        """A mask of the ASCII bytes after which the NFST is as it is at the start of a record."""
        reading, barriers = self.reading, ALL_ASCII
        if not self.has_own_nodes and len(self.resting.intersection(self.choices)) > 1:
            barriers = 0  # the SST can go on only from its start
        for term in self.looked_at:
            barriers &= ~ascii_mask(term.chars) if isinstance(term, tree.Chars) else ALL_ASCII
        for index, node in enumerate(self.nodes):
            if node.kind == READ and not (node.next in self.resting and self.nodes[node.next].kind == SPLIT):
                barriers &= ~ascii_mask(self.guard(index))
        newline = 1 << reading.newline
        words = ascii_mask(word_characters(True))
        for side, members in (NEWLINE, newline), (WORD_CHARACTER, words), (OTHER, ~newline & ~words):
            barriers &= ~members if self._tells_from_edge(side) else ALL_ASCII
        barriers &= ~(reading.has_crlf << CR)
        return barriers if reading.terminator is None else barriers | 1 << reading.terminator

    def takes_high(self, index: int) -> bool:
        return self.nodes[index].kind == READ and bool(charset.intersection(self.guard(index), self.high))

    def needs_ascii(self) -> bool:
        """Not if each guard has every wide character or none, and loops alone take them, whole."""
        wide = [index for index in range(len(self.nodes)) if self.takes_high(index)]
        if self.looked_at or any(charset.difference(self.high, self.guard(index)) for index in wide):
            return True
        if self.reading.is_bytes:
            return False
        loops = {self.nodes[index].next for index in wide}
        return (
            not ABOUT_WORDS.isdisjoint(self.assertions)
            or any(self.nodes[loop].kind != SPLIT for loop in loops)
            or any(index not in self.loops(self.nodes[index].next) for index in wide)
            or any(map(self._may_split_a_character, loops))
        )

    def _may_split_a_character(self, choice: int) -> bool:
        """At a rest that cannot be: an attempt that fits from the middle of one fits from its start."""
        loops, has_looped = self.loops(choice), False
        for way in self.ways(choice):
            if way in loops:
                has_looped |= self.takes_high(way)
                continue
            reached = self._unread(way, _ANCHORS)
            if not has_looped and not self.resting.isdisjoint(reached):
                return True
            if choice not in self.resting and any(map(self.takes_high, reached - self.resting)):
                return True
        return False
