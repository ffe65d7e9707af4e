"""The interpreter's regexes with back-references: every path is tried, with nothing remembered."""

from kleenpy.base import limits
from kleenpy.base.errors import out_of_steps
from kleenpy.base.source import Source
from kleenpy.match.backtrack import layout
from kleenpy.match.backtrack.compile import CASES, Paths
from kleenpy.regex import charset
from kleenpy.regex.opcodes import EDGE, LOWER, NEWLINE, OTHER, SAME_CASE, UPPER, WORD_CHARACTER
from kleenpy.regex.tree import Case, Pattern, Substitute
from kleenpy.sst.compile import simple_case


class Backtracking:
    """One command on one text."""

    def __init__(self, pattern: Pattern, is_bytes: bool, source: Source, text: bytes) -> None:
        self.paths, self.newline = Paths(pattern, is_bytes, source), pattern.newline
        self.sets = list(self.paths.sets)
        self.codec = "latin-1" if is_bytes else "utf-8"
        self.text = text.decode(self.codec, "surrogateescape")
        self.steps = limits.BACKTRACK_STEPS + limits.BACKTRACK_STEPS_PER_BYTE * len(text)

    def run(self, command: Substitute) -> tuple[bytes, int]:
        output, at, copied, last_end, matches, count = "", 0, 0, -1, 0, 0
        while at <= len(self.text) and (command.every or not count):
            slots = self._longest(at)
            if slots and slots[1] > last_end:
                matches, last_end = matches + 1, slots[1]
                if matches >= command.occurrence:
                    output += self.text[copied:at] + self._replacement(command, slots)
                    copied, count = last_end, count + 1
            at = max(at + 1, last_end)
        return (output + self.text[copied:]).encode(self.codec, "surrogateescape"), count

    def _longest(self, start: int) -> dict[int, int]:
        best: dict[int, int] = {}
        pending = [(self.paths.start, start, {0: start})]
        while pending and best.get(1) != len(self.text):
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
            simple_case(each, case) if case and (each.isascii() or self.codec == "utf-8") else each
            for each in text
        )

    def _replacement(self, command: Substitute, slots: dict[int, int]) -> str:
        output, case, next_case = "", SAME_CASE, SAME_CASE
        for part in command.replacement:
            if isinstance(part, Case):
                new = CASES[part.letter.upper()]
                case, next_case = (new, next_case) if part.letter.isupper() else (case, new)
            elif text := (
                self._group(slots, part)
                if isinstance(part, int)
                else part.decode(self.codec, "surrogateescape")
            ):
                output += self._cased(text[0], next_case or case) + self._cased(text[1:], case)
                next_case = SAME_CASE
        return output
