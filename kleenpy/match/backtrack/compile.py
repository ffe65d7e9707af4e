"""A regex with back-references as the nodes, and the table, of `match/backtrack/layout.py`."""

from array import array
from collections.abc import Iterator, Sequence

from kleenpy.base import limits
from kleenpy.base.source import Source
from kleenpy.match.backtrack import layout
from kleenpy.match.backtrack.layout import GROUPS
from kleenpy.match.characters import cases_table
from kleenpy.native.table import pack, record, words
from kleenpy.regex import charset, tree
from kleenpy.regex.assertions import ABOUT_WORDS, holds
from kleenpy.regex.charset import CharSet
from kleenpy.regex.nfst import Graph, Reading, TooManyStates
from kleenpy.regex.tree import Pattern
from kleenpy.regex.unicode import word_characters

_MOST_COPIED = 32  # terms of a group that the filter repeats in place of a back-reference


class Paths:
    """The nodes, built backwards as an NFST's are: each is a kind, the next node and an argument.

    Several patterns, which agree on `newline`, may share them. Each has its own node in `starts`.
    """

    def __init__(self, patterns: Sequence[Pattern], is_bytes: bool, source: Source) -> None:
        self.is_bytes, self.newline = is_bytes, patterns[0].newline
        terms = [term for pattern in patterns for term in tree.subterms(pattern.term)]
        self.references = [term for term in terms if isinstance(term, tree.Backref)]
        has_words = any(isinstance(term, tree.Assert) and term.kind in ABOUT_WORDS for term in terms)
        self.sets: dict[CharSet, int] = {word_characters(is_bytes) if has_words else charset.EMPTY: 0}
        self.nodes = [(layout.ACCEPT, 0, 0)]
        self.slots = 2 * GROUPS
        self.is_nullable = Graph().is_nullable
        self.starts: list[int] = []
        for pattern in patterns:
            try:
                self.starts.append(self._term(pattern.term, 0))
            except TooManyStates as error:
                raise error.at(source, pattern.at) from None

    def _add(self, kind: int, after: int, argument: int) -> int:
        if len(self.nodes) >= limits.NFST_STATES:
            raise TooManyStates
        self.nodes.append((kind, after, argument))
        return len(self.nodes) - 1

    def _term(self, term: tree.Term, after: int) -> int:
        match term:
            case tree.Chars(chars):
                return self._add(layout.READ, after, self.sets.setdefault(chars, len(self.sets)))
            case tree.Seq(items):
                for item in reversed(items):
                    after = self._term(item, after)
                return after
            case tree.Alt(items):
                entry = self._term(items[-1], after)
                for item in reversed(items[:-1]):
                    entry = self._add(layout.SPLIT, self._term(item, after), entry)
                return entry
            case tree.Group(body, number) if number < GROUPS:
                inside = self._term(body, self._add(layout.SAVE, after, 2 * number + 1))
                return self._add(layout.SAVE, inside, 2 * number)
            case tree.Group(body):
                return self._add(layout.ASSERT, self._term(body, after), 0xFFFF)
            case tree.Assert(kind):
                situations = sum(holds(kind, *divmod(bit, 4)) << bit for bit in range(16))
                return self._add(layout.ASSERT, after, situations)
            case tree.Backref(number, ignore_case):
                return self._add(layout.REPEAT_ANY_CASE if ignore_case else layout.REPEAT, after, number)
        assert isinstance(term, tree.Repeat)
        entry = self._star(term.body, after) if term.most is None else after
        for _ in range((term.most or term.least) - term.least):
            entry = self._add(layout.SPLIT, self._term(term.body, entry), after)
        for _ in range(term.least):
            if entry == (entry := self._term(term.body, entry)):
                break
        return entry

    def _star(self, body: tree.Term, after: int) -> int:
        may_be_empty = self.is_nullable(body)
        inner = {term.number for term in tree.subterms(body) if isinstance(term, tree.Group)}
        if may_be_empty and any(reference.number in inner for reference in self.references):
            # No round of the loop is empty. But as a last resort one more may be, to set a group.
            after = self._add(layout.SPLIT, after, self._term(body, after))
        entry = choice = self._add(layout.SPLIT, 0, 0)
        if may_be_empty:
            entry, self.slots = self._add(layout.ADVANCE, choice, self.slots), self.slots + 1
        self.nodes[choice] = layout.SPLIT, self._term(body, entry), after
        # A visit in an earlier round of an outer loop must not count against this one.
        return self._add(layout.SAVE, choice, self.nodes[entry][2]) if may_be_empty else entry


def backtracker_table(paths: Paths, longest: bool, search: bytes = b"") -> bytes:
    flips, sets = array("i"), bytearray()
    for chars in paths.sets:
        ascii = sum(1 << point for point in charset.members(charset.intersection(chars, charset.ASCII)))
        sets += words(_signed(ascii >> shift) for shift in (0, 64)) + words((len(flips), len(chars)))
        flips.extend(chars)
    needs_cases = not paths.is_bytes and any(each.ignore_case for each in paths.references)
    sections = {
        layout.HEADER: record(
            layout.BacktrackHeader,
            start=paths.starts[0],
            slots=paths.slots,
            referenced=sum({3 << 2 * reference.number for reference in paths.references}),
            is_bytes=paths.is_bytes,
            newline=paths.newline,
            is_longest=longest,
        ),
        layout.NODES: words(word for node in paths.nodes for word in node),
        layout.FLIPS: flips.tobytes(),
        layout.SETS: bytes(sets),
        layout.CASES: cases_table() if needs_cases else b"",
        layout.FILTER: search,
    }
    return pack([sections[index] for index in range(layout.SECTION_COUNT)])


def _signed(bits: int) -> int:
    return (bits & (1 << 63) - 1) - (bits & 1 << 63)


def loosened(pattern: Pattern, reading: Reading) -> Pattern:
    """A regex with no back-references that finds at least as much."""
    term = _loosened(pattern.term, pattern.term, reading)
    return pattern._replace(term=term, facts=pattern.facts._replace(backrefs=False))


def _loosened(term: tree.Term, whole: tree.Term, reading: Reading) -> tree.Term:
    """The term with each back-reference widened to what its group could have taken."""
    match term:
        case tree.Seq(items) | tree.Alt(items):
            return type(term)(tuple(_loosened(item, whole, reading) for item in items))
        case tree.Repeat(body) | tree.Group(body):
            return term._replace(body=_loosened(body, whole, reading))
        case tree.Backref(number, ignore_case):
            group = next(_groups(whole, number))
            inside = list(tree.subterms(group))
            is_plain = not any(
                isinstance(each, tree.Assert | tree.Backref)
                or (isinstance(each, tree.Repeat) and max(each.least, each.most or 0) > 1)
                for each in inside
            )
            if is_plain and len(inside) <= _MOST_COPIED and (reading.is_bytes or not ignore_case):
                return group
            return tree.Repeat(tree.Chars(reading.alphabet), 0, None)
    return term


def _groups(term: tree.Term, number: int) -> Iterator[tree.Group]:
    return (each for each in tree.subterms(term) if isinstance(each, tree.Group) and each.number == number)
