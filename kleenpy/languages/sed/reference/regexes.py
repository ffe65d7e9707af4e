"""The interpreter's regexes. They remember which one an empty regex means."""

from kleenpy.base.errors import no_previous_regex
from kleenpy.languages.sed.last_regex import NONE_YET, patterns_of
from kleenpy.languages.sed.tree import Script
from kleenpy.match.reference import Matcher
from kleenpy.regex.nfst import Reading
from kleenpy.regex.tree import Pattern, Substitute

_TEST = Substitute(None, ())


class Regexes:
    def __init__(self, script: Script, reading: Reading) -> None:
        self.script, self.reading = script, reading
        self.last = patterns_of(script)[NONE_YET]
        self.matchers: dict[int, Matcher] = {}

    def run(self, pattern: Pattern | None, command: Substitute | None, text: bytes) -> tuple[bytes, int]:
        """The text as the command leaves it, and its substitutions. With no command, whether it matches."""
        pattern = self.last = pattern or self.last
        if pattern is None:
            raise no_previous_regex()
        if id(pattern) not in self.matchers:
            self.matchers[id(pattern)] = Matcher(
                pattern, self.script.source, self.reading, self.script.longest
            )
        return self.matchers[id(pattern)].substitute(command or _TEST, text)
