r"""Pattern files are written for Oniguruma with Ruby's syntax. This is where that differs from kleen's.

\h  \H             a hex digit, and any other character
\<  \>  \y         the character itself, as is any letter that has no meaning
(?m)               `.` takes a newline
a(?i)b|c           is a(?i:b|c)
a{2}?  a{2,3}+     a repetition of the repetition
[a[bc]]  [a&&b]    a union, and an intersection
[[:alpha:]]        knows Unicode
"""

from __future__ import annotations

from kleenpy.base.source import PlacedError
from kleenpy.regex import charset, unicode
from kleenpy.regex.charset import CharSet
from kleenpy.regex.parser import Regex
from kleenpy.regex.tree import Term

_PLAIN_CHARACTERS = tuple("ijlmqyFIJLTY<>")
_FLAGS = {"i": "i", "m": "s", "s": "s", "x": "x"}
_ASCII_ONLY = "ascii", "digit", "xdigit"


class Oniguruma(Regex):
    def escape(self, at: int) -> Term:
        return self.literal(self.next()) if self.sees(_PLAIN_CHARACTERS) else super().escape(at)

    def escaped_member(self, at: int) -> str | CharSet:
        if self.sees(_PLAIN_CHARACTERS):
            return self.next()
        if self.take("b"):
            return "\b"
        if self.sees(("h", "H")):
            digits = unicode.ASCII_CLASSES["xdigit"]
            return digits if self.next() == "h" else self.negated(digits)
        return super().escaped_member(at)

    def quantifier(self, at: int, least: int, most: int | None) -> None:
        operator = self.text[at : self.at]
        is_repeated = self.sees("+") or (self.sees("?") and "," not in operator)
        if operator.startswith("{") and is_repeated and self.open[-1].items:
            self.repeat(at, least, most)
        else:
            super().quantifier(at, least, most)

    def flag_group(self, at: int) -> None:
        self.take("?")
        added = self.take_while("".join(_FLAGS))
        removed = self.take_while("".join(_FLAGS)) if self.take("-") else ""
        if not (self.sees(":") or (self.sees(")") and (added or removed))):
            raise self.error(self.at, "expected flags, then `:` or `)`", "here the flags are i m x")
        self.open_group(at, capturing=False)
        self.flags = "".join({*self.flags, *map(_FLAGS.__getitem__, added)} - {*map(_FLAGS.get, removed)})
        if self.next() == ")":
            # The group that this opens ends with the one around it.
            depth = len(self.open)
            while self.at < self.end and not (len(self.open) == depth and self.sees(")")):
                self.step()
            if len(self.open) == depth:
                self.close_group(at)

    def bracket(self, at: int) -> CharSet:
        """A class that Oniguruma would refuse, such as `[^[]`, is read as kleen reads it."""
        try:
            return self.nested_bracket(at, 0)
        except PlacedError:
            self.at = at + 1
            return super().bracket(at)

    def nested_bracket(self, at: int, depth: int) -> CharSet:
        self.source.check_nesting(at, depth)
        negate, sets, common = self.take("^"), list[CharSet](), self.universe
        first = self.at
        while self.at == first or not self.take("]"):
            if self.at >= self.end:
                raise self.error(at, "this class is never closed")
            if self.take("&&"):
                common, sets = charset.intersection(common, charset.union(*sets)), []
            elif (named := self.named_class()) is not None:
                sets.append(named)
            elif self.take("["):
                sets.append(self.nested_bracket(self.at - 1, depth + 1))
            else:
                sets.append(self.member_or_range())
        chars = charset.intersection(common, charset.union(*sets))
        return self.negated(chars) if negate else chars

    def named_class(self) -> CharSet | None:
        at, chars = self.at, super().named_class()
        name = self.text[at : self.at].strip("[:^]")
        if chars is None or name in _ASCII_ONLY:
            return chars
        chars = self.folded(unicode.locale_class(name, self.byte_mode))
        return self.negated(chars) if self.text.startswith("[:^", at) else chars

    def member_or_range(self) -> CharSet:
        """Spaces in a class count even after `(?x)`, and a `-` before a class is itself."""
        at, flags = self.at, self.flags
        self.flags = flags.replace("x", "")
        try:
            first = self.member()
            if not (isinstance(first, list) and self.sees(("-[", *(f"-\\{each}" for each in "dhpswDHPSW")))):
                self.at = at
                return super().member_or_range()
            return self.folded(charset.from_ranges((point, point) for point in first))
        finally:
            self.flags = flags
