"""Where in its input a stage stopped, and the error that shows that place."""

import ctypes

from kleenpy.base.errors import Rejected
from kleenpy.scan.chain import HISTORY
from kleenpy.scan.stage import Stage


def place_of(stage: Stage) -> tuple[int, int, bytes, bytes]:
    """The line and column at `scanned`, and the bytes just before it and from it on."""
    data, at = stage.input.data.address, stage.scanned
    before = ctypes.string_at(data + max(at - HISTORY, 0), min(at, HISTORY))
    after = ctypes.string_at(data + at, min(stage.input.size - at, HISTORY))
    column = stage.column
    if stage.lines and b"\n" in before:
        # The kernel counts by lead bytes, which misses stray continuation bytes.
        column = len(as_text(before.rpartition(b"\n")[2]))
    return stage.lines + 1, column + 1, before, after


def rejection(message: str, source: str, place: tuple[int, int, bytes, bytes], hint: str = "") -> Rejected:
    line, column, before, after = place
    left = as_text(before.rpartition(b"\n")[2])[-column + 1 :] if column > 1 else ""
    excerpt = left + as_text(after.partition(b"\n")[0])
    return Rejected(
        message, source=source, line=line, column=column, excerpt=excerpt, caret=len(left), hint=hint
    )


def as_text(data: bytes) -> str:
    return data.decode("utf-8", "surrogateescape")
