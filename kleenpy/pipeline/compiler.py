"""Specs to the stages of a pipeline. Each language's compiler is imported only if a spec is in it."""

from __future__ import annotations

from kleenpy.base.settings import MAP, Settings, Spec
from kleenpy.base.source import Source
from kleenpy.languages.kleenex.grammar import Grammar
from kleenpy.languages.sed.compile import reading_of, script_stage
from kleenpy.languages.sed.tree import Matching, Script, ScriptOptions
from kleenpy.pipeline import detect
from kleenpy.regex.parser import Regex
from kleenpy.regex.tree import Pattern
from kleenpy.scan.compiled import CompiledStage, Traits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence


def script_options(settings: Settings) -> ScriptOptions:
    return ScriptOptions(
        settings.dialect,
        settings.bytes,
        settings.fixed,
        settings.whole,
        settings.null_data,
        settings.posix,
        settings.sandbox,
        settings.basic_specs,
        _grok_reader(settings) if settings.patterns else None,
        _bundled_names,
        settings.has_key,
        settings.posixly_correct,
    )


def _grok_reader(settings: Settings) -> Callable[[Regex], Pattern]:
    from kleenpy.languages.grok.library import read_library
    from kleenpy.languages.grok.reader import read_grok

    library = read_library(settings.patterns)
    return lambda plain: read_grok(plain, library, has_lines=True).pattern


def _bundled_names() -> list[str]:
    from kleenpy.pipeline import bundled

    return list(bundled.paths())


def parse(specs: Sequence[Spec], settings: Settings) -> list[Script | Grammar | detect.Spec]:
    sources = [detect.Spec(Source(spec.name, spec.text), spec.lang, spec) for spec in specs]
    return detect.parse_specs(sources, script_options(settings))


def compile_stages(specs: Sequence[Spec], settings: Settings, traits: Traits) -> list[CompiledStage]:
    """The stages, in order. Fills in `traits`.

    For the native engine, the stages of several programs are fused where that pays.
    """
    programs = parse(specs, settings)
    first = programs[0]
    own, *others = (program_stages(each, settings, traits, each is first) for each in programs)
    stages = [*own, *(stage for each in others for stage in each)]
    apart = len(own) if isinstance(first, Grammar) and first.settings.separate_head else 0
    if others and settings.engine == "native":
        from kleenpy.pipeline.fusion import fuse

        stages = fuse(stages, traits.names_non_ascii, apart)
    traits.keeps_form = all(map(_keeps_form, programs))
    traits.is_line_script = isinstance(programs[-1], Script)
    if isinstance(first, Script | Grammar):
        traits.reads_bytes = first.byte_mode or settings.dialect != "kleen"
    traits.names_bytes = traits.reads_bytes and not (
        isinstance(first, detect.Spec) and first.language == "bek"
    )
    if isinstance(first, Script):
        terminator = reading_of(first, settings).terminator
        traits.terminator = "" if terminator is None else chr(terminator)
    elif settings.crlf:
        stages.insert(0, crlf_stage(traits))
    traits.separate_stages = apart and traits.hidden + apart
    _apply_grammar_settings(programs, traits)
    return stages


def _apply_grammar_settings(programs: Sequence[Script | Grammar | detect.Spec], traits: Traits) -> None:
    for program in programs:
        if not isinstance(program, Grammar):
            break
        if program.settings.reads_records:
            traits.terminator = "\n"
        # A bare term leaves the lines as they are, so the program after it has a say too.
        if not program.bare:
            break
    if isinstance(first := programs[0], Grammar):
        lines = (line.replace("\n", " ") for note in first.settings.notes for line in note)
        traits.input_notes = "\n".join(lines)
        traits.separate_head = first.settings.separate_head
    traits.ends_in_records = isinstance(last := programs[-1], Grammar) and last.settings.reads_records


def crlf_stage(traits: Traits) -> CompiledStage:
    """What `--crlf` puts before the first stage."""
    traits.hidden = 1
    return compile_stages([Spec("--crlf", r"s/\r\n/\n/g")], Settings(whole=True, bytes=True), Traits())[0]


def _keeps_form(program: Script | Grammar | detect.Spec) -> bool:
    if isinstance(program, detect.Spec):
        return program.language in ("srs", MAP)
    return isinstance(program, Script) or program.bare


def _note_spellings(script: Script, settings: Settings, traits: Traits) -> None:
    facts = script.facts
    if all(command.name == "s" and command.first is None for command in script.commands):
        traits.literal_operator = traits.literal_operator or facts.escaped_operator
    if facts.grok_name and not traits.grok_name:
        traits.grok_name, traits.is_quiet = facts.grok_name, script.quiet or settings.quiet
        traits.matches_uncounted = any(
            isinstance(address, Matching) for each in script.commands for address in (each.first, each.last)
        )
    notes = [str(script.source.error(each.at, each.message)) for each in sorted(facts.foreign)]
    traits.spelling_notes = "\n".join(filter(None, [traits.spelling_notes, *notes]))


def program_stages(
    program: Script | Grammar | detect.Spec, settings: Settings, traits: Traits, is_first: bool
) -> Sequence[CompiledStage]:
    if isinstance(program, detect.Spec):
        if program.language == MAP:
            from kleenpy.pipeline.mapping import MapSpec, map_stage

            assert isinstance(program.given, MapSpec)
            return [map_stage(program.given, settings, traits, is_first)]
        if program.language == "awk":
            from kleenpy.languages.awk.compile import AwkStage

            return [AwkStage(program.source, settings)]
        if program.language == "srs":
            from kleenpy.languages.rules.compile import srs_stages

            return srs_stages(program.source, settings, traits, is_first)
        from kleenpy.languages.bek.compile import bek_stages

        return bek_stages(program.source, settings, traits, is_first)
    traits.substitutes |= isinstance(program, Script) or program.bare
    traits.names_non_ascii |= program.facts.non_ascii and settings.dialect == "kleen"
    if isinstance(program, Script):
        _note_spellings(program, settings, traits)
        traits.may_leave_input |= program.may_leave_input()
        if program.filters:
            from kleenpy.pipeline.filtered import FilteredStage

            return [FilteredStage(script_stage(program, settings), program.filters, program.byte_mode)]
        return [script_stage(program, settings)]
    from kleenpy.languages.kleenex.lower import grammar_stages

    for at in program.settings.unknown:
        message = "this is no setting: a grammar has `records`, `note` and `separate`"
        traits.warn(str(program.source.error(at, message)))
    return grammar_stages(program, settings, traits)
