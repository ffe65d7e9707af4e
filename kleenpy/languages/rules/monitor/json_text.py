"""Reads JSON values from a line. A newline follows the line, so no loop needs a bound of its own.

Each reader takes the index of its first byte and returns the index after its last, or `fault`'s value.
"""

from __future__ import annotations

from kleenpy.base.limits import NESTING
from kleenpy.languages.rules.monitor.bindings import append_short
from kleenpy.native.buffer import Buffer, append_byte
from kleenpy.native.language import Bytes, Words, inlined, kernel
from kleenpy.native.primitives import first_bits

TAB, LF, CR, SPACE = b"\t\n\r "
QUOTE, BACKSLASH, SLASH, COMMA, COLON, EQUALS, PLUS, MINUS, DOT, ZERO = b'"\\/,:=+-.0'
OPEN_BRACE, CLOSE_BRACE, OPEN_BRACKET, CLOSE_BRACKET = b"{}[]"
LETTER_A, LETTER_B, LETTER_E, LETTER_F, LETTER_N, LETTER_R, LETTER_T, LETTER_U = b"abefnrtu"
LOWER_CASE = 0x20
TRUE, FALSE, NULL = (int.from_bytes(word, "little") for word in (b"true", b"false", b"null"))

# What a malformed event should have had.
EXPECTED = (
    "an event's name first",
    "`key=value`",
    "a closing quote",
    "a valid escape",
    "a key in quotes",
    "`:`",
    "a JSON value",
    "`,` or a closing bracket",
    "the end of the line",
    'a member "event" that is a string or a number',
    f"nesting within the limit of {NESTING}",
)
A_NAME, A_PAIR, A_QUOTE, AN_ESCAPE, A_KEY, A_COLON, A_VALUE, A_COMMA, THE_END, AN_EVENT, LESS_NESTING = range(
    11
)
FAULT_SHIFT = 4


@inlined
def fault(expected: int, at: int) -> int:
    """Below 0."""
    return ~(at << FAULT_SHIFT | expected)


@inlined
def is_blank(byte: int) -> bool:
    return byte == SPACE or byte == TAB or byte == CR


@inlined
def is_digit(byte: int) -> bool:
    return byte >= ZERO and byte <= ZERO + 9


@inlined
def skip_blanks(line: Bytes, at: int) -> int:
    while is_blank(line[at]):
        at += 1
    return at


@kernel
def _code_unit(line: Bytes, at: int) -> int:
    r"""The value of `\uXXXX`, or -1."""
    if line[at] != BACKSLASH or line[at + 1] != LETTER_U:
        return -1
    unit = 0
    for index in range(at + 2, at + 6):
        letter = (line[index] | LOWER_CASE) - LETTER_A
        if not is_digit(line[index]) and (letter < 0 or letter > 5):
            return -1
        unit = unit << 4 | (line[index] - ZERO if is_digit(line[index]) else letter + 10)
    return unit


@kernel
def _append_point(text: Buffer, point: int) -> None:
    more = 0 if point < 0x80 else 1 if point < 0x800 else 2 if point < 0x10000 else 3
    append_byte(text, (0xFF80 >> more if more else 0) | point >> 6 * more)
    for index in range(more - 1, -1, -1):
        append_byte(text, 0x80 | point >> 6 * index & 0x3F)


@kernel
def _read_escape(line: Bytes, at: int, text: Buffer) -> int:
    letter, point = line[at + 1], _code_unit(line, at)
    if point >= 0:
        low = _code_unit(line, at + 6) if point >> 10 == 0xD800 >> 10 else -1
        is_pair = low >> 10 == 0xDC00 >> 10
        _append_point(text, 0x10000 + ((point & 0x3FF) << 10 | low & 0x3FF) if is_pair else point)
        return at + (12 if is_pair else 6)
    if letter == QUOTE or letter == BACKSLASH or letter == SLASH:
        append_byte(text, letter)
    elif letter == LETTER_N or letter == LETTER_R or letter == LETTER_T:
        append_byte(text, LF if letter == LETTER_N else CR if letter == LETTER_R else TAB)
    elif letter == LETTER_B or letter == LETTER_F:
        append_byte(text, 0x08 if letter == LETTER_B else 0x0C)
    else:
        return fault(AN_ESCAPE, at)
    return at + 2


@kernel
def read_string(line: Bytes, at: int, text: Buffer) -> int:
    """Appends what it stands for."""
    at += 1
    while at >= 0:
        start = at
        while line[at] >= SPACE and line[at] != QUOTE and line[at] != BACKSLASH:
            at += 1
        append_short(text, line + start, at - start)
        if line[at] != BACKSLASH:
            return at + 1 if line[at] == QUOTE else fault(A_QUOTE, at)
        at = _read_escape(line, at, text)
    return at


@kernel
def read_key(line: Bytes, at: int, text: Buffer) -> int:
    """Up to the member's value."""
    at = read_string(line, at, text) if line[at] == QUOTE else fault(A_KEY, at)
    if at < 0:
        return at
    at = skip_blanks(line, at)
    return skip_blanks(line, at + 1) if line[at] == COLON else fault(A_COLON, at)


@kernel
def _skip_digits(line: Bytes, at: int) -> int:
    if not is_digit(line[at]):
        return fault(A_VALUE, at)
    while is_digit(line[at]):
        at += 1
    return at


@kernel
def _skip_number(line: Bytes, at: int) -> int:
    at += line[at] == MINUS
    at = at + 1 if line[at] == ZERO else _skip_digits(line, at)
    if at >= 0 and line[at] == DOT:
        at = _skip_digits(line, at + 1)
    if at >= 0 and line[at] | LOWER_CASE == LETTER_E:
        at = _skip_digits(line, at + 1 + (line[at + 1] == PLUS or line[at + 1] == MINUS))
    return at


@kernel
def skip_value(line: Bytes, at: int, scratch: Buffer, depth: int) -> int:
    """Its strings are appended to `scratch`."""
    word = Words(line + at)[0]
    if line[at] == QUOTE:
        return read_string(line, at, scratch)
    if word & first_bits(32) == TRUE or word & first_bits(32) == NULL:
        return at + 4
    if word & first_bits(40) == FALSE:
        return at + 5
    if line[at] != OPEN_BRACE and line[at] != OPEN_BRACKET:
        return _skip_number(line, at)
    if depth >= NESTING:
        return fault(LESS_NESTING, at)
    closing = CLOSE_BRACE if line[at] == OPEN_BRACE else CLOSE_BRACKET
    at = skip_blanks(line, at + 1)
    if line[at] == closing:
        return at + 1
    while True:
        at = read_key(line, at, scratch) if closing == CLOSE_BRACE else at
        at = skip_value(line, at, scratch, depth + 1) if at >= 0 else at
        if at < 0:
            return at
        at = skip_blanks(line, at)
        if line[at] != COMMA:
            return at + 1 if line[at] == closing else fault(A_COMMA, at)
        at = skip_blanks(line, at + 1)
