"""Values as text: `printf`, CONVFMT and OFMT. Where GNU awk differs from C, this follows it."""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append_whole
from kleenpy.native.language import Bytes, inlined, kernel, outlined
from kleenpy.native.primitives import fill, move
from kleenpy.native.search import find_byte
from kleenpy.scan.stage import OUT_OF_MEMORY, RUNNING
from kleenpy.vm.characters import LAST_CHARACTER, append_character, walk_characters
from kleenpy.vm.decimal import append_float, append_hex_float, bits_of, digit_of
from kleenpy.vm.layout import (
    ARRAY,
    ARRAY_AS_SCALAR,
    CONVFMT,
    ENDLESS_FORMAT,
    FEW_ARGUMENTS,
    MIXED_ARGUMENTS,
    NUMBER,
    STRING,
    Value,
    Vm,
)
from kleenpy.vm.numbers import (
    INF,
    INFINITY,
    NAN,
    WORD_RANGE,
    count_of,
    is_digit,
    is_numeric,
    number_of,
    read_digits,
    truncated,
)
from kleenpy.vm.values import fail, make_room, no_text, put, put_byte, set_built, set_text


def _set_of(characters: bytes, first: int) -> int:
    return sum(1 << byte - first for byte in characters)


# A flag is the bit of its character, counted from the space.
SPACE, ALTERNATE, PLUS, LEFT, ZEROS = (_set_of(bytes([flag]), 0x20) for flag in b" #+-0")
GROUPED = _set_of(b"'", 0x20)
FLAGS = _set_of(b" #+-0'", 0x20)
# Sets of letters, counted from `A`.
SIZES, UNSIGNED, FLOATS = _set_of(b"hlLjzt", 0x41), _set_of(b"ouxX", 0x41), _set_of(b"eEfFgG", 0x41)
CONVERSIONS = UNSIGNED | FLOATS | _set_of(b"aAcdis", 0x41)
NO_PRECISION, USUAL_PRECISION = -1, 6
ALL_BUT_SIGN = (1 << 63) - 1


@kernel
def _bit(byte: int, first: int) -> int:
    return 1 << byte - first if byte >= first and byte < first + 63 else 0


@outlined
def _insert(vm: Vm, buffer: Buffer, at: int, byte: int, count: int) -> None:
    if count > 0 and make_room(vm, buffer, count):
        move(buffer.data + at + count, buffer.data + at, buffer.size - at)
        fill(buffer.data + at, byte, count)
        buffer.size += count


@outlined
def _pad(vm: Vm, buffer: Buffer, start: int, digits: int, flags: int, count: int) -> None:
    if flags & LEFT:
        _insert(vm, buffer, buffer.size, ord(" "), count)
    elif flags & ZEROS:
        _insert(vm, buffer, digits, ord("0"), count)
    else:
        _insert(vm, buffer, start, ord(" "), count)


@kernel
def _append_sign(buffer: Buffer, is_negative: bool, flags: int) -> None:
    if is_negative or flags & (PLUS | SPACE):
        put_byte(buffer, ord("-") if is_negative else ord("+") if flags & PLUS else ord(" "))


