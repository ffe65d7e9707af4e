"""What is known at a place in the text about its look-arounds, and how one more character changes that.

An *obligation* is a formula about the text to come, whose variables say that a READ leads on to the end
of its body or its atomic group. A *context* sums up the text gone by: the paths under way in the
look-behinds' bodies, each with an obligation of its own, since a look-behind may hold a look-ahead.
"""

from __future__ import annotations

from kleenpy.base.tuples import NamedTuple
from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.regex.lookaround.bodies import Bodies
from kleenpy.regex.lookaround.formulas import FALSE, TRUE, Formulas, Variable
from kleenpy.regex.nfst import ATOMIC_SHIFT, END_POINT, LEAVE, WHOLE_BODY, Node
from kleenpy.regex.opcodes import READ, SPLIT, STOP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any


class Path(NamedTuple):
    body: int
    node: int
    obligation: int


Context = frozenset[Path]
NO_CONTEXT: Context = frozenset()


class Move(NamedTuple):
    letters: int
    obligation: int
    context: Context


class Letters:
    """The minterms of some nodes' guards. A set of them is a bit mask."""

    def __init__(self, nodes: Iterable[Node], alphabet: CharSet) -> None:
        # By identity first, since a large set is slow to hash.
        guards: dict[int, Any] = {id(node[2]): node[2] for node in nodes if node.kind == READ}
        numbers = {alphabet: 0, charset.single(END_POINT): 1}
        number_of = {key: numbers.setdefault(chars, len(numbers)) for key, chars in guards.items()}
        flips: dict[int, int] = {}
        for chars, number in numbers.items():
            for point in chars:
                flips[point] = flips.get(point, 0) ^ 1 << number
        letters, inside = dict[int, int](), 0
        self._runs: list[tuple[int, int]] = []  # where each starts, and its letter's bit
        for point in sorted(flips):
            inside ^= flips[point]
            self._runs.append((point, letters.setdefault(inside, 1 << len(letters))))
        masks = [0] * len(numbers)
        for inside, bit in letters.items():
            while inside:
                masks[number := inside.bit_length() - 1] |= bit
                inside ^= 1 << number
        self.all = masks[0] | masks[1]
        self._masks = {key: masks[number] for key, number in number_of.items()}
        self._sets = dict(zip(masks, numbers, strict=True))

    def of(self, read: Node) -> int:
        return self._masks[id(read.argument)]

    def examples(self) -> list[int]:
        """A character of each letter."""
        return list({bit: point for point, bit in self._runs if bit & self.all}.values())

    def chars(self, letters: int) -> CharSet:
        if letters not in self._sets:
            flips: list[int] = []
            for point, bit in self._runs:
                if bool(letters & bit) != len(flips) % 2:
                    flips.append(point)
            self._sets[letters] = tuple(flips)
        return self._sets[letters]


