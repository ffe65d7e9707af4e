"""Python's side of a line script on the virtual machine: opening it, its files, and its messages."""

from __future__ import annotations

import ctypes

from kleenpy.base.errors import KleenError, no_previous_regex, out_of_steps
from kleenpy.native.table import unpack
from kleenpy.scan.memory import address_of
from kleenpy.scan.stage import FAILED
from kleenpy.scan.stage_type import DamagedTable, StageType, check_opened, connect
from kleenpy.vm.layout import HOST_FAILED, NO_PREVIOUS_REGEX
from kleenpy.vm.sed.spaces import FILES, OPTIONS, PROGRAM, SECTION_COUNT, File, Options, Script
from kleenpy.vm.stage import VmType

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kleenpy.base.settings import Settings
    from kleenpy.scan.outcome import Outcome
    from kleenpy.scan.runner import Runner
    from kleenpy.scan.stage import Stage
    from kleenpy.vm.sed.host import Host

# A script that reads on takes its records in groups. These cover every size of group up to four, and six.
GROUPS = 12
_Callback = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)


class ScriptType(VmType):
    def __init__(self, table: bytes, settings: Settings) -> None:
        sections = unpack(table)
        if len(sections) != SECTION_COUNT or len(sections[OPTIONS]) != Options.item_size:
            raise DamagedTable
        super().__init__(sections[PROGRAM], settings)
        options = Options(address_of(sections[OPTIONS]))
        self.table, self.files = table, unpack(sections[FILES])
        self.has_totals, self.terminator = False, None
        self.host: Host | None = None
        if self.files or options.runs_shell:
            from kleenpy.vm.sed import host

            self.host = host.Host(self.files, settings, bool(options.runs_shell))
            self.host.files.decodes = bool(options.decodes_files)
            if not self.host.only_reads:
                self.can_speculate, self.why_in_sequence = False, StageType.why_in_sequence
        self.is_repeatable = not self.host
        if (self.header.numbers_records or options.reads_on) and options.terminator >= 0:
            self.terminator, self.period = options.terminator, GROUPS if options.reads_on else 1

    def open(self, runner: Runner) -> Script:
        script = runner.new_stage(Script)
        script.files, script.file_count = runner.new(File, len(self.files) + 1), len(self.files)
        connect(script, self.image, "script")
        self.equip(runner, script)
        check_opened(self.image.open_script(script, runner.address_of(self.table)))
        if self.host:
            self.host.attach(script)
            callback = runner.keep(_Callback(self.host.serve))
            script.serve = ctypes.cast(callback, ctypes.c_void_p).value or 0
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
            return StageType.error(self, stage, source)
        if Script(stage).fault == HOST_FAILED and self.host and self.host.fault:
            raise self.host.fault
        if Script(stage).fault == NO_PREVIOUS_REGEX:
            return no_previous_regex()
        return out_of_steps(stage.records)
