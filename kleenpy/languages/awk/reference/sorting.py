"""The orders of `asort`, `asorti` and `PROCINFO["sorted_in"]`."""

import math
import re
from collections.abc import Callable
from functools import cmp_to_key

from kleenpy.languages.awk.reference.state import State
from kleenpy.languages.awk.reference.values import UNSET, Array, Untyped, Value, is_numeric, to_number

_ORDER = re.compile(rb"@(ind_str|ind_num|val_type|val_str|val_num)_(asc|desc)")
_NUMBERS, _STRINGS, _ARRAYS = range(3)

# Calls the function of that name on two keys and their values.
Caller = Callable[[bytes, list[Value]], float]


def sorted_keys(array: Array, order: bytes, state: State, call: Caller) -> list[bytes]:
    items = list(array.items())
    if named := _ORDER.fullmatch(order):
        items.sort(key=lambda item: _rank(named[1], item[0], item[1], state), reverse=named[2] == b"desc")
    elif order not in (b"", b"@unsorted"):
        # Python asks whether the later item is less. C's merge sort asks whether the earlier is greater.
        def compare(later: tuple[bytes, Value], earlier: tuple[bytes, Value]) -> int:
            return -(call(order, [*earlier, *later]) > 0)

        items.sort(key=cmp_to_key(compare))
    return [key for key, _ in items]


def _rank(by: bytes, key: bytes, value: Value, state: State) -> tuple[object, ...]:
    """What is equal in all else is ordered by its key."""
    last = state.folded(key), key
    if by == b"ind_str":
        return last
    if by == b"ind_num":
        return *_numeric(to_number(key)), key
    if isinstance(value, Array):
        return _ARRAYS, *last
    scalar = UNSET if isinstance(value, Untyped) else value
    if by == b"val_num":
        return _NUMBERS, *_numeric(to_number(scalar)), state.text(scalar), *last
    if by == b"val_type" and is_numeric(scalar):
        return _NUMBERS, *_numeric(to_number(scalar)), *last
    return _STRINGS, state.folded(scalar), *last


def _numeric(number: float) -> tuple[bool, float]:
    """A NaN comes after every number."""
    return (True, 0.0) if math.isnan(number) else (False, number)
