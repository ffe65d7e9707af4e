"""An awk program as a tree. Every `at` is an offset in its source.

As in `tree`, the nodes are named tuples: tell them apart with `match` or `isinstance`, never `==`.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from kleenpy.base.source import Source


class Constant(NamedTuple):
    at: int
    value: float | bytes


class Regex(NamedTuple):
    """Where no regex is expected, it is a test of the record."""

    at: int
    text: str


class Variable(NamedTuple):
    at: int
    name: str


class Field(NamedTuple):
    at: int
    number: "Expression"


Place: TypeAlias = Variable | Field


class Apply(NamedTuple):
    """An operator or a function that takes all its operands, in order, and changes nothing."""

    at: int
    name: str
    operands: tuple["Expression", ...]


class Match(NamedTuple):
    at: int
    text: "Expression"
    regex: "Expression"


class Logical(NamedTuple):
    at: int
    is_and: bool
    left: "Expression"
    right: "Expression"


class Choice(NamedTuple):
    at: int
    condition: "Expression"
    if_true: "Expression"
    if_false: "Expression"


class Assign(NamedTuple):
    """`x++` is `x += 1` that gives the number before."""

    at: int
    operator: str  # the `+` of `+=`, or nothing
    target: Place
    value: "Expression"
    gives_old: bool = False


class Substitute(NamedTuple):
    at: int
    every: bool
    regex: "Expression"
    replacement: "Expression"
    target: Place


Expression: TypeAlias = (
    Constant | Regex | Variable | Field | Apply | Match | Logical | Choice | Assign | Substitute
)


class Print(NamedTuple):
    at: int
    is_formatted: bool
    operands: tuple[Expression, ...]


class Block(NamedTuple):
    statements: tuple["Statement", ...]


class If(NamedTuple):
    condition: Expression
    if_true: "Statement"
    if_false: "Statement"


class Next(NamedTuple):
    at: int


class Exit(NamedTuple):
    at: int
    status: Expression | None


class Range(NamedTuple):
    """A rule with two patterns. One with a single pattern is an `If`."""

    first: Expression
    last: Expression
    action: Block


Statement: TypeAlias = Expression | Print | Block | If | Next | Exit | Range


class Program(NamedTuple):
    source: Source
    begin: Block
    rules: Block
    end: Block


def nodes(root: Statement) -> Iterator[Statement]:
    """The node and all that it holds."""
    pending: list[object] = [root]
    while pending:
        item = pending.pop()
        if isinstance(item, tuple):
            pending += reversed(item)
            if isinstance(item, Statement):
                yield item
