"""What workers do. A task may be run twice, and returns only facts: the text stays in the files."""

import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import psutil

import kleenpy
from kleenpy.base.errors import FileError, KleenError
from kleenpy.base.settings import Settings, Spec
from kleenpy.cluster import sources, totals
from kleenpy.cluster.folder import Draft, Folder
from kleenpy.cluster.program import TAIL, Effects, Program, tail_of
from kleenpy.cluster.sources import File, Range, text_of
from kleenpy.files.forms import PLAIN, Form
from kleenpy.files.streams import read_up_to
from kleenpy.files.text import TextOutput
from kleenpy.pipeline import heads
from kleenpy.scan.outcome import Noticed
from kleenpy.scan.segment import Position, Segment

_KEPT_JOBS = 4  # that a worker remembers


@dataclass(frozen=True)
class Job:
    """What every task is told. `first` is the stream's first range, and `form` is the output's."""

    specs: Sequence[Spec]
    settings: Settings
    folder: Folder
    version: str
    first: Range | None = None
    form: Form = PLAIN


class Cut(NamedTuple):
    """Where a range starts: its number, the range before, and the places at that one's tail and end."""

    number: int
    previous: Range | None = None
    tail_place: int = 0
    place: int = 0


@dataclass
class Attempt:
    """A run from a cut, with a draft for each range. It is right if `start` is the committed state there."""

    start: bytes | None = None
    end: bytes | None = None
    drafts: list[str] = field(default_factory=list)
    positions: list[Position] = field(default_factory=list)
    merged: int = 0  # ranges after the first whose totals were merged
    has_quit: bool = False
    status: int = 0
    error: KleenError | None = None
    saw_invalid_utf8: bool = False
    notices: dict[str, Noticed] = field(default_factory=dict)  # their lines count as `positions` do
    seconds: float = 0
    memory: int = 0  # the worker's, resident


def other_version(worker: str, theirs: str, ours: str) -> KleenError:
    return KleenError(
        f"{worker} has {f'kleenpy {theirs}' if theirs else 'no kleenpy'}, but this is kleenpy {ours}",
        hint=f"on every worker: pip install 'kleenpy[cluster]=={ours}'",
    )


class _Loaded:
    """A job's program on this worker."""

    def __init__(self, job: Job) -> None:
        self.program = Program(job.specs, job.settings)
        self.templates: list[bytes] = []

    def template(self, first: Range) -> bytes:
        if not self.templates:
            with text_of(sources.whole(first.file), self.program.line_end) as text:
                self.templates.append(self.program.template(read_up_to(text, TAIL), text.name))
        return self.templates[0]


_loaded: dict[str, _Loaded] = {}
_loading = threading.Lock()


def _load(job: Job) -> _Loaded:
    # The client checks the workers that it finds, but more may join.
    if kleenpy.__version__ != job.version:
        raise other_version("a worker", kleenpy.__version__, job.version)
    with _loading:
        if (key := job.folder.drafts) not in _loaded:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "kleen: the cache")  # The client says so, once.
                _loaded[key] = _Loaded(job)
            if len(_loaded) > _KEPT_JOBS:
                del _loaded[next(iter(_loaded))]
        return _loaded[key]


def examine(files: Sequence[File], unmarked: Form | None, decompresses: bool) -> list[File]:
    return [sources.examine(file, unmarked, decompresses) for file in files]


def match_heads(job: Job, regexes: Sequence[str], files: Sequence[File]) -> dict[str, str]:
    """For each regex of a grammar's settings that matches a file's head, the first such file's name."""
    program, found = _load(job).program, dict[str, str]()
    matchers = {regex: heads.matcher_of(regex, program.pipeline, job.settings) for regex in regexes}
    for file in files:
        # The run meets the fault again, if it gets that far.
        with suppress(FileError), text_of(sources.whole(file), program.line_end) as text:
            head = read_up_to(text, heads.HEAD_SIZE)
            for regex, matcher in matchers.items():
                if head and regex not in found and heads.matches(matcher, head):
                    found[regex] = file.name
    return found


def summarize(job: Job, part: Range) -> Effects | None:
    program = _load(job).program
    # The run meets the fault again, if it gets that far.
    with suppress(FileError), text_of(part, program.line_end) as text:
        return program.effects(text, part.ends_file)
    return None


def attempt(job: Job, cut: Cut, part: Range, is_last: bool) -> Attempt:
    """One range, from a speculated state."""
    return _run(job, cut, [part], is_last, None, 1)


def redo(job: Job, cut: Cut, rest: Sequence[Range], positions: Sequence[Position], least: int) -> Attempt:
    """From a cut that was speculated rightly: `least` ranges, and on to the next such cut."""
    return _run(job, cut, rest, True, positions, least)


