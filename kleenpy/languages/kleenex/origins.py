"""Where in a grammar each READ of its NFST was written, so that a rejection can quote the grammar.

A tree does not say which regex a read came from. But its reads are in the order of the text, so they
are paired with those of the source's regexes, each read again by itself.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property

from kleenpy.base.source import Source
from kleenpy.languages.kleenex.grammar import Grammar
from kleenpy.languages.kleenex.leaves import TermRegex
from kleenpy.languages.kleenex.parser import _parser
from kleenpy.regex import tree
from kleenpy.regex.nfst import Graph
from kleenpy.sst.expectations import Atom, Origins


class Spellings:
    """How a grammar spells its reads. Terms are told apart by identity, since equal ones recur."""

    def __init__(self, grammar: Grammar) -> None:
        self.grammar = grammar

    @cached_property
    def _atoms(self) -> dict[int, Atom]:
        regexes = [str(token) for token in _parser().lex(self.grammar.source.text) if token.type == "REGEX"]
        atoms = {text: _Regex(text, self.grammar.byte_mode).atoms() for text in set(regexes)}
        reads = (id(read) for rule in self.grammar.rules.values() for read in _reads(rule))
        return dict(zip(reads, (atom for text in regexes for atom in atoms[text]), strict=True))

    def origins(self, graph: Graph, copies: Iterable[tuple[int, int]]) -> Origins:
        """`copies` are pairs of a node of the finished NFST and the graph's node that it came from."""
        indices = {read: [index] for index, read in enumerate(self._atoms)}
        for choice, factored in graph.factored.values():
            if factored is not choice:
                _add_shared_heads(indices, choice, factored)
        uses = {node: number for number, node in enumerate(graph.calls.values())}
        return Origins(
            [name for name, _, _ in graph.calls],
            [(uses[caller], uses[called]) for caller, called in graph.call_edges if caller in uses],
            list(self._atoms.values()),
            [
                (new, uses[graph.reads[old][1]], index)
                for new, old in copies
                if old in graph.reads
                for index in indices[id(graph.reads[old][0])]
            ],
        )


def _add_shared_heads(indices: dict[int, list[int]], choice: tree.Alt, factored: tree.Alt) -> None:
    """A read that `factor` made stands for the first reads of the alternatives that it joined."""
    alike: dict[tree.Chars, list[int]] = {}
    for head in _heads(choice.items):
        alike.setdefault(head, []).extend(indices[id(head)])
    for head in _heads(factored.items):
        indices.setdefault(id(head), alike[head])


def _heads(terms: Iterable[tree.Term]) -> Iterator[tree.Chars]:
    for term in terms:
        while isinstance(term, tree.Mute) or (isinstance(term, tree.Seq) and term.items):
            term = term.body if isinstance(term, tree.Mute) else term.items[0]
        if isinstance(term, tree.Chars):
            yield term


def _reads(term: tree.Term) -> Iterator[tree.Chars]:
    return (part for part in tree.subterms(term) if isinstance(part, tree.Chars))


class _Regex(TermRegex):
    """Notes the text of each character and class as it is read."""

    def __init__(self, text: str, byte_mode: bool) -> None:
        super().__init__(Source("", text), 1, len(text) - 1, byte_mode, False)
        self.spelled: dict[int, tuple[tree.Chars, str]] = {}

    def step(self) -> None:
        self.skip_layout()
        self.step_start = self.at
        if self.at < self.end:
            super().step()

    def add(self, term: tree.Term, depth: int = 0) -> None:
        if not depth and not isinstance(term, tree.Repeat):
            for read in _reads(term):
                self.spelled.setdefault(id(read), (read, f"/{self.text[self.step_start : self.at]}/"))
        super().add(term, depth)

    def atoms(self) -> list[Atom]:
        term = self.term()
        reads = list(map(id, _reads(term)))
        # A letter that recurs is one term, so it is first only if it is so in all its places.
        later = Counter(reads) - Counter(map(id, _first_reads(term, Graph())))
        return [Atom(self.text, self.spelled[read][1], read not in later) for read in reads]


def _first_reads(term: tree.Term, graph: Graph) -> Iterator[tree.Chars]:
    if isinstance(term, tree.Chars):
        yield term
    elif isinstance(term, tree.Repeat | tree.Group | tree.Atomic | tree.Kept):
        yield from _first_reads(term.body, graph)
    elif isinstance(term, tree.Seq | tree.Alt):
        for item in term.items:
            yield from _first_reads(item, graph)
            if isinstance(term, tree.Seq) and not graph.is_nullable(item):
                break
