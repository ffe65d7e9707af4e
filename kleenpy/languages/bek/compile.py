"""Symbolic transducers as stages of a pipeline."""

from collections.abc import Sequence
from functools import cached_property

from kleenpy.base.settings import Settings
from kleenpy.base.source import Source
from kleenpy.languages.bek.interpreter import MachinesRun, SymbolInterpreter
from kleenpy.languages.bek.parser import parse_bek
from kleenpy.languages.bek.recoding import program_machines
from kleenpy.languages.bek.reference import ProgramRun
from kleenpy.languages.bek.tree import Program
from kleenpy.native.table import pack, words
from kleenpy.scan.compiled import CompiledStage, Interpreter, Traits
from kleenpy.sft.alphabets import INVALID_UTF8
from kleenpy.sft.codegen.plan import encode_plans
from kleenpy.sft.lookback import to_ksft
from kleenpy.sft.machine import Transducer
from kleenpy.sft.passes import Stages, compile_machine
from kleenpy.sft.phases import phases_of
from kleenpy.sft.plans import plan_of
from kleenpy.sft.tables import tabulate


class StepsStage(CompiledStage):
    """Machines that feed each other. They are one stage so that a rejection in any has a place in the
    first one's input. Each is an `st` or an `sft`, and the two ends are `bytes` or `unicode`."""

    program: Program | None = None  # what the steps were lowered from, if nothing has been fused to them

    def __init__(self, steps: Sequence[Transducer]) -> None:
        self.steps = tuple(steps)

    @cached_property
    def compiled(self) -> list[Stages]:
        """Each step, taken as far as the budgets allow. Whoever has done that already may set it."""
        # Output written early would show if invalid UTF-8, or an earlier step, then cut the input short.
        return [
            compile_machine(step, may_write_early=False)
            if step.stage == "st"
            else Stages(step, step, to_ksft(step))
            for step in self.steps
        ]

    def table(self) -> tuple[str, bytes]:
        last = len(self.compiled) - 1
        plans = [plan_of(tabulate(step), index == last) for index, step in enumerate(self.compiled)]
        obstacle = next((step.obstacle for step in self.compiled if step.ksft is None), "")
        sections = [encode_plans(plans), INVALID_UTF8.encode(), obstacle.encode(), b""]
        if phases := phases_of(plans):
            sections[-1:] = b"".join(map(words, phases.states)), phases.classes, *phases.moves
        return "steps", pack(sections)

    def interpreter(self, settings: Settings) -> Interpreter:
        running = ProgramRun(self.program) if self.program else MachinesRun(self.steps)
        return SymbolInterpreter(running, self.steps[0].input)


class SymbolicStage(StepsStage):
    """One machine, which may be fused with its neighbours. `compiled` saves compiling it again."""

    def __init__(self, transducer: Transducer, compiled: Stages | None = None) -> None:
        super().__init__([transducer])
        self.transducer = transducer
        if compiled:
            self.compiled = [compiled]


def bek_stages(source: Source, settings: Settings, traits: Traits, is_first: bool) -> list[CompiledStage]:
    program = parse_bek(source, settings.input_alphabet or None, settings.output_alphabet or None)
    if is_first:
        traits.reads_bytes = program.input == "bytes"
    steps = program_machines(program)
    stage = SymbolicStage(steps[0]) if len(steps) == 1 else StepsStage(steps)
    stage.program = program
    return [stage]
