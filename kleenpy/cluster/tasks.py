"""What workers do. A task may be run twice, and returns only facts: the text stays in the files."""

import threading
import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import psutil

import kleenpy
from kleenpy.base.errors import FileError, KleenError
from kleenpy.base.settings import Settings, Spec
from kleenpy.cluster import sources
from kleenpy.cluster.folder import Draft, Folder
from kleenpy.cluster.native import WARM_UP, Effects, Position, Program, Run, tail_of
from kleenpy.cluster.sources import File, Range, text_of
from kleenpy.files.forms import PLAIN, Form
from kleenpy.files.streams import read_up_to
from kleenpy.files.text import TextOutput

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
    """A run from a cut, with a draft for each range. It is right if `start` is the true state there."""

    start: bytes | None = None
    end: bytes | None = None
    drafts: list[str] = field(default_factory=list)
    positions: list[Position] = field(default_factory=list)
    has_quit: bool = False
    status: int = 0
    error: KleenError | None = None
    saw_invalid_utf8: bool = False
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
        self.templates: list[bytes | None] = []

    def template(self, first: Range) -> bytes | None:
        if not self.templates:
            with text_of(sources.whole(first.file), self.program.line_end) as text:
                self.templates.append(self.program.template(read_up_to(text, WARM_UP), text.name))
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


def examine(files: Sequence[File], unmarked: Form | None) -> list[File]:
    return [sources.examine(file, unmarked) for file in files]


def summarize(job: Job, part: Range) -> Effects | None:
    program = _load(job).program
    # The run meets the fault again in its turn, if it gets that far.
    with suppress(FileError), text_of(part, program.line_end) as text:
        return program.effects(text, part.ends_file)
    return None


def attempt(job: Job, cut: Cut, part: Range, is_last: bool) -> Attempt:
    """One range, from a guess."""
    return _run(job, cut, [part], is_last, None, 1)


def redo(job: Job, cut: Cut, rest: Sequence[Range], positions: Sequence[Position], least: int) -> Attempt:
    """From a cut whose guess was right: `least` ranges, and on to the next cut whose guess is right."""
    return _run(job, cut, rest, True, positions, least)


def run_whole(job: Job, ranges: Sequence[Range]) -> Attempt:
    """The whole stream, as one part."""
    return _run(job, Cut(0), ranges, True, _load(job).program.origin, len(ranges), is_one_part=True)


def _run(
    job: Job,
    cut: Cut,
    ranges: Sequence[Range],
    ends_stream: bool,
    positions: Sequence[Position] | None,
    least: int,
    is_one_part: bool = False,
) -> Attempt:
    program, result, started = _load(job).program, Attempt(), time.perf_counter()
    with Run(program) as run:
        result.start = _guess(job, cut, run)
        if cut.number and not result.start:
            return result
        if positions:
            run.set_positions(positions)
        try:
            for group in [ranges] if is_one_part else ([part] for part in ranges):
                is_last = is_one_part or len(result.drafts) + 1 == len(ranges)
                result.drafts.append(_write(job, run, group, cut.number == 0, is_last and ends_stream))
                result.end = None if run.has_stopped else run.digest()
                if is_last or run.has_stopped:
                    break
                effects = summarize(job, group[0]) if program.summary else None
                cut = Cut(cut.number + 1, group[0], *program.places(effects, cut.place))
                if len(result.drafts) >= least and result.end:
                    with Run(program) as other:
                        if _guess(job, cut, other) == result.end:
                            break
            result.positions = run.positions()
            outcome = run.conclude(job.first.file.name if job.first else "")
            result.has_quit, result.status = outcome.quit, outcome.status
            result.saw_invalid_utf8 = outcome.saw_invalid_utf8
        except KleenError as error:
            result.error = error.with_traceback(None)
    result.seconds, result.memory = time.perf_counter() - started, psutil.Process().memory_info().rss
    return result


def _write(job: Job, run: Run, ranges: Sequence[Range], begins_stream: bool, ends_stream: bool) -> str:
    with Draft(job.folder) as draft:
        output = TextOutput(draft, ranges[0].file.name if len(ranges) == 1 else "")
        output.adopt(job.form if begins_stream else PLAIN)
        run.write_to(output.write)
        for part in ranges:
            if not run.has_stopped:
                with text_of(part, run.program.line_end) as text:
                    run.read(text, part.begins_file)
        if ends_stream:
            run.finish()
        output.finish()
    return draft.name


def _guess(job: Job, cut: Cut, run: Run) -> bytes | None:
    """Bring the run to the cut, and return the digest of its state. The same cut gives the same guess."""
    if not cut.previous or not job.first:
        return None
    try:
        with text_of(cut.previous, run.program.line_end) as text:
            tail, name = tail_of(text), text.name
        is_whole = len(tail) < WARM_UP
        if is_whole and cut.number == 1:
            is_warm = run.warm_up_from(tail, name, None, None)
        else:
            is_warm = run.warm_up(tail, name, cut.tail_place, _load(job).template(job.first), is_whole)
    except FileError:
        return None
    return run.digest() if is_warm else None
