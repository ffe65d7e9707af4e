"""Rewriting rules as a monitor of events. Its output is its verdicts."""

from __future__ import annotations

from kleenpy.runtime import image
from kleenpy.runtime.kernels.rewriting.json_text import EXPECTED
from kleenpy.runtime.kernels.rewriting.monitor import Monitors
from kleenpy.runtime.kernels.stage import REJECTED
from kleenpy.runtime.kernels.table import unpack
from kleenpy.runtime.stages import check_opened, connect
from kleenpy.runtime.stages.rewriting import RulesKind

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.errors import KleenError
    from kleenpy.runtime.kernels.stage import Stage
    from kleenpy.runtime.runner import Runner


class Kind(RulesKind):
    def open(self, runner: Runner) -> Monitors:
        kernels, stage = image.load("monitor"), runner.new_stage(Monitors)
        connect(stage, kernels, "monitors")
        stage.max_steps = self.settings.max_steps
        check_opened(kernels.open_monitors(stage, runner.address_of(self.table), len(self.table)))
        return stage

    def rules_table(self) -> bytes:
        return unpack(self.table)[0]

    def exit_status(self, stage: Stage) -> int:
        return 1 if Monitors(stage).verdicts.failures else 0

    def error(self, stage: Stage, source: str) -> KleenError:
        if stage.status != REJECTED:
            return super().error(stage, source)
        from kleenpy.runtime import rejection, rule_errors

        return rule_errors.malformed(EXPECTED[Monitors(stage).expected], source, rejection.place_of(stage))

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        stage = Monitors(stages[0])
        return [
            *super().stats(stages),
            ("events", str(stage.symbols_read)),
            ("monitors", str(stage.index.monitors.count)),
            ("failed", str(stage.verdicts.failures)),
            ("succeeded", str(stage.verdicts.successes)),
        ]
