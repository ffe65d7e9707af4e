"""kleen's own regex dialect, which is RE2's and Rust's. docs/regex.md describes it."""

from kleenpy.base.cursor import CONTROL_ESCAPES, DIGITS, NamesBytes
from kleenpy.base.source import Source
from kleenpy.regex import charset, tree, unicode
from kleenpy.regex.charset import CharSet
from kleenpy.regex.reader import REPEATS, WORD_ASSERTIONS, RegexReader
from kleenpy.regex.tree import Assert, Chars, Pattern, Term

_FLAGS = "imsxU"
_SPACES = " \t\n\r\f\v"
_ASSERTIONS = {"A": tree.TEXT_START, "z": tree.TEXT_END, **WORD_ASSERTIONS}
_CAPTURE_INSTEAD = "capture the context in a group and write it back, or use `\\b`, `^` or `$`"
_USE_SED = "`kleen sed` has back-references"
_GREEDY_INSTEAD = "matching never backtracks, so the plain form is as fast"

# Other dialects' syntax, with its name and what to use instead.
_REFUSED_GROUPS = {
    ("?=", "?!"): ("look-ahead (look-around)", _CAPTURE_INSTEAD),
    ("?<=", "?<!"): ("look-behind (look-around)", _CAPTURE_INSTEAD),
    ("?P=",): ("a back-reference", _USE_SED),
    ("?>",): ("an atomic group", _GREEDY_INSTEAD),
    ("?#",): ("a comment group", "after `(?x)`, a `#` starts a comment"),
    ("?(",): ("a conditional group", "write each case as an alternative"),
    ("?|",): ("a branch reset group", "a group that took no part is empty, so write both: `$1$2`"),
    ("?R", "?&", "?P>", *(f"?{digit}" for digit in DIGITS)): ("recursion", "a script can loop with `t`"),
}
_REFUSED_ESCAPES = {
    **dict.fromkeys("123456789gk", ("a back-reference", _USE_SED)),
    **dict.fromkeys("0o", ("an octal escape", "write the character in hex, as in `\\x00`")),
    **dict.fromkeys("QE", ("quoting", "escape each special character, or use -F")),
    "c": ("a control escape", "write the character in hex, as in `\\x01`"),
    "e": ("the escape character's short name", "write `\\x1B`"),
    "h": ("the class of horizontal spaces", "write `[ \\t]`"),
    "C": ("matching one byte of a character", "use `.` with --bytes"),
    "G": ("the end of the last match", "a script can loop with `t`"),
    "K": ("look-behind by resetting the match", _CAPTURE_INSTEAD),
    "N": ("the class of all but newline", "write `[^\\n]`"),
    "R": ("the class of line breaks", "write `\\r?\\n`"),
    "X": ("a grapheme cluster", "`\\PM\\pM*` is a character with its marks"),
    "Z": ("the end before a final newline", "write `\\z` or `\\n?\\z`"),
}


def parse_regex(source: Source, byte_mode: bool = False, flags: str = "") -> tuple[Pattern, bool]:
    """A spec that is one regex, and whether its characters turned out to be bytes."""
    source.check_size()
    try:
        return Regex(source, 0, len(source.text), byte_mode, flags).read(), byte_mode
    except NamesBytes:
        return parse_regex(source, True, flags)


