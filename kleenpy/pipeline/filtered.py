"""A line script that has filters. They are opened here, since a filter may be any bundled program.

The table has the script's type and table, whether it reads bytes, the table of cases, a line for each row of
filters, and then the stages of each program among them. The key is in the settings, and never in a table.
"""

from __future__ import annotations

from kleenpy.base.errors import Rejected
from kleenpy.base.settings import Settings
from kleenpy.filters import names
from kleenpy.filters.apply import Filter, FilterRow, Shared
from kleenpy.match.characters import CASE_INTS, cases_table
from kleenpy.native import image
from kleenpy.native.language import Ints
from kleenpy.native.table import pack, unpack
from kleenpy.pipeline.stage_types import Wrapper, stage_type_of
from kleenpy.scan.compiled import CompiledStage, Interpreter
from kleenpy.scan.outcome import Noticed, add_notices
from kleenpy.scan.stage import Notice
from kleenpy.scan.stage_type import DamagedTable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from kleenpy.pipeline.programs import Pipeline
    from kleenpy.regex.tree import Filters
    from kleenpy.scan.runner import Runner
    from kleenpy.scan.stage import Stage


def _distinct(rows: Iterable[Sequence[str]]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def _programs(filters: list[str]) -> list[str]:
    return [name for name in filters if names.type_of(name) == names.PROGRAM]


class FilteredStage(CompiledStage):
    def __init__(self, script: CompiledStage, rows: Sequence[Filters], is_bytes: bool) -> None:
        self.script, self.rows, self.is_bytes = script, rows, is_bytes
        self.filters = _distinct(row.names for row in rows)

    def table(self) -> tuple[str, bytes]:
        from kleenpy.pipeline import bundled, programs

        script_type, script = self.script.table()
        types = set(map(names.type_of, self.filters))
        cases = cases_table() if types & {names.UPPER_CASE, names.LOWER_CASE} and not self.is_bytes else b""
        rows = "\n".join("|".join(row.names) for row in self.rows).encode()
        stages = [
            programs.compile_tables([bundled.load(name)], Settings()) for name in _programs(self.filters)
        ]
        return "filtered", pack([script_type.encode(), script, bytes(self.is_bytes), cases, rows, *stages])

    def interpreter(self, settings: Settings) -> Interpreter:
        return _FilteredInterpreter(self, settings)


class FilteredType(Wrapper):
    def __init__(self, table: bytes, settings: Settings) -> None:
        script_type, script, is_bytes, self.cases, rows, *programs = unpack(table)
        self.inner, self.table = stage_type_of(script_type.decode(), script, settings), table
        self.is_bytes, self.rows = bool(is_bytes), [row.split("|") for row in rows.decode().split("\n")]
        self.notice_names = _distinct(self.rows)
        if not all(0 < names.digits_of(name) <= names.MOST_DIGITS for name in self.notice_names):
            raise DamagedTable
        self.uses_key = names.HMAC in map(names.type_of, self.notice_names)
        self.programs = {}
        for name, stages in zip(_programs(self.notice_names), map(unpack, programs), strict=True):
            pairs = zip(stages[1::2], stages[2::2], strict=True)
            self.programs[name] = [stage_type_of(each.decode(), own, settings) for each, own in pairs]

    def runs_without_python(self) -> bool:
        """A plan would hold the key."""
        stage_types = [self.inner, *(each for program in self.programs.values() for each in program)]
        return not self.uses_key and all(each.runs_without_python() for each in stage_types)

    def open(self, runner: Runner) -> Stage:
        kernels, shared = image.load("filters"), runner.new(Shared)
        shared.is_bytes, shared.cases = self.is_bytes, Ints(runner.address_of(self.cases))
        shared.case_count = len(self.cases) // (CASE_INTS * Ints.item_size)
        if self.uses_key:
            key = self.inner.settings.key
            kernels.open_hmac(shared.hmac, runner.address_of(key), len(key))
        notices, rows = runner.new(Notice, len(self.notice_names)), []
        for filters in self.rows:
            rows.append(row := runner.new(FilterRow))
            row.run, row.shared = kernels.addresses["run_filters"], shared
            row.filters, row.count = runner.new(Filter, len(filters)), len(filters)
            for index, name in enumerate(filters):
                self._open_filter(runner, row.filters + index, name, notices + self.notice_names.index(name))
        runner.filters = rows
        shared.stage = stage = self.inner.open(runner)
        runner.filters = []
        stage.notices, stage.notice_count, stage.counts_lines = notices, len(self.notice_names), True
        return stage

    def _open_filter(self, runner: Runner, filter: Filter, name: str, notice: Notice) -> None:
        filter.filter_type, filter.digits, filter.notice = names.type_of(name), names.digits_of(name), notice
        filter.output = output = runner.new_buffer()
        if name in self.programs:
            stages = [stage_type.open(runner) for stage_type in self.programs[name]]
            runner.link(filter.chain, stages)
            filter.chain.output = stages[-1].output = output


def describe_rejections(name: str, rejected: Noticed) -> str:
    place = f"{rejected.source}:{max(rejected.line, 1)}"
    if rejected.count == 1:
        return f"the filter {name} rejected 1 text, at {place}, which stays as it was"
    return (
        f"the filter {name} rejected {rejected.count} texts, which stay as they were; the first is at {place}"
    )


class _FilteredInterpreter(Interpreter):
    """Feeds the script a line at a time, so as to know where a filter rejects."""

    def __init__(self, stage: FilteredStage, settings: Settings) -> None:
        from kleenpy.pipeline import bundled, programs

        self.is_bytes, self.key, self.notices = stage.is_bytes, settings.key, {}
        self.name, self.lines, self.is_open = "", 0, False
        plain = Settings(engine="reference", max_buffer=settings.max_buffer)
        self.programs = {
            name: programs.load([bundled.load(name)], plain) for name in _programs(stage.filters)
        }
        for row in stage.rows:
            row.run = self._run
        self.script = stage.script.interpreter(settings)

    def begin_input(self, name: str, is_joined: bool) -> None:
        self.script.begin_input(name, is_joined)
        if not is_joined:
            self.name, self.lines, self.is_open = name, 0, False

    def take_output(self) -> bytes:
        return self.script.take_output()

    def feed(self, data: bytes, is_last: bool) -> None:
        *lines, rest = data.split(b"\n")
        try:
            for line in lines:
                self.lines, self.is_open = self.lines + 1, False
                self.script.feed(line + b"\n", False)
                if self.script.exit_status is not None:
                    return
            self.is_open |= bool(rest)
            self.script.feed(rest, is_last)
        finally:
            self.substitutions, self.exit_status = self.script.substitutions, self.script.exit_status
            self.owes_terminator = self.script.owes_terminator

    def _run(self, filters: Sequence[str], text: bytes, lines_back: int) -> bytes:
        from kleenpy.filters.reference import run_built_in

        result = text
        for name in filters:
            if name in self.programs:
                output = _output_of(self.programs[name], result)
            else:
                output = run_built_in(name, result, self.is_bytes, self.key)
            if output is None:
                add_notices(
                    self.notices, {name: Noticed(1, self.name, self.lines + self.is_open - lines_back, b"")}
                )
                return text
            result = output
        return result


def _output_of(program: Pipeline, text: bytes) -> bytes | None:
    from kleenpy.files.streams import MemoryInput, MemoryOutput

    output = MemoryOutput()
    try:
        program.run([MemoryInput(text)], output)
    except Rejected:
        return None
    return output.getvalue()
