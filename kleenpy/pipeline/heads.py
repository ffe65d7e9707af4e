"""The regexes of a grammar's settings, which are tried on the head of an input.

Each runs as a small cached grammar of its own, so a repeated run imports no parser, and the
program's own scan is not touched.
"""

from __future__ import annotations

from kleenpy.base.settings import Settings, Spec
from kleenpy.files.streams import MemoryInput, MemoryOutput
from kleenpy.pipeline import programs

HEAD_SIZE = 64 << 10


def notes_of(pipeline: programs.Pipeline) -> list[tuple[str, str]]:
    """Each `note` setting's regex and text."""
    lines = pipeline.input_notes.split("\n") if pipeline.input_notes else []
    return list(zip(lines[::2], lines[1::2], strict=True))


def matcher_of(regex: str, pipeline: programs.Pipeline, settings: Settings) -> programs.Pipeline:
    """It reads text as the pipeline does, and writes something only if that starts with a match."""
    settings = Settings(bytes=pipeline.reads_bytes, crlf=settings.crlf, engine=settings.engine, threads=1)
    return programs.load([Spec("<note>", f'main := ~{regex} "1" ~/.*/ | ~/.*/', "kleenex")], settings)


def matches(matcher: programs.Pipeline, head: bytes) -> bool:
    matcher.run([MemoryInput(head)], found := MemoryOutput())
    return bool(found.getvalue())
