"""Walks the tree.

A call of an awk function is a few calls of Python methods, with no C frame between them. That is what
lets a program recurse as deeply as the limit allows, so nothing on that path may go through `map`,
`*arguments` or a generator.
"""

import errno
import os
from collections.abc import Callable
from typing import Any

from kleenpy.base import limits
from kleenpy.base.errors import FileError
from kleenpy.base.source import encode
from kleenpy.files.streams import Output
from kleenpy.languages.awk import tree
from kleenpy.languages.awk.escapes import assignment
from kleenpy.languages.awk.reference.builtins import Builtins, RegexText
from kleenpy.languages.awk.reference.records import Reader, Record
from kleenpy.languages.awk.reference.sorting import sorted_keys
from kleenpy.languages.awk.reference.state import State
from kleenpy.languages.awk.reference.streams import Streams
from kleenpy.languages.awk.reference.values import (
    NO_FIELD,
    UNSET,
    Array,
    Fault,
    InputText,
    Scalar,
    Slot,
    Untyped,
    Value,
    calculate,
    is_true,
    to_number,
    to_whole,
)
from kleenpy.languages.awk.tree import Element, Field, Node, Variable
from kleenpy.vm.invocation import Invocation, Operands, Unreadable, runtime_error

Place = Slot | int  # or a field's number


class _Jump(Exception):
    """`break`, `continue`, `next`, `nextfile`, `exit` or `return`."""

    def __init__(self, keyword: str, value: Scalar = UNSET) -> None:
        self.keyword, self.value = keyword, value


