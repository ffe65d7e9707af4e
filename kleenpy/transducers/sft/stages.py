"""The symbolic route from end to end: the entry points for the rest of kleen.

machines = program_machines(parse_bek(source))    # one `st` for each step of the program
stages = compile_machine(machines[0])             # or of `recoding.connect(a, b)`, to fuse two
tables.tabulate(stages)                           # what the runtime caches and runs
"""

from dataclasses import dataclass

from kleenpy.symbolic.budgets import OverBudget
from kleenpy.syntax.bek_tree import Program
from kleenpy.transducers.sft.compose import compose
from kleenpy.transducers.sft.control import clear_dead, lift_control
from kleenpy.transducers.sft.explore import explore
from kleenpy.transducers.sft.invariants import strengthen
from kleenpy.transducers.sft.lookback import to_ksft
from kleenpy.transducers.sft.lower import lower
from kleenpy.transducers.sft.machine import Transducer
from kleenpy.transducers.sft.minimize import minimize
from kleenpy.transducers.sft.recoding import recoder


@dataclass(frozen=True)
class Stages:
    """A machine at each stage that it reached. Without a `ksft`, `obstacle` says why."""

    st: Transducer
    sft: Transducer | None = None
    ksft: Transducer | None = None
    obstacle: str = ""


def program_machines(program: Program) -> list[Transducer]:
    """A pipeline of `st`s whose two ends are `bytes` or `unicode`: `utf16` is recoded."""
    machines = lower(program)
    if program.input == "utf16":
        machines[:1] = _fused_if_possible(recoder("unicode", "utf16"), machines[0])
    if program.output == "utf16":
        machines[-1:] = _fused_if_possible(machines[-1], recoder("utf16", "unicode"))
    return machines


def _fused_if_possible(first: Transducer, second: Transducer) -> list[Transducer]:
    try:
        return [compose(first, second)]
    except OverBudget:
        return [first, second]


def compile_machine(machine: Transducer, minimizing: bool = True, may_write_early: bool = True) -> Stages:
    """Takes an `st` as far as the budgets allow. Its `st` is minimized only if that is what will run."""
    st, sft = lift_control(machine), None
    try:
        sft = explore(st)
        sft = minimize(sft, may_write_early) if minimizing else sft
        return Stages(st, sft, to_ksft(sft))
    except OverBudget as reason:
        return Stages(minimize_registers(st, may_write_early) if minimizing else st, sft, None, str(reason))


def minimize_registers(st: Transducer, may_write_early: bool = True) -> Transducer:
    """Minimizes a machine that keeps its registers, with the help of their invariants."""
    st = minimize(st, may_write_early)
    stronger = strengthen(st)
    return st if stronger == st else minimize(clear_dead(stronger), may_write_early)
