"""A Kleenex grammar's rule as an NFST that must read the whole input.

Recursion is only in tail position, so a call is a jump, and a rule is built once for each continuation that
it has. `main := ~/a/ "b" main | 1` is one loop. That can make exponentially many copies, so the states have
a limit. A SPLIT's first side is always the alternative that the grammar prefers, and then the NFST's best
path is the parse with the least bit-code (Grathwohl et al., "Kleenex", POPL 2016).
"""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

from kleenpy.base import limits
from kleenpy.base.settings import Settings
from kleenpy.base.source import Source
from kleenpy.languages.kleenex import streaming
from kleenpy.languages.kleenex.approximate import Errors
from kleenpy.languages.kleenex.grammar import Grammar, unused_rules
from kleenpy.languages.kleenex.inclusion import Languages
from kleenpy.languages.kleenex.origins import Spellings
from kleenpy.regex import charset, tree
from kleenpy.regex.nfst import (
    COUNT,
    END_POINT,
    JUMP,
    LEAVE,
    LOOK,
    Graph,
    Nfst,
    Node,
    Reading,
    Step,
    TooManyStates,
    successors,
)
from kleenpy.regex.opcodes import ACT, ECHOES, LOOPS, READ, SPLIT
from kleenpy.regex.tree import PlacedAlt, PlacedRepeat
from kleenpy.scan.compiled import Traits
from kleenpy.sst.compile import MachineStage


def grammar_stages(grammar: Grammar, settings: Settings, traits: Traits) -> list[MachineStage]:
    stages, winners, losers = [], set(), set()
    spellings = Spellings(grammar)
    for name in grammar.pipeline:
        graph = GrammarGraph(grammar, settings, spellings)
        stages.append(MachineStage(graph.nfst(name)))
        winners |= graph.winners
        losers |= graph.losers
    warnings = [(grammar.places[name], f"`{name}` is never used") for name in unused_rules(grammar)]
    message = "this alternative can never win: those before it take every input that it does"
    warnings += [(at, message) for at in losers - winners]
    lines = _Lines(grammar.source)
    notes = ["{}:{}:{}: {}".format(lines.name, *lines.place(at), text) for at, text in sorted(warnings)]
    traits.notes = "\n".join(filter(None, [traits.notes, *notes]))
    return stages


