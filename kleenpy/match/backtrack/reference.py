"""The reference engine's backtracker: every path is tried in order, in Python."""

from collections.abc import Iterator, Sequence

from kleenpy.base import limits
from kleenpy.base.errors import out_of_steps
from kleenpy.base.tuples import NamedTuple
from kleenpy.match.backtrack import layout
from kleenpy.match.backtrack.compile import Paths
from kleenpy.regex import charset
from kleenpy.regex.opcodes import EDGE, LOWER, NEWLINE, OTHER, UPPER, WORD_CHARACTER
from kleenpy.sst.compile import simple_case


class _Path(NamedTuple):
    node: int
    at: int
    slots: dict[int, int]


class Backtracking:
    """One regex on one text, which is given as its characters. A CRLF may be one."""

    def __init__(self, paths: Paths, longest: bool, characters: Sequence[str]) -> None:
        self.paths, self.sets, self.longest = paths, list(paths.sets), longest
        self.text = "".join(character[-1] for character in characters)
        self.steps = limits.BACKTRACK_STEPS + limits.BACKTRACK_STEPS_PER_BYTE * len(self.text)

    def find_all(self, at: int) -> Iterator[dict[int, int]]:
        """Each match as its slots: 2g and 2g + 1 are where group g starts and ends."""
        last_end = -1
        while at <= len(self.text):
            found = self._search(_Path(self.paths.starts[0], at, {0: at}))
            if found and found.at > last_end:
                last_end = found.at
                yield {slot: place for slot, place in found.slots.items() if slot < self.paths.spans} | {
                    1: found.at
                }
            at = max(at + 1, last_end)

    def first_end(self) -> int | None:
        """Where the first match ends. What failed from one start is not tried from the next."""
        tried: set[tuple[int, int]] = set()
        starts = (_Path(self.paths.starts[0], at, {0: at}) for at in range(len(self.text) + 1))
        return next((found.at for start in starts if (found := self._search(start, tried))), None)

    def _search(self, start: _Path, tried: set[tuple[int, int]] | None = None) -> _Path | None:
        """The best path to an ACCEPT or a RETURN."""
        best, pending, tried = None, [start], set() if tried is None else tried
        while pending:
            path = pending.pop()
            if self.paths.references:
                self.steps -= 1
                if self.steps < 0:
                    raise out_of_steps()
            elif path[:2] in tried:
                continue
            else:
                tried.add(path[:2])
            if self.paths.instructions[path.node][0] not in (layout.ACCEPT, layout.RETURN):
                pending += reversed(self._following(path))
            elif path.at == len(self.text) or not self.longest:
                return path
            elif not best or path.at > best.at:
                best = path
        return best

    def _following(self, path: _Path) -> list[_Path]:
        (kind, after, argument), (_, at, slots) = self.paths.instructions[path.node], path
        if kind in (layout.SPLIT, layout.INNER_SPLIT):
            return [_Path(after, at, slots), _Path(argument, at, slots)]
        if kind == layout.SAVE or (kind == layout.ADVANCE and slots.get(argument) != at):
            return [_Path(after, at, {**slots, argument: at})]
        if kind == layout.COPY:
            source, target = divmod(argument, 1 << layout.SOURCE_SHIFT)
            return [_Path(after, at, {**slots, target: slots[source]})]
        if kind in (layout.LOOK, layout.LOOK_NOT, layout.ATOMIC):
            found = self._search(_Path(argument, at, slots))
            if not found or kind == layout.LOOK_NOT:
                return [_Path(after, at, slots)] if not found and kind == layout.LOOK_NOT else []
            if kind == layout.LOOK:
                return [_Path(after, at, found.slots)]
            return [found._replace(node=self.paths.instructions[found.node][1])]
        end = self._moved(kind, argument, at, slots)
        return [] if end is None else [_Path(after, end, slots)]

    def _moved(self, kind: int, argument: int, at: int, slots: dict[int, int]) -> int | None:
        """Where a path is after a node that only tests or reads. None if it fails there."""
        if kind == layout.READ:
            return at + 1 if self._is_member(argument, at) else None
        if kind == layout.READ_BACK:
            return at - 1 if self._is_member(argument, at - 1) else None
        if kind == layout.STEP_BACK:
            return at - argument if at >= argument else None
        if kind == layout.NEAR:  # it only saves time
            return at
        if kind == layout.ASSERT:
            return at if argument >> 4 * self._side(at - 1) + self._side(at) & 1 else None
        if (
            kind not in (layout.IS_EMPTY, layout.REPEAT, layout.REPEAT_ANY_CASE)
            or 2 * argument + 1 not in slots
        ):
            return None
        wanted = self.text[slots[2 * argument] : slots[2 * argument + 1]]
        found = self.text[at : at + len(wanted)]
        if kind == layout.REPEAT_ANY_CASE:
            wanted, found = (self._cased(self._cased(each, UPPER), LOWER) for each in (wanted, found))
        return at + len(found) if found == wanted and bool(wanted) != (kind == layout.IS_EMPTY) else None

    def _is_member(self, number: int, at: int) -> bool:
        return 0 <= at < len(self.text) and charset.contains(self.sets[number], ord(self.text[at]))

    def _side(self, at: int) -> int:
        if not 0 <= at < len(self.text):
            return EDGE
        if ord(self.text[at]) == self.paths.newline:
            return NEWLINE
        return WORD_CHARACTER if self._is_member(0, at) else OTHER

    def _cased(self, text: str, case: int) -> str:
        return "".join(
            simple_case(each, case) if each.isascii() or not self.paths.is_bytes else each for each in text
        )
