"""Writes a program as one LLVM function, in which each instruction is a block that calls its kernel.

The machine's registers stay in its memory. But a kernel that sees only a number is given a *copy* of the
register, which is written back after it. LLVM can then fold constants into the kernel, drop what it does for
texts, and keep the number in a CPU register for the whole of a loop.

A call is a jump, and a return is a choice among the function's callers, on the interpreter's own stack. So
recursion takes none of the thread's stack, and the machine can stop at any depth.
"""

from collections.abc import Callable, Iterable
from math import inf
from struct import pack
from typing import Any

from kleenpy.native.build.library import symbol_of
from kleenpy.native.language import WORD
from kleenpy.vm import control
from kleenpy.vm.interpreter import kernel_of
from kleenpy.vm.jit.program import NUMERIC, Program
from kleenpy.vm.jit.tiers import DECLINED, POLLED, STOPPED
from kleenpy.vm.layout import NUMBER, Instruction, Matcher, Value, Vm

_VM = "ptr %vm"
_TYPES = {"int": "i64", "bool": "i1"}  # Any other is a pointer, None too.
_FENCE = "double @llvm.arithmetic.fence.f64"
_COPIED = {"kind": "i64", "number": "double"}
# An access to a register, and one that is known to be to something else.
_REGISTER, _ELSEWHERE, _SELDOM = "!alias.scope !2", "!noalias !2", "!prof !3"
_METADATA = """!0 = distinct !{!0}
!1 = distinct !{!1, !0}
!2 = !{!1}
!3 = !{!"branch_weights", i32 1, i32 2000}
"""


def translate(program: Program, name: str) -> str:
    """The function takes the machine, and returns as `tiers.py` says."""
    return _Writer(program).function(name)


