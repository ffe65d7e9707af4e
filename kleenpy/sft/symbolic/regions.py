"""What a term can be while each symbol stays in its own set, found as cheaply as possible.

A box gives those sets: `box[back]` is that of `symbol(back)`. A term over one symbol with few values
is tabulated, any other is bounded by intervals, and z3 is asked only what neither settles. Registers
can hold anything.
"""

from bisect import bisect_right
from collections.abc import Iterator
from typing import TYPE_CHECKING

from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.sft.symbolic import budgets, terms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.terms import BINARY, WORD, Term

if TYPE_CHECKING:
    from kleenpy.sft.symbolic.solver import Solver

Box = tuple[CharSet, ...]
Bounds = tuple[int, int]

_SAMPLES = 6
_VALUES_A_STEP = 32  # Tabulating is a tight loop: this many values cost about one step.


def narrowed(box: Box, back: int, chars: CharSet) -> Box:
    return (*box[:back], chars, *box[back + 1 :])


def box_term(box: Box, within: Box = ()) -> Term:
    """The box as a predicate, the earliest symbol first. Sets that `within` has too go unsaid."""
    said = [back for back in range(len(box)) if box[back : back + 1] != within[back : back + 1]]
    return terms.conjunction(terms.member(terms.symbol(back), box[back]) for back in reversed(said))


def lone_symbol(term: Term) -> int | None:
    """Which symbol the term reads, if it reads nothing else."""
    alone = not term.registers and term.symbols.bit_count() == 1
    return term.symbols.bit_length() - 1 if alone else None


