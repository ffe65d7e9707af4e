"""The native engine: a program's stages, and the runners and memory that its runs share."""

from __future__ import annotations

import ctypes
import os

from kleenpy.base import limits
from kleenpy.native import image
from kleenpy.scan.outcome import Noticed, Outcome, add_notices, source_name
from kleenpy.scan.runner import Runner
from kleenpy.scan.stage import OUT_OF_MEMORY, QUIT, RUNNING
from kleenpy.scan.stream import Scan

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence
    from mmap import mmap

    from kleenpy.base.settings import Settings
    from kleenpy.files.streams import Input, Output
    from kleenpy.scan.layout import Shared
    from kleenpy.scan.stage_type import StageType
    from kleenpy.scan.workers import ChunkMemory

CHUNK_SIZE = 800 << 10  # twice as much output fits in one huge page
LEAST_SHARED = 2 << 20  # a smaller input does not repay starting threads
LEAST_SPECULATED = 64 << 10  # a smaller chunk does not repay its warm-up


def visible_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _obstacle(stage_types: Sequence[StageType]) -> str:
    for stage_type in stage_types:
        if not stage_type.can_speculate:
            return stage_type.why_in_sequence
        if stage_type.has_totals and len(stage_types) > 1:
            return "keeps totals in one of several stages"
    return ""


class NativeEngine:
    """`terminator` ends a file's last record if the file does not. The first `hidden` stages are not
    the user's own, and leave lines and columns as they are."""

    def __init__(
        self,
        stage_types: Sequence[StageType],
        settings: Settings,
        terminator: bytes = b"",
        hidden: int = 0,
    ) -> None:
        self.core = image.load("scan")
        self.settings, self.terminator, self.hidden = settings, terminator, hidden
        self.stage_types = stage_types
        self.has_totals = any(stage_type.has_totals for stage_type in stage_types)
        self.obstacle = _obstacle(stage_types)  # to running in parallel, as in "the program ..."
        self.can_speculate = not self.obstacle
        self._cores = min(settings.threads or visible_cores(), limits.THREADS)
        self._may_exceed_quota = self._cores > 1 and not settings.threads
        self.threads_used = 1
        first = stage_types[0]
        self.line_end = (terminator or b"\n")[0] if first.terminator is None else first.terminator
        self.summary = self.stage_types[0].summary() if self._cores > 1 and self.can_speculate else None
        self.chunk_size = min(settings.chunk_size or CHUNK_SIZE, limits.CHUNK_BYTES)
        self.least_shared = self.chunk_size if settings.chunk_size else LEAST_SHARED
        self.least_speculated = min(LEAST_SPECULATED, self.chunk_size)
        self.chunks = self.chunks_speculated = self.chunks_waited = 0
        # A list's `pop` and `append` are atomic, so these need no lock, not even across a fork.
        self.inboxes: list[tuple[mmap, int]] = []
        self.chunk_memories: list[ChunkMemory] = []
        self.runners = [Runner(self.stage_types, settings.max_buffer)]

    def threads_for(self, source: Input) -> int:
        """A program that runs in sequence still gains from a second thread that decompresses or decodes."""
        # Put off until threads are wanted, since a short run would spend longer on this than on its text.
        if self._may_exceed_quota and (self.can_speculate or source.is_costly()):
            from kleenpy.scan.cores import within_quota

            self._cores, self._may_exceed_quota = within_quota(self._cores), False
        return self._cores if self.can_speculate else min(self._cores, 1 + source.is_costly())

    def configure(self, shared: Shared) -> None:
        """Tell the workers how to cut this program's input."""
        shared.chunk_size, shared.least_speculated = self.chunk_size, self.least_speculated
        shared.line_end, shared.period = self.line_end, self.stage_types[0].period

    def take_runner(self) -> Runner:
        try:
            return self.runners.pop()
        except IndexError:
            return Runner(self.stage_types, self.settings.max_buffer)

    def put_back(self, runner: Runner) -> None:
        """One that ran out of memory may have dropped anything, and is not used again."""
        if not runner.chain.stopped or all(stage.status != OUT_OF_MEMORY for stage in runner.stages):
            self.runners.append(runner)

    def run(self, inputs: Iterable[Input], output: Output, separate_stages: int = 0) -> Outcome:
        """So many of the first stages take each input as a stream of its own."""
        outcome = Outcome()

        def write(view: memoryview) -> None:
            outcome.bytes_out += len(view)
            output.write(view)

        scan = Scan(self, write, output.sink)
        for index, source in enumerate(inputs):
            if index and separate_stages:
                scan.restart(separate_stages)
            if not scan.has_stopped:
                scan.read(source)
            scan.name = scan.name or source.name
            if scan.has_stopped:
                break
        else:
            scan.finish()
        outcome.bytes_in = scan.bytes_in
        outcome.bytes_out += scan.bytes_sunk
        if self.terminator and len(self.stage_types) == 1:
            self.stage_types[0].note_ending(scan.runner.stages[0], scan.is_in_record, outcome)
        outcome.notices = scan.notices
        self.conclude(scan.runner, scan.name, outcome)
        return outcome

    def conclude(self, runner: Runner, name: str, outcome: Outcome) -> None:
        """Put the runner back. Raise the error of the last stage that failed: it came first in the text."""
        try:
            for index, (stage_type, stage) in reversed(
                list(enumerate(zip(self.stage_types, runner.stages, strict=True)))
            ):
                if stage.status == QUIT:
                    outcome.quit, outcome.status = True, stage_type.exit_status(stage)
                    break
                if stage.status != RUNNING:
                    raise stage_type.error(stage, source_name(name, max(index - self.hidden, 0)))
            self.take_notices(runner, name, outcome.notices)
            outcome.substitutions = sum(stage.substitutions for stage in runner.stages[self.hidden :])
            outcome.saw_invalid_utf8 = runner.stages[self.hidden].invalid_bytes > 0
        finally:
            self.put_back(runner)

    def take_notices(self, runner: Runner, name: str, notices: dict[str, Noticed]) -> None:
        """Move what the stages have counted while they read this input."""
        for index, (stage_type, stage) in enumerate(zip(self.stage_types, runner.stages, strict=True)):
            for number, label in enumerate(stage_type.notice_names):
                if count := (notice := stage.notices + number).count:
                    notice.count, text = 0, ctypes.string_at(notice.text.data.address, notice.text.size)
                    source = source_name(name, max(index - self.hidden, 0))
                    add_notices(notices, {label: Noticed(count, source, notice.line, text, index)})

    def stats(self) -> list[tuple[str, str]]:
        rows = []
        for index, stage_type in enumerate(self.stage_types[self.hidden :], self.hidden):
            prefix = f"stage {index - self.hidden + 1} " if len(self.stage_types) - self.hidden > 1 else ""
            rows += [
                (prefix + name, value)
                for name, value in stage_type.stats([each.stages[index] for each in self.runners])
            ]
        if self.chunks_speculated:
            ahead = f"{self.chunks_speculated} of {self.chunks}"
            how = f"parallel on {self.threads_used} threads: {ahead} chunks ran ahead"
        elif self.obstacle:
            how = f"in sequence, since the program {self.obstacle}"
        elif self.chunks_waited:
            how = "in sequence, since no chunk's first state could be predicted"
        else:
            how = "in sequence, on one thread"
        return [*rows, ("scan", how)]
