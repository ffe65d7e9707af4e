"""Jumps and calls. A kernel that returns a truth value jumps if it is true.

A call's arguments are a run of the caller's temporaries, and its result replaces the first. A call that
may come back to the caller saves the registers before that run, so nothing else knows about frames.
"""

from __future__ import annotations

from kleenpy.native.buffer import reserve
from kleenpy.native.language import WORD, Words, inlined, kernel, outlined
from kleenpy.scan.stage import OUT_OF_MEMORY
from kleenpy.vm.formats import text_of
from kleenpy.vm.layout import ARRAY, FAULT_COUNT, NUMBER, TOO_DEEP, UNSET, Block, Instruction, Value, Vm
from kleenpy.vm.numbers import is_true
from kleenpy.vm.values import SHORT, blame, drop, fail, set_number, store, unset, view


@inlined
def jump(vm: Vm) -> bool:
    return True


@inlined
def if_true(vm: Vm, value: Value, wanted: int) -> bool:
    return is_true(vm, value) == wanted


@inlined
def if_less(vm: Vm, left: Value, right: Value) -> bool:
    return left.number < right.number


@inlined
def unless_less(vm: Vm, left: Value, right: Value) -> bool:
    return not left.number < right.number


@inlined
def if_at_most(vm: Vm, left: Value, right: Value) -> bool:
    return left.number <= right.number


@inlined
def unless_at_most(vm: Vm, left: Value, right: Value) -> bool:
    return not left.number <= right.number


@inlined
def if_equal(vm: Vm, left: Value, right: Value) -> bool:
    return left.number == right.number


@inlined
def unless_equal(vm: Vm, left: Value, right: Value) -> bool:
    return left.number != right.number


@inlined
def step_if_less(vm: Vm, counter: Value, step: Value, bound: Value) -> bool:
    set_number(counter, counter.number + step.number)
    return counter.number < bound.number


@inlined
def step_if_at_most(vm: Vm, counter: Value, step: Value, bound: Value) -> bool:
    set_number(counter, counter.number + step.number)
    return counter.number <= bound.number


@inlined
def if_kind(vm: Vm, value: Value, kind: int, wanted: int) -> bool:
    return (value.kind == kind) == wanted


@kernel
def enter(vm: Vm, parameters: Value, count: int) -> None:
    """Only tells a call where a function's parameters are."""


@inlined
def call(
    vm: Vm, here: Instruction, entry: Instruction, arguments: Value, count: int, saved: int
) -> Instruction:
    stack = vm.stack
    if vm.depth >= vm.host.call_depth:
        fail(vm, TOO_DEEP)
        return here
    if not reserve(stack, saved * Value.item_size + WORD):
        vm.status = OUT_OF_MEMORY
        return here
    top, register = Value(stack.data + stack.size), arguments - saved
    stack.size += saved * Value.item_size + WORD
    vm.depth += 1
    for _ in range(saved):
        top.kind, top.number, top.block, register.block = (
            register.kind,
            register.number,
            register.block,
            Block(0),
        )
        if top.kind > NUMBER:
            top.text, top.size = register.text, register.size
        top, register = top + 1, register + 1
    Words(top)[0] = here.address
    parameter = Value(entry.a)
    for index in range(entry.b):
        argument = arguments + index
        if index >= count:
            parameter.kind, parameter.number = UNSET, 0.0
        elif argument.kind <= NUMBER:
            parameter.kind, parameter.number = argument.kind, argument.number
        else:
            view(vm, parameter, argument)
            parameter.block, argument.block, argument.kind = argument.block, parameter.block, UNSET
        parameter += 1
    return entry + 1


@inlined
def _pop_frame(vm: Vm, caller: Instruction) -> None:
    """A parameter lets go of an array or a long text, or the next append to that would copy it."""
    entry = Instruction(caller.a)
    for index in range(entry.b):
        parameter = Value(entry.a) + index
        if parameter.block and (parameter.kind == ARRAY or parameter.block.capacity > SHORT):
            unset(vm, parameter)
    vm.depth -= 1
    vm.stack.size -= caller.d * Value.item_size + WORD
    top, register = Value(vm.stack.data + vm.stack.size), Value(caller.b) - caller.d
    for _ in range(caller.d):
        drop(vm, register.block)
        register.kind, register.number, register.block = top.kind, top.number, top.block
        if top.kind > NUMBER:
            register.text, register.size = top.text, top.size
        top, register = top + 1, register + 1


@inlined
def _caller(vm: Vm) -> Instruction:
    return Instruction(Words(vm.stack.data + vm.stack.size)[-1])


@inlined
def give_result(vm: Vm, here: Instruction, value: Value) -> Instruction:
    if not vm.depth:
        return here + 1
    caller = _caller(vm)
    store(vm, Value(caller.b), value)
    _pop_frame(vm, caller)
    return caller + 1


@outlined
def unwind_to(vm: Vm, entry: Instruction) -> None:
    """Go back into the latest call of that function."""
    while vm.depth and _caller(vm).a != entry.address:
        _pop_frame(vm, _caller(vm))


@kernel
def fail_with(vm: Vm, fault: int) -> None:
    fail(vm, min(fault, FAULT_COUNT - 1))


@outlined
def fail_on(vm: Vm, culprit: Value, fault: int) -> None:
    text, size = text_of(vm, culprit)
    blame(vm, text, size)
    fail_with(vm, fault)


@outlined
def unwind(vm: Vm) -> None:
    unwind_to(vm, Instruction(0))
