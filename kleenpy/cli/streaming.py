"""Running a job from files or standard input to standard output."""

from __future__ import annotations

import os
import stat

from kleenpy.base.errors import FileError
from kleenpy.cli import process
from kleenpy.files.descriptors import STDOUT, STDOUT_NAME, FileInput, FileOutput, failure
from kleenpy.files.streams import Input, Output

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator

    from kleenpy.cli.job import Job
    from kleenpy.files.forms import Form


def run(job: Job, paths: list[str]) -> None:
    run_on(job, lambda destination: _open_each(job, paths, destination))


def run_on(job: Job, open_each: Callable[[os.stat_result], Generator[Input]]) -> None:
    """`open_each` is told what standard output is, and gives the inputs."""
    try:
        destination = os.fstat(STDOUT)
    except OSError as error:
        raise failure(STDOUT_NAME, "write", error) from None
    if stat.S_ISFIFO(destination.st_mode):
        process.end_when_unread(STDOUT)
    files = open_each(destination)
    try:
        if job.runs_each_input:
            output = _Parts(FileOutput(), _line_end(job))
            for file in files:
                job.run([file], output)
                if job.has_quit:
                    break
                output.end_part(job.output_form, job.owes_terminator)
        else:
            job.run(files, FileOutput())
    finally:
        files.close()


def _line_end(job: Job) -> bytes:
    """What ends each line of the output, if it is made of lines."""
    if job.pipeline.is_line_script and not job.settings.whole:
        return b"\0" if job.settings.null_data else b"\n"
    return b"\n" if job.pipeline.ends_in_records else b""


def _open_each(job: Job, paths: list[str], destination: os.stat_result) -> Generator[FileInput]:
    """As in sed, a file that cannot be opened is reported, and the others are still read."""
    for path in paths:
        try:
            file = FileInput.open(path)
        except FileError as error:
            job.fail(error)
            continue
        with file:
            if file.is_regular and os.path.samestat(file.status, destination):
                job.fail(FileError("is also the output", source=file.name, hint="-i edits a file in place"))
            else:
                yield file


class _Parts(Output):
    """The outputs of several runs. A part that lacks its last line end gets it if more output follows."""

    def __init__(self, output: Output, line_end: bytes) -> None:
        self.output = output
        self.line_end = line_end
        self.tail = b""
        self.owed = b""

    def write(self, view: bytes | memoryview) -> None:
        if self.owed:
            self.output.write(self.owed)
            self.owed = b""
        self.output.write(view)
        self.tail = (self.tail + bytes(view[-4:]))[-4:]

    def end_part(self, form: Form, is_owed: bool | None) -> None:
        """If the run cannot tell whether it left a line end out, its output must show it."""
        line_end = self.line_end.decode().encode(form.codec)
        if is_owed is None:
            is_owed = self.tail not in (b"", form.mark) and not self.tail.endswith(line_end)
        if is_owed:
            self.owed = line_end
        self.tail = b""
