"""The two kinds of Kleenex token that have a syntax of their own: regexes and quoted text."""

from kleenpy.base.source import Source
from kleenpy.regex import parser
from kleenpy.regex.tree import Term


class TermRegex(parser.Regex):
    """A regex in a term. Its groups only group, and a grammar ignores anchors at its very ends."""

    allows_backrefs = False

    def __init__(self, source: Source, at: int, end: int, byte_mode: bool, bare: bool) -> None:
        super().__init__(source, at, end, byte_mode, "sm" if bare else "s")
        self.bare = bare
        self.shared_literals = {}  # a rejection knows a read's regex by the read's identity
        if not bare:
            self.take("^")

    def step(self) -> None:
        if self.sees("$(") and self.text.find(")$", self.at, self.end) >= 0:
            raise self.error(self.at, "`$(...)$` is not supported", "silence that part with `~/.../`")
        if self.bare or self.at != self.end - 1 or not self.take("$"):
            super().step()

    def open_group(self, at: int, capturing: bool) -> None:
        super().open_group(at, capturing=False)

    def keep(self, at: int) -> Term:
        hint = "a term copies what it reads, so silence only the rest, as in `/id=/ ~/[0-9]+/`"
        raise self.error(at, "`\\K` is not supported in Kleenex", hint)

    def term(self) -> Term:
        return self.read().term
