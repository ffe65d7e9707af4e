"""POSIX basic and extended regexes with GNU's extensions, for `kleen sed` and `kleen awk`.

Each tool has its own escapes, which it turns into characters before the regex is read. So the reader
takes those characters, each with the offset in the source that it came from.
"""

from __future__ import annotations

from kleenpy.base.cursor import byte_character
from kleenpy.base.source import Source, encode
from kleenpy.regex import charset, tree, unicode
from kleenpy.regex.charset import CharSet
from kleenpy.regex.reader import REPEATS, WORD_ASSERTIONS, RegexReader
from kleenpy.regex.tree import Assert, Backref, Chars, Pattern

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

_CLASS_NAMES = [name for name in unicode.ASCII_CLASSES if name not in ("ascii", "word")]


def parse_posix(
    source: Source,
    pieces: Sequence[tuple[int, str]],
    *,
    extended: bool,
    byte_mode: bool,
    flags: str = "",
    strict: bool = False,
    lenient: bool = False,
    null_data: bool = False,
) -> Pattern:
    """The regex spelled by `pieces`, pairs of an offset in the source and the text that stands there.

    The flags are `i` and `m`. `strict` turns GNU's extensions off. `lenient` takes an unmatched
    `)` and `[:alpha:]` as POSIX does, and not as mistakes.
    """
    offsets = [at for at, text in pieces for _ in encode(text)]
    data = encode("".join(text for _, text in pieces))
    text = "".join(map(byte_character, data)) if byte_mode else data.decode("utf-8", "surrogateescape")
    places, used = [], 0
    for character in text:
        places.append(offsets[used])
        used += len(encode(character))
    places.append(pieces[-1][0] + 1 if pieces else 0)
    nul_lines = null_data and "m" in flags
    reader = _Posix(source, text, places, byte_mode, flags, extended, strict, lenient, nul_lines)
    pattern = reader.read()
    return pattern._replace(newline=0) if reader.nul_lines else pattern


