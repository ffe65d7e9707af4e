r"""Reads a regex in which `%{NAME}` stands for a definition, into the one regex tree.

    %{INT:n:int} ms      is      (?<n>[-+]?[0-9]+) ms      with `n` marked as a number

Each definition has a reader of its own, so a fault is reported in its file. One with no fields is read once
and shared, and the size that it stands for is still counted, so a file of doublings meets a limit at once.

The groups that the user wrote are numbered first, so that `\1` does not depend on what definitions hold.
"""

from __future__ import annotations

from kleenpy.base import limits
from kleenpy.base.cursor import DIGITS, Facts
from kleenpy.base.source import PlacedError, Source, is_number, to_number
from kleenpy.base.tuples import NamedTuple
from kleenpy.languages.grok.library import Definition, is_name, nearest_name
from kleenpy.languages.grok.oniguruma import Oniguruma
from kleenpy.regex import tree
from kleenpy.regex.parser import Regex
from kleenpy.regex.reader import OpenGroup
from kleenpy.regex.tree import Pattern, Term

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping

_MOST_SHOWN = 16  # names of a chain
_IS_NUMBER = {"int": True, "float": True, "long": True, "double": True, "integer": True, "string": False}


class Field(NamedTuple):
    name: str
    group: int
    is_number: bool


class Piece(NamedTuple):
    """One item of a regex's outermost sequence. A group, or a `%{NAME}` with fields, has its own."""

    term: Term
    text: str
    parts: tuple[Piece, ...] = ()


class Grok(NamedTuple):
    pattern: Pattern
    fields: list[Field]  # in the order in which they open
    written_groups: int
    pieces: tuple[Piece, ...]


class _Expanded(NamedTuple):
    term: Term
    depth: int
    size: int
    pieces: tuple[Piece, ...]


class _Expansion:
    """What the readers of one regex and of its definitions share."""

    def __init__(self, library: Mapping[str, Definition], written_groups: int, has_lines: bool) -> None:
        self.library, self.groups, self.has_lines = library, written_groups, has_lines
        self.fields: list[Field] = []
        self.closed: list[int] = []  # groups
        self.chain: list[str] = []
        self.has_named_chain = False  # in the message of a fault
        self.size = 0
        self.known: dict[tuple[str, frozenset[str]], _Expanded] = {}
        self.facts = Facts()


def read_grok(plain: Regex, library: Mapping[str, Definition], has_lines: bool) -> Grok:
    """Read what the plain reader was about to. `has_lines` if a text may hold newlines."""

    def reader(kind: type[_Reader], written_groups: int) -> _Reader:
        made = kind(plain.source, plain.at, plain.end, plain.byte_mode, plain.flags)
        made.delimiter, made.expansion = plain.delimiter, _Expansion(library, written_groups, has_lines)
        return made

    try:
        written = reader(_GroupCounter, 0).read().groups
        pattern = (outer := reader(_Reader, written)).read()
    except PlacedError as error:
        error.is_certain = "%{" in plain.text[plain.at : plain.end]
        raise
    expansion, namesakes = outer.expansion, dict[str, tuple[int, ...]]()
    names = {field.group: field.name for field in expansion.fields}
    for group in filter(names.__contains__, expansion.closed):
        namesakes[names[group]] = *namesakes.get(names[group], ()), group
    pattern = pattern._replace(
        groups=expansion.groups,
        names={name: groups[-1] for name, groups in namesakes.items()},
        namesakes={name: groups for name, groups in namesakes.items() if len(groups) > 1},
        facts=pattern.facts.merge(expansion.facts),
    )
    return Grok(pattern, expansion.fields, written, outer.pieces())


def _ends_lazily(term: Term) -> bool:
    match term:
        case tree.Seq((*_, last)) | tree.Group(last):
            return _ends_lazily(last)
    return isinstance(term, tree.Repeat) and not term.greedy


def _shown(chain: list[str]) -> str:
    half = _MOST_SHOWN // 2
    return " -> ".join(chain if len(chain) <= _MOST_SHOWN else [*chain[:half], "...", *chain[-half:]])


