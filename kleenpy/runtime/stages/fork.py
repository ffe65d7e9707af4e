"""A script that makes LF and the same one making CRLF. The table has their kind, then their tables."""

from __future__ import annotations

from kleenpy.runtime.kernels.fork import UNDECIDED, Fork
from kleenpy.runtime.kernels.table import unpack
from kleenpy.runtime.stages import StageKind, connect, kind_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.errors import KleenError
    from kleenpy.runtime.kernels.stage import Stage
    from kleenpy.runtime.runner import Runner
    from kleenpy.settings import Settings


class Kind(StageKind):
    def __init__(self, table: bytes, settings: Settings) -> None:
        super().__init__(table, settings)
        name, with_lf, with_crlf = unpack(table)
        self.kinds = first, second = [kind_of(name.decode(), each, settings) for each in (with_lf, with_crlf)]
        if name == b"script":
            # Under -s they take turns at the script's files, and must not write over each other.
            second.host = first.host  # type: ignore[attr-defined]
        self.can_guess = first.can_guess
        self.branches: dict[int, list[Stage]] = {}  # by their fork's address

    def open(self, runner: Runner) -> Fork:
        stages = [kind.open(runner) for kind in self.kinds]
        fork = runner.new_stage(Fork)
        connect(fork, runner.core, "fork")
        for index, stage in enumerate(stages):
            runner.link(fork.chains + index, [stage])
        fork.choice, self.branches[fork.address] = UNDECIDED, stages
        return fork

    def begin_input(self, stage: Stage, name: str, is_joined: bool) -> None:
        for kind, branch in zip(self.kinds, self.branches[stage.address], strict=True):
            kind.begin_input(branch, name, is_joined)

    def exit_status(self, stage: Stage) -> int:
        kind, branch = self._chosen(stage)
        return kind.exit_status(branch)

    def error(self, stage: Stage, source: str) -> KleenError:
        kind, branch = self._chosen(stage)
        return kind.error(branch, source) if branch.status else super().error(stage, source)

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        return self.kinds[0].stats([self._chosen(stage)[1] for stage in stages])

    def _chosen(self, stage: Stage) -> tuple[StageKind, Stage]:
        choice = max(Fork(stage).choice, 0)
        return self.kinds[choice], self.branches[stage.address][choice]
