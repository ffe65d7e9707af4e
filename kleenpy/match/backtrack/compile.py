"""A regex as the nodes, and the table, of `match/backtrack/layout.py`."""

from __future__ import annotations

from array import array
from itertools import chain

from kleenpy.base.source import Source
from kleenpy.match import shapes
from kleenpy.match.backtrack import layout
from kleenpy.match.characters import cases_table
from kleenpy.native.table import pack, record, words
from kleenpy.regex import charset, tree
from kleenpy.regex.assertions import ABOUT_WORDS, situations
from kleenpy.regex.charset import CharSet
from kleenpy.regex.lookaround.loops import unroll_empty_loops
from kleenpy.regex.nfst import ATOMIC_SHIFT, ENTER, LEAVE, WHOLE_BODY, Graph, Node, Reading, TooManyStates
from kleenpy.regex.opcodes import ACT, READ, SPLIT
from kleenpy.regex.tree import Pattern, Term
from kleenpy.regex.unicode import word_characters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Iterator, Sequence
    from typing import Any

REMEMBERS_AT_ONCE = False  # set by tests, whose texts are too short to need the memo
_MOST_COPIED = 32  # terms of a group that the filter repeats in place of a back-reference
_LEAST_REACH = 4  # a shorter look-ahead fails as soon without a NEAR


