"""Values as text: `printf`, CONVFMT and OFMT. Where GNU awk differs from C, this follows it."""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append, append_byte
from kleenpy.native.language import Bytes, inlined, kernel, outlined
from kleenpy.native.primitives import fill, move
from kleenpy.native.search import find_byte
from kleenpy.scan.stage import OUT_OF_MEMORY, RUNNING
from kleenpy.vm.awk.arena import fail, make_room, set_copy
from kleenpy.vm.awk.characters import append_character, walk_characters
from kleenpy.vm.awk.decimal import append_float, append_whole, bits_of
from kleenpy.vm.awk.layout import CONVFMT, FEW_ARGUMENTS, NO_TEXT, UNKNOWN_FORMAT, Awk, Value
from kleenpy.vm.awk.numbers import (
    INF,
    INFINITY,
    LARGEST_COUNT,
    NAN,
    WORD_RANGE,
    count_of,
    is_digit,
    is_numeric,
    number_of,
    truncated,
)
from kleenpy.vm.sed.listing import append_number


def _set_of(characters: bytes, first: int) -> int:
    return sum(1 << byte - first for byte in characters)


# A flag is the bit of its character, counted from the space.
SPACE, ALTERNATE, PLUS, LEFT, ZEROS = (_set_of(bytes([flag]), 0x20) for flag in b" #+-0")
FLAGS = _set_of(b" #+-0'", 0x20)
# Sets of letters, counted from `A`.
SIZES, UNSIGNED, FLOATS = _set_of(b"hlLjzt", 0x41), _set_of(b"ouxX", 0x41), _set_of(b"eEfFgG", 0x41)
CONVERSIONS, HEX_FLOATS = UNSIGNED | FLOATS | _set_of(b"cdis", 0x41), _set_of(b"aA", 0x41)
NO_PRECISION, USUAL_PRECISION = -1, 6
ALL_BUT_SIGN = (1 << 63) - 1


@kernel
def _bit(byte: int, first: int) -> int:
    return 1 << byte - first if byte >= first and byte < first + 63 else 0


@outlined
def _insert(awk: Awk, buffer: Buffer, at: int, byte: int, count: int) -> None:
    if count > 0 and make_room(awk, buffer, count):
        move(buffer.data + at + count, buffer.data + at, buffer.size - at)
        fill(buffer.data + at, byte, count)
        buffer.size += count


@outlined
def _pad(awk: Awk, buffer: Buffer, start: int, digits: int, flags: int, count: int) -> None:
    if flags & LEFT:
        _insert(awk, buffer, buffer.size, ord(" "), count)
    elif flags & ZEROS:
        _insert(awk, buffer, digits, ord("0"), count)
    else:
        _insert(awk, buffer, start, ord(" "), count)


@kernel
def _append_sign(buffer: Buffer, is_negative: bool, flags: int) -> None:
    if is_negative or flags & (PLUS | SPACE):
        append_byte(buffer, ord("-") if is_negative else ord("+") if flags & PLUS else ord(" "))


