"""A character for a character, as `y` and a change of case give. Those that move alike are one case."""

from collections.abc import Iterable, Sequence

from kleenpy.analysis.model import END, Model, Move, State
from kleenpy.analysis.splitting import Splitter, placed, read_by
from kleenpy.regex import charset
from kleenpy.sft.symbolic import terms
from kleenpy.sft.symbolic.regions import Box
from kleenpy.sft.symbolic.terms import Term


class Mapping(Model):
    def __init__(self, splitter: Splitter, changes: Sequence[tuple[int, int]]) -> None:
        super().__init__(splitter)
        moved: dict[int, list[tuple[int, int]]] = {}
        for old, new in changes:
            moved.setdefault(new - old, []).append((old, old))
        self.shifts = [(charset.from_ranges(points), shift) for shift, points in moved.items()]
        self.changed = charset.union(*(chars for chars, _ in self.shifts))
        self.sees_characters = any(old >= 0x80 for old, _ in changes)
        self.splices = any(charset.contains(charset.INVALID_BYTES, new) for _, new in changes)
        self._images: dict[tuple[Term, Box], list[tuple[Term, Box]]] = {}

    def step(self, state: State, item: Term, box: Box) -> Iterable[Move]:
        if item is END or not self.shifts:
            return [(state, (item,), box)]
        key = item, read_by(item, box)
        if key not in self._images:
            images = []
            for whole, changes in self.splitter.cases(terms.member(item, self.changed), box):
                for chars, shift in self.shifts if changes else [(terms.WORDS, 0)]:
                    image = terms.binary("+" if shift > 0 else "-", item, terms.constant(abs(shift)))
                    images += [
                        (image, read_by(item, part)) for part in self.splitter.within(item, chars, whole)
                    ]
            self._images[key] = images
        return [(state, (image,), placed(part, item, box)) for image, part in self._images[key]]
