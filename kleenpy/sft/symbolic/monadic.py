"""Monadic decomposition: a predicate over several symbols becomes a union of boxes.

Two values of the earliest symbol are alike if they leave the same predicate on the later ones. Those
predicates are decomposed in turn into decision diagrams, which are canonical, so likeness is equality
and costs no solver call. A large set is never enumerated: it is cut where the predicate tests it, or
else in halves until intervals settle each part. `x == y` has a class for each value, hence the budgets.
"""

from collections.abc import Iterator

from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.sft.symbolic import budgets, terms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.regions import Box, Reasoner, lone_symbol, narrowed
from kleenpy.sft.symbolic.terms import Term


class _Node:
    """Chooses a later diagram by the class of `symbol(back)`. Equal nodes are one object."""

    def __init__(self, back: int, classes: tuple[tuple[CharSet, "_Diagram"], ...]) -> None:
        self.back = back
        self.classes = classes


_Diagram = _Node | int


class Decomposer(Reasoner):
    def __init__(self) -> None:
        super().__init__()
        self._give_up_at = 0
        self._nodes: dict[object, _Node] = {}
        self._diagrams: dict[tuple[Term, Box], _Diagram] = {}

    def split(self, term: Term, box: Box) -> list[tuple[Box, int]]:
        """Boxes that partition this one, each with the value that the term has throughout it.

        The term reads no register. It is a predicate, or at least takes few values.
        """
        term = self.simplify(term, box)
        if term.is_constant:
            return [(box, term.value)]
        # Halving a large set may never settle a term that is constant, so there the solver goes first.
        large = any(charset.size(box[back]) > budgets.TABULATED for back in terms.indices(term.symbols))
        if large and not _tests_symbols_directly(term) and (value := self.constant(term, box)) is not None:
            return [(box, value)]
        self._give_up_at = self.steps_taken + budgets.DECOMPOSITION_STEPS
        try:
            return list(self._paths(self._diagram(term, box), box))
        except OverBudget:
            if (value := self.constant(term, box)) is None:
                raise
            return [(box, value)]

    def satisfying(self, predicate: Term, chars: CharSet) -> CharSet:
        """The members of a set for which a predicate on `symbol(0)` holds."""
        return charset.union(*(box[0] for box, holds in self.split(predicate, (chars,)) if holds))

    def _paths(self, diagram: _Diagram, box: Box) -> Iterator[tuple[Box, int]]:
        self.spend()
        if isinstance(diagram, int):
            yield box, diagram
            return
        for chars, rest in diagram.classes:
            yield from self._paths(rest, narrowed(box, diagram.back, chars))

    def _diagram(self, term: Term, box: Box) -> _Diagram:
        if term.is_constant:
            return term.value
        back = term.symbols.bit_length() - 1
        key = (term, box[: back + 1])
        if key not in self._diagrams:
            self._diagrams[key] = self._node(term, box, back)
        return self._diagrams[key]

    def _node(self, term: Term, box: Box, back: int) -> _Diagram:
        found: dict[_Diagram, list[CharSet]] = {}
        ranges = 0
        for chars, residue in self._cofactors(term, box, back):
            found.setdefault(self._diagram(residue, box), []).append(chars)
            ranges += len(chars) // 2
            if len(found) > budgets.MONADIC_CLASSES:
                classes = f"{budgets.MONADIC_CLASSES} classes"
                raise OverBudget(f"a guard relates symbols to each other in more than {classes}")
            if ranges > budgets.GUARD_RANGES + len(box[back]):
                raise OverBudget(f"a guard cuts the alphabet into more than {budgets.GUARD_RANGES:,} ranges")
        if len(found) == 1:
            return next(iter(found))
        cases = tuple(sorted(((charset.union(*sets), rest) for rest, sets in found.items()), key=_set_of))
        return self._nodes.setdefault((back, cases), _Node(back, cases))

    def _cofactors(self, term: Term, box: Box, back: int) -> Iterator[tuple[CharSet, Term]]:
        """Sets that partition `box[back]`, each with what is left of the term there."""
        waiting = [(box[back], term)]
        while waiting:
            chars, term = waiting.pop()
            self.spend()
            if self.steps_taken > self._give_up_at:
                raise OverBudget(f"decomposing a guard takes more than {budgets.DECOMPOSITION_STEPS:,} steps")
            term = self.simplify(term, narrowed(box, back, chars))
            if not term.symbols >> back & 1:
                yield chars, term
            elif (tested := _set_tested(term, back, chars)) is not None:
                waiting += [(tested, term), (charset.intersection(chars, terms.outside(tested)), term)]
            elif charset.size(chars) > budgets.TABULATED:
                middle = (chars[0] + chars[-1]) // 2
                halves = ((middle, chars[-1]), (0, middle))
                waiting += [(charset.intersection(chars, half), term) for half in halves]
            elif lone_symbol(term) is None:
                waiting += [(charset.single(point), term) for point in charset.members(chars)]
            else:
                points: dict[int, list[tuple[int, int]]] = {}
                for point, value in zip(charset.members(chars), self.table(term, chars), strict=True):
                    points.setdefault(value, []).append((point, point))
                yield from ((charset.from_ranges(at), terms.constant(value)) for value, at in points.items())


def _set_of(case: tuple[CharSet, _Diagram]) -> CharSet:
    return case[0]


def _is_set_test(term: Term) -> bool:
    return term.op == "in" and term.args[0].op == "symbol"


def _set_tested(term: Term, back: int, chars: CharSet) -> CharSet | None:
    """A part of `chars`, neither empty nor all of it, that the term tests the symbol against."""
    for node in terms.postorder([term], lambda node: not node.symbols >> back & 1):
        if _is_set_test(node) and (part := charset.intersection(chars, node.chars)) not in ((), chars):
            return part
    return None


def _tests_symbols_directly(term: Term) -> bool:
    return all(node.is_predicate for node in terms.postorder([term], _is_set_test))
