"""The two kinds of Kleenex token that have a syntax of their own: regexes and quoted text."""

from kleenpy.syntax import regex
from kleenpy.syntax.cursor import CONTROL_ESCAPES, Cursor
from kleenpy.syntax.source import Source, encode
from kleenpy.syntax.tree import Term, Write


class TermRegex(regex.Regex):
    """A regex in a term. Its groups only group, and a grammar ignores anchors at its very ends."""

    def __init__(self, source: Source, at: int, end: int, byte_mode: bool, bare: bool) -> None:
        super().__init__(source, at, end, byte_mode, "sm" if bare else "s")
        self.bare = bare
        if not bare:
            self.take("^")

    def step(self) -> None:
        if self.sees("$(") and self.text.find(")$", self.at, self.end) >= 0:
            raise self.error(self.at, "`$(...)$` is not supported", "silence that part with `~/.../`")
        if self.bare or self.at != self.end - 1 or not self.take("$"):
            super().step()

    def open_group(self, at: int, capturing: bool) -> None:
        super().open_group(at, capturing=False)

    def term(self) -> Term:
        return self.read().term


class TermText(Cursor):
    """The inside of a quoted constant."""

    def term(self) -> Term:
        pieces = [self.take_until("\\")]
        while self.take("\\"):
            at, letter = self.at - 1, self.next()
            if letter == "x":
                braced = self.sees("{")
                character = self.code_point(at, 2)
                pieces.append(character if braced else self.named_byte(ord(character)))
            elif letter in '\\"ntrvf':
                pieces.append(CONTROL_ESCAPES.get(letter, letter))
            else:
                hint = 'the escapes are \\\\ \\" \\n \\t \\r \\v \\f and \\xNN'
                raise self.error(at, f"unknown escape `\\{letter}` in text", hint)
            pieces.append(self.take_until("\\"))
        self.note("".join(pieces))
        return Write(encode("".join(pieces)))
