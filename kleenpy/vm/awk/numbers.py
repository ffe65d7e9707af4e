"""Values as numbers: reading them from text by GNU awk's rules, and the arithmetic that C lacks."""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

from kleenpy.native.language import Bytes, Ints, Pointer, imported, inlined, kernel, outlined
from kleenpy.native.primitives import move
from kleenpy.vm.awk.arena import make_room
from kleenpy.vm.awk.layout import INPUT, NO_TEXT, NUMBER, STRING, STRNUM, Awk, Value

EXACT_DIGITS = 15  # so many digits, and a power of ten as long, are exact as doubles
WORD_RANGE = 2.0**63
ALL_WHOLE = 2.0**52
LARGEST_COUNT = 1 << 53
INFINITY = float("inf")
# Three letters, after a sign.
INF, NAN = int.from_bytes(b"inf", "little"), int.from_bytes(b"nan", "little")


@imported
def strtod(text: Bytes, end: Pointer) -> float: ...
@imported
def fmod(left: float, right: float) -> float: ...
@imported
def pow(base: float, exponent: float) -> float: ...


@inlined
def is_digit(byte: int) -> bool:
    return byte >= ord("0") and byte <= ord("9")


@kernel
def _after_spaces(text: Bytes, at: int, size: int) -> int:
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
def _read_slowly(awk: Awk, text: Bytes, size: int) -> float:
    awk.converted.size = 0
    if not make_room(awk, awk.converted, size):
        return 0.0
    move(awk.converted.data, text, size)
    awk.converted.data[size] = 0
    return strtod(awk.converted.data, Pointer(0))


@outlined
def _read(awk: Awk, value: Value) -> bool:
    """Set the number to that at the start of the text. Returns whether there is nothing else."""
    text, size = value.text, value.size
    start = at = _after_spaces(text, 0, size)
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
        is_named = is_named and _after_spaces(text, first + 3, size) == size
        value.number = _read_slowly(awk, text + start, 4) if is_named else 0.0
        return is_named
    end = _after_exponent(text, at, size) if at < size and text[at] | 0x20 == ord("e") else at
    if digits > EXACT_DIGITS or end > at:
        value.number = _read_slowly(awk, text + start, end - start)
    else:
        number = float(whole) if scale == 1 else float(whole) / float(scale)
        value.number = -number if text[start] == ord("-") else number
    return _after_spaces(text, end, size) == size


@inlined
def is_numeric(awk: Awk, value: Value) -> bool:
    if value.kind == INPUT:
        value.kind = STRNUM if value.text[0] <= ord("9") and _read(awk, value) else STRING
    return value.kind != STRING


@inlined
def number_of(awk: Awk, value: Value) -> float:
    if value.kind >= STRING:
        _read(awk, value)
    return value.number


@inlined
def set_number(value: Value, number: float) -> None:
    value.kind, value.number, value.size = NUMBER, number, NO_TEXT


@kernel
def truncated(number: float) -> float:
    if number > -1.0 and number < 1.0:
        return number * 0.0
    return float(int(number)) if number > -ALL_WHOLE and number < ALL_WHOLE else number


@outlined
def count_of(awk: Awk, value: Value) -> int:
    """As an integer that is safe to add to. What is no number is negative."""
    number = number_of(awk, value)
    if number > -LARGEST_COUNT and number < LARGEST_COUNT:
        return int(number)
    return LARGEST_COUNT if number > 0.0 else -LARGEST_COUNT


@kernel
def remainder(left: float, right: float) -> float:
    if left > 0.0 and left < ALL_WHOLE and right >= 1.0 and right < ALL_WHOLE:
        if float(int(left)) == left and float(int(right)) == right:
            return float(int(left) % int(right))
    return fmod(left, right)


@kernel
def power(base: float, exponent: float) -> float:
    """GNU awk takes a whole power by squaring, which rounds otherwise than `pow`."""
    if not (exponent > -WORD_RANGE and exponent < WORD_RANGE) or float(int(exponent)) != exponent:
        return pow(base, exponent)
    left, product = max(int(exponent), -int(exponent)), 1.0
    while left:
        if left & 1:
            product *= base
        base, left = base * base, left >> 1
    return product if exponent >= 0.0 else 1.0 / product
