"""Python's side of an NFST that runs as an SST, alone or in a row of `s` commands."""

from __future__ import annotations

from kleenpy.native import image
from kleenpy.native.language import word_at
from kleenpy.native.table import unpack
from kleenpy.scan.stage import BUFFER_LIMIT, REJECTED
from kleenpy.scan.stage_type import DamagedTable, StageType, check_opened, connect
from kleenpy.sst.machine import BIT_PARALLEL, CHEAPEST, MAPPED, PREFILTERED, SIMULATED, WALKED, Machine
from kleenpy.sst.row import Row
from kleenpy.sst.walk import Block

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.base.errors import KleenError
    from kleenpy.scan.runner import Runner
    from kleenpy.scan.stage import Stage


TABLE_BUDGET = 1 << 20  # 17 bytes each: see `States.capacity`
EAGER_BUDGET = 1 << 12  # transitions, at well under a microsecond each
EAGER_AFTER = 16 << 10  # bytes; for less, filling the table would be most of a launcher's run
FORCED_WAY = CHEAPEST
_WAYS = {
    MAPPED: "byte map",
    BIT_PARALLEL: "bit-parallel",
    PREFILTERED: "prefilter",
    WALKED: "table walk",
    SIMULATED: "NFST simulation",
}


class MachineType(StageType):
    def open(self, runner: Runner) -> Machine:
        machine = runner.new_stage(Machine)
        connect(machine, image.load("sst"), "machine")
        machine.block = runner.shared(Block, lambda block: block.marks)
        machine.table_budget, machine.eager_budget = TABLE_BUDGET, EAGER_BUDGET
        machine.forced_way, machine.eager_after = FORCED_WAY, EAGER_AFTER if runner.must_start_at_once else 0
        check_opened(image.load("sst").open_machine(machine, runner.address_of(self.table), len(self.table)))
        return machine

    def error(self, stage: Stage, source: str) -> KleenError:
        from kleenpy.sst.rejection import explain_holding, machine_rejection

        if stage.status == REJECTED:
            return machine_rejection(Machine(stage), self.table, source)
        error = super().error(stage, source)
        if stage.status == BUFFER_LIMIT:
            explain_holding(error, Machine(stage), self.table)
        return error

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        return machine_stats([Machine(stage) for stage in stages])


def machine_stats(machines: Sequence[Machine]) -> list[tuple[str, str]]:
    flushes = sum(machine.flushes for machine in machines)
    table = "eager" if all(machine.is_complete for machine in machines) else "lazy"
    counts = {way: sum(word_at(machine.bytes_by_way + way) for machine in machines) for way in _WAYS}
    shares = [f"{_WAYS[way]} {count / sum(counts.values()):.0%}" for way, count in counts.items() if count]
    return [
        ("NFST states", str(machines[0].states.work.node_count)),
        ("SST states", str(max(machine.states.state_count for machine in machines))),
        ("classes", str(machines[0].states.class_count)),
        ("path", ", ".join([f"native {table} SST", *shares, *[f"{flushes} table flushes"] * bool(flushes)])),
        ("most input held", f"{max(machine.most_held for machine in machines)} bytes"),
    ]


class RowType(StageType):
    def open(self, runner: Runner) -> Row:
        machines = [MachineType(table, self.settings).open(runner) for table in unpack(self.table)]
        if not machines:
            raise DamagedTable
        row = runner.new_stage(Row)
        connect(row, image.load("sst"), "row")
        runner.link(row.chain, machines)
        return row

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        rows = [Row(stage).chain for stage in stages]
        return [
            (f"command {index + 1} {name}", value)
            for index in range(rows[0].count)
            for name, value in machine_stats([Machine(word_at(row.stages + index)) for row in rows])
        ]
