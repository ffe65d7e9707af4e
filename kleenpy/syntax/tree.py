"""The one tree that regexes and Kleenex terms share. A regex is a term that only copies.

Flags are gone by this point: `i` has widened the sets, and `m` has chosen the assertions. The nodes
are named tuples because importing and building dataclasses would double a new spec's start-up; tell
them apart with `match` or `isinstance`, since `==` compares only their fields.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from kleenpy.symbolic.charset import CharSet

# What an `Assert` asks. The text is a line script's pattern space, or a grammar's whole input.
TEXT_START, TEXT_END, LINE_START, LINE_END, WORD_EDGE, NOT_WORD_EDGE, WORD_START, WORD_END = range(8)


class Chars(NamedTuple):
    """Read one character of the set, and copy it."""

    chars: CharSet


class Seq(NamedTuple):
    items: tuple["Term", ...]


class Alt(NamedTuple):
    """A choice, the leftmost first. With no items it matches nothing."""

    items: tuple["Term", ...]


class Repeat(NamedTuple):
    body: "Term"
    least: int
    most: int | None
    greedy: bool = True


class Group(NamedTuple):
    """A capturing group. Numbers start at 1."""

    body: "Term"
    number: int


class Assert(NamedTuple):
    kind: int


class Backref(NamedTuple):
    """Read again what a group took. Only POSIX regexes have it."""

    number: int
    ignore_case: bool


class Write(NamedTuple):
    text: bytes


class Mute(NamedTuple):
    """`~t`"""

    body: "Term"


class Call(NamedTuple):
    name: str
    at: int


class Redirect(NamedTuple):
    """`r@t`"""

    register: str
    body: "Term"


class Recall(NamedTuple):
    """`!r`"""

    register: str


class Assign(NamedTuple):
    """`[r <- a "text" b]`. `[r += a]` is `[r <- r a]`."""

    register: str
    parts: tuple[Recall | Write, ...]


class Approximate(NamedTuple):
    """`t<k>`"""

    body: "Term"
    errors: int
    at: int


Term: TypeAlias = (
    Chars | Seq | Alt | Repeat | Group | Assert | Backref
    | Write | Mute | Call | Redirect | Recall | Assign | Approximate
)  # fmt: skip

NOTHING = Seq(())


def sequence(items: Sequence[Term]) -> Term:
    return items[0] if len(items) == 1 else Seq(tuple(items))


def choice(items: Sequence[Term]) -> Term:
    return items[0] if len(items) == 1 else Alt(tuple(items))


def subterms(term: Term) -> Iterator[Term]:
    """The term and all that it holds, in the order of the text. Calls are not followed."""
    pending = [term]
    while pending:
        term = pending.pop()
        yield term
        if isinstance(term, Seq | Alt):
            pending += reversed(term.items)
        elif isinstance(term, Repeat | Group | Mute | Redirect | Approximate):
            pending.append(term.body)