class GrammarGraph(Graph):
    """A graph that has `t<k>`, and knows where its choices were written."""

    def __init__(self, grammar: Grammar, settings: Settings, spellings: Spellings | None = None) -> None:
        super().__init__(grammar.rules)
        self.spellings = spellings
        self.grammar, self.settings, self.reading = grammar, settings, Reading(grammar.byte_mode)
        # A bare term is the first alternative of the loop that is its grammar.
        self.counted = grammar.rules["main"].body.items[0] if grammar.bare and settings.counts else None  # type: ignore[union-attr]
        self.places: dict[int, int] = {}
        # Each choice's first SPLIT, its alternatives' nodes, and their places if a warning may name them.
        self.choices: list[tuple[int, list[int], Sequence[int]]] = []
        # A rule is built once for each use, so an alternative's place may be in both.
        self.winners: set[int] = set()
        self.losers: set[int] = set()

    def nfst(self, name: str, last_steps: Sequence[Step] = ()) -> Nfst:
        """`last_steps` run once the input has been accepted."""
        end = self.add(READ, self.act(last_steps, self.reserve()), charset.single(END_POINT), ECHOES)
        try:
            if self._least_reads(tree.Call(name, 0), {}) > limits.NFST_STATES:
                raise TooManyStates
            start = self.build(tree.Call(name, 0), end)
            # Neither pass may change the choices of an atomic group, or knows what look-around accepts.
            is_plain = len(self.nodes) <= streaming.MOST_NODES and all(
                node.kind < LOOK for node in self.nodes
            )
            self._cut_alternatives(start, is_plain)
            moved = streaming.hoist_constants(self) if is_plain else {}
            nfst, copies = self._finished(start)
        except TooManyStates as error:
            raise error.at(self.grammar.source, self.grammar.places.get(name, 0)) from None
        lines = _Lines(self.grammar.source)
        splits = {moved.get(index, index): at for index, at in self.places.items()}
        places = {
            new: lines.place(splits[old])
            for new, old in copies
            if old in splits and self.nodes[old].kind == SPLIT
        }
        # What can skip any character has no use for the words of a rejection. And with look-around, a
        # regex would be said to be expected where the character found is one that it takes.
        has_words = (nfst.outline or nfst).rest < 0 and all(node.kind != LOOK for node in self.nodes)
        if self.spellings and has_words and not self.grammar.bare:
            nfst = nfst._replace(origins=self.spellings.origins(self, copies).encode())
        covers, names = streaming.find_covers(nfst), tuple(self.registers)
        return nfst._replace(covers=covers, source=lines.name, places=places, register_names=names)

    def _finished(self, start: int) -> tuple[Nfst, list[tuple[int, int]]]:
        """The NFST, and pairs of each of its nodes and the graph's node that it came from."""
        nodes, numbers = self.finish(start)
        _mark_recursion(nodes)
        nfst = _with_rest(Nfst(nodes, 0, self.reading, True, 1, len(self.registers), self.most_depth))
        sources = {new: old for old, new in numbers.items() if self.nodes[old].kind != JUMP}
        if all(node.kind < LOOK for node in nodes):
            return nfst, list(sources.items())
        from kleenpy.regex.lookaround.product import Product

        product = Product(nfst)
        nfst = product.nfst()
        return nfst, [(new, sources[old]) for new, old in product.origins if old in sources]

    def _least_reads(self, term: tree.Term, of_rule: dict[str, int]) -> int:
        """A bound from below on the NFST's size, for a refusal that need not build it."""
        if isinstance(term, tree.Call):
            if term.name not in of_rule:
                of_rule[term.name] = 0
                of_rule[term.name] = self._least_reads(self.rules[term.name], of_rule)
            return of_rule[term.name]
        if isinstance(term, tree.Seq | tree.Alt):
            sizes = [self._least_reads(item, of_rule) for item in term.items]
            return sum(sizes) if isinstance(term, tree.Seq) else max(sizes, default=0)
        if isinstance(term, tree.Repeat):
            return self._least_reads(term.body, of_rule) * (
                max(term.least, 1) if term.most is None else term.most
            )
        if isinstance(
            term, tree.Group | tree.Atomic | tree.Mute | tree.Kept | tree.Redirect | tree.Approximate
        ):
            return self._least_reads(term.body, of_rule)
        return int(isinstance(term, tree.Chars))

    def _cut_alternatives(self, start: int, may_cut: bool) -> None:
        if not self.choices or not may_cut:
            self.winners.update(at for _, _, places in self.choices for at in places)
            return
        languages = Languages(self.nodes[:], self.reading, streaming.CUTTING_BUDGET)
        # The choices that a warning may name get the budget first, and outer ones come before inner ones.
        choices = sorted(reversed(self.choices), key=lambda choice: not choice[2])
        cuts = [set(streaming.cut_alternatives(self, languages, *choice[:2])) for choice in choices]
        reached = self._reached(start) if any(cuts) else range(len(self.nodes))
        for (first, _, places), covered in zip(choices, cuts, strict=True):
            if first in reached:
                for index, at in enumerate(places):
                    (self.losers if index in covered else self.winners).add(at)
            elif places and places[0] in self.losers:
                self.losers.update(places)  # alternatives that `factor` joined, and that were cut as one

    def _reached(self, start: int) -> set[int]:
        reached, pending = set(), [start]
        while pending:
            if (index := pending.pop()) not in reached:
                reached.add(index)
                pending += successors(self.nodes[index])
        return reached

    def _term(self, term: tree.Term, after: int, muted: bool) -> int:
        if term is self.counted:
            after = self.act([(COUNT, 0)], after)
        if isinstance(term, tree.Approximate):
            return self._approximate(term, after, muted)
        if isinstance(term, tree.Kept):
            if self._depth:
                message = "`\\K` in a term that goes to a register is not supported"
                raise self.grammar.source.error(term.at, message, "cut the regex in two: `/id=/ r@/[0-9]+/`")
            return self._term(term.body, after, False)
        return super()._term(term, after, muted)

    def _choice(self, term: tree.Alt, after: int, muted: bool) -> int:
        entries = [self._term(item, after, muted) for item in term.items]
        first = self.choose(entries)
        if isinstance(term, PlacedAlt):
            self.places.update((first - index, at) for index, at in enumerate(term.places[:-1]))
        if len(entries) > 1:
            is_named = isinstance(term, PlacedAlt) and not term.is_in_regex
            self.choices.append((first, entries, term.places if is_named else ()))  # type: ignore[attr-defined]
        return first

    def _repeat(self, term: tree.Repeat, after: int, muted: bool) -> int:
        before = len(self.nodes)
        entry = super()._repeat(term, after, muted)
        if isinstance(term, PlacedRepeat):
            splits = self._place_splits(before, term.at)
            if term.most is not None:
                self.choices += ((split, list(successors(self.nodes[split])), ()) for split in splits)
        return entry

    def _place_splits(self, start: int, at: int) -> list[int]:
        """Give the place to the SPLITs from `start` on that have none, and list them."""
        fresh = (index for index in range(start, len(self.nodes)) if index not in self.places)
        splits = [index for index in fresh if self.nodes[index].kind == SPLIT]
        self.places.update(dict.fromkeys(splits, at))
        return splits

    def _approximate(self, term: tree.Approximate, after: int, muted: bool) -> int:
        # The rules that it calls are built at once, so that its nodes lie together.
        waiting, depth, choices = self._unbuilt, self._depth, self.choices
        self._unbuilt, self.choices = [], []
        end = self.add(JUMP, after)
        entry = self.build(term.body, end, muted)
        if any(node.kind == LEAVE for node in self.nodes[end:]):
            message = "an atomic group or a possessive repeat in an approximate term is not supported"
            raise self.grammar.source.error(term.at, message, "use the plain form")
        inner = [(index, self.places[index]) for index in range(end, len(self.nodes)) if index in self.places]
        # With errors, an alternative may take what it could not without.
        self.winners.update(at for _, _, places in self.choices for at in places)
        self._unbuilt, self._depth, self.choices = waiting, depth, choices
        shifts = Errors(self, end, muted, self.reading, self.settings).copies(term.errors)
        self.places.update((index + shift, at) for shift in shifts for index, at in inner)
        entry = self.choose([entry + shift for shift in shifts])
        self._place_splits(end, term.at)
        return entry


