"""Counts what a stage passes over, for one message at the run's end.

A count is part of a chunk's result, so a warm-up or a wrong speculation adds nothing to it.
"""

from __future__ import annotations

from kleenpy.native.buffer import append, exchange
from kleenpy.native.language import Bytes, kernel
from kleenpy.native.search import count_byte
from kleenpy.scan.stage import Notice, Stage

MOST_TEXT = 1 << 14
LF = 0x0A


@kernel
def note_first(stage: Stage, notice: Notice, text: Bytes, size: int, lines_back: int) -> None:
    """It is so many lines before the one that the stage has just read, and `scanned` is past that one."""
    data, end = stage.input.data, stage.scanned
    is_open = end == 0 or data[end - 1] != LF
    lines = stage.lines + count_byte(data + stage.counted, end - stage.counted, LF)
    notice.line, notice.text.size = lines + is_open - lines_back, 0
    append(notice.text, text, min(size, MOST_TEXT))


@kernel
def clear_notices(stage: Stage) -> None:
    for index in range(stage.notice_count):
        (stage.notices + index).count = 0


@kernel
def add_earlier_notices(stage: Stage, before: Stage) -> None:
    """`before` ran up to where this stage began to count, and is not used again until it is reset."""
    for index in range(stage.notice_count):
        notice, earlier = stage.notices + index, before.notices + index
        notice.count, notice.line = notice.count + earlier.count, notice.line + before.lines
        if earlier.count:
            notice.line = earlier.line
            exchange(notice.text, earlier.text)