class _Reader(Regex):
    expansion: _Expansion

    def __init__(self, source: Source, at: int, end: int, byte_mode: bool, flags: str) -> None:
        super().__init__(source, at, end, byte_mode, flags)
        self.first = at
        self.latest_starts: dict[int, int] = {}  # of the item being read, by its depth
        self.starts: dict[OpenGroup, list[int]] = {}  # of each group's items
        self.parts: dict[int, Piece] = {}  # by their place

    def step(self) -> None:
        self.skip_layout()
        at = self.latest_starts[len(self.open)] = self.at
        # `%{3}` is three percent signs.
        if self.sees("%{") and (self.peek(2).isalpha() or self.peek(2) == "_" or self.names_by_digit()):
            self.named_pattern(at)
        else:
            super().step()

    def names_by_digit(self) -> bool:
        name = self.text[self.at + 2 : self.end].partition("}")[0].partition(":")[0]
        return name in self.expansion.library or (is_name(name) and not is_number(name))

    def add(self, term: Term, depth: int = 0) -> None:
        super().add(term, depth)
        if len(starts := self.starts.setdefault(self.open[-1], [])) < len(self.open[-1].items):
            starts.append(self.latest_starts.get(len(self.open), self.at))

    def close_group(self, at: int) -> None:
        group = self.open[-1]
        super().close_group(at)
        if len(group.items) > 1 and not (group.opening or group.branches):
            parts = self.pieces_of(group, at if at > group.at else self.at)
            self.parts[group.at] = Piece(self.open[-1].items[-1], self.text[group.at : self.at], parts)

    def pieces(self) -> tuple[Piece, ...]:
        outermost = self.open[0]
        if outermost.branches:
            return (Piece(outermost.term(), self.text[self.first : self.end]),)
        return self.pieces_of(outermost, self.end)

    def pieces_of(self, group: OpenGroup, last_end: int) -> tuple[Piece, ...]:
        pieces, starts = [], self.starts.get(group, [])
        for term, start, end in zip(group.items, starts, [*starts[1:], last_end], strict=False):
            known = self.parts.get(start)
            pieces.append(known if known and known.term is term else Piece(term, self.text[start:end]))
        return tuple(pieces)

    def named_pattern(self, at: int) -> None:
        self.take("%{")
        name = self.take_until(":}")
        field = self.take_until("}") if self.take(":") else None
        if not (is_name(name) and self.take("}")):
            hint = "for the characters themselves, write `%\\{`"
            raise self.error(at, "expected `%{NAME}`, `%{NAME:field}` or `%{NAME:field:int}`", hint)
        if field is None:
            self.open_group(at, capturing=False)
        else:
            self.open_field(at, field)
        expanded = self.expanded(at, name)
        self.source.check_nesting(at, len(self.open) + expanded.depth)
        self.add(expanded.term, expanded.depth)
        self.close_group(at)
        self.parts[at] = Piece(self.open[-1].items[-1], self.text[at : self.at], expanded.pieces)

    def expanded(self, at: int, name: str) -> _Expanded:
        expansion, key = self.expansion, (name, frozenset(self.flags))
        if key in expansion.known:
            found = expansion.known[key]
            expansion.size += found.size
        else:
            before = expansion.groups, expansion.size
            found = self.read_definition(at, name)._replace(size=expansion.size - before[1])
            if expansion.groups == before[0] and not expansion.facts.backrefs:
                found = expansion.known[key] = found._replace(pieces=())
        if expansion.size > limits.SPEC_BYTES:
            message = f"written out, this is larger than the limit of {limits.SPEC_BYTES:,} bytes (1 MiB)"
            raise self.error(at, message)
        return found

    def read_definition(self, at: int, name: str) -> _Expanded:
        expansion, chain = self.expansion, self.expansion.chain
        expansion.has_named_chain = name in chain or name not in expansion.library
        if name in chain:
            raise self.error(at, f"the pattern `{name}` is defined by itself: {_shown([*chain, name])}")
        if name not in expansion.library:
            raise self.unknown_name(at, name)
        self.source.check_nesting(at, len(chain))
        source, start, end, final_blanks = expansion.library[name]
        reader = _DefinitionReader(source, start, end, self.byte_mode, self.flags + "m" * expansion.has_lines)
        reader.expansion, expansion.size = expansion, expansion.size + end - start
        chain.append(name)
        try:
            pattern = reader.read()
        except PlacedError as error:
            if not expansion.has_named_chain:
                expansion.has_named_chain = True
                error.message += f" (in {_shown(chain)})"
                error.args = (error.message,)
            error.at = at  # in the spec, by which its readings are compared
            raise
        chain.pop()
        expansion.facts = expansion.facts.merge(pattern.facts._replace(escaped_operator="", foreign=()))
        if final_blanks and "x" not in reader.flags:
            reader.add_final_blanks(final_blanks)
        return _Expanded(reader.open[0].term(), reader.open[0].deepest, 0, reader.pieces())

    def unknown_name(self, at: int, name: str) -> PlacedError:
        chain = self.expansion.chain
        way = f": {_shown([*chain, name])}" if chain else ""
        hint = f"the nearest name is `{nearest_name(name, self.expansion.library)}`; "
        hint += "`kleen list --patterns` shows the bundled ones, and --patterns adds a file"
        return self.error(at, f"no pattern is named `{name}`{way}", hint)

    def named_group(self, at: int, closer: str) -> None:
        field = self.take_until(closer + ")")
        if not self.take(closer):
            raise self.error(at, f"expected a group's name and `{closer}`, as in `(?<year>\\d+)`")
        self.open_field(at, field)

    def open_field(self, at: int, field: str) -> None:
        name, has_type, type_name = field.partition(":")
        if not tree.is_field_name(name):
            raise self.error(at, f"`{name}` cannot name a field", "use letters, digits and _ . @ - [ ]")
        is_number = bool(has_type) and self.is_number_type(at, type_name)
        self.expansion.fields.append(Field(name, self.open_capture(at), is_number))

    def is_number_type(self, at: int, type_name: str) -> bool:
        if type_name not in _IS_NUMBER:
            raise self.error(at, f"unknown type `{type_name}`", "a field may be `int` or `float`")
        return _IS_NUMBER[type_name]

    def open_capture(self, at: int) -> int:
        self.open_group(at, capturing=True)
        return self.groups

    def term_of(self, group: OpenGroup) -> Term:
        self.expansion.closed.append(group.number)
        return super().term_of(group)

    def reference(self, at: int, name: str) -> Term:
        groups = [field.group for field in self.expansion.fields if field.name == name]
        return self.reference_to(at, groups) if groups else super().reference(at, name)

    def reference_to(self, at: int, groups: list[int]) -> Term:
        """These groups exist, though this reader may not have counted them."""
        highest = self.highest_reference
        term = tree.choice([Regex.reference(self, at, str(group)) for group in reversed(groups)])
        self.highest_reference = highest
        return term


