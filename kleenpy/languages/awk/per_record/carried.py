"""Refuses a program that carries a value from one record to the next, or on to END.

A variable that the rules assign may be read only where every path has assigned it since the record
began. That is what lets records run in any order, on any thread.
"""

from kleenpy.languages.awk.per_record.text import COUNTERS, USE_GAWK
from kleenpy.languages.awk.per_record.tree import (
    Apply,
    Assign,
    Block,
    Choice,
    Constant,
    Exit,
    Expression,
    Field,
    If,
    Logical,
    Match,
    Next,
    Place,
    Print,
    Program,
    Range,
    Regex,
    Statement,
    Substitute,
    Variable,
    nodes,
)

Assigned = frozenset[str]


def assigned_in(root: Statement) -> list[Variable]:
    targets = (node.target for node in nodes(root) if isinstance(node, Assign | Substitute))
    return [target for target in targets if isinstance(target, Variable)]


def check(program: Program) -> None:
    source = program.source
    for part in program.begin, program.rules, program.end:
        for at, name in assigned_in(part):
            if name in COUNTERS and name != "NF":
                raise source.error(at, f"assignment to `{name}` is not supported", USE_GAWK)
            if name == "FS" and part is not program.begin:
                message = "an `FS` that is not constant after BEGIN is not supported"
                raise source.error(at, message, "set it in BEGIN, or with -F")
            if name in ("OFMT", "CONVFMT") and part is program.rules:
                message = f"a `{name}` that changes from record to record is not supported"
                raise source.error(at, message, "set it in BEGIN, or with -v")
    varying = frozenset(variable.name for variable in assigned_in(program.rules)) - {"NF"}
    _Flow(program, varying, "from one record to the next").after(program.rules, frozenset())
    _Flow(program, varying, "from the records to END").after(program.end, frozenset())


class _Flow:
    def __init__(self, program: Program, varying: Assigned, journey: str) -> None:
        self.source, self.varying, self.journey = program.source, varying, journey

    def read(self, at: int, name: str, assigned: Assigned) -> None:
        if name in self.varying and name not in assigned:
            message = f"`{name}` may carry a value {self.journey}, and running totals are not supported"
            raise self.source.error(at, message, USE_GAWK)

    def after(self, node: Statement, assigned: Assigned) -> Assigned:
        """What is sure to be assigned after the node. Where nothing comes after it, everything is."""
        match node:
            case Variable(at, name):
                self.read(at, name, assigned)
            case Field(_, number):
                return self.after(number, assigned)
            case Apply(_, _, parts) | Block(parts):
                for part in parts:
                    assigned = self.after(part, assigned)
            case Match(_, text, regex):
                self.check_constant(regex)
                return self.after(text, assigned)
            case Logical():
                return frozenset.intersection(*self.outcomes(node, assigned))
            case Choice(_, condition, if_true, if_false) | If(condition, if_true, if_false):
                when_true, when_false = self.outcomes(condition, assigned)
                return self.after(if_true, when_true) & self.after(if_false, when_false)
            case Assign(_, operator, target, value):
                return self.store(target, self.after(value, assigned), bool(operator))
            case Substitute(_, _, regex, replacement, target):
                self.check_constant(regex)
                return self.store(target, self.after(replacement, assigned), True)
            case Print(at, is_formatted, operands):
                assigned = self.after(Block(operands), assigned)
                for name in () if is_formatted else ("ORS", "OFS")[: len(operands)]:
                    self.read(at, name, assigned)
            case Range(first, last, action):
                # Inside the range the first pattern is not tried.
                when_false = self.outcomes(first, assigned)[1]
                return self.after(action, self.after(last, assigned)) & when_false
            case Next():
                return self.varying
            case Exit(_, status):
                self.after(Block((status,) if status else ()), assigned)
                return self.varying
        return assigned

    def outcomes(self, node: Expression, assigned: Assigned) -> tuple[Assigned, Assigned]:
        """What is sure to be assigned if the condition holds, and if it does not."""
        match node:
            case Apply(_, "!", (operand,)):
                return self.outcomes(operand, assigned)[::-1]
            case Logical(_, is_and, left, right):
                left_true, left_false = self.outcomes(left, assigned)
                true, false = self.outcomes(right, left_true if is_and else left_false)
                return (true, false & left_false) if is_and else (true & left_true, false)
        assigned = self.after(node, assigned)
        return assigned, assigned

    def store(self, target: Place, assigned: Assigned, reads: bool) -> Assigned:
        if reads or isinstance(target, Field):
            assigned = self.after(target, assigned)
        match target:
            case Field(_, Constant(_, 0.0)):
                pass
            case Field(at) | Variable(at, "NF"):
                self.read(at, "OFS", assigned)
            case Variable(_, name):
                return assigned | {name}
        return assigned

    def check_constant(self, regex: Expression) -> None:
        for node in () if isinstance(regex, Regex) else nodes(regex):
            is_varying = isinstance(node, Variable) and (node.name in self.varying or node.name in COUNTERS)
            if is_varying or isinstance(node, Field | Regex | Assign | Substitute):
                message = "a regex that is not constant after BEGIN is not supported"
                raise self.source.error(regex.at, message, "`index` finds plain text")