def run_whole(job: Job, ranges: Sequence[Range]) -> Attempt:
    """The whole stream, as one part."""
    program, result = _load(job).program, Attempt()
    with _attempting(job, result) as segment:
        segment.set_positions(program.origin)
        with _drafting(job, segment, result, ranges[0].file.name if len(ranges) == 1 else "", True, True):
            for part in ranges:
                _read(segment, part, program)
    return result


def gather(job: Job, cut: Cut, part: Range) -> Attempt:
    """One range of a program with totals. Its draft, if it has one, is for `merge`."""
    result = Attempt()
    with _measuring(result), Segment(_load(job).program.engine) as segment:
        # Only a speculative stage gathers, so even the first range has one.
        if _warm_up(job, cut, segment) if cut.number else segment.warm_up(b"", part.file.name, 0, b"", True):
            result.drafts.append(totals.speculate(segment, part, job.folder))
    return result


def merge(job: Job, ranges: Sequence[Range], gathered: Sequence[Sequence[str]]) -> Attempt:
    """The whole stream of a program with totals, from each range's `gather`."""
    program, result = _load(job).program, Attempt()
    with _attempting(job, result) as segment:
        for number, (part, drafts) in enumerate(zip(ranges, gathered, strict=True)):
            if segment.has_stopped:
                break
            with _drafting(job, segment, result, part.file.name, not number, number == len(ranges) - 1):
                if drafts:
                    result.merged += (
                        totals.commit(segment, part, job.folder, drafts[0], not number) and number > 0
                    )
                else:
                    _read(segment, part, program)
    return result


def _run(
    job: Job,
    cut: Cut,
    ranges: Sequence[Range],
    ends_stream: bool,
    positions: Sequence[Position] | None,
    least: int,
) -> Attempt:
    program, result = _load(job).program, Attempt()
    with _attempting(job, result) as segment:
        result.start = _warm_up(job, cut, segment)
        if cut.number and not result.start:
            return Attempt()
        if positions:
            segment.set_positions(positions)
        for count, part in enumerate(ranges, 1):
            is_last = count == len(ranges)
            with _drafting(job, segment, result, part.file.name, not cut.number, is_last and ends_stream):
                _read(segment, part, program)
            result.end = None if segment.has_stopped else program.digest(segment)
            if is_last or segment.has_stopped:
                break
            effects = summarize(job, part) if program.summary else None
            cut = Cut(cut.number + 1, part, *program.places(effects, cut.place))
            if count >= least and result.end:
                with Segment(program.engine) as other:
                    if _warm_up(job, cut, other) == result.end:
                        break
    return result


@contextmanager
def _measuring(result: Attempt) -> Iterator[None]:
    started = time.perf_counter()
    yield
    result.seconds, result.memory = time.perf_counter() - started, psutil.Process().memory_info().rss


@contextmanager
def _attempting(job: Job, result: Attempt) -> Iterator[Segment]:
    """A segment, whose outcome or error goes into the result."""
    with _measuring(result), Segment(_load(job).program.engine) as segment:
        try:
            yield segment
            result.positions = segment.positions()
            outcome = segment.conclude(job.first.file.name if job.first else "")
            result.has_quit, result.status = outcome.quit, outcome.status
            result.saw_invalid_utf8, result.notices = outcome.saw_invalid_utf8, outcome.notices
        except KleenError as error:
            result.error = error.with_traceback(None)


@contextmanager
def _drafting(
    job: Job, segment: Segment, result: Attempt, name: str, begins_stream: bool, ends_stream: bool
) -> Iterator[None]:
    """What the segment writes meanwhile becomes the result's next draft."""
    with Draft(job.folder) as draft:
        output = TextOutput(draft, name)
        output.adopt(job.form if begins_stream else PLAIN)
        segment.write = output.write
        yield
        if ends_stream:
            segment.finish()
        output.finish()
    result.drafts.append(draft.name)


def _read(segment: Segment, part: Range, program: Program) -> None:
    if not segment.has_stopped:
        with text_of(part, program.line_end) as text:
            segment.read(text, part.begins_file)


def _warm_up(job: Job, cut: Cut, segment: Segment) -> bytes | None:
    """Bring the segment to the cut, and return the digest of its state. The same cut gives the same one."""
    if not cut.previous or not job.first:
        return None
    loaded = _load(job)
    try:
        with text_of(cut.previous, loaded.program.line_end) as text:
            tail, name = tail_of(text), text.name
        is_whole = len(tail) < TAIL
        if is_whole and cut.number == 1 and not segment.engine.has_totals:
            is_warm = segment.warm_up_from_start(tail, name)
        else:
            is_warm = segment.warm_up(tail, name, cut.tail_place, loaded.template(job.first), is_whole)
    except FileError:
        return None
    return loaded.program.digest(segment) if is_warm else None
