"""What both an awk program and its command line need: escapes, and the names that are not built.

Every run of `kleen awk` loads this, so it imports nothing.
"""

ESCAPES = {"a": "\a", "b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v"}

# The variables that the machine itself keeps.
COUNTERS = ("NR", "FNR", "FILENAME", "NF")
OTHER_VARIABLES = frozenset(
    "ARGC ARGIND ARGV BINMODE ENVIRON ERRNO FIELDWIDTHS FPAT FUNCTAB IGNORECASE LINT PREC PROCINFO RLENGTH "
    "ROUNDMODE RS RSTART RT SUBSEP SYMTAB TEXTDOMAIN".split()
)
USE_GAWK = "`kleen awk` runs programs that take one record at a time; gawk or mawk can run this one"


def coded_character(text: str, at: int) -> tuple[str, int]:
    """What the escape whose backslash is before `at` stands for, and its end; or "" if it is no code."""
    if text[at : at + 1] in ESCAPES:
        return ESCAPES[text[at]], at + 1
    is_hex = text.startswith("x", at)
    digits, base, most = ("0123456789abcdefABCDEF", 16, 2) if is_hex else ("01234567", 8, 3)
    start = end = at + is_hex
    while end < min(start + most, len(text)) and text[end] in digits:
        end += 1
    if end == start:
        return "", at
    return bytes([int(text[start:end], base) & 0xFF]).decode("utf-8", "surrogateescape"), end


def unescape(text: str) -> bytes:
    """A string's bytes. As in GNU awk, the backslash of an unknown escape is dropped."""
    parts, at = [], 0
    while 0 <= (backslash := text.find("\\", at)) < len(text) - 1:
        character, end = coded_character(text, backslash + 1)
        parts += [text[at:backslash], character or text[end].strip("\n")]
        at = end if character else end + 1
    return "".join([*parts, text[at:]]).encode("utf-8", "surrogateescape")
