"""The one door to z3: terms become bit-vector formulas. Import it late, as z3 takes 75 ms to load."""

from typing import Any

import z3

from kleenpy.regex import charset
from kleenpy.sft.symbolic import terms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.terms import Term

_QUICK_RLIMIT = 30_000
_ARITHMETIC: dict[str, Any] = {
    "+": lambda a, b: a + b, "-": lambda a, b: a - b, "*": lambda a, b: a * b,
    "/": z3.UDiv, "%": z3.URem, "<<": lambda a, b: a << b, ">>": z3.LShR,
    "&": lambda a, b: a & b, "|": lambda a, b: a | b, "^": lambda a, b: a ^ b,
    "<": z3.ULT, "==": lambda a, b: a == b,
}  # fmt: skip


class Solver:
    """SMT-LIB defines division by zero and long shifts as BEK does, so each operator maps directly."""

    def __init__(self, calls: int, rlimit: int) -> None:
        self.calls, self.rlimit = calls, rlimit
        self.work_done = 0
        self.calls_made = 0
        # A context of its own keeps z3's count of work free of whatever was solved before.
        self.context = z3.Context()
        self.formulas: dict[Term, Any] = {}

    def solve(self, predicate: Term) -> dict[Term, int] | None:
        """Values of the predicate's symbols and registers that make it hold, or None if there are none."""
        self.calls_made += 1
        if self.calls_made > self.calls:
            raise OverBudget(f"its guards need more than {self.calls:,} calls to the solver")
        for term in terms.postorder([predicate], self.formulas.__contains__):
            self.formulas[term] = self._translate(term)
        # Most queries cost less than setting up z3's preprocessing, but arithmetic is lost without it.
        solver = z3.SimpleSolver(self.context)
        verdict = self._check(solver, predicate, _QUICK_RLIMIT)
        if verdict == z3.unknown:
            solver = z3.SolverFor("QF_BV", ctx=self.context)
            verdict = self._check(solver, predicate, self.rlimit)
        if verdict == z3.unknown:
            raise OverBudget(f"its guards cost the solver more than {self.rlimit:,} units of work")
        if verdict == z3.unsat:
            return None
        model = solver.model()
        leaves = (term for term in terms.postorder([predicate]) if term.op in ("symbol", "register"))
        return {leaf: model.eval(self.formulas[leaf], model_completion=True).as_long() for leaf in leaves}

    def _check(self, solver: Any, predicate: Term, rlimit: int) -> Any:
        solver.set("rlimit", max(1, min(rlimit, self.rlimit - self.work_done)))
        solver.set("ctrl_c", False)  # Else z3 takes the signal, and it would look like a spent budget.
        solver.add(self._truth(predicate))
        verdict = solver.check()
        self.work_done = solver.statistics().get_key_value("rlimit count")  # The context's running total.
        return verdict

    def _number(self, value: int) -> Any:
        return z3.BitVecVal(value, 32, self.context)

    def _truth(self, term: Term) -> Any:
        return self.formulas[term] if term.is_predicate else self.formulas[term] != 0

    def _value(self, term: Term) -> Any:
        formula = self.formulas[term]
        return z3.If(formula, self._number(1), self._number(0)) if term.is_predicate else formula

    def _translate(self, term: Term) -> Any:
        match term.op:
            case "const":
                return self._number(term.value)
            case "symbol" | "register":
                return z3.BitVec(f"{term.op}{term.value}", 32, self.context)
            case "in":
                value = self._value(term.args[0])
                ranges = charset.ranges(term.chars)
                return z3.Or([value == a if a == b else z3.ULE(value - a, b - a) for a, b in ranges])
            case "ite":
                return z3.If(self._truth(term.args[0]), *map(self._value, term.args[1:]))
            case "&&" | "||":
                return (z3.And if term.op == "&&" else z3.Or)(*map(self._truth, term.args))
        return _ARITHMETIC[term.op](*map(self._value, term.args))
