"""What `compile.py` asks about a regex's tree before it chooses a matcher."""

from collections.abc import Collection, Iterator

from kleenpy.regex import charset, tree
from kleenpy.regex.nfst import Reading
from kleenpy.regex.tree import Term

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
