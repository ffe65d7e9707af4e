"""Finds an SST's classes in a stream of symbols: CRLF is one, and over bytes so is each UTF-8 sequence.

A `Prefix` is a character that has begun. Prefixes that leave the same classes at the same places are one,
so the work follows the classes' ranges and not the size of Unicode.
"""

from bisect import bisect_right
from dataclasses import dataclass

from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.sst import layout

HIGH_BYTES: CharSet = (0x80, 0x100)
_CR, _LF, _ESCAPE = 0x0D, 0x0A, 0xDC00
# For each length of sequence: its lead bytes, and the least code point that needs it.
_SEQUENCES = ((2, range(0xC2, 0xE0), 0x80), (3, range(0xE0, 0xF0), 0x800), (4, range(0xF0, 0xF5), 0x10000))


@dataclass(frozen=True, eq=False)
class Prefix:
    """Each edge finishes a class or leads on. At any other symbol, those read have the classes `alone`."""

    alone: tuple[int, ...]
    edges: tuple[tuple[CharSet, "int | Prefix"], ...]


class Characters:
    """`start` has an edge for every symbol. `wide` has the class and length of each kind of sequence."""

    def __init__(self, classes: dict[int, CharSet], alphabet: CharSet, decodes: bool) -> None:
        flips = sorted((first, n) for n, chars in classes.items() for first, _ in charset.ranges(chars))
        self._starts, self._symbols = [first for first, _ in flips], [symbol for _, symbol in flips]
        self._prefixes: dict[object, Prefix] = {}
        self.wide: set[tuple[int, int]] = set()
        direct = charset.ASCII if decodes else alphabet
        edges: list[tuple[CharSet, int | Prefix]] = []
        if layout.CRLF in classes:
            direct = charset.difference(direct, charset.single(_CR))
            line_end = Prefix((self._class_of(_CR),), ((charset.single(_LF), layout.CRLF),))
            edges.append((charset.single(_CR), line_end))
        edges += [(part, n) for n, chars in classes.items() if (part := charset.intersection(chars, direct))]
        self.invalid = {self._class_of(point) for point in charset.members(charset.INVALID_BYTES)}
        self.start = Prefix((), (*edges, *(self._leads() if decodes else ())))

    def _class_of(self, point: int) -> int:
        return self._symbols[bisect_right(self._starts, point) - 1]

    def _leads(self) -> tuple[tuple[CharSet, int | Prefix], ...]:
        ways: dict[int, int | Prefix] = {
            byte: self._class_of(_ESCAPE + byte) for byte in charset.members(HIGH_BYTES)
        }
        for length, leads, least in _SEQUENCES:
            for byte in leads:
                first = (byte & 0x7F >> length) << 6 * (length - 1)
                ways[byte] = self._prefix((self._class_of(_ESCAPE + byte),), first, length, least)
        return _grouped(ways)

    def _prefix(self, alone: tuple[int, ...], first: int, length: int, least: int) -> Prefix:
        """That of the code points from `first` whose sequences start with the same `len(alone)` bytes."""
        span = 1 << 6 * (length - len(alone) - 1)
        low, high = bisect_right(self._starts, first), bisect_right(self._starts, first + 64 * span - 1)
        cuts = tuple(start - first for start in self._starts[low:high])
        # Only a second byte can make a sequence too long, too great or a surrogate.
        points = [(0x80 + i, first + i * span) for i in range(64)]
        if len(alone) == 1:
            points = [(b, p) for b, p in points if least <= p < charset.END and not 0xD800 <= p < 0xE000]
        key = (alone, length, points[0][0], len(points), cuts, tuple(self._symbols[low - 1 : high]))
        if key not in self._prefixes:
            ways: dict[int, int | Prefix] = {}
            for byte, point in points:
                if span > 1:
                    ways[byte] = self._prefix((*alone, self._class_of(_ESCAPE + byte)), point, length, least)
                else:
                    ways[byte] = self._class_of(point)
                    self.wide.add((self._class_of(point), length))
            self._prefixes[key] = Prefix(alone, _grouped(ways))
        return self._prefixes[key]


def _grouped(ways: dict[int, int | Prefix]) -> tuple[tuple[CharSet, int | Prefix], ...]:
    groups: dict[int | Prefix, list[tuple[int, int]]] = {}
    for byte, way in ways.items():
        groups.setdefault(way, []).append((byte, byte))
    return tuple((charset.from_ranges(pairs), way) for way, pairs in groups.items())
