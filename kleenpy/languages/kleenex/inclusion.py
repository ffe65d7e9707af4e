"""Whether some nodes of an NFST together accept all that another does.

The search runs the one node against the subset construction of the others, and stops wherever they
meet, so it seldom leaves the rule that it starts in. Answers err towards False: at an assertion, and
once the budget is spent. The budget counts steps, so a grammar always compiles to the same table.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from kleenpy.regex.charset import CharSet
from kleenpy.regex.nfst import END_POINT, JUMP, Node, Reading
from kleenpy.regex.opcodes import ACT, ASSERT, READ, SPLIT
from kleenpy.regex.tree import TEXT_END
from kleenpy.sst.minterms import alphabet_of

MOST_PAIRS = 1_000  # for one question, so that a hard one leaves some budget for the rest
Pair = tuple[int, frozenset[int]]


class Closure(NamedTuple):
    reads: list[int]  # best first
    passed: set[int]
    minterms: int  # of all the reads


class Languages:
    def __init__(self, nodes: Sequence[Node], reading: Reading, budget: int) -> None:
        self.nodes, self.budget = nodes, budget
        self._minterms = _minterms_by_guard(nodes, reading)
        self._has_assertions = any(node.kind == ASSERT for node in nodes)
        self._closures: dict[tuple[int, bool], Closure] = {}
        self._moves: dict[frozenset[int], tuple[set[int], list[tuple[int, frozenset[int]]]]] = {}
        self._known: dict[Pair, bool] = {}
        self._targets: dict[int, int] = {}

    def closure(self, start: int, is_sure: bool) -> Closure:
        """Where the node leads without reading: for sure, or if every assertion holds."""
        is_sure &= self._has_assertions
        if (start, is_sure) not in self._closures:
            reads, passed, pending, minterms = [], set(), [start], 0
            while pending:
                if (index := pending.pop()) in passed:
                    continue
                passed.add(index)
                kind, after, argument, _ = self.nodes[index]
                if kind == READ:
                    reads.append(index)
                    minterms |= self._minterms[id(argument)]
                elif kind == SPLIT:
                    pending += argument, after  # type: ignore[arg-type]
                elif kind in (ACT, JUMP) or (kind == ASSERT and not is_sure):
                    pending.append(after)
                elif kind == ASSERT and argument == TEXT_END:
                    pending += self._end_after(after)
            self.budget -= 3 + len(passed)
            self._closures[start, is_sure] = Closure(reads, passed, minterms)
        return self._closures[start, is_sure]

    def _end_after(self, index: int) -> list[int]:
        node = self.nodes[index := self._skip_actions(index)]
        return [index] if node.kind == READ and node.argument == (END_POINT, END_POINT + 1) else []

    def _skip_actions(self, index: int) -> int:
        passed = set()
        while self.nodes[index].kind in (ACT, JUMP) and index not in passed:
            passed.add(index)
            index = self.nodes[index].next
        return index

    def target(self, read: int) -> int:
        """Where a thread waits after the read."""
        if read not in self._targets:
            self._targets[read] = self._skip_actions(self.nodes[read].next)
        return self._targets[read]

    def partition(self, reads: Iterable[int]) -> list[tuple[int, tuple[int, ...]]]:
        """Sets of minterms, as bits, with the threads that each leads to, in order. They leave none out."""
        blocks: list[tuple[int, tuple[int, ...]]] = []
        rest = -1
        for read in reads:
            minterms, target = self._minterms[id(self.nodes[read].argument)], self.target(read)
            self.budget -= 1
            if minterms & ~rest:
                self.budget -= 1 + len(blocks) // 4
                for index, (block, threads) in enumerate(blocks[:]):
                    if block & minterms and target not in threads:
                        self.budget -= 1 + len(threads) // 16
                        blocks[index] = block & minterms, (*threads, target)
                        if block & ~minterms:
                            blocks.append((block & ~minterms, threads))
            if minterms & rest:
                blocks.append((minterms & rest, (target,)))
                rest &= ~minterms
            if self.budget < 0:
                return [(-1, ())]
        return [(rest, ()), *blocks]

    def is_covered(self, node: int, others: Iterable[int]) -> bool:
        first = node, frozenset(others)
        self.budget -= 1 + len(first[1]) // 16
        came_from: dict[Pair, Pair | None] = {first: None}
        queue = [first]
        for pair in queue:
            if self._known.get(pair):
                continue
            is_open = pair not in self._known and self.budget > 0 and len(queue) < MOST_PAIRS
            following = self._following(*pair) if is_open else None
            if following is None:
                failed: Pair | None = pair
                while failed:
                    self._known[failed], failed = False, came_from[failed]
                return False
            for each in following:
                if each not in came_from:
                    came_from[each] = pair
                    queue.append(each)
        self._known.update(dict.fromkeys(queue, True))
        return True

    def _following(self, node: int, others: frozenset[int]) -> list[Pair] | None:
        """The pairs one character on; None if the node reads one that the others do not."""
        if others not in self._moves:
            unread = self.closure(node, False).minterms
            for other in others:
                unread &= ~self.closure(other, True).minterms
            self.budget -= 2 + len(others)
            if unread:
                return None
            reads = {read for other in sorted(others) for read in self.closure(other, True).reads}
            blocks = self.partition(sorted(reads))
            self._moves[others] = reads, [(block, frozenset(threads)) for block, threads in blocks]
            self.budget -= 4 + len(blocks)
        shared, moves = self._moves[others]
        pairs = []
        for read in self.closure(node, False).reads:
            self.budget -= 1
            if read not in shared:
                minterms, target = self._minterms[id(self.nodes[read].argument)], self.target(read)
                if minterms & moves[0][0]:
                    return None
                found = [(target, rest) for block, rest in moves if block & minterms and target not in rest]
                self.budget -= 2 + len(moves) // 8 + len(found)
                pairs += found
        return pairs


def _minterms_by_guard(nodes: Sequence[Node], reading: Reading) -> dict[int, int]:
    """A bit for each minterm of a guard, by the guard's identity: a large set is slow to hash."""
    guards: dict[int, CharSet] = {id(node.argument): node.argument for node in nodes if node.kind == READ}  # type: ignore[misc]
    numbers: dict[CharSet, int] = {}
    number_of = {key: numbers.setdefault(chars, len(numbers)) for key, chars in guards.items()}
    minterms = [0] * len(numbers)
    for bit, inside in enumerate(
        sorted({each.guards for each in alphabet_of(list(numbers), (), reading).classes})
    ):
        while inside:
            number = inside.bit_length() - 1
            minterms[number] |= 1 << bit
            inside ^= 1 << number
    return {key: minterms[number] for key, number in number_of.items()}
