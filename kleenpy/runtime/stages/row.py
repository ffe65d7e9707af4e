"""Several `s` commands, each a machine. The table is a list of theirs."""

from __future__ import annotations

from kleenpy.runtime.kernels.native import word_at
from kleenpy.runtime.kernels.sst.machine import Machine
from kleenpy.runtime.kernels.sst.row import Row
from kleenpy.runtime.kernels.table import unpack
from kleenpy.runtime.stages import DamagedTable, StageKind, connect, machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.runtime.kernels.stage import Stage
    from kleenpy.runtime.runner import Runner


class Kind(StageKind):
    def open(self, runner: Runner) -> Row:
        machines = [machine.Kind(table, self.settings).open(runner) for table in unpack(self.table)]
        if not machines:
            raise DamagedTable
        row = runner.new_stage(Row)
        connect(row, runner.core, "row")
        runner.link(row.chain, machines)
        return row

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        rows = [Row(stage).chain for stage in stages]
        return [
            (f"command {index + 1} {name}", value)
            for index in range(rows[0].count)
            for name, value in machine.machine_stats([Machine(word_at(row.stages + index)) for row in rows])
        ]
