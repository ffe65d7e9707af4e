"""awk's expressions as instructions: for a value in a slot, or for a jump."""

from kleenpy.base.source import Source, encode
from kleenpy.languages.awk.per_record.assembly import Assembly, Code, Label
from kleenpy.languages.awk.per_record.regexes import regex_table
from kleenpy.languages.awk.per_record.tree import (
    Apply,
    Assign,
    Choice,
    Constant,
    Expression,
    Field,
    Logical,
    Match,
    Place,
    Regex,
    Substitute,
    Variable,
    nodes,
)
from kleenpy.vm.awk import layout as op
from kleenpy.vm.awk.stage import regex_key

_PLAIN = {
    "+": op.ADD, "-": op.SUBTRACT, "*": op.MULTIPLY, "/": op.DIVIDE, "%": op.MODULO, "^": op.POWER,
    "negate": op.NEGATE, "number": op.TO_NUMBER, "int": op.TRUNCATE, "length": op.LENGTH,
    "substr": op.SUBSTR, "index": op.INDEX,
}  # fmt: skip
_COMPARISONS = {
    "<": op.LESS, "<=": op.LESS | op.EQUAL, "==": op.EQUAL, ">=": op.GREATER | op.EQUAL, ">": op.GREATER,
    "!=": op.LESS | op.GREATER | op.UNORDERED,
}  # fmt: skip
_ANY_OUTCOME = op.LESS | op.EQUAL | op.GREATER | op.UNORDERED
_COUNTERS = {"NF": op.GET_NF, "NR": op.GET_NR, "FNR": op.GET_FNR, "FILENAME": op.GET_FILENAME}
_CASES = {"toupper": (op.MAKES_UPPER, ord("a")), "tolower": (op.MAKES_LOWER, ord("A"))}
_LAST_CONSTANT_FIELD = 1 << 31


def constant_field(node: Expression) -> int | None:
    match node:
        case Field(_, Constant(_, float(number))) if number < _LAST_CONSTANT_FIELD:
            return int(number)
    return None


def has_effects(node: Expression) -> bool:
    return any(isinstance(each, Assign | Substitute) for each in nodes(node))