class _Posix(RegexReader):
    def __init__(
        self,
        source: Source,
        text: str,
        places: list[int],
        byte_mode: bool,
        flags: str,
        extended: bool,
        strict: bool,
        lenient: bool,
        nul_lines: bool,
    ) -> None:
        super().__init__(source, 0, len(text), byte_mode, flags)
        self.text = text
        self.places = places
        self.extended = extended
        self.strict = strict
        self.lenient = lenient
        self.nul_lines = nul_lines  # GNU sed then searches each NUL-ended line by itself
        self.closed: set[int] = set()  # the groups that a back-reference here may name
        self.closed_by_branch: list[set[int]] = [set()]
        self.bare_operators = "()|+?{*.[^$" if extended else "*.[^$"
        self.escaped_operators = "" if extended else "(){" if strict else "()|+?{"

    def place(self, at: int) -> int:
        return self.places[at]

    def negated(self, chars: CharSet) -> CharSet:
        """As in GNU's tools, a byte that is not UTF-8 matches only itself."""
        barred = charset.of("\0" if self.nul_lines else "")
        return super().negated(charset.union(chars, barred, charset.INVALID_BYTES))

    def all_but(self, chars: CharSet) -> CharSet:
        return self.negated(charset.union(chars, charset.of("\n" if "m" in self.flags else "")))

    def step(self) -> None:
        at = self.at
        character = self.next()
        if character in self.bare_operators:
            self.operator(at, character)
        elif character != "\\":
            self.add(self.literal(character))
        elif not (letter := self.next()):
            raise self.error(at, "the regex ends in a backslash")
        elif letter in self.escaped_operators:
            self.operator(at, letter)
        else:
            self.escape(at, letter)

    def operator(self, at: int, operator: str) -> None:
        group = self.open[-1]
        if operator == ".":
            self.add(Chars(self.all_but(charset.EMPTY)))
        elif operator == "[":
            self.add(Chars(self.bracket(at)))
        elif operator == "(":
            self.open_group(at, capturing=True)
            self.closed_by_branch.append(set())
        elif operator == ")" and not ((self.strict or self.lenient) and len(self.open) == 1):
            self.close_group(at)
            self.closed |= {group.number, *self.closed_by_branch.pop()}
        elif operator == "|":
            self.next_branch()
            in_this_group = {number for number in self.closed if number > group.number}
            self.closed_by_branch[-1] |= in_this_group
            self.closed -= in_this_group
        elif operator == "^" and (self.extended or not group.items):
            self.add(Assert(tree.LINE_START if "m" in self.flags else tree.TEXT_START))
        elif operator == "$" and (self.extended or self.at == self.end or self.sees(("\\)", "\\|"))):
            self.add(Assert(tree.LINE_END if "m" in self.flags else tree.TEXT_END))
        elif operator in "*+?{":
            self.quantifier(at, operator)
        else:
            self.add(self.literal(operator))
        self.closed = {number for number in self.closed if number <= 9}

    def quantifier(self, at: int, operator: str) -> None:
        items = self.open[-1].items
        written = self.text[at : self.at]
        if not items or isinstance(items[-1], Assert):
            if self.extended or operator == "{":
                raise self.error(at, f"`{written}` has nothing to repeat")
            self.add(self.literal(operator))
            return
        if self.repeated and not self.extended and operator in "*{":
            raise self.error(at, f"`{written}` cannot repeat a repetition", "put that in `\\(` and `\\)`")
        closer = "}" if self.extended else "\\}"
        counts = self.counts(closer) if operator == "{" else REPEATS[operator]
        if counts is None:
            raise self.error(at, f"expected a count and `{closer}` after `{written}`")
        self.repeat(at, *counts)

    def escape(self, at: int, letter: str) -> None:
        if letter in "123456789":
            if int(letter) not in self.closed:
                raise self.error(at, f"the back-reference `\\{letter}` names no group that ends before it")
            self.facts = self.facts._replace(backrefs=True)
            self.add(Backref(int(letter), "i" in self.flags))
        elif self.strict or letter not in "wWsSbB<>`'":
            self.add(self.literal(letter))
        elif letter in WORD_ASSERTIONS:
            self.add(Assert(WORD_ASSERTIONS[letter]))
        elif letter == "`":
            self.add(Assert(tree.LINE_START if self.nul_lines else tree.TEXT_START))
        elif letter == "'":
            self.add(Assert(tree.LINE_END if self.nul_lines else tree.TEXT_END))
        else:
            chars = unicode.locale_class("word" if letter in "wW" else "space", self.byte_mode)
            self.add(Chars(self.negated(chars) if letter.isupper() else chars))

    def bracket(self, at: int) -> CharSet:
        negate = self.take("^")
        start = self.at
        sets: list[CharSet] = []
        while self.at == start or not self.take("]"):
            member_at = self.at
            first = self.member(at)
            if self.sees("-") and self.peek(1) != "]":
                self.take("-")
                last = self.member(at)
                if isinstance(first, tuple) or isinstance(last, tuple):
                    raise self.error(member_at, "a range's ends must be characters, not classes")
                if self.sees("-") and self.peek(1) != "]":
                    raise self.error(self.at, "a range cannot start where another ends")
                sets.append(self.span(member_at, first, last))
                if charset.contains(charset.INVALID_BYTES, last) and first & 0xFF <= last & 0xFF:
                    # glibc takes a range of raw bytes for the code points with their numbers.
                    sets[-1] = charset.union(
                        (first & 0xFF, (last & 0xFF) + 1),
                        charset.intersection(sets[-1], charset.INVALID_BYTES),
                    )
            else:
                sets.append(first if isinstance(first, tuple) else charset.single(first))
        inside = self.text[start : self.at - 1]
        if not self.lenient and len(inside) > 2 and inside[0] == inside[-1] == ":" and inside[1:-1].isalpha():
            error = self.error(at, f"a named class goes inside brackets: `[[{inside}]]`")
            error.is_sed_failure = True
            raise error
        chars = self.folded(charset.union(*sets))
        return self.all_but(chars) if negate else chars

    def member(self, bracket_at: int) -> int | CharSet:
        at = self.at
        if self.at >= self.end:
            raise self.error(bracket_at, "this class is never closed")
        if not self.sees(("[:", "[.", "[=")):
            return self.points(self.next())[0]
        kind = self.peek(1)
        close = self.text.find(kind + "]", at + 2)
        if close < 0:
            raise self.error(at, f"expected `{kind}]` to close this `[{kind}`")
        name, self.at = self.text[at + 2 : close], close + 2
        if kind == ":":
            if name not in _CLASS_NAMES:
                raise self.error(
                    at, f"unknown class `[:{name}:]`", f"the classes are {', '.join(_CLASS_NAMES)}"
                )
            cased = "i" in self.flags and name in ("upper", "lower")
            return unicode.locale_class("alpha" if cased else name, self.byte_mode)
        if len(name) != 1:
            raise self.error(at, f"`[{kind}{name}{kind}]` must hold one character")
        point = self.points(name)[0]
        return point if kind == "." else charset.single(point)


def bracket_end(text: str, at: int, end: int) -> int:
    """The offset just after the bracket expression that opens at `at`, or -1 if it is never closed."""
    at += 1 + text.startswith("^", at + 1)
    at += text.startswith("]", at)
    while at < end and text[at] != "]":
        if text.startswith(("[:", "[.", "[="), at):
            at = text.find(text[at + 1] + "]", at + 2, end) + 1
            if not at:
                return -1
        at += 1
    return at + 1 if at < end else -1
