"""A grammar's `// kleen: note` settings, tried on the head of each input.

Each regex runs as a small cached grammar of its own, so a repeated run imports no parser, and the
program's own scan is not touched.
"""

from __future__ import annotations

from kleenpy.base.settings import Settings, Spec
from kleenpy.files.streams import Input, MemoryInput, MemoryOutput
from kleenpy.pipeline import programs

HEAD_SIZE = 64 << 10


class InputNotes:
    """Writes each of a pipeline's notes at most once."""

    def __init__(self, pipeline: programs.Pipeline, settings: Settings) -> None:
        settings = Settings(bytes=pipeline.reads_bytes, crlf=settings.crlf, engine=settings.engine, threads=1)
        lines = pipeline.input_notes.split("\n")
        self._unwritten = [
            (
                programs.load([Spec("<note>", f'main := ~{regex} "1" ~/.*/ | ~/.*/', "kleenex")], settings),
                text,
            )
            for regex, text in zip(lines[::2], lines[1::2], strict=True)
        ]
        self._stream: _Watched | None = None

    def watch(self, source: Input) -> Input:
        """The input to read in place of this one. A file stays as it is, so threads can share it."""
        self.finish()
        if not self._unwritten:
            return source
        if extent := source.extent():
            head = memoryview(bytearray(HEAD_SIZE))
            self.check(bytes(head[: source.read_at(head, extent[0])]))
            source.seek(extent[0])
            return source
        self._stream = _Watched(source, self)
        return self._stream

    def finish(self) -> None:
        """The run may have stopped before it had read all of a stream's head."""
        if self._stream:
            self._stream.end_head()

    def check(self, head: bytes) -> None:
        for note in self._unwritten[:] if head else ():
            matcher, text = note
            matcher.run([MemoryInput(head)], found := MemoryOutput())
            if found.getvalue():
                from kleenpy.cli import messages

                self._unwritten.remove(note)
                messages.warn(text, "note")


class _Watched(Input):
    """A stream whose head is kept as it goes by, so that no note makes a run wait."""

    def __init__(self, source: Input, notes: InputNotes) -> None:
        self.name, self.source, self.notes = source.name, source, notes
        self.head: bytearray | None = bytearray()  # None once it has been tried in full
        self.has_tried_lines = False

    def readinto(self, view: memoryview) -> int:
        count = self.source.readinto(view)
        if self.head is not None:
            self.head += view[: min(count, HEAD_SIZE - len(self.head))]
            if not count or len(self.head) == HEAD_SIZE:
                self.end_head()
            elif not self.has_tried_lines and self.head.endswith(b"\n"):
                # The rest of a live log's head may take hours.
                self.has_tried_lines = True
                self.notes.check(bytes(self.head))
        return count

    def is_costly(self) -> bool:
        return self.source.is_costly()

    def ready(self) -> bool:
        return self.source.ready()

    def end_head(self) -> None:
        head, self.head = self.head, None
        self.notes.check(bytes(head or b""))
