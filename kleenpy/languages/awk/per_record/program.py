"""Writes an awk program as the table that `vm/awk/layout.py` describes."""

import re
from array import array

from kleenpy.base.source import Source, deep_recursion
from kleenpy.languages.awk.per_record import carried, parser
from kleenpy.languages.awk.per_record.assembly import Label
from kleenpy.languages.awk.per_record.expressions import Expressions, constant_field, has_effects
from kleenpy.languages.awk.per_record.text import COUNTERS
from kleenpy.languages.awk.per_record.tree import (
    Apply,
    Block,
    Constant,
    Exit,
    Expression,
    Field,
    If,
    Logical,
    Match,
    Next,
    Print,
    Program,
    Range,
    Regex,
    Statement,
    Variable,
    nodes,
)
from kleenpy.native.table import pack, record
from kleenpy.vm.awk import layout as op

_CONVERSION = re.compile(rb"%[-+ #'0-9.*hlLjzt]*(.)", re.DOTALL)


def awk_table(source: Source) -> bytes:
    program = parser.parse(source)
    _check_formats(program)
    try:
        with deep_recursion():
            carried.check(program)
            return _Writer(program).table()
    except RecursionError:
        raise source.error(0, "an expression has too many operators in a row") from None


def _check_formats(program: Program) -> None:
    for node in nodes(Block((program.begin, program.rules, program.end))):
        match node:
            case Print(_, True, (Constant(at, bytes(text)), *_)) | Apply(
                _, "sprintf", (Constant(at, bytes(text)), *_)
            ):
                for conversion in _CONVERSION.finditer(text):
                    if conversion[1] in b"aA$":
                        raise program.source.error(
                            at, f"`{conversion[0].decode()}` in a format is not supported"
                        )


def _names(*parts: Statement) -> list[str]:
    return sorted({node.name for node in nodes(Block(parts)) if isinstance(node, Variable)})


class _Writer(Expressions):
    def __init__(self, program: Program) -> None:
        names = _names(program.begin, program.rules, program.end)
        super().__init__(program.source, [name for name in names if name not in COUNTERS])
        self.program = program
        self.first_rule = Label()
        self.range_count = 0

    def table(self) -> bytes:
        program = self.program
        starts = {name: Label() for name in ("begin", "rules", "end", "prepare")}
        self.mark(starts["begin"])
        self.statement(program.begin)
        self.emit(op.STOP)

        self.mark(self.first_rule)
        self.in_rules = True
        self.statement(program.rules)
        self.in_rules = False
        self.mark(starts["rules"])
        self.emit(op.READ, self.first_rule)

        self.mark(starts["end"])
        self.statement(program.end)
        self.emit(op.STOP)

        self.mark(starts["prepare"])
        self.code += self.bindings
        self.emit_at(-1, op.BIND_FS, 0, op.FS, self.new_regex())
        self.emit(op.STOP)

        sections, read = self.sections(), _names(program.rules, program.end)
        sections[op.HEADER] = record(
            op.Header,
            **{name: label.at for name, label in starts.items()},
            regex_count=self.regex_count,
            range_count=self.range_count,
            reads_input=bool(program.rules.statements or program.end.statements),
            numbers_records="NR" in read or "FNR" in read,
            names_files="FILENAME" in read or "FNR" in read,
            keeps_record="NF" in _names(program.end)
            or any(isinstance(node, Field | Regex) for node in nodes(program.end)),
        )
        sections[op.GUARDS] = array("i", self.guards(program.rules) or []).tobytes()
        sections[op.REGEXES] = pack([part for pair in self.regex_tables.items() for part in pair])
        return pack([sections[index] for index in range(op.SECTION_COUNT)])

    def statement(self, node: Statement) -> None:
        done = Label()
        match node:
            case Block(statements):
                for statement in statements:
                    self.statement(statement)
            case If(condition, if_true, if_false):
                self.branch(condition, False, otherwise := Label())
                self.statement(if_true)
                if not isinstance(if_false, Block) or if_false.statements:
                    self.emit(op.JUMP, done)
                self.mark(otherwise)
                self.statement(if_false)
            case Range(first, last, action):
                number, self.range_count = self.range_count, self.range_count + 1
                self.emit(op.IF_IN_RANGE, inside := Label(), 0, number, True)
                self.branch(first, False, done)
                self.emit(op.SET_RANGE, 0, 0, number, True)
                self.mark(inside)
                self.branch(last, False, acting := Label())
                self.emit(op.SET_RANGE, 0, 0, number, False)
                self.mark(acting)
                self.statement(action)
            case Print(at, True, operands):
                self.emit_at(at, op.PRINTF, 0, self.run_of(operands), 0, len(operands))
            case Print():
                self._print(node)
            case Next():
                self.emit(op.READ, self.first_rule)
            case Exit(_, status):
                self.emit(op.EXIT, 0, self.value(status) if status else 0, 0, status is not None)
            case _:
                self.value(node)
        self.mark(done)

    def _print(self, node: Print) -> None:
        """Nothing is written until all is computed; but a field that nothing can change needs no slot."""
        is_steady = not any(map(has_effects, node.operands))
        fields = [constant_field(operand) if is_steady else None for operand in node.operands]
        others = tuple(each for each, field in zip(node.operands, fields, strict=True) if field is None)
        slots = iter(self.operands(others))
        self.place, furthest = node.at, max(field or 0 for field in fields)
        for count, field in enumerate(fields, 1):
            separator = op.ORS if count == len(fields) else op.OFS
            if field is None:
                self.emit(op.PRINT, 0, next(slots), separator)
            else:
                self.emit(op.PRINT_FIELD, 0, furthest, separator, field)

    def guards(self, node: Statement) -> list[int] | None:
        """Regexes of which one must match a record, outside any range, for the rules to do anything."""
        match node:
            case Block(parts):
                return self._all_guards(parts)
            case If(condition, _, Block(())) | Range(condition):
                return self._needs(condition)
        return None

    def _all_guards(self, parts: tuple[Statement, ...]) -> list[int] | None:
        found = [self.guards(part) for part in parts]
        return None if None in found else [guard for guards in found for guard in guards or ()]

    def _needs(self, node: Expression) -> list[int] | None:
        """Regexes without a match of which the condition is false, and has done nothing."""
        match node:
            case Regex(at) | Match(at, Field(_, Constant(_, 0.0))):
                return [self.regex_of[at]]
            case Logical(_, True, left, right):
                return self._needs(left) or (self._needs(right) if _is_harmless(left) else None)
            case Logical(_, False, left, right):
                first, second = self._needs(left), self._needs(right)
                return first + second if first and second else None
        return None


def _is_harmless(condition: Expression) -> bool:
    """It changes nothing and cannot fail."""
    return not has_effects(condition) and not any(
        isinstance(node, Apply)
        and node.name in ("/", "%", "sprintf")
        or isinstance(node, Field)
        and constant_field(node) is None
        for node in nodes(condition)
    )
