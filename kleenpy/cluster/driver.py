"""The client's side of the scan: it composes summaries, hands out ranges, and verifies every speculation.

A range's attempt is accepted only if the state that it speculated is the one in which the accepted attempt
before it ended. If not, that one is run again, and carries on through this range. So by induction the
accepted drafts are one machine's output, whatever was speculated (see `scan/speculation.py`).

A program with totals has one committed state, so one last task merges what the others gathered.
"""

from collections import ChainMap, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple, Protocol

from kleenpy.base.errors import FileError, UsageError
from kleenpy.cluster import sources, tasks
from kleenpy.cluster.program import Program
from kleenpy.cluster.sources import File, Range
from kleenpy.cluster.tasks import Attempt, Cut, Job
from kleenpy.files.forms import PLAIN, Form
from kleenpy.pipeline import heads
from kleenpy.scan.outcome import Noticed, add_notices
from kleenpy.scan.segment import Position

_AHEAD = 4  # tasks handed out for each of the workers' threads
_EXAMINED_AT_ONCE = 32  # files, since a task costs more than a look at one
_CONTEXT = 1 << 10  # bytes before a fault's range that are read again, for its message to show


class Workers(Protocol):
    @property
    def threads(self) -> int: ...

    def submit(self, function: Callable[..., Any], *args: Any, is_urgent: bool = False) -> Any:
        """Start a task, and return a ticket for it."""

    def result(self, ticket: Any) -> Any: ...

    def settle(self) -> None:
        """Wait for the tasks whose results were never asked for, since they may still write."""


@dataclass
class Report:
    """How a run goes. `consumed` and `total` count the inputs' bytes as they are stored."""

    total: int = 0
    consumed: int = 0
    parts: int = 0
    in_sequence: int = 0  # parts whose first state was not speculated
    status: int = 0
    seconds: float = 0  # that workers spent on the parts
    memory: int = 0  # the most that a worker held after a part
    saw_invalid_utf8: bool = False
    notices: dict[str, Noticed] = field(default_factory=dict)


class _Accepted(NamedTuple):
    cut: Cut
    positions: list[Position]  # at the cut
    attempt: Attempt
    is_redone: bool


