"""Look-around and atomic groups in linear time: an NFST that has them becomes one that does not.

Each new node is an old one, with the path's *obligation* about the text to come and its *context* of
the text gone by (see `obligations.py`). In `a(?=b)`, the path that has read `a` goes on at once, into
copies of the nodes that follow whose READs take only `b`; after that it is back among the plain ones.
An atomic group is a look-ahead too: each of its choices takes its second side only with the obligation
that the first cannot leave the group.

The paths keep their order, and one dies just when its obligation fails. None outlasts a record's end,
and only a path with no obligation ACCEPTS_ALL. So the determinizer, the reference engine and the
analyses need to know nothing of this, and text is held only while a look-ahead is undecided.

A look at one character adds a few nodes and no state to the SST that `\\b` would not. But the nodes can
be exponentially many, as in `a(?=.{20}b)`, so the work has a budget. An obligation changes by
Brzozowski's derivatives. A backward pass over the text would need no such budget, but could not stream.
"""

from __future__ import annotations

from kleenpy.base import limits
from kleenpy.regex import charset
from kleenpy.regex.lookaround.bodies import Bodies
from kleenpy.regex.lookaround.formulas import FALSE, TRUE, Formulas
from kleenpy.regex.lookaround.obligations import NO_CONTEXT, Context, Obligations
from kleenpy.regex.nfst import (
    ATOMIC_SHIFT,
    END_POINT,
    JUMP,
    LOOK,
    Graph,
    LookAroundLimit,
    Nfst,
    Node,
    successors,
)
from kleenpy.regex.opcodes import ACCEPTS_ALL, ECHOES, LOOPS, READ, RESTS, SPLIT, STOP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

STEPS_PER_NODE = 16  # so that a large pattern with simple look-around is within the budget
CROWD, SAMPLE_LENGTH = 12, 200  # fewer open obligations make at most a few thousand states
_COMMON_CHARACTERS = b"    etaoinsr0123.:"
DEAD = 0  # the node of every path whose obligation has failed
State = tuple[int, int, Context]  # an old node, an obligation and a context


