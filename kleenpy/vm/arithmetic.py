"""The instructions on numbers. Their operands are registers whose `number` is known to be valid."""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

from kleenpy.native.language import imported, inlined, kernel, outlined
from kleenpy.native.primitives import highest_bit, lowest_bit
from kleenpy.vm.layout import (
    DIVISION_BY_ZERO,
    NEGATIVE_BITS,
    RANDOM_DEGREE,
    RANDOM_SHUFFLED,
    Random,
    Value,
    Vm,
)
from kleenpy.vm.numbers import ALL_WHOLE, WORD_RANGE, count_of, number_of, truncated
from kleenpy.vm.values import fail, set_number

# The functions of CALCULATE and of COMBINE_BITS.
SQRT, EXP, LOG, SIN, COS, ATAN2 = range(6)
AND, OR, XOR, COMPL, LSHIFT, RSHIFT = range(6)
EXACT_BITS = 53
ALL_BUT_SIGN = (1 << 63) - 1
RANDOM_RANGE = 1 << 31


@imported
def fmod(left: float, right: float) -> float: ...
@imported
def pow(base: float, exponent: float) -> float: ...
@imported
def atan2(y: float, x: float) -> float: ...
@imported
def sqrt(number: float) -> float: ...
@imported
def exp(number: float) -> float: ...
@imported
def log(number: float) -> float: ...
@imported
def sin(number: float) -> float: ...
@imported
def cos(number: float) -> float: ...


@inlined
def to_number(vm: Vm, to: Value, value: Value) -> None:
    set_number(to, number_of(vm, value))


@inlined
def copy_number(vm: Vm, to: Value, value: Value) -> None:
    to.kind, to.number = value.kind, value.number


@inlined
def add(vm: Vm, to: Value, left: Value, right: Value) -> None:
    set_number(to, left.number + right.number)


@inlined
def subtract(vm: Vm, to: Value, left: Value, right: Value) -> None:
    set_number(to, left.number - right.number)


@inlined
def multiply(vm: Vm, to: Value, left: Value, right: Value) -> None:
    set_number(to, left.number * right.number)


@inlined
def divide(vm: Vm, to: Value, left: Value, right: Value) -> None:
    if right.number == 0.0:
        fail(vm, DIVISION_BY_ZERO)
    set_number(to, left.number / right.number)


@inlined
def modulo(vm: Vm, to: Value, left: Value, right: Value) -> None:
    a, b = left.number, right.number
    if a > 0.0 and a < ALL_WHOLE and b >= 1.0 and b < ALL_WHOLE:
        if float(int(a)) == a and float(int(b)) == b:
            set_number(to, float((int(a) & ALL_BUT_SIGN) % (int(b) & ALL_BUT_SIGN)))
            return
    if b == 0.0:
        fail(vm, DIVISION_BY_ZERO)
    set_number(to, fmod(a, b))


@outlined
def power(vm: Vm, to: Value, left: Value, right: Value) -> None:
    """GNU awk takes a whole power by squaring, which rounds otherwise than `pow`."""
    base, exponent = left.number, right.number
    if not (exponent > -WORD_RANGE and exponent < WORD_RANGE) or float(int(exponent)) != exponent:
        set_number(to, pow(base, exponent))
        return
    rest, product = max(int(exponent), -int(exponent)), 1.0
    while rest:
        if rest & 1:
            product *= base
        base, rest = base * base, rest >> 1
    set_number(to, product if exponent >= 0.0 else 1.0 / product)


@inlined
def negate(vm: Vm, to: Value, value: Value) -> None:
    set_number(to, -value.number)


@inlined
def truncate(vm: Vm, to: Value, value: Value) -> None:
    set_number(to, truncated(value.number))


@outlined
def calculate(vm: Vm, to: Value, value: Value, other: Value, function: int) -> None:
    x = value.number
    if function <= LOG:
        set_number(to, sqrt(x) if function == SQRT else exp(x) if function == EXP else log(x))
    else:
        set_number(to, sin(x) if function == SIN else cos(x) if function == COS else atan2(x, other.number))


@kernel
def _as_bits(vm: Vm, number: float) -> int:
    if number < 0.0:
        fail(vm, NEGATIVE_BITS)
    if number >= 0.0 and number < 2.0 * WORD_RANGE:
        return int(number if number < WORD_RANGE else number - 2.0 * WORD_RANGE)
    return 0


@kernel
def _shifted_down(bits: int, count: int) -> int:
    return (bits >> 1 & ALL_BUT_SIGN) >> count - 1 if count else bits


@outlined
def combine_bits(vm: Vm, to: Value, left: Value, right: Value, function: int) -> None:
    """As in GNU awk, a result that no double holds loses its highest bits."""
    a, b = _as_bits(vm, left.number), _as_bits(vm, right.number)
    if function <= COMPL:
        bits = a & b if function == AND else a | b if function == OR else a ^ b if function == XOR else ~a
    else:
        bits = 0 if b < 0 or b > 63 else a << b if function == LSHIFT else _shifted_down(a, b)
    if highest_bit(bits) >= EXACT_BITS:
        bits &= (1 << EXACT_BITS) - 1 << lowest_bit(bits)
    set_number(to, float(bits) if bits >= 0 else float(bits) + 2.0 * WORD_RANGE)


@kernel
def _step_random(random: Random) -> int:
    front = (random.rear + 1) % RANDOM_DEGREE
    random.state[front] = (random.state[front] + random.state[random.rear]) & 0xFFFF_FFFF
    random.rear = front
    return random.state[front] >> 1


@outlined
def _next_random(random: Random) -> float:
    """BSD's additive generator behind a Bays-Durham shuffle, which gives GNU awk's numbers."""
    if not random.is_seeded:
        random.is_seeded, random.rear, random.state[0] = 1, 0, random.seed & 0xFFFF_FFFF
        for index in range(1, RANDOM_DEGREE):
            before = random.state[index - 1] << 32 >> 32
            random.state[index] = 16807 * (before if before else 123459876) % (RANDOM_RANGE - 1)
        for index in range(RANDOM_SHUFFLED):
            random.shuffled[index] = _step_random(random)
        random.last = _step_random(random)
        for _ in range(10 * RANDOM_DEGREE):
            _next_random(random)
    index = random.last % RANDOM_SHUFFLED
    random.last, random.shuffled[index] = random.shuffled[index], _step_random(random)
    return float(random.last)


@outlined
def draw_random(vm: Vm, to: Value) -> None:
    number = 1.0
    while number == 1.0:
        low = _next_random(vm.random) / RANDOM_RANGE
        number = 0.5 + (low + _next_random(vm.random)) / RANDOM_RANGE - 0.5
    set_number(to, number)


@outlined
def seed_random(vm: Vm, to: Value, seed: Value) -> None:
    before, vm.random.seed, vm.random.is_seeded = vm.random.seed, count_of(seed.number), 0
    set_number(to, float(before))
