"""Rewriting rules as a monitor of events. Its output is its verdicts."""

from __future__ import annotations

from kleenpy.languages.rules.monitor.json_text import EXPECTED
from kleenpy.languages.rules.monitor.loop import Monitors
from kleenpy.languages.rules.stage import RulesType
from kleenpy.native import image
from kleenpy.native.table import unpack
from kleenpy.scan.stage import REJECTED
from kleenpy.scan.stage_type import check_opened, connect

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.base.errors import KleenError
    from kleenpy.scan.runner import Runner
    from kleenpy.scan.stage import Stage


class MonitorType(RulesType):
    def open(self, runner: Runner) -> Monitors:
        kernels, stage = image.load("languages.rules.monitor"), runner.new_stage(Monitors)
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
        from kleenpy.languages.rules import errors
        from kleenpy.scan import rejection as kleenpy_scan_rejection

        return errors.malformed(
            EXPECTED[Monitors(stage).expected], source, kleenpy_scan_rejection.place_of(stage)
        )

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        stage = Monitors(stages[0])
        return [
            *super().stats(stages),
            ("events", str(stage.symbols_read)),
            ("monitors", str(stage.index.monitors.count)),
            ("failed", str(stage.verdicts.failures)),
            ("succeeded", str(stage.verdicts.successes)),
        ]