class Product:
    def __init__(self, nfst: Nfst) -> None:
        self.old, self.bodies = nfst, Bodies(nfst)
        self.outline = self.bodies.outline()
        self.formulas = Formulas(limits.LOOK_AROUND_STEPS + STEPS_PER_NODE * len(nfst.nodes))
        self._unrolled = self.bodies.unroll(self.formulas.budget)
        self.obligations = Obligations(self.bodies, self.formulas)
        self.nodes: Any = self.bodies.nodes
        self.graph = Graph()
        self.graph.reserve()
        self.origins: list[tuple[int, int]] = []  # once built, pairs of a new node and its old one
        self._numbers: dict[State, int] = {}
        self._unbuilt: list[State] = []
        self._reads: dict[tuple[int, int, int], int] = {}
        self._loops: set[int] = set()

    def nfst(self) -> Nfst:
        nodes = self.graph.nodes
        try:
            start = self._number(self.old.start, TRUE, NO_CONTEXT)
            for state in self._unbuilt:
                self.formulas.spend(1)
                nodes[self._numbers[state]] = self._built(*state)
        except RecursionError:
            raise LookAroundLimit from None
        self._cut_dead_ends()
        for index in self._loops:
            nodes[index] = nodes[index]._replace(flags=nodes[index].flags | LOOPS)
        finished, numbers = self.graph.finish(start)
        made = (*self._numbers.items(), *self._reads.items())
        self.origins = [
            (numbers[new], self._unrolled[key[0]])
            for key, new in (made if self.old.is_grammar else ())
            if new in numbers and nodes[new].kind == self.nodes[key[0]].kind
        ]
        plain = self.old._replace(nodes=finished, start=0, rest=-1, attempts=())
        return plain._replace(outline=self.outline, unresolved=self.old, is_crowded=self._is_crowded(start))

    def _is_crowded(self, start: int) -> bool:
        r"""Whether on a random text its paths have many obligations, in ever new mixes: `\w(?=.{0,50}x)`."""
        obligations = {number: obligation for (_, obligation, _), number in self._numbers.items()}
        if len(set(obligations.values())) <= CROWD:
            return False
        from random import Random

        letters = [point for point in self.obligations.letters.examples() if point != END_POINT]
        samples = (Random(0).choices(points, k=SAMPLE_LENGTH) for points in (letters, _COMMON_CHARACTERS))
        return any(self._meets_crowds(start, sample, obligations) for sample in samples)

    def _meets_crowds(self, start: int, sample: list[int], obligations: dict[int, int]) -> bool:
        nodes: Any = self.graph.nodes
        threads, crowds = frozenset([start]), set()
        for point in sample:
            reached, pending = set(threads), list(threads)
            for index in pending:
                if nodes[index].kind != READ:
                    pending += (fresh := set(successors(nodes[index])) - reached)
                    reached |= fresh
            reads = (nodes[index] for index in reached if nodes[index].kind == READ)
            threads = frozenset(read.next for read in reads if charset.contains(read.argument, point))
            if len({obligations.get(thread) for thread in threads}) > CROWD:
                crowds.add(threads)
            self.formulas.budget -= len(reached) // STEPS_PER_NODE
            if len(crowds) > SAMPLE_LENGTH // 2 or self.formulas.budget < 0:
                return True
        return False

    def _number(self, index: int, obligation: int, context: Context) -> int:
        while obligation != FALSE and (kind := self.nodes[index].kind) >= LOOK:
            if kind == LOOK:
                obligation = self.formulas.both(obligation, self.obligations.answer(index, context))
            index = self.nodes[index].next
        if obligation == FALSE or (
            self.nodes[index].kind == STOP and self._unrolled[index] >= len(self.old.nodes)
        ):
            return DEAD
        state = index, obligation, context and self.obligations.trimmed(context, index, obligation)
        if state not in self._numbers:
            self._numbers[state] = self.graph.reserve()
            self._unbuilt.append(state)
        return self._numbers[state]

    def _built(self, index: int, obligation: int, context: Context) -> Node:
        kind, after, argument, flags = node = self.nodes[index]
        flags &= (1 << ATOMIC_SHIFT) - 1
        if obligation != TRUE:
            flags &= ~ACCEPTS_ALL
        elif index == self.old.rest and not any(self.bodies.bodies[path.body].is_long for path in context):
            flags |= RESTS
        if kind == READ:
            return self._read(index, obligation, context, flags)
        if kind == STOP:
            return Node(STOP, 0, 0, flags)
        after = self._number(after, obligation, context)
        if kind == SPLIT:
            obligation = self.formulas.both(obligation, self.obligations.better_way_fails(node, context))
            argument = self._number(argument, obligation, context)
        return Node(kind, after, argument, flags)

    def _read(self, index: int, obligation: int, context: Context, flags: int) -> Node:
        """A choice among READs, one for each state that the node's characters lead to."""
        node, letters = self.nodes[index], self.obligations.letters
        after = node.next
        if obligation == TRUE and not self.obligations.wants_context(after):
            return Node(READ, self._number(after, TRUE, NO_CONTEXT), node.argument, flags)
        targets, guard = dict[int, int](), letters.of(node)
        for move in self.obligations.moves(obligation, context):
            if move.letters & guard and (target := self._number(after, *move[1:])) != DEAD:
                targets[target] = targets.get(target, 0) | move.letters & guard
                if move.obligation == obligation != TRUE:
                    self._loops.add(target)
        self.formulas.spend(len(targets))
        if len(targets) == 1:
            [(target, mask)] = targets.items()
            return Node(READ, target, letters.chars(mask), flags)
        for target, mask in targets.items():
            if (index, mask, target) not in self._reads:
                read = self.graph.add(READ, target, letters.chars(mask), node.flags & ECHOES)
                self._reads[index, mask, target] = read
        reads = [self._reads[index, mask, target] for target, mask in targets.items()]
        return (
            Node(SPLIT, reads[0], self.graph.choose(reads[1:]), flags & ~ECHOES)
            if reads
            else Node(JUMP, DEAD)
        )

    def _cut_dead_ends(self) -> None:
        """Take out the ways that lead only to DEAD, so that no path waits on one of them."""
        nodes: Any = self.graph.nodes
        sources: list[list[int]] = [[] for _ in nodes]
        for index, node in enumerate(nodes):
            for after in successors(node):
                sources[after].append(index)
        dead, pending = {DEAD}, [DEAD]
        while pending:
            for index in sources[pending.pop()]:
                ways = [after for after in successors(nodes[index]) if after not in dead]
                if not ways and index not in dead:
                    dead.add(index)
                    pending.append(index)
                    nodes[index] = Node(JUMP, DEAD)
                elif ways:
                    flags = nodes[index].flags
                    nodes[index] = Node(SPLIT, ways[0], ways[0], flags) if flags else Node(JUMP, ways[0])