@kernel
def _append_unsigned(buffer: Buffer, word: int, letter: int) -> None:
    if letter == ord("u"):
        tens = (word >> 1 & ALL_BUT_SIGN) // 5
        if tens:
            append_whole(buffer, tens)
        put_byte(buffer, ord("0") + word - 10 * tens)
        return
    bits, start = 3 if letter == ord("o") else 4, buffer.size
    for shift in range(63 // bits * bits, -1, -bits):
        digit = word >> shift & (1 << min(bits, 64 - shift)) - 1
        if digit or buffer.size > start or shift == 0:
            put_byte(buffer, digit_of(digit, letter))


@outlined
def _group_digits(vm: Vm, buffer: Buffer, start: int) -> None:
    end = start
    while end < buffer.size and is_digit(buffer.data[end]):
        end += 1
    for at in range(end - 3, start, -3):
        rest, place = vm.host.thousands, at
        while rest:
            _insert(vm, buffer, place, rest & 0xFF, 1)
            rest, place = rest >> 8, place + 1


@outlined
def _convert_number(
    vm: Vm, buffer: Buffer, number: float, letter: int, flags: int, width: int, precision: int
) -> None:
    start, whole, is_unsigned = buffer.size, truncated(number), _bit(letter, 0x41) & UNSIGNED != 0
    if not (number > -INFINITY and number < INFINITY):
        _append_sign(buffer, bits_of(vm.decimal, number) < 0, PLUS)
        for shift in range(0, 24, 8):
            put_byte(buffer, (INF if number == number else NAN) >> shift & (0xDF | letter & 0x20))
        _pad(vm, buffer, start, start, flags & ~ZEROS, width - (buffer.size - start))
        return
    if is_unsigned and (whole < -WORD_RANGE or whole >= 2.0 * WORD_RANGE):
        flags &= ~((ZEROS if precision >= 0 else 0) | (ALTERNATE if letter == ord("u") else 0))
        letter = ord("g")
    digits = start
    if letter | 0x20 == ord("a"):
        _append_sign(buffer, bits_of(vm.decimal, number) < 0, flags)
        put_byte(buffer, ord("0"))
        put_byte(buffer, ord("X") | letter & 0x20)
        digits = buffer.size
        if make_room(vm, buffer, precision):
            append_hex_float(buffer, vm.decimal, number, letter, precision, flags & ALTERNATE != 0)
    elif _bit(letter, 0x41) & FLOATS:
        _append_sign(buffer, bits_of(vm.decimal, number) < 0, flags)
        digits, precision = buffer.size, USUAL_PRECISION if precision < 0 else precision
        if make_room(vm, buffer, precision):
            append_float(buffer, vm.decimal, number, letter, precision, flags & ALTERNATE != 0)
    elif precision == 0 and number == 0.0 and not (flags & ALTERNATE and letter == ord("o")):
        flags &= ~ZEROS
        _append_sign(buffer, False, 0 if is_unsigned else flags)
    else:
        is_zero = (whole if letter == ord("o") else number) == 0.0
        has_prefix = is_unsigned and flags & ALTERNATE != 0 and not is_zero and letter != ord("u")
        if not is_unsigned:
            _append_sign(buffer, whole < 0.0, flags)
        elif has_prefix:
            put_byte(buffer, ord("0"))
            if letter != ord("o"):
                put_byte(buffer, letter)
        digits = start if letter == ord("o") else buffer.size
        if is_unsigned:
            _append_unsigned(buffer, int(whole if whole < WORD_RANGE else whole - 2.0 * WORD_RANGE), letter)
        elif whole > -WORD_RANGE and whole < WORD_RANGE:
            append_whole(buffer, max(int(whole), -int(whole)))
        else:
            append_float(buffer, vm.decimal, whole, ord("f"), 0, False)
        if precision >= 0:
            _insert(vm, buffer, digits, ord("0"), precision - (buffer.size - digits))
            flags &= ~ZEROS
    if flags & GROUPED and not is_unsigned:
        _group_digits(vm, buffer, digits)
    _pad(vm, buffer, start, digits, flags, width - (buffer.size - start))


@outlined
def _convert_text(
    vm: Vm, buffer: Buffer, value: Value, letter: int, flags: int, width: int, precision: int
) -> None:
    start, count = buffer.size, 1
    if letter == ord("c") and is_numeric(vm, value):
        point = count_of(value.number) & 0xFFFF_FFFF
        append_character(buffer, point | 1 << 31 if vm.is_bytes or point > LAST_CHARACTER else point)
        count = buffer.size - start
    elif letter == ord("c") and value.size == 0:
        put_byte(buffer, 0)
    elif value.kind == NUMBER and buffer.address == vm.converted.address:
        fail(vm, ENDLESS_FORMAT)
    else:
        text, size = text_of(vm, value)
        if letter == ord("c") or precision >= 0 or width:
            most = 1 if letter == ord("c") else precision if precision >= 0 else size
            size, count = walk_characters(vm, text, size, most)
        put(buffer, text, size)
    _pad(vm, buffer, start, start, flags & ~ZEROS, width - count)


@kernel
def _argument_number(text: Bytes, at: int, size: int) -> tuple[int, int]:
    """The N of an `N$`, or -1, and where the rest starts."""
    number, end = read_digits(text, at, size, 10, size)
    return (number, end + 1) if end > at and end < size and text[end] == ord("$") else (-1, at)


@kernel
def _argument(vm: Vm, arguments: Value, count: int, number: int, used: int) -> tuple[Value, int]:
    """`used` counts those taken in turn, and is -1 once one has been taken by its number."""
    if number == 0 or (used > 0 if number > 0 else used < 0):
        fail(vm, MIXED_ARGUMENTS)
    elif max(number, used + 1) > count:
        fail(vm, FEW_ARGUMENTS)
    else:
        return (arguments + number - 1, -1) if number > 0 else (arguments + used, used + 1)
    return vm.settings, used


@outlined
def append_formatted(vm: Vm, buffer: Buffer, text: Bytes, size: int, arguments: Value, count: int) -> None:
    at, used = 0, 0
    while at < size and vm.status == RUNNING:
        start = find_byte(text, at, size, ord("%"))
        put(buffer, text + at, start - at)
        if start == size:
            break
        numbered, at = _argument_number(text, start + 1, size)
        flags, width, precision, sizes, letter = 0, 0, NO_PRECISION, 0, 0
        while at < size and letter == 0:
            byte, at = text[at], at + 1
            if byte == ord("*") or is_digit(byte) and (byte != ord("0") or precision >= 0):
                if byte == ord("*"):
                    number, at = _argument_number(text, at, size)
                    value, used = _argument(vm, arguments, count, number, used)
                    number = count_of(number_of(vm, value))
                else:
                    number, at = read_digits(text, at - 1, size, 10, size)
                if precision >= 0:
                    precision = max(number, NO_PRECISION)
                else:
                    width, flags = max(number, -number), flags | (LEFT if number < 0 else 0)
            elif byte == ord(".") and precision < 0:
                precision = 0
            elif _bit(byte, 0x20) & FLAGS:
                if byte == ord("-") and precision >= 0:
                    precision, at = NO_PRECISION, read_digits(text, at, size, 10, size)[1]
                else:
                    flags |= _bit(byte, 0x20)
            elif _bit(byte, 0x41) & SIZES & ~sizes:
                sizes |= _bit(byte, 0x41)
            else:
                letter = byte if byte else -1
        if letter == ord("%"):
            put_byte(buffer, letter)
        elif not _bit(letter, 0x41) & CONVERSIONS:
            put(buffer, text + start, min(at, size) - start)
        else:
            value, used = _argument(vm, arguments, count, numbered, used)
            if letter == ord("s") or letter == ord("c"):
                _convert_text(vm, buffer, value, letter, flags, width, precision)
            else:
                _convert_number(vm, buffer, number_of(vm, value), letter, flags, width, precision)


@outlined
def convert(vm: Vm, value: Value, setting: int) -> tuple[Bytes, int]:
    """The text of a value that has none. It lasts until the next conversion."""
    number, buffer = value.number, vm.converted
    if value.kind == ARRAY:
        fail(vm, ARRAY_AS_SCALAR)
    if value.kind != NUMBER:
        return no_text(vm), 0
    buffer.size = 0
    if number >= 0.0 and number < WORD_RANGE and float(int(number)) == number:
        append_whole(buffer, int(number))
    elif number != number or truncated(number) == number:
        _convert_number(vm, buffer, number, ord("d"), 0, 0, NO_PRECISION)
    else:
        append_formatted(vm, buffer, (vm.settings + setting).text, (vm.settings + setting).size, value, 1)
    if buffer.failed:
        vm.status = OUT_OF_MEMORY
    return buffer.data, buffer.size


@inlined
def has_text(value: Value) -> bool:
    return value.kind > NUMBER and value.kind < ARRAY


@inlined
def text_of(vm: Vm, value: Value) -> tuple[Bytes, int]:
    """A number's lasts until the next conversion."""
    if has_text(value):
        return value.text, value.size
    return convert(vm, value, CONVFMT)


@outlined
def _convert_into(vm: Vm, value: Value, holder: Value) -> tuple[Bytes, int]:
    text, size = convert(vm, value, CONVFMT)
    set_text(vm, holder, STRING, text, size)
    return holder.text, holder.size


@inlined
def held_text_of(vm: Vm, value: Value, holder: Value) -> tuple[Bytes, int]:
    """A number's is put in the holder, which may be the value itself."""
    if has_text(value):
        return value.text, value.size
    return _convert_into(vm, value, holder)


@outlined
def build_formatted(vm: Vm, values: Value, count: int) -> None:
    text, size = held_text_of(vm, values, vm.held)
    vm.built.size = 0
    append_formatted(vm, vm.built, text, size, values + 1, count - 1)


@outlined
def sprintf(vm: Vm, to: Value, values: Value, count: int) -> None:
    build_formatted(vm, values, count)
    set_built(vm, to, STRING)
