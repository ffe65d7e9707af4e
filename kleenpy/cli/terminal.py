"""Showing text that came from users: escaped, measured in columns, and coloured where that is wanted."""

import os

BOLD, RED, GREEN, YELLOW, CYAN = "1", "31", "32", "33", "36"
_NAMED_ESCAPES = {"\t": "\\t", "\n": "\\n", "\r": "\\r"}


def wants_colour(descriptor: int) -> bool:
    return os.isatty(descriptor) and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def paint(text: str, colour: str) -> str:
    return f"\x1b[{colour}m{text}\x1b[0m" if colour else text


def columns(descriptor: int) -> int:
    try:
        return os.get_terminal_size(descriptor).columns or 80
    except OSError:
        return 100


def escape(text: str) -> str:
    """The text with what is invisible, or would command the terminal, written as escapes."""
    return text if text.isprintable() else "".join(map(_escape_character, text))


def _escape_character(character: str) -> str:
    if character.isprintable():
        return character
    code = ord(character)
    if code < 0x80 or 0xDC80 <= code <= 0xDCFF:  # The latter stand for bytes that are not UTF-8.
        return _NAMED_ESCAPES.get(character) or f"\\x{code & 0xFF:02X}"
    return f"\\x{{{code:X}}}"


def width(text: str) -> int:
    """The columns that printable text takes."""
    if text.isascii():
        return len(text)
    from unicodedata import category, east_asian_width

    return sum(1 + (east_asian_width(each) in "WF") for each in text if category(each) not in ("Mn", "Me"))


def size(count: float) -> str:
    """A number of bytes, to be read at a glance."""
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.0f} {unit}" if unit == "B" or count >= 99.95 else f"{count:.1f} {unit}"
        count /= 1000
    return f"{count:.1f} TB"
