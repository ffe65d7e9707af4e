"""Rewriting rules as a filter, and what they share with a monitor."""

from __future__ import annotations

from kleenpy.languages.rules.automaton import LABELS, NAMES, Rule
from kleenpy.languages.rules.filter import Filter
from kleenpy.languages.rules.normalize import DAMAGED, OUT_OF_STEPS, Rewriter
from kleenpy.native import image
from kleenpy.native.table import unpack
from kleenpy.scan.stage import BUFFER_LIMIT, REJECTED
from kleenpy.scan.stage_type import DamagedTable, StageType, check_opened, connect

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.base.errors import KleenError
    from kleenpy.scan.runner import Runner
    from kleenpy.scan.stage import Stage


class RulesType(StageType):
    can_speculate = False
    why_in_sequence = "counts its rewrites over the whole run"

    def rules_table(self) -> bytes:
        return self.table

    def strings(self, section: int) -> list[str]:
        strings = unpack(unpack(self.rules_table())[section])
        return [each.decode("utf-8", "surrogateescape") for each in strings]

    def error(self, stage: Stage, source: str) -> KleenError:
        from kleenpy.languages.rules import errors

        rewriter, labels = Rewriter(stage), self.strings(LABELS)
        uses = [(rewriter.rules + index).uses for index in range(rewriter.automaton.header.rules)]
        if stage.status == BUFFER_LIMIT:
            return errors.out_of_capacity(labels, uses, self.settings.max_buffer, source, stage.lines + 1)
        if rewriter.result == OUT_OF_STEPS:
            return errors.out_of_steps(labels, uses, source, stage.lines + 1)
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


class FilterType(RulesType):
    is_repeatable = True

    def open(self, runner: Runner) -> Filter:
        kernels, stage = image.load("languages.rules"), runner.new_stage(Filter)
        connect(stage, kernels, "filter")
        stage.max_steps = self.settings.max_steps
        check_opened(kernels.open_filter(stage, runner.address_of(self.table), len(self.table)))
        return stage

    def error(self, stage: Stage, source: str) -> KleenError:
        if stage.status != REJECTED:
            return super().error(stage, source)
        from kleenpy.languages.rules import errors
        from kleenpy.scan import rejection as kleenpy_scan_rejection

        stage = Filter(stage)
        if stage.marker:
            return errors.left_over(self.strings(NAMES)[stage.marker], source, stage.lines_written + 1)
        label = self.strings(LABELS)[(stage.rule.address - stage.rules.address) // Rule.item_size]
        return errors.failed(label, source, kleenpy_scan_rejection.place_of(stage))
