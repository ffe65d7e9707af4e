"""A line script in the command loop."""

from __future__ import annotations

import ctypes

from kleenpy.base.errors import KleenError, no_previous_regex, out_of_steps
from kleenpy.match.opening import open_regex
from kleenpy.match.regex import Regex
from kleenpy.native import image
from kleenpy.native.language import Words
from kleenpy.native.table import unpack
from kleenpy.scan.memory import address_of
from kleenpy.scan.stage import FAILED
from kleenpy.scan.stage_type import DamagedTable, StageType, check_opened, connect
from kleenpy.vm.sed import layout
from kleenpy.vm.sed.addresses import RANGE_WORDS
from kleenpy.vm.sed.spaces import HOST_FAILED, NO_PREVIOUS_REGEX, File, Script
from kleenpy.vm.stats import loop_stats

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.base.settings import Settings
    from kleenpy.scan.outcome import Outcome
    from kleenpy.scan.runner import Runner
    from kleenpy.scan.stage import Stage
    from kleenpy.vm.sed.host import Host

# A script that reads on takes its records in groups. These cover every size of group up to four, and six.
GROUPS = 12
_Callback = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)


class ScriptType(StageType):
    def __init__(self, table: bytes, settings: Settings) -> None:
        super().__init__(table, settings)
        self.sections = sections = unpack(table)
        if (
            len(sections) != layout.SECTION_COUNT
            or len(sections[layout.HEADER]) != layout.ScriptHeader.item_size
        ):
            raise DamagedTable
        header = layout.ScriptHeader(address_of(sections[layout.HEADER]))
        self.files, self.regexes = unpack(sections[layout.FILES]), unpack(sections[layout.REGEXES])
        self.host: Host | None = None
        if self.files or header.runs_shell:
            from kleenpy.vm.sed import host

            self.host = host.Host(self.files, settings, bool(header.runs_shell))
            self.host.files.decodes = bool(header.decodes_files)
            self.can_speculate = self.host.only_reads
        self.is_repeatable = not self.host
        if (header.numbers_records or header.reads_on) and header.terminator >= 0:
            self.terminator, self.period = header.terminator, GROUPS if header.reads_on else 1

    def open(self, runner: Runner) -> Script:
        loop_image, script = image.load("vm.sed"), runner.new_stage(Script)
        script.regexes, script.regex_count = runner.new(Regex, len(self.regexes)), len(self.regexes)
        script.files, script.file_count = runner.new(File, len(self.files)), len(self.files)
        commands = len(self.sections[layout.COMMANDS]) // layout.Command.item_size
        script.ranges = runner.new(Words, commands * RANGE_WORDS)
        connect(script, loop_image, "script")
        for index, table in enumerate(self.regexes):
            open_regex(runner, script.regexes + index, table)
        check_opened(loop_image.open_script(script, runner.address_of(self.table), len(self.table)))
        if self.host:
            self.host.attach(script)
            callback = runner.keep(_Callback(self.host.serve))
            script.host = ctypes.cast(callback, ctypes.c_void_p).value or 0
        return script

    def begin_input(self, stage: Stage, name: str, is_joined: bool) -> None:
        super().begin_input(stage, name, is_joined)
        if self.host and not is_joined and not stage.records:
            self.host.rewind(Script(stage))

    def note_ending(self, stage: Stage, is_unterminated: bool, outcome: Outcome) -> None:
        outcome.unread = stage.input.size - stage.scanned
        outcome.owes_terminator = bool(Script(stage).sink.owes_terminator)

    def error(self, stage: Stage, source: str) -> KleenError:
        if stage.status != FAILED:
            return super().error(stage, source)
        if Script(stage).fault == HOST_FAILED and self.host and self.host.fault:
            raise self.host.fault
        return (
            no_previous_regex() if Script(stage).fault == NO_PREVIOUS_REGEX else out_of_steps(stage.records)
        )

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        scripts = [Script(stage) for stage in stages]
        return [
            ("commands", str(scripts[0].command_count)),
            *loop_stats(scripts, self.regexes, len(self.regexes)),
        ]
