"""What `compile.py` asks about a regex's tree before it chooses a matcher."""

from __future__ import annotations

from kleenpy.regex import charset, tree
from kleenpy.regex.nfst import Reading
from kleenpy.regex.tree import Pattern, Term

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Iterator

    from kleenpy.match.large import WordList
    from kleenpy.match.rules.compile import Rule

SMALL_NODES = 200  # an automaton for so few is built in a moment, so `large.py` is not even loaded
_COMMONEST_FIRST = b" e0t1a2oirns:.-3l4c5d6789/upmh"
_PLAIN = tree.Chars, tree.Seq, tree.Alt, tree.Repeat, tree.Group, tree.Assert


def row_of(term: Term, groups: Collection[int] = ()) -> Iterator[Term]:
    """The term as a sequence. Groups other than these are seen through."""
    if isinstance(term, tree.Seq):
        for item in term.items:
            yield from row_of(item, groups)
    elif isinstance(term, tree.Group) and term.number not in groups:
        yield from row_of(term.body, groups)
    else:
        yield term


def is_plain(term: Term) -> bool:
    """Whether it has only what a POSIX regex without back-references can have."""
    return all(isinstance(each, _PLAIN) for each in tree.subterms(term))


def is_assertion(term: Term, assertion: int) -> bool:
    return isinstance(term, tree.Assert) and term.kind == assertion


def is_anchored(term: Term) -> bool:
    """Whether every match starts at the text's start."""
    first = next(row_of(term), tree.NOTHING)
    if isinstance(first, tree.Alt):
        return all(map(is_anchored, first.items))
    return is_assertion(first, tree.TEXT_START)


def folds_crlf(reading: Reading) -> bool:
    """Whether a CRLF inside a text is read as one newline."""
    return reading.has_crlf and reading.terminator is None


def sees_line_ends(term: Term) -> bool:
    """Whether it matters to the regex that a CRLF is read as a newline."""
    return any(
        charset.intersection(each.chars, charset.of("\r\n"))
        if isinstance(each, tree.Chars)
        else is_assertion(each, tree.LINE_END) or is_assertion(each, tree.NOT_WORD_EDGE)
        for each in tree.subterms(term)
    )


def needs_folded_crlf(term: Term, reading: Reading) -> bool:
    """A matcher that compares bytes cannot read a CRLF as a newline."""
    return folds_crlf(reading) and sees_line_ends(term)


def node_count(term: Term) -> int:
    """About the size of its NFST."""
    if isinstance(term, (tree.Seq, tree.Alt)):
        return sum(map(node_count, term.items))
    if isinstance(term, tree.Repeat):
        return node_count(term.body) * max(term.least, term.most or 1)
    return node_count(term.body) if isinstance(term, (tree.Group, tree.Atomic, tree.Look)) else 1


def commonness(chars: charset.CharSet) -> int:
    """Grows with how often a text has one of these characters."""
    listed = charset.members(charset.intersection(chars, charset.ASCII))
    return sum(2 + _COMMONEST_FIRST[::-1].find(point) for point in listed)


def large_plan(pattern: Pattern, reading: Reading, longest: bool) -> WordList | list[Rule] | None:
    """How a regex runs if it is too large for an automaton."""
    if node_count(pattern.term) <= SMALL_NODES:
        return None
    from kleenpy.match.large import plan_of

    return plan_of(pattern, reading, longest)


def must_read(term: Term) -> bool:
    """Whether no match is empty. Errs towards False."""
    if isinstance(term, tree.Seq):
        return any(map(must_read, term.items))
    if isinstance(term, tree.Alt):
        return all(map(must_read, term.items))
    if isinstance(term, tree.Repeat):
        return term.least > 0 and must_read(term.body)
    return (
        must_read(term.body) if isinstance(term, (tree.Group, tree.Atomic)) else isinstance(term, tree.Chars)
    )
