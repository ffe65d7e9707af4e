"""Finds a rule's required literal: a few strings, one of which stands in every match of it.

The strings have no ASCII capitals, since the dictionary that looks for them ignores ASCII's case.
"""

from __future__ import annotations

from kleenpy.base.tuples import NamedTuple
from kleenpy.match import shapes
from kleenpy.regex import charset, tree
from kleenpy.regex.charset import CharSet
from kleenpy.regex.tree import Term

MOST_STRINGS = 16  # `(?i)k` is two, with the Kelvin sign
LONGEST_STRING = 32
LONG_ENOUGH = 8  # a longer literal is hardly rarer, so the one nearer the start wins
UNBOUNDED = 1 << 60
LONGEST_CHARACTER = 4


class Literal(NamedTuple):
    strings: list[bytes]
    before: list[Term]  # a match has no more before the literal than these can read

    def length(self) -> int:
        return min(map(len, self.strings))


class Literals:
    """Remembers what it has learnt of each set of characters, since rules share most of theirs."""

    def __init__(self, is_bytes: bool) -> None:
        self.is_bytes = is_bytes
        self._spellings: dict[CharSet, list[bytes] | None] = {}
        self._masks: dict[CharSet, int] = {}

    def required(self, term: Term) -> Literal | None:
        items = list(shapes.row_of(term))
        found: list[Literal] = []
        run, start = [b""], 0
        for index, item in enumerate(items):
            strings = self._strings(item)
            if strings is None or len(run) * len(strings) > MOST_STRINGS or len(run[0]) >= LONGEST_STRING:
                found.append(Literal(run, items[:start]))
                run, start = [b""], index + (strings is None)
            if strings is not None:
                run = [head + tail for head in run for tail in strings]
            elif inner := self._inside(item):
                found.append(Literal(inner.strings, items[:index] + inner.before))
        found.append(Literal(run, items[:start]))
        best = max(found, key=lambda literal: min(literal.length(), LONG_ENOUGH))
        return best if best.length() else None

    def _inside(self, term: Term) -> Literal | None:
        if isinstance(term, tree.Atomic) or (isinstance(term, tree.Repeat) and term.least):
            return self.required(term.body)
        if isinstance(term, tree.Alt) and term.items:
            each = [literal for item in term.items if (literal := self.required(item))]
            if len(each) == len(term.items):
                strings = [string for literal in each for string in literal.strings]
                return Literal(strings, [before for literal in each for before in literal.before])
        return None

    def _strings(self, term: Term) -> list[bytes] | None:
        """All that the term can read, if that is a few strings, and some."""
        if isinstance(term, tree.Chars):
            if term.chars not in self._spellings:
                self._spellings[term.chars] = self._spell(term.chars)
            return self._spellings[term.chars]
        if isinstance(term, (tree.Assert, tree.Look)):
            return [b""]
        if isinstance(term, tree.Group):
            return self._strings(term.body)
        if isinstance(term, tree.Repeat) and (term.least, term.most) == (0, 1):
            return self._strings(tree.Alt((term.body, tree.NOTHING)))
        if not isinstance(term, (tree.Seq, tree.Alt)):
            return None
        strings = [b""] if isinstance(term, tree.Seq) else []
        for item in term.items:
            if (more := self._strings(item)) is None:
                return None
            strings = (
                [head + tail for head in strings for tail in more]
                if isinstance(term, tree.Seq)
                else strings + more
            )
            if len(strings) > MOST_STRINGS:
                return None
        return strings or None

    def _spell(self, chars: CharSet) -> list[bytes] | None:
        # A byte that is not UTF-8 could be found inside a character.
        if not 0 < charset.size(chars) <= MOST_STRINGS // 2 or charset.intersection(chars, (0xD800, 0xE000)):
            return None
        codec = "latin-1" if self.is_bytes else "utf-8"
        return sorted({chr(point).encode(codec).lower() for point in charset.members(chars)})

    def most_bytes(self, term: Term) -> int:
        if isinstance(term, tree.Chars):
            return 1 if self.is_bytes or term.chars[-1:] <= (0x80,) else LONGEST_CHARACTER
        if isinstance(term, (tree.Seq, tree.Alt)):
            sizes = [self.most_bytes(item) for item in term.items]
            return min(sum(sizes), UNBOUNDED) if isinstance(term, tree.Seq) else max(sizes, default=0)
        if isinstance(term, tree.Repeat):
            return min(
                self.most_bytes(term.body) * (UNBOUNDED if term.most is None else term.most), UNBOUNDED
            )
        return self.most_bytes(term.body) if isinstance(term, (tree.Group, tree.Atomic)) else 0

    def any_bytes(self, term: Term) -> int:
        """A bit for each ASCII byte that the term can read."""
        mask = 0
        for each in tree.subterms(term):
            mask |= self._mask(each.chars) if isinstance(each, tree.Chars) else 0
        return mask

    def first_bytes(self, term: Term) -> int:
        """A bit for each ASCII byte that it can read first."""
        mask = 0
        for item in shapes.row_of(term):
            if isinstance(item, tree.Chars):
                mask |= self._mask(item.chars)
            elif isinstance(item, (tree.Repeat, tree.Atomic)):
                mask |= self.first_bytes(item.body)
            elif isinstance(item, tree.Alt):
                for branch in item.items:
                    mask |= self.first_bytes(branch)
            if shapes.must_read(item):
                break
        return mask

    def _mask(self, chars: CharSet) -> int:
        if chars not in self._masks:
            ranges = charset.ranges(charset.intersection(chars, charset.ASCII))
            self._masks[chars] = sum((2 << last) - (1 << first) for first, last in ranges)
        return self._masks[chars]
