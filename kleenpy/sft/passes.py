"""The symbolic route from end to end: the entry points for the rest of kleen.

machines = program_machines(parse_bek(source))    # one `st` for each step of the program
stages = compile_machine(machines[0])             # or of `recoding.connect(a, b)`, to fuse two
tables.tabulate(stages)                           # what the runtime caches and runs
"""

from dataclasses import dataclass

from kleenpy.sft.control import clear_dead, lift_control
from kleenpy.sft.explore import explore
from kleenpy.sft.invariants import strengthen
from kleenpy.sft.lookback import to_ksft
from kleenpy.sft.machine import Transducer
from kleenpy.sft.minimize import minimize
from kleenpy.sft.symbolic.budgets import OverBudget


@dataclass(frozen=True)
class Stages:
    """A machine at each stage that it reached. Without a `ksft`, `obstacle` says why."""

    st: Transducer
    sft: Transducer | None = None
    ksft: Transducer | None = None
    obstacle: str = ""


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