class _GroupCounter(_Reader):
    def expanded(self, at: int, name: str) -> _Expanded:
        return _Expanded(tree.NOTHING, 0, 0, ())

    def reference(self, at: int, name: str) -> Term:
        return tree.NOTHING


class _DefinitionReader(_Reader, Oniguruma):
    """Its plain groups capture only if it refers back to one by number."""

    def __init__(self, source: Source, at: int, end: int, byte_mode: bool, flags: str) -> None:
        super().__init__(source, at, end, byte_mode, flags)
        escapes = self.text[at:end].replace("\\\\", "").split("\\")[1:]
        self.has_references = any(each.startswith((*DIGITS[1:], "g", "k")) for each in escapes)
        self.own_groups: list[int] = []

    def add_final_blanks(self, text: str) -> None:
        """They are optional. But a lazy repetition before them would then stop at once, so it seeks them."""
        blanks, items = tree.sequence(list(map(self.literal, text))), self.open[0].items
        if items and _ends_lazily(items[-1]):
            items[-1] = tree.Alt((tree.Seq((items[-1], blanks)), items[-1]))
        else:
            self.latest_starts[1] = self.end
            self.add(tree.Repeat(blanks, 0, 1))

    def open_group(self, at: int, capturing: bool) -> None:
        if capturing and self.has_references:
            self.open_capture(at)
        else:
            super().open_group(at, capturing=False)

    def open_capture(self, at: int) -> int:
        super().open_group(at, capturing=False)
        number = self.open[-1].number = self.expansion.groups = self.expansion.groups + 1
        self.own_groups.append(number)
        return number

    def reference(self, at: int, name: str) -> Term:
        if not is_number(digits := name.removeprefix("-")):
            return super().reference(at, name)
        if not 0 < (number := to_number(digits)) <= len(self.own_groups):
            raise self.error(at, f"this back-reference is to `{name}`, and no group before it is that one")
        return self.reference_to(at, [self.own_groups[number - 1 if digits == name else -number]])

    def is_number_type(self, at: int, type_name: str) -> bool:
        """Logstash takes a type that it does not know for text."""
        return _IS_NUMBER.get(type_name, False)
