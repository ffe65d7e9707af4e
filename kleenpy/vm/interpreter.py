"""The interpreter's loop and the verifier, both made from the table of opcodes."""

from __future__ import annotations

from kleenpy.native.language import Words, constant, kernel, outlined
from kleenpy.native.table import section, section_size, within
from kleenpy.vm import (
    arithmetic,
    control,
    csv,
    elements,
    fields,
    formats,
    numbers,
    reader,
    regexes,
    settings,
    sorting,
    streams,
    strings,
    system,
    totals,
    values,
)
from kleenpy.vm.layout import CODE, PAUSED, SHARING, Instruction, Matcher, Shared, Value, Vm
from kleenpy.vm.opcodes import FIRST_FOR_SCRIPTS, NUMBERS, OPCODES, OPERANDS, Opcode
from kleenpy.vm.sed import commands
from kleenpy.vm.sed.spaces import Script
from kleenpy.vm.totals import ROW

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

OPCODE_COUNT, ENTER, HALT = len(OPCODES), NUMBERS["ENTER"], NUMBERS["HALT"]
ROLES = constant(b"".join(opcode.roles.encode().ljust(OPERANDS, b"-") for opcode in OPCODES))
_CASTS = {"r": "Value", "w": "Value", "u": "Value", "x": "Matcher", "e": "Instruction"}
_MODULES = (
    arithmetic,
    control,
    csv,
    elements,
    fields,
    formats,
    numbers,
    reader,
    regexes,
    settings,
    sorting,
    streams,
    strings,
    system,
    totals,
    values,
    commands,
)


def kernel_of(opcode: Opcode) -> Any:
    module, name = opcode.kernel.split(".")
    (found,) = (each for each in _MODULES if each.__name__.endswith(f".{module}"))
    return getattr(found, name)


def _case(number: int, opcode: Opcode) -> list[str]:
    operands = [
        f"{_CASTS.get(role, '')}(here.{field})"
        for role, field in zip(opcode.roles, "abcd", strict=False)
        if role != "j"
    ]
    chooses_next = kernel_of(opcode).__annotations__["return"] == "Instruction"
    machine = f"{kernel_of(opcode).__annotations__.get('script', 'Vm')}(vm)"
    lines = [f"{opcode.name}({', '.join([machine, *['here'] * chooses_next, *operands])})"]
    check = [] if opcode.is_pure else ["if vm.status:", "    break"]
    poll = ["budget -= 1", "if not budget:", "    vm.at = here", "    return True", "continue"]
    if chooses_next:
        lines = [f"following = {lines[0]}", *check, "here = following", *poll]
    elif "j" in opcode.roles:
        jump = ["here = Instruction(here.a)", *poll]
        lines = [
            f"jumps = {lines[0]}",
            *check,
            "if jumps:",
            *(f"    {line}" for line in jump),
            "here += 1",
            "continue",
        ]
    else:
        lines += [*check, "here += 1", "continue"]
    return [f"if opcode == {number}:", *(f"    {line}" for line in lines)]


def _make_loop() -> Callable[[Vm], bool]:
    """LLVM turns a row of up to 64 tests into one jump through a table, so the inlined kernels come first.

    Adding a zero that it cannot see keeps it from dividing the rows elsewhere.
    """
    cases = []
    for is_inlined in True, False:
        for number, opcode in enumerate(OPCODES):
            cases += (
                _case(number, opcode)
                if (kernel_of(opcode).__dict__["role"] == "inlined") == is_inlined
                else []
            )
        cases.append("opcode += vm.zero")
    lines = [
        "def run(vm: Vm) -> bool:",
        "    here, budget = vm.at, vm.budget",
        "    while True:",
        "        opcode = here.opcode",
        *(f"        {line}" for line in cases),
        "        break",
        f"    vm.at = here + 1 if vm.status == {PAUSED} else here",
        "    return False",
    ]
    names: dict[str, Any] = {opcode.name: kernel_of(opcode) for opcode in OPCODES}
    names |= {"__name__": __name__, "Vm": Vm, "Value": Value, "Matcher": Matcher, "Instruction": Instruction}
    names["Script"] = Script
    exec("\n".join(lines), names)
    loop: Callable[[Vm], bool] = outlined(names["run"])
    return loop


run = _make_loop()
"""From `vm.at` until the status changes; or, and then it returns true, for `vm.budget` jumps and calls."""


@kernel
def link_code(vm: Vm, count: int) -> bool:
    """Copy the table's code with addresses for operands. False if one is out of range, or it has no end."""
    code = Instruction(section(vm.table, CODE))
    for at in range(count):
        given, linked, register = Words(code + at), Words(vm.code + at), 0
        if not within(given[0], OPCODE_COUNT if vm.has_spaces else FIRST_FOR_SCRIPTS):
            return False
        linked[0], (vm.code + at).place = given[0], (code + at).place
        for index in range(OPERANDS):
            role, operand, limit = ROLES[OPERANDS * given[0] + index], given[1 + index], 1
            linked[1 + index] = operand
            if role == ord("r") or role == ord("w") or role == ord("u"):
                register, limit, linked[1 + index] = (
                    operand,
                    vm.register_count,
                    (vm.registers + operand).address,
                )
            elif role == ord("j") or role == ord("e"):
                limit, linked[1 + index] = count, (vm.code + operand).address
            elif role == ord("x"):
                limit, linked[1 + index] = vm.header.regex_count + 1, (vm.matchers + operand).address
            elif role == ord("l") or role == ord("s"):
                limit = 1 + (vm.register_count - register if role == ord("l") else register)
            elif role == ord("t"):
                operand, limit = operand & ROW, section_size(vm.table, SHARING) // Shared.item_size
            elif role == ord("n"):
                limit = 1 << 56
            if not within(operand, limit) or role == ord("e") and (code + operand).opcode != ENTER:
                return False
    return count > 0 and (code + count - 1).opcode == HALT
