"""awk's values, and their arithmetic. A number is a float, and a string is bytes."""

import ctypes
import math
import re
from collections.abc import Callable


class Fault(Exception):
    """A run-time error, with the offset of the innermost node that met it."""

    at: int | None = None


class InputText(bytes):
    """Text from outside the program, which counts as a number if it looks like one."""


class Unassigned(bytes):
    """An empty string that no one has stored."""


UNSET = Unassigned()  # compares as 0 and as ""
NO_FIELD = Unassigned()  # a field past NF, which compares only as ""


class Untyped:
    """A variable or element that may still become a scalar or an array.

    A parameter that was given such a variable has its `origin`, which becomes the same array.
    """

    def __init__(self, origin: "Slot | None" = None) -> None:
        self.origin = origin


Scalar = float | bytes


class Array(dict[bytes, "Value"]):
    def empty(self) -> None:
        """A function may still hold a subarray, which it then finds empty."""
        for value in self.values():
            if isinstance(value, Array):
                value.empty()
        self.clear()


Value = Scalar | Array | Untyped
Slot = tuple[Array, bytes]  # the globals and a call's parameters are arrays too

_BLANKS = b" \t\n\v\f\r"
_DECIMAL = re.compile(rb"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_NOT_FINITE = (b"+inf", b"-inf", b"+nan", b"-nan")


def to_number(value: Scalar) -> float:
    if isinstance(value, float):
        return value
    text = value.strip(_BLANKS)
    if prefix := _DECIMAL.match(text):
        return float(prefix[0])
    return float(text) if text.lower() in _NOT_FINITE else 0.0


def is_numeric(value: Scalar) -> bool:
    if isinstance(value, InputText):
        text = value.strip(_BLANKS)
        return bool(_DECIMAL.fullmatch(text)) or text.lower() in _NOT_FINITE
    return isinstance(value, float) or value is UNSET


def is_true(value: Scalar) -> bool:
    return to_number(value) != 0 if is_numeric(value) else value != b""


def to_whole(value: Scalar) -> int:
    """As x86-64 converts to a `long`: what does not fit becomes the least one."""
    number = to_number(value)
    return int(number) if abs(number) < 2**63 else -(2**63)


def truncated(number: float) -> float:
    return math.copysign(math.trunc(number), number) if math.isfinite(number) else number


def c_function(name: str, count: int = 1) -> Callable[..., float]:
    """Python's own raise errors where C's give an infinity or a NaN."""
    return ctypes.CFUNCTYPE(*[ctypes.c_double] * (count + 1))((name, ctypes.CDLL(None)))


_fmod, _pow = c_function("fmod", 2), c_function("pow", 2)


def calculate(operator: str, left: float, right: float) -> float:
    if operator == "+":
        return left + right
    if operator == "-":
        return left - right
    if operator == "*":
        return left * right
    if operator == "^":
        return _power(left, right)
    if right == 0:
        raise Fault("division by zero")
    return left / right if operator == "/" else _fmod(left, right)


def _power(base: float, exponent: float) -> float:
    """GNU awk takes a whole power by squaring, which rounds otherwise than `pow`."""
    if not exponent.is_integer() or abs(exponent) >= 2**63:
        return _pow(base, exponent)
    count, product = int(abs(exponent)), 1.0
    while count:
        if count % 2:
            product *= base
        base, count = base * base, count // 2
    if exponent >= 0:
        return product
    return 1 / product if product else math.copysign(math.inf, product)


class Alphabet:
    """What a character is: a byte, or else UTF-8's, where a byte that is not UTF-8 is one too."""

    def __init__(self, is_bytes: bool) -> None:
        self.is_bytes = is_bytes
        self.codec = "ascii" if is_bytes else "utf-8"

    def decode(self, text: bytes) -> str:
        return text.decode(self.codec, "surrogateescape")

    def encode(self, characters: str) -> bytes:
        return characters.encode(self.codec, "surrogateescape")

    def length(self, text: bytes) -> int:
        return len(self.decode(text))

    def after(self, text: bytes, at: int) -> int:
        """The offset of the character after this one. After the end comes the offset past it."""
        return at + max(len(self.encode(self.decode(text[at : at + 4])[:1])), 1)

    def in_case(self, text: bytes, case: int) -> bytes:
        from kleenpy.sst.compile import simple_case

        return self.encode("".join(simple_case(each, case) for each in self.decode(text)))