class Paths(Graph):
    """An NFST's graph, so that the same parse wins, whose READs and ACTs hold an opcode and its argument.

    Several patterns, which agree on `newline`, may share it. Each has its own node in `starts`.
    """

    def __init__(
        self,
        patterns: Sequence[Pattern],
        is_bytes: bool,
        source: Source,
        is_posix: bool = False,
        groups: Collection[int] | None = None,
    ) -> None:
        """Only these groups are noted, if any are given."""
        super().__init__()
        self.is_bytes, self.newline, self.source = is_bytes, patterns[0].newline, source
        terms = [term for pattern in patterns for term in tree.subterms(pattern.term)]
        self.references = [term for term in terms if isinstance(term, tree.Backref)]
        numbers = {reference.number for reference in self.references}
        self.referenced = [2 * number + side for number in sorted(numbers) for side in (0, 1)]
        every_group = range(1, 1 + max(pattern.groups for pattern in patterns))
        self.saved = {*numbers, *(every_group if groups is None else groups)}
        has_words = any(isinstance(term, tree.Assert) and term.kind in ABOUT_WORDS for term in terms)
        self.sets: dict[CharSet, int] = {word_characters(is_bytes) if has_words else charset.EMPTY: 0}
        self._last_set, self._last_number = next(iter(self.sets.items()))
        self.slots = self.spans = 2 * max(self.saved, default=0) + 2
        self.starts: list[int] = []
        self._has_posix_loops = is_posix and bool(numbers)
        self._has_empty_loops = self._is_backward = False
        self._bodies: dict[int, range] = {}  # of the look-arounds, by their first nodes
        accept = self.add(LEAVE, 0, WHOLE_BODY)
        try:
            for pattern in patterns:
                self._at = pattern.at
                self.starts.append(self.build(pattern.term, accept))
            origins: Sequence[int] = range(len(self.nodes))
            if self._has_empty_loops:
                origins = unroll_empty_loops(self, [*self.starts, *self._bodies])
        except TooManyStates as error:
            raise error.at(source, self._at) from None
        inner = {index for body in self._bodies.values() for index in body}
        self.instructions = [self._lowered(index, origin in inner) for index, origin in enumerate(origins)]

    def _lowered(self, index: int, is_in_body: bool) -> tuple[int, int, int]:
        """As a `layout.Node`."""
        node: Any = self.nodes[index]
        if node.kind in (READ, ACT):
            return node.argument[0], node.next, node.argument[1]
        if node.kind == SPLIT:
            is_inner = is_in_body or node.flags >> ATOMIC_SHIFT
            return layout.INNER_SPLIT if is_inner else layout.SPLIT, node.next, node.argument
        if node.kind == LEAVE:
            return layout.RETURN if index else layout.ACCEPT, node.next, 0
        return (layout.ATOMIC, 0, node.next) if node.kind == ENTER else (layout.FAIL, 0, 0)

    def _do(self, opcode: int, after: int, argument: int) -> int:
        return self.add(ACT, after, (opcode, argument))

    def _term(self, term: Term, after: int, muted: bool) -> int:
        if isinstance(term, tree.Chars):
            # A count copies one set many times, and hashing a set such as `\w` is slow.
            if term.chars is not self._last_set:
                self._last_set, self._last_number = (
                    term.chars,
                    self.sets.setdefault(term.chars, len(self.sets)),
                )
            return self.add(
                READ, after, (layout.READ_BACK if self._is_backward else layout.READ, self._last_number)
            )
        match term:
            case tree.Seq(items) if self._is_backward:
                term = tree.Seq(items[::-1])
            case tree.Alt() if self._is_backward:
                return self._choice(term, after, muted)
            case tree.Atomic(body) if self._is_backward:
                return self._term(self._without_commitment(body), after, muted)
            case tree.Group(body, number) if number in self.saved and not self._is_backward:
                return self._group(body, number, after)
            case tree.Assert(kind):
                return self._do(layout.ASSERT, after, situations(kind))
            case tree.Look():
                return self._look(term, after)
            case tree.Keep():
                return self._do(layout.SAVE, after, 0)
            case tree.Backref(number, ignore_case):
                # Two nodes, since the rule for empty loops must know which of them reads.
                again = self.add(
                    READ, after, (layout.REPEAT_ANY_CASE if ignore_case else layout.REPEAT, number)
                )
                return self.choose([self._do(layout.IS_EMPTY, after, number), again])
        return super()._term(term, after, muted)

    def _group(self, body: Term, number: int, after: int) -> int:
        start, after = 2 * number, self._do(layout.SAVE, after, 2 * number + 1)
        if any(isinstance(each, tree.Backref) and each.number == number for each in tree.subterms(body)):
            # A reference from inside is to the round before, so the new start waits in a slot of its own.
            start, self.slots = self.slots, self.slots + 1
            self.referenced.append(start)
            after = self._do(layout.COPY, after, start << layout.SOURCE_SHIFT | 2 * number)
        return self._do(layout.SAVE, self._term(body, after, False), start)

    def _look(self, look: tree.Look, after: int) -> int:
        """A look-behind of one length steps back and reads forwards. Any other reads backwards."""
        (least, most), was_backward = tree.lengths(look.body), self._is_backward
        self._is_backward = look.behind and least != most
        end = self.add(LEAVE, 0, WHOLE_BODY)
        start = self._term(look.body, end, False)
        if look.behind and least == most:
            start = self._do(layout.STEP_BACK, start, least)
        elif not look.behind and (needed := _needed_ahead(look.body)):
            number = self.sets.setdefault(needed[0], len(self.sets))
            start = self._do(layout.NEAR, start, needed[1] << layout.SOURCE_SHIFT | number)
        self._is_backward = was_backward
        self._bodies[start] = range(end, len(self.nodes))
        return self._do(layout.LOOK_NOT if look.negated else layout.LOOK, after, start)

    def _without_commitment(self, body: Term) -> Term:
        """What an atomic group matches, as a term that can be read backwards."""
        match body:
            case _ if len(set(tree.lengths(body))) == 1:
                return body
            case tree.Repeat(tree.Chars() as member, _, most, True):
                stopped = tree.Seq((body, tree.Look(member, negated=True)))
                return stopped if most is None else tree.Alt((tree.Repeat(member, most, most), stopped))
            case tree.Alt((first, *others)) if len(set(tree.lengths(first))) == 1:
                rest = tree.Atomic(tree.choice(others))
                return tree.Alt((first, tree.Seq((tree.Look(first, negated=True), rest))))
        message = "in a regex that backtracks, this atomic group in a look-behind is not supported"
        raise self.source.error(self._at, message, "use the plain form")

    def _repeat(self, term: tree.Repeat, after: int, muted: bool) -> int:
        may_be_empty = term.most is None and self.is_nullable(term.body)
        if not (may_be_empty and self._has_posix_loops):
            self._has_empty_loops |= may_be_empty
            return super()._repeat(term, after, muted)
        if not tree.groups_in(term.body).isdisjoint(reference.number for reference in self.references):
            # No round of the loop is empty. But as a last resort one more may be, to set a group.
            after = self.choose([after, self._term(term.body, after, muted)])
        choice, slot = self.reserve(), self.slots
        self.slots += 1
        entry = self._do(layout.ADVANCE, choice, slot)
        self.nodes[choice] = Node(SPLIT, self._term(term.body, entry, muted), after)
        # A visit in an earlier round of an outer loop must not count against this one.
        return super()._repeat(term._replace(most=term.least), self._do(layout.SAVE, choice, slot), muted)


