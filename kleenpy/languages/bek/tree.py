"""A BEK program once its names and types are checked. Booleans are 0 and 1 from here on."""

from dataclasses import dataclass
from typing import TypeAlias

from kleenpy.regex.charset import CharSet

ALPHABETS = ("bytes", "unicode", "utf16")


@dataclass(frozen=True)
class Number:
    value: int


@dataclass(frozen=True)
class Symbol:
    """The symbol being read."""


@dataclass(frozen=True)
class Variable:
    """A register of the step or, in a function's body, a parameter."""

    index: int


@dataclass(frozen=True)
class Chain:
    """Binary operators applied from the left. It is flat so that a long sum does not nest."""

    first: "Expression"
    rest: tuple[tuple[str, "Expression"], ...]


@dataclass(frozen=True)
class Member:
    operand: "Expression"
    chars: CharSet


@dataclass(frozen=True)
class Choice:
    condition: "Expression"
    then: "Expression"
    otherwise: "Expression"


@dataclass(frozen=True)
class Apply:
    body: "Expression"
    arguments: tuple["Expression", ...]


Expression: TypeAlias = Number | Symbol | Variable | Chain | Member | Choice | Apply


@dataclass(frozen=True)
class Yield:
    values: tuple[Expression, ...]


@dataclass(frozen=True)
class Assign:
    register: int
    value: Expression


@dataclass(frozen=True)
class Raise:
    name: str


@dataclass(frozen=True)
class Case:
    guard: Expression
    body: tuple["Statement", ...]


@dataclass(frozen=True)
class Cases:
    """Runs the first case whose guard holds, if any: an `if` with its `else`s, or a step's body."""

    cases: tuple[Case, ...]


Statement: TypeAlias = Yield | Assign | Raise | Cases


@dataclass(frozen=True)
class Register:
    name: str
    boolean: bool
    initial: Expression


@dataclass(frozen=True)
class Step:
    """One `iter`."""

    registers: tuple[Register, ...]
    body: Cases
    end: Cases


@dataclass(frozen=True)
class Program:
    """Steps that each read what the one before writes. There is at least one."""

    steps: tuple[Step, ...]
    input: str
    output: str
