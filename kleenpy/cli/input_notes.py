"""What a grammar's `note` settings have to say of the head of each input."""

from __future__ import annotations

from kleenpy.base.settings import Settings
from kleenpy.files.streams import Input
from kleenpy.pipeline import programs
from kleenpy.pipeline.heads import HEAD_SIZE, matcher_of, matches, notes_of
from kleenpy.scan.engine import NativeEngine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.scan.stage_type import StageType


class InputNotes:
    """Writes each of a pipeline's notes at most once."""

    head_size = HEAD_SIZE

    def __init__(self, pipeline: programs.Pipeline, settings: Settings) -> None:
        self._unwritten = [
            (matcher_of(regex, pipeline, settings), text) for regex, text in notes_of(pipeline)
        ]
        self._stream: _Watched | None = None

    def stage_types(self) -> list[Sequence[StageType]]:
        """Those of each note's matcher, on the native engine."""
        engines = (matcher.engine for matcher, _ in self._unwritten)
        return [engine.stage_types for engine in engines if isinstance(engine, NativeEngine)]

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
            if matches(matcher, head):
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
