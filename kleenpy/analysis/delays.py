"""The delay between two outputs: the text by which one is ahead, once what they share is cancelled."""

from collections.abc import Iterator
from math import prod
from typing import TypeAlias

from kleenpy.analysis import utf8
from kleenpy.analysis.model import Items
from kleenpy.analysis.splitting import Splitter
from kleenpy.regex import charset
from kleenpy.sft.symbolic import terms
from kleenpy.sft.symbolic.regions import Box
from kleenpy.sft.symbolic.terms import Term

# What each side has written that the other has not, or a word for why that no longer matters.
Delay: TypeAlias = tuple[Items, Items] | str
NONE: Delay = ((), ())
DIFFERENT = "different"
MAYBE_DIFFERENT = "maybe different"  # for some of the box, which is too intricate to cut out

_CUT_POINTS = 1 << 12


class Delays:
    def __init__(self, splitter: Splitter, are_bytes: bool) -> None:
        self.splitter, self.are_bytes = splitter, are_bytes

    def cancel(self, left: Items, right: Items, box: Box, held: int) -> Iterator[tuple[Delay, Box]]:
        """`held` has a bit for each symbol that the programs themselves remember."""
        pending = [(left, right, box)]
        while pending:
            left, right, box = pending.pop()
            same = 0
            while same < min(len(left), len(right)) and left[same] is right[same]:
                same += 1
            left, right = left[same:], right[same:]
            if not left or not right:
                yield (left, right), box
                continue
            for whole, left_is_byte, right_is_byte in self._kinds(left[0], right[0], box):
                if left_is_byte == right_is_byte:
                    for verdict, part in self._compare(left[0], right[0], whole, held):
                        if verdict:
                            yield verdict, part
                        else:
                            pending.append((left[1:], right[1:], part))
                    continue
                # A single byte may be the start of the other side's character.
                text = right if left_is_byte else left
                for data, part in utf8.encodings(self.splitter, text[0], whole):
                    spelled = (*map(utf8.escaped, data), *text[1:])
                    if len(data) == 1:
                        yield DIFFERENT, part
                    else:
                        pending.append((left, spelled, part) if left_is_byte else (spelled, right, part))

    def _kinds(self, left: Term, right: Term, box: Box) -> list[tuple[Box, int, int]]:
        if self.are_bytes:
            return [(box, 0, 0)]
        return [
            (part, left_is_byte, right_is_byte)
            for whole, left_is_byte in self.splitter.cases(terms.member(left, charset.INVALID_BYTES), box)
            for part, right_is_byte in self.splitter.cases(terms.member(right, charset.INVALID_BYTES), whole)
        ]

    def _compare(self, left: Term, right: Term, box: Box, held: int) -> list[tuple[str, Box]]:
        equality = terms.binary("==", left, right)
        point = self.splitter.refutation(equality, box)
        if point is None:
            return [("", box)]
        # If the programs have forgotten these symbols, no other values can lead to a shorter counterexample.
        if not equality.symbols & held:
            return [(DIFFERENT, point)]
        sizes = [charset.size(box[index]) for index in terms.indices(equality.symbols)]
        if prod(sizes) > max(_CUT_POINTS, *sizes):
            return [(DIFFERENT, point), (MAYBE_DIFFERENT, box)]
        return [("" if holds else DIFFERENT, part) for part, holds in self.splitter.cases(equality, box)]

    def signature(self, delay: tuple[Items, Items], box: Box) -> tuple[int, int, bytes | None]:
        """Bounds on how many bytes the left is ahead, and the bytes if they are known."""
        items, low, high = delay[0] or delay[1], 0, 0
        for item in items:
            least, most = (0, 0) if self.are_bytes else self.splitter.bounds(item, box)
            is_byte = least >= charset.INVALID_BYTES[0] and most < charset.INVALID_BYTES[1]
            low += (
                1 if most >= charset.INVALID_BYTES[0] and least < charset.INVALID_BYTES[1] else _width(least)
            )
            high += 1 if is_byte else _width(most)
        is_known = all(item.is_constant for item in items)
        text = utf8.to_bytes((item.value for item in items), self.are_bytes) if is_known else None
        return (low, high, text) if delay[0] else (-high, -low, text)


def _width(point: int) -> int:
    return 1 + (point >= 0x80) + (point >= 0x800) + (point >= 0x10000)


def surely_differ(one: tuple[int, int, bytes | None], other: tuple[int, int, bytes | None]) -> bool:
    return one[1] < other[0] or other[1] < one[0] or (None not in (one[2], other[2]) and one[2] != other[2])
