"""Rewriting rules as a filter, and what they share with a monitor."""

from __future__ import annotations

from kleenpy.runtime import image
from kleenpy.runtime.kernels.rewriting.automaton import LABELS, NAMES, Rule
from kleenpy.runtime.kernels.rewriting.filter import Filter
from kleenpy.runtime.kernels.rewriting.normalize import DAMAGED, OUT_OF_STEPS, Rewriter
from kleenpy.runtime.kernels.stage import BUFFER_LIMIT, REJECTED
from kleenpy.runtime.kernels.table import unpack
from kleenpy.runtime.stages import DamagedTable, StageKind, check_opened, connect

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.errors import KleenError
    from kleenpy.runtime.kernels.stage import Stage
    from kleenpy.runtime.runner import Runner


class RulesKind(StageKind):
    can_guess = False
    why_in_sequence = "counts its rewrites over the whole run"

    def rules_table(self) -> bytes:
        return self.table

    def strings(self, section: int) -> list[str]:
        strings = unpack(unpack(self.rules_table())[section])
        return [each.decode("utf-8", "surrogateescape") for each in strings]

    def error(self, stage: Stage, source: str) -> KleenError:
        from kleenpy.runtime import rule_errors

        rewriter, labels = Rewriter(stage), self.strings(LABELS)
        uses = [(rewriter.rules + index).uses for index in range(rewriter.automaton.header.rules)]
        if stage.status == BUFFER_LIMIT:
            return rule_errors.out_of_room(labels, uses, self.settings.max_buffer, source, stage.lines + 1)
        if rewriter.result == OUT_OF_STEPS:
            return rule_errors.out_of_steps(labels, uses, source, stage.lines + 1)
        return DamagedTable() if rewriter.result == DAMAGED else super().error(stage, source)

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        header = Rewriter(stages[0]).automaton.header
        return [
            ("rules", str(header.rules)),
            ("states", str(header.states)),
            ("classes", str(header.symbols)),
            ("path", f"native Aho-Corasick automaton, {header.dense} states with full rows"),
            ("rewrites", str(sum(Rewriter(stage).steps for stage in stages))),
        ]


class Kind(RulesKind):
    def open(self, runner: Runner) -> Filter:
        kernels, stage = image.load("rewriting"), runner.new_stage(Filter)
        connect(stage, kernels, "filter")
        stage.max_steps = self.settings.max_steps
        check_opened(kernels.open_filter(stage, runner.address_of(self.table), len(self.table)))
        return stage

    def error(self, stage: Stage, source: str) -> KleenError:
        if stage.status != REJECTED:
            return super().error(stage, source)
        from kleenpy.runtime import rejection, rule_errors

        stage = Filter(stage)
        if stage.marker:
            return rule_errors.left_over(self.strings(NAMES)[stage.marker], source, stage.lines_written + 1)
        label = self.strings(LABELS)[(stage.rule.address - stage.rules.address) // Rule.item_size]
        return rule_errors.failed(label, source, rejection.place_of(stage))
