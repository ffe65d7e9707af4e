"""Specs to the stages of a pipeline. Each language's compiler is imported only if a spec is in it."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from kleenpy.errors import SpecError
from kleenpy.settings import Settings, Spec
from kleenpy.syntax import detect
from kleenpy.syntax.program import Grammar, Script, ScriptOptions
from kleenpy.syntax.source import Source
from kleenpy.transducers.scripts import reading_of, script_stage
from kleenpy.transducers.stage import CompiledStage, MachineStage

if TYPE_CHECKING:
    from kleenpy.programs import Traits

# Trees are walked by recursion, a few frames for each of their levels, and for each link of a chain of rules.
_FRAMES = 200_000


class deep_recursion:
    def __enter__(self) -> None:
        self.limit = sys.getrecursionlimit()
        sys.setrecursionlimit(max(self.limit, _FRAMES))

    def __exit__(self, *_: object) -> None:
        # A thread that found the limit already raised leaves it to the one that raised it.
        if self.limit < _FRAMES:
            sys.setrecursionlimit(self.limit)


def script_options(settings: Settings) -> ScriptOptions:
    return ScriptOptions(
        settings.dialect,
        settings.bytes,
        settings.fixed,
        settings.whole,
        settings.null_data,
        settings.posix,
        settings.sandbox,
    )


def parse(specs: Sequence[Spec], settings: Settings) -> list[Script | Grammar | detect.Spec]:
    sources = [detect.Spec(Source(spec.name, spec.text), spec.lang) for spec in specs]
    return detect.parse_specs(sources, script_options(settings))


def compile_stages(specs: Sequence[Spec], settings: Settings, traits: "Traits") -> list[CompiledStage]:
    """The stages, in order. Fills in `traits`."""
    programs = parse(specs, settings)
    stages = [stage for program in programs for stage in _stages(program, settings, traits)]
    first = programs[0]
    traits.keeps_form = all(
        isinstance(each, Script) or isinstance(each, Grammar) and each.bare for each in programs
    )
    traits.is_line_script = isinstance(programs[-1], Script)
    if isinstance(first, Script | Grammar):
        traits.reads_bytes = first.byte_mode or settings.dialect != "kleen"
    if isinstance(first, Script):
        terminator = reading_of(first, settings).terminator
        traits.terminator = "" if terminator is None else chr(terminator)
    elif settings.crlf:
        traits.hidden = 1
        stages[:0] = compile_stages(
            [Spec("--crlf", r"s/\r\n/\n/g")], Settings(whole=True, bytes=True), type(traits)()
        )
    return stages


def _stages(
    program: Script | Grammar | detect.Spec, settings: Settings, traits: "Traits"
) -> list[CompiledStage]:
    if isinstance(program, detect.Spec):
        raise SpecError(
            f"the {program.language} language is not built yet", source=program.source.parts[0][1]
        )
    traits.names_non_ascii |= program.facts.non_ascii and settings.dialect == "kleen"
    if isinstance(program, Script):
        traits.literal_operator = traits.literal_operator or program.facts.escaped_operator
        return [script_stage(program, settings)]
    from kleenpy.transducers.grammar import grammar_nfst

    return [MachineStage(grammar_nfst(program, name)) for name in program.pipeline]
