"""The part of the script parser that reads addresses, and the delimited operands they share with `s`."""

from kleenpy.base.cursor import DIGITS, Cursor
from kleenpy.base.source import Source, encode, to_number
from kleenpy.languages.sed.operands import Operand
from kleenpy.languages.sed.tree import (
    Address,
    Following,
    LastLine,
    Line,
    Matching,
    Multiple,
    ScriptOptions,
    Step,
)
from kleenpy.regex import parser
from kleenpy.regex.tree import Pattern

BLANKS = " \t"


class AddressReader(Cursor):
    def __init__(self, source: Source, options: ScriptOptions) -> None:
        super().__init__(source, 0, len(source.text), options.byte_mode)
        self.options = options
        self.native = options.dialect == "kleen"
        self.patterns: list[Pattern] = []
        self.empty_patterns: list[tuple[int, str]] = []  # the place and the flags of each
        self.line_end = -1

    def number(self) -> int | None:
        self.take_while(BLANKS)
        digits = self.take_while(DIGITS)
        return to_number(digits) if digits else None

    def end_of_line(self) -> int:
        """The offset of the next newline that no backslash escapes."""
        if self.line_end < self.at:
            at = self.at
            while at < self.end and self.text[at] != "\n":
                at += 2 if self.text[at] == "\\" else 1
            self.line_end = min(at, self.end)
        return self.line_end

    def delimiter(self, what: str) -> str:
        delimiter = self.peek()
        if delimiter in ("", "\n"):
            raise self.error(self.at, f"unterminated {what}: expected a delimiter, such as `/`")
        if len(encode(delimiter)) > 1 and not self.native:
            raise self.error(self.at, "the delimiter must be a single byte")
        return self.next()

    def operand(self, delimiter: str, what: str, is_regex: bool = False) -> Operand:
        """Read up to the closing delimiter, and past it."""
        start, end = self.at, self.end_of_line()
        if is_regex and self.native:
            close = parser.find_end(self.text, start, end, delimiter)
        else:
            close = self.find_delimiter(delimiter, end, is_regex)
        if close < 0:
            raise self.error(end, f"unterminated {what}: expected a closing `{delimiter}`")
        self.at = close + 1
        options, extended_parts = self.options, self.source.parts[self.options.basic_specs :][:1]
        if options.basic_specs and not (extended_parts and extended_parts[0][0] <= start):
            options = options._replace(dialect="basic")
        return Operand(self.source, start, close, delimiter, options)

    def find_delimiter(self, delimiter: str, end: int, skip_brackets: bool) -> int:
        at = self.at
        while at < end and self.text[at] != delimiter:
            if skip_brackets and self.text[at] == "[":
                from kleenpy.regex.posix import bracket_end

                if (after := bracket_end(self.text, at, end)) < 0 or "\n" in self.text[at:after]:
                    raise self.error(at, "this class is never closed")
                at = after
            else:
                at += 2 if self.text[at] == "\\" else 1
        return at if at < end else -1

    def pattern(self, operand: Operand, flags: str, fixed: bool = False) -> Pattern | None:
        if operand.at == operand.end:
            self.empty_patterns.append((operand.at, flags))
            return None
        pattern = operand.pattern(flags, fixed)
        self.patterns.append(pattern)
        self.facts = self.facts.merge(pattern.facts)
        return pattern

    def addresses(self) -> tuple[Address | None, Address | None]:
        at = self.at
        first, last = self.address(), None
        if isinstance(first, Following | Multiple):
            raise self.error(at, "`+N` and `~N` can only end a range")
        self.take_while(BLANKS)
        if first is not None and self.take(","):
            self.take_while(BLANKS)
            if (last := self.address()) is None:
                raise self.error(self.at, "expected an address after `,`")
            self.take_while(BLANKS)
        if isinstance(first, Line) and first.number == 0:
            allowed = isinstance(last, Matching) or (last is None and self.sees("r"))
            if not allowed or self.options.posix:
                raise self.error(at, "lines count from 1", "0 is an address only in `0,/regex/` and `0r`")
        return first, last

    def address(self) -> Address | None:
        extensions = not self.options.posix
        if self.take("$"):
            return LastLine()
        if self.sees(("/", "\\")):
            self.take("\\")
            operand = self.operand(self.delimiter("address"), "address", is_regex=True)
            flags = self.take_while(BLANKS + "IM" * extensions)
            return Matching(self.pattern(operand, "".join(flags.lower().split())))
        if extensions and self.sees(("+", "~")):
            sign, count = self.next(), self.number() or 0
            return Multiple(count) if sign == "~" and count else Following(count)
        if (line := self.number()) is None:
            return None
        self.take_while(BLANKS)
        step = self.number() if extensions and self.take("~") else None
        return Step(line, step) if step else Line(line)
