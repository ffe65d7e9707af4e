"""The one tree that regexes and Kleenex terms share. A regex is a term that only copies.

Flags are gone by this point: `i` has widened the sets, and `m` has chosen the assertions. The nodes
are named tuples because importing and building dataclasses would double a new spec's start-up; tell
them apart with `match` or `isinstance`, since `==` compares only their fields.

Choices that know where in a grammar they were written. To all else they are plain terms.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from kleenpy.base.cursor import Facts
from kleenpy.regex.charset import CharSet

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


class Pattern(NamedTuple):
    term: Term
    groups: int  # not counting the whole match
    names: dict[str, int]
    at: int
    facts: Facts
    newline: int = 10  # the character that LINE_START and LINE_END look for: NUL for `M` under `-z`


class Case(NamedTuple):
    r"""`\U`, `\L` and `\E` hold until the next of the three; `\u` and `\l` change one character."""

    letter: str


# Text, a group's number (0 for the whole match), or a change of case.
ReplacementPart: TypeAlias = bytes | int | Case


class Substitute(NamedTuple):
    pattern: Pattern | None  # None: the last regex used, which only the run can tell
    replacement: tuple[ReplacementPart, ...]
    every: bool = False  # `g`: this occurrence and all later ones
    occurrence: int = 1
    print: bool = False
    evaluate: bool = False
    path: str | None = None  # `w`
    print_first: bool = False  # `pe`: print before evaluating, where `print` prints after


class PlacedAlt(Alt):
    places: Sequence[int]  # where each alternative starts
    is_in_regex: bool  # then they all have the place of the whole


class PlacedRepeat(Repeat):
    at: int


def placed_choice(items: Sequence[Term], places: Sequence[int], is_in_regex: bool = False) -> PlacedAlt:
    choice = PlacedAlt(tuple(items))
    choice.places, choice.is_in_regex = places, is_in_regex
    return choice


def placed_repeat(term: Repeat, at: int) -> PlacedRepeat:
    repeat = PlacedRepeat(*term)
    repeat.at = at
    return repeat


def placed_regex(term: Term, at: int) -> Term:
    """The regex, with all its choices at one place. It may nest too deeply for recursion."""
    done: dict[int, Term] = {}
    for part in reversed(list(subterms(term))):
        if isinstance(part, Seq | Alt) and part.items:
            items = tuple(done.get(id(item), item) for item in part.items)
            is_choice = isinstance(part, Alt)
            done[id(part)] = placed_choice(items, [at] * len(items), True) if is_choice else Seq(items)
        elif isinstance(part, Repeat | Group):
            copy = part._replace(body=done.get(id(part.body), part.body))
            done[id(part)] = placed_repeat(copy, at) if isinstance(copy, Repeat) else copy
    return done.get(id(term), term)
