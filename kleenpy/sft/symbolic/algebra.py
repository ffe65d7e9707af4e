"""Effective Boolean algebras, the alphabets of symbolic automata, and their minterms.

See Veanes, "Applications of Symbolic Finite Automata". Automata touch their guards only through an
algebra, so their cost does not depend on how many symbols there are.
"""

from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar

from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.sft.symbolic import budgets, terms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.regions import Reasoner
from kleenpy.sft.symbolic.terms import Term

P = TypeVar("P")


class Algebra(Protocol[P]):
    """Predicates of type P. `everything` is the universe, and complements stay inside it."""

    everything: P

    def both(self, left: P, right: P) -> P: ...

    def either(self, predicates: Iterable[P]) -> P: ...

    def negate(self, predicate: P) -> P: ...

    def is_satisfiable(self, predicate: P) -> bool: ...

    def witness(self, predicate: P) -> int:
        """A symbol for which a satisfiable predicate holds."""


class Ranges:
    """Sets of code points, or of any 32-bit values. A witness is the least member."""

    def __init__(self, universe: CharSet = charset.TEXT) -> None:
        self.everything = universe

    def both(self, left: CharSet, right: CharSet) -> CharSet:
        return charset.intersection(left, right)

    def either(self, predicates: Iterable[CharSet]) -> CharSet:
        return charset.union(*predicates)

    def negate(self, predicate: CharSet) -> CharSet:
        return charset.intersection(self.everything, terms.outside(predicate))

    def is_satisfiable(self, predicate: CharSet) -> bool:
        return bool(charset.intersection(predicate, self.everything))

    def witness(self, predicate: CharSet) -> int:
        return charset.intersection(predicate, self.everything)[0]


class BitVectors:
    """Predicates on `symbol(0)`, and on any registers, decided by z3 where intervals do not."""

    def __init__(self, universe: CharSet = terms.WORDS, reasoner: Reasoner | None = None) -> None:
        self.everything = terms.TRUE
        self.universe = universe
        self.reasoner = reasoner or Reasoner(budgets.ANALYSIS_ALLOWANCE)

    def both(self, left: Term, right: Term) -> Term:
        return terms.binary("&&", left, right)

    def either(self, predicates: Iterable[Term]) -> Term:
        return terms.disjunction(predicates)

    def negate(self, predicate: Term) -> Term:
        return terms.negation(predicate)

    def is_satisfiable(self, predicate: Term) -> bool:
        return self.reasoner.constant(predicate, (self.universe,)) != 0

    def witness(self, predicate: Term) -> int:
        model = self.reasoner.solve(self.both(predicate, terms.member(terms.symbol(), self.universe)))
        if model is None:
            raise ValueError("an unsatisfiable predicate has no witness")
        return model.get(terms.symbol(), self.universe[0])


def minterms(algebra: Algebra[P], predicates: Sequence[P]) -> list[tuple[P, frozenset[int]]]:
    """The coarsest partition of the universe in which each predicate is a union of parts.

    Each part comes with the indices of the predicates that hold on it.
    """
    if isinstance(algebra, Ranges):
        return _range_minterms(algebra.everything, predicates)
    parts = [(algebra.everything, frozenset[int]())]
    for index, predicate in enumerate(predicates):
        refined = []
        for part, holding in parts:
            inside, outside = algebra.both(part, predicate), algebra.both(part, algebra.negate(predicate))
            if not algebra.is_satisfiable(inside):
                refined.append((part, holding))
            elif not algebra.is_satisfiable(outside):
                refined.append((part, holding | {index}))
            else:
                refined += [(inside, holding | {index}), (outside, holding)]
        parts = refined
        if len(parts) > budgets.MINTERMS:
            raise OverBudget(f"its guards make more than {budgets.MINTERMS:,} minterms")
    return parts


def _range_minterms(universe: CharSet, sets: Sequence[CharSet]) -> list[tuple[CharSet, frozenset[int]]]:
    """One sweep over the points where some set's membership flips."""
    flips: dict[int, list[int]] = {point: [] for point in universe}
    for index, chars in enumerate(sets):
        for point in chars:
            flips.setdefault(point, []).append(index)
    points = sorted(flips)
    holding = frozenset[int]()
    parts: dict[frozenset[int], list[tuple[int, int]]] = {}
    for start, end in zip(points, points[1:], strict=False):
        holding = holding.symmetric_difference(flips[start])
        if charset.contains(universe, start):
            parts.setdefault(holding, []).append((start, end - 1))
    return [(charset.from_ranges(ranges), indices) for indices, ranges in parts.items()]
