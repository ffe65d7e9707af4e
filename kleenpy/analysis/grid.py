"""A term's value at every point of a box at once. Import it late, as numpy takes 100 ms to load.

z3 needs minutes to see that the decimal digits of a code point add up to it again. This needs a
millisecond for each operation, and the answer is as exact.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from kleenpy.analysis import effort
from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.sft.symbolic import terms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.regions import Box
from kleenpy.sft.symbolic.terms import Term

_OPERATIONS: dict[str, Any] = {
    "+": np.add, "-": np.subtract, "*": np.multiply,
    "/": lambda a, b: np.where(b == 0, np.uint32(terms.WORD), a // np.maximum(b, 1)),
    "%": lambda a, b: np.where(b == 0, a, a % np.maximum(b, 1)),
    "<<": lambda a, b: (a << (b & 31)) * (b < 32), ">>": lambda a, b: (a >> (b & 31)) * (b < 32),
    "&": np.bitwise_and, "|": np.bitwise_or, "^": np.bitwise_xor, "&&": np.bitwise_and, "||": np.bitwise_or,
    "<": np.less, "==": np.equal, "ite": np.where,
}  # fmt: skip


class Grid:
    """It has an axis for each symbol that the term reads, and so do the boxes that it returns."""

    def __init__(self, term: Term, box: Box) -> None:
        symbols = terms.indices(term.symbols)
        self.axes = [_members(box[index]) for index in symbols]
        known: dict[Term, Any] = dict(zip(map(terms.symbol, symbols), np.ix_(*self.axes), strict=True))
        order = list(terms.postorder([term], known.__contains__))
        uses = Counter(arg for node in order for arg in node.args)
        for node in order:
            known[node] = _apply(node, [known[arg] for arg in node.args]).astype(np.uint32, copy=False)
            uses.subtract(node.args)
            for arg in node.args:
                if not uses[arg]:
                    known.pop(arg, None)
        self.values = known[term]

    def zero(self) -> Box | None:
        """A point where the term is 0."""
        at = np.unravel_index(self.values.argmin(), self.values.shape)
        point = tuple(charset.single(int(axis[i])) for axis, i in zip(self.axes, at, strict=True))
        return None if self.values[at] else point

    def boxes(self) -> list[tuple[Box, int]]:
        found = []
        for part in _boxes(self.values, self.axes):
            found.append(part)
            if len(found) > effort.BOXES:
                raise OverBudget(f"a guard relates symbols to each other in more than {effort.BOXES:,} ways")
        return found


def _apply(term: Term, args: list[Any]) -> Any:
    if term.is_constant:
        return np.array([term.value], np.uint32)
    if term.op == "in":
        return np.searchsorted(np.array(term.chars, np.int64), args[0], side="right") & 1
    return _OPERATIONS[term.op](*args)


def _members(chars: CharSet) -> Any:
    return np.concatenate([np.arange(a, b + 1, dtype=np.uint32) for a, b in charset.ranges(chars)])


def _as_set(members: Any) -> CharSet:
    gaps = np.flatnonzero(np.diff(members) != 1)
    firsts, lasts = members[np.r_[0, gaps + 1]], members[np.r_[gaps, -1]]
    return tuple(np.column_stack([firsts, lasts + 1]).ravel().tolist())


def _boxes(values: Any, axes: list[Any]) -> Iterator[tuple[Box, int]]:
    """Values of the first symbol are alike if they leave the same table for the others."""
    if len(axes) == 1:
        for value in np.unique(values).tolist():
            yield (_as_set(axes[0][values == value]),), value
        return
    alike: dict[bytes, list[int]] = {}
    for index, row in enumerate(values):
        alike.setdefault(row.tobytes(), []).append(index)
    for rows in alike.values():
        chars = _as_set(axes[0][rows])
        for rest, value in _boxes(values[rows[0]], axes[1:]):
            yield (chars, *rest), value
