"""The machines that a pipeline has at one stage of compiling, for `kleen show`.

From `st` on, neighbours are shown fused wherever they can be, whether or not that is how they run.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from kleenpy.analysis.show.diagram import Diagram
from kleenpy.analysis.show.labels import describe, describe_nfst, describe_sst
from kleenpy.base.errors import LimitError, UsageError
from kleenpy.base.settings import Settings, Spec
from kleenpy.base.source import deep_recursion
from kleenpy.languages.bek.compile import StepsStage
from kleenpy.languages.bek.recoding import connect
from kleenpy.languages.kleenex.grammar import Grammar
from kleenpy.languages.sed.compile import streaming_nfsts
from kleenpy.languages.sed.tree import Script
from kleenpy.pipeline import compiler, detect
from kleenpy.pipeline.filtered import FilteredStage
from kleenpy.regex.nfst import Nfst
from kleenpy.scan.compiled import Traits
from kleenpy.sft.bounded import bounded_machine
from kleenpy.sft.control import lift_control
from kleenpy.sft.machine import Transducer
from kleenpy.sft.passes import Stages, compile_machine, minimize_registers
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sst.compile import MachineStage
from kleenpy.sst.explicit import Sst

Part = Nfst | Transducer


def diagrams(specs: Sequence[Spec], settings: Settings, stage: str | None, minimizing: bool) -> list[Diagram]:
    """With no `stage`, scripts and grammars show their SSTs, and the rest the last stage that they reach."""
    with deep_recursion():
        rows: list[list[Part]] = [[]]
        for program in compiler.parse(specs, settings):
            # The steps of one program, and the commands of one script, stay apart as they do in running.
            for first, *later in _stages(program, settings):
                rows[-1].append(first)
                rows += ([part] for part in later)
        return [diagram for row in rows for diagram in _diagrams(row, stage, minimizing)]


def code(specs: Sequence[Spec], settings: Settings) -> str:
    """The instructions of each stage that runs on the virtual machine."""
    from kleenpy.native.table import unpack
    from kleenpy.vm.assembler import disassemble
    from kleenpy.vm.sed.spaces import PROGRAM

    with deep_recursion():
        programs = compiler.parse(specs, settings)
        stages = [
            each
            for program in programs
            for each in compiler.program_stages(program, settings, Traits(), False)
        ]
        named = [(stage.script if isinstance(stage, FilteredStage) else stage).table() for stage in stages]
    tables = [
        unpack(table)[PROGRAM] if name == "script" else table
        for name, table in named
        if name in ("awk", "script")
    ]
    if not tables:
        raise UsageError(
            "this program does not run on the virtual machine, so it has no code to show",
            hint="try it without --stage",
        )
    return "\n".join(map(disassemble, tables))


def _stages(program: Script | Grammar | detect.Spec, settings: Settings) -> Iterator[Sequence[Part]]:
    if isinstance(program, Script):
        if (nfsts := streaming_nfsts(program, settings)) is None:
            raise UsageError(
                "this script runs on the virtual machine, so it has no transducer to show",
                hint="only plain `s` commands, with no address and making no lines, are; try --stage code",
            )
        yield nfsts
        return
    if isinstance(program, detect.Spec) and program.language == "srs":
        raise UsageError("rewriting rules read their own output again, so they have no transducer to show")
    for stage in compiler.program_stages(program, settings, Traits(), False):
        if not isinstance(stage, MachineStage | StepsStage):
            raise UsageError(
                "this program does not run as a transducer, so it has no machine to show",
                hint="for awk, try --stage code",
            )
        yield stage.steps if isinstance(stage, StepsStage) else [stage.nfst]


def _diagrams(row: Sequence[Part], stage: str | None, minimizing: bool) -> list[Diagram]:
    nfsts = [part for part in row if isinstance(part, Nfst)]
    if stage in ("nfst", "sst") and len(nfsts) < len(row):
        raise UsageError(f"a BEK program has no {stage} stage", hint="its stages are st, sft and ksft")
    if stage == "nfst":
        return [describe_nfst(nfst) for nfst in nfsts]
    if stage in ("sst", None) and len(nfsts) == len(row):
        return [_sst_diagram(nfst, is_required=stage is not None) for nfst in nfsts]
    try:
        machines = _symbolic(row)
    except OverBudget as reason:
        if stage is None:
            return [diagram for part in row for diagram in _diagrams([part], None, minimizing)]
        message = f"this program has no {stage} stage, since {reason}"
        raise UsageError(message, hint="it runs as an SST; try --stage sst") from None
    if stage == "st":
        lifted = map(lift_control, _connected(machines))
        return [describe(minimize_registers(st) if minimizing else st) for st in lifted]
    return [describe(_at(each, stage)) for each in _explored(machines, minimizing)]


def _sst_diagram(nfst: Nfst, is_required: bool) -> Diagram:
    try:
        return describe_sst(Sst(nfst))
    except OverBudget as reason:
        if not is_required:
            diagram = describe_nfst(nfst)
            return replace(diagram, facts=diagram.facts | {"note": f"the SST is too large: {reason}"})
        hint = "it still runs, building only the states that the input needs; try --stage nfst"
        raise LimitError(f"the SST is too large: {reason}", hint=hint) from None


def _symbolic(row: Sequence[Part]) -> list[Transducer]:
    machines: list[Transducer] = []
    for part in row:
        alphabet = machines[-1].output if machines else "bytes" if len(row) > 1 else "text"
        machines.append(bounded_machine(part, alphabet) if isinstance(part, Nfst) else part)
    return machines


def _connected(machines: Sequence[Transducer]) -> list[Transducer]:
    joined = [machines[0]]
    for machine in machines[1:]:
        try:
            joined[-1] = connect(joined[-1], machine)
        except OverBudget:
            joined.append(machine)
    return joined


def _explored(machines: Sequence[Transducer], minimizing: bool) -> list[Stages]:
    joined = [compile_machine(machines[0], minimizing)]
    for machine in machines[1:]:
        both = None
        with suppress(OverBudget):
            both = compile_machine(connect(joined[-1].st, machine), minimizing)
        if both and both.ksft:
            joined[-1] = both
        else:
            joined.append(compile_machine(machine, minimizing))
    return joined


def _at(stages: Stages, stage: str | None) -> Transducer:
    machine = {"sft": stages.sft, "ksft": stages.ksft, None: stages.ksft or stages.st}[stage]
    if machine is None:
        message = f"this program has no {stage} stage, since {stages.obstacle}"
        raise UsageError(message, hint="try --stage st, which keeps its registers")
    return machine
