"""What `=` and `l` write."""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append_byte, reserve
from kleenpy.native.language import Bytes, kernel

# The letters of the escapes for bytes 7 to 13, the first lowest.
LETTERS = int.from_bytes(b"abtnvfr", "little")
MOST_DIGITS = 20


@kernel
def append_number(buffer: Buffer, number: int) -> None:
    """In decimal. It is not negative."""
    digits, rest = 1, number // 10
    while rest:
        digits, rest = digits + 1, rest // 10
    if reserve(buffer, MOST_DIGITS):
        for place in range(digits - 1, -1, -1):
            buffer.data[buffer.size + place] = ord("0") + number % 10
            number //= 10
        buffer.size += digits


@kernel
def append_listing(buffer: Buffer, text: Bytes, size: int, width: int, line_end: int) -> None:
    """Every byte made visible, in lines of at most `width` (if that is not 0), and a `$`."""
    column = 0
    for at in range(size):
        byte = text[at]
        letter = (
            LETTERS >> 8 * (byte - 7) & 0xFF if byte >= 7 and byte <= 13 else byte if byte == ord("\\") else 0
        )
        length = 2 if letter else 1 if byte >= 0x20 and byte < 0x7F else 4
        if width and column + length >= width:
            append_byte(buffer, ord("\\"))
            append_byte(buffer, line_end)
            column = 0
        column += length
        append_byte(buffer, byte if length == 1 else ord("\\"))
        if letter:
            append_byte(buffer, letter)
        elif length > 1:
            for shift in range(6, -1, -3):
                append_byte(buffer, ord("0") + (byte >> shift & 7))
    append_byte(buffer, ord("$"))
