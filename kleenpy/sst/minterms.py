"""An NFST's alphabet: the minterms of its guards, split further by width in UTF-8.

With one width to a class, a state can know how many bytes ago its marks were left.
"""

from __future__ import annotations

from bisect import bisect_right

from kleenpy.base.tuples import NamedTuple
from kleenpy.native.utf8 import encoded_width
from kleenpy.regex import charset
from kleenpy.regex.assertions import ABOUT_WORDS, holds
from kleenpy.regex.charset import CharSet
from kleenpy.regex.nfst import END_POINT, Reading
from kleenpy.regex.opcodes import EDGE, NEWLINE, OTHER, WORD_CHARACTER
from kleenpy.regex.unicode import word_characters
from kleenpy.sst.layout import CRLF, END, TERMINATOR

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Sequence

_SIDES = EDGE, NEWLINE, WORD_CHARACTER, OTHER


class Class(NamedTuple):
    guards: int  # a bit for each guard that holds it
    width: int
    seen_ahead: int
    seen_behind: int


class Alphabet(NamedTuple):
    classes: list[Class]
    starts: list[int]  # of ranges of characters; 128 is one
    range_classes: list[int]


def alphabet_of(guards: Sequence[CharSet], assertions: Collection[int], reading: Reading) -> Alphabet:
    words = word_characters(reading.is_bytes) if ABOUT_WORDS.intersection(assertions) else charset.EMPTY
    sides = charset.single(END_POINT), charset.single(reading.newline), words
    stop = 0x100 if reading.is_bytes else charset.END
    flips = dict.fromkeys((0, 0x80, 0x800, *charset.INVALID_BYTES, 0x10000, END_POINT), 0)
    for bit, chars in enumerate((*sides, *guards)):
        for point in chars:
            flips[point] = flips.get(point, 0) ^ 1 << bit

    # Sides that no assertion tells apart are made one, or they would multiply the states.
    ahead = _first_alike(
        [[holds(kind, other, side) for kind in assertions for other in _SIDES] for side in _SIDES]
    )
    behind = _first_alike(
        [[holds(kind, side, other) for kind in assertions for other in _SIDES] for side in _SIDES]
    )
    alphabet = Alphabet([Class(0, 0, EDGE, EDGE)] * (TERMINATOR + 1), [], [])
    numbers: dict[Class, int] = {}
    inside = 0
    for point in sorted(flips):
        inside ^= flips[point]
        side = EDGE if inside & 1 else NEWLINE if inside & 2 else WORD_CHARACTER if inside & 4 else OTHER
        found = Class(
            inside >> len(sides), 1 if reading.is_bytes else encoded_width(point), ahead[side], behind[side]
        )
        if point == END_POINT:
            for symbol, width in (END, 0), (CRLF, 2), (TERMINATOR, 1):
                alphabet.classes[symbol] = found._replace(width=width)
        elif point < stop:
            if found not in numbers:
                numbers[found] = len(alphabet.classes)
                alphabet.classes.append(found)
            alphabet.starts.append(point)
            alphabet.range_classes.append(numbers[found])
    if reading.has_crlf and reading.terminator is None:
        newline = alphabet.range_classes[bisect_right(alphabet.starts, ord("\n")) - 1]
        alphabet.classes[CRLF] = alphabet.classes[newline]._replace(width=2)
    return alphabet


def _first_alike(behaviours: list[list[bool]]) -> list[int]:
    return [behaviours.index(behaviour) for behaviour in behaviours]
