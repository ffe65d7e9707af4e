"""A pipeline at work on files: it reads them in their forms, and keeps count of what came of it."""

from __future__ import annotations

import time

from kleenpy.base.errors import KleenError
from kleenpy.cli import process
from kleenpy.cli.progress import Progress
from kleenpy.files.forms import PLAIN, SEEMS_WIDE
from kleenpy.files.source import text_of
from kleenpy.files.text import TextOutput
from kleenpy.scan.outcome import Noticed, add_notices

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator

    from kleenpy.base.settings import Settings
    from kleenpy.cli.input_notes import InputNotes
    from kleenpy.files.forms import Form
    from kleenpy.files.streams import Input, Output
    from kleenpy.pipeline.programs import Pipeline

    Note = Callable[[str, str, str], str]  # words a stage's notice, from its count, input and first line


class Job:
    """`unmarked` is the form of input that has no byte-order mark."""

    def __init__(self, pipeline: Pipeline, settings: Settings, unmarked: Form) -> None:
        self.pipeline = pipeline
        self.settings = settings
        self.runs_each_input = settings.separate
        settings.separate |= bool(pipeline.separate_stages)  # so that a plan takes only one input
        self.unmarked = unmarked
        self.decompresses = settings.decompress and not pipeline.reads_bytes
        self.output_form = PLAIN
        self.progress = Progress()
        self.status = 0
        self.has_quit = False
        self.substitutions = 0
        self.notices: dict[str, Noticed] = {}
        self.bytes_in = 0
        self.bytes_out = 0
        self.unread = 0  # these two are as the last run's outcome had them
        self.owes_terminator: bool | None = None
        self._started = time.monotonic()
        self._reads_utf8 = False
        self._has_warned_of_encoding = False
        self.notes: InputNotes | None = None
        if pipeline.input_notes:
            from kleenpy.cli import input_notes

            self.notes = input_notes.InputNotes(pipeline, settings)

    def offer_plan(self, inputs: list[str], note: Note | None = None, **facts: bool) -> None:
        """Let the launcher run this command from now on, if it can. See `planning.offer`."""
        if process.planner:
            from kleenpy.cli import planning

            planning.offer(process.planner, self, inputs, note, **facts)

    def run(self, sources: Iterable[Input], output: Output, is_edit: bool = False) -> None:
        """Run the pipeline once, on the sources as one stream."""
        text = TextOutput(output)
        try:
            outcome = self.pipeline.run(self._texts(sources, text, is_edit), text)
        except KleenError:
            self._finish_notes()
            raise
        self._finish_notes()
        text.finish()
        self.output_form = text.form or PLAIN
        self.substitutions += outcome.substitutions
        add_notices(self.notices, outcome.notices)
        self.bytes_in += outcome.bytes_in
        self.bytes_out += outcome.bytes_out
        self.has_quit = outcome.quit
        self.unread, self.owes_terminator = outcome.unread, outcome.owes_terminator
        self.status = outcome.status or self.status
        if outcome.saw_invalid_utf8 and self._reads_utf8 and self.pipeline.names_non_ascii:
            name = text.name or "the input"
            self._warn_of_encoding(f"{name} is not UTF-8, so non-ASCII characters may not match", "cp1252")

    def fail(self, error: KleenError) -> None:
        """Report an error that does not stop the other inputs."""
        from kleenpy.cli import messages

        self.status = max(self.status, messages.report(error))

    def stats(self) -> str:
        rows = [*self.pipeline.stats(), ("substitutions", str(self.substitutions))]
        return stats_text(rows, self.bytes_in, self.bytes_out, self._started)

    def _texts(self, sources: Iterable[Input], output: TextOutput, is_edit: bool) -> Iterator[Input]:
        def on_form(form: Form) -> None:
            self._reads_utf8 = form.is_utf8
            if is_edit or self.pipeline.keeps_form:
                output.adopt(form)
            if form is SEEMS_WIDE and not self.settings.null_data:
                self._warn_of_encoding(
                    f"{source.name} looks like UTF-16 with no byte-order mark", "utf-16-le"
                )

        unmarked = None if self.pipeline.reads_bytes else self.unmarked
        for index, source in enumerate(sources):
            self.progress.follow(source)
            # Output lags behind input, so only of a single input can it be said that it is at fault.
            output.name = "" if index else source.name
            text = text_of(source, unmarked, self.decompresses, on_form, is_edit)
            yield self.notes.watch(text) if self.notes else text

    def _finish_notes(self) -> None:
        if self.notes:
            self.notes.finish()

    def _warn_of_encoding(self, fault: str, example: str) -> None:
        if not self._has_warned_of_encoding:
            from kleenpy.cli import messages

            self._has_warned_of_encoding = True
            messages.warn(f"{fault}; name its encoding, as in --encoding {example}")


def stats_text(rows: list[tuple[str, str]], bytes_in: int, bytes_out: int, started: float) -> str:
    """What `--stats` shows, for a run that started at that monotonic time."""
    from kleenpy.cli.terminal import escape, size

    seconds = max(time.monotonic() - started, 1e-6)
    rows = [
        *rows,
        ("bytes in", str(bytes_in)),
        ("bytes out", str(bytes_out)),
        ("time", f"{seconds:.3f} s"),
        ("throughput", f"{size(bytes_in / seconds)}/s"),
    ]
    return "".join(escape(f"{name}: {value}") + "\n" for name, value in rows)
