"""A program that can start in the middle of a stream. No other module here knows the runtime's insides.

As in `kernels/scan/`, a run starts from a guess: the place that summaries give, and a warm-up on the
text before the cut. States are compared by digest, since a description holds undecided text.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from math import gcd
from typing import Any, NamedTuple

from kleenpy.base.settings import Settings, Spec
from kleenpy.files.streams import Input, read_up_to
from kleenpy.pipeline import programs
from kleenpy.scan.chain import DONE
from kleenpy.scan.engine import NativeEngine
from kleenpy.scan.memory import address_of, allocate
from kleenpy.scan.outcome import Outcome
from kleenpy.scan.stage import FINISH
from kleenpy.scan.stream import Scan

WARM_UP = 64 << 10
_BLOCK = 1 << 20
_TRIES = (0, 1, 2, 3, 4, 8, 16, 32, 64, 128, 256)  # of the lines at which a warm-up could start


class Position(NamedTuple):
    """How far one stage has read: from its input's start, or else from where the run began."""

    lines: int
    column: int
    is_absolute: bool

    def after(self, before: "Position") -> "Position":
        if self.is_absolute:
            return self
        return Position(before.lines + self.lines, self.column + (0 if self.lines else before.column), True)


class Effects(NamedTuple):
    """What a range does to the place: up to its tail, on which the next one warms up, and from there on."""

    body: Any
    tail: Any


class Program:
    def __init__(self, specs: Sequence[Spec], settings: Settings) -> None:
        self.pipeline = programs.load(specs, settings)
        assert isinstance(self.pipeline.engine, NativeEngine)
        self.engine = self.pipeline.engine
        stage_types = self.engine.stage_types
        self.obstacle = next(
            (stage_type.why_in_sequence for stage_type in stage_types if not stage_type.can_speculate), ""
        )
        self.summary = stage_types[0].summary()
        self.line_end = self.engine.terminator or b"\n"
        self.origin = [Position(0, 0, True)] * len(stage_types)
        # Workers compile for themselves, and descriptions are comparable only if their tables are equal.
        self.identity = hashlib.sha256(b"".join(stage_type.table for stage_type in stage_types)).digest()

    def effects(self, text: Input, ends_file: bool) -> Effects:
        summary, extent = self.summary, text.extent()
        assert summary
        body = summary.effect_of(b"")
        if extent and not summary.needs_text:
            body, tail = summary.effect(0, max(extent[1] - WARM_UP, 0)), tail_of(text)
        else:
            (memory, address), held = allocate(2 * _BLOCK), 0
            while count := text.readinto(memoryview(memory)[held : held + _BLOCK]):
                passed = max(held + count - WARM_UP, 0)
                body, held = summary.compose(body, summary.effect(address, passed)), held + count - passed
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

    def place_after(self, text: bytes, place: int) -> int:
        return self.summary.place_after(text, place) if self.summary else 0

    def template(self, head: bytes, name: str) -> bytes | None:
        """The state after the stream's head, if a warm-up would not find it: a header's trace, say."""
        head = head[: head.rfind(self.line_end) + 1 or len(head)]
        with Run(self) as true, Run(self) as guess:
            if not true.warm_up_from(head, name, None, None):
                return None
            half = len(head) // 2
            if guess.warm_up(head[half:], name, self.place_after(head[:half], 0), None, False):
                if guess.digest() == true.digest():
                    return None
            return true.scan.runner.describe()


def tail_of(text: Input) -> bytes:
    if extent := text.extent():
        text.seek(max(extent[1] - WARM_UP, 0))
    tail = b""
    while block := read_up_to(text, _BLOCK):
        tail = (tail + block[-WARM_UP:])[-WARM_UP:]
    return tail


