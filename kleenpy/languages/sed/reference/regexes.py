"""The interpreter's regexes. Each use is a simulation of its NFST on the pattern space."""

from kleenpy.base.errors import no_previous_regex
from kleenpy.languages.sed.last_regex import NONE_YET, patterns_of
from kleenpy.languages.sed.line_ends import check_backtracking
from kleenpy.languages.sed.tree import Script
from kleenpy.match.backtrack.reference import Backtracking
from kleenpy.regex.nfst import Nfst, Reading
from kleenpy.regex.substitute import backtracks, substitute_nfst
from kleenpy.regex.tree import Pattern, Substitute
from kleenpy.sst.reference import Simulation

_TEST = Substitute(None, ())


class Regexes:
    def __init__(self, script: Script, reading: Reading, max_buffer: int) -> None:
        self.script, self.max_buffer = script, max_buffer
        self.reading = Reading(reading.is_bytes, has_crlf=reading.has_crlf and reading.terminator is None)
        self.last = patterns_of(script)[NONE_YET]
        self.nfsts: dict[tuple[int, int], Nfst] = {}

    def run(self, pattern: Pattern | None, command: Substitute | None, text: bytes) -> tuple[bytes, int]:
        """The text as the command leaves it, and its substitutions. With no command, whether it matches."""
        pattern = self.last = pattern or self.last
        if pattern is None:
            raise no_previous_regex()
        if backtracks(pattern, command, self.script.longest):
            if self.reading.has_crlf:
                check_backtracking(pattern, self.script)
            return Backtracking(pattern, self.script.byte_mode, self.script.source, text).run(
                command or _TEST
            )
        if (key := (id(pattern), id(command))) not in self.nfsts:
            self.nfsts[key] = substitute_nfst(
                command or _TEST, pattern, self.reading, self.script.source, self.script.longest
            )
        return _OneText(self.nfsts[key], self.max_buffer).run(text)


class _OneText(Simulation):
    def run(self, text: bytes) -> tuple[bytes, int]:
        self.is_open = True  # even an empty text is a record
        self.feed(text, True)
        self._perform(self.paths[0].history)
        return self.take_output(), self.substitutions
