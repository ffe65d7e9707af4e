"""What sed's commands take: delimited regexes, replacements, and text with escapes."""

from kleenpy.base.cursor import CONTROL_ESCAPES, DIGITS, HEX_DIGITS, Cursor, byte_character
from kleenpy.base.source import Source, encode, is_number, to_number
from kleenpy.base.tuples import NamedTuple
from kleenpy.languages.sed.tree import ScriptOptions
from kleenpy.regex import parser, tree
from kleenpy.regex.tree import Case, Pattern, ReplacementPart

_NUMERIC_ESCAPES = {"d": (DIGITS, 3, 10), "o": ("01234567", 3, 8), "x": (HEX_DIGITS, 2, 16)}
_ONE_CHARACTER = [Case("u")], [Case("l")]


class Reference(NamedTuple):
    """A group that a replacement names. It is checked once all of the script's regexes are known."""

    group: int | str
    at: int
    filters: tuple[str, ...] = ()


class Operand(Cursor):
    """The stretch of a script between two delimiters, or a command's text."""

    def __init__(self, source: Source, at: int, end: int, delimiter: str, options: ScriptOptions) -> None:
        super().__init__(source, at, end, options.byte_mode)
        self.delimiter = delimiter
        self.options = options
        self.native = options.dialect == "kleen"
        self.ends_in_control = False  # a `\c` has nothing after it
        self.dollar_names: list[tuple[int, str]] = []  # each `$name` of a replacement, and its place
        self.has_filters = False  # the `f` flag

    def special(self, in_bracket: bool = False) -> str | None:
        """After a backslash, read an escape that stands for one character, if one follows."""
        at, letter = self.at - 1, self.peek()
        if letter in CONTROL_ESCAPES:
            return CONTROL_ESCAPES[self.next()]
        if self.native and self.sees("x{"):
            self.take("x")
            return self.code_point(at, 2)
        if letter in _NUMERIC_ESCAPES:
            allowed, most, base = _NUMERIC_ESCAPES[self.next()]
            if not (digits := self.take_while(allowed, most)):
                return letter
            value = int(digits, base) & 0xFF
            return self.named_byte(value) if self.native else byte_character(value)
        return self.control(at, in_bracket) if self.take("c") else None

    def control(self, at: int, in_bracket: bool) -> str:
        r"""After `\c`. As GNU sed does, `kleen sed` changes the first byte of any character."""
        control = self.next()
        if not control:
            self.ends_in_control = True
            return "\\"
        # The backslash before a delimiter or a newline is gone before escapes are read.
        if control == "\\" and self.delimiter and not in_bracket and self.sees((self.delimiter, "\n")):
            control = self.next()
        elif (self.native and not control.isascii()) or (control == "\\" and not self.take("\\")):
            raise self.error(at, "expected an ASCII character after `\\c`, with a backslash doubled")
        first, *rest = encode(control).upper()
        return "".join(map(byte_character, (first ^ 0x40, *rest)))

    def character(self) -> str:
        """Read one character of text. A backslash that starts no escape is dropped."""
        character = self.next()
        if character == "\\":
            character = self.next() if self.peek() == self.delimiter else self.special() or self.next()
        self.note(character)
        return character

    def plain_text(self) -> bytes:
        characters = []
        while self.at < self.end:
            characters.append(self.character())
        return encode("".join(characters))

    def fixed_text(self) -> str:
        """The operand as -F reads it: only the delimiter can be escaped."""
        text = self.text[self.at : self.end].replace("\\" + self.delimiter, self.delimiter)
        self.note(text)
        return text

    def pattern(self, flags: str, fixed: bool = False) -> Pattern:
        options = self.options
        if not self.native:
            from kleenpy.regex.posix import parse_posix

            return parse_posix(
                self.source,
                self.posix_pieces(),
                extended=options.dialect == "extended",
                byte_mode=self.byte_mode,
                flags=flags,
                strict=options.posix,
                lenient=options.posixly_correct,
                null_data=options.null_data,
            )
        # As in sed, `.` takes a newline unless the `M` flag says that the text is lines.
        flags += "" if options.whole or "m" in flags else "s"
        reader = parser.Regex(self.source, self.at, self.end, self.byte_mode, flags)
        reader.delimiter = self.delimiter
        if fixed:
            term = tree.sequence([reader.literal(character) for character in self.fixed_text()])
            return Pattern(term, 0, {}, self.at, reader.facts)
        if options.read_grok:
            return options.read_grok(reader)
        return reader.read()._replace(facts=reader.facts._replace(grok_name=self.grok_name()))

    def grok_name(self) -> str:
        """The regex's first `%{NAME}` or `%{NAME:field}`."""
        for piece in self.text[self.at : self.end].split("%{")[1:]:
            inside, closed, _ = piece.partition("}")
            if closed and inside.partition(":")[0].isidentifier():
                return f"%{{{inside}}}"
        return ""

    def posix_pieces(self) -> list[tuple[int, str]]:
        """The regex with sed's own escapes replaced. As in GNU sed, what they give may be an operator."""
        from kleenpy.regex.posix import bracket_end

        pieces: list[tuple[int, str]] = []
        bracket_until = 0
        while self.at < self.end:
            at = self.at
            text = self.next()
            in_bracket = at < bracket_until
            if text == "[" and not in_bracket:
                bracket_until = bracket_end(self.text, at, self.end)
            elif text == "\\" and not (in_bracket and self.options.conforms):
                if not in_bracket and self.peek() in (self.delimiter, "\n"):
                    text = self.next()
                elif special := self.special(in_bracket):
                    pieces += ((at, each) for each in special)
                    continue
                else:
                    text += self.next()
            pieces.append((at, text))
        return pieces

    def replacement(self) -> list[ReplacementPart | Reference]:
        if self.options.fixed:
            return [encode(self.fixed_text())] if self.at < self.end else []
        parts: list[ReplacementPart | Reference] = []
        text: list[str] = []
        while self.at < self.end:
            if self.native and self.sees(("\\", "$")):
                self.notice_foreign()
            if (part := self.operation()) is None:
                text.append(self.character())
            else:
                # GNU sed forgets a `\u` that another change of case follows at once.
                if not self.native and not text and isinstance(part, Case) and parts[-1:] in _ONE_CHARACTER:
                    parts.pop()
                parts += [encode("".join(text)), part]
                text = []
        return [part for part in (*parts, encode("".join(text))) if part != b""]

    def notice_foreign(self) -> None:
        """Note what comes next in a replacement, if other tools give it a meaning that sed does not."""
        at, ahead = self.at, self.text[self.at : min(self.at + 6, self.end)]
        if self.take("$"):
            while self.peek().isalnum() or self.sees("_"):
                self.next()
            self.dollar_names.append((at, self.text[at + 1 : self.at]))
            self.at = at
        elif self.peek(1) == self.delimiter:
            return
        elif ahead.startswith("\\e"):
            self.advise(at, "escape", "`\\e` is the letter e here; for the escape character, write `\\x1b`")
        elif ahead.startswith("\\033"):
            self.advise(
                at, "escape", "`\\033` is the match and 33 here; for the escape character, write `\\x1b`"
            )
        elif ahead.startswith("\\u") and len(ahead) == 6 and not ahead[2:].strip(HEX_DIGITS):
            message = f"`\\u` changes case here; for the character, write `\\x{{{ahead[2:]}}}`"
            self.advise(at, "code point", message)

    def operation(self) -> Reference | Case | None:
        """Read a part of a replacement that is not text, if one follows."""
        at = self.at
        character, letter = self.next(), self.peek()
        if character == "&":
            return Reference(0, at)
        if character == "\\" and letter and letter != self.delimiter:
            if letter in DIGITS:
                return Reference(int(self.next()), at)
            if letter in "ULEul" and not self.options.posix:
                return Case(self.next())
        if character == "$" and self.native:
            if digits := self.take_while(DIGITS):
                return Reference(to_number(digits), at)
            inside = self.take_until("}$") if self.take("{") else ""
            name, *filters = (inside.replace("\\|", "|") if self.delimiter == "|" else inside).split("|")
            is_name = tree.is_field_name if self.options.read_grok else str.isidentifier
            if (is_number(name) or is_name(name)) and self.take("}"):
                if not filters or self.takes_filters(at, filters):
                    return Reference(to_number(name) if is_number(name) else name, at, tuple(filters))
            elif filters and self.has_filters:
                hint = "for a `$` itself, write `\\$`"
                raise self.error(at, "expected a group, its filters and `}`, as in `${1|upper}`", hint)
        self.at = at
        return None

    def takes_filters(self, at: int, filters: list[str]) -> bool:
        from kleenpy.filters import names

        programs = self.options.bundled_names()
        if self.has_filters:
            for name in filters:
                if fault := names.fault_of(name, programs, self.options.has_key):
                    raise self.error(self.text.index(name, self.text.index("|", at)), *fault)
        elif names.is_filter(filters[0], programs):
            message = f"`{self.text[at : self.at]}` is plain text; to run the filter, add the flag `f`"
            self.advise(at, "filter", message)
        return self.has_filters


def resolve(source: Source, reference: Reference, patterns: list[Pattern]) -> int:
    """The number of the group, which one of the patterns that the command may use must have."""
    group = reference.group
    if isinstance(group, int):
        if group <= max((pattern.groups for pattern in patterns), default=0):
            return group
    elif len(numbers := {pattern.names[group] for pattern in patterns if group in pattern.names}) == 1:
        return numbers.pop()
    elif numbers:
        message = f"the script's regexes give `{group}` different numbers"
        raise source.error(reference.at, message, "write the regex out in place of the empty one")
    hint = ""
    if any(pattern.facts.escaped_operator for pattern in patterns):
        hint = "here `(` opens a group and `\\(` is a parenthesis; for sed's basic regexes, use `kleen sed`"
    elif source.text[reference.at] == "$":
        hint = "for a `$` itself, write `\\$`; for group 1 and then a digit, `${1}0`"
    raise source.error(
        reference.at, f"the replacement names group `{group}`, which the regex does not have", hint
    )
