"""Makes a command's plan, when the launcher has asked for one.

It sees each file that is read until the inputs are, so a plan depends on all that its program came from.
"""

from __future__ import annotations

import os
import stat
import sys

from kleenpy.base import cache
from kleenpy.base.errors import KleenError
from kleenpy.files import compression, forms
from kleenpy.files.descriptors import FileHooks, FileInput
from kleenpy.launcher import layout
from kleenpy.launcher.recording import CannotPlan, RecordedRunner, Recorder
from kleenpy.launcher.settings import Run
from kleenpy.native import image
from kleenpy.native.language import Bytes, Words
from kleenpy.native.table import pack
from kleenpy.scan.layout import Shared
from kleenpy.scan.summarize import SummaryRules

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.launcher.recording import Dependency
    from kleenpy.scan.engine import NativeEngine
    from kleenpy.scan.stage_type import StageType

MOST_FILES = 64  # each takes a descriptor in the launcher
# Whether a locale is installed decides how `kleen sed` reads characters.
_LOCALES = "/usr/lib/locale", "/usr/lib/locale/locale-archive"


class Argument(str):
    """It knows its place in the command line, so an input can be told from an equal word elsewhere."""

    position: int


class Command:
    """What the launcher must know to do as Python would. Each field of `Run` that is not here is derived."""

    acts_before_input = False
    gives_back = False
    watchers: Sequence[Sequence[StageType]] = ()
    head_size = 0
    notes: Sequence[bytes] = ()
    decodes = False
    decompresses = False
    minds_invalid_text = False
    minds_no_match = False
    shows_progress = False

    def __init__(self, engine: NativeEngine) -> None:
        self.engine, self.settings = engine, engine.settings
        self.stage_types, self.terminator = engine.stage_types, engine.terminator


class Planner(FileHooks):
    """`names[n]` is the plan's name if it stands for the first `least_covered + n` arguments."""

    def __init__(self, args: list[str], least_covered: int, names: list[str]) -> None:
        self.args = [Argument(each) for each in args]
        for position, each in enumerate(self.args):
            each.position = position
        self.least_covered, self.names = least_covered, names
        self._read: dict[str, os.stat_result | None] = {}  # as each was before it was read
        self._has_begun = False  # so the files that are read now are inputs

    def open(self, path: str, name: str) -> FileInput | None:
        self.note(path)
        return None

    def note(self, path: str) -> None:
        # A wheel's identity covers its bundled programs and patterns.
        is_covered = self._has_begun or path.startswith(cache.PACKAGE + os.sep) and not cache.sources()
        if not is_covered and len(self._read) <= MOST_FILES and path not in self._read:
            self._read[path] = _status(path)

    def offer(self, command: Command, inputs: Sequence[str]) -> None:
        """Save a plan if there can be one. `inputs` are those of `args` that the command runs on."""
        self._has_begun = True
        try:
            covered, early = self._divide(inputs)
            if _is_plannable(command) and cache.is_usable():
                plan = _record(command).plan(self._dependencies(), early)
                cache.store_as(self.names[covered - self.least_covered], plan)
        except (CannotPlan, KleenError, MemoryError, OSError):
            pass  # A plan only saves time.

    def _divide(self, inputs: Sequence[str]) -> tuple[int, list[int]]:
        """The number of arguments that the plan stands for, and the places of the inputs among those."""
        places = [each.position for each in inputs if isinstance(each, Argument)]
        covered, early = len(self.args), places[:]
        while covered > self.least_covered and early[-1:] == [covered - 1]:
            covered = early.pop()
        if len(places) < len(inputs) or covered - self.least_covered >= len(self.names):
            raise CannotPlan("the launcher would not find it")
        return covered, early

    def _dependencies(self) -> list[Dependency]:
        if "-" in self._read or len(self._read) > MOST_FILES:
            raise CannotPlan("its program cannot be read again")
        code = [(path, size, time, b"") for path, size, time in cache.sources()]
        identity = os.path.join(cache.PREBUILT, cache.IDENTITY)
        read = [_by_contents(path, status) for path, status in self._read.items()]
        digests = [digest for _, size, _, digest in read if size > 0]
        if len(set(digests)) < len(digests):
            # awk includes a file once, however many names it has, and a plan cannot tell a link from a copy.
            raise CannotPlan("two of its files may be one")
        return [
            *read,
            *map(_by_time, filter(None, (sys.executable, cache.regex_package(), *_LOCALES))),
            *(code or [_by_contents(identity, _status(identity))]),
        ]