@kernel
def _append_unsigned(buffer: Buffer, word: int, letter: int) -> None:
    if letter == ord("u"):
        tens = (word >> 1 & ALL_BUT_SIGN) // 5
        if tens:
            append_number(buffer, tens)
        append_byte(buffer, ord("0") + word - 10 * tens)
        return
    bits, start = 3 if letter == ord("o") else 4, buffer.size
    for shift in range(63 // bits * bits, -1, -bits):
        digit = word >> shift & (1 << min(bits, 64 - shift)) - 1
        if digit or buffer.size > start or shift == 0:
            append_byte(buffer, digit + (ord("0") if digit < 10 else (ord("A") | letter & 0x20) - 10))


@outlined
def _convert_number(
    awk: Awk, buffer: Buffer, number: float, letter: int, flags: int, width: int, precision: int
) -> None:
    start, whole, is_unsigned = buffer.size, truncated(number), _bit(letter, 0x41) & UNSIGNED != 0
    if not (number > -INFINITY and number < INFINITY):
        _append_sign(buffer, bits_of(awk.decimal, number) < 0, PLUS)
        for shift in range(0, 24, 8):
            append_byte(buffer, (INF if number == number else NAN) >> shift & (0xDF | letter & 0x20))
        return
    if is_unsigned and (whole < -WORD_RANGE or whole >= 2.0 * WORD_RANGE):
        letter = ord("g")
    digits = start
    if _bit(letter, 0x41) & FLOATS:
        _append_sign(buffer, bits_of(awk.decimal, number) < 0, flags)
        digits, precision = buffer.size, USUAL_PRECISION if precision < 0 else precision
        if make_room(awk, buffer, precision):
            append_float(buffer, awk.decimal, number, letter, precision, flags & ALTERNATE != 0)
    elif precision == 0 and (number == 0.0 and not flags & ALTERNATE if is_unsigned else whole == 0.0):
        flags &= ~ZEROS
    else:
        has_prefix = is_unsigned and flags & ALTERNATE != 0 and number != 0.0 and letter != ord("u")
        if not is_unsigned:
            _append_sign(buffer, whole < 0.0, flags)
        elif has_prefix:
            append_byte(buffer, ord("0"))
            if letter != ord("o"):
                append_byte(buffer, letter)
        digits = buffer.size
        if is_unsigned:
            _append_unsigned(buffer, int(whole if whole < WORD_RANGE else whole - 2.0 * WORD_RANGE), letter)
        elif whole > -WORD_RANGE and whole < WORD_RANGE:
            append_number(buffer, max(int(whole), -int(whole)))
        else:
            append_float(buffer, awk.decimal, whole, ord("f"), 0, False)
        if precision >= 0:
            _insert(awk, buffer, digits, ord("0"), precision - (buffer.size - digits))
            flags &= ~ZEROS
    _pad(awk, buffer, start, digits, flags, width - (buffer.size - start))


@outlined
def _convert_text(
    awk: Awk, buffer: Buffer, value: Value, letter: int, flags: int, width: int, precision: int
) -> None:
    start, count = buffer.size, 1
    if letter == ord("c") and is_numeric(awk, value):
        append_character(buffer, count_of(awk, value))
        count = buffer.size - start
    elif letter == ord("c") and value.size == 0:
        append_byte(buffer, 0)
    elif value.size == NO_TEXT and buffer.address == awk.converted.address:
        fail(awk, UNKNOWN_FORMAT)  # `%s` in CONVFMT would need CONVFMT
    else:
        text, size = text_of(awk, value)
        if letter == ord("c") or precision >= 0 or width:
            most = 1 if letter == ord("c") else precision if precision >= 0 else size
            size, count = walk_characters(text, size, most)
        append(buffer, text, size)
    _pad(awk, buffer, start, start, flags & ~ZEROS, width - count)


@kernel
def _read_count(text: Bytes, at: int, size: int) -> tuple[int, int]:
    count = 0
    while at < size and is_digit(text[at]):
        count, at = min(10 * count + text[at] - ord("0"), LARGEST_COUNT), at + 1
    return count, at


@outlined
def append_formatted(awk: Awk, buffer: Buffer, template: Value, arguments: Value, count: int) -> None:
    text, size = lasting_text_of(awk, template)
    at, used = 0, 0
    while at < size and awk.status == RUNNING:
        start = find_byte(text, at, size, ord("%"))
        append(buffer, text + at, start - at)
        at, flags, width, precision, sizes, letter = start + 1, 0, 0, NO_PRECISION, 0, 0
        while at < size and letter == 0:
            byte, at = text[at], at + 1
            if byte == ord("*") or is_digit(byte) and (byte != ord("0") or precision >= 0):
                number = 0
                if byte != ord("*"):
                    number, at = _read_count(text, at - 1, size)
                elif used < count:
                    number, used = count_of(awk, arguments + used), used + 1
                else:
                    fail(awk, FEW_ARGUMENTS)
                if precision >= 0:
                    precision = max(number, NO_PRECISION)
                else:
                    width, flags = max(number, -number), flags | (LEFT if number < 0 else 0)
            elif byte == ord(".") and precision < 0:
                precision = 0
            elif _bit(byte, 0x20) & FLAGS:
                if byte == ord("-") and precision >= 0:
                    precision, at = NO_PRECISION, _read_count(text, at, size)[1]
                else:
                    flags |= _bit(byte, 0x20)
            elif _bit(byte, 0x41) & SIZES & ~sizes:
                sizes |= _bit(byte, 0x41)
            else:
                letter = byte if byte else -1
        if letter == ord("%"):
            append_byte(buffer, letter)
        elif letter == ord("$") or _bit(letter, 0x41) & HEX_FLOATS:
            fail(awk, UNKNOWN_FORMAT)
        elif not _bit(letter, 0x41) & CONVERSIONS:
            append(buffer, text + start, min(at, size) - start)
        elif used == count:
            fail(awk, FEW_ARGUMENTS)
        else:
            value, used = arguments + used, used + 1
            if letter == ord("s") or letter == ord("c"):
                _convert_text(awk, buffer, value, letter, flags, width, precision)
            else:
                _convert_number(awk, buffer, number_of(awk, value), letter, flags, width, precision)


@outlined
def number_as_text(awk: Awk, value: Value, setting: int) -> tuple[Bytes, int]:
    """In `awk.converted`, until the next conversion."""
    number, buffer = value.number, awk.converted
    buffer.size = 0
    if number >= 0.0 and number < WORD_RANGE and float(int(number)) == number:
        append_whole(buffer, int(number))
    elif number != number or truncated(number) == number:
        _convert_number(awk, buffer, number, ord("d"), 0, 0, NO_PRECISION)
    else:
        append_formatted(awk, buffer, awk.values + setting, value, 1)
    if buffer.failed:
        awk.status = OUT_OF_MEMORY
    return buffer.data, buffer.size


@inlined
def text_of(awk: Awk, value: Value) -> tuple[Bytes, int]:
    """A number's lasts until the next conversion."""
    if value.size == NO_TEXT:
        return number_as_text(awk, value, CONVFMT)
    return value.text, value.size


@outlined
def give_text(awk: Awk, value: Value) -> None:
    if value.size == NO_TEXT:
        text, size = number_as_text(awk, value, CONVFMT)
        set_copy(awk, value, text, size)


@outlined
def lasting_text_of(awk: Awk, value: Value) -> tuple[Bytes, int]:
    """A number's lasts until the next record."""
    size = value.size
    give_text(awk, value)
    size, value.size = value.size, size
    return value.text, size
