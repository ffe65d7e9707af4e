"""Case splits on unknown symbols. `box[i]` is the set that `symbol(i)` is known to be in.

Every answer is exact. Sets and intervals settle most, a table or a grid of values the next, z3 the rest.
"""

from functools import cached_property
from math import prod
from typing import TYPE_CHECKING

from kleenpy.analysis import effort
from kleenpy.analysis.effort import Effort
from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.sft.symbolic import budgets, terms
from kleenpy.sft.symbolic.monadic import Decomposer
from kleenpy.sft.symbolic.regions import Box, box_term, lone_symbol, narrowed
from kleenpy.sft.symbolic.terms import Term

if TYPE_CHECKING:
    from kleenpy.analysis.grid import Grid

_POINTS_A_STEP = 1 << 13
_BOUNDS_A_STEP = 64


class _Set(tuple[int, ...]):
    r"""A set that is hashed once: `\w` has 1,500 numbers, and boxes are keys everywhere."""

    @cached_property
    def _hash(self) -> int:
        return tuple.__hash__(self)

    def __hash__(self) -> int:
        return self._hash


class Splitter(Decomposer):
    def __init__(self, work: Effort) -> None:
        super().__init__()
        self.effort = work
        self.allowance = budgets.ANALYSIS_ALLOWANCE
        self._sets: dict[CharSet, CharSet] = {}
        self._intersections: dict[tuple[int, int], tuple[CharSet, CharSet, CharSet]] = {}
        self._tests: dict[Term, tuple[Term, CharSet, CharSet] | None] = {}
        self._splits: dict[tuple[Term, Box], list[tuple[Box, int]]] = {}
        self._zeros: dict[tuple[Term, Box], Box | None] = {}

    def spend(self, steps: int = 1) -> None:
        """Reasoning is cheaper than a step of the search, and has no budget but the search's."""
        self.steps_taken += steps
        self.effort.spend(self.steps_taken // 16 - (self.steps_taken - steps) // 16)

    def within(self, term: Term, chars: CharSet, box: Box) -> list[Box]:
        """The parts of the box where the term is in the set."""
        if term.is_constant:
            return [box] if charset.contains(chars, term.value) else []
        if term.op == "symbol":
            common = self._common(box[term.value], chars)
            return [narrowed(box, term.value, common)] if common else []
        return [part for part, holds in self.cases(terms.member(term, chars), box) if holds]

    def _common(self, one: CharSet, other: CharSet) -> CharSet:
        """The same few sets meet again and again. An entry keeps its two alive, and so their ids."""
        key = id(one), id(other)
        if key not in self._intersections:
            common = _Set(charset.intersection(one, other))
            self._intersections[key] = self._sets.setdefault(common, common), one, other
        return self._intersections[key][0]

    def cases(self, term: Term, box: Box) -> list[tuple[Box, int]]:
        """Boxes that partition this one, each with the value that the term has throughout it."""
        if term not in self._tests:
            self._tests[term] = _as_set_test(term)
        if test := self._tests[term]:
            sides = (1, test[1]), (0, test[2])
            return [(part, holds) for holds, chars in sides for part in self.within(test[0], chars, box)]
        simpler = self.simplify(term, box)
        if simpler is not term or term.is_constant:
            return [(box, simpler.value)] if simpler.is_constant else self.cases(simpler, box)
        key = term, read_by(term, box)
        if key not in self._splits:
            self._splits[key] = self._cases(term, box)
        return [(placed(part, term, box), value) for part, value in self._splits[key]]

    def _cases(self, term: Term, box: Box) -> list[tuple[Box, int]]:
        index = lone_symbol(term)
        if index is not None and charset.size(box[index]) <= budgets.TABULATED:
            points: dict[int, list[tuple[int, int]]] = {}
            for point, value in zip(charset.members(box[index]), self.table(term, box[index]), strict=True):
                points.setdefault(value, []).append((point, point))
            return [((charset.from_ranges(at),), value) for value, at in points.items()]
        if grid := self._grid(term, box):
            parts = grid.boxes()
            self.effort.spend(sum(len(chars) for part, _ in parts for chars in part) // _BOUNDS_A_STEP)
            return parts
        return [(read_by(term, part), value) for part, value in self.split(term, box)]

    def refutation(self, predicate: Term, box: Box) -> Box | None:
        """The box with the predicate's symbols fixed so that it fails, or None if it always holds."""
        predicate = self.simplify(predicate, box)
        if predicate.is_constant:
            return None if predicate.value else box
        key = predicate, read_by(predicate, box)
        if key not in self._zeros:
            self._zeros[key] = self._zero(predicate, box)
        point = self._zeros[key]
        return None if point is None else placed(point, predicate, box)

    def _zero(self, predicate: Term, box: Box) -> Box | None:
        symbols = terms.indices(predicate.symbols)
        plain = [readable(chars) for chars in box]
        tries = [plain]
        for index in symbols:
            if others := charset.difference(box[index], charset.single(plain[index])):
                tries.append([*plain[:index], readable(others), *plain[index + 1 :]])
        for values in tries:
            if not terms.evaluate([predicate], values)[0]:
                return tuple(charset.single(values[index]) for index in symbols)
        if grid := self._grid(predicate, box):
            return grid.zero()
        model = self.solve(terms.binary("&&", box_term(box), terms.negation(predicate)))
        return None if model is None else tuple(charset.single(model[terms.symbol(i)]) for i in symbols)

    def _grid(self, term: Term, box: Box) -> "Grid | None":
        points = prod(map(charset.size, read_by(term, box)))
        if points > effort.GRID_POINTS:
            return None
        from kleenpy.analysis.grid import Grid

        self.effort.spend(4 + points // _POINTS_A_STEP)
        return Grid(term, box)


def _as_set_test(term: Term) -> tuple[Term, CharSet, CharSet] | None:
    """If it only tests a symbol, perhaps plus a constant: that symbol, where it holds, and where not."""
    if term.op != "in":
        return None
    operand, chars = term.args[0], term.chars
    if operand.op in ("+", "-") and operand.args[1].is_constant:
        shift = terms.BINARY[operand.op](0, operand.args[1].value)
        turns = (-shift, terms.WORDS[1] - shift)
        moved = charset.union(*(tuple(point + turn for point in chars) for turn in turns))
        operand, chars = operand.args[0], charset.intersection(moved, terms.WORDS)
    return (operand, chars, terms.outside(chars)) if operand.op == "symbol" else None


def read_by(term: Term, box: Box) -> Box:
    return tuple(box[index] for index in terms.indices(term.symbols))


def placed(part: Box, term: Term, box: Box) -> Box:
    sets = list(box)
    for index, chars in zip(terms.indices(term.symbols), part, strict=True):
        sets[index] = chars
    return tuple(sets)


_PREFERRED = [
    *(charset.from_ranges([(ord(first), ord(last))]) for first, last in ("az", "09", "AZ", " ~", "\n\n")),
    (0xC0, 0xD800),
    (0, 0xD800, 0xE000, charset.END),
    charset.single(0xDCFF),
    charset.ANY,
]


def plainness(chars: CharSet) -> int:
    """How well the set's best member can be shown to a person, 0 being best."""
    return next(rank for rank, best in enumerate(_PREFERRED) if charset.intersection(best, chars))


def readable(chars: CharSet) -> int:
    return charset.intersection(_PREFERRED[plainness(chars)], chars)[0]
