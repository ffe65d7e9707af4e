"""Boolean formulas as reduced, ordered decision diagrams (Bryant), so that equal ones are one number."""

from __future__ import annotations

from kleenpy.regex.nfst import LookAroundLimit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

FALSE, TRUE = 0, 1
# A variable is a READ and the number of a LEAVE: "the text from here takes that READ to that LEAVE".
Variable = tuple[int, int]
_CONSTANT: Variable = (-1, 0)


class Formulas:
    """Also keeps the budget of steps for all the work on one NFST's look-around."""

    def __init__(self, budget: int) -> None:
        self.budget = budget
        # Each formula's greatest variable, then what is left of it if that is true, and if it is false.
        self._parts = [(_CONSTANT, FALSE, FALSE), (_CONSTANT, TRUE, TRUE)]
        self._numbers: dict[tuple[Variable, int, int], int] = {}
        self._choices: dict[tuple[int, int, int], int] = {}
        self._variables: dict[int, frozenset[Variable]] = {FALSE: frozenset(), TRUE: frozenset()}

    def spend(self, steps: int) -> None:
        self.budget -= steps
        if self.budget < 0:
            raise LookAroundLimit

    def variable(self, variable: Variable, if_true: int = TRUE, if_false: int = FALSE) -> int:
        """Both sides must have only lesser variables."""
        if if_true == if_false:
            return if_true
        parts = variable, if_true, if_false
        if parts not in self._numbers:
            self._numbers[parts] = len(self._parts)
            self._parts.append(parts)
        return self._numbers[parts]

    def choose(self, test: int, if_true: int, if_false: int) -> int:
        if test <= TRUE or if_true == if_false:
            return if_true if test else if_false
        if if_true == TRUE and if_false == FALSE:
            return test
        key = test, if_true, if_false
        if key not in self._choices:
            self.spend(1)
            top = max(self._parts[formula][0] for formula in key)
            sides = [self._parts[each][1:] if self._parts[each][0] == top else (each, each) for each in key]
            high, low = zip(*sides, strict=True)
            self._choices[key] = self.variable(top, self.choose(*high), self.choose(*low))
        return self._choices[key]

    def both(self, left: int, right: int) -> int:
        return self.choose(left, right, FALSE)

    def either(self, left: int, right: int) -> int:
        return self.choose(left, TRUE, right)

    def negation(self, formula: int) -> int:
        return self.choose(formula, FALSE, TRUE)

    def variables(self, formula: int) -> frozenset[Variable]:
        if formula not in self._variables:
            variable, if_true, if_false = self._parts[formula]
            self._variables[formula] = self.variables(if_true).union(self.variables(if_false), (variable,))
        return self._variables[formula]

    def substituted(self, formula: int, value_of: Callable[[Variable], int], known: dict[int, int]) -> int:
        """`known` remembers the results for this `value_of`."""
        if formula > TRUE and formula not in known:
            self.spend(1)
            variable, if_true, if_false = self._parts[formula]
            value = value_of(variable)
            high = self.substituted(if_true, value_of, known) if value != FALSE else FALSE
            low = self.substituted(if_false, value_of, known) if value != TRUE else FALSE
            known[formula] = self.choose(value, high, low)
        return known.get(formula, formula)
