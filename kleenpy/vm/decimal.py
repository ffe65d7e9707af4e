"""Writes doubles in decimal, exactly, as C's `%e`, `%f` and `%g` do.

A double is an integer times a power of two, and 2**-n is 5**n / 10**n. So all its digits come from
one long multiplication, and rounding them is then a matter of looking at the next.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append_whole, reserve
from kleenpy.native.language import Words, kernel, outlined
from kleenpy.native.primitives import lowest_bit
from kleenpy.vm.layout import Decimal
from kleenpy.vm.values import put_byte

LIMB_DIGITS = 9
LIMB = 10**LIMB_DIGITS
FRACTION_BITS, BIAS = 52, 1075
MOST_TWOS, MOST_FIVES = 30, 13  # in a factor, so that its product with a limb fits a word
MOST_WHOLE_DIGITS = 309
# A product below QUICK_RANGE, by an exact power of ten, is off by less than TIE_MARGIN.
MOST_QUICK_PLACES, QUICK_RANGE, TIE_MARGIN = 22, 1e12, 1e-3
HEX_PLACES = FRACTION_BITS // 4


@kernel
def bits_of(decimal: Decimal, number: float) -> int:
    decimal.number = number
    return Words(decimal)[0]


@kernel
def _multiply(limbs: Words, count: int, factor: int) -> int:
    carry, at = 0, 0
    while at < count or carry:
        product = carry + (limbs[at] * factor if at < count else 0)
        carry = product // LIMB
        limbs[at] = product - carry * LIMB
        at += 1
    return at


@kernel
def _drop_zeros(decimal: Decimal, count: int) -> None:
    while count and decimal.digits[count - 1] == ord("0"):
        count -= 1
    decimal.count = count


@outlined
def _expand(decimal: Decimal, number: float) -> None:
    bits = bits_of(decimal, number)
    whole, exponent = bits & (1 << FRACTION_BITS) - 1, bits >> FRACTION_BITS & 0x7FF
    if exponent:
        whole |= 1 << FRACTION_BITS
    decimal.count, decimal.point = 0, 1
    if not whole:
        return
    exponent = max(exponent, 1) - BIAS + lowest_bit(whole)
    whole >>= lowest_bit(whole)
    limbs = decimal.limbs
    limbs[0], limbs[1] = whole % LIMB, whole // LIMB
    count, left = 2 if limbs[1] else 1, max(exponent, -exponent)
    while left:
        step, factor = min(left, MOST_TWOS if exponent > 0 else MOST_FIVES), 1
        for _ in range(step):
            factor *= 2 if exponent > 0 else 5
        count, left = _multiply(limbs, count, factor), left - step
    size, top = LIMB_DIGITS * (count - 1), limbs[count - 1]
    while top:
        size, top = size + 1, top // 10
    for index in range(count):
        limb, end = limbs[index], size - LIMB_DIGITS * index
        for at in range(end - 1, max(end - LIMB_DIGITS, 0) - 1, -1):
            decimal.digits[at] = ord("0") + limb % 10
            limb //= 10
    decimal.point = size + min(exponent, 0)
    _drop_zeros(decimal, size)


@kernel
def _round(decimal: Decimal, kept: int) -> None:
    """To that many digits; a tie goes to the even one."""
    digits = decimal.digits
    if kept >= decimal.count:
        return
    is_tie = kept + 1 == decimal.count and digits[kept] == ord("5")
    if kept < 0 or digits[kept] < ord("5") or is_tie and (kept == 0 or digits[kept - 1] & 1 == 0):
        _drop_zeros(decimal, max(kept, 0))
        return
    while kept and digits[kept - 1] == ord("9"):
        kept -= 1
    if kept:
        digits[kept - 1] += 1
    else:
        digits[0], decimal.point = ord("1"), decimal.point + 1
    decimal.count = max(kept, 1)


@kernel
def _round_quickly(decimal: Decimal, number: float, style: int, precision: int) -> bool:
    """One product gives the digits, unless it is so near a tie that its own rounding might decide."""
    places, scale = precision, 1.0
    if style != ord("f"):
        if style != ord("g") or precision == 0 or number < 0.1:
            return False
        while scale <= number and places >= 0:
            places, scale = places - 1, 10.0 * scale
        scale = 1.0
    if places < 0 or places > MOST_QUICK_PLACES:
        return False
    for _ in range(places):
        scale *= 10.0
    scaled = number * scale
    if scaled < 1.0 or scaled >= QUICK_RANGE:
        return False
    whole = int(scaled)
    if scaled - whole > 0.5 - TIE_MARGIN and scaled - whole < 0.5 + TIE_MARGIN:
        return False
    whole += scaled - whole > 0.5
    count, power = 1, 10
    while power <= whole:
        count, power = count + 1, 10 * power
    for at in range(count - 1, -1, -1):
        decimal.digits[at], whole = ord("0") + whole % 10, whole // 10
    decimal.point = count - places
    _drop_zeros(decimal, count)
    return True


@outlined
def _append_digits(buffer: Buffer, decimal: Decimal, point: int, places: int, has_point: bool) -> None:
    if not reserve(buffer, MOST_WHOLE_DIGITS + places):
        return
    for at in range(min(point - 1, 0), point + places):
        buffer.data[buffer.size] = decimal.digits[at] if at >= 0 and at < decimal.count else ord("0")
        buffer.size += 1
        if at == point - 1 and (places > 0 or has_point):
            buffer.data[buffer.size] = ord(".")
            buffer.size += 1


@outlined
def append_float(
    buffer: Buffer, decimal: Decimal, number: float, letter: int, precision: int, is_alternate: bool
) -> None:
    """The number is finite. Its sign is left out."""
    style = letter | 0x20
    if not _round_quickly(decimal, number if number > 0.0 else -number, style, precision):
        _expand(decimal, number)
    if style == ord("g"):
        precision = max(precision, 1)
        _round(decimal, precision)
        style = ord("f") if decimal.point > -4 and decimal.point <= precision else ord("e")
        shown = precision if is_alternate else decimal.count
        precision = max(shown - (decimal.point if style == ord("f") else 1), 0)
    if style == ord("f"):
        _round(decimal, decimal.point + precision)
        _append_digits(buffer, decimal, decimal.point, precision, is_alternate)
        return
    _round(decimal, 1 + precision)
    _append_digits(buffer, decimal, 1, precision, is_alternate)
    exponent = max(decimal.point - 1, 1 - decimal.point)
    put_byte(buffer, ord("E") | letter & 0x20)
    put_byte(buffer, ord("+") if decimal.point > 0 else ord("-"))
    if exponent < 10:
        put_byte(buffer, ord("0"))
    append_whole(buffer, exponent)


@outlined
def append_hex_float(
    buffer: Buffer, decimal: Decimal, number: float, letter: int, precision: int, is_alternate: bool
) -> None:
    """What follows the `0x` of `%a`. A negative precision asks for as many digits as there are."""
    bits = bits_of(decimal, number)
    whole, exponent = bits & (1 << FRACTION_BITS) - 1, bits >> FRACTION_BITS & 0x7FF
    if precision < 0:
        precision = HEX_PLACES - min(lowest_bit(whole) >> 2, HEX_PLACES)
    if exponent:
        whole |= 1 << FRACTION_BITS
    exponent = max(exponent, 1) - BIAS + FRACTION_BITS if whole else 0
    if precision < HEX_PLACES:
        dropped = 4 * (HEX_PLACES - precision)
        whole += (1 << dropped - 1) - 1 + (whole >> dropped & 1)
    for place in range(precision + 1):
        put_byte(
            buffer, digit_of(whole >> FRACTION_BITS - 4 * place & 15 if place <= HEX_PLACES else 0, letter)
        )
        if place == 0 and (precision > 0 or is_alternate):
            put_byte(buffer, ord("."))
    put_byte(buffer, ord("P") | letter & 0x20)
    put_byte(buffer, ord("+") if exponent >= 0 else ord("-"))
    append_whole(buffer, max(exponent, -exponent))


@kernel
def digit_of(digit: int, letter: int) -> int:
    """Past 9, in the case of the letter."""
    return digit + (ord("0") if digit < 10 else (ord("A") | letter & 0x20) - 10)
