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
def push_frame(vm: Vm, here: Instruction, saved: int) -> Value:
    """Where to save so many registers. Null if it fails."""
    stack = vm.stack
    if vm.depth >= vm.host.call_depth:
        fail(vm, TOO_DEEP)
        return Value(0)
    if not reserve(stack, saved * Value.item_size + WORD):
        vm.status = OUT_OF_MEMORY
        return Value(0)
    top = Value(stack.data + stack.size)
    stack.size += saved * Value.item_size + WORD
    vm.depth += 1
    Words(top + saved)[0] = here.address
    return top


@inlined
def save(vm: Vm, top: Value, register: Value) -> None:
    kind = register.kind
    top.kind, top.number, top.block, register.block = kind, register.number, register.block, Block(0)
    if kind > NUMBER:
        top.text, top.size = register.text, register.size


@inlined
def pass_argument(vm: Vm, parameter: Value, argument: Value) -> None:
    if argument.kind <= NUMBER:
        parameter.kind, parameter.number = argument.kind, argument.number
    else:
        view(vm, parameter, argument)
        parameter.block, argument.block, argument.kind = argument.block, parameter.block, UNSET


@inlined
def pass_nothing(vm: Vm, parameter: Value) -> None:
    parameter.kind, parameter.number = UNSET, 0.0


@inlined
def call(
    vm: Vm, here: Instruction, entry: Instruction, arguments: Value, count: int, saved: int
) -> Instruction:
    top = push_frame(vm, here, saved)
    if not top:
        return here
    for index in range(saved):
        save(vm, top + index, arguments - saved + index)
    for index in range(entry.b):
        if index < count:
            pass_argument(vm, Value(entry.a) + index, arguments + index)
        else:
            pass_nothing(vm, Value(entry.a) + index)
    return entry + 1


@inlined
def let_go(vm: Vm, parameter: Value) -> None:
    """Of an array or a long text, or the next append to that would copy it."""
    if parameter.block and (parameter.kind == ARRAY or parameter.block.capacity > SHORT):
        unset(vm, parameter)


@inlined
def pop_frame(vm: Vm, saved: int) -> Value:
    """Where so many registers were saved."""
    vm.depth -= 1
    vm.stack.size -= saved * Value.item_size + WORD
    return Value(vm.stack.data + vm.stack.size)


@inlined
def restore(vm: Vm, register: Value, top: Value) -> None:
    drop(vm, register.block)
    register.kind, register.number, register.block = top.kind, top.number, top.block
    if top.kind > NUMBER:
        register.text, register.size = top.text, top.size


@inlined
def _leave(vm: Vm, caller: Instruction) -> None:
    entry = Instruction(caller.a)
    for index in range(entry.b):
        let_go(vm, Value(entry.a) + index)
    top = pop_frame(vm, caller.d)
    for index in range(caller.d):
        restore(vm, Value(caller.b) - caller.d + index, top + index)


@inlined
def latest_call(vm: Vm) -> Instruction:
    return Instruction(Words(vm.stack.data + vm.stack.size)[-1] if vm.depth else 0)


@inlined
def hand_back(vm: Vm, caller: Instruction, value: Value) -> None:
    store(vm, Value(caller.b), value)


@inlined
def give_result(vm: Vm, here: Instruction, value: Value) -> Instruction:
    caller = latest_call(vm)
    if not caller:
        return here + 1
    hand_back(vm, caller, value)
    _leave(vm, caller)
    return caller + 1


# A compiled call or return is made of these, with no loops.
STEPS = push_frame, save, pass_argument, pass_nothing, latest_call, hand_back, let_go, pop_frame, restore


@outlined
def unwind_to(vm: Vm, entry: Instruction) -> None:
    """Go back into the latest call of that function."""
    while vm.depth and latest_call(vm).a != entry.address:
        _leave(vm, latest_call(vm))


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
