"""Runs a program in the interpreter or as machine code, and decides when it is to be compiled.

The problem: the interpreter spends most of a computing program's time on finding the next instruction and
its operands, but LLVM takes longer to load than most programs take to run. So a program is compiled once it
has computed for as long as compiling will take. As in renting skis before buying them (Karlin, Manasse,
Rudolph and Sleator, "Competitive snoopy caching", 1988), no run then takes more than twice as long as it
need have. The code is the interpreter specialized to the program (Futamura, 1971): for `ADD s, s, t0` it is
the kernel `add`, inlined, on those registers.

What always holds: whenever machine code returns, the machine is in a state that the interpreter could have
left, with the same registers and stack. So either goes on from where the other stopped, and waiting for
input, signals, faults and totals need nothing of their own. Machine code takes over at the start of a loop
or of a function.
"""

from __future__ import annotations

from kleenpy.native.language import Words, from_c_int, kernel
from kleenpy.native.primitives import invoke
from kleenpy.native.threads import Time, now, pthread_create, pthread_join
from kleenpy.vm.interpreter import run
from kleenpy.vm.layout import IS_HOT, PAUSED, Vm
from kleenpy.vm.values import fail

# What machine code returns: the status has changed; the budget is spent; or it has no code for `vm.at`.
STOPPED, POLLED, DECLINED = range(3)

# After so many jumps and calls the machine returns, so that its host can see a signal.
POLL_INTERVAL = 1 << 20
SAMPLE = 1 << 14  # jumps and calls, which are timed together
# A program that makes fewer jumps for each record spends its time in kernels, which compiling does not speed.
JUMPS_PER_RECORD = 32


@kernel
def _is_time_to_compile(vm: Vm, nanoseconds: int, records: int) -> bool:
    """A sample has taken so long, and read so many. True only once."""
    if not vm.patience or records * JUMPS_PER_RECORD > SAMPLE:
        return False
    vm.patience = max(vm.patience - max(nanoseconds, 1), 0)
    return not vm.patience


@kernel
def _compile(vm: Vm) -> None:
    """On a new thread, since on this one Python might run a signal's handler, and drop what it raised."""
    thread = Words(vm.decimal)
    if not vm.host.compile_program:
        fail(vm, IS_HOT)
    elif from_c_int(pthread_create(thread, 0, vm.host.compile_program, vm)) == 0:
        pthread_join(thread[0], 0)


@kernel
def _interpret_sample(vm: Vm) -> bool:
    began, records, vm.budget = now(Time(vm.decimal)) if vm.patience else 0, vm.records, SAMPLE
    if not run(vm):
        return False
    if _is_time_to_compile(vm, now(Time(vm.decimal)) - began, vm.records - records):
        _compile(vm)
    return not vm.status


@kernel
def run_program(vm: Vm) -> bool:
    """From `vm.at` until the status changes; or, and then it is true, until the poll interval is over."""
    left = POLL_INTERVAL
    while left > 0 and not vm.compiled:
        if not _interpret_sample(vm):
            return False
        left -= SAMPLE
    while left > 0:
        vm.budget = left
        outcome = invoke(vm.compiled, vm, 0)
        if outcome != DECLINED:
            vm.at += int(vm.status == PAUSED)
            return outcome == POLLED
        left, vm.budget = vm.budget - 1, 1
        if not run(vm):
            return False
    return True
