"""A program that can start in the middle of a stream, from the text before the cut.

A part's output must start where its range does, so a range warms up on the *tail* of the one before.
States are compared by digest, since a description holds undecided text.
"""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from kleenpy.base.settings import Settings, Spec
from kleenpy.files.streams import Input, read_up_to
from kleenpy.pipeline import programs
from kleenpy.scan.engine import NativeEngine
from kleenpy.scan.memory import allocate
from kleenpy.scan.segment import Position, Segment

TAIL = 64 << 10  # longer than a thread's warm-up, since a miss costs a whole range
BLOCK = 1 << 20  # that is read at a time


class Effects(NamedTuple):
    """What a range does to the place: up to its tail, and from there on."""

    body: bytes
    tail: bytes


class Program:
    def __init__(self, specs: Sequence[Spec], settings: Settings) -> None:
        self.pipeline = programs.load(specs, settings)
        assert isinstance(self.pipeline.engine, NativeEngine)
        self.engine = self.pipeline.engine
        stage_types = self.engine.stage_types
        self.summary = stage_types[0].summary()
        self.line_end = bytes([self.engine.line_end])
        self.origin = [Position(0, 0, True)] * len(stage_types)
        # Workers compile for themselves, and descriptions are comparable only if their tables are equal.
        self.identity = hashlib.sha256(b"".join(stage_type.table for stage_type in stage_types)).digest()

    def digest(self, segment: Segment) -> bytes | None:
        description = segment.describe()
        return description and hashlib.sha256(self.identity + description).digest()

    def effects(self, text: Input, ends_file: bool) -> Effects:
        summary, extent = self.summary, text.extent()
        assert summary
        if extent and not summary.needs_text:
            body, tail = summary.effect(0, max(extent[1] - TAIL, 0)), tail_of(text)
        else:
            (memory, address), held, body = allocate(2 * BLOCK), 0, summary.effect_of(b"")
            while count := text.readinto(memoryview(memory)[held : held + BLOCK]):
                passed = max(held + count - TAIL, 0)
                body, held = summary.effect(address, passed, body), held + count - passed
                memory.move(0, passed, held)
            tail = memory[:held]
        if ends_file and tail and not tail.endswith(self.engine.terminator):
            tail += self.engine.terminator
        return Effects(body, summary.effect_of(tail))

    def places(self, effects: Effects | None, place: int) -> tuple[int, int]:
        """From the place at a range's start, those at its tail and at its end."""
        if not self.summary or not effects:
            return 0, 0
        at_tail = self.summary.apply(effects.body, place)
        return at_tail, self.summary.apply(effects.tail, at_tail)

    def template(self, head: bytes, name: str) -> bytes:
        """The state after the stream's head, if a warm-up would not find it: a header's trace, say."""
        head = head[: head.rfind(self.line_end) + 1 or len(head)]
        with Segment(self.engine) as certain, Segment(self.engine) as speculative:
            if not certain.warm_up_from_start(head, name):
                return b""
            half = len(head) // 2
            place = self.summary.place_after(head[:half], 0) if self.summary else 0
            if speculative.warm_up(head[half:], name, place, b"", False):
                if speculative.describe() == certain.describe():
                    return b""
            return certain.runner.describe() or b""


def tail_of(text: Input) -> bytes:
    if extent := text.extent():
        text.seek(max(extent[1] - TAIL, 0))
    tail = b""
    while block := read_up_to(text, BLOCK):
        tail = (tail + block[-TAIL:])[-TAIL:]
    return tail