class _Writer:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.lines: list[str] = []
        self.copies: list[str] = []
        self.declarations: set[str] = set()
        self.exits: set[tuple[int, int]] = set()
        self.returning: set[int] = set()  # the functions that have a RETURN

    def function(self, name: str) -> str:
        program = self.program
        for field in "registers", "code", "matchers":
            self.emit(f"%{field} = load ptr, ptr {self.of_vm(field)}")
        budget = self.of_vm("budget")
        self.emit(f"store i64 {self.value(f'load i64, ptr {budget}')}, ptr %budget")
        at = self.value(f"load ptr, ptr {self.of_vm('at')}")
        self.choose(at, {start: self.block(start) for start in sorted(program.starts)}, "declined")
        self.emit(f"declined: ret i64 {DECLINED}")
        for each in sorted(program.compiled):
            self.emit(f"at{each}:")
            self.instruction(each)
        for function in sorted(self.returning):
            self.leave(function)
        for each, outcome in sorted(self.exits):
            self.emit(f"exit{outcome}.{each}:")
            self.emit(f"store ptr {self.place(each)}, ptr {self.of_vm('at')}")
            self.emit(f"store i64 {self.value('load i64, ptr %budget')}, ptr {budget}")
            self.emit(f"ret i64 {outcome}")
        head = [f"define i64 @{name}({_VM}, i64 %unused) nounwind {{", "%budget = alloca i64", *self.copies]
        return "\n".join([*head, *self.lines, "}", *sorted(self.declarations), _METADATA])

    def instruction(self, at: int) -> None:
        opcode, operands = step = self.program.code[at]
        if opcode.name == "CALL":
            return self.call(at, *operands)
        if opcode.name == "RETURN" and self.program.callers_at(at):
            return self.give_result(at, *operands)
        if kernel_of(opcode).__annotations__["return"] == "Instruction":
            return self.emit(f"br label %{self.exit(at, DECLINED)}")
        pairs = [pair for pair in zip(opcode.roles, operands, strict=True) if pair[0] != "j"]
        if opcode.name in NUMERIC:
            copies = {register: self.copy(register, bool(step.written())) for _, register in pairs}
            result = self.run(kernel_of(opcode), (copies[register] for _, register in pairs), _ELSEWHERE)
            for register in step.written():
                self.write_back(register, copies[register])
        else:
            result = self.run(kernel_of(opcode), [self.operand(*pair) for pair in pairs])
        if not opcode.is_pure:
            self.check_status(at)
        if not opcode.roles.startswith("j"):
            self.emit(f"br label %{self.block(at + 1)}")
        elif operands[0] > at:
            self.emit(f"br i1 {result}, label %{self.block(operands[0])}, label %{self.block(at + 1)}")
        else:
            self.emit(f"br i1 {result}, label %again{at}, label %{self.block(at + 1)}\nagain{at}:")
            self.poll(operands[0])

    def operand(self, role: str, number: int) -> str:
        if role in "rwu":
            return f"ptr {self.register(number)}"
        if role == "x":
            return f"ptr {self.offset('%matchers', number * Matcher.item_size)}"
        return f"ptr {self.place(number)}" if role == "e" else f"i64 {number}"

    def check_status(self, at: int) -> None:
        status = self.value(f"load i64, ptr {self.of_vm('status')}, {_ELSEWHERE}")
        self.exit_if(f"icmp ne i64 {status}, 0", self.exit(at, STOPPED))

    def poll(self, target: int) -> None:
        """Every cycle has a jump backwards or a call, so only those are counted."""
        left = self.value(f"sub i64 {self.value('load i64, ptr %budget')}, 1")
        self.emit(f"store i64 {left}, ptr %budget")
        self.exit_if(f"icmp eq i64 {left}, 0", self.exit(target, POLLED))
        self.emit(f"br label %{self.block(target)}")

    # Calls.

    def call(self, at: int, function: int, arguments: int, count: int, saved: int) -> None:
        top = self.run(control.push_frame, [f"ptr {self.place(at)}", f"i64 {saved}"], _ELSEWHERE)
        self.exit_if(f"icmp eq ptr {top}, null", self.exit(at, STOPPED))
        for index in range(saved):
            self.step(control.save, self.offset(top, index * Value.item_size), arguments - saved + index)
        first, parameter_count = self.program.code[function].operands
        for index in range(parameter_count):
            if index < count:
                self.step(control.pass_argument, first + index, arguments + index)
            else:
                self.step(control.pass_nothing, first + index)
        self.poll(function + 1)

    def give_result(self, at: int, register: int) -> None:
        function = self.program.function_at[at]
        assert function is not None
        caller = self.run(control.latest_call, [], _ELSEWHERE)
        self.exit_if(f"icmp eq ptr {caller}, null", self.exit(at, DECLINED))
        is_plain = register in self.program.plain
        value = self.copy(register) if is_plain else self.operand("r", register)
        self.run(control.hand_back, [f"ptr {caller}", value])
        if not is_plain:
            self.check_status(at)
        self.returning.add(function)
        self.emit(f"store ptr {caller}, ptr %caller{function}\nbr label %leave{function}")

    def leave(self, function: int) -> None:
        """A function's code is only reached by its own calls."""
        self.copies.append(f"%caller{function} = alloca ptr")
        self.emit(f"leave{function}:")
        first, parameter_count = self.program.code[function].operands
        for parameter in range(first, first + parameter_count):
            if parameter not in self.program.plain:
                self.step(control.let_go, parameter)
        calls = self.program.calls[function]
        caller = self.value(f"load ptr, ptr %caller{function}")
        self.choose(caller, {at: f"back{at}" for at in calls[1:]}, f"back{calls[0]}")
        for at in calls:
            _, arguments, _, saved = self.program.code[at].operands
            self.emit(f"back{at}:")
            top = self.run(control.pop_frame, [f"i64 {saved}"], _ELSEWHERE)
            for index in range(saved):
                self.step(
                    control.restore, arguments - saved + index, self.offset(top, index * Value.item_size)
                )
            self.emit(f"br label %{self.block(at + 1)}")

    def step(self, kernel: Callable[..., Any], *values: int | str) -> None:
        """Each is a register or a place on the stack. Of plain registers, it changes only the first value."""
        registers = [each for each in values if isinstance(each, int)]
        is_plain = self.program.plain.issuperset(registers)
        given = {each: self.copy(each) if is_plain else self.operand("u", each) for each in registers}
        arguments = [given[each] if isinstance(each, int) else f"ptr {each}" for each in values]
        self.run(kernel, arguments, _ELSEWHERE if is_plain else "")
        if is_plain and isinstance(values[0], int):
            self.write_back(values[0], arguments[0])

    # Registers.

    def copy(self, register: int, is_fenced: bool = False) -> str:
        """As an argument. It has the register's number, and no block.

        awk prints the sign of a NaN, which LLVM may change as it folds, say, `x * -1`. A fence stops that.
        """
        copy = f"%copy{len(self.copies)}"
        self.copies.append(f"{copy} = alloca [{Value.item_size // WORD} x i64]")
        if register in self.program.constants:
            kind, number = str(NUMBER), "0x" + pack(">d", self.program.constants[register]).hex()
        else:
            kind, number = (
                self.value(f"load {of}, ptr {self.register(register, field)}, {_REGISTER}")
                for field, of in _COPIED.items()
            )
            if register in self.program.plain:
                kind = self.value(f"and i64 {kind}, {NUMBER}")  # which shows LLVM that it is no text
        if is_fenced and not 0 < self.program.constants.get(register, 0) < inf:
            self.declarations.add(f"declare {_FENCE}(double)")
            number = self.value(f"call {_FENCE}(double {number})")
        for field, word in ("kind", f"i64 {kind}"), ("number", f"double {number}"), ("block", "ptr null"):
            self.emit(f"store {word}, ptr {self.offset(copy, Value.fields[field].offset)}")
        return f"ptr {copy}"

    def write_back(self, register: int, copy: str) -> None:
        for field, of in _COPIED.items():
            word = self.value(f"load {of}, ptr {self.offset(copy.split()[1], Value.fields[field].offset)}")
            self.emit(f"store {of} {word}, ptr {self.register(register, field)}, {_REGISTER}")

    def register(self, register: int, field: str = "kind") -> str:
        return self.offset("%registers", register * Value.item_size + Value.fields[field].offset)

    # LLVM's own words.

    def emit(self, line: str) -> None:
        self.lines.append(line)

    def value(self, operation: str) -> str:
        self.emit(f"{(name := f'%v{len(self.lines)}')} = {operation}")
        return name

    def offset(self, base: str, size: int) -> str:
        return self.value(f"getelementptr inbounds i8, ptr {base}, i64 {size}")

    def of_vm(self, field: str) -> str:
        return self.offset("%vm", Vm.fields[field].offset)

    def place(self, at: int) -> str:
        return self.offset("%code", at * Instruction.item_size)

    def run(self, kernel: Callable[..., Any], arguments: Iterable[str], note: str = "") -> str:
        typed = [_VM, *arguments]
        callee = f'{_TYPES.get(kernel.__annotations__["return"], "ptr")} @"{symbol_of(kernel)}"'
        self.declarations.add(f"declare {callee}({', '.join(each.split()[0] for each in typed)})")
        return self.value(f"call {callee}({', '.join(typed)}){note and ', '}{note}")

    def block(self, at: int) -> str:
        return f"at{at}" if at in self.program.compiled else self.exit(at, DECLINED)

    def exit(self, at: int, outcome: int) -> str:
        self.exits.add((at, outcome))
        return f"exit{outcome}.{at}"

    def exit_if(self, test: str, label: str) -> None:
        condition, rest = self.value(test), f"rest{len(self.lines)}"
        self.emit(f"br i1 {condition}, label %{label}, label %{rest}, {_SELDOM}\n{rest}:")

    def choose(self, instruction: str, labels: dict[int, str], otherwise: str) -> None:
        address, start = (self.value(f"ptrtoint ptr {each} to i64") for each in (instruction, "%code"))
        cases = " ".join(f"i64 {at * Instruction.item_size}, label %{label}" for at, label in labels.items())
        self.emit(f"switch i64 {self.value(f'sub i64 {address}, {start}')}, label %{otherwise} [{cases}]")
