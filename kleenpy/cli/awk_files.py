"""The files that `kleen awk` reads, and edits under `-i inplace`."""

from __future__ import annotations

import errno
import os
import stat

from kleenpy.base.errors import FileError
from kleenpy.files import compression, descriptors
from kleenpy.files.descriptors import STDIN, STDIN_NAME, STDOUT, STDOUT_NAME, FileInput, FileOutput, failure
from kleenpy.files.source import text_of
from kleenpy.files.streams import Input, Output
from kleenpy.files.text import TextOutput
from kleenpy.vm.invocation import Invocation, Operands, Unreadable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from kleenpy.files.compressed import CompressedOutput
    from kleenpy.files.forms import Form
    from kleenpy.files.replace import Draft

_SUFFIX_NAMES = ("inplace::suffix", "INPLACE_SUFFIX")


class Files(Operands, Output):
    """Also the program's standard output. `unmarked` is the form of input that has no byte-order mark."""

    def __init__(self, invocation: Invocation, unmarked: Form) -> None:
        self.invocation, self.unmarked = invocation, unmarked
        self.output: Output = FileOutput()
        self.file: FileInput | None = None
        self.bytes_in = 0
        try:
            self.destination = os.fstat(STDOUT)
        except OSError as error:
            raise failure(STDOUT_NAME, "write", error) from None

    def write(self, view: bytes | memoryview) -> None:
        self.output.write(view)

    def sink(self) -> int:
        return self.output.sink()

    def open(self, path: bytes) -> Input:
        return self.text_of(self.open_file(path), None)

    def open_file(self, path: bytes) -> FileInput:
        self.abandon()
        is_standard = path in (b"-", b"/dev/stdin")
        name = STDIN_NAME if path == b"-" else os.fsdecode(path)
        if self.invocation.sandbox and path != b"-" and path not in self.invocation.argv[1:]:
            raise FileError("under --sandbox, a program cannot add a file to ARGV", source=name)
        try:
            flags = os.O_RDONLY | os.O_NOCTTY
            self.file = descriptors.hooks.open(os.fsdecode(path), name) or FileInput(
                os.dup(STDIN) if is_standard else os.open(path.partition(b"\0")[0], flags), name
            )
            if stat.S_ISDIR(self.file.status.st_mode):
                raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        except OSError as error:
            unreadable = Unreadable(failure(name, "read", error).message, source=name)
            unreadable.errno = error.errno or errno.EIO
            raise unreadable from None
        return self.file

    def text_of(self, file: FileInput, on_form: Callable[[Form], None] | None) -> Input:
        """With `on_form`, it is being edited."""
        source: Input = file
        if file.is_regular and os.path.samestat(file.status, self.destination):
            from kleenpy.cli.sed_files import AsItWas

            if not file.status.st_size:
                raise FileError("is also the output", source=file.name, hint="-i inplace edits a file")
            source = AsItWas(file)
        unmarked = None if self.invocation.bytes else self.unmarked
        return text_of(source, unmarked, self.invocation.decompress, on_form, bool(on_form))

    def close(self) -> None:
        """It stays open until the next is opened."""

    def abandon(self) -> None:
        if self.file:
            self.bytes_in += self.file.consumed
            os.close(self.file.descriptor)
            self.file = None

    def warn(self, text: str) -> None:
        from kleenpy.cli import messages

        messages.warn(text)


class EditedFiles(Files):
    """What is printed while a file is open takes its place, unless the run fails before it is closed."""

    def __init__(self, invocation: Invocation, unmarked: Form) -> None:
        from kleenpy.files.backups import Backups

        super().__init__(invocation, unmarked)
        given = dict(invocation.assignments)
        self.backups = Backups(os.fsdecode(next(filter(None, map(given.get, _SUFFIX_NAMES)), b"")))
        self.draft: Draft | None = None
        self.packed: CompressedOutput | None = None
        self.text: TextOutput | None = None

    def open(self, path: bytes) -> Input:
        from kleenpy.cli.editing import spares_backup
        from kleenpy.files.original import Original
        from kleenpy.files.replace import Draft

        file = self.open_file(path)
        if path in (b"-", b"/dev/stdin") or not file.is_regular:
            self.warn(f"{file.name} is not a file that can be edited, so this goes to standard output")
            return self.text_of(file, None)
        real_path = os.path.realpath(file.name)
        if spares_backup(self.backups, real_path, file.name):
            return self.text_of(file, None)
        original = Original(file)
        self.output = self.draft = Draft(original, real_path, must_keep_owner=False)
        if self.invocation.decompress and (packing := compression.detect(original.head)):
            from kleenpy.files.compressed import CompressedOutput

            self.output = self.packed = CompressedOutput(self.draft, packing)
        self.output = self.text = TextOutput(self.output, file.name)
        source = self.text_of(file, self.text.adopt)
        source.ready()  # which finds its form, before BEGINFILE can print
        return source

    def close(self) -> None:
        if self.draft and self.text:
            self.text.finish()
            if self.packed:
                self.packed.finish()
            if self.backups.replace(self.draft, self.backups.beside(self.draft.path)):
                self.warn(f"{self.draft.original.name}: its other hard links keep the old text")
        self._drop_draft()

    def abandon(self) -> None:
        self._drop_draft()
        super().abandon()

    def _drop_draft(self) -> None:
        if self.draft:
            self.draft.close()
            self.draft = self.packed = self.text = None
            self.output = FileOutput()
