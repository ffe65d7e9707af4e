"""A script that makes LF and the same one making CRLF. The table has their type, then their tables."""

from __future__ import annotations

from kleenpy.native.table import unpack
from kleenpy.pipeline.stage_types import stage_type_of
from kleenpy.scan.fork import UNDECIDED, Fork
from kleenpy.scan.stage_type import StageType, connect

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.base.errors import KleenError
    from kleenpy.base.settings import Settings
    from kleenpy.scan.runner import Runner
    from kleenpy.scan.stage import Stage


class ForkType(StageType):
    def __init__(self, table: bytes, settings: Settings) -> None:
        super().__init__(table, settings)
        name, with_lf, with_crlf = unpack(table)
        self.types = first, second = [
            stage_type_of(name.decode(), each, settings) for each in (with_lf, with_crlf)
        ]
        if name == b"script":
            # Under -s they take turns at the script's files, and must not write over each other.
            second.host = first.host  # type: ignore[attr-defined]
        self.can_speculate, self.is_repeatable = first.can_speculate, first.runs_without_python()
        self.branches: dict[int, list[Stage]] = {}  # by their fork's address

    def open(self, runner: Runner) -> Fork:
        stages = [stage_type.open(runner) for stage_type in self.types]
        fork = runner.new_stage(Fork)
        connect(fork, runner.core, "fork")
        for index, stage in enumerate(stages):
            runner.link(fork.chains + index, [stage])
        fork.choice, self.branches[fork.address] = UNDECIDED, stages
        return fork

    def begin_input(self, stage: Stage, name: str, is_joined: bool) -> None:
        for stage_type, branch in zip(self.types, self.branches[stage.address], strict=True):
            stage_type.begin_input(branch, name, is_joined)

    def error(self, stage: Stage, source: str) -> KleenError:
        stage_type, branch = self._chosen(stage)
        return stage_type.error(branch, source) if branch.status else super().error(stage, source)

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        return self.types[0].stats([self._chosen(stage)[1] for stage in stages])

    def _chosen(self, stage: Stage) -> tuple[StageType, Stage]:
        choice = max(Fork(stage).choice, 0)
        return self.types[choice], self.branches[stage.address][choice]