class _Lines:
    def __init__(self, source: Source) -> None:
        self.name = source.parts[0][1]
        self.starts = [0, *accumulate(len(line) + 1 for line in source.text.split("\n"))]

    def place(self, at: int) -> tuple[int, int]:
        line = bisect_right(self.starts, at)
        return line, at - self.starts[line - 1] + 1


def _mark_recursion(nodes: list[Node]) -> None:
    """Flag a choice that one character leads back to, as a star's is. Longer cycles age out."""
    for index, node in enumerate(nodes):
        if node.kind == READ and node.next <= index and nodes[node.next].kind == SPLIT:
            if index in _alternatives(nodes, node.next):
                nodes[node.next] = nodes[node.next]._replace(flags=nodes[node.next].flags | LOOPS)


def _alternatives(nodes: Sequence[Node], split: int, most: int = 8) -> list[int]:
    """What a tree of choices chooses among, best first; nothing if it has more than `most` choices."""
    found, seen, pending = [], set(), [split]
    while pending:
        index = pending.pop()
        if nodes[index].kind != SPLIT or index in seen:
            found.append(index)
            continue
        seen.add(index)
        if len(seen) > most:
            return []
        pending += reversed(list(successors(nodes[index])))
    return found


def _with_rest(nfst: Nfst) -> Nfst:
    """Notice the form `(TERM | /./)*`, which can skip to where TERM may match."""
    nodes, rest = list(nfst.nodes), nfst.start
    if nodes[rest].kind == ACT:
        rest = nodes[rest].next
    choices = _alternatives(nodes, rest, len(nodes))
    for index in choices:
        node = nodes[index]
        if node.kind == READ and node.next == rest and node.argument == nfst.reading.alphabet:
            nodes[rest] = nodes[rest]._replace(flags=nodes[rest].flags & ~LOOPS)
            attempts = tuple(choice for choice in choices if choice != index)
            return nfst._replace(
                nodes=nodes, rest=rest, rest_echoes=bool(node.flags & ECHOES), attempts=attempts
            )
    return nfst
