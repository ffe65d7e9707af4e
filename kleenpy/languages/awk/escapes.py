"""awk's reserved words and escapes. Each run of `kleen awk` loads this, so it imports nothing."""

KEYWORDS = frozenset(
    "BEGIN BEGINFILE END ENDFILE break case continue default delete do else exit for func function getline "
    "if in next nextfile print printf return switch while".split()
)
POSIX_FUNCTIONS = frozenset(
    "atan2 close cos exp gsub index int length log match rand sin split sprintf sqrt srand sub substr system "
    "tolower toupper".split()
)
_CONTROLS = {"a": "\a", "b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v"}
HEX_DIGITS = "0123456789abcdefABCDEF"
_MOST_HEX_DIGITS = {"x": 2, "u": 8}


def coded_character(text: str, at: int) -> tuple[str, int]:
    """What the escape whose backslash is before `at` stands for, and its end; or "" if it is no code."""
    letter = text[at : at + 1]
    if letter in _CONTROLS:
        return _CONTROLS[letter], at + 1
    is_hex = letter in _MOST_HEX_DIGITS
    digits, base, most = (HEX_DIGITS, 16, _MOST_HEX_DIGITS[letter]) if is_hex else ("01234567", 8, 3)
    start = end = at + is_hex
    while end < min(start + most, len(text)) and text[end] in digits:
        end += 1
    if end == start:
        return "", at
    code = int(text[start:end], base)
    if letter == "u":
        return "?" if code > 0x10FFFF or 0xD800 <= code <= 0xDFFF else chr(code), end
    return bytes([code & 0xFF]).decode("utf-8", "surrogateescape"), end


def unescape(text: str) -> bytes:
    """A string's bytes. As in GNU awk, the backslash of an unknown escape is dropped."""
    parts, at = [], 0
    while 0 <= (backslash := text.find("\\", at)) < len(text) - 1:
        character, end = coded_character(text, backslash + 1)
        parts += [text[at:backslash], character or text[end].strip("\n")]
        at = end if character else end + 1
    return "".join([*parts, text[at:]]).encode("utf-8", "surrogateescape")


def assignment(operand: bytes) -> tuple[str, bytes] | None:
    """The name and the value, if the operand is `name=value` and not a file."""
    name, equals, value = operand.decode("utf-8", "surrogateescape").partition("=")
    return (name, unescape(value)) if equals and name.isascii() and name.isidentifier() else None