class Expressions(Assembly):
    def __init__(self, source: Source, variables: list[str]) -> None:
        super().__init__(source, variables)
        self.in_rules = False
        self.bindings: Code = []  # of the rules' regexes, which are bound once, after BEGIN
        self.regex_count = 0
        self.regex_tables: dict[bytes, bytes] = {}
        self.regex_of: dict[int, int] = {}  # by the offset of a test of the record

    def value(self, node: Expression) -> int:
        """The slot that has it, which may be a variable's."""
        match node:
            case Constant(_, constant):
                return self.constant(constant)
            case Variable(_, name) if name not in _COUNTERS:
                return self.variables[name]
        to = self.new_slots()
        self.compute(node, to)
        return to

    def operands(self, parts: tuple[Expression, ...]) -> list[int]:
        """Each as it was in its turn, whatever a later one assigns."""
        slots = []
        for index, part in enumerate(parts):
            if isinstance(part, Variable) and any(map(has_effects, parts[index + 1 :])):
                slots.append(self.run_of((part,)))
            else:
                slots.append(self.value(part))
        return slots

    def run_of(self, parts: tuple[Expression, ...]) -> int:
        """The first of the neighbouring slots that have them."""
        first = self.new_slots(len(parts))
        for index, part in enumerate(parts):
            self.compute(part, first + index)
        return first

    def compute(self, node: Expression, to: int) -> None:
        match node:
            case Variable(_, name) if name in _COUNTERS:
                self.emit(_COUNTERS[name], to)
            case Constant() | Variable():
                self.emit(op.COPY, to, self.value(node))
            case Field(at, number):
                if (known := constant_field(node)) is not None:
                    self.emit(op.FIELD_AT, to, c=known)
                else:
                    self.emit_at(at, op.FIELD, to, self.value(number))
            case Apply(at, name, parts) if name in _PLAIN:
                self.emit_at(at, _PLAIN[name], to, *self.operands(parts))
            case Apply(at, "join" | "sprintf" as name, parts):
                self.emit_at(
                    at, op.JOIN if name == "join" else op.SPRINTF, to, self.run_of(parts), 0, len(parts)
                )
            case Apply(at, name, (text,)) if name in _CASES:
                use, first = _CASES[name]
                self.emit(op.CHANGE_CASE, to, self.value(text), self.regex(Constant(at, b".+"), use), first)
            case Choice(_, condition, if_true, if_false):
                otherwise, done = Label(), Label()
                self.branch(condition, False, otherwise)
                self.compute(if_true, to)
                self.emit(op.JUMP, done)
                self.mark(otherwise)
                self.compute(if_false, to)
                self.mark(done)
            case Assign():
                self._assign(node, to)
            case Substitute():
                self._substitute(node, to)
            case _:
                self.compute(Choice(node.at, node, Constant(node.at, 1.0), Constant(node.at, 0.0)), to)

    def emit_at(self, at: int, operation: int, *operands: int) -> None:
        self.place = at
        self.emit(operation, *operands)

    def branch(self, node: Expression, answer: bool, label: Label) -> None:
        """Jump if the condition gives this answer."""
        match node:
            case Apply(_, "!", (operand,)):
                self.branch(operand, not answer, label)
            case Apply(_, name, parts) if name in _COMPARISONS:
                left, right = self.operands(parts)
                self.emit(
                    op.IF_COMPARES, label, left, right, _COMPARISONS[name] ^ (0 if answer else _ANY_OUTCOME)
                )
            case Logical(_, is_and, first, second):
                settled = Label()
                self.branch(first, not is_and, settled if answer == is_and else label)
                self.branch(second, answer, label)
                self.mark(settled)
            case (Regex() as regex) | Match(_, Field(_, Constant(_, 0.0)), regex):
                self.regex_of[node.at] = self.regex(regex, op.TESTS)
                self.emit(op.IF_RECORD_MATCHES, label, 0, self.regex_of[node.at], answer)
            case Match(_, text, regex):
                self.emit(op.IF_MATCH, label, self.value(text), self.regex(regex, op.TESTS), answer)
            case _:
                self.emit(op.IF_TRUE, label, self.value(node), 0, answer)

    def regex(self, node: Expression, use: int) -> int:
        """Its number. One that is written out is compiled now, and any other when its text is known."""
        if isinstance(node, Regex):
            start, text = node.at + 1, encode(node.text)
            self.regex_tables[regex_key(text, use)] = regex_table(
                self.source, start, start + len(node.text), use
            )
            node = Constant(node.at, text)
        code, self.code = self.code, self.bindings if self.in_rules else self.code
        self.emit_at(node.at, op.BIND, 0, self.value(node), number := self.new_regex(), use)
        self.code = code
        return number

    def new_regex(self) -> int:
        self.regex_count += 1
        return self.regex_count - 1

    def _locate(self, target: Place) -> int:
        """For a field, the slot with its number."""
        return self.run_of((target.number,)) if isinstance(target, Field) else 0

    def _fetch(self, target: Place, number: int, to: int) -> None:
        if isinstance(target, Field):
            self.emit_at(target.at, op.FIELD, to, number)
        else:
            self.compute(target, to)

    def _store(self, target: Place, number: int, value: int) -> None:
        self.place = target.at
        if isinstance(target, Field):
            if not self.in_rules and not constant_field(target):
                self.emit(op.BIND_FS, 0, op.FS, self.new_regex())
            self.emit(op.SET_FIELD, 0, number, value)
        elif target.name == "NF":
            self.emit(op.SET_NF, 0, value)
        else:
            self.emit(
                op.SET_SETTING if target.name in op.SETTINGS else op.COPY, self.variables[target.name], value
            )

    def _assign(self, node: Assign, to: int) -> None:
        """As in GNU awk, the value is computed before the target is looked at."""
        value = self.run_of((node.value,)) if node.gives_old else to
        if not node.gives_old:
            self.compute(node.value, to)
        number = self._locate(node.target)
        if node.operator:
            self._fetch(node.target, number, old := self.new_slots())
            self.emit_at(node.at, _PLAIN[node.operator], value, old, value)
            if node.gives_old:
                self.emit(op.TO_NUMBER, to, old)
        self._store(node.target, number, value)

    def _substitute(self, node: Substitute, to: int) -> None:
        regex = self.regex(node.regex, op.MARKS_ALL if node.every else op.MARKS_FIRST)
        replacement, number = self.run_of((node.replacement,)), self._locate(node.target)
        if isinstance(node.target, Field) and constant_field(node.target) != 0:
            self.emit(op.ADD_FIELDS, 0, number)
        self._fetch(node.target, number, text := self.new_slots())
        self.emit(op.SUBSTITUTE, to, text, regex, replacement)
        self.emit(op.IF_TRUE, unchanged := Label(), to, 0, False)
        self._store(node.target, number, text)
        self.mark(unchanged)
