"""The files that a script's `r`, `R`, `w` and `W` name, and the shell of its `e`. Both engines use them."""

from __future__ import annotations

import os

from kleenpy.base.errors import buffer_limit
from kleenpy.files.descriptors import STDERR, STDIN, STDOUT, FileOutput, failure
from kleenpy.files.streams import Input
from kleenpy.files.text import decode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from kleenpy.base.settings import Settings

BLOCK = 1 << 16
_READ = os.O_RDONLY | os.O_NOCTTY
_WRITE = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NOCTTY
_STANDARD_OUTPUTS = {"/dev/stdout": STDOUT, "/dev/stderr": STDERR}
STANDARD_INPUT = "/dev/stdin"


class ScriptFiles:
    """As in sed, files to write are made before any input is read, and one that cannot be read is empty."""

    def __init__(self, written: Iterable[str], settings: Settings) -> None:
        self.settings = settings
        self.writers: dict[str, FileOutput] = {}
        self.decodes = False  # whether a file that is read loses its byte-order mark, and becomes UTF-8
        self.readers: dict[str, Input] = {}
        self.owed: dict[str, bytes] = {}  # for the interpreter: the line ends that it left out
        for path in written:
            if path not in self.writers and not self.is_output(path):
                standard = _STANDARD_OUTPUTS.get(path)
                try:
                    descriptor = os.dup(standard) if standard else os.open(path, _WRITE, 0o666)
                except OSError as error:
                    raise failure(path, "write", error) from None
                self.writers[path] = FileOutput(descriptor, path)

    def __del__(self) -> None:
        for writer in self.writers.values():
            os.close(writer.descriptor)

    def is_output(self, path: str) -> bool:
        """Whether what is written there joins the script's own output."""
        return path == "/dev/stdout" and not self.settings.in_place

    def is_repeatable(self, path: str) -> bool:
        """Whether reading it takes nothing away."""
        return path != STANDARD_INPUT and (os.path.isfile(path) or not os.path.exists(path))

    def write(self, path: str, data: bytes) -> None:
        self.writers[path].write(data)

    def read_all(self, path: str) -> bytes:
        text = bytearray()
        if (descriptor := _open(path)) is not None:
            source = self._text_of(descriptor, path)
            while block := _next_block(source, max(BLOCK, len(text))):
                text += block
                self.check_size(path, len(text))
        return bytes(text)

    def read_on(self, path: str, size: int = BLOCK) -> bytes:
        """The next block, which is empty only at the end."""
        if path not in self.readers:
            if (descriptor := os.dup(STDIN) if path == STANDARD_INPUT else _open(path)) is None:
                return b""
            self.readers[path] = self._text_of(descriptor, path)
        return _next_block(self.readers[path], size)

    def _text_of(self, descriptor: int, path: str) -> Input:
        file = _Lenient(descriptor, path)
        return decode(file) if self.decodes else file

    def rewind(self, path: str) -> bool:
        """Make `read_on` start again, if it can."""
        if not self.is_repeatable(path):
            return False
        self.readers.pop(path, None)
        return True

    def check_size(self, path: str, size: int) -> None:
        if size > self.settings.max_buffer:
            raise buffer_limit(self.settings.max_buffer, path)

    def run_shell(self, command: bytes) -> bytes:
        import subprocess

        with subprocess.Popen(
            ["/bin/sh", "-c", command.partition(b"\0")[0]], stdout=subprocess.PIPE
        ) as shell:
            assert shell.stdout
            output = bytearray()
            while block := _read(shell.stdout.fileno(), BLOCK):
                output += block
                self.check_size("", len(output))
        return bytes(output)


class _Lenient(Input):
    """A file that ends where it cannot be read. It is closed with its last reference."""

    def __init__(self, descriptor: int, name: str) -> None:
        self.descriptor, self.name = descriptor, name

    def __del__(self) -> None:
        os.close(self.descriptor)

    def readinto(self, view: memoryview) -> int:
        data = _read(self.descriptor, len(view))
        view[: len(data)] = data
        return len(data)


def _next_block(source: Input, size: int) -> bytes:
    block = memoryview(bytearray(size))
    return bytes(block[: source.readinto(block)])


def _open(path: str) -> int | None:
    try:
        return os.open(path, _READ)
    except OSError:
        return os.dup(STDIN) if path == STANDARD_INPUT else None


def _read(descriptor: int, size: int) -> bytes:
    try:
        return os.read(descriptor, size)
    except OSError:
        return b""
