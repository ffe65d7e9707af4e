"""An NFST, run as the SST that its paths make."""

from __future__ import annotations

from kleenpy.runtime.kernels.sst.machine import Machine
from kleenpy.runtime.kernels.sst.walk import Block
from kleenpy.runtime.kernels.stage import BUFFER_LIMIT, REJECTED
from kleenpy.runtime.stages import StageKind, check_opened, connect

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.errors import KleenError
    from kleenpy.runtime.kernels.stage import Stage
    from kleenpy.runtime.runner import Runner

TABLE_BUDGET = 1 << 20  # 17 bytes each: see `States.capacity`
EAGER_BUDGET = 1 << 12  # transitions, at well under a microsecond each


class Kind(StageKind):
    def open(self, runner: Runner) -> Machine:
        machine = runner.new_stage(Machine)
        connect(machine, runner.core, "machine")
        machine.block = runner.shared(Block)
        machine.table_budget, machine.eager_budget = TABLE_BUDGET, EAGER_BUDGET
        check_opened(runner.core.open_machine(machine, runner.address_of(self.table), len(self.table)))
        return machine

    def error(self, stage: Stage, source: str) -> KleenError:
        from kleenpy.runtime.rejection import explain_holding, machine_rejection

        if stage.status == REJECTED:
            return machine_rejection(Machine(stage), self.table, source)
        error = super().error(stage, source)
        if stage.status == BUFFER_LIMIT:
            explain_holding(error, Machine(stage), self.table)
        return error

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        return machine_stats([Machine(stage) for stage in stages])


def machine_stats(machines: Sequence[Machine]) -> list[tuple[str, str]]:
    skipped, walked, simulated, flushes = (
        sum(getattr(machine, name) for machine in machines)
        for name in ("skipped_bytes", "walked_bytes", "simulated_bytes", "flushes")
    )
    table = "eager" if all(machine.is_complete for machine in machines) else "lazy"
    ways = ("vector skipping", skipped), ("table walk", walked), ("NFST simulation", simulated)
    shares = [f"{name} {count / (skipped + walked + simulated):.0%}" for name, count in ways if count]
    return [
        ("NFST states", str(machines[0].states.work.node_count)),
        ("SST states", str(max(machine.states.state_count for machine in machines))),
        ("classes", str(machines[0].states.class_count)),
        ("path", ", ".join([f"native {table} SST", *shares, *[f"{flushes} table flushes"] * bool(flushes)])),
        ("most input held", f"{max(machine.most_held for machine in machines)} bytes"),
    ]