class Obligations:
    """The bodies must have no way round without reading."""

    def __init__(self, bodies: Bodies, formulas: Formulas) -> None:
        self.bodies, self.formulas = bodies, formulas
        self.nodes: Any = bodies.nodes
        self.letters = Letters(self.nodes, bodies.nfst.reading.alphabet)
        self._wanted = bodies.wanted_behind()
        self._behind = [number for number, body in enumerate(bodies.bodies) if body.behind]
        self._reaches: dict[tuple[int, int, Context], int] = {}
        self._closures: dict[tuple[int, Context], tuple[dict[int, int], int]] = {}
        self._context_moves: dict[Context, list[Move]] = {}
        self._moves: dict[tuple[int, Context], list[Move]] = {}
        self._derivatives: dict[tuple[int, Context], dict[int, int]] = {}
        self._wanted_by: dict[int, int] = {}

    def answer(self, index: int, context: Context) -> int:
        """What the text to come must be like for the node's question to be answered with a yes."""
        number, negated = self.bodies.asked[index]
        body = self.bodies.bodies[number]
        matches = (
            self._behind_closure(number, context)[1]
            if body.behind
            else self._reach(body.start, WHOLE_BODY, context)
        )
        return self.formulas.negation(matches) if negated else matches

    def better_way_fails(self, split: Node, context: Context) -> int:
        """The obligation of a SPLIT's second side: in an atomic group, that the first finds no way out."""
        group = split.flags >> ATOMIC_SHIFT
        return self.formulas.negation(self._reach(split.next, group, context)) if group else TRUE

    def _reach(self, start: int, group: int, context: Context) -> int:
        if (start, group, context) not in self._reaches:
            reads, formula = self._closure({start: TRUE}, group, context)
            for read in sorted(reads):
                leads_on = self.formulas.both(self.formulas.variable((read, group)), reads[read])
                formula = self.formulas.either(leads_on, formula)
            self._reaches[start, group, context] = formula
        return self._reaches[start, group, context]

    def _behind_closure(self, number: int, context: Context) -> tuple[dict[int, int], int]:
        if (number, context) not in self._closures:
            starts = {path.node: path.obligation for path in context if path.body == number}
            starts[self.bodies.bodies[number].start] = TRUE
            self._closures[number, context] = self._closure(starts, WHOLE_BODY, context)
        return self._closures[number, context]

    def _closure(self, starts: dict[int, int], group: int, context: Context) -> tuple[dict[int, int], int]:
        """The obligations under which these paths come to each READ, and to the group's end, unread."""
        formulas, reached, pending = self.formulas, dict[int, int](), list(starts.items())
        reads, ends = dict[int, int](), FALSE
        while pending:
            index, obligation = pending.pop()
            known = reached.get(index, FALSE)
            if (obligation := formulas.either(known, obligation)) == known:
                continue
            formulas.spend(1)
            reached[index], node = obligation, self.nodes[index]
            if node.kind == READ:
                reads[index] = obligation
            elif node.kind == LEAVE and node.argument == group:
                ends = formulas.either(ends, obligation)
            elif index in self.bodies.asked:
                pending.append((node.next, formulas.both(obligation, self.answer(index, context))))
            elif node.kind != STOP:
                pending.append((node.next, obligation))
                if node.kind == SPLIT:
                    # Any way out of the group itself will do: then a best one exists.
                    is_own = node.flags >> ATOMIC_SHIFT == group
                    allowed = TRUE if is_own else self.better_way_fails(node, context)
                    pending.append((node.argument, formulas.both(obligation, allowed)))
        return reads, ends

    def moves(self, obligation: int, context: Context) -> list[Move]:
        """What each letter that does not break the obligation leaves of it, and the context after it."""
        if (obligation, context) not in self._moves:
            guards = [read for read, _ in self.formulas.variables(obligation)]
            found = (
                Move(letters, self._derivative(obligation, letters & -letters, after), after)
                for whole, _, after in self._next_contexts(context)
                for letters in self._parts(whole, guards)
            )
            self._moves[obligation, context] = [move for move in found if move.obligation != FALSE]
        return self._moves[obligation, context]

    def _next_contexts(self, context: Context) -> list[Move]:
        if context not in self._context_moves:
            paths = [
                Path(number, read, obligation)
                for number in self._behind
                for read, obligation in self._behind_closure(number, context)[0].items()
            ]
            guards = [path.node for path in paths]
            guards += (read for path in paths for read, _ in self.formulas.variables(path.obligation))
            self._context_moves[context] = [
                Move(letters, TRUE, self._stepped(paths, letters & -letters))
                for letters in self._parts(self.letters.all, guards)
            ]
        return self._context_moves[context]

    def _stepped(self, paths: list[Path], letter: int) -> Context:
        """An obligation may ask about a look-behind that lies deeper, so those are stepped first."""
        self.formulas.spend(1 + len(paths) // 4)
        stepped: dict[tuple[int, int], int] = {}
        context, body = NO_CONTEXT, -1
        for path in sorted(paths, key=lambda path: -self.bodies.depths[path.body]):
            read = self.nodes[path.node]
            if self.letters.of(read) & letter:
                if path.obligation != TRUE and path.body != body:
                    context, body = _context_of(stepped), path.body
                left = self._derivative(path.obligation, letter, context)
                key = path.body, read.next
                stepped[key] = self.formulas.either(stepped.get(key, FALSE), left)
        return _context_of(stepped)

    def _derivative(self, obligation: int, letter: int, after: Context) -> int:
        def value_of(variable: Variable) -> int:
            read = self.nodes[variable[0]]
            return self._reach(read.next, variable[1], after) if self.letters.of(read) & letter else FALSE

        if obligation == TRUE:
            return TRUE
        return self.formulas.substituted(
            obligation, value_of, self._derivatives.setdefault((letter, after), {})
        )

    def _parts(self, letters: int, reads: Iterable[int]) -> list[int]:
        """The letters, in sets that these READs do not tell apart."""
        parts = [letters]
        for mask in {self.letters.of(self.nodes[read]) for read in reads}:
            parts = [half for part in parts for half in (part & mask, part & ~mask) if half]
        self.formulas.spend(len(parts))
        return parts

    def trimmed(self, context: Context, index: int, obligation: int) -> Context:
        """The part of the context that can still matter to a path at this node."""
        if obligation not in self._wanted_by:
            wanted = 0
            for read, _ in self.formulas.variables(obligation):
                wanted |= self._wanted[read]
            self._wanted_by[obligation] = wanted
        wanted = self._wanted[index] | self._wanted_by[obligation]
        return frozenset(path for path in context if wanted >> path.body & 1) if wanted else NO_CONTEXT

    def wants_context(self, index: int) -> bool:
        return bool(self._wanted[index])


def _context_of(obligations: dict[tuple[int, int], int]) -> Context:
    return frozenset(Path(*key, obligation) for key, obligation in obligations.items() if obligation != FALSE)
