"""The reference engine's `find`: the regex's NFST followed in Python, or plain backtracking."""

from collections.abc import Iterable, Iterator
from itertools import accumulate

from kleenpy.base import limits
from kleenpy.base.errors import SpecError
from kleenpy.base.source import Source
from kleenpy.match.backtrack.compile import Paths
from kleenpy.match.backtrack.reference import Backtracking
from kleenpy.match.nfsts import spans_nfst
from kleenpy.match.regex import UNSET
from kleenpy.match.shapes import folds_crlf
from kleenpy.regex import opcodes
from kleenpy.regex.nfst import COUNT, Nfst, Reading
from kleenpy.regex.opcodes import LOWER, SAME_CASE, UPPER
from kleenpy.regex.substitute import needs_backtracker
from kleenpy.regex.tree import Case, Filtered, Pattern, Substitute
from kleenpy.sst.compile import simple_case
from kleenpy.sst.reference import History, Simulation

_CASES = {"U": UPPER, "L": LOWER, "E": SAME_CASE}


class Matcher:
    """Spans are offsets in bytes: the start and end of the match, and then of each group, or UNSET."""

    def __init__(self, pattern: Pattern, source: Source, reading: Reading, longest: bool = True) -> None:
        self.pattern, self.source, self.longest = pattern, source, longest
        self.reading = Reading(reading.is_bytes, has_crlf=folds_crlf(reading))
        self.codec = "latin-1" if reading.is_bytes else "utf-8"
        self.nfst, groups = None, range(1, pattern.groups + 1)
        try:
            if not needs_backtracker(pattern, groups):
                self.nfst = spans_nfst(pattern, source, self.reading, longest, groups)
        except SpecError as error:
            if not error.can_backtrack:
                raise
        self.paths = None if self.nfst else Paths([pattern], reading.is_bytes, source, longest)

    def find(self, text: bytes, start: int = 0) -> list[int] | None:
        return next(self.find_all(text, start), None)

    def find_all(self, text: bytes, start: int = 0) -> Iterator[list[int]]:
        characters = text.decode(self.codec, "surrogateescape")
        pieces = list(_characters(characters, self.reading.has_crlf))
        offsets = [0, *accumulate(len(self._encoded(piece)) for piece in pieces)]
        first = offsets.index(start)
        if self.paths:
            found = Backtracking(self.paths, self.longest, pieces).find_all(first)
        else:
            assert self.nfst and not (first and self.nfst.outline), (
                "look-around needs the text from its start"
            )
            found = _Search(self.nfst).find_all(pieces, first)
        for slots in found:
            yield [
                offsets[slots[slot]] if slot in slots else UNSET
                for slot in range(2 * self.pattern.groups + 2)
            ]

    def substitute(self, command: Substitute, text: bytes) -> tuple[bytes, int]:
        """The text as the command leaves it, and its substitutions."""
        output, copied, count = bytearray(), 0, 0
        for number, spans in enumerate(self.find_all(text), 1):
            if number >= command.occurrence:
                output += text[copied : spans[0]] + self._replacement(command, text, spans)
                copied, count = spans[1], count + 1
                if not command.every:
                    break
        return bytes(output) + text[copied:], count

    def _replacement(self, command: Substitute, text: bytes, spans: list[int]) -> bytes:
        output, case, next_case = "", SAME_CASE, SAME_CASE
        for part in command.replacement:
            if isinstance(part, Case):
                new = _CASES[part.letter.upper()]
                case, next_case = (new, next_case) if part.letter.isupper() else (case, new)
                continue
            piece = part if isinstance(part, bytes) else _group_text(part, text, spans)
            for character in piece.decode(self.codec, "surrogateescape"):
                wanted, next_case = next_case or case, SAME_CASE
                has_case = wanted and (character.isascii() or not self.reading.is_bytes)
                output += simple_case(character, wanted) if has_case else character
        return self._encoded(output)

    def _encoded(self, text: str) -> bytes:
        return text.encode(self.codec, "surrogateescape")


def last_to_end(groups: Iterable[int], spans: list[int]) -> int | None:
    """Of groups that share a name, the one that took part last."""
    taken = [group for group in groups if 2 * group < len(spans) and spans[2 * group + 1] != UNSET]
    return max(reversed(taken), key=lambda group: spans[2 * group + 1], default=None)


def _group_text(part: int | Filtered, text: bytes, spans: list[int]) -> bytes:
    groups, filters = part if isinstance(part, Filtered) else ((part,), None)
    if (group := last_to_end(groups, spans)) is None:
        return b""
    start, end = spans[2 * group : 2 * group + 2]
    return (
        filters.run(filters.names, text[start:end], text.count(b"\n", start, -1))
        if filters
        else text[start:end]
    )


def _characters(text: str, joins_crlf: bool) -> Iterator[str]:
    at = 0
    while at < len(text):
        width = 2 if joins_crlf and text.startswith("\r\n", at) else 1
        yield text[at : at + width]
        at += width


class _Search(Simulation):
    """Gives each match as its slots: 2g and 2g + 1 are where group g starts and ends, in characters."""

    def __init__(self, nfst: Nfst) -> None:
        super().__init__(nfst, limits.MAX_BUFFER)
        self.slots: dict[int, int] = {}
        self.found: list[dict[int, int]] = []

    def find_all(self, pieces: list[str], first: int) -> Iterator[dict[int, int]]:
        if first:
            self.dropped, self.behind = first, self._side(ord(pieces[first - 1][-1]))
        for piece in pieces[first:]:
            self._read(ord(piece[-1]), piece)
            yield from self.found
            self.found.clear()
        self.is_open = True  # even an empty text is a record
        self.feed(b"", True)
        self._perform(self.paths[0].history)
        yield from self.found

    def _perform(self, history: History) -> None:
        steps = []
        while history:
            step, position, history = history
            steps.append((*step, position))
        for opcode, value, position in reversed(steps):
            if opcode == opcodes.SET_TAG and isinstance(value, int):
                self.slots[value - 1] = position
            elif opcode in (COUNT, opcodes.CLEAR_TAGS):
                self.found += [self.slots] * (opcode == COUNT)
                self.slots = {}