class Regex(RegexReader):
    delimiter = ""  # a backslash makes it literal, even if it is a letter

    def step(self) -> None:
        self.skip_layout()
        at = self.at
        character = self.next()
        if character not in "\\.[()|*+?{^$":
            self.add(self.literal(character))
        elif character == "\\":
            self.add(self.escape(at))
        elif character == ".":
            self.add(Chars(self.universe if "s" in self.flags else self.negated(charset.of("\n"))))
        elif character == "[":
            self.add(Chars(self.bracket(at)))
        elif character == "(":
            self.group(at)
        elif character == ")":
            self.close_group(at)
        elif character == "|":
            self.next_branch()
        elif character == "^":
            self.add(Assert(tree.LINE_START if "m" in self.flags else tree.TEXT_START))
        elif character == "$":
            self.add(Assert(tree.LINE_END if "m" in self.flags else tree.TEXT_END))
        elif counts := self.counts("}") if character == "{" else REPEATS.get(character):
            self.quantifier(at, *counts)
        elif character:
            self.add(self.literal(character))

    def skip_layout(self) -> None:
        if "x" in self.flags:
            self.take_while(_SPACES)
            while self.take("#"):
                self.take_until("\n")
                self.take_while(_SPACES)

    def padded_digits(self) -> str:
        self.take_while(" ")
        digits = self.take_while(DIGITS)
        self.take_while(" ")
        return digits

    def quantifier(self, at: int, least: int, most: int | None) -> None:
        if not self.open[-1].items:
            operator = self.text[at]
            message = f"`{operator}` has nothing to repeat"
            raise self.error(at, message, f"for the character itself, write `\\{operator}`")
        if self.sees("+"):
            raise self.error(at, "a possessive repetition is not supported", _GREEDY_INSTEAD)
        self.repeat(at, least, most, greedy=self.take("?") == ("U" in self.flags))

    def group(self, at: int) -> None:
        if not self.sees("?"):
            self.open_group(at, capturing=True)
            return
        for prefixes, (name, hint) in _REFUSED_GROUPS.items():
            if self.sees(prefixes):
                raise self.error(at, f"{name} is not supported", hint)
        if self.take("?<") or self.take("?P<"):
            name = self.take_until(">)")
            if not (name.isidentifier() and self.take(">")):
                raise self.error(at, "expected a group's name and `>`, as in `(?<year>\\d+)`")
            if name in self.names:
                raise self.error(at, f"two groups are named `{name}`")
            self.open_group(at, capturing=True)
            self.names[name] = self.groups
            return
        self.take("?")
        added = self.take_while(_FLAGS)
        removed = self.take_while(_FLAGS) if self.take("-") else ""
        if self.take(":"):
            self.open_group(at, capturing=False)
        elif not (added or removed) or not self.take(")"):
            found = f"the flag `{self.peek()}` is not supported" if self.peek().isalpha() else ""
            raise self.error(self.at, found or "expected flags, then `:` or `)`", "the flags are i m s x U")
        elif self.sees(("*", "+", "?")):
            raise self.error(self.at, f"`{self.peek()}` has nothing to repeat")
        self.flags = "".join(set(self.flags + added) - set(removed))

    def escape(self, at: int) -> Term:
        letter = self.peek()
        if letter and letter != self.delimiter:
            if self.take("b{start}") or self.take("b{end}"):
                return Assert(tree.WORD_START if self.text[at + 3] == "s" else tree.WORD_END)
            if self.sees("b{") and self.peek(2).isalpha():
                raise self.error(
                    at, "this kind of word boundary is not supported", "use `\\b`, `\\<` or `\\>`"
                )
            if letter in _ASSERTIONS:
                return Assert(_ASSERTIONS[self.next()])
            if letter in "|+?({" and not self.facts.escaped_operator:
                self.facts = self.facts._replace(escaped_operator="\\" + letter)
        meaning = self.escaped_member(at)
        return self.literal(meaning) if isinstance(meaning, str) else Chars(meaning)

    def escaped_member(self, at: int) -> str | CharSet:
        """Read an escape that may also stand in a class: one character, or a set of them."""
        letter = self.next()
        if not letter:
            raise self.error(at, "the regex ends in a backslash", "for a backslash itself, write `\\\\`")
        if letter == self.delimiter or not (letter.isascii() and letter.isalnum()):
            return letter
        if letter in CONTROL_ESCAPES:
            return CONTROL_ESCAPES[letter]
        if letter == "x" and not self.sees("{"):
            return self.named_byte(ord(self.code_point(at, 2)))
        if letter in "xuU":
            return self.code_point(at, 8 if letter == "U" else 4)
        if letter in "dswDSW":
            chars = unicode.perl_class(letter.lower(), self.byte_mode)
            return self.negated(chars) if letter.isupper() else chars
        if letter in "pP":
            return self.property(at, negate=letter == "P")
        if letter in _REFUSED_ESCAPES:
            name, hint = _REFUSED_ESCAPES[letter]
            raise self.error(at, f"{name}, `\\{letter}`, is not supported", hint)
        if letter in _ASSERTIONS:
            raise self.error(at, f"`\\{letter}` is not a character, so it cannot stand in a class")
        raise self.error(at, f"unknown escape `\\{letter}`")

    def property(self, at: int, negate: bool) -> CharSet:
        name = self.next()
        if name == "{":
            negate ^= self.take("^")
            name = self.take_until("}")
            if not self.take("}"):
                raise self.error(at, "expected `}` after the property's name")
        try:
            chars = self.folded(unicode.unicode_property(name, self.byte_mode))
        except KeyError:
            hint = "name a general category or a script, as in `\\p{Lu}` or `\\p{Greek}`"
            raise self.error(at, f"unknown Unicode property `{name}`", hint) from None
        return self.negated(chars) if negate else chars

    def bracket(self, at: int) -> CharSet:
        negate = self.take("^")
        first = self.at
        sets: list[CharSet] = []
        while True:
            self.skip_layout()
            if self.at >= self.end:
                raise self.error(at, "this class is never closed", "for the character itself, write `\\[`")
            if self.at > first and self.take("]"):
                break
            if self.sees("&&"):
                message = "`&&` in a class is plain text; to intersect, use a look-ahead: `(?=[a-z])[^e]`"
                self.advise(self.at, "intersection", message)
            sets.append(self.named_class() or self.member_or_range())
        if not sets:
            raise self.error(at, "this class is empty", "after `(?x)`, write a space as `\\ `")
        return self.negated(charset.union(*sets)) if negate else charset.union(*sets)

    def named_class(self) -> CharSet | None:
        at = self.at
        if self.take("[:"):
            negate = self.take("^")
            name = self.take_until(":[]")
            if name.isalpha() and self.take(":]"):
                if name not in unicode.ASCII_CLASSES:
                    hint = f"the classes are {', '.join(unicode.ASCII_CLASSES)}"
                    raise self.error(at, f"unknown class `[:{name}:]`", hint)
                chars = self.folded(unicode.ASCII_CLASSES[name])
                return self.negated(chars) if negate else chars
        self.at = at
        return None

    def member_or_range(self) -> CharSet:
        at = self.at
        first = self.member()
        if isinstance(first, tuple):
            return first
        self.skip_layout()
        if not self.sees("-") or self.peek(1) in ("]", ""):
            return self.folded(charset.from_ranges((point, point) for point in first))
        self.take("-")
        self.skip_layout()
        last = self.member()
        if isinstance(last, tuple):
            raise self.error(at, "a range cannot end in a class", "for a `-` itself, write `\\-`")
        if len(first) + len(last) > 2:
            raise self.error(at, "characters are bytes here, so a range's ends must be single bytes")
        return self.folded(self.span(at, first[0], last[0]))

    def member(self) -> list[int] | CharSet:
        """One character's points, or the set of an escape such as `\\d`."""
        at = self.at
        if self.at >= self.end:
            raise self.error(at, "expected the end of the range")
        if not self.take("\\"):
            return self.points(self.next())
        meaning = self.escaped_member(at)
        if not isinstance(meaning, str):
            return meaning
        points = self.points(meaning)
        if len(points) > 1:
            message = "characters are bytes here, so a class cannot hold this code point"
            raise self.error(at, message, "write it as an alternative, outside the class")
        return points


def find_end(text: str, at: int, end: int, delimiter: str) -> int:
    """The offset of the delimiter that ends the regex at `at`, or -1. One in a class does not count.

    Where that leaves none, the first is taken, so that the message is about the unclosed class.
    """
    first_in_class = members = -1
    while at < end:
        character = text[at]
        if character == delimiter:
            if members < 0:
                return at
            first_in_class = at if first_in_class < 0 else first_in_class
        if character == "\\":
            at += 1
        elif members < 0:
            if character == "[":
                members = at + 1 + text.startswith("^", at + 1)
        elif character == "]" and at > members:
            members = -1
        elif text.startswith("[:", at):
            name, closed, _ = text[at + 2 : min(at + 12, end)].partition(":]")
            if closed and name.lstrip("^").isalpha():
                at += len(name) + 3
        at += 1
    return first_in_class
