"""`-i` and `--diff`: running a job on each file by itself, and acting on those that it changes."""

from __future__ import annotations

import os

from kleenpy.cli import messages, terminal
from kleenpy.errors import KleenError, LimitError
from kleenpy.files import forms
from kleenpy.files.descriptors import STDOUT, STDOUT_NAME, FileInput, FileOutput
from kleenpy.files.original import Original, Revision
from kleenpy.files.replace import Draft, backup_path
from kleenpy.files.streams import MemoryOutput
from kleenpy.files.tree import files_under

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
        self.suffix = arguments.last("in_place") or ""
        self.globs = arguments.values("glob")
        self.is_recursive = arguments.has("recursive") or bool(self.globs)
        # Each path, and whether the user named it. Only a file that was found may be skipped as binary.
        self.files: dict[str, bool] = {}
        # Real paths, so that a file reached by two names changes once.
        self.changed: set[str] = set()

    def find_files(self, paths: list[str]) -> list[str]:
        for path in paths:
            if self.is_recursive and os.path.isdir(path):
                for found in files_under(path, self.globs, self.job.fail):
                    self.files.setdefault(found, False)
            else:
                self.files[path] = True
        return list(self.files)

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
        if not is_named and forms.is_binary(original.head, self.job.unmarked):
            self.job.progress.skip(original.size)
            return
        before = self.job.substitutions
        if self.is_preview:
            self._preview(original)
        else:
            self._replace(original)
        if self.shows_counts:
            count = self.job.substitutions - before
            messages.write(f"{terminal.escape(original.name)}: {count} substitution{'s' * (count != 1)}\n")

    def _replace(self, original: Original) -> None:
        draft: Draft | None = None

        def open_draft() -> Draft:
            nonlocal draft
            draft = Draft(original, os.path.realpath(original.name))
            return draft

        try:
            if self._revise(Revision(original, open_draft)) and draft:
                if draft.replace_original(backup_path(draft.path, self.suffix)):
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
