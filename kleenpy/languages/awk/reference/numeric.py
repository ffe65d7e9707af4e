"""The built-in functions on bits, random numbers and times."""

import ctypes
import math
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce

from kleenpy.languages.awk.reference.values import Fault, Scalar, is_numeric, to_number

_WORD = 2**64
_MANTISSA_BITS = 53
_HEXADECIMAL = re.compile(rb"0[xX]([0-9a-fA-F]+)")
_OCTAL = re.compile(rb"0[0-7]*+(?![0-9.eE])")
_DATE = re.compile(rb"\s*([-+]?[0-9]{1,9}+)(?![0-9])" * 6 + rb"\s*([-+]?[0-9]{1,9})?")


def strtonum(value: Scalar) -> float:
    if isinstance(value, bytes) and not is_numeric(value):
        if found := _HEXADECIMAL.match(value):
            return reduce(lambda total, digit: total * 16 + int(chr(digit), 16), found[1], 0.0)
        if found := _OCTAL.match(value):
            return reduce(lambda total, digit: total * 8 + int(chr(digit)), found[0], 0.0)
    return to_number(value)


def bits(name: str, values: list[Scalar]) -> float:
    numbers = [to_number(value) for value in values]
    if any(number < 0 for number in numbers):
        raise Fault(f"`{name}` cannot take a negative number")
    words = [int(number) if number < _WORD else 0 for number in numbers]
    if name == "compl":
        word = _WORD - 1 - words[0]
    elif name in ("lshift", "rshift"):
        count = min(words[1], 64)
        word = (words[0] << count if name == "lshift" else words[0] >> count) % _WORD
    else:
        word = reduce({"and": int.__and__, "or": int.__or__, "xor": int.__xor__}[name], words)
    # As in GNU awk, the highest bits go until a double can hold the rest.
    return float(word & ((word & -word) << _MANTISSA_BITS) - 1)


class Random:
    """GNU awk's numbers: BSD's generator x[n] = x[n-63] + x[n-1], with Bays and Durham's shuffle."""

    _DEGREE, _SHUFFLED, _RANGE = 63, 512, 2**31

    def __init__(self, seed: int = 1) -> None:
        self.seed = seed
        self.words = [seed % 2**32]
        while len(self.words) < self._DEGREE:
            self.words.append(self._spread(self.words[-1]))
        self.rear = 0
        self.table = [self._next() for _ in range(self._SHUFFLED)]
        self.last = self._next()
        for _ in range(10 * self._DEGREE):
            self._shuffled()

    def fraction(self) -> float:
        while True:
            low, high = self._shuffled(), self._shuffled()
            if (fraction := 0.5 + (low / self._RANGE + high) / self._RANGE - 0.5) < 1:
                return fraction

    def _spread(self, word: int) -> int:
        """Park and Miller's generator, which cannot start from 0."""
        return 16807 * (ctypes.c_int32(word).value or 123459876) % (self._RANGE - 1)

    def _next(self) -> int:
        front = (self.rear + 1) % self._DEGREE
        self.words[front] = (self.words[front] + self.words[self.rear]) % 2**32
        self.rear = front
        return self.words[front] >> 1

    def _shuffled(self) -> int:
        index = self.last % self._SHUFFLED
        self.last, self.table[index] = self.table[index], self._next()
        return self.last


@contextmanager
def time_zone(name: bytes | None) -> Iterator[None]:
    """The C library reads the zone from the process's environment."""

    def use(zone: bytes | None) -> None:
        os.environb.pop(b"TZ", None)
        os.environb.update({} if zone is None else {b"TZ": zone.partition(b"\0")[0]})
        time.tzset()

    before = os.environb.get(b"TZ")
    use(name)
    try:
        yield
    finally:
        use(before)


def strftime(form: bytes, seconds: float, is_utc: bool) -> bytes:
    if not math.isfinite(seconds):
        return b""
    try:
        moment = (time.gmtime if is_utc else time.localtime)(int(seconds))
        text = form.partition(b"\0")[0].decode("utf-8", "surrogateescape")
        return time.strftime(text, moment).encode("utf-8", "surrogateescape")
    except (OverflowError, OSError, ValueError):
        return b""


def mktime(text: bytes) -> float:
    if not (found := _DATE.match(text)):
        return -1.0
    year, month, day, hour, minute, second, is_summer = map(int, found.groups(b"-1"))
    try:
        return time.mktime((year, month, day, hour, minute, second, 0, 0, max(min(is_summer, 1), -1)))
    except (OverflowError, ValueError):
        return -1.0
