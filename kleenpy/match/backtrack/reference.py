"""The interpreter's regexes with back-references: every path is tried, with nothing remembered."""

from collections.abc import Iterator

from kleenpy.base import limits
from kleenpy.base.errors import out_of_steps
from kleenpy.base.source import Source
from kleenpy.match.backtrack import layout
from kleenpy.match.backtrack.compile import Paths
from kleenpy.regex import charset
from kleenpy.regex.opcodes import EDGE, LOWER, NEWLINE, OTHER, UPPER, WORD_CHARACTER
from kleenpy.regex.tree import Pattern
from kleenpy.sst.compile import simple_case


class Backtracking:
    """One regex on one text."""

    def __init__(self, pattern: Pattern, source: Source, is_bytes: bool, longest: bool, text: str) -> None:
        self.paths, self.newline = Paths([pattern], is_bytes, source), pattern.newline
        self.sets = list(self.paths.sets)
        self.is_bytes, self.longest, self.text = is_bytes, longest, text
        self.steps = limits.BACKTRACK_STEPS + limits.BACKTRACK_STEPS_PER_BYTE * len(text)

    def find_all(self, at: int) -> Iterator[dict[int, int]]:
        """Each match as its slots: 2g and 2g + 1 are where group g starts and ends."""
        last_end = -1
        while at <= len(self.text):
            slots = self._match_at(at)
            if slots and slots[1] > last_end:
                last_end = slots[1]
                yield {slot: place for slot, place in slots.items() if slot < 2 * layout.GROUPS}
            at = max(at + 1, last_end)

    def _match_at(self, start: int) -> dict[int, int]:
        best: dict[int, int] = {}
        pending = [(self.paths.starts[0], start, {0: start})]
        while pending and best.get(1) != len(self.text) and (self.longest or not best):
            index, at, slots = pending.pop()
            kind, after, argument = self.paths.nodes[index]
            self.steps -= 1
            if self.steps < 0:
                raise out_of_steps()
            if kind == layout.READ:
                if at < len(self.text) and charset.contains(self.sets[argument], ord(self.text[at])):
                    pending.append((after, at + 1, slots))
            elif kind == layout.SPLIT:
                pending += (argument, at, slots), (after, at, slots)
            elif kind in (layout.SAVE, layout.ADVANCE):
                if kind == layout.SAVE or slots.get(argument) != at:
                    pending.append((after, at, {**slots, argument: at}))
            elif kind == layout.ASSERT:
                if argument >> 4 * self._side(at - 1) + self._side(at) & 1:
                    pending.append((after, at, slots))
            elif kind == layout.ACCEPT:
                best = {**slots, 1: at} if at > best.get(1, -1) else best
            elif 2 * argument in slots:
                wanted = self._group(slots, argument)
                found = self.text[at : at + len(wanted)]
                if kind == layout.REPEAT_ANY_CASE:
                    wanted, found = (self._cased(self._cased(each, UPPER), LOWER) for each in (wanted, found))
                if found == wanted:
                    pending.append((after, at + len(found), slots))
        return best

    def _side(self, at: int) -> int:
        if not 0 <= at < len(self.text):
            return EDGE
        point = ord(self.text[at])
        return (
            NEWLINE
            if point == self.newline
            else WORD_CHARACTER
            if charset.contains(self.sets[0], point)
            else OTHER
        )

    def _group(self, slots: dict[int, int], number: int) -> str:
        return self.text[slots.get(2 * number, 0) : slots.get(2 * number + 1, 0)]

    def _cased(self, text: str, case: int) -> str:
        return "".join(
            simple_case(each, case) if case and (each.isascii() or not self.is_bytes) else each
            for each in text
        )
