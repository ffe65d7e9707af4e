"""`--engine reference`: the same stages in plain Python, on one thread, with no tables and no kernels."""

from collections.abc import Iterable, Sequence

from kleenpy.base.errors import KleenError
from kleenpy.base.settings import Settings
from kleenpy.files.streams import Input, Output
from kleenpy.scan.compiled import CompiledStage, Interpreter
from kleenpy.scan.outcome import Outcome, add_notices, source_name

_READ_SIZE = 1 << 16


class ReferenceEngine:
    def __init__(
        self, stages: Sequence[CompiledStage], settings: Settings, terminator: bytes, hidden: int
    ) -> None:
        self.stages, self.settings, self.terminator, self.hidden = stages, settings, terminator, hidden

    def run(self, inputs: Iterable[Input], output: Output, separate_stages: int = 0) -> Outcome:
        run = _Run([stage.interpreter(self.settings) for stage in self.stages], output, self.hidden)
        first, last = run.stages[0], b""
        block = memoryview(bytearray(min(self.settings.chunk_size or _READ_SIZE, _READ_SIZE)))
        for number, source in enumerate(inputs):
            if number and separate_stages:
                run.feed(b"", True, separate_stages)
                fresh = [stage.interpreter(self.settings) for stage in self.stages[:separate_stages]]
                run.stages[:separate_stages], first, last = fresh, fresh[0], b""
            run.name, is_new = run.name or source.name, True
            while not run.outcome.quit and (size := source.readinto(block)):
                if is_new and self.terminator and last not in (b"", self.terminator):
                    first.begin_input(run.name, True)
                    run.feed(self.terminator, False)
                if is_new:
                    run.name, is_new = source.name, False
                    for stage in run.stages[: self.hidden + 1]:
                        stage.begin_input(source.name, False)
                run.outcome.bytes_in += size
                last = bytes(block[size - 1 : size])
                run.feed(bytes(block[:size]), False)
            if run.outcome.quit:
                break
        run.feed(b"", True)
        run.outcome.substitutions = sum(stage.substitutions for stage in run.stages[self.hidden :])
        for index, stage in enumerate(run.stages):
            for each in stage.notices.values():
                each.source = source_name(each.source, max(index - self.hidden, 0))
            add_notices(run.outcome.notices, stage.notices)
        if len(run.stages) == 1:
            run.outcome.owes_terminator = first.owes_terminator
        return run.outcome

    def stats(self) -> list[tuple[str, str]]:
        return [("path", "reference"), ("scan", "in sequence, on one thread")]


class _Run:
    def __init__(self, stages: list[Interpreter], output: Output, hidden: int) -> None:
        self.stages, self.output, self.hidden = stages, output, hidden
        self.outcome = Outcome()
        self.name = ""

    def feed(self, data: bytes, is_last: bool, ending: int | None = None) -> None:
        """`ending` limits `is_last` to so many of the first stages."""
        if self.outcome.quit:
            return
        fault = None
        for index, stage in enumerate(self.stages):
            if index == ending:
                is_last = False
            try:
                stage.feed(data, is_last)
            except KleenError as error:
                error.source = error.source or source_name(self.name, max(index - self.hidden, 0))
                fault, is_last = error, False
            data = stage.take_output()
            if stage.exit_status is not None:
                self.outcome.quit, self.outcome.status = True, stage.exit_status
                fault, is_last = None, True
        if data:
            self.outcome.bytes_out += len(data)
            self.output.write(data)
        if fault:
            raise fault