class Run:
    """One runner's way through part of the stream. It starts at the stream's start, unless warmed up."""

    def __init__(self, program: Program) -> None:
        self.program, self.engine = program, program.engine
        self.scan = Scan(self.engine, _ignore)
        self._is_absolute = [False] * len(self.engine.stage_types)
        self._is_concluded = False

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, *_: object) -> None:
        if not self._is_concluded:
            self.engine.put_back(self.scan.runner)

    @property
    def has_stopped(self) -> bool:
        return self.scan.has_stopped

    def warm_up(self, text: bytes, name: str, place: int, template: bytes | None, is_whole: bool) -> bool:
        """Guess the state after this text, which starts at `place`, and a line if it `is_whole`."""
        for start in self._starts(text, place, is_whole):
            for like in dict.fromkeys([template, None]):
                if self.warm_up_from(text[start:], name, self.program.place_after(text[:start], place), like):
                    return True
        return False

    def warm_up_from(self, text: bytes, name: str, place: int | None, like: bytes | None) -> bool:
        """With no place, the text starts the stream."""
        scan, first = self.scan, self.engine.stage_types[0]
        scan.runner.reset(like)
        scan.has_stopped, scan.name = False, name
        if place is not None and self.program.summary:
            self.engine.core.resume_chain(scan.runner.chain, place)
        first.begin_input(scan.runner.stages[0], name, False)
        if scan.feed(address_of(text), len(text)) != DONE:
            return False
        self.engine.core.forget_counts(scan.runner.chain)
        return True

    def _starts(self, text: bytes, place: int, is_whole: bool) -> Iterator[int]:
        starts, at = [(0, 0)] * is_whole, 0
        while len(starts) <= _TRIES[-1] and 0 < (at := text.find(self.program.line_end, at) + 1) < len(text):
            starts.append((at, len(starts) + 1 - is_whole))
        period = self.engine.stage_types[0].period
        starts.sort(key=lambda start: -gcd(place + start[1], period))
        yield from (starts[index][0] for index in _TRIES if index < len(starts))
        yield next((at for at, byte in enumerate(text[:4]) if byte & 0xC0 != 0x80), 0)

    def digest(self) -> bytes | None:
        """Runs with equal digests have equal futures. None if too much text is held to say."""
        scan = self.scan
        if (description := scan.runner.describe()) is None:
            return None
        is_open = self.engine.terminator and scan.last_byte not in (-1, self.engine.terminator[0])
        beside = ascii([scan.name, bool(is_open)]).encode()
        return hashlib.sha256(self.program.identity + beside + description).digest()

    def positions(self) -> list[Position]:
        stages = zip(self.scan.runner.stages, self._is_absolute, strict=True)
        return [Position(stage.lines, stage.column, is_absolute) for stage, is_absolute in stages]

    def set_positions(self, positions: Sequence[Position]) -> None:
        for stage, position in zip(self.scan.runner.stages, positions, strict=True):
            stage.lines, stage.column = position.lines, position.column
        self._is_absolute = [True] * len(positions)

    def write_to(self, write: Callable[[memoryview], None]) -> None:
        self.scan.write = write

    def read(self, text: Input, begins_file: bool) -> None:
        scan, (memory, address) = self.scan, allocate(_BLOCK)
        while not scan.has_stopped and (size := text.readinto(memoryview(memory))):
            if begins_file:
                begins_file, restarted = False, self.engine.hidden + 1
                self.engine._begin_input(scan, text.name)
                self._is_absolute[:restarted] = [True] * restarted
            if not scan.has_stopped:
                scan.feed(address, size)

    def finish(self) -> None:
        if not self.has_stopped:
            self.scan.feed(0, 0, FINISH)

    def conclude(self, first_name: str) -> Outcome:
        """Raises the error that stopped the run. Nothing more may be asked of it."""
        outcome, self._is_concluded = Outcome(), True
        self.engine.conclude(self.scan.runner, self.scan.name or first_name, outcome)
        return outcome


def _ignore(output: memoryview) -> None:
    pass
