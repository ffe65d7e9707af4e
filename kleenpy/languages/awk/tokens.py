"""Cuts an awk program into tokens, one at a time: only the parser knows whether a `/` opens a regex."""

from __future__ import annotations

from kleenpy.languages.awk.escapes import HEX_DIGITS, KEYWORDS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kleenpy.base.errors import SpecError
    from kleenpy.base.source import Source

# The type of any other token is its own text.
NAME, FUNCTION_NAME, NUMBER, STRING, END_OF_TEXT = "a name", "a function", "a number", "a string", "the end"

_OPERATORS = frozenset("**= ** += -= *= /= %= ^= <= >= == != !~ && || |& ++ -- >> ::".split())
_DIGITS = "0123456789"
_LETTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_"
_NOT_BUILT = {"|&": "coprocesses (`|&`) are", "::": "namespaces (`::`) are"}


def not_built(source: Source, at: int, what: str) -> SpecError:
    return source.error(at, f"{what} not supported", "this is an extension of GNU awk; gawk can run it")


class Tokens:
    """The current token has a `type` and a `word`, and lies from `at` to `after`."""

    def __init__(self, source: Source, start: int, end: int) -> None:
        self.source, self.text = source, source.text[:end]
        self.move_to(start)

    def move_to(self, at: int) -> None:
        self.at = at = self._after_gap(at)
        self.type, self.after = self._token(at)
        self.word = self.text[at : self.after]
        if self.type in _NOT_BUILT:
            raise not_built(self.source, at, _NOT_BUILT[self.type])

    def advance(self) -> str:
        """Pass the current token, and return its text."""
        word = self.word
        self.move_to(self.after)
        return word

    def take(self, wanted: str) -> bool:
        if found := self.type == wanted:
            self.advance()
        return found

    def expect(self, wanted: str) -> str:
        if self.type != wanted:
            raise self.unexpected(wanted if " " in wanted else f"`{wanted}`")
        return self.advance()

    def skip_newlines(self) -> None:
        while self.type == "\n":
            self.advance()

    def unexpected(self, wanted: str) -> SpecError:
        at, found, hint = self.at, f"found `{self.word[:20]}`", ""
        if self.type == END_OF_TEXT:
            at, found = len(self.text.rstrip()), "the program ends here"
        elif self.type == "\n":
            found = "the line ends here"
        elif self.word in "'‘’“”":
            hint = 'a string goes between plain double quotes: "text"'
        elif self.type in KEYWORDS and wanted in (NAME, "a value"):
            hint = f"`{self.word}` is a keyword, so it cannot be a name"
        return self.source.error(at, f"syntax error: expected {wanted}, but {found}", hint)

    def regex(self) -> str:
        """Pass the regex that the current token opens, and return what is between its slashes."""
        text, start = self.text, self.at + 1
        at = start
        while at < len(text) and text[at] not in "/\n":
            at = self._after_bracket(at) if text[at] == "[" else at + 1 + (text[at] == "\\")
        if not text.startswith("/", at):
            raise self.source.error(self.at, "this regex is never closed")
        self.move_to(at + 1)
        return text[start:at]

    def _after_bracket(self, opening: int) -> int:
        """A `/` in brackets does not end the regex. The regex's reader reports a `[` with no end."""
        text, at = self.text, opening + 1
        at += text.startswith("^", at)
        at += text.startswith("]", at)
        while at < len(text) and text[at] not in "]\n":
            name_end = self._after_run(at + 2, _LETTERS) if text.startswith("[:", at) else len(text)
            at = name_end + 2 if text.startswith(":]", name_end) else at + 1 + (text[at] == "\\")
        return at + 1 if text.startswith("]", at) else opening + 1

    def _after_gap(self, at: int) -> int:
        text = self.text
        while True:
            at = self._after_run(at, " \t\r\f\v")
            if text.startswith("#", at):
                return end if (end := text.find("\n", at)) >= 0 else len(text)
            if not text.startswith(("\\\n", "\\\r\n"), at):
                return at
            at = text.index("\n", at) + 1

    def _after_run(self, at: int, characters: str) -> int:
        text = self.text
        while at < len(text) and text[at] in characters:
            at += 1
        return at

    def _token(self, at: int) -> tuple[str, int]:
        text = self.text
        if at >= len(text):
            return END_OF_TEXT, at
        first = text[at]
        if first in _LETTERS:
            end = self._after_run(at, _LETTERS + _DIGITS)
            word = text[at:end]
            return word if word in KEYWORDS else FUNCTION_NAME if text.startswith("(", end) else NAME, end
        if first in _DIGITS or first == "." and self._after_run(at + 1, _DIGITS) > at + 1:
            return NUMBER, self._after_number(at)
        if first == '"':
            return STRING, self._after_string(at)
        for size in (3, 2):
            if (word := text[at : at + size]) in _OPERATORS:
                return word.replace("**", "^"), at + len(word)
        return first, at + 1

    def _after_number(self, at: int) -> int:
        text = self.text
        if text.startswith(("0x", "0X"), at) and (end := self._after_run(at + 2, HEX_DIGITS)) > at + 2:
            return end
        at = self._after_run(at, _DIGITS)
        if text.startswith(".", at):
            at = self._after_run(at + 1, _DIGITS)
        if text.startswith(("e", "E"), at):
            digits = at + 1 + text.startswith(("+", "-"), at + 1)
            if (end := self._after_run(digits, _DIGITS)) > digits:
                return end
        return at

    def _after_string(self, opening: int) -> int:
        text, at = self.text, opening + 1
        while at < len(text) and text[at] not in '"\n':
            at += 1 + (text[at] == "\\")
        if not text.startswith('"', at):
            raise self.source.error(opening, "this string is never closed")
        return at + 1


def number_of(digits: str) -> float:
    """GNU awk reads octal and hexadecimal in a program, though not in its input."""
    is_hex = digits[:2] in ("0x", "0X")
    if is_hex or digits[0] == "0" and not digits.strip("01234567"):
        whole = int(digits, 16 if is_hex else 8)
        return float(whole) if whole.bit_length() < 1024 else float("inf")
    return float(digits)
