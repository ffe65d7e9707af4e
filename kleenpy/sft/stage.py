"""Symbolic machines that feed each other, each a k-SFT or a machine with registers.

The table has their plans, the reason why one keeps its registers, and their phases if they have any.
"""

from __future__ import annotations

from kleenpy.base import cache
from kleenpy.native import image
from kleenpy.native.language import WORD, Bytes, Words
from kleenpy.native.table import unpack
from kleenpy.scan.stage import REJECTED
from kleenpy.scan.stage_type import DamagedTable, StageType, connect
from kleenpy.sft.steps import INVALID_INPUT, Shape, Step, Steps

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.base.errors import KleenError
    from kleenpy.base.settings import Settings
    from kleenpy.scan.runner import Runner
    from kleenpy.scan.stage import Stage
    from kleenpy.scan.summaries import Summary


def _code_for(plans: bytes, variant: tuple[str, str]) -> bytes:
    """The plans are part of the key, so any that have code have passed their check."""

    def build() -> bytes:
        from kleenpy.native import toolchain

        toolchain.load_llvm()
        from kleenpy.sft.codegen import build

        return build.build(plans, *variant)

    return cache.fetch("steps", image.key_of(*variant) + plans, build)


class StepsType(StageType):
    is_repeatable = True

    def __init__(self, table: bytes, settings: Settings) -> None:
        super().__init__(table, settings)
        try:
            self.plans, invalid_input, obstacle, self.phase_states, *phases = unpack(table)
            self.invalid_input = invalid_input.decode()
            self.shapes, self.initial, code = unpack(_code_for(self.plans, image.variant()))
            self.count = len(self.shapes) // Shape.item_size
            self.phases = self._phases(phases) if phases else None
            if obstacle:
                self.can_speculate, self.why_in_sequence = False, f"keeps its registers: {obstacle.decode()}"
        except ValueError:
            raise DamagedTable from None
        self.code = image.Image(code)

    def _phases(self, sections: list[bytes]) -> Summary:
        from kleenpy.scan.summaries import PhaseArray

        phases = PhaseArray(sections[0], sections[1:])
        if len(self.phase_states) != phases.count * self.count * WORD:
            raise DamagedTable
        return phases

    def build_for(self, cpu_level: str) -> None:
        _code_for(self.plans, (cpu_level, image.FLAT))

    def summary(self) -> Summary | None:
        return self.phases

    def open(self, runner: Runner) -> Steps:
        kernels, stage = image.load("sft"), runner.new_stage(Steps)
        runner.keep(self.code)
        stage.steps = runner.new(Step, self.count)
        stage.count, stage.memory_size = self.count, len(self.initial)
        stage.initial = Bytes(runner.address_of(self.initial))
        stage.memory, stage.saved = (
            Bytes(runner.new(Shape, len(self.initial) // Shape.item_size + 1)) for _ in range(2)
        )
        if self.phases:
            stage.phase_states = Words(runner.address_of(self.phase_states))
        shapes = Shape(runner.address_of(self.shapes))
        for index in range(self.count):
            step = stage.steps + index
            step.shape, step.run = shapes + index, self.code.addresses[f"step_{index}"]
        connect(stage, kernels, "steps")
        kernels.open_steps(stage)
        return stage

    def error(self, stage: Stage, source: str) -> KleenError:
        if stage.status != REJECTED:
            return super().error(stage, source)
        from kleenpy.scan.rejection import place_of, rejection
        from kleenpy.sft.codegen.plan import decode_plans

        stage, reason = Steps(stage), self.invalid_input
        if stage.failed_action != INVALID_INPUT:
            reason = decode_plans(self.plans)[stage.failed_step].actions[stage.failed_action].rejects
        line, _, before, after = place_of(stage)
        return rejection(reason, source, (line, stage.column + 1, before, after))

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        from kleenpy.sft.codegen.plan import decode_plans

        rows = []
        for number, plan in enumerate(decode_plans(self.plans), 1):
            facts = {"states": len(plan.finalizers), "registers": len(plan.initial), "path": "native ST"}
            if plan.rows:
                path = "native k-SFT" + ", with loops in SIMD" * bool(plan.loops)
                facts = {
                    "states": len(plan.rows),
                    "classes": plan.classes,
                    "lookback": plan.history,
                    "path": path,
                }
            prefix = f"step {number} " if self.count > 1 else ""
            rows += [(prefix + name, str(value)) for name, value in facts.items()]
        return rows
