"""The system calls of a script's `r`, `R`, `w`, `W` and `e`. The loop asks for them in bulk where it can."""

from __future__ import annotations

import ctypes
import os
import stat

from kleenpy.errors import buffer_limit
from kleenpy.files.descriptors import STDERR, STDIN, STDOUT, FileOutput, failure
from kleenpy.runtime.kernels.spaces import READ_FILE, REQUEST_BITS, RUN_TEXT, WRITE_FILES, File, Script
from kleenpy.runtime.runner import append_to

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.runtime.kernels.buffer import Buffer
    from kleenpy.settings import Settings

BLOCK = 1 << 16
_STANDARD = {"/dev/stdin": STDIN, "/dev/stdout": STDOUT, "/dev/stderr": STDERR}


def _contents(buffer: Buffer) -> bytes:
    return ctypes.string_at(buffer.data.address, buffer.size)


class Host:
    """As in sed, files to write are made before any input is read, and one that cannot be read is empty."""

    def __init__(self, files: Sequence[bytes], settings: Settings, runs_shell: bool) -> None:
        self.settings = settings
        self.roles = [chr(file[0]) for file in files]
        self.paths = [os.fsdecode(file[1:]) for file in files]
        self.fault: BaseException | None = None
        self.descriptors: dict[int, int] = {}
        for number, path in enumerate(self.paths):
            if self.roles[number] == "w" and not self._is_output(number):
                try:
                    flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NOCTTY
                    standard = _STANDARD.get(path)
                    self.descriptors[number] = os.dup(standard) if standard else os.open(path, flags, 0o666)
                except OSError as error:
                    raise failure(path, "write", error) from None
        self.changes_files = runs_shell or bool(self.descriptors)
        self.only_reads = not self.changes_files and all(map(self._is_repeatable, range(len(files))))

    def __del__(self) -> None:
        for descriptor in self.descriptors.values():
            os.close(descriptor)

    def _is_output(self, number: int) -> bool:
        return (
            self.roles[number] == "w" and self.paths[number] == "/dev/stdout" and not self.settings.in_place
        )

    def _is_repeatable(self, number: int) -> bool:
        path = self.paths[number]
        is_plain = path not in _STANDARD and (os.path.isfile(path) or not os.path.exists(path))
        return self._is_output(number) or self.roles[number] == "r" and is_plain

    def attach(self, script: Script) -> None:
        for number in range(len(self.paths)):
            (script.files + number).is_output = self._is_output(number)

    def rewind(self, script: Script) -> None:
        """At a stream's start, what it reads is read anew."""
        for number, role in enumerate(self.roles):
            if role != "w" and self.paths[number] not in _STANDARD:
                file = script.files + number
                file.text.size = file.position = file.is_current = 0
                if number in self.descriptors:
                    os.close(self.descriptors.pop(number))

    def serve(self, address: int, word: int) -> int:
        script, request, number = Script(address), word & (1 << REQUEST_BITS) - 1, word >> REQUEST_BITS
        try:
            self._write_files(script)
            if request == READ_FILE:
                self._read(number, script.files + number)
            elif request != WRITE_FILES:
                self._run(script, number if request == RUN_TEXT else None)
        except BaseException as error:
            self.fault = error
            return 1
        return 0

    def _write_files(self, script: Script) -> None:
        for number, role in enumerate(self.roles):
            if role == "w" and (text := (script.files + number).text).size:
                data, text.size = _contents(text), 0
                FileOutput(self.descriptors[number], self.paths[number]).write(data)
            if (script.files + number).text.failed:
                raise MemoryError

    def _read(self, number: int, file: File) -> None:
        """All of it for `r`; for `R`, one more block."""
        is_whole, path = self.roles[number] == "r", self.paths[number]
        kept = b"" if is_whole else _contents(file.text)[file.position :]
        file.text.size = file.position = 0
        append_to(file.text, kept)
        has_ended = is_regular = True
        try:
            if number not in self.descriptors:
                is_stdin = _STANDARD.get(path) == STDIN
                self.descriptors[number] = (
                    os.dup(STDIN) if is_stdin else os.open(path, os.O_RDONLY | os.O_NOCTTY)
                )
            is_regular = stat.S_ISREG(os.fstat(self.descriptors[number]).st_mode) and path not in _STANDARD
            while block := os.read(self.descriptors[number], max(BLOCK, file.text.size)):
                append_to(file.text, block)
                if file.text.size > self.settings.max_buffer:
                    raise buffer_limit(self.settings.max_buffer, path)
                if not is_whole:
                    has_ended = False
                    break
        except OSError:
            pass
        if is_whole and number in self.descriptors:
            os.close(self.descriptors.pop(number))
        file.is_current = has_ended and (not is_whole or is_regular and not self.changes_files)

    def _run(self, script: Script, index: int | None) -> None:
        """The command's own text, to the output; or else the pattern space, which its output replaces."""
        import subprocess

        if index is None:
            text = _contents(script.pattern)
        else:
            command = script.commands + index
            text = ctypes.string_at((script.texts + command.text).address, command.text_size)
        output = subprocess.run(["/bin/sh", "-c", text.partition(b"\0")[0]], stdout=subprocess.PIPE).stdout
        if index is None:
            script.pattern.size = 0
            append_to(script.pattern, output.removesuffix(bytes([script.terminator])))
        else:
            append_to(script.output, output)
