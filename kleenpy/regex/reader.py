"""What the regex dialects share: the tree's assembly, its limits, and literal characters.

Open groups are a list, not Python's stack, so the depth of a regex costs no recursion.
"""

from kleenpy.base.cursor import CONTROL_ESCAPES, DIGITS, Cursor
from kleenpy.base.source import Source, encode, to_number
from kleenpy.regex import charset, tree, unicode
from kleenpy.regex.charset import CharSet
from kleenpy.regex.tree import Chars, Group, Pattern, Repeat, Term, Write

REPEATS = {"*": (0, None), "+": (1, None), "?": (0, 1)}
WORD_ASSERTIONS = {"b": tree.WORD_EDGE, "B": tree.NOT_WORD_EDGE, "<": tree.WORD_START, ">": tree.WORD_END}
_PLAIN_LITERALS: dict[tuple[str, bool, bool], Term] = {}


class OpenGroup:
    def __init__(self, at: int, number: int, outer_flags: str) -> None:
        self.at = at
        self.number = number  # 0 if it does not capture
        self.outer_flags = outer_flags
        self.opening = ""  # such as `?=`, for a group that does more than to group
        self.branches: list[Term] = []
        self.items: list[Term] = []
        self.deepest = 0

    def term(self) -> Term:
        return tree.choice([*self.branches, self.branch()])

    def branch(self) -> Term:
        pairs = zip(self.items, [*self.items[1:], tree.NOTHING], strict=False)
        return tree.sequence([item.body if _is_needless(item, after) else item for item, after in pairs])  # type: ignore[union-attr]


def _is_needless(item: Term, after: Term) -> bool:
    """Whether it is an atomic group that has nothing to give back, or nothing that could be read next."""
    if not isinstance(item, tree.Atomic):
        return False
    if isinstance(body := item.body, Repeat) and body.greedy and isinstance(body.body, Chars):
        first = _first_read(after)
        if first and not charset.intersection(first.chars, body.body.chars):
            return True
    return not any(
        isinstance(part, tree.Alt) or (isinstance(part, Repeat) and part.least != part.most)
        for part in tree.subterms(body)
    )


def _first_read(term: Term) -> Chars | None:
    """A read that must succeed where the term starts, if one is easily seen."""
    while True:
        match term:
            case tree.Seq((term, *_)) | Group(term) | tree.Atomic(term) | tree.Look(term, False, False):
                pass
            case Repeat(body, least) if least:
                term = body
            case _:
                return term if isinstance(term, Chars) else None


class RegexReader(Cursor):
    """A dialect defines `step`, which reads one piece of syntax and calls the methods below."""

    def __init__(self, source: Source, at: int, end: int, byte_mode: bool, flags: str) -> None:
        super().__init__(source, at, end, byte_mode)
        self.flags = flags
        self.universe = unicode.universe(byte_mode)
        self.groups = 0
        self.names: dict[str, int] = {}
        self.open = [OpenGroup(at, 0, flags)]
        self.last_depth = 0  # how deeply the latest item nests
        self.repeated = False  # the latest item ends in a repetition operator
        self.literals: dict[tuple[str, bool, bool], Term] = {}
        self.shared_literals = _PLAIN_LITERALS

    def step(self) -> None:
        raise NotImplementedError

    def read(self) -> Pattern:
        start = self.place(self.at)
        while self.at < self.end:
            self.step()
        if len(self.open) > 1:
            raise self.error(self.open[-1].at, "this group is never closed")
        return Pattern(self.open[0].term(), self.groups, self.names, start, self.facts)

    def add(self, term: Term, depth: int = 0) -> None:
        group = self.open[-1]
        group.items.append(term)
        if depth > group.deepest:
            group.deepest = depth
        self.last_depth, self.repeated = depth, False

    def open_group(self, at: int, capturing: bool) -> None:
        self.source.check_nesting(self.place(at), len(self.open))
        self.groups += capturing
        self.open.append(OpenGroup(at, self.groups if capturing else 0, self.flags))

    def close_group(self, at: int) -> None:
        if len(self.open) == 1:
            raise self.error(at, "this parenthesis closes no group")
        group = self.open.pop()
        self.flags = group.outer_flags
        self.add(self.term_of(group), group.deepest + 1)

    def term_of(self, group: OpenGroup) -> Term:
        return Group(group.term(), group.number) if group.number else group.term()

    def next_branch(self) -> None:
        group = self.open[-1]
        group.branches.append(group.branch())
        group.items = []

    def repeat(self, at: int, least: int, most: int | None, greedy: bool = True) -> None:
        """Repeat the latest item. A repetition of a repetition nests as a group would."""
        depth = self.last_depth + self.repeated
        self.source.check_counts(self.place(at), least, most)
        self.source.check_nesting(self.place(at), len(self.open) - 1 + depth)
        self.add(Repeat(self.open[-1].items.pop(), least, most, greedy), depth)
        self.repeated = True

    def counts(self, closer: str) -> tuple[int, int | None] | None:
        """Read `n`, `n,`, `,m` or `n,m` and the closer; or nothing, if that is not what follows."""
        start = self.at
        least = self.padded_digits()
        comma = self.take(",")
        most = self.padded_digits() if comma else least
        if (least or comma) and self.take(closer):
            return to_number(least), to_number(most) if most else None
        self.at = start
        return None

    def padded_digits(self) -> str:
        return self.take_while(DIGITS)

    def folded(self, chars: CharSet) -> CharSet:
        return unicode.fold(chars, self.byte_mode) if "i" in self.flags else chars

    def negated(self, chars: CharSet) -> CharSet:
        return charset.difference(self.universe, chars)

    def points(self, character: str) -> list[int]:
        """What a character of the spec is to the machine: itself, or in byte mode its bytes."""
        self.note(character)
        return list(encode(character)) if self.byte_mode else [ord(character)]

    def literal(self, character: str) -> Term:
        key = character, "i" in self.flags, self.byte_mode
        # One that `note` ignores is shared by all regexes, since a script may have thousands.
        if key in self.shared_literals:
            return self.shared_literals[key]
        if key not in self.literals:
            sets = [self.folded(charset.single(point)) for point in self.points(character)]
            self.literals[key] = tree.sequence([Chars(chars) for chars in sets])
            if " " <= character <= "~":
                self.shared_literals[key] = self.literals[key]
        return self.literals[key]

    def span(self, at: int, first: int, last: int) -> CharSet:
        if last < first:
            message = f"the range `{self.text[at : self.at]}` runs backwards"
            raise self.error(at, message, "for a `-` itself, put it last in the class")
        return charset.intersection((first, last + 1), self.universe)


class TermText(Cursor):
    """The inside of a quoted constant."""

    def term(self) -> Term:
        pieces = [self.take_until("\\")]
        while self.take("\\"):
            at, letter = self.at - 1, self.next()
            if letter == "x":
                braced = self.sees("{")
                character = self.code_point(at, 2)
                pieces.append(character if braced else self.named_byte(ord(character)))
            elif letter in '\\"ntrvf':
                pieces.append(CONTROL_ESCAPES.get(letter, letter))
            else:
                hint = 'the escapes are \\\\ \\" \\n \\t \\r \\v \\f and \\xNN'
                raise self.error(at, f"unknown escape `\\{letter}` in text", hint)
            pieces.append(self.take_until("\\"))
        self.note("".join(pieces))
        return Write(encode("".join(pieces)))
