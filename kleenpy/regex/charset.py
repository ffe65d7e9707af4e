"""Sets of code points: the guards of every machine that reads text.

A set is the sorted tuple of the points where membership flips, so `[a-c]` is `(97, 100)`. The form
is canonical, which makes equal sets equal tuples. U+DC80 to U+DCFF stand for the bytes that are not
valid UTF-8, as in Python's `surrogateescape`. Where characters are bytes, a set holds 0 to 255.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

CharSet = tuple[int, ...]

END = 0x110000
EMPTY: CharSet = ()
ANY: CharSet = (0, END)
ASCII: CharSet = (0, 0x80)
BYTES: CharSet = (0, 0x100)
INVALID_BYTES: CharSet = (0xDC80, 0xDD00)
# What UTF-8 text can decode to: no surrogate but those that stand for bytes.
TEXT: CharSet = (0, 0xD800, *INVALID_BYTES, 0xE000, END)


def single(point: int) -> CharSet:
    return (point, point + 1)


def from_ranges(pairs: Iterable[tuple[int, int]]) -> CharSet:
    """The set of the inclusive ranges, which may overlap and come in any order."""
    flips: list[int] = []
    for first, last in sorted(pairs):
        if flips and first <= flips[-1]:
            flips[-1] = max(flips[-1], last + 1)
        else:
            flips += (first, last + 1)
    return tuple(flips)


def of(characters: str) -> CharSet:
    return from_ranges((ord(character), ord(character)) for character in characters)


def ranges(chars: CharSet) -> Iterator[tuple[int, int]]:
    """The set's inclusive ranges, in order."""
    return ((chars[i], chars[i + 1] - 1) for i in range(0, len(chars), 2))


def members(chars: CharSet) -> Iterator[int]:
    return (point for first, last in ranges(chars) for point in range(first, last + 1))


def size(chars: CharSet) -> int:
    return sum(chars[1::2]) - sum(chars[::2])


def contains(chars: CharSet, point: int) -> bool:
    return bisect_right(chars, point) % 2 == 1


def complement(chars: CharSet, end: int = END) -> CharSet:
    flips = chars[1:] if chars[:1] == (0,) else (0, *chars)
    return flips[:-1] if flips[-1:] == (end,) else (*flips, end)


def union(*sets: CharSet) -> CharSet:
    """The others are spliced into the largest, so that `[\\w.-]` does not cost a sort of all of `\\w`."""
    largest = max(sets, key=len, default=EMPTY)
    flips = list(largest)
    for chars in sets:
        for i in range(0, 0 if chars is largest else len(chars), 2):
            low, high = bisect_left(flips, chars[i]), bisect_right(flips, chars[i + 1])
            flips[low:high] = chars[i + low % 2 : i + 2 - high % 2]
    return tuple(flips)


def intersection(left: CharSet, right: CharSet) -> CharSet:
    if len(left) > len(right):
        left, right = right, left
    flips: list[int] = []
    for i in range(0, len(left), 2):
        low, high = bisect_right(right, left[i]), bisect_right(right, left[i + 1] - 1)
        if low % 2:
            flips.append(left[i])
        flips += right[low:high]
        if high % 2:
            flips.append(left[i + 1])
    return tuple(flips)


def difference(left: CharSet, right: CharSet) -> CharSet:
    """Either may hold END itself, as an NFST's guards do."""
    return intersection(left, complement(right, END + 1))
