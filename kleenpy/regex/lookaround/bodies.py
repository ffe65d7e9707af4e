"""An NFST together with an automaton for the body of each of its look-arounds."""

from __future__ import annotations

from kleenpy.base.tuples import NamedTuple
from kleenpy.regex import tree
from kleenpy.regex.assertions import as_look_around
from kleenpy.regex.lookaround.loops import unroll_empty_loops
from kleenpy.regex.nfst import (
    ATOMIC_SHIFT,
    JUMP,
    LEAVE,
    LOOK,
    WHOLE_BODY,
    Graph,
    Nfst,
    Node,
    is_last,
    successors,
)
from kleenpy.regex.opcodes import ACCEPTS_ALL, ASSERT, READ, SPLIT, STOP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container, Iterator
    from typing import Any

MOST_NESTED_COPIES = 100  # each costs a few frames of Python's stack


class Body(NamedTuple):
    start: int
    behind: bool
    least: int
    most: int | None
    # As a look-behind, it has paths under way that one character does not account for.
    is_long: bool
    nodes: range


class Bodies(Graph):
    """The NFST's nodes keep their numbers, and the bodies' come after them."""

    def __init__(self, nfst: Nfst) -> None:
        super().__init__()
        self.nfst, self.nodes = nfst, list(nfst.nodes)
        self.bodies: list[Body] = []
        self.asked: dict[int, tuple[int, bool]] = {}  # by a LOOK or an inner ASSERT: a body, and if negated
        self.depths: dict[int, int] = {}  # of each body, the most look-behinds that it is inside
        self._terms: list[tree.Term] = []  # kept, since they are known by identity
        self._numbers: dict[object, int] = {}
        self._is_ordered = False
        self._ask_all()

    def _ask_all(self) -> None:
        assertions: dict[Any, tree.Look] = {}
        for index, (kind, _, argument, flags) in enumerate(self.nodes):
            if kind == ASSERT and (flags >> ATOMIC_SHIFT or index >= len(self.nfst.nodes)):
                if argument not in assertions:
                    reading = self.nfst.reading
                    term = as_look_around(argument, reading.is_bytes, reading.newline)  # type: ignore[arg-type]
                    assertions[argument] = tree.Look(term)
                argument = assertions[argument]
            if isinstance(argument, tree.Look):
                self.asked[index] = self._number(argument), argument.negated
        pending = [(number, 0) for number in range(len(self.bodies))]
        for number, depth in pending:
            if depth > self.depths.get(number, -1):
                self.depths[number], body = depth, self.bodies[number]
                inner = {self.asked[index][0] for index in body.nodes if index in self.asked}
                pending += ((each, depth + body.behind) for each in inner)

    def _number(self, look: tree.Look) -> int:
        term = look.body
        key = term.chars if isinstance(term, tree.Chars) else id(term), look.behind
        if key not in self._numbers:
            least, most = tree.lengths(term)
            end = self.add(LEAVE, 0, WHOLE_BODY)
            start = self.build(term, end) if look.behind else self._look_ahead(term, end)
            self._terms.append(term)
            is_plain = all(node.kind in (READ, SPLIT) for node in self.nodes[end + 1 :])
            is_long = look.behind and most != 0 and not (most == 1 and is_plain)
            self._numbers[key] = len(self.bodies)
            self.bodies.append(Body(start, look.behind, least, most, is_long, range(end, len(self.nodes))))
        return self._numbers[key]

    def _look_ahead(self, term: tree.Term, end: int) -> int:
        """A last `x{3}` asks for `x{2}` as well, so that a formula shows that the one implies the other.

        Otherwise `.(?=.{20})` would have a state for each subset of the twenty.
        """
        *items, last = term.items if isinstance(term, tree.Seq) and term.items else [term]
        if not isinstance(last, tree.Repeat) or not 1 < last.least <= MOST_NESTED_COPIES:
            return self.build(term, end)
        entry = self.build(last.body, end)
        for _ in range(last.least - 1):
            longer = self.add(LOOK, self.build(last.body, entry))
            self.asked[longer] = len(self.bodies), False
            self.bodies.append(Body(entry, False, 0, None, False, range(0)))
            entry = longer
        return self.build(tree.Seq(tuple(items)), entry)

    def _atomic(self, body: tree.Term, after: int, muted: bool) -> int:
        was_ordered, self._is_ordered = self._is_ordered, True
        entry = super()._atomic(body, after, muted)
        self._is_ordered = was_ordered
        return entry

    def _repeat(self, term: tree.Repeat, after: int, muted: bool) -> int:
        """`x{0,3}` as `x?x?x?`: a formula then shows that two more rounds allow all that one more does."""
        optional = (term.most or 0) - term.least
        if optional > 1 and not self._is_ordered:
            after = super()._repeat(
                tree.Repeat(tree.Repeat(term.body, 0, 1), optional, optional), after, muted
            )
            term = term._replace(most=term.least)
        return super()._repeat(term, after, muted)

    def unroll(self, most_copies: int) -> list[int]:
        """Leave no way round without reading, and return for each node the one that it is a copy of."""
        origins = unroll_empty_loops(
            self, [self.nfst.start, *(body.start for body in self.bodies)], most_copies
        )
        self.asked = {
            index: self.asked[origin] for index, origin in enumerate(origins) if origin in self.asked
        }
        return origins

    def wanted_behind(self) -> list[int]:
        """For each node, a bit for each look-behind that a path from there may ask about soon enough to
        need the text already read. Keeping track of the others would only multiply the states."""
        behind = [number for number, body in enumerate(self.bodies) if body.behind and body.most != 0]
        wanted = [sum(1 << number for number in behind if self.depths[number])] * len(self.nodes)
        sources: list[list[int]] = [[] for _ in self.nodes]
        for index in range(len(self.nodes) if behind else 0):
            for after in successors(self.nodes[index]):
                sources[after].append(index)
        for index, (number, _) in self.asked.items():
            sources[self.bodies[number].start].append(index)
        for number in (number for number in behind if not self.depths[number]):
            level = [index for index, (asked, _) in self.asked.items() if asked == number]
            for _ in range(self.bodies[number].most or len(self.nodes)):
                further: list[int] = []
                for index in level:
                    if not wanted[index] >> number & 1:
                        wanted[index] |= 1 << number
                        for source in sources[index]:
                            (further if self.nodes[source].kind == READ else level).append(source)
                if not (level := further):
                    break
        return wanted

    def outline(self) -> Nfst:
        r"""A plain NFST whose attempts match wherever this one's may, or a long look-behind's may.

        For `(?<=id=)\d+` that is `id=`, and for `\w+(?=\()` it is `\w+\(`.
        """
        nfst, graph = self.nfst, Graph()
        graph.nodes = self.nodes[:]
        for index, node in enumerate(self.nodes):
            if node.kind == LEAVE and node.argument == WHOLE_BODY:
                graph.nodes[index] = Node(STOP, 0, 0, ACCEPTS_ALL)
            elif node.kind > JUMP:
                graph.nodes[index] = Node(JUMP, self._rest_of_outline(index))
        attempts = [attempt for attempt in nfst.attempts if not self._needs_long_look_behind(attempt)]
        attempts += (body.start for body in self.bodies if body.is_long)
        nodes, numbers = graph.finish(graph.choose([nfst.start, *attempts]))
        return nfst._replace(
            nodes=nodes,
            start=numbers[nfst.start],
            rest=numbers.get(nfst.rest, -1),
            attempts=tuple(numbers[attempt] for attempt in attempts),
        )

    def _rest_of_outline(self, index: int) -> int:
        node = self.nodes[index]
        if node.kind == LOOK:
            number, negated = self.asked[index]
            body = self.bodies[number]
            if body.least and not body.behind and not negated:
                if all(self._ends(stop) for stop in self._stops(node.next, ())):
                    return body.start
        return node.next

    def _needs_long_look_behind(self, attempt: int) -> bool:
        bodies = {number for number, body in enumerate(self.bodies) if body.is_long and body.least}
        return not any(True for _ in self._stops(attempt, {(number, False) for number in bodies}))

    def _ends(self, index: int) -> bool:
        node = self.nodes[index]
        return index == self.nfst.rest or bool(node.flags & ACCEPTS_ALL) or is_last(node)

    def _stops(self, start: int, failing: Container[tuple[int, bool]]) -> Iterator[int]:
        """The reads, and the ends of a match, that the node leads to without asking these questions."""
        pending, seen = [start], {start}
        while pending:
            index = pending.pop()
            if self.nodes[index].kind == READ or self._ends(index):
                yield index
            elif self.asked.get(index) not in failing:
                pending += (fresh := set(successors(self.nodes[index])) - seen)
                seen |= fresh
