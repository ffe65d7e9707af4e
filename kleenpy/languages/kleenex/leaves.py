"""The two kinds of Kleenex token that have a syntax of their own: regexes and quoted text."""

from kleenpy.base.source import Source
from kleenpy.regex import parser, tree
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
        if len(self.open) > 1:
            hint = "a term copies what it reads, so silence only the rest, as in `/id=/ ~/[0-9]+/`"
            raise self.error(at, "in Kleenex, `\\K` in a group is not supported", hint)
        branch = self.open[0]
        before, branch.items = branch.branch(), []
        return tree.Kept(before, self.place(at))

    def repeat(self, at: int, least: int, most: int | None, greedy: bool = True) -> None:
        if isinstance(self.open[-1].items[-1], tree.Kept):
            raise self.error(at, "in Kleenex, a repeated `\\K` is not supported", "write it once")
        super().repeat(at, least, most, greedy)

    def term(self) -> Term:
        return self.read().term
