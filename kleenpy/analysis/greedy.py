"""An ordered NFST as a model that guesses the winning path.

Each node is paired with the nodes that better paths have reached, and the pair accepts only if none of
those does. Pairs that can never accept are left out, so most wrong guesses are never made.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from kleenpy.analysis.actions import EMPTY_MEMORY, Actions
from kleenpy.analysis.closure import AT_END, Closure, Read, partition
from kleenpy.analysis.matching import Matcher
from kleenpy.analysis.model import END, REJECT, Model, Move, State
from kleenpy.analysis.replacing import RETRACT
from kleenpy.analysis.splitting import Splitter
from kleenpy.analysis.utf8 import has_single_bytes
from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.regex.nfst import Nfst, successors
from kleenpy.regex.opcodes import ACT, ECHOES, EDGE, READ
from kleenpy.sft.symbolic.regions import Box
from kleenpy.sft.symbolic.terms import Term

_UNSTARTED, _REJECTING = -1, -2


class _Pair(NamedTuple):
    node: int
    better: frozenset[int]
    behind: int


def _splices(nfst: Nfst) -> bool:
    """Whether it may write a single byte of its own, or copy two with only dropped text between them."""
    nodes: Any = nfst.nodes
    writes = {
        index: [text for _, text in node.argument if isinstance(text, bytes) and text]
        for index, node in enumerate(nodes)
        if node.kind == ACT
    }
    if (
        nfst.tags > 1
        or nfst.registers
        or any(has_single_bytes(text) for row in writes.values() for text in row)
    ):
        return True
    retracts = any(RETRACT in nodes[index].argument for index in writes)
    copies = {
        index
        for index, node in enumerate(nodes)
        if node.kind == READ
        and node.flags & ECHOES
        and charset.intersection(node.argument, charset.INVALID_BYTES)
    }
    pending = [(nodes[index].next, False) for index in copies]
    seen = set(pending)
    for index, has_dropped in pending:
        node = nodes[index]
        if index in copies and has_dropped:
            return True
        if not (node.kind == READ and node.flags & ECHOES) and (retracts or not writes.get(index)):
            fresh = {(after, has_dropped or node.kind == READ) for after in successors(node)} - seen
            seen |= fresh
            pending += fresh
    return False


class Greedy(Model):
    """A state is a pair's number and the NFST's memory, or `_REJECTING` and a state of the `Matcher`."""

    start = (_UNSTARTED, EMPTY_MEMORY)

    def __init__(self, splitter: Splitter, nfst: Nfst, name: str) -> None:
        super().__init__(splitter)
        self.reads_bytes = self.writes_bytes = nfst.reading.is_bytes
        self.closure, self.actions = Closure(nfst), Actions(splitter, nfst, name)
        self.doubt, self.sees_characters = self.actions.doubt, self.closure.sees_characters
        self.splices = _splices(nfst)
        self.domain = Matcher(splitter, nfst) if nfst.is_grammar else None
        self.pairs = [_Pair(nfst.start, frozenset(), EDGE)]
        self.numbers = {self.pairs[0]: 0}
        self.is_live: dict[int, bool] = {}
        self._edges: dict[int, dict[tuple[Read, int], int]] = {}
        self._rows: dict[int, list[tuple[CharSet, Read, int]]] = {}

    def acceptor(self) -> Model | None:
        return self.domain

    def step(self, state: State, item: Term, box: Box) -> Iterator[Move]:
        number, memory = state
        if number < 0 and self.domain:
            yield from self._reject(self.domain, state, item, box)
        if number == _REJECTING:
            return
        if item is not END:
            for chars, read, after in self._row(max(number, 0)):
                for taken in self.splitter.within(item, chars, box):
                    for kept, written, part in self.actions.run(memory, read, item, taken):
                        yield (after, kept), written, part
        elif ending := self._ending(max(number, 0)):
            for _, written, part in self.actions.run(memory, ending, None, box):
                yield self.start, (*written, END), part

    def _reject(self, domain: Matcher, state: State, item: Term, box: Box) -> Iterator[Move]:
        """The guess that no path accepts, which is written at once and checked by the end."""
        is_first = state[0] == _UNSTARTED
        for after, verdict, part in domain.moves(domain.start if is_first else state[1], item, box):
            if END not in verdict:
                yield (_REJECTING, after), (REJECT,) * is_first, part

    def _ending(self, number: int) -> Read | None:
        node, better, behind = self.pairs[number]
        seen: set[int] = set()
        if any(read.letters & AT_END for read in self.closure.reads(better, behind, EDGE, seen)):
            return None
        return next((r for r in self.closure.reads([node], behind, EDGE, seen) if r.letters & AT_END), None)

    def _leaving(self, number: int) -> dict[tuple[Read, int], int]:
        """The letters on which each read leads to each pair."""
        if number in self._edges:
            return self._edges[number]
        node, better, behind = self.pairs[number]
        past = self.closure.past_actions
        edges: dict[tuple[Read, int], int] = {}
        for ahead, letters in self.closure.sides:
            seen: set[int] = set()
            rivals = self.closure.reads(better, behind, ahead, seen)
            own = [] if self.closure.accepts_all(seen) else self.closure.reads([node], behind, ahead, seen)
            self.splitter.spend(16 + len(seen))
            for part in partition(letters, rivals + own) if own else ():
                reached = {past[read.next] for read in rivals if read.letters & part}
                for read in own:
                    if read.letters & part and past[read.next] not in reached:
                        edge = read, self._number(_Pair(read.next, frozenset(reached), ahead))
                        edges[edge] = edges.get(edge, 0) | part
                        reached.add(past[read.next])
        self._edges[number] = edges
        return edges

    def _number(self, pair: _Pair) -> int:
        if pair not in self.numbers:
            self.splitter.spend(len(pair.better))
            self.numbers[pair] = len(self.pairs)
            self.pairs.append(pair)
        return self.numbers[pair]

    def _row(self, number: int) -> list[tuple[CharSet, Read, int]]:
        if number not in self._rows:
            self._rows[number] = [
                (self.closure.chars(letters), read, after)
                for (read, after), letters in self._leaving(number).items()
                if self._can_accept(after)
            ]
        return self._rows[number]

    def _can_accept(self, start: int) -> bool:
        if start in self.is_live:
            return self.is_live[start]
        came_from, pending = {start: -1}, [start]
        while pending:
            number = pending.pop()
            if self.is_live.get(number) or self._ending(number):
                while number >= 0:
                    self.is_live[number], number = True, came_from[number]
                return True
            fresh = {after for _, after in self._leaving(number) if after not in came_from}
            # The pair with the fewest rivals is the likeliest to win.
            for after in sorted(fresh, key=lambda after: -len(self.pairs[after].better)):
                if self.is_live.get(after, True):
                    came_from[after] = number
                    pending.append(after)
        self.is_live.update(dict.fromkeys(came_from, False))
        return False