class Driver:
    def __init__(self, job: Job, program: Program, workers: Workers, report: Report) -> None:
        self.job, self.program, self.workers, self.report = job, program, workers, report
        self.ranges: list[Range] = []
        self.obstacle = ""  # why the run is one task
        self.input_notes: list[str] = []  # those of the grammar's that are due
        self._accepted: list[_Accepted] = []
        self._next = 0  # the first range that is not accepted

    def plan(self, files: Sequence[File], unmarked: Form, part_size: int) -> list[File]:
        """Cut the files into ranges. Returns them, with what workers found out about them."""
        pipeline = self.program.pipeline
        reading = None if pipeline.reads_bytes else unmarked, self.job.settings.decompress
        calls = ((tasks.examine, batch, *reading) for batch in _batches(files))
        found: list[File] = [file for batch in self._results(calls) for file in batch]
        form = next((file.form for file in found if pipeline.keeps_form and not file.is_empty), PLAIN)
        for stage_type in self.program.engine.stage_types:
            if stage_type.cluster_refusal:
                raise UsageError(
                    f"the program cannot run across workers, since it {stage_type.cluster_refusal}",
                    hint="run it with `kleen awk`",
                )
        if self.program.engine.obstacle:
            self.obstacle = f"the program cannot be split, since it {self.program.engine.obstacle}"
        elif not form.is_utf8:
            self.obstacle = f"output in {form.codec} cannot be split"
        self.ranges = list(map(sources.whole, found)) if self.obstacle else sources.cut(found, part_size)
        self.ranges = self.ranges or [sources.whole(found[0])]
        self.job = replace(self.job, first=self.ranges[0], form=form)
        self.report.total = sum(part.stop - part.start for part in self.ranges)
        self._check_heads(found)
        return found

    def _check_heads(self, files: Sequence[File]) -> None:
        pipeline = self.program.pipeline
        notes, separate = heads.notes_of(pipeline), pipeline.separate_head if len(files) > 1 else ""
        regexes = [regex for regex, _ in notes] + [separate] * bool(separate)
        calls = ((tasks.match_heads, self.job, regexes, batch) for batch in _batches(files) if regexes)
        names = ChainMap(*self._results(calls))
        if separate in names:
            raise FileError(
                "has a layout of its own, such as a sep= line or CR line ends, so it cannot share a stream",
                source=names[separate],
                hint="give it a run of its own",
            )
        self.input_notes = [text for regex, text in notes if regex in names]

    def run(self) -> None:
        with self.job.folder.drafting():
            try:
                if self.obstacle:
                    attempts = [self._complete(tasks.run_whole, self.ranges)]
                else:
                    attempts = self._run_totals() if self.program.engine.has_totals else self._run_split()
            except Exception:
                self.workers.settle()
                raise
            self.workers.settle()
            drafts = [draft for attempt in attempts for draft in attempt.drafts]
            self.job.folder.publish(drafts)
        report = self.report
        report.consumed, report.parts, report.status = report.total, len(drafts), attempts[-1].status
        report.in_sequence = len(drafts) - len(attempts) - attempts[-1].merged
        report.seconds = sum(attempt.seconds for attempt in attempts)
        report.memory = max(attempt.memory for attempt in attempts)
        report.saw_invalid_utf8 = any(attempt.saw_invalid_utf8 for attempt in attempts)
        for attempt in attempts:
            add_notices(report.notices, attempt.notices)

    def _complete(self, task: Callable[..., Attempt], *arguments: Any) -> Attempt:
        attempt: Attempt = self.workers.result(self.workers.submit(task, self.job, *arguments))
        if attempt.error:
            raise attempt.error
        return attempt

    def _run_totals(self) -> list[Attempt]:
        tickets = (
            self.workers.submit(tasks.gather, self.job, cut, self.ranges[cut.number]) for cut in self._cuts()
        )
        gathered: list[Attempt] = []
        for part, ticket in zip(self.ranges, self._ahead(tickets), strict=True):
            gathered.append(self.workers.result(ticket))
            self.report.consumed += part.stop - part.start
        merged = self._complete(tasks.merge, self.ranges, [each.drafts for each in gathered])
        merged.seconds += sum(each.seconds for each in gathered)
        merged.memory = max(each.memory for each in [merged, *gathered])
        return [merged]

    def _run_split(self) -> list[Attempt]:
        last, accepted = len(self.ranges) - 1, self._accepted
        started = (
            (
                cut,
                self.workers.submit(
                    tasks.attempt, self.job, cut, self.ranges[cut.number], cut.number == last
                ),
            )
            for cut in self._cuts()
            if cut.number >= self._next
        )
        for cut, ticket in self._ahead(started):
            if cut.number < self._next:
                continue
            attempt: Attempt = self.workers.result(ticket)
            if not self._follows(attempt):
                # A redo stops only where it finds the speculation right. If it is not, workers disagree.
                self._redo(len(accepted) - 1, last if accepted[-1].is_redone else cut.number)
            else:
                self._accept(cut, attempt, False)
                if attempt.error:
                    self._redo(self._with_context(), cut.number)
            if self._next > last or accepted[-1].attempt.has_quit:
                break
        return [each.attempt for each in accepted]

    def _cuts(self) -> Iterator[Cut]:
        """Each range is summarized shortly before it is run, so it may still be in a cache."""
        yield (cut := Cut(0))
        effects = self._results((tasks.summarize, self.job, part) for part in self.ranges[:-1])
        for part in self.ranges[:-1]:
            places = self.program.places(next(effects) if self.program.summary else None, cut.place)
            yield (cut := Cut(cut.number + 1, part, *places))

    def _follows(self, attempt: Attempt) -> bool:
        return not self._accepted or bool(attempt.start) and attempt.start == self._accepted[-1].attempt.end

    def _positions(self) -> list[Position]:
        if not self._accepted:
            return self.program.origin
        _, before, attempt, _ = self._accepted[-1]
        return [position.after(start) for position, start in zip(attempt.positions, before, strict=True)]

    def _accept(self, cut: Cut, attempt: Attempt, is_redone: bool) -> None:
        self._accepted.append(_Accepted(cut, before := self._positions(), attempt, is_redone))
        for each in attempt.notices.values():
            each.line += 0 if attempt.positions[each.stage].is_absolute else before[each.stage].lines
        stop = cut.number + len(attempt.drafts)
        self.report.consumed += sum(part.stop - part.start for part in self.ranges[self._next : stop])
        self._next = stop

    def _with_context(self) -> int:
        index, size = len(self._accepted) - 1, 0
        while (previous := self._accepted[index].cut.previous) and size < _CONTEXT:
            size += previous.stop - previous.start
            index -= size < _CONTEXT
        return index

    def _redo(self, index: int, through: int) -> None:
        """Run on from an accepted attempt's start. Its lines are known, so an error has its true place."""
        cut, positions, _, _ = self._accepted[index]
        del self._accepted[index:]
        arguments = self.job, cut, self.ranges[cut.number :], positions, through + 1 - cut.number
        attempt: Attempt = self.workers.result(self.workers.submit(tasks.redo, *arguments, is_urgent=True))
        if not self._follows(attempt):
            self._redo(0, len(self.ranges) - 1)
        elif attempt.error:
            raise attempt.error
        else:
            self._accept(cut, attempt, True)

    def _results(self, calls: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
        tickets = (self.workers.submit(*call, is_urgent=True) for call in calls)
        return map(self.workers.result, self._ahead(tickets))

    def _ahead(self, items: Iterator[Any]) -> Iterator[Any]:
        """The items, each made well before it is asked for: workers stay busy, yet `q` wastes little."""
        made: deque[Any] = deque()
        while True:
            made += islice(items, max(_AHEAD * self.workers.threads - len(made), 0))
            if not made:
                return
            yield made.popleft()


def _batches(files: Sequence[File]) -> Iterator[Sequence[File]]:
    return (files[at : at + _EXAMINED_AT_ONCE] for at in range(0, len(files), _EXAMINED_AT_ONCE))
