"""Values as numbers, read from text by GNU awk's rules."""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

from kleenpy.native.language import Bytes, Ints, Pointer, imported, inlined, kernel, outlined
from kleenpy.native.primitives import move
from kleenpy.vm.layout import ARRAY, ARRAY_AS_SCALAR, INPUT, STRING, STRNUM, Value, Vm
from kleenpy.vm.values import fail, make_room, set_number

EXACT_DIGITS = 15  # so many digits, and a power of ten as long, are exact as doubles
WORD_RANGE = 2.0**63
ALL_WHOLE = 2.0**52
LARGEST_COUNT = 1 << 53
INFINITY = float("inf")
# Three letters, after a sign.
INF, NAN = int.from_bytes(b"inf", "little"), int.from_bytes(b"nan", "little")


@imported
def strtod(text: Bytes, end: Pointer) -> float: ...


@inlined
def is_digit(byte: int) -> bool:
    return byte >= ord("0") and byte <= ord("9")


@kernel
def after_spaces(text: Bytes, at: int, size: int) -> int:
    while at < size and (text[at] == ord(" ") or text[at] >= 9 and text[at] <= 13):
        at += 1
    return at


@kernel
def _after_exponent(text: Bytes, at: int, size: int) -> int:
    end = at + 2 if text[at + 1] == ord("+") or text[at + 1] == ord("-") else at + 1
    while end < size and is_digit(text[end]):
        at = end = end + 1
    return at


@outlined
def _read_slowly(vm: Vm, text: Bytes, size: int) -> float:
    vm.converted.size = 0
    if not make_room(vm, vm.converted, size):
        return 0.0
    move(vm.converted.data, text, size)
    vm.converted.data[size] = 0
    return strtod(vm.converted.data, Pointer(0))


@outlined
def _read(vm: Vm, value: Value) -> bool:
    """Set the number to that at the start of the text. Returns whether there is nothing else."""
    text, size = value.text, value.size
    if value.kind == ARRAY:
        fail(vm, ARRAY_AS_SCALAR)
        return False
    start = at = after_spaces(text, 0, size)
    if at < size and (text[at] == ord("-") or text[at] == ord("+")):
        at += 1
    first, whole, scale = at, 0, 1
    while at < size and is_digit(text[at]):
        whole, at = 10 * whole + text[at] - ord("0"), at + 1
    digits = at - first
    if at < size and text[at] == ord("."):
        at += 1
        while at < size and is_digit(text[at]):
            whole, scale, digits, at = 10 * whole + text[at] - ord("0"), 10 * scale, digits + 1, at + 1
    if digits == 0:
        letters = (Ints(text + first)[0] | 0x202020) & 0xFFFFFF
        is_named = first > start and first + 3 <= size and (letters == INF or letters == NAN)
        is_named = is_named and after_spaces(text, first + 3, size) == size
        value.number = _read_slowly(vm, text + start, 4) if is_named else 0.0
        return is_named
    end = _after_exponent(text, at, size) if at < size and text[at] | 0x20 == ord("e") else at
    if digits > EXACT_DIGITS or end > at:
        value.number = _read_slowly(vm, text + start, end - start)
    else:
        number = float(whole) if scale == 1 else float(whole) / float(scale)
        value.number = -number if text[start] == ord("-") else number
    return after_spaces(text, end, size) == size


@outlined
def _classify(vm: Vm, value: Value) -> None:
    if value.kind == ARRAY:
        fail(vm, ARRAY_AS_SCALAR)
        value.number = 0.0
    else:
        value.kind = STRNUM if value.text[0] <= ord("9") and _read(vm, value) else STRING


@inlined
def is_numeric(vm: Vm, value: Value) -> bool:
    if value.kind >= INPUT:
        _classify(vm, value)
    return value.kind != STRING


@inlined
def number_of(vm: Vm, value: Value) -> float:
    if value.kind >= STRING:
        _read(vm, value)
    return value.number


@inlined
def is_true(vm: Vm, value: Value) -> bool:
    return value.number != 0.0 if is_numeric(vm, value) else value.size > 0


@kernel
def truncated(number: float) -> float:
    if number > -1.0 and number < 1.0:
        return number * 0.0
    return float(int(number)) if number > -ALL_WHOLE and number < ALL_WHOLE else number


@kernel
def count_of(number: float) -> int:
    """As an integer that is safe to add to. What is no number is negative."""
    if number > -LARGEST_COUNT and number < LARGEST_COUNT:
        return int(number)
    return LARGEST_COUNT if number > 0.0 else -LARGEST_COUNT


@kernel
def read_digits(text: Bytes, at: int, size: int, base: int, most: int) -> tuple[int, int]:
    """The number that up to `most` digits make, and where they end."""
    number, size = 0, min(size, at + most)
    while at < size and _digit_value(text[at]) < base:
        number, at = min(base * number + _digit_value(text[at]), LARGEST_COUNT), at + 1
    return number, at


@kernel
def _digit_value(byte: int) -> int:
    if is_digit(byte):
        return byte - ord("0")
    return (byte | 0x20) - ord("a") + 10 if byte | 0x20 >= ord("a") else 0xFF


@outlined
def to_number_by_prefix(vm: Vm, to: Value, value: Value) -> None:
    """`strtonum`: a text that starts with 0x is hexadecimal, and one with 0 and octal digits is octal."""
    number = number_of(vm, value)
    if not is_numeric(vm, value) and value.size > 1 and value.text[0] == ord("0"):
        text, size = value.text, value.size
        base = 16 if text[1] | 0x20 == ord("x") else 8
        end = read_digits(text, 0, size, 8, size)[1]
        is_decimal = end < size and (
            is_digit(text[end]) or text[end] == ord(".") or text[end] | 0x20 == ord("e")
        )
        if base == 16 or not is_decimal:
            number, at = 0.0, 2 if base == 16 else 1
            while at < size and _digit_value(text[at]) < base:
                number, at = number * base + _digit_value(text[at]), at + 1
    set_number(to, number)
