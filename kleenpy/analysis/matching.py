"""Whether an NFST accepts, or a regex matches anywhere: the subset construction, as far as it is needed."""

from collections.abc import Iterator

from kleenpy.analysis.closure import AT_END, Closure, partition
from kleenpy.analysis.model import END, REJECT, Model, Move, State
from kleenpy.analysis.splitting import Splitter
from kleenpy.base.source import Source
from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.regex.nfst import END_POINT, Graph, Nfst, Node, Reading, TooManyStates, resolved
from kleenpy.regex.opcodes import ACCEPTS_ALL, EDGE, READ, SPLIT
from kleenpy.regex.tree import Pattern
from kleenpy.sft.symbolic.regions import Box
from kleenpy.sft.symbolic.terms import Term

ACCEPTED, FAILED = 0, 1  # the states that no more text can change


def search_nfst(pattern: Pattern, is_bytes: bool, source: Source) -> Nfst:
    """Accepts the texts that have a match."""
    graph, reading = Graph(), Reading(is_bytes, newline=pattern.newline)
    before, after = graph.reserve(), graph.reserve()
    anything = charset.union(reading.alphabet, charset.single(END_POINT))
    graph.nodes[after] = Node(READ, after, anything, ACCEPTS_ALL)
    try:
        match = graph.build(pattern.term, after, muted=True)
        graph.nodes[before] = Node(SPLIT, match, graph.add(READ, before, reading.alphabet))
        return resolved(Nfst(graph.finish(before)[0], 0, reading, True))
    except TooManyStates as error:
        raise error.at(source, pattern.at) from None


class Matcher(Model):
    """Writes only its verdict, at the end: it rejects unless the NFST's answer is the one `wanted`."""

    def __init__(self, splitter: Splitter, nfst: Nfst, wanted: bool = True) -> None:
        super().__init__(splitter)
        self.reads_bytes = self.writes_bytes = nfst.reading.is_bytes
        self.closure, self.wanted = Closure(nfst), wanted
        self.sees_characters, self.splices = self.closure.sees_characters, False
        self.subsets: list[tuple[frozenset[int], int]] = [(frozenset(), EDGE)] * 2
        self.numbers: dict[tuple[frozenset[int], int], int] = {}
        self.rows: dict[int, list[tuple[CharSet, int]]] = {}
        self.start = self._number(frozenset([nfst.start]), EDGE)

    def acceptor(self) -> Model:
        return self

    def accepts(self, state: int) -> bool:
        nodes, behind = self.subsets[state]
        reads = self.closure.reads(nodes, behind, EDGE, set())
        return state == ACCEPTED or any(read.letters & AT_END for read in reads)

    def step(self, state: State, item: Term, box: Box) -> Iterator[Move]:
        if item is END:
            yield state, (END if self.accepts(state) == self.wanted else REJECT,), box
        elif state in (ACCEPTED, FAILED):
            yield state, (), box
        else:
            hopeless = FAILED if self.wanted else ACCEPTED
            for chars, after in self._row(state):
                for part in self.splitter.within(item, chars, box):
                    yield after, (REJECT,) * (after == hopeless), part

    def _number(self, nodes: frozenset[int], behind: int) -> int:
        if not nodes or self.closure.accepts_all(nodes):
            return ACCEPTED if nodes else FAILED
        if (nodes, behind) not in self.numbers:
            self.numbers[nodes, behind] = len(self.subsets)
            self.subsets.append((nodes, behind))
        return self.numbers[nodes, behind]

    def _row(self, state: int) -> list[tuple[CharSet, int]]:
        if state not in self.rows:
            nodes, behind = self.subsets[state]
            past = self.closure.past_actions
            targets: dict[int, int] = {}
            for ahead, letters in self.closure.sides:
                reads = self.closure.reads(nodes, behind, ahead, set())
                self.splitter.spend(len(reads))
                for part in partition(letters, reads):
                    after = self._number(frozenset(past[r.next] for r in reads if r.letters & part), ahead)
                    targets[after] = targets.get(after, 0) | part
            self.rows[state] = [(self.closure.chars(letters), after) for after, letters in targets.items()]
        return self.rows[state]
