"""Lowers awk's expressions to the machine's instructions.

An expression's value is in a constant, a variable or a temporary, and a temporary may be a view. So a value
that waits while something with effects is computed is first *kept*: copied into a temporary that owns it.
Temporaries last until their statement ends, since a view may lie in the block of an earlier one.

An argument that has no type yet may become an array through either of its names. So each such variable has a
*link*: an array and a key, in two hidden registers. Whichever name makes the array leaves it in that element,
where the other finds it. An element that is an argument is itself the link.
"""

from __future__ import annotations

from kleenpy.base.errors import SpecError
from kleenpy.base.source import encode
from kleenpy.languages.awk import tree
from kleenpy.languages.awk.lower_types import MAIN, NEXT_INPUT, Types, is_global
from kleenpy.languages.awk.tree import Constant, Element, Field, Node, Program, Variable
from kleenpy.languages.awk.updates import same
from kleenpy.vm import layout
from kleenpy.vm.assembler import COMPUTED, Assembler, Label, Register
from kleenpy.vm.layout import EQUAL, GREATER, LESS, UNORDERED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    Place = tuple[Node, Register, Register]  # with its array and subscript, or with its field's number twice

_ARITHMETIC = {"+": "ADD", "-": "SUBTRACT", "*": "MULTIPLY", "/": "DIVIDE", "%": "MODULO", "^": "POWER"}
OUTCOMES = {
    "<": LESS,
    "<=": LESS | EQUAL,
    "==": EQUAL,
    "!=": LESS | GREATER | UNORDERED,
    ">=": GREATER | EQUAL,
    ">": GREATER,
}
_ANY_OUTCOME = LESS | EQUAL | GREATER | UNORDERED
_NUMBER_TESTS = {"<": "LESS", "<=": "AT_MOST", ">": "LESS", ">=": "AT_MOST", "==": "EQUAL", "!=": "EQUAL"}
_APPLIED = {name: number for number, name in enumerate(layout.FIXED) if number < layout.APPLIED_COUNT}
_LARGEST_FIELD = 1 << 40


def constant_field(node: Node) -> int | None:
    match node:
        case Field(_, Constant(_, float(number))) if number < _LARGEST_FIELD:
            return int(number)
    return None


