"""The one tree that regexes and Kleenex terms share. A regex is a term that only copies.

Flags are gone by this point: `i` has widened the sets, and `m` has chosen the assertions. The nodes
are named tuples because importing and building dataclasses would double a new spec's start-up; tell
them apart with `match` or `isinstance`, since `==` compares only their fields.
"""

from __future__ import annotations

from kleenpy.base.cursor import Facts
from kleenpy.base.tuples import NamedTuple
from kleenpy.regex.charset import CharSet

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import TypeAlias

# What an `Assert` asks. The text is a line script's pattern space, or a grammar's whole input.
TEXT_START, TEXT_END, LINE_START, LINE_END, WORD_EDGE, NOT_WORD_EDGE, WORD_START, WORD_END = range(8)


class Chars(NamedTuple):
    """Read one character of the set, and copy it."""

    chars: CharSet


class Seq(NamedTuple):
    items: tuple[Term, ...]


class Alt(NamedTuple):
    """A choice, the leftmost first. With no items it matches nothing."""

    items: tuple[Term, ...]


class Repeat(NamedTuple):
    body: Term
    least: int
    most: int | None
    greedy: bool = True


class Group(NamedTuple):
    """A capturing group. Numbers start at 1."""

    body: Term
    number: int


class Assert(NamedTuple):
    kind: int


class Look(NamedTuple):
    """Read nothing, and ask whether the body matches a text that starts here, or that ends here."""

    body: Term
    behind: bool = False
    negated: bool = False


class Atomic(NamedTuple):
    """Take the body's first match from here, and never try another."""

    body: Term


class Keep(NamedTuple):
    r"""`\K`: what has been read so far is no part of the match."""

    at: int


class Backref(NamedTuple):
    """Read again what a group took."""

    number: int
    ignore_case: bool


class Write(NamedTuple):
    text: bytes


class Mute(NamedTuple):
    """`~t`"""

    body: Term


class Kept(NamedTuple):
    r"""In Kleenex, the part of a regex before its `\K`, which is copied even under `~`."""

    body: Term
    at: int


class Call(NamedTuple):
    name: str
    at: int


class Redirect(NamedTuple):
    """`r@t`"""

    register: str
    body: Term


class Recall(NamedTuple):
    """`!r`"""

    register: str


class Assign(NamedTuple):
    """`[r <- a "text" b]`. `[r += a]` is `[r <- r a]`."""

    register: str
    parts: tuple[Recall | Write, ...]


class Approximate(NamedTuple):
    """`t<k>`"""

    body: Term
    errors: int
    at: int


Term: TypeAlias = (
    Chars | Seq | Alt | Repeat | Group | Assert | Look | Atomic | Keep | Backref
    | Write | Mute | Kept | Call | Redirect | Recall | Assign | Approximate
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
        if type(term) is Chars:
            continue
        if isinstance(term, (Seq, Alt)):
            pending += reversed(term.items)
        elif isinstance(term, (Repeat, Group, Look, Atomic, Mute, Kept, Redirect, Approximate)):
            pending.append(term.body)


def looks_around(term: Term) -> bool:
    """An atomic group counts, since it gives up a way out only if a better one fails further on."""
    return any(isinstance(part, Look | Atomic) for part in subterms(term))


def groups_in(term: Term) -> set[int]:
    return {part.number for part in subterms(term) if isinstance(part, Group)}


def lengths(term: Term) -> tuple[int, int | None]:
    """The fewest characters that a regex reads, and the most, or None if there is no bound."""
    found: dict[int, tuple[int, int | None]] = {}
    for part in reversed(list(subterms(term))):
        most: int | None
        least = most = 0
        if isinstance(part, Seq | Alt) and part.items:
            lows, highs = zip(*(found[id(item)] for item in part.items), strict=True)
            least = sum(lows) if isinstance(part, Seq) else min(lows)
            most = None if None in highs else sum(highs) if isinstance(part, Seq) else max(highs)
        elif isinstance(part, Repeat):
            least, most = found[id(part.body)]
            least *= part.least
            most = 0 if 0 in (most, part.most) else most and part.most and most * part.most
        elif isinstance(part, Group | Atomic):
            least, most = found[id(part.body)]
        elif isinstance(part, Chars | Backref):
            least, most = (1, 1) if isinstance(part, Chars) else (0, None)
        found[id(part)] = least, most
    return found[id(term)]


class Pattern(NamedTuple):
    term: Term
    groups: int  # not counting the whole match
    names: dict[str, int]
    at: int
    facts: Facts
    newline: int = 10  # the character that LINE_START and LINE_END look for: NUL for `M` under `-z`
    namesakes: dict[
        str, tuple[int, ...]
    ] = {}  # grok's groups that share a name, in the order in which they close


def is_field_name(name: str) -> bool:
    """Whether it may name a group of a grok pattern."""
    return bool(name) and all(each.isalnum() or each in "_.@-[]" for each in name)


class Case(NamedTuple):
    r"""`\U`, `\L` and `\E` hold until the next of the three; `\u` and `\l` change one character."""

    letter: str


class Filters:
    """A row of filters, with its number among a script's rows.

    The reference engine sets `run`, which takes the names, a text, and the newlines after the text's start.
    """

    run: Callable[[Sequence[str], bytes, int], bytes]

    def __init__(self, names: tuple[str, ...], number: int) -> None:
        self.names, self.number = names, number


class Filtered(NamedTuple):
    """Whichever of these groups took part last, through the filters if there are any."""

    groups: tuple[int, ...]
    filters: Filters | None


# Text, a group's number (0 for the whole match), a change of case, or a filtered group.
ReplacementPart: TypeAlias = bytes | int | Case | Filtered


class Substitute(NamedTuple):
    pattern: Pattern | None  # None: the last regex used, which only the run can tell
    replacement: tuple[ReplacementPart, ...]
    every: bool = False  # `g`: this occurrence and all later ones
    occurrence: int = 1
    print: bool = False
    evaluate: bool = False
    path: str | None = None  # `w`
    print_first: bool = False  # `pe`: print before evaluating, where `print` prints after

    def is_filtered(self) -> bool:
        return any(isinstance(part, Filtered) for part in self.replacement)


class PlacedAlt(Alt):
    """A choice that knows where in a grammar it was written. To all else it is a plain term."""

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
        elif isinstance(part, Repeat | Group | Atomic | Kept):
            copy = part._replace(body=done.get(id(part.body), part.body))
            done[id(part)] = placed_repeat(copy, at) if isinstance(copy, Repeat) else copy
    return done.get(id(term), term)