class Interpreter:
    """The method `_run_kind` runs a node of that kind. A statement gives None."""

    def __init__(
        self, program: tree.Program, invocation: Invocation, operands: Operands, output: Output
    ) -> None:
        self.program, self.invocation, self.operands = program, invocation, operands
        self.state = state = State(invocation)
        self.text = state.text
        self.streams = Streams(output, self._environment)
        self.builtins = Builtins(state, self.streams, self._call_by_name)
        self.methods: dict[type, Callable[[Any], Any]] = {
            kind: getattr(self, "_run_" + kind.__name__.lower())
            for kind in Node.__subclasses__()
            if kind is not tree.Case
        }
        self.parameters, self.depth = Array(), 0
        self.open_ranges: set[tree.Range] = set()
        self.part = "BEGIN"
        self.status, self.has_exited = 0, False
        self.reader: Reader | None = None
        self.input_name, self.next_operand, self.has_named_input = "", 1, False

    def run(self) -> None:
        try:
            for name, text in self.invocation.assignments:
                self._assign_from_outside(name, text)
            self._until_exit(self._begin_and_rules)
            if self.reader:
                self._release_input()
            self._until_exit(lambda: self._run_part("END", self.program.end))
        except Fault as fault:
            record = to_whole(self.state.setting(b"FNR")) if self.input_name else 0
            error = runtime_error(self.program.source, fault.at or 0, str(fault), self.input_name, record)
            raise (error if fault.at is not None else type(error)(str(fault))) from None
        finally:
            self.streams.finish()

    def _until_exit(self, run: Callable[[], object]) -> None:
        try:
            run()
        except _Jump:
            self.has_exited = True

    def _begin_and_rules(self) -> None:
        self._run_part("BEGIN", self.program.begin)
        while self.program.reads_input and (record := self._main_record()) is not None:
            self.state.set_field(0, record)
            if self._run_part("rules", self.program.rules) == "nextfile":
                self._end_file()

    def _run_part(self, part: str, block: tree.Block) -> str:
        """Returns `next` or `nextfile` if that ended it."""
        outer, self.part = self.part, part
        try:
            self.value(block)
        except _Jump as jump:
            if jump.keyword == "exit":
                raise
            return jump.keyword
        finally:
            self.part = outer
        return ""

    # The main input.

    def _main_record(self) -> InputText | None:
        while self.reader or self._open_next():
            assert self.reader
            if (record := self._record_of(self.reader)) is not None:
                self.state.count(b"NR")
                self.state.count(b"FNR")
                return record
            self._end_file()
        return None

    def _record_of(self, reader: Reader) -> InputText | None:
        separator = self.state.setting_text(b"RS")
        record: Record | None
        if self.state.is_csv:
            record = reader.csv_record()
        else:
            record = reader.record(self.state.regex(separator) if len(separator) > 1 else separator)
        if record:
            self.state.globals[b"RT"] = record[1]
        return InputText(record[0]) if record else None

    def _open_next(self) -> bool:
        state = self.state
        while self.next_operand < to_number(state.setting(b"ARGC")):
            index, self.next_operand = self.next_operand, self.next_operand + 1
            given = state.argv.get(b"%d" % index)
            if not isinstance(given, float | bytes) or not (operand := self.text(given)):
                continue
            state.globals[b"ARGIND"] = float(index)
            if assigned := assignment(operand):
                self._assign_from_outside(*assigned)
                continue
            self.has_named_input = True
            if self._open(operand):
                return True
        while not self.has_named_input and (path := self.operands.unlisted()) is not None:
            if self._open(path):
                return True
        return False

    def _open(self, path: bytes) -> bool:
        state, unreadable = self.state, None
        state.globals[b"FILENAME"] = InputText(path)
        if self.has_named_input or path != b"-":
            state.globals[b"FNR"] = 0.0
        state.set_errno(0)
        self.streams.standard_output.flush()
        try:
            self.reader = Reader(self.operands.open(path), self.streams.standard_output.flush)
            self.input_name = self.reader.source.name
        except Unreadable as error:
            unreadable = error
            state.set_errno(error.errno)
        if self.program.begin_file.statements:
            state.set_field(0, NO_FIELD)
        if self._run_part("BEGINFILE", self.program.begin_file):
            self._end_file()
        elif unreadable and unreadable.errno == errno.EISDIR:
            self.operands.warn(f"{os.fsdecode(path)} is a folder, so it is skipped")
        elif unreadable:
            raise unreadable
        return self.reader is not None

    def _end_file(self) -> None:
        if self.reader:
            self._run_part("ENDFILE", self.program.end_file)
            self.reader = None
            self._release_input()

    def _release_input(self) -> None:
        self.streams.standard_output.flush()
        self.operands.close()

    def _assign_from_outside(self, name: str, text: bytes) -> None:
        if name in self.program.functions or isinstance(self.state.globals.get(name.encode()), Array):
            raise Fault(f"`{name}` is not a scalar, so the command line cannot set it")
        self.state.set_global(name.encode(), InputText(text))

    def _environment(self) -> dict[bytes, bytes]:
        environ = self.state.environ
        return {name: self.text(value) for name, value in environ.items() if isinstance(value, float | bytes)}

    # Variables, elements and fields.

    def _slot(self, node: Variable | Element) -> Slot:
        """It exists from now on."""
        if isinstance(node, Element):
            array, key = self._array(node.array), self._key(node.subscripts)
        else:
            array, key = (
                self.state.globals if node.slot == tree.GLOBAL else self.parameters,
                node.name.encode(),
            )
        if key not in array:
            array[key] = Untyped()
        return array, key

    def _key(self, subscripts: tuple[tree.Expression, ...]) -> bytes:
        values = [self.value(each) for each in subscripts]
        return self.state.setting_text(b"SUBSEP").join([self.text(value) for value in values])

    def _content(self, slot: Slot) -> Value:
        array, key = slot
        if array is self.state.globals and key == b"NF":
            return float(len(self.state.fields()))
        value = origin = array.get(key, Untyped())
        while isinstance(origin, Untyped) and origin.origin:
            origin = origin.origin[0].get(origin.origin[1], UNSET)
        return origin if isinstance(origin, Array) else value

    def _settle(self, slot: Slot, value: Array | Scalar) -> None:
        """An untyped variable gets its type, and so do those that were passed to it."""
        while isinstance(old := slot[0].get(slot[1]), Untyped):
            slot[0][slot[1]] = value
            if not old.origin:
                return
            slot = old.origin
        if old is not None and isinstance(value, Array):
            raise Fault("a scalar cannot be used as an array")

    def _array(self, node: Variable | Element) -> Array:
        slot = self._slot(node)
        if not isinstance(value := self._content(slot), Array):
            self._settle(slot, value := Array())
        return value

    def _place(self, node: tree.Place) -> Place:
        return to_whole(self.value(node.number)) if isinstance(node, Field) else self._slot(node)

    def _load(self, place: Place) -> Scalar:
        if isinstance(place, int):
            return self.state.field(place)
        if isinstance(value := self._content(place), Array):
            raise Fault("an array cannot be used as a scalar")
        if isinstance(value, Untyped):
            self._settle(place, value := UNSET)
        return value

    def _store(self, place: Place, value: Scalar) -> None:
        if isinstance(place, int):
            self.state.set_field(place, value)
            return
        self._load(place)
        if place[0] is self.state.globals:
            self.state.set_global(place[1], value)
        else:
            place[0][place[1]] = value

    def _argument(self, node: tree.Expression) -> Value:
        """An array is passed itself, and what is untyped by its slot."""
        if not isinstance(node, Variable | Element):
            return self.value(node)
        slot = self._slot(node)
        value = self._content(slot)
        return Untyped(slot) if isinstance(value, Untyped) else value

    # Expressions.

    def value(self, node: Node) -> Scalar:
        try:
            value: Scalar = self.methods[type(node)](node)
        except Fault as fault:
            fault.at = node.at if fault.at is None else fault.at
            raise fault.with_traceback(None) from None
        return value

    def _regex_text(self, node: tree.Expression) -> Scalar:
        return RegexText(encode(node.text)) if isinstance(node, tree.Regex) else self.value(node)

    def _matches(self, text: Scalar, regex: Scalar) -> float:
        return float(self.state.regex(self.text(regex)).find(self.text(text), 0) is not None)

    def _run_constant(self, node: tree.Constant) -> Scalar:
        return node.value

    def _run_regex(self, node: tree.Regex) -> Scalar:
        return self._matches(self.state.field(0), encode(node.text))

    def _run_variable(self, node: tree.Place) -> Scalar:
        return self._load(self._place(node))

    _run_field = _run_element = _run_variable

    def _run_member(self, node: tree.Member) -> Scalar:
        key = self._key(node.subscripts)
        return float(key in self._array(node.array))

    def _run_unary(self, node: tree.Unary) -> Scalar:
        operand = self.value(node.operand)
        if node.operator == "!":
            return float(not is_true(operand))
        return -to_number(operand) if node.operator == "-" else to_number(operand)

    def _run_arithmetic(self, node: tree.Arithmetic) -> Scalar:
        return calculate(node.operator, to_number(self.value(node.left)), to_number(self.value(node.right)))

    def _run_compare(self, node: tree.Compare) -> Scalar:
        return float(self.state.compare(node.operator, self.value(node.left), self.value(node.right)))

    def _run_logical(self, node: tree.Logical) -> Scalar:
        left = is_true(self.value(node.left))
        return float(left if left == (node.operator == "||") else is_true(self.value(node.right)))

    def _run_concatenate(self, node: tree.Concatenate) -> Scalar:
        values = [self.value(part) for part in node.parts]
        return b"".join([self.text(value) for value in values])

    def _run_match(self, node: tree.Match) -> Scalar:
        return self._matches(self.value(node.text), self._regex_text(node.regex))

    def _run_choice(self, node: tree.Choice) -> Scalar:
        return self.value(node.if_true if is_true(self.value(node.condition)) else node.if_false)

    def _run_assign(self, node: tree.Assign) -> Scalar:
        value, place = self.value(node.value), self._place(node.target)
        old = to_number(self._load(place)) if node.operator else 0.0
        if node.operator:
            value = calculate(node.operator, old, to_number(value))
        self._store(place, value)
        return old if node.gives_old else value

    def _run_builtin(self, node: tree.Builtin) -> Scalar:
        arguments: list[Any] = []
        for kind, each in zip(
            tree.BUILTINS[node.name].upper().ljust(len(node.arguments)), node.arguments, strict=False
        ):
            if kind == "A" and isinstance(each, Variable | Element):
                arguments.append(self._array(each))
            elif kind == "P":
                return self._substitute(node.name == "gsub", arguments[0], arguments[1], each)
            elif kind == "E":
                arguments.append(self._argument(each))
            else:
                arguments.append(self._regex_text(each) if kind == "R" else self.value(each))
        return self.builtins.call(node.name, arguments)

    def _substitute(
        self, is_global: bool, regex: Scalar, replacement: Scalar, target: tree.Expression
    ) -> Scalar:
        place = self._place(target) if isinstance(target, tree.Place) else None
        old = self.value(target) if place is None else self._load(place)
        new, count = self.builtins.substitute(regex, replacement, old, is_global)
        if count and place is not None:
            self._store(place, new)
        return float(count)

    def _run_call(self, node: tree.Call) -> Scalar:
        return self._call(
            self.program.functions[node.name], [self._argument(each) for each in node.arguments]
        )

    def _call_by_name(self, name: bytes, arguments: list[Value]) -> float:
        if not (function := self.program.functions.get(name.decode("latin-1"))):
            raise Fault(f"`{os.fsdecode(name)}` is neither an order, such as `@val_num_asc`, nor a function")
        return to_number(self._call(function, arguments))

    def _call(self, function: tree.Function, arguments: list[Value]) -> Scalar:
        if self.depth >= limits.AWK_CALL_DEPTH:
            raise Fault(f"calls are nested deeper than the limit of {limits.AWK_CALL_DEPTH:,}")
        outer, self.parameters = (
            self.parameters,
            Array(zip(map(str.encode, function.parameters), arguments, strict=False)),
        )
        self.depth += 1
        try:
            self.value(function.body)
        except _Jump as jump:
            if jump.keyword != "return":
                raise jump.with_traceback(None) from None
            return jump.value
        finally:
            self.parameters, self.depth = outer, self.depth - 1
        return UNSET

    def _run_getline(self, node: tree.Getline) -> Scalar:
        name = self.text(self.value(node.origin)) if node.origin else b""
        place = self._place(node.target) if node.target else 0
        if node.origin:
            try:
                record = self._record_of(self.streams.reader(node.redirection, name))
            except (OSError, FileError) as error:
                self.state.set_errno(getattr(error, "errno", 0) or errno.EIO)
                return -1.0
        elif self.part in ("BEGINFILE", "ENDFILE"):
            raise Fault(f"in {self.part}, `getline` needs a file or a command to read")
        else:
            record = self._main_record()
        if record is not None:
            self._store(place, record)
        return float(record is not None)

    # Statements.

    def _run_print(self, node: tree.Print) -> None:
        state = self.state
        name = self.value(node.destination) if node.destination else b""
        if node.is_formatted:
            text = self.text(self.builtins.call("sprintf", [self.value(each) for each in node.operands]))
        else:
            columns = [self._column(each) for each in node.operands]
            text = state.setting_text(b"OFS").join(columns) + state.setting_text(b"ORS")
        if node.destination:
            self.streams.write(node.redirection, self.text(name), text)
        else:
            self.streams.standard_output.write(text)

    def _column(self, node: tree.Expression) -> bytes:
        place = self._place(node) if isinstance(node, Field) else None
        text = self.text(self.value(node) if place is None else self._load(place), b"OFMT")
        return text if place == 0 else self.state.column(text)

    def _run_block(self, node: tree.Block) -> None:
        for statement in node.statements:
            self.value(statement)

    def _run_if(self, node: tree.If) -> None:
        self.value(node.if_true if is_true(self.value(node.condition)) else node.if_false)

    def _goes_on_after(self, body: Node, own_jumps: tuple[str, ...] = ("break", "continue")) -> bool:
        try:
            self.value(body)
        except _Jump as jump:
            if jump.keyword not in own_jumps:
                raise
            return jump.keyword == "continue"
        return True

    def _run_loop(self, node: tree.Loop) -> None:
        goes_on = not node.tests_first or is_true(self.value(node.condition))
        while goes_on and self._goes_on_after(node.body):
            self.value(node.step)
            goes_on = is_true(self.value(node.condition))

    def _run_forin(self, node: tree.ForIn) -> None:
        array, order = self._array(node.array), self.state.procinfo.get(b"sorted_in")
        order = self.text(order) if isinstance(order, float | bytes) else b""
        for key in sorted_keys(array, order, self.state, self._call_by_name):
            self._store(self._slot(node.variable), key)
            if not self._goes_on_after(node.body):
                break

    def _run_switch(self, node: tree.Switch) -> None:
        subject, labels = self.value(node.subject), [case.label for case in node.cases]
        chosen = next((label for label in labels if label and self._is_case(subject, label)), None)
        for case in node.cases[labels.index(chosen) :] if chosen in labels else ():
            if not self._goes_on_after(case.body, ("break",)):
                break

    def _is_case(self, subject: Scalar, label: tree.Constant | tree.Regex) -> bool:
        if isinstance(label, tree.Regex):
            return bool(self._matches(subject, encode(label.text)))
        return self.state.compare("==", subject, label.value)

    def _run_jump(self, node: tree.Jump) -> None:
        allowed = {"next": ("rules",), "nextfile": ("rules", "BEGINFILE")}.get(node.keyword)
        if allowed and self.part not in allowed:
            raise Fault(f"`{node.keyword}` cannot be used in a function that {self.part} calls")
        raise _Jump(node.keyword)

    def _run_exit(self, node: tree.Exit) -> None:
        if node.status:
            self.status = to_whole(self.value(node.status)) & 0xFF
        raise _Jump("exit")

    def _run_return(self, node: tree.Return) -> None:
        raise _Jump("return", self.value(node.value) if node.value else UNSET)

    def _run_delete(self, node: tree.Delete) -> None:
        array = self._array(node.array)
        deleted = array.pop(self._key(node.subscripts), None) if node.subscripts else array
        if isinstance(deleted, Array):
            deleted.empty()

    def _run_range(self, node: tree.Range) -> None:
        if node in self.open_ranges or is_true(self.value(node.first)):
            self.open_ranges.add(node)
            if is_true(self.value(node.last)):
                self.open_ranges.remove(node)
            self.value(node.action)