def _status(path: str) -> os.stat_result | None:
    try:
        return os.stat(path)
    except (OSError, ValueError):
        return None


def _by_time(path: str) -> Dependency:
    status = _status(path)
    return (path, status.st_size, status.st_mtime_ns, b"") if status else (path, layout.ABSENT, 0, b"")


def _by_contents(path: str, before: os.stat_result | None) -> Dependency:
    if not before:
        return path, layout.ABSENT, 0, b""
    if stat.S_ISDIR(before.st_mode):
        # Its time would not do: a relative path may lead to another folder that was unpacked with it.
        names = [name for name in os.listdir(os.fsencode(path)) if not name.startswith(b".")]
        _check_unchanged(before, os.stat(path))
        return path, layout.FOLDER, 0, cache.digest(*names)
    if not stat.S_ISREG(before.st_mode) or before.st_size > layout.MOST_MEMORY:
        raise CannotPlan("its program cannot be read again")
    with open(path, "rb", 0) as file:
        contents = file.readall()
        _check_unchanged(before, os.fstat(file.fileno()))
    if len(contents) != before.st_size:
        raise CannotPlan("its program cannot be read again")
    return path, len(contents), 0, cache.digest(contents)


def _check_unchanged(before: os.stat_result, after: os.stat_result) -> None:
    if (after.st_ino, after.st_ctime_ns) != (before.st_ino, before.st_ctime_ns):
        raise CannotPlan("its program has changed")


def _is_plannable(command: Command) -> bool:
    return (
        not command.settings.chunk_size
        and image.variant()[1] == image.FLAT
        and all(stage_type.runs_without_python() for stage_type in command.stage_types)
    )


def _record(command: Command) -> Recorder:
    settings, entries = command.settings, image.load("launcher").addresses
    starts = [*forms.MARKS * command.decodes, *compression.STARTS * command.decompresses]
    with Recorder() as recorder:
        runner = RecordedRunner(recorder, command.stage_types, settings.max_buffer)
        # They are freed after the recording, which must not hear that.
        watchers = [RecordedRunner(recorder, each, settings.max_buffer) for each in command.watchers]
        run = runner.new(Run)
        run.chain, run.hidden, run.gives_back = runner.chain, command.engine.hidden, command.gives_back
        run.terminator = Bytes(runner.address_of(command.terminator) if command.terminator else 0)
        run.acts_before_input = command.acts_before_input
        run.unusual_starts = Words(runner.address_of(pack(starts)))
        run.watchers, run.watcher_count, run.head_size = (
            runner.pointers([watcher.chain for watcher in watchers]),
            len(watchers),
            command.head_size,
        )
        run.minds_wide_text = command.decodes and not settings.null_data
        run.minds_invalid_text, run.minds_no_match = command.minds_invalid_text, command.minds_no_match
        run.takes_one_input, run.shows_progress = settings.separate, command.shows_progress
        run.has_notices = any(stage_type.notice_names for stage_type in command.stage_types)
        run.notes = Words(runner.address_of(pack(command.notes)) if command.notes else 0)
        run.help = entries["help_team"]
        _plan_workers(run, runner, command.engine)
        run.threads = settings.threads if command.engine.can_speculate else 1
        recorder.end_with(entries["run_command"], run)
    return recorder


def _plan_workers(run: Run, runner: RecordedRunner, engine: NativeEngine) -> None:
    shared = run.workers = runner.new(Shared)
    engine.configure(shared)
    if summary := engine.stage_types[0].summary() if engine.can_speculate else None:
        shared.rules = SummaryRules(runner.address_of((summary.rough or summary).table))
        run.exact_rules = SummaryRules(runner.address_of(summary.table) if summary.rough else 0)
