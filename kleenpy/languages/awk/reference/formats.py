"""`printf`, `sprintf`, and the text of a number."""

import ctypes
import locale
import math
import re
from collections.abc import Callable, Sequence
from functools import cache

from kleenpy.languages.awk.reference.values import Alphabet, Fault, Scalar, is_numeric, to_number, to_whole

_SIZE = rb"\*(?:[0-9]+\$)?|[0-9]*"
_CONVERSION = re.compile(
    rb"%(?P<position>[0-9]+\$)?(?P<flags>[-+ #0']*)(?P<width>" + _SIZE + rb")(?P<late_flags>[-+ #']*)"
    rb"(?:\.(?P<precision>-[0-9]+|" + _SIZE + rb"))?(?P<modifiers>[hjlLtz]*)(?P<letter>.?)",
    re.DOTALL,
)
_MOST_PADDING = 1 << 31
_snprintf = ctypes.CDLL(None).snprintf
_snprintf.argtypes = ctypes.c_char_p, ctypes.c_size_t, ctypes.c_char_p


def number_text(number: float, form: bytes, alphabet: Alphabet) -> bytes:
    """`form` is CONVFMT or OFMT, which a whole number does not need."""
    if not math.isfinite(number):
        return _not_finite(number)
    if number.is_integer():
        return b"%d" % number
    return formatted(form, [number], lambda _: b"%.6g" % number, alphabet)


def formatted(
    form: bytes, values: Sequence[Scalar], text_of: Callable[[Scalar], bytes], alphabet: Alphabet
) -> bytes:
    arguments = _Arguments(values)

    def convert(found: re.Match[bytes]) -> bytes:
        letter, modifiers = found["letter"].decode("latin-1"), found["modifiers"]
        if letter == "%":
            return b"%"
        if not letter or letter not in "csdiouxXeEfFgGaA" or len(set(modifiers)) < len(modifiers):
            return found[0]
        flags = (found["flags"] + found["late_flags"]).decode()
        width = arguments.size(found["width"])
        precision = -1 if found["precision"] is None else arguments.size(found["precision"])
        if max(abs(width), precision) >= _MOST_PADDING:
            raise MemoryError
        flags, width = flags + "-" * (width < 0), abs(width)
        value = arguments.take(found["position"])
        if letter == "c":
            text = _character(value, alphabet)
        elif letter == "s":
            text = alphabet.encode(alphabet.decode(text_of(value))[: None if precision < 0 else precision])
        else:
            text = _number(to_number(value), letter, flags, width, precision)
        padding = b" " * (width - alphabet.length(text))
        return text + padding if "-" in flags else padding + text

    return _CONVERSION.sub(convert, form)


class _Arguments:
    def __init__(self, values: Sequence[Scalar]) -> None:
        self.values, self.used = values, 0
        self.styles: set[bool] = set()

    def take(self, position: bytes | None) -> Scalar:
        """The next one, or the one that a `2$` names."""
        self.styles.add(bool(position))
        if len(self.styles) > 1:
            raise Fault("a format must give a position, as in `%1$s`, to all of its conversions or to none")
        self.used = int(position[:-1]) if position else self.used + 1
        if not 0 < self.used <= len(self.values):
            raise Fault("the format needs more arguments than it has")
        return self.values[self.used - 1]

    def size(self, written: bytes) -> int:
        return to_whole(self.take(written[1:])) if written[:1] == b"*" else int(written or b"0")


def _character(value: Scalar, alphabet: Alphabet) -> bytes:
    if isinstance(value, bytes) and not is_numeric(value):
        return value[: alphabet.after(value, 0)] or b"\0"
    point = to_whole(value) % 2**32
    if alphabet.is_bytes or point > 0x10FFFF or 0xD800 <= point <= 0xDFFF:
        return bytes([point & 0xFF])
    return chr(point).encode()


def _not_finite(number: float) -> bytes:
    return (b"-" if math.copysign(1, number) < 0 else b"+") + (b"nan" if math.isnan(number) else b"inf")


def _number(number: float, letter: str, flags: str, width: int, precision: int) -> bytes:
    """With its zeros, but not with the spaces that fill its width."""
    if not math.isfinite(number):
        return _not_finite(number).upper() if letter.isupper() else _not_finite(number)
    fills = "0" in flags and "-" not in flags and (precision < 0 or letter not in "diouxX")
    if letter in "ouxX" and not -(2**63) <= number < 2**64:
        letter, flags = "g", flags.replace("#", "") if letter == "u" else flags
    if letter in "diouxX":
        prefix, digits = _whole(number, letter, flags, precision)
    else:
        text = _fraction(number, letter, flags, precision)
        digits = text.lstrip("-+ ")[2 * (letter in "aA") :]
        prefix = text[: len(text) - len(digits)]
    if "'" in flags and letter in "diufFgG":
        digits = _grouped(digits)
    return (prefix + digits.rjust((width - len(prefix)) * fills, "0")).encode()


def _whole(number: float, letter: str, flags: str, precision: int) -> tuple[str, str]:
    """Its sign or base, and its digits. As in GNU awk, a fraction is not zero even if it prints as 0."""
    whole = int(number)
    if letter in "di":
        prefix = "-" if whole < 0 else "+" if "+" in flags else " " * (" " in flags)
        digits = str(abs(whole))
    else:
        prefix = "0" + letter if "#" in flags and letter in "xX" and number else ""
        digits = format(whole % 2**64, letter.replace("u", "d"))
    digits = digits.rjust(precision, "0") if number or precision else ""
    if letter == "o" and "#" in flags and not digits.startswith("0"):
        digits = "0" + digits
    return prefix, digits


def _fraction(number: float, letter: str, flags: str, precision: int) -> str:
    form = f"%{''.join(flag for flag in '+ #' if flag in flags)}.*{letter}".encode()
    size = _snprintf(None, 0, form, ctypes.c_int(max(precision, -1)), ctypes.c_double(number)) + 1
    text = ctypes.create_string_buffer(size)
    _snprintf(text, size, form, ctypes.c_int(max(precision, -1)), ctypes.c_double(number))
    return text.value.decode()


@cache
def _thousands_separator() -> str:
    before = locale.setlocale(locale.LC_NUMERIC)
    try:
        locale.setlocale(locale.LC_NUMERIC, "")
        return locale.localeconv()["thousands_sep"]
    except locale.Error:
        return ""
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)


def _grouped(digits: str) -> str:
    count = len(digits) - len(digits.lstrip("0123456789"))
    groups = [digits[max(end - 3, 0) : end] for end in range(count, 0, -3)]
    return _thousands_separator().join(reversed(groups)) + digits[count:]
