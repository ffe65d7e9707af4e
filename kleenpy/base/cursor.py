"""A place in a spec's text, for the parsers that read it a character at a time."""

from kleenpy.base.source import PlacedError, Source
from kleenpy.base.tuples import NamedTuple

DIGITS = "0123456789"
HEX_DIGITS = "0123456789abcdefABCDEF"
CONTROL_ESCAPES = {"a": "\a", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v"}


class Foreign(NamedTuple):
    """A spelling that means something else in other tools, and the note that it earns."""

    at: int
    kind: str
    message: str


class Facts(NamedTuple):
    """What a spec's text shows and its tree does not."""

    mentions_cr: bool = False  # it names a carriage return, so it must see a CRLF's as text
    escaped_operator: str = ""  # its first `\|`, `\+`, `\?`, `\(` or `\{`, which sed reads as an operator
    non_ascii: bool = False  # it names a character beyond ASCII
    backrefs: bool = False
    grok_name: str = ""  # its first `%{NAME}` that is read as text
    foreign: tuple[Foreign, ...] = ()  # the first of each kind

    def merge(self, other: "Facts") -> "Facts":
        if other == _NO_FACTS:
            return self
        kinds = [each.kind for each in self.foreign]
        return Facts(
            self.mentions_cr or other.mentions_cr,
            self.escaped_operator or other.escaped_operator,
            self.non_ascii or other.non_ascii,
            self.backrefs or other.backrefs,
            self.grok_name or other.grok_name,
            self.foreign + tuple(each for each in other.foreign if each.kind not in kinds),
        )


_NO_FACTS = Facts()


class NamesBytes(Exception):
    r"""The spec has one of `\x80` to `\xFF`, so all of it must be read again in byte mode."""


class Cursor:
    """Reads `text` from `at` up to `end`, and gathers the facts about what it has read."""

    def __init__(self, source: Source, at: int, end: int, byte_mode: bool) -> None:
        self.source = source
        self.text = source.text
        self.at = at
        self.end = end
        self.byte_mode = byte_mode
        self.facts = _NO_FACTS

    def peek(self, ahead: int = 0) -> str:
        """The next character, or "" at the end."""
        return self.text[self.at + ahead] if self.at + ahead < self.end else ""

    def next(self) -> str:
        if self.at >= self.end:
            return ""
        self.at += 1
        return self.text[self.at - 1]

    def sees(self, prefix: str | tuple[str, ...]) -> bool:
        return self.text.startswith(prefix, self.at, self.end)

    def take(self, prefix: str) -> bool:
        found = self.sees(prefix)
        if found:
            self.at += len(prefix)
        return found

    def take_while(self, allowed: str, most: int | None = None) -> str:
        start = self.at
        end = self.end if most is None else min(self.end, start + most)
        while self.at < end and self.text[self.at] in allowed:
            self.at += 1
        return self.text[start : self.at]

    def take_until(self, stops: str) -> str:
        start = self.at
        while self.at < self.end and self.text[self.at] not in stops:
            self.at += 1
        return self.text[start : self.at]

    def place(self, at: int) -> int:
        """The offset in the source of an offset in `text`."""
        return at

    def error(self, at: int, message: str, hint: str = "") -> PlacedError:
        return self.source.error(self.place(at), message, hint)

    def note(self, text: str) -> None:
        """Record that the spec names these characters."""
        if "\r" in text:
            self.facts = self.facts._replace(mentions_cr=True)
        if not self.facts.non_ascii and not text.isascii():
            # No code page has a byte-order mark, so naming one is no reason to suggest another encoding.
            non_ascii = any(c > "\x7f" and c != "\ufeff" and not "\udc80" <= c <= "\udcff" for c in text)
            self.facts = self.facts._replace(non_ascii=non_ascii and not self.byte_mode)

    def advise(self, at: int, kind: str, message: str) -> None:
        """Record a spelling from another tool, unless one of its kind has been met."""
        self.facts = self.facts.merge(Facts(foreign=(Foreign(self.place(at), kind, message),)))

    def named_byte(self, value: int) -> str:
        r"""The character for `\xNN`, in the languages where a high one brings byte mode."""
        if value >= 0x80 and not self.byte_mode:
            raise NamesBytes
        return byte_character(value)

    def code_point(self, at: int, width: int) -> str:
        """Read the hex digits of the escape at `at`: `width` of them, or any number in braces."""
        braced = self.take("{")
        digits = self.take_while(HEX_DIGITS, None if braced else width)
        if not (digits and self.take("}") if braced else len(digits) == width):
            escape = self.text[at : at + 2]
            raise self.error(at, f"expected {width} hex digits after `{escape}`, or some in braces")
        return self.numbered_character(at, int(digits, 16))

    def numbered_character(self, at: int, point: int) -> str:
        if point > 0x10FFFF or (0xD800 <= point < 0xE000 and not 0xDC80 <= point <= 0xDCFF):
            raise self.error(at, f"`{self.text[at : self.at]}` is not a Unicode character")
        return chr(point)


def byte_character(value: int) -> str:
    """The character that stands for this byte in a spec's text."""
    return chr(value if value < 0x80 else 0xDC00 + value)
