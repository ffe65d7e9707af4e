"""The protocol of `speculation.py` for a driver in Python, whose chunks may be in other processes."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from kleenpy.scan.chain import DONE
from kleenpy.scan.memory import Owner, address_of, append_to
from kleenpy.scan.outcome import Outcome
from kleenpy.scan.speculation import Gathered, WarmUp
from kleenpy.scan.stage import PAUSE
from kleenpy.scan.stream import Scan

if TYPE_CHECKING:
    from kleenpy.native.buffer import Buffer
    from kleenpy.scan.engine import NativeEngine


class Position(NamedTuple):
    """How far one stage has read: from its input's start, or else from where the segment began."""

    lines: int
    column: int
    is_absolute: bool

    def after(self, before: Position) -> Position:
        if self.is_absolute:
            return self
        return Position(before.lines + self.lines, self.column + (0 if self.lines else before.column), True)


class Speculated(NamedTuple):
    """A chunk of a program with totals: the size of its text, and all that its commit needs."""

    size: int
    start: bytes  # a description
    gathered: bytes
    output: bytes


class Segment(Scan):
    """A scan of part of a stream. It starts at the stream's start, unless it is warmed up.

    Its output is dropped until `write` is set.
    """

    def __init__(self, engine: NativeEngine) -> None:
        super().__init__(engine, lambda _: None)
        self._memory = Owner()
        self._text, self._template = self._memory.new_buffer(), self._memory.new_buffer()
        self._is_absolute = [False] * len(engine.stage_types)
        self._is_concluded = False

    def __enter__(self) -> Segment:
        return self

    def __exit__(self, *_: object) -> None:
        if not self._is_concluded:
            self.engine.put_back(self.runner)

    def _hand_to_workers(self, *_: object) -> bool:
        """Its driver has the parallelism."""
        return False

    def begin_input(self, name: str) -> None:
        super().begin_input(name)
        restarted = self.engine.hidden + 1
        self._is_absolute[:restarted] = [True] * restarted

    def warm_up(self, text: bytes, name: str, place: int, template: bytes, starts_line: bool) -> bool:
        """Speculate the state after this text of that input, which starts at `place`."""
        engine, warm = self.engine, self._memory.new(WarmUp)
        self._name(name)
        if summary := engine.stage_types[0].summary():
            warm.rules = summary.rules
        warm.line_end, warm.period = engine.line_end, engine.stage_types[0].period
        warm.template.data, warm.template.size = _holding(self._template, template).data, len(template)
        warm.text, warm.size = _holding(self._text, text).data, len(text)
        warm.place, warm.starts_line = place, starts_line
        self.last_byte = text[-1] if text else -1
        return bool(engine.core.warm_up(self.runner.chain, warm))

    def warm_up_from_start(self, text: bytes, name: str) -> bool:
        """The same for a text that starts the stream, so that the state is certain."""
        self._name(name)
        is_done = self.feed(address_of(text), len(text)) == DONE
        return is_done and bool(self.engine.core.begin_chunk(self.runner.chain))

    def _name(self, name: str) -> None:
        self.name = name
        self.engine.stage_types[0].begin_input(self.runner.stages[0], name, False)

    def describe(self) -> bytes | None:
        """Segments with equal descriptions have equal futures. None if too much text is held to say."""
        if (description := self.runner.describe()) is None:
            return None
        return ascii([self.name, self.is_in_record]).encode() + description

    def speculate(self, address: int, size: int) -> Speculated | None:
        """Run a chunk from neutral totals. None if it cannot be merged, and then the segment is spent."""
        chain, core, output = self.runner.chain, self.engine.core, bytearray()
        if not core.begin_chunk(chain):
            return None
        start = _contents(chain.description)
        self.runner.offer(address, size)
        if self.runner.pump_into(PAUSE, output.extend) != DONE or not core.gather_chunk(chain, self._text):
            return None
        return Speculated(size, start, _contents(self._text), bytes(output))

    def commit(self, chunk: Speculated) -> bool:
        """Merge a chunk and write its output. If not, nothing has changed, and its text is yet to run."""
        chain, core = self.runner.chain, self.engine.core
        if not core.is_at(chain, address_of(chunk.start), len(chunk.start)):
            return False
        gathered = Gathered(_holding(self._text, chunk.gathered).data)
        _holding(chain.output, chunk.output)
        if not core.merge_chunk(chain, gathered, chunk.size):
            return False
        self.last_byte, self.has_stopped = chain.last_byte, bool(chain.stopped)
        self.runner.drain(self.write)
        return True

    def positions(self) -> list[Position]:
        stages = zip(self.runner.stages, self._is_absolute, strict=True)
        return [Position(stage.lines, stage.column, is_absolute) for stage, is_absolute in stages]

    def set_positions(self, positions: Sequence[Position]) -> None:
        for stage, position in zip(self.runner.stages, positions, strict=True):
            stage.lines, stage.column = position.lines, position.column
        self._is_absolute = [True] * len(positions)

    def conclude(self, first_name: str) -> Outcome:
        """Raises the error that stopped the segment. Nothing more may be asked of it."""
        outcome, self._is_concluded = Outcome(), True
        outcome.notices = self.notices
        self.engine.conclude(self.runner, self.name or first_name, outcome)
        return outcome


def _holding(buffer: Buffer, data: bytes) -> Buffer:
    buffer.size = 0
    append_to(buffer, data)
    return buffer


def _contents(buffer: Buffer) -> bytes:
    return ctypes.string_at(buffer.data.address, buffer.size)
