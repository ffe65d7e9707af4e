"""What an analysis is about: a program or a regex, both as a model and as something that really runs."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from functools import cached_property
from typing import NamedTuple

from kleenpy.analysis.cycles import has_effects
from kleenpy.analysis.effort import Undecided
from kleenpy.analysis.greedy import Greedy
from kleenpy.analysis.lines import script_model
from kleenpy.analysis.matching import Matcher, search_nfst
from kleenpy.analysis.model import Chain, Model
from kleenpy.analysis.splitting import Splitter
from kleenpy.analysis.utf8 import piped
from kleenpy.base.errors import Rejected, SpecError
from kleenpy.base.settings import Settings, Spec
from kleenpy.base.source import Source
from kleenpy.files.streams import MemoryInput, MemoryOutput
from kleenpy.languages.kleenex.grammar import Grammar
from kleenpy.languages.sed.tree import Script
from kleenpy.match import reference
from kleenpy.pipeline import compiler, programs
from kleenpy.regex.nfst import Reading
from kleenpy.regex.parser import parse_regex
from kleenpy.scan.compiled import Traits


class Result(NamedTuple):
    """`output` is None if the input was rejected. `status` is that of a script's `q` or `Q`."""

    output: bytes | None
    status: int = 0
    reason: str = ""

    def agrees_with(self, other: "Result") -> bool:
        return (self.output, self.status) == (other.output, other.status)


class Subject:
    """`name` is what a reason calls it."""

    name: str
    text: str
    may_run = True

    def model(self, splitter: Splitter) -> Model:
        """Raises `Undecided` if it has none."""
        raise NotImplementedError

    def run(self, data: bytes) -> Result:
        raise NotImplementedError


def run_all(subjects: Iterable[Subject], data: bytes) -> Result:
    """Each on the whole output of the one before."""
    result = Result(data)
    for subject in subjects:
        if result.output is not None:
            result = subject.run(result.output)
    return result


class Regex(Subject):
    """It accepts the texts that it matches anywhere in, or if it is not `wanted` the rest."""

    def __init__(self, spec: Spec, settings: Settings, name: str, wanted: bool = True) -> None:
        self.name, self.text, self.wanted = name, spec.text, wanted
        self.source = Source(spec.name, spec.text)
        self.pattern, self.is_bytes = parse_regex(self.source, settings.bytes)

    def model(self, splitter: Splitter) -> Model:
        with _within_budget(self.name):
            return Matcher(splitter, search_nfst(self.pattern, self.is_bytes, self.source), self.wanted)

    @cached_property
    def _search(self) -> reference.Matcher:
        return reference.Matcher(self.pattern, self.source, Reading(self.is_bytes), longest=False)

    def run(self, data: bytes) -> Result:
        return Result(b"" if (self._search.find(data) is not None) == self.wanted else None)


@contextmanager
def _within_budget(name: str) -> Iterator[None]:
    """A regex whose look-around is too large to model is still a regex that runs."""
    try:
        yield
    except SpecError as error:
        if error.can_backtrack:
            raise Undecided(f"in {name}, {error.message}") from None
        raise


class Program(Subject):
    def __init__(self, spec: Spec, settings: Settings, name: str) -> None:
        self.name, self.text, self.spec, self.settings = name, spec.text, spec, copy(settings)
        [self.parsed] = compiler.parse([spec], settings)
        if isinstance(self.parsed, Script):
            self.may_run = not has_effects(self.parsed)
        elif not isinstance(self.parsed, Grammar) and self.parsed.language == "bek":
            from kleenpy.languages.bek.parser import parse_bek

            alphabets = settings.input_alphabet or None, settings.output_alphabet or None
            self.bek = parse_bek(self.parsed.source, *alphabets)
            self.settings.engine = "reference"  # For a few short runs, exploring it would cost more.

    def model(self, splitter: Splitter) -> Model:
        parsed, settings = self.parsed, self.settings
        if isinstance(parsed, Script):
            if any(command.substitute and command.substitute.is_filtered() for command in parsed.commands):
                raise Undecided(
                    f"{self.name} has a filter, or groups that share a name, so it is no transducer"
                )
            with _within_budget(self.name):
                return script_model(splitter, parsed, settings, self.name)
        models: list[Model] = []
        if settings.crlf:
            unix = Program(Spec("--crlf", r"s/\r\n/\n/g"), Settings(whole=True, bytes=True), self.name)
            models.append(unix.model(splitter))
        if isinstance(parsed, Grammar):
            from kleenpy.languages.kleenex.lower import grammar_stages

            stages = grammar_stages(parsed, settings, Traits())
            models += [Greedy(splitter, stage.nfst, self.name) for stage in stages]
        elif parsed.language == "bek":
            from kleenpy.analysis.registers import Registers
            from kleenpy.languages.bek.recoding import program_machines

            steps = [Registers(splitter, step, self.name) for step in program_machines(self.bek)]
            models.append(Chain(splitter, steps, steps[0].reads_bytes))
        elif parsed.language == "awk":
            raise Undecided(f"{self.name} is an awk program, which is no transducer")
        else:
            raise Undecided(f"{self.name} rewrites its own output, as no transducer can")
        return piped(splitter, models, models[0].reads_bytes)

    @cached_property
    def pipeline(self) -> programs.Pipeline:
        return programs.load([self.spec], self.settings)

    def run(self, data: bytes) -> Result:
        output = MemoryOutput()
        try:
            status = self.pipeline.run([MemoryInput(data)], output).status
        except Rejected as rejection:
            return Result(None, reason=rejection.message)
        return Result(output.getvalue(), status)
