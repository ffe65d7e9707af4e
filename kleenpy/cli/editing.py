"""`-i` and `--diff`: running a job on each file by itself, and acting on those that it changes."""

from __future__ import annotations

import os

from kleenpy.base.errors import FileError, KleenError, LimitError
from kleenpy.cli import messages, terminal
from kleenpy.files import compression, forms
from kleenpy.files.backups import Backups
from kleenpy.files.compressed import CompressedOutput
from kleenpy.files.descriptors import STDOUT, STDOUT_NAME, FileInput, FileOutput
from kleenpy.files.original import CompressedOriginal, Original, Revision
from kleenpy.files.replace import Draft
from kleenpy.files.streams import MemoryOutput, Output

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kleenpy.cli.job import Job
    from kleenpy.cli.options import Arguments

_COLOURS = {"file": terminal.BOLD, "hunk": terminal.CYAN, "old": terminal.RED, "new": terminal.GREEN}


class Editor:
    def __init__(self, job: Job, arguments: Arguments) -> None:
        self.job = job
        self.max_buffer = job.settings.max_buffer
        self.is_preview = arguments.has("diff")
        self.shows_counts = arguments.has("stats")
        self.backups = Backups(arguments.last("in_place") or "")
        self.globs = arguments.values("glob")
        self.is_recursive = arguments.has("recursive") or bool(self.globs)
        # Each path, and whether the user named it. Only a file that was found may be skipped.
        self.files: dict[str, bool] = {}
        # Real paths, so that a file reached by two names changes once.
        self.changed: set[str] = set()

    def find_files(self, paths: list[str]) -> list[str]:
        for path in paths:
            if self.is_recursive and os.path.isdir(path):
                for found in self._files_under(path):
                    self.files.setdefault(found, False)
            else:
                self.files[path] = True
        if self.is_recursive and self.backups.are_wanted:
            self._drop_backups()
        return list(self.files)

    def _files_under(self, root: str) -> list[str]:
        from kleenpy.files.tree import files_under

        found = files_under(root, self.globs, self.job.fail)
        if not self.backups.are_wanted:
            return found
        is_backup = self.backups.recogniser(root)
        return [path for path in found if not is_backup(path)]

    def _drop_backups(self) -> None:
        """Leave out what was found where another file's backup goes, which its name alone may not show."""
        from functools import cache

        real_folder = cache(os.path.realpath)

        def place(path: str) -> str:
            folder, name = os.path.split(path)
            return os.path.join(real_folder(folder), name)

        real = {
            path: (os.path.realpath if is_named else place)(path) for path, is_named in self.files.items()
        }
        taken = {backup for path in real.values() if (backup := place(self.backups.beside(path))) != path}
        self.files = {
            path: is_named for path, is_named in self.files.items() if is_named or real[path] not in taken
        }

    def edit_all(self) -> None:
        for path, is_named in self.files.items():
            try:
                # Not blocking, since opening a named pipe would wait for its writer.
                with FileInput.open(path, os.O_NONBLOCK) as file:
                    self._edit(Original(file), is_named)
            except KleenError as error:
                if error.source == STDOUT_NAME:
                    raise
                error.source = error.source or path
                self.job.fail(error)
            if self.job.has_quit:
                break

    def _edit(self, original: Original, is_named: bool) -> None:
        packing = None if self.job.settings.bytes else compression.detect(original.head)
        is_skipped = not is_named and (packing or forms.is_binary(original.head, self.job.unmarked))
        if is_skipped or self._is_new_backup(original.name):
            self.job.progress.skip(original.size)
            return
        self._check_compression(packing)
        self._check_encoding(original)
        before = self.job.substitutions
        if self.is_preview:
            self._preview(original)
        else:
            self._replace(original, packing if self.job.decompresses else None)
        if self.shows_counts:
            count = self.job.substitutions - before
            messages.write(f"{terminal.escape(original.name)}: {count} substitution{'s' * (count != 1)}\n")

    def _is_new_backup(self, name: str) -> bool:
        if not self.backups.are_wanted:
            return False
        return spares_backup(self.backups, os.path.realpath(name) if os.path.islink(name) else name, name)

    def _check_compression(self, packing: str | None) -> None:
        if not packing or not self.job.settings.decompress:
            return
        if self.job.pipeline.names_bytes:
            raise FileError(
                f"cannot edit: it is compressed with {packing}, and the program works on bytes",
                hint="name a character as \\x{A0}, not \\xA0; --no-decompress takes a file as it is",
            )
        if self.is_preview and self.job.decompresses:
            raise FileError(
                f"cannot show a diff: it is compressed with {packing}",
                hint="without --diff, kleen prints the new text, and -i edits the file",
            )

    def _check_encoding(self, original: Original) -> None:
        if self.job.pipeline.names_bytes and not self.job.settings.bytes:
            form = forms.detect(original.head, self.job.unmarked)
            if form.is_wide:
                raise FileError(
                    f"cannot edit: it is {form.codec.upper()}, and the program works on bytes",
                    hint="name a character as \\x{A0}, not \\xA0; --bytes takes a file as it is",
                )

    def _replace(self, original: Original, packing: str | None) -> None:
        """`packing` is the format in which the file is compressed, and its new text is to be."""
        draft: Draft | None = None
        packed: CompressedOutput | None = None

        def open_draft() -> Output:
            nonlocal draft, packed
            draft = Draft(original, os.path.realpath(original.name))
            packed = CompressedOutput(draft, packing) if packing else None
            return packed or draft

        try:
            old = CompressedOriginal(original) if packing else original
            if self._revise(Revision(old, open_draft)) and draft:
                if packed:
                    packed.finish()
                if self.job.has_quit:
                    old.check_whole()
                if self.backups.replace(draft, self.backups.beside(draft.path)):
                    messages.warn(f"{original.name}: its other hard links keep the old text")
        finally:
            if draft:
                draft.close()

    def _preview(self, original: Original) -> None:
        new = _BoundedOutput(self.max_buffer)
        if self._revise(Revision(original, lambda: new)):
            old = _BoundedOutput(self.max_buffer)
            original.copy(original.size, old)
            original.check_untouched(original.name)
            _print_diff(_patch_path(original.name), old.getvalue(), new.getvalue(), self.job.output_form)

    def _revise(self, revision: Revision) -> bool:
        """Run the job on a file, and tell whether there is a change to make."""
        self.job.run([revision.original.input()], revision, is_edit=True)
        if not revision.finish() or (path := os.path.realpath(revision.original.name)) in self.changed:
            return False
        self.changed.add(path)
        return True