class Expressions(Assembler):
    def __init__(self, program: Program, types: Types, byte_mode: bool) -> None:
        super().__init__()
        self.program, self.types, self.byte_mode = program, types, byte_mode
        self.entries = {name: Label() for name in (*program.functions, NEXT_INPUT)}
        self.owner, self.frame = MAIN, self.bank()
        self.used = self.first_temporary = 0  # registers of the frame
        self.furthest = 0  # the last field that the statement names by a constant
        self.regex_numbers: dict[tuple[bytes, int], int] = {}
        self.computes_regexes = False
        self.needs_cases = types.ignores_case
        self.zero, self.one, self.nothing = self.constant(0.0), self.constant(1.0), self.constant(None)

    def builtin(self, call: tree.Builtin, to: Register | None) -> Register:
        raise NotImplementedError

    def getline(self, node: tree.Getline) -> Register:
        raise NotImplementedError

    def temporary(self, count: int = 1) -> Register:
        self.used += count
        self.frame[self.used - 1]
        return self.frame[self.used - count]

    def result(self, at: int, to: Register | None, name: str, *operands: Register | int) -> Register:
        """Emit an instruction whose first operand is its result."""
        to, self.place = to or self.temporary(), at
        self.emit(name, to, *operands)
        return to

    def is_numeric(self, node: Node) -> bool:
        return self.types.is_numeric(node, self.owner)

    def register_of(self, variable: Variable) -> Register:
        return self.variable(variable.name) if variable.slot == tree.GLOBAL else self.frame[variable.slot]

    def shape_of(self, variable: Variable) -> str:
        return self.types.shape_of(variable, self.owner)

    def kept(self, register: Register, is_numeric: bool = False) -> Register:
        is_temporary = register[0] is self.frame and register[1] >= self.first_temporary
        if register[0] is self.constants or is_temporary and is_numeric:
            return register
        return self.result(
            self.place, register if is_temporary else None, "COPY_NUMBER" if is_numeric else "SHARE", register
        )

    def operands(self, nodes: Sequence[Node], kinds: str = "", later: Sequence[Node] = ()) -> list[Register]:
        """In order. A kind is `n` for a number, `a` for an array, or else a value."""
        every = [*nodes, *later]
        last = max((index for index, node in enumerate(every) if self.types.has_effects(node)), default=0)
        registers = []
        for index, (node, kind) in enumerate(zip(nodes, kinds.ljust(len(nodes)), strict=False)):
            register = (
                self.number(node) if kind == "n" else self.array(node) if kind == "a" else self.value(node)
            )
            if index < last and not (kind == "a" and isinstance(node, Variable)):
                register = self.kept(register, kind == "n" or self.is_numeric(node))
            registers.append(register)
        return registers

    def run_of(self, nodes: Sequence[Node], later: Sequence[Node] = ()) -> Register:
        """The values in consecutive registers."""
        bank, first = self.temporary(max(len(nodes), 1))
        every = [*nodes, *later]
        last = max((index for index, node in enumerate(every) if self.types.has_effects(node)), default=0)
        for index, node in enumerate(nodes):
            self.into(node, bank[first + index], index < last)
        return bank[first]

    def into(self, node: Node, to: Register, is_kept: bool = False) -> None:
        register, is_numeric = self.value(node, to), self.is_numeric(node)
        if register != to or is_kept and not is_numeric:
            self.emit("COPY_NUMBER" if is_numeric else "SHARE" if is_kept else "VIEW", to, register)

    def number(self, node: Node, to: Register | None = None) -> Register:
        """A register whose `number` is the node's."""
        if self.is_numeric(node):
            return self.value(node, to)
        if isinstance(node, Element) and not self.types.tells_unassigned:
            return self.result(node.at, to, "ELEMENT_NUMBER", *self.element(node.array, node.subscripts))
        return self.result(node.at, to, "TO_NUMBER", self.value(node))

    def value(self, node: Node, to: Register | None = None) -> Register:
        """The result may be put in `to`, last of all. That is a temporary unless the node is numeric."""
        at = self.place = node.at
        match node:
            case Constant(_, value):
                return self.constant(value)
            case Variable() | Field() | Element():
                if (number := constant_field(node)) is not None:
                    return (
                        self.result(at, to, "FIELD_AT", number, self.furthest)
                        if number
                        else self.result(at, to, "RECORD")
                    )
                place = self.place_of(node)
                if self.types.tells_unassigned and not isinstance(node, Field):
                    self.emit(
                        *(
                            ("SETTLE", place[1])
                            if isinstance(node, Variable)
                            else ("SETTLE_ELEMENT", *place[1:])
                        )
                    )
                return self.load(place, to)
            case tree.Arithmetic(_, operator, left, right):
                used, registers = self.used, self.operands((left, right), "nn")
                self.used = used
                return self.result(at, to, _ARITHMETIC[operator], *registers)
            case tree.Unary(_, "-" | "+" as operator, operand):
                return self.result(at, to, "NEGATE" if operator == "-" else "TO_NUMBER", self.number(operand))
            case tree.Concatenate(_, parts):
                return self.joined(at, self.operands(parts), to)
            case tree.Choice(_, condition, if_true, if_false):
                return self._choice(condition, if_true, if_false, to)
            case tree.Assign():
                return self.assign(node, True)
            case tree.Builtin():
                return self.builtin(node, to)
            case tree.Call():
                return self._call(node)
            case tree.Getline():
                return self.getline(node)
        return self._choice(node, Constant(at, 1.0), Constant(at, 0.0), to)

    def as_it_is(self, node: Node) -> Register:
        """Its value, which does not count as a use of it as a scalar."""
        if isinstance(node, Variable) and self.owner != MAIN:
            self.follow_link(node)
        return self.load(self.place_of(node)) if isinstance(node, Variable | Element) else self.value(node)

    def joined(self, at: int, parts: list[Register], to: Register | None = None) -> Register:
        if len(parts) == 1:
            return parts[0]
        to = self.result(at, to, "CONCATENATE", *parts[:2])
        for part in parts[2:]:
            self.emit("APPEND", to, part)
        return to

    def _choice(self, condition: Node, if_true: Node, if_false: Node, to: Register | None) -> Register:
        to, otherwise, done = to or self.temporary(), Label(), Label()
        used = self.used
        self.branch(condition, False, otherwise)
        self.into(if_true, to)
        self.emit("JUMP", done)
        self.mark(otherwise)
        self.into(if_false, to)
        self.mark(done)
        if self.is_numeric(if_true) and self.is_numeric(if_false):
            self.used = used
        return to

    def branch(self, node: Node, wanted: bool, label: Label) -> None:
        """Jump if the node's truth is as wanted."""
        used, self.place = self.used, node.at
        match node:
            case Constant(_, value):
                if bool(value) == wanted:
                    self.emit("JUMP", label)
            case tree.Unary(_, "!", operand):
                self.branch(operand, not wanted, label)
            case tree.Logical(_, operator, left, right):
                decides, after = operator == "||", Label()
                self.branch(left, decides, label if decides == wanted else after)
                self.branch(right, wanted, label)
                self.mark(after)
            case tree.Compare(at, operator, left, right):
                are_numbers = self.is_numeric(left) and self.is_numeric(right)
                first, second = self.operands((left, right))
                self.compare(at, operator, first, second, are_numbers, wanted, label)
            case tree.Regex() | tree.Match(
                _, Field(_, Constant(_, 0.0)), tree.Regex() | Constant() | Variable()
            ):
                matcher = self.matcher(node.regex if isinstance(node, tree.Match) else node, layout.TESTING)
                self.emit("IF_RECORD_MATCHES", label, matcher, wanted)
            case tree.Match(_, text, regex):
                (subject,) = self.operands((text,), later=(regex,))
                self.emit("IF_MATCHES", label, self.matcher(regex, layout.TESTING), subject, wanted)
            case tree.Member(_, array, subscripts):
                self.emit("IF_MEMBER", label, *self.element(array, subscripts), wanted)
            case _ if self.is_numeric(node):
                self.emit("UNLESS_EQUAL" if wanted else "IF_EQUAL", label, self.value(node), self.zero)
            case _:
                self.emit("IF_TRUE", label, self.value(node), wanted)
        self.used = used

    def compare(
        self,
        at: int,
        operator: str,
        left: Register,
        right: Register,
        are_numbers: bool,
        wanted: bool,
        label: Label,
    ) -> None:
        self.place = at
        if are_numbers:
            name = ("IF_" if wanted == (operator != "!=") else "UNLESS_") + _NUMBER_TESTS[operator]
            self.emit(name, label, *((right, left) if ">" in operator else (left, right)))
        else:
            self.emit("IF_COMPARES", label, left, right, OUTCOMES[operator] ^ (0 if wanted else _ANY_OUTCOME))

    def constant_matcher(self, node: Node, use: int) -> int | None:
        """A string's fault is left until it is used, as in any awk."""
        from kleenpy.languages.awk.stage import regex_table

        text = encode(node.text) if isinstance(node, tree.Regex) else getattr(node, "value", None)
        if (
            not isinstance(node, tree.Regex | Constant)
            or not isinstance(text, bytes)
            or self.types.ignores_case
        ):
            return None
        if (text, use) not in self.regex_numbers:
            try:
                self.regexes.append(regex_table(text, use, self.byte_mode))
            except SpecError as error:
                if isinstance(node, Constant):
                    return None
                raise self.program.source.error(node.at, error.message, error.hint) from None
            self.regex_numbers[text, use] = len(self.regexes) - 1
        return self.regex_numbers[text, use]

    def regex_text(self, node: Node) -> Node:
        return Constant(node.at, encode(node.text)) if isinstance(node, tree.Regex) else node

    def matcher(self, node: Node, use: int, text: Register | None = None) -> int:
        """The instruction that uses it comes next. `text` is the node's value, if that has been computed."""
        if (number := self.constant_matcher(node, use)) is not None:
            return number
        text, self.place, self.computes_regexes = text or self.value(self.regex_text(node)), node.at, True
        self.emit("BIND", COMPUTED, text, use)
        return COMPUTED

    def array(self, node: Node) -> Register:
        if isinstance(node, Variable):
            if self.owner != MAIN:
                self.follow_link(node, makes_array=True)
            return self.register_of(node)
        assert isinstance(node, Element)
        return self.result(node.at, None, "SUBARRAY", *self.element(node.array, node.subscripts))

    def element(
        self, array: Node, subscripts: Sequence[Node], later: Sequence[Node] = ()
    ) -> tuple[Register, Register]:
        holder, *keys = self.operands((array, *subscripts), "a", later)
        parts = [part for key in keys for part in (self.variable("SUBSEP"), key)]
        key, self.place = self.joined(array.at, parts[1:]), array.at
        return holder, key

    def place_of(self, node: Node, later: Sequence[Node] = ()) -> Place:
        if isinstance(node, Element):
            return node, *self.element(node.array, node.subscripts, later)
        if isinstance(node, Field):
            (register,) = self.operands((node.number,), "n", later)
        else:
            assert isinstance(node, Variable)
            register = self.register_of(node)
        return node, register, register

    def load(self, place: Place, to: Register | None = None) -> Register:
        node, holder, key = place
        if isinstance(node, Element):
            return self.result(node.at, to, "ELEMENT", holder, key)
        if isinstance(node, Field):
            return self.result(node.at, to, "FIELD", key)
        if is_global(node, "NF"):
            return self.result(node.at, to, "COUNT_FIELDS")
        if is_global(node, "NR", "FNR"):
            return self.result(node.at, to, "COUNT_RECORDS", is_global(node, "FNR"))
        return holder

    def store(self, place: Place, value: Register, is_numeric: bool = False) -> None:
        node, holder, key = place
        self.place = node.at
        if isinstance(node, Element):
            self.emit("SET_ELEMENT", holder, key, value)
        elif isinstance(node, Field):
            self.emit("SET_FIELD", key, value)
        elif isinstance(node, Variable):
            if self.shape_of(node) != tree.SCALAR:
                self.emit("IF_KIND", allowed := Label(), holder, layout.ARRAY, False)
                self.emit("FAIL", layout.ARRAY_AS_SCALAR)
                self.mark(allowed)
            if value != holder:
                self.emit("COPY_NUMBER" if is_numeric else "STORE", holder, value)
            if is_global(node, *_APPLIED):
                self.emit("APPLY", _APPLIED[node.name])
            if is_global(node, "FS", "FPAT", "FIELDWIDTHS") and self.reports_splitting:
                self.emit(
                    "SET_ELEMENT",
                    self.variable("PROCINFO"),
                    self.constant(b"FS"),
                    self.constant(node.name.encode()),
                )

    @property
    def reports_splitting(self) -> bool:
        return "PROCINFO" in self.program.shapes

    def is_plain(self, node: Node) -> bool:
        """A variable that an instruction may simply write to."""
        return (
            isinstance(node, Variable)
            and self.shape_of(node) == tree.SCALAR
            and not is_global(node, *_APPLIED)
        )

    def assign(self, node: tree.Assign, is_wanted: bool) -> Register:
        target, value = node.target, node.value
        if node.operator:
            return self._update(node, is_wanted)
        if is_global(target, "FS", "RS", "FPAT"):
            self.computes_regexes |= is_global(target, "FPAT") or not _is_one_byte(value)
        if isinstance(value, tree.Concatenate) and self._append(target, value, is_wanted):
            return self.register_of(target) if isinstance(target, Variable) else self.nothing
        is_numeric = self.is_numeric(value)
        if isinstance(target, Variable):
            register = self.value(
                value, self.register_of(target) if is_numeric and self.is_plain(target) else None
            )
            self.store(self.place_of(target), register, is_numeric)
            return self.register_of(target)
        register = self.value(value)
        if is_wanted or self.types.has_effects(target):
            register = self.kept(register, is_numeric)
        self.store(self.place_of(target), register)
        return register

    def _append(self, target: Node, value: tree.Concatenate, is_wanted: bool) -> bool:
        """`s = s x` adds to the text where it lies."""
        first, *rest = value.parts
        if not same(first, target) or isinstance(target, Field):
            return False
        if isinstance(target, Variable):
            if not self.is_plain(target) or self.types.may_change(target, tuple(rest)):
                return False
            parts = self.operands(rest)
            if any(isinstance(each, Variable) and each.name == target.name for each in tree.nodes(*rest)):
                parts = [self.joined(value.at, parts)]
            for part in parts:
                self.emit("APPEND", self.register_of(target), part)
            return True
        if is_wanted or self.types.has_effects(value):
            return False
        _, holder, key = self.place_of(target)
        if any(isinstance(each, Element | tree.Member | tree.Builtin) for each in tree.nodes(*rest)):
            self.emit("ELEMENT", self.temporary(), holder, key)  # It is created before the rest is computed.
        self.emit("APPEND_TO_ELEMENT", holder, key, self.joined(value.at, self.operands(rest)))
        return True

    def _update(self, node: tree.Assign, is_wanted: bool) -> Register:
        at, operator, target = node.at, node.operator, node.target
        (operand,) = self.operands((node.value,), "n", (target,))
        place = self.place_of(target)
        step = (
            node.value.value
            if isinstance(node.value, Constant) and isinstance(node.value.value, float)
            else 0.0
        )
        if isinstance(target, Element) and (operator == "+" or operator == "-" and step > 0):
            addend = operand if operator == "+" else self.constant(-step)
            before = self.result(at, None, "ADD_TO_ELEMENT", place[1], place[2], addend)
            return (
                self.result(at, before, "ADD", before, addend) if is_wanted and not node.gives_old else before
            )
        before = self.load(place)
        if not self.is_numeric(target) or is_wanted and node.gives_old:
            before = self.result(at, None, "TO_NUMBER", before)
        after = self.result(
            at, place[1] if self.is_plain(target) else None, _ARITHMETIC[operator], before, operand
        )
        self.store(place, after, True)
        return before if node.gives_old else after

    def call(self, name: str, arguments: Register, count: int) -> None:
        may_come_back = self.owner in self.types.reached_from(name)
        self.emit("CALL", self.entries[name], arguments, count, arguments[1] if may_come_back else 0)

    def link_slot(self, function: str, parameter: str) -> int:
        """A function's links come after its parameters, and are passed as those are."""
        count = len(self.program.functions[function].parameters)
        return count + 2 * self.types.linked[function].index(parameter)

    def _is_linked(self, variable: Variable) -> bool:
        return variable.name in self.types.linked[MAIN if variable.slot == tree.GLOBAL else self.owner]

    def _link_of(self, variable: Variable) -> tuple[Register, Register]:
        if variable.slot == tree.GLOBAL:
            return self.variable(f"{variable.name} link"), self.nothing
        slot = self.link_slot(self.owner, variable.name)
        return self.frame[slot], self.frame[slot + 1]

    def follow_link(self, variable: Variable, makes_array: bool = False) -> None:
        """For MAIN's sake a global does so when a call ends, so that the rules need not at each use."""
        if self._is_linked(variable):
            register, link, found = self.register_of(variable), self._link_of(variable), self.temporary()
            self.emit("IF_KIND", done := Label(), register, layout.UNSET, False)
            self.emit("IF_KIND", done, link[0], layout.ARRAY, False)
            self.emit("IF_MEMBER", done, *link, False)
            if not makes_array:
                self.emit("ELEMENT", found, *link)
                self.emit("IF_KIND", done, found, layout.ARRAY, False)
            self.emit("SUBARRAY", found, *link)
            self.emit("SHARE", register, found)
            self.mark(done)

    def _pass_untyped(self, argument: Variable | Element, to: Register, link_to: Register) -> None:
        if isinstance(argument, Element):
            link = self.element(argument.array, argument.subscripts)
            self.emit("SHARE", to, self.load((argument, *link)))
        else:
            link = self._link_of(argument)
            self.emit("SHARE", to, self.as_it_is(argument))
            self.emit("IF_KIND", done := Label(), to, layout.UNSET, False)
            self.emit("IF_KIND", done, link[0], layout.ARRAY, True)
            self.emit("ELEMENT", self.temporary(), *link)
            self.mark(done)
        self.emit("SHARE", link_to, link[0])
        self.emit("STORE", self.frame[link_to[1] + 1], link[1])

    def _call(self, node: tree.Call) -> Register:
        function = self.program.functions[node.name]
        links = {
            slot: self.link_slot(node.name, function.parameters[slot])
            for slot, argument in enumerate(node.arguments)
            if function.shapes[slot] == tree.UNKNOWN
            and (
                isinstance(argument, Element) or isinstance(argument, Variable) and self._is_linked(argument)
            )
        }
        count = max(links.values()) + 2 if links else len(node.arguments)
        bank, first = self.temporary(max(count, 1))
        for slot in range(len(node.arguments), count):
            if slot not in links.values() and slot - 1 not in links.values():
                self.emit("COPY_NUMBER", bank[first + slot], self.nothing)
        for slot, argument in enumerate(node.arguments):
            to, shape = bank[first + slot], function.shapes[slot]
            if shape == tree.SCALAR or not isinstance(argument, Variable | Element):
                self.into(argument, to, True)
            elif shape == tree.ARRAY:
                self.emit("MAKE_ARRAY", holder := self.array(argument))
                self.emit("SHARE", to, holder)
            elif slot in links:
                self._pass_untyped(argument, to, bank[first + links[slot]])
            else:
                self.emit("SHARE", to, self.as_it_is(argument))
        self.place = node.at
        self.call(node.name, bank[first], count)
        for argument in (node.arguments[slot] for slot in links):
            if isinstance(argument, Variable) and argument.slot == tree.GLOBAL:
                self.follow_link(argument)
        self.used = first + 1
        return bank[first]


def _is_one_byte(node: Node) -> bool:
    return isinstance(node, Constant) and isinstance(node.value, bytes) and len(node.value) <= 1
