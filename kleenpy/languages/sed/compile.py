"""Chooses how a line script runs: as machines that stream, or on the virtual machine."""

from __future__ import annotations

from kleenpy.base.errors import SpecError
from kleenpy.base.settings import Settings
from kleenpy.languages.sed.last_regex import resolve_empty_regexes
from kleenpy.languages.sed.tree import Command, Script
from kleenpy.match import shapes
from kleenpy.native.table import pack
from kleenpy.regex.nfst import Nfst, Reading
from kleenpy.regex.substitute import can_stream, substitute_nfst
from kleenpy.scan.compiled import CompiledStage, Interpreter
from kleenpy.sst.byte_map import mapping_nfst
from kleenpy.sst.compile import MachineStage, nfst_table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.match.large import WordList
    from kleenpy.match.rules.compile import Rule

_LONGEST_ROW = 64  # each command of a row has buffers and tables of its own, for each thread
_LONG_SCRIPT = 16


def reading_of(script: Script, settings: Settings) -> Reading:
    terminator = None if settings.whole else 0 if settings.null_data else 10
    sees_cr = script.byte_mode or script.facts.mentions_cr or settings.dialect != "kleen"
    has_crlf = terminator == 10 and not sees_cr
    if settings.whole:
        has_crlf = settings.crlf and not script.facts.mentions_cr
    return Reading(script.byte_mode, terminator, has_crlf)


def script_stage(script: Script, settings: Settings) -> CompiledStage:
    script = resolve_empty_regexes(script)
    stage = _stage(script, settings)
    if settings.whole and reading_of(script, settings).has_crlf:
        from kleenpy.languages.sed import line_ends

        if any(map(line_ends.makes_lines, script.commands)):
            return line_ends.ForkStage(stage, _stage(line_ends.making_crlf(script), settings))
    return stage


def _stage(script: Script, settings: Settings) -> CompiledStage:
    # sed's users expect a line to be held, and the loop starts a long script sooner.
    is_long = len(script.commands) > (_LONG_SCRIPT if script.longest else _LONGEST_ROW)
    reading = reading_of(script, settings)
    if _only_maps_ascii(script, settings, reading):
        return MachineStage(mapping_nfst(script.commands[0].mapping, reading))
    patterns = [each.substitute.pattern for each in script.commands if each.substitute and not is_long]
    plans = [pattern and shapes.large_plan(pattern, reading, script.longest) for pattern in patterns]
    if (
        len(script.commands) == 1
        and plans
        and plans[0]
        and (stage := _words_stage(script, settings, plans[0]))
    ):
        return stage
    nfsts = None if is_long or any(plans) else streaming_nfsts(script, settings)
    if nfsts is None:
        from kleenpy.languages.sed.lower import LoopStage

        return LoopStage(script, reading, settings)
    return MachineStage(nfsts[0]) if len(nfsts) == 1 else RowStage(script, reading, nfsts)


def _only_maps_ascii(script: Script, settings: Settings, reading: Reading) -> bool:
    """A lone `y` needs no lines, unless it changes or makes their ends."""
    if len(script.commands) != 1 or script.quiet or settings.quiet or settings.traces:
        return False
    (command,), line_ends = script.commands, (ord("\r"), ord("\n"), reading.terminator)
    is_plain = command.name == "y" and command.first is None and not command.negated
    return is_plain and all(
        point < 128 and point not in line_ends for pair in command.mapping for point in pair
    )


def _words_stage(script: Script, settings: Settings, plan: WordList | list[Rule]) -> CompiledStage | None:
    """A lone `s` that replaces every word of a list streams as `--map` does."""
    (command,), reading = script.commands, reading_of(script, settings)
    substitute = command.substitute
    if isinstance(plan, list) or script.quiet or settings.quiet or settings.traces:
        return None
    if not (
        substitute and _streams(command, reading, True) and substitute.every and substitute.occurrence == 1
    ):
        return None
    parts = [part for part in substitute.replacement if isinstance(part, (bytes, int))]
    has_line_ends = not {ord("\r"), reading.terminator}.isdisjoint(b"".join(plan.groups))
    if has_line_ends or len(parts) < len(substitute.replacement):
        return None
    from kleenpy.match.dictionary.compile import WordsStage

    values = {
        word: b"".join([part if isinstance(part, bytes) else groups.get(part, b"") for part in parts])
        for word, groups in plan.groups.items()
    }
    return WordsStage(values, reading.is_bytes, plan.whole_words)


def streaming_nfsts(script: Script, settings: Settings) -> list[Nfst] | None:
    """An NFST for each command, if the script does no more than they would, one after another."""
    reading, commands = reading_of(script, settings), script.commands
    if script.quiet or settings.quiet or settings.traces or script.facts.backrefs or not commands:
        return None
    if not all(_streams(command, reading, command is commands[-1]) for command in commands):
        return None
    edits = [(edit, edit.pattern) for command in commands if (edit := command.substitute) and edit.pattern]
    if not all(can_stream(*edit) for edit in edits):
        return None
    try:
        nfsts = [substitute_nfst(*edit, reading, script.source, script.longest) for edit in edits]
    except SpecError as error:
        if error.can_backtrack:
            return None
        raise
    # The loop would be quicker with a crowded one, but would hold a whole input that is one record.
    return None if reading.terminator is not None and any(nfst.is_crowded for nfst in nfsts) else nfsts


def _streams(command: Command, reading: Reading, is_last: bool) -> bool:
    substitute = command.substitute
    if not substitute or not command.is_plain_substitution():
        return False
    # A line that it makes would be two records to the next command, and must take its own line's ending.
    makes_lines = any(
        isinstance(part, bytes) and reading.terminator is not None and reading.terminator in part
        for part in substitute.replacement
    )
    return not makes_lines or is_last and not reading.has_crlf


class RowStage(CompiledStage):
    def __init__(self, script: Script, reading: Reading, nfsts: Sequence[Nfst]) -> None:
        self.script, self.reading, self.nfsts = script, reading, nfsts

    def table(self) -> tuple[str, bytes]:
        return "row", pack([nfst_table(nfst, is_stage=True) for nfst in self.nfsts])

    def interpreter(self, settings: Settings) -> Interpreter:
        from kleenpy.languages.sed.lower import LoopStage

        return LoopStage(self.script, self.reading, settings).interpreter(settings)