def spares_backup(backups: Backups, path: str, name: str) -> bool:
    """Whether the file is a backup that this run made, which is then left alone with a warning."""
    if saved := backups.original_of(path):
        messages.warn(f"{name}: not edited, since it is now the backup of {saved}")
    return saved is not None


class _BoundedOutput(MemoryOutput):
    def __init__(self, limit: int) -> None:
        super().__init__()
        self.limit = limit
        self.size = 0

    def write(self, view: bytes | memoryview) -> None:
        self.size += len(view)
        if self.size > self.limit:
            raise LimitError(f"--diff would hold more of this file than --max-buffer ({self.limit:,} bytes)")
        super().write(view)


def _patch_path(name: str) -> str:
    """The file that -i would edit, from the current folder if it is under that, and else from the root."""
    return os.path.realpath(name).removeprefix(os.path.join(os.getcwd(), "")).lstrip("/")


def _print_diff(path: str, old: bytes, new: bytes, form: forms.Form) -> None:
    """A terminal gets text to read, and anything else the exact bytes that `patch` needs."""
    from kleenpy.files.diff import unified

    if os.isatty(STDOUT):
        old, new = (text.decode(form.codec, form.errors).encode("utf-8", form.errors) for text in (old, new))
        colours = _COLOURS if terminal.wants_colour(STDOUT) else {}
        runs = (_for_reading(lines, colours.get(kind, "")) for kind, lines in unified(path, old, new))
    else:
        runs = (lines for _, lines in unified(path, old, new))
    output, pending = FileOutput(), bytearray()
    for lines in runs:
        pending += lines
        if len(pending) >= 1 << 16:
            output.write(bytes(pending))
            pending.clear()
    output.write(bytes(pending))


def _for_reading(lines: bytes, colour: str) -> bytes:
    shown = []
    for line in lines.decode("utf-8", "surrogateescape").split("\n")[:-1]:
        shown.append(terminal.paint("\t".join(map(terminal.escape, line.split("\t"))), colour) + "\n")
    return "".join(shown).encode()
