"""kleen's own regex dialect, which is RE2's and Rust's with Perl's additions. docs/regex.md describes it."""

from kleenpy.base.cursor import CONTROL_ESCAPES, DIGITS, NamesBytes
from kleenpy.base.source import Source, to_number
from kleenpy.regex import charset, tree, unicode
from kleenpy.regex.charset import CharSet
from kleenpy.regex.reader import REPEATS, WORD_ASSERTIONS, OpenGroup, RegexReader
from kleenpy.regex.tree import Assert, Chars, Pattern, Term

_FLAGS = "imsxU"
_SPACES = " \t\n\r\f\v"
_ASSERTIONS = {"A": tree.TEXT_START, "z": tree.TEXT_END, **WORD_ASSERTIONS}
_OCTAL_DIGITS = "01234567"
_LOOKS = "?=", "?!", "?<=", "?<!"
_ATOMIC = "?>"
_NAME_CLOSERS = {"<": ">", "'": "'", "{": "}"}
# Perl's `\h`, and the characters of its `\R`.
_BLANKS = charset.of("\t \xa0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B))))
_LINE_BREAKS = charset.of("\n\v\f\r\x85\u2028\u2029")
_CR, _LF = Chars(charset.of("\r")), Chars(charset.of("\n"))

# Other dialects' syntax, with its name and what to use instead.
_LOOP_INSTEAD = "a script can loop with `t`"
_REFUSED_GROUPS = {
    ("?(",): ("a conditional group", "write each case as an alternative, as in `(?=a)b|(?!a)c`"),
    ("?|",): ("a branch reset group", "a group that took no part is empty, so write both: `$1$2`"),
    ("?{", "??{"): ("code in a regex", "`kleen awk` can compute"),
    ("?R", "?&", "?P>", *(f"?{sign}{digit}" for sign in ("", "+", "-") for digit in DIGITS)): (
        "recursion",
        _LOOP_INSTEAD,
    ),
}
_REFUSED_ESCAPES = {
    "C": ("matching one byte of a character", "use `.` with --bytes"),
    "G": ("the end of the last match", _LOOP_INSTEAD),
    "V": ("the class of all but vertical spaces", "write `[^\\n\\v\\f\\r]`"),
    "X": ("a grapheme cluster", "`\\PM\\pM*` is a character with its marks"),
}


def parse_regex(
    source: Source, byte_mode: bool = False, flags: str = "", backrefs: bool = False
) -> tuple[Pattern, bool]:
    """A spec that is one regex, and whether its characters turned out to be bytes."""
    source.check_size()
    reader = Regex(source, 0, len(source.text), byte_mode, flags)
    reader.allows_backrefs = backrefs
    try:
        return reader.read(), byte_mode
    except NamesBytes:
        return parse_regex(source, True, flags, backrefs)


class Regex(RegexReader):
    delimiter = ""  # a backslash makes it literal, even if it is a letter
    allows_backrefs = True
    quoted_members = ""  # in a class, what is still to be read of a `\Q...\E`
    highest_reference = 0, 0  # a group's number, and where it is referred to

    def read(self) -> Pattern:
        pattern, (number, at) = super().read(), self.highest_reference
        if number > pattern.groups:
            raise self.error(at, f"this back-reference is to group {number}, which does not exist")
        return pattern

    def step(self) -> None:
        self.skip_layout()
        at = self.at
        character = self.next()
        if character not in "\\.[()|*+?{^$":
            self.add(self.literal(character))
        elif character == "\\":
            if (quoted := self.quoted()) is None:
                self.add(self.escape(at))
            for each in quoted or "":
                self.add(self.literal(each))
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
        self.skip_empty_quotes()
        while self.take("(?#"):
            self.enclosed(self.at - len("(?#"), ")")
            self.skip_empty_quotes()
        is_possessive = self.take("+")
        self.repeat(at, least, most, greedy=is_possessive or self.take("?") == ("U" in self.flags))
        if is_possessive:
            self.open[-1].items[-1] = tree.Atomic(self.open[-1].items[-1])

    def group(self, at: int) -> None:
        if self.sees("*") and self.peek(1).isalpha():
            raise self.error(at, "a backtracking verb is not supported", "use look-around or `(?>...)`")
        if not self.sees("?"):
            self.open_group(at, capturing=True)
            return
        for prefixes, (name, hint) in _REFUSED_GROUPS.items():
            if self.sees(prefixes):
                raise self.error(at, f"{name} is not supported", hint)
        if opening := next(filter(self.take, (*_LOOKS, _ATOMIC)), ""):
            self.open_group(at, capturing=False)
            self.open[-1].opening = opening
        elif self.take("?<") or self.take("?P<") or self.take("?'"):
            self.named_group(at, _NAME_CLOSERS[self.text[self.at - 1]])
        elif self.take("?P="):
            self.add(self.reference(at, self.enclosed(at, ")")))
        elif self.take("?#"):
            self.enclosed(at, ")")
        else:
            self.flag_group(at)

    def named_group(self, at: int, closer: str) -> None:
        name = self.take_until(closer + ")")
        if not (name.isidentifier() and self.take(closer)):
            raise self.error(at, f"expected a group's name and `{closer}`, as in `(?<year>\\d+)`")
        if name in self.names:
            raise self.error(at, f"two groups are named `{name}`")
        self.open_group(at, capturing=True)
        self.names[name] = self.groups

    def flag_group(self, at: int) -> None:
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

    def term_of(self, group: OpenGroup) -> Term:
        term = super().term_of(group)
        if group.opening not in _LOOKS:
            return tree.Atomic(term) if group.opening else term
        look = tree.Look(term, behind="<" in group.opening, negated="!" in group.opening)
        if look.behind and not look.negated and tree.groups_in(term) and len(set(tree.lengths(term))) > 1:
            message = "a capturing group in a look-behind whose length varies is not supported"
            raise self.error(group.at, message, "group with `(?:...)`, or capture the text before a `\\K`")
        return look

    def enclosed(self, at: int, closer: str) -> str:
        text = self.take_until(closer)
        if not self.take(closer):
            raise self.error(at, f"expected `{closer}` to end this")
        return text

    def quoted(self) -> str | None:
        r"""After a backslash: the text of `\Q...\E`, or none for a stray `\E`. None for other escapes."""
        if self.peek() == self.delimiter or not self.sees(("Q", "E")):
            return None
        text, is_open = "", self.next() == "Q"
        while is_open and self.at < self.end and not self.take("\\E"):
            character = self.next()
            if character == "\\" and self.peek() in ("\\", self.delimiter):
                character = self.next() if self.peek() == self.delimiter != "" else character + self.next()
            text += character
        return text

    def skip_empty_quotes(self) -> None:
        while self.delimiter not in ("Q", "E") and (self.take("\\E") or self.take("\\Q\\E")):
            pass

    def reference(self, at: int, name: str) -> Term:
        """A back-reference to a group's name, its number, or how many groups ago it was opened."""
        if not self.allows_backrefs:
            hint = "only line scripts and `kleen extract` have them, since they backtrack"
            raise self.error(at, "a back-reference is not supported here", hint)
        if any("<" in group.opening for group in self.open):
            raise self.error(at, "a back-reference in a look-behind is not supported", "use `\\K`")
        number, digits = self.names.get(name, 0), name.removeprefix("-")
        if digits and not digits.strip(DIGITS) and (number := to_number(digits)) and digits != name:
            number = self.groups + 1 - number
        if number <= 0:
            raise self.error(at, f"this back-reference is to `{name}`, and no group before it is that one")
        self.highest_reference = max(self.highest_reference, (number, at))
        self.facts = self.facts._replace(backrefs=True)
        return tree.Backref(number, "i" in self.flags)

    def reference_name(self, at: int) -> str:
        r"""What follows the backslash in `\1`, `\g{1}` or `\k<name>`."""
        letter = self.next()
        if letter in DIGITS:
            if more := self.take_while(DIGITS):
                hint = f"write `\\g{{{letter}{more}}}` or `\\g{{{letter}}}{more}` or `\\o{{...}}`"
                raise self.error(at, f"`\\{letter}{more}` may be a back-reference or an octal escape", hint)
            return letter
        if letter == "g" and self.sees(("<", "'")):
            raise self.error(at, "recursion is not supported", _LOOP_INSTEAD)
        if self.peek() in _NAME_CLOSERS:
            return self.enclosed(at, _NAME_CLOSERS[self.next()]).strip(" ")
        if letter == "g" and (name := self.take_while("-", 1) + self.take_while(DIGITS)):
            return name
        raise self.error(at, "expected the group of a back-reference, as in `\\g{1}` or `\\k<name>`")

    def sees_octal(self) -> bool:
        return self.sees("0") or all(self.peek(ahead) in tuple(_OCTAL_DIGITS) for ahead in range(3))

    def perl_escape(self, at: int) -> Term | None:
        """Those of Perl's escapes that cannot stand in a class."""
        if self.sees(tuple("123456789gk")) and not self.sees_octal():
            return self.reference(at, self.reference_name(at))
        if self.take("K"):
            return self.keep(at)
        if self.take("Z"):
            return tree.Look(tree.Seq((tree.Repeat(_LF, 0, 1), Assert(tree.TEXT_END))))
        if self.take("R"):
            return tree.Atomic(tree.Alt((tree.Seq((_CR, _LF)), Chars(self.in_mode(_LINE_BREAKS)))))
        if self.take("N"):
            if self.sees("{") and self.peek(1).isalpha():
                raise self.error(at, "a character's name is not supported", "write its number: `\\x{20AC}`")
            return Chars(self.negated(_LF.chars))
        return None

    def keep(self, at: int) -> Term:
        if any(group.opening in _LOOKS for group in self.open):
            raise self.error(at, "`\\K` in a look-around is not supported", "put it after the look-around")
        return tree.Keep(self.place(at))

    def in_mode(self, chars: CharSet) -> CharSet:
        return charset.intersection(chars, charset.ASCII) if self.byte_mode else chars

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
            if (term := self.perl_escape(at)) is not None:
                return term
            if letter in "|+?({" and not self.facts.escaped_operator:
                self.facts = self.facts._replace(escaped_operator="\\" + letter)
        meaning = self.escaped_member(at)
        return self.literal(meaning) if isinstance(meaning, str) else Chars(meaning)

    def escaped_member(self, at: int) -> str | CharSet:
        """Read an escape that may also stand in a class: one character, or a set of them."""
        if self.peek() != self.delimiter and self.sees_octal():
            point = int(self.take_while(_OCTAL_DIGITS, 3), 8)
            return self.named_byte(point) if point < 0x100 else chr(point)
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
        if letter in "eco":
            return "\x1b" if letter == "e" else self.control(at) if letter == "c" else self.octal(at)
        if letter in "hH":
            return self.in_mode(_BLANKS) if letter == "h" else self.negated(self.in_mode(_BLANKS))
        if letter in "dswDSW":
            chars = unicode.perl_class(letter.lower(), self.byte_mode)
            return self.negated(chars) if letter.isupper() else chars
        if letter in "pP":
            return self.property(at, negate=letter == "P")
        if letter in _REFUSED_ESCAPES:
            name, hint = _REFUSED_ESCAPES[letter]
            raise self.error(at, f"{name}, `\\{letter}`, is not supported", hint)
        if letter in _ASSERTIONS or letter in "123456789gkKNRZ":
            raise self.error(at, f"`\\{letter}` is not a character, so it cannot stand in a class")
        raise self.error(at, f"unknown escape `\\{letter}`")

    def control(self, at: int) -> str:
        character = self.next()
        if not " " <= character <= "~":
            raise self.error(at, "expected an ASCII character after `\\c`, as in `\\cA`")
        return chr(ord(character.upper()) ^ 0x40)

    def octal(self, at: int) -> str:
        digits = self.take_while(_OCTAL_DIGITS) if self.take("{") else ""
        if not (digits and self.take("}")):
            raise self.error(at, "expected octal digits in braces after `\\o`, as in `\\o{33}`")
        return self.numbered_character(at, int(digits, 8))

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
        self.skip_empty_quotes()
        negate = self.take("^")
        self.skip_empty_quotes()
        first = self.at
        sets: list[CharSet] = []
        while True:
            if self.comes_to_quoted_member():
                sets.append(self.member_or_range())
                continue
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

    def comes_to_quoted_member(self) -> bool:
        """Go on to the class's next member or operator, and say whether it is quoted."""
        while not self.quoted_members:
            self.skip_layout()
            before = self.at
            if not self.take("\\") or (quoted := self.quoted()) is None:
                self.at = before
                return False
            self.quoted_members = quoted
        return True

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
        alone = charset.from_ranges((point, point) for point in first)
        if self.comes_to_quoted_member() or not self.take("-"):
            return self.folded(alone)
        if not self.comes_to_quoted_member() and self.peek() in ("]", ""):
            return self.folded(charset.union(alone, charset.of("-")))
        last = self.member()
        if isinstance(last, tuple):
            raise self.error(at, "a range cannot end in a class", "for a `-` itself, write `\\-`")
        if len(first) + len(last) > 2:
            raise self.error(at, "characters are bytes here, so a range's ends must be single bytes")
        return self.folded(self.span(at, first[0], last[0]))

    def member(self) -> list[int] | CharSet:
        """One character's points, or the set of an escape such as `\\d`."""
        at = self.at
        if quoted := self.quoted_members:
            self.quoted_members = quoted[1:]
            return self.points(quoted[0])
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
    plain_until = ""  # what ends the quotation or the comment, in which a bracket opens no class
    while at < end:
        character = text[at]
        if character == delimiter:
            if members < 0:
                return at
            first_in_class = at if first_in_class < 0 else first_in_class
        if plain_until:
            plain_until = "" if text.startswith(plain_until, at) else plain_until
            at += character == "\\"
        elif character == "\\":
            at += 1
            if text.startswith("Q", at) and delimiter != "Q":
                plain_until = "\\E"
            at += text.startswith(("c[", "c]"), at) and delimiter not in "c[]"
        elif members < 0:
            if text.startswith("(?#", at):
                plain_until = ")"
            elif character == "[":
                members = at + 1 + text.startswith("^", at + 1)
        elif character == "]" and at > members:
            members = -1
        elif text.startswith("[:", at):
            name, closed, _ = text[at + 2 : min(at + 12, end)].partition(":]")
            if closed and name.lstrip("^").isalpha():
                at += len(name) + 3
        at += 1
    return first_in_class