def _needed_ahead(term: Term) -> tuple[CharSet, int] | None:
    """The rarest set that a match reads after a stretch of varying length, and the longest stretch.

    In `.{0,50}x` they are `x` and 50. Most places have no `x` so near, and need not try each count.
    """
    found, least, reach = [], 0, 0
    for item in shapes.row_of(term):
        if reach - least >= _LEAST_REACH and (chars := _first_characters(item)):
            found.append((chars, reach))
        shortest, longest = tree.lengths(item)
        if longest is None:
            break
        least, reach = least + shortest, reach + longest
    return min(found, key=lambda each: shapes.commonness(each[0]), default=None)


def _first_characters(term: Term) -> CharSet | None:
    """A set that has the first character of every match, if one is easily seen."""
    match term:
        case tree.Chars(chars):
            return chars
        case tree.Seq((first, *_)) | tree.Group(first) | tree.Atomic(first):
            return _first_characters(first)
        case tree.Repeat(body, least) if least:
            return _first_characters(body)
        case tree.Alt(items):
            sets = [own for item in items if (own := _first_characters(item))]
            return charset.union(*sets) if len(sets) == len(items) else None
    return None


def backtracker_table(paths: Paths, longest: bool, search: bytes = b"", has_crlf: bool = False) -> bytes:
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
            spans=paths.spans,
            slots=paths.slots,
            is_bytes=paths.is_bytes,
            has_crlf=has_crlf,
            newline=paths.newline,
            is_longest=longest,
            is_eager=REMEMBERS_AT_ONCE,
        ),
        layout.NODES: array("q", chain.from_iterable(paths.instructions)).tobytes(),
        layout.FLIPS: flips.tobytes(),
        layout.SETS: bytes(sets),
        layout.CASES: cases_table() if needs_cases else b"",
        layout.REFERENCED: words(paths.referenced),
        layout.FILTER: search,
    }
    return pack([sections[index] for index in range(layout.SECTION_COUNT)])


def _signed(bits: int) -> int:
    return (bits & (1 << 63) - 1) - (bits & 1 << 63)


def loosened(pattern: Pattern, reading: Reading) -> Pattern:
    """A regex with neither back-references nor look-around that finds at least as much."""
    term = _loosened(pattern.term, pattern.term, reading)
    return pattern._replace(term=term, facts=pattern.facts._replace(backrefs=False))


def _loosened(term: Term, whole: Term, reading: Reading) -> Term:
    """The term with each back-reference widened to what its group could have taken."""
    match term:
        case tree.Seq(items) | tree.Alt(items):
            return type(term)(tuple(_loosened(item, whole, reading) for item in items))
        case tree.Repeat(body) | tree.Group(body):
            return term._replace(body=_loosened(body, whole, reading))
        case tree.Atomic(body):
            return _loosened(body, whole, reading)
        case tree.Look() | tree.Keep():
            return tree.NOTHING
        case tree.Backref(number, ignore_case):
            group = next(_groups(whole, number))
            inside = list(tree.subterms(group))
            is_plain = not any(
                isinstance(each, tree.Assert | tree.Backref)
                or (isinstance(each, tree.Repeat) and max(each.least, each.most or 0) > 1)
                for each in inside
            )
            if is_plain and len(inside) <= _MOST_COPIED and not ignore_case:
                return _loosened(group, whole, reading)
            return tree.Repeat(tree.Chars(reading.alphabet), 0, None)
    return term


def _groups(term: Term, number: int) -> Iterator[tree.Group]:
    return (each for each in tree.subterms(term) if isinstance(each, tree.Group) and each.number == number)