class Reasoner:
    """Holds one pass's caches and what is left of its budgets, which `allowance` multiplies."""

    def __init__(self, allowance: int = 1) -> None:
        self.allowance = allowance
        self.steps = allowance * budgets.REASONING_STEPS
        self.steps_taken = 0
        self._solver: Solver | None = None
        self._tables: dict[tuple[Term, CharSet], list[int]] = {}
        self._simplified: dict[tuple[Term, Box], tuple[Term, Bounds]] = {}
        self._constants: dict[tuple[Term, Box], int | None] = {}

    def spend(self, steps: int = 1) -> None:
        self.steps_taken += steps
        if self.steps_taken > self.steps:
            raise OverBudget(f"reasoning about its guards takes more than {self.steps:,} steps")

    def solve(self, predicate: Term) -> dict[Term, int] | None:
        if self._solver is None:
            from kleenpy.sft.symbolic.solver import Solver

            self._solver = Solver(
                self.allowance * budgets.SOLVER_CALLS, self.allowance * budgets.SOLVER_RLIMIT
            )
        return self._solver.solve(predicate)

    def table(self, term: Term, chars: CharSet) -> list[int]:
        """The values of a term over one symbol, at each member of a small set."""
        if (term, chars) not in self._tables:
            for node in terms.postorder([term], lambda node: (node, chars) in self._tables):
                self._tables[node, chars] = values = self._tabulate(node, chars)
                self.spend(1 + len(values) // _VALUES_A_STEP)
        return self._tables[term, chars]

    def _tabulate(self, term: Term, chars: CharSet) -> list[int]:
        columns = [self._tables[arg, chars] for arg in term.args]
        match term.op:
            case "const":
                return [term.value] * charset.size(chars)
            case "symbol":
                return list(charset.members(chars))
            case "in":
                return [bisect_right(term.chars, value) % 2 for value in columns[0]]
            case "ite":
                return [a if test else b for test, a, b in zip(*columns, strict=True)]
        return list(map(BINARY[term.op], *columns))

    def simplify(self, term: Term, box: Box) -> Term:
        """A term that is equal throughout the box, with the parts that cannot vary there folded."""
        return self._visit_shallow(term, box)[0]

    def bounds(self, term: Term, box: Box) -> Bounds:
        """Limits, both inclusive, that the term never passes in the box."""
        return self._visit_shallow(term, box)[1]

    def _visit_shallow(self, term: Term, box: Box) -> tuple[Term, Bounds]:
        if term.depth > budgets.TERM_DEPTH:
            raise OverBudget(f"one of its values is more than {budgets.TERM_DEPTH} operations deep")
        return self._visit(term, box)

    def _visit(self, term: Term, box: Box) -> tuple[Term, Bounds]:
        if term.is_constant:
            return term, (term.value, term.value)
        key = (term, _relevant(term, box))
        if key not in self._simplified:
            self.spend()
            simpler, (low, high) = self._bound(term, box)
            back = lone_symbol(simpler)
            if low < high and back is not None and charset.size(box[back]) <= budgets.TABULATED:
                values = self.table(simpler, box[back])
                low, high = min(values), max(values)
            elif simpler.is_constant:
                low = high = simpler.value
            self._simplified[key] = (terms.constant(low) if low == high else simpler), (low, high)
        return self._simplified[key]

    def _bound(self, term: Term, box: Box) -> tuple[Term, Bounds]:
        if not term.args:
            chars = box[term.value] if term.op == "symbol" else terms.WORDS
            return term, (chars[0], chars[-1] - 1)
        first, (low, high) = self._visit(term.args[0], box)
        if term.op == "in":
            possible = box[first.value] if first.op == "symbol" else (low, high + 1)
            common = charset.intersection(possible, term.chars)
            return terms.member(first, term.chars), (int(common == possible), int(bool(common)))
        if low == high and term.op == "ite":
            return self._visit(term.args[1 if low else 2], box)
        if low == high and term.op == ("||" if low else "&&"):
            return first, (low, high)
        second, right = self._visit(term.args[1], box)
        if term.op == "ite":
            third, other = self._visit(term.args[2], box)
            return terms.ite(first, second, third), (min(right[0], other[0]), max(right[1], other[1]))
        return terms.binary(term.op, first, second), _interval(term.op, (low, high), right)

    def constant(self, term: Term, box: Box) -> int | None:
        """The term's value if it has only one in the box. This answer is exact."""
        term = self.simplify(term, box)
        if term.is_constant:
            return term.value
        back = lone_symbol(term)
        if back is not None and charset.size(box[back]) <= budgets.TABULATED:
            return None
        key = (term, _relevant(term, box))
        if key not in self._constants:
            self._constants[key] = self._prove_constant(term, box)
        return self._constants[key]

    def _prove_constant(self, term: Term, box: Box) -> int | None:
        values = self._samples(term, box)
        value = next(values)
        if any(other != value for other in values):
            return None
        inside = [terms.member(terms.symbol(back), box[back]) for back in terms.indices(term.symbols)]
        differs = terms.negation(terms.member(term, charset.single(value)))
        return value if self.solve(terms.conjunction([*inside, differs])) is None else None

    def _samples(self, term: Term, box: Box) -> Iterator[int]:
        """The term at the box's least and greatest corners, then at scattered points."""
        registers = range(term.registers.bit_length())
        for sample in range(_SAMPLES):
            self.spend(term.depth)
            symbols = [_pick(chars, sample, back) for back, chars in enumerate(box)]
            yield terms.evaluate([term], symbols, [_pick(terms.WORDS, sample, ~r) for r in registers])[0]


def _relevant(term: Term, box: Box) -> Box:
    if term.symbols.bit_count() == 1:
        return (box[term.symbols.bit_length() - 1],)
    return tuple([chars for back, chars in enumerate(box) if term.symbols >> back & 1])


def _pick(chars: CharSet, sample: int, variable: int) -> int:
    if sample < 2:
        return chars[-1] - 1 if sample else chars[0]
    scattered = hash((sample, variable))  # Integers hash alike in every run.
    index = scattered % (len(chars) // 2) * 2
    return chars[index] + (scattered >> 16) % (chars[index + 1] - chars[index])


def _interval(op: str, left: Bounds, right: Bounds) -> Bounds:
    (a, b), (c, d) = left, right
    match op:
        case "+":
            return _wrapped(a + c, b + d)
        case "-":
            return _wrapped(a - d, b - c)
        case "*":
            return _wrapped(a * c, b * d)
        case "<<":
            return _wrapped(a << c, b << d) if d < 32 else (0, WORD)
        case ">>":
            return a >> d, b >> c
        case "/":
            return (a // d, b // c) if c else (0, WORD)
        case "%":
            return (a % c, b % c) if 0 < c == d and a // c == b // c else (0, min(b, d - 1) if c else b)
        case "<":
            return int(b < c), int(a < d)
        case "==":
            return int(a == b == c == d), int(a <= d and c <= b)
        case "&&" | "||":
            return BINARY[op](a, c), BINARY[op](b, d)
    # Bitwise: above the highest bit where its limits differ, a value's bits are known.
    free_left, free_right = (1 << (a ^ b).bit_length()) - 1, (1 << (c ^ d).bit_length()) - 1
    if op == "&":
        return a & ~free_left & c & ~free_right, min(b, d, (a | free_left) & (c | free_right))
    if op == "|":
        return max(a, c, a & ~free_left | c & ~free_right), a | free_left | c | free_right
    return (a ^ c) & ~(free_left | free_right), a ^ c | free_left | free_right


def _wrapped(low: int, high: int) -> Bounds:
    return (low & WORD, high & WORD) if low >> 32 == high >> 32 else (0, WORD)
