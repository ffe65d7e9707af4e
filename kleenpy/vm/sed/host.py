"""What a running script asks of Python for `r`, `R`, `w`, `W` and `e`. It asks in bulk where it can."""

from __future__ import annotations

import os

from kleenpy.scan.memory import append_to
from kleenpy.vm.sed.files import BLOCK, ScriptFiles
from kleenpy.vm.sed.spaces import READ_FILE, REQUEST_BITS, RUN_CULPRIT, WRITE_FILES, File, Script
from kleenpy.vm.stage import bytes_in

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.base.settings import Settings


class Host:
    def __init__(self, files: Sequence[bytes], settings: Settings, runs_shell: bool) -> None:
        self.uses = [(chr(file[0]), os.fsdecode(file[1:])) for file in files]
        self.files = ScriptFiles([path for role, path in self.uses if role == "w"], settings)
        self.fault: BaseException | None = None
        self.changes_files = runs_shell or bool(self.files.writers)
        self.only_reads = not self.changes_files and all(
            role == "w" or role == "r" and self.files.is_repeatable(path) for role, path in self.uses
        )

    def attach(self, script: Script) -> None:
        for number, (role, path) in enumerate(self.uses, 1):
            (script.files + number).is_output = role == "w" and self.files.is_output(path)

    def rewind(self, script: Script) -> None:
        """At a stream's start, what it reads is read anew."""
        for number, (role, path) in enumerate(self.uses, 1):
            if role == "r" or role == "R" and self.files.rewind(path):
                file = script.files + number
                file.text.size = file.position = file.is_current = 0

    def serve(self, address: int, word: int) -> int:
        script, request, number = Script(address), word & (1 << REQUEST_BITS) - 1, word >> REQUEST_BITS
        try:
            self._write_files(script)
            if request == READ_FILE:
                self._read(*self.uses[number - 1], script.files + number)
            elif request != WRITE_FILES:
                self._run(script, request)
        except BaseException as error:
            self.fault = error
            return 1
        return 0

    def _write_files(self, script: Script) -> None:
        for number, (role, path) in enumerate(self.uses, 1):
            if role == "w" and (text := (script.files + number).text).size:
                data, text.size = bytes_in(text), 0
                self.files.write(path, data)
            if (script.files + number).text.failed:
                raise MemoryError

    def _read(self, role: str, path: str, file: File) -> None:
        """All of it for `r`; for `R`, one more block."""
        if role == "r":
            text = self.files.read_all(path)
            file.is_current = not self.changes_files and self.files.is_repeatable(path)
        else:
            kept = bytes_in(file.text)[file.position :]
            self.files.check_size(path, len(kept))
            text = kept + self.files.read_on(path, max(BLOCK, len(kept)))
            file.is_current = len(text) == len(kept)
        file.text.size = file.position = 0
        append_to(file.text, text)

    def _run(self, script: Script, request: int) -> None:
        """The command's own text, to the output; or else the pattern space, which its output replaces."""
        if request == RUN_CULPRIT:
            append_to(script.output, self.files.run_shell(bytes_in(script.culprit)))
        else:
            output = self.files.run_shell(bytes_in(script.pattern))
            script.pattern.size = 0
            append_to(script.pattern, output.removesuffix(bytes([script.terminator])))
