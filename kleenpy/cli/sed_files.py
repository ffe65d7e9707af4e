"""How `kleen sed` treats its inputs where that differs from kleen's own way."""

from __future__ import annotations

import os

from kleenpy.base.errors import FileError
from kleenpy.cli import streaming
from kleenpy.files import descriptors
from kleenpy.files.descriptors import STDIN, FileInput, failure
from kleenpy.files.streams import Input, as_bytes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from kleenpy.cli.job import Job


class Files:
    """An input that cannot be opened is reported and passed over. Any other fault ends the run."""

    def __init__(self, job: Job, follows_links: bool) -> None:
        self.job = job
        self.follows_links = follows_links
        self.is_any_missing = False
        self._fault: FileError | None = None
        # While a seekable standard input is being read: its offset, less the bytes of earlier inputs.
        self._origin: int | None = None

    def stream(self, paths: list[str]) -> None:
        streaming.run_on(self.job, lambda destination: self._open_each(paths, destination))
        if self.job.has_quit and self._origin is not None:
            # As POSIX asks, the next reader finds the line after the last one that was used.
            os.lseek(STDIN, max(self._origin + self.job.bytes_in - self.job.unread, 0), os.SEEK_SET)
        if self._fault:
            raise self._fault

    def edit(self, paths: list[str], suffix: str) -> None:
        """Each name gets a new file, changed or not, so links to the old one keep the old text."""
        from kleenpy.cli.editing import spares_backup
        from kleenpy.files.backups import Backups
        from kleenpy.files.original import Original
        from kleenpy.files.replace import Draft

        if not paths:
            raise FileError("-i needs files to edit, and standard input is not one")
        backups = Backups(suffix)
        for path in paths:
            # Not blocking, since opening a named pipe would wait for its writer.
            if not (file := self._open(path, os.O_NONBLOCK)):
                continue
            with file:
                if spares_backup(backups, file.name, file.name):
                    continue
                original = Original(file)
                draft = Draft(original, os.path.join(os.curdir, file.name), must_keep_owner=False)
                try:
                    self.job.run([original.input()], draft)
                    backups.replace(draft, os.path.join(os.curdir, backups.name_for(file.name)))
                finally:
                    draft.close()
            if self.job.has_quit:
                break

    def _open(self, path: str, flags: int = 0) -> FileInput | None:
        name = _link_target(path) if self.follows_links else path
        if file := descriptors.hooks.open(name, name):
            return file
        try:
            return FileInput(os.open(name, os.O_RDONLY | os.O_NOCTTY | flags), name)
        except OSError as error:
            self.job.fail(failure(name, "read", error))
            self.is_any_missing = True
            return None

    def _open_each(self, paths: list[str], destination: os.stat_result) -> Generator[Input]:
        earlier = 0
        for path in paths:
            try:
                file = FileInput.open(path) if path == "-" else self._open(path)
                if file and os.path.isdir(file.descriptor):
                    with file:
                        raise FileError("cannot read: it is a folder", source=file.name)
            except FileError as error:
                self._fault = error  # What has been read is written first.
                return
            if not file:
                continue
            with file:
                start = (file.extent() or (0, 0))[0]
                self._origin = start - earlier if path == "-" and file.extent() else None
                yield self._paced(file, destination)
                earlier += (
                    (os.lseek(file.descriptor, 0, os.SEEK_CUR) - start) if file.extent() else file.consumed
                )
                self._origin = None

    def _paced(self, file: FileInput, destination: os.stat_result) -> Input:
        settings = self.job.settings
        if file.is_regular:
            return AsItWas(file) if os.path.samestat(file.status, destination) else file
        if settings.unbuffered and self.job.pipeline.may_leave_input:
            return _RecordAtATime(file, 0 if settings.null_data else 10)
        return file


class _RecordAtATime(Input):
    """A pipe cannot take back what was read, so nothing is read past a record until it has been run."""

    def __init__(self, file: FileInput, terminator: int) -> None:
        self.file, self.name, self.terminator = file, file.name, terminator

    def readinto(self, view: memoryview) -> int:
        view, size = as_bytes(view), 0
        while size < len(view) and self.file.readinto(view[size : size + 1]):
            size += 1
            if view[size - 1] == self.terminator:
                break
        return size

    def ready(self) -> bool:
        return False


class AsItWas(Input):
    """A file that the output is added to. Reading on into that would never end."""

    def __init__(self, file: FileInput) -> None:
        self.file, self.name = file, file.name

    def readinto(self, view: memoryview) -> int:
        return self.file.readinto(view[: self.file.status.st_size - self.file.consumed])


def _link_target(path: str) -> str:
    """The name at the end of a chain of links, still relative if they all are."""
    try:
        os.stat(path)
        while os.path.islink(path):
            path = os.path.join(os.path.dirname(path), os.readlink(path))
    except OSError as error:
        raise failure(path, "follow", error) from None
    return path
