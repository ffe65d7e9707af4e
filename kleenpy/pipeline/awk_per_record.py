"""From an awk program to a pipeline that can run, once. The values of `-v` are no part of what is cached."""

from __future__ import annotations

from kleenpy.base.errors import FileError, SpecError, UsageError
from kleenpy.languages.awk.escapes import assignment
from kleenpy.languages.awk.per_record.text import COUNTERS, OTHER_VARIABLES
from kleenpy.pipeline.programs import Pipeline, cached
from kleenpy.scan.engine import NativeEngine
from kleenpy.scan.outcome import Outcome
from kleenpy.scan.stage import QUIT, RUNNING
from kleenpy.vm import invocation as invocations
from kleenpy.vm.awk.layout import Awk
from kleenpy.vm.awk.stage import AwkType, Invocation

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from kleenpy.base.source import Source
    from kleenpy.files.streams import Input, Output
    from kleenpy.scan.runner import Runner


class AwkInvocation(Invocation):
    def source(self) -> Source:
        from kleenpy.base.source import Source

        return Source.join([Source(spec.name, spec.text) for spec in self.specs])

    def error(self, place: int, message: str, hint: str = "") -> SpecError:
        return self.source().error(place, message, hint)

    def regex_table(self, text: bytes, use: int, place: int | None) -> bytes:
        from kleenpy.base.source import Source, deep_recursion
        from kleenpy.languages.awk.per_record.regexes import regex_table

        source = Source("FS", text.decode("utf-8", "surrogateescape"))
        try:
            with deep_recursion():
                return regex_table(source, 0, len(source.text), use)
        except SpecError as error:
            if place is None:
                raise
            raise self.error(
                place, f"in the regex `{source.text[:60]}`: {error.message}", error.hint
            ) from None


def load(invocation: AwkInvocation) -> Pipeline:
    def compile_table() -> bytes:
        from kleenpy.languages.awk.per_record.program import awk_table

        return awk_table(invocation.source())

    pipeline, identity = Pipeline(), ("awk", [spec.text for spec in invocation.specs])
    pipeline.engine = cached(identity, compile_table, lambda table: AwkEngine(table, invocation))
    return pipeline


class PerRecord:
    """Runs the programs that take one record at a time."""

    def __init__(self, given: invocations.Invocation) -> None:
        invocation = AwkInvocation(
            threads=given.threads, chunk_size=given.chunk_size, max_buffer=given.max_buffer
        )
        invocation.specs, invocation.is_csv, self.paths = given.specs, given.is_csv, given.argv[1:]
        invocation.before_begin = given.assignments
        while self.paths and (assigned := assignment(self.paths[0])):
            invocation.after_begin.append(assigned)
            del self.paths[0]
        names = {name for name, _ in invocation.before_begin + invocation.after_begin}
        is_plain = not (given.is_csv_out or given.bytes or given.sandbox or any(map(assignment, self.paths)))
        if not is_plain or names & {*COUNTERS, *OTHER_VARIABLES}:
            raise UsageError("these options and assignments need --engine reference")
        self.pipeline = load(invocation)
        self.stats = self.pipeline.stats

    def run_command(self, operands: invocations.Operands, output: Output) -> Outcome:
        return self.pipeline.run(map(operands.open, list(filter(None, self.paths)) or [b"-"]), output)


class AwkEngine(NativeEngine):
    """Writes BEGIN's output before the scan. After it, END runs on the runner that read the last record."""

    def __init__(self, table: bytes, invocation: Invocation) -> None:
        super().__init__([AwkType(table, invocation)], invocation, b"\n")
        assert isinstance(self.stage_types[0], AwkType)
        self.stage_type, self.runner = self.stage_types[0], self.runners[0]
        self.last_input: Input | None = None
        self.last_read: str | None = None
        self.unreadable: FileError | None = None

    def run(self, inputs: Iterable[Input], output: Output) -> Outcome:
        outcome = Outcome()
        begun = self._end_part(output)
        if self.stage_type.header.reads_input and self.runner.stages[0].status == RUNNING:
            outcome = super().run(self._until_unreadable(inputs), output)
        if self.unreadable and not outcome.quit:
            raise self.unreadable
        awk = Awk(self.runner.stages[0])
        if self.last_input and not outcome.quit and self.last_input.name != self.last_read:
            self.stage_type.begin_input(
                awk, self.last_input.name, False
            )  # the scan does not see an empty one
        awk.status = RUNNING
        self.stage_type.run_part(self.runner, awk, self.stage_type.header.end)
        outcome.bytes_out += begun + self._end_part(output)
        outcome.status = awk.exit_status
        return outcome

    def conclude(self, runner: Runner, name: str, outcome: Outcome) -> None:
        self.runner, self.last_read = runner, name
        super().conclude(runner, name, outcome)

    def _until_unreadable(self, inputs: Iterable[Input]) -> Iterator[Input]:
        """As in GNU awk, a file that cannot be opened ends the run, after all the records before it."""
        try:
            for source in inputs:
                self.last_input = source
                yield source
        except FileError as error:
            self.unreadable = error

    def _end_part(self, output: Output) -> int:
        """Write what BEGIN or END printed, and return its size."""
        size, stage = self.runner.output.size, self.runner.stages[0]
        self.runner.drain(output.write)
        if stage.status not in (RUNNING, QUIT):
            raise self.stage_type.error(stage, "")
        return size
