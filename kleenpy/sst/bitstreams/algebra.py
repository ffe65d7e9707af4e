"""Builds the instructions that fill streams: each value once, only if it is used, in few streams."""

from __future__ import annotations

from kleenpy.base.tuples import NamedTuple
from kleenpy.native.search import SET_BYTES, byte_set
from kleenpy.native.table import words
from kleenpy.sst.bitstreams.layout import (
    CLEAR,
    COMBINE,
    EVERYWHERE,
    EXTEND,
    IN_RANGE,
    IN_SET,
    INCLUDE,
    MOST_SHIFT,
    MOST_STREAMS,
    NOWHERE,
    REPEAT,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping

MOST_INSTRUCTIONS = 400


class Unsuited(Exception):
    """The NFST cannot be run bit-parallel."""


class Value(NamedTuple):
    opcode: int
    operands: tuple[int, ...] = ()
    number: int = 0  # a shift; a set of ASCII bytes, as a mask; or the first value of a loop


def invert(operand: int) -> int:
    return operand ^ 1


class Algebra:
    """Until `assemble`, an operand names a value and not a stream."""

    def __init__(self) -> None:
        self.values = [Value(CLEAR)]
        self.order: list[int] = []
        self.known: dict[Value, int] = {}
        self.includes: dict[int, tuple[int, int]] = {}  # for a variable, its INCLUDE and its loop's REPEAT

    def _new(self, value: Value) -> int:
        self.order.append(len(self.values))
        self.values.append(value)
        return 2 * self.order[-1]

    def _shared(self, value: Value) -> int:
        if value not in self.known:
            self.known[value] = self._new(value)
        return self.known[value]

    def among(self, members: int) -> int:
        """Where the text has one of these ASCII bytes."""
        is_range = (members + (members & -members)) & members == 0
        return self._shared(Value(IN_RANGE if is_range else IN_SET, (), members)) if members else NOWHERE

    def both(self, left: int, right: int, shift: int = 0) -> int:
        """Where `right` holds, and `left` does `shift` bytes later."""
        if NOWHERE in (left, right):
            return NOWHERE
        if left == EVERYWHERE:
            return right
        if shift == 0 and right in (EVERYWHERE, left):
            return left
        return self._shared(Value(COMBINE, (left, right, NOWHERE), shift))

    def either(self, left: int, right: int) -> int:
        if {left, right} & {NOWHERE, EVERYWHERE}:
            return invert(self.both(invert(left), invert(right)))
        for one, other in (left, right), (right, left):
            opcode, operands, shift = self.values[one >> 1]
            if opcode == COMBINE and not one & 1 and operands[2] == NOWHERE:
                return self._shared(Value(COMBINE, (*operands[:2], other), shift))
        return invert(self.both(invert(left), invert(right)))

    def times(self, members: int, count: int, after: int) -> int:
        """Where `count` bytes of `members` come, and then `after` holds."""
        if count > MOST_SHIFT:
            return self.times(members, MOST_SHIFT, self.times(members, count - MOST_SHIFT, after))
        run, length = members, 1
        while length < count:
            more = min(length, count - length)
            run, length = self.both(run, run, more), length + more
        return self.both(after, run, count) if count else after

    def any_number(self, members: int, after: int) -> int:
        """Where any number of bytes of `members` come, and then `after` holds."""
        last = self.both(after, members, 1)
        some = last if last in (NOWHERE, members) else self._shared(Value(EXTEND, (last, members)))
        result = self.either(some, after)
        # `a+` is `a` before `a*`, which is what has just been found on the way.
        self.known[Value(COMBINE, (result, members, NOWHERE), 1)] = some
        return result

    def variable(self) -> int:
        """A value that starts empty, and grows until the loop that `close_loop` makes has nothing to add."""
        return self._new(Value(CLEAR))

    def close_loop(self, start: int, meanings: Mapping[int, int]) -> None:
        """`start` is what `len(order)` was before the first of these variables."""
        varying, inside = {variable >> 1 for variable in meanings}, []
        self.order[start:], since = [], self.order[start:]
        for index in since:
            if any(operand >> 1 in varying for operand in self.values[index].operands):
                varying.add(index)
                inside.append(index)
            else:
                self.order.append(index)
        first = len(self.order)
        self.order += inside
        includes = {each: self._new(Value(INCLUDE, (value, each))) for each, value in meanings.items()}
        repeat = self._new(Value(REPEAT, (), first))
        self.includes |= {each >> 1: (include >> 1, repeat >> 1) for each, include in includes.items()}

    def _needed(self, results: set[int]) -> set[int]:
        needed, pending = set(), [*results]
        while pending:
            if (index := pending.pop()) not in needed:
                needed.add(index)
                pending += (operand >> 1 for operand in self.values[index].operands)
                pending += self.includes.get(index, ())
        return needed

    def _last_uses(self, order: list[int], starts: Mapping[int, int]) -> dict[int, int]:
        """The place in `order` of each value's last use. A loop needs to its end what was made before it."""
        last_uses: dict[int, int] = {}
        for place, index in enumerate(order):
            last_uses.update((operand >> 1, place) for operand in self.values[index].operands)
            if index in starts:
                used = (each for each in order[: starts[index]] if last_uses.get(each, -1) >= starts[index])
                last_uses.update(dict.fromkeys(used, place))
        return last_uses

    def assemble(self, results: Iterable[int]) -> tuple[bytes, dict[int, int]]:
        """The instructions, and the stream that each result's value is in once they have run."""
        kept = {0, *(operand >> 1 for operand in results)}
        needed = self._needed(kept)
        order = [index for index in self.order if index in needed]
        starts = {
            index: len(needed.intersection(self.order[: self.values[index].number]))
            for index in order
            if self.values[index].opcode == REPEAT
        }
        last_uses, streams, code = self._last_uses(order, starts), {0: 0}, []
        free = list(range(MOST_STREAMS - 1, 0, -1))
        for place, index in enumerate(order):
            opcode, operands, number = self.values[index]
            if not free or place > MOST_INSTRUCTIONS:
                raise Unsuited
            if opcode not in (INCLUDE, REPEAT):
                streams[index] = free.pop()
            to = streams[operands[1] >> 1] if opcode == INCLUDE else streams.get(index, 0)
            fields = [2 * streams[operand >> 1] | operand & 1 for operand in operands]
            members = byte_set(number) if opcode == IN_SET else bytes(SET_BYTES)
            if opcode == IN_RANGE:
                fields = [(number & -number).bit_length() - 1, number.bit_count()]
            number = number if opcode == COMBINE else starts.get(index, 0)
            code.append(words([opcode, to, *fields, *[0] * (3 - len(fields)), number]) + members)
            free += (streams[each] for each, last in last_uses.items() if last == place and each not in kept)
        return b"".join(code), streams
