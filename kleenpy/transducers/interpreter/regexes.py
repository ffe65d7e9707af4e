"""The interpreter's regexes. Each use is a simulation of its NFST on the pattern space."""

from kleenpy.errors import no_previous_regex
from kleenpy.syntax.program import Pattern, Script, Substitute
from kleenpy.transducers.interpreter.backtracking import Backtracking
from kleenpy.transducers.last_regex import NONE_YET, patterns_of
from kleenpy.transducers.nfst import Nfst, Reading
from kleenpy.transducers.simulate import Simulation
from kleenpy.transducers.substitute import substitute_nfst

_TEST = Substitute(None, ())


class Regexes:
    def __init__(self, script: Script, reading: Reading, max_buffer: int) -> None:
        self.script, self.reading, self.max_buffer = script, Reading(reading.is_bytes), max_buffer
        self.last = patterns_of(script)[NONE_YET]
        self.nfsts: dict[tuple[int, int], Nfst] = {}

    def run(self, pattern: Pattern | None, command: Substitute | None, text: bytes) -> tuple[bytes, int]:
        """The text as the command leaves it, and its substitutions. With no command, whether it matches."""
        pattern = self.last = pattern or self.last
        if pattern is None:
            raise no_previous_regex()
        if pattern.facts.backrefs:
            return Backtracking(pattern, self.script, text).run(command or _TEST)
        if (key := (id(pattern), id(command))) not in self.nfsts:
            self.nfsts[key] = substitute_nfst(command or _TEST, pattern, self.reading, self.script)
        return _OneText(self.nfsts[key], self.max_buffer).run(text)


class _OneText(Simulation):
    def run(self, text: bytes) -> tuple[bytes, int]:
        self.is_open = True  # even an empty text is a record
        self.feed(text, True)
        self._perform(self.paths[0].history)
        return self.take_output(), self.substitutions
