r"""Between bytes and characters, as the engine passes from one to the other.

Text is decoded again between any two programs, since `s/x//` makes one character of `\xC3x\xA9`.
"""

from collections.abc import Iterable, Iterator, Sequence

from kleenpy.analysis.model import END, Chain, Items, Model, Move, State
from kleenpy.analysis.splitting import Splitter
from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.sft.symbolic import terms
from kleenpy.sft.symbolic.regions import Box
from kleenpy.sft.symbolic.terms import Term, binary, constant

ESCAPE = 0xDC00  # added to a byte that stands among characters
SCALARS = charset.difference(charset.TEXT, charset.INVALID_BYTES)
_LENGTHS: list[tuple[int, int, CharSet]] = [
    (2, 0xC0, (0x80, 0x800)),
    (3, 0xE0, (0x800, 0xD800, 0xE000, 0x10000)),
    (4, 0xF0, (0x10000, charset.END)),
]

# For each state of a decoder, the bytes that carry a sequence on and the state after. 0 is the start.
_TAIL = (0x80, 0xC0)
_SEQUENCES: list[list[tuple[CharSet, int]]] = [
    [
        ((0xC2, 0xE0), 1), ((0xE1, 0xED, 0xEE, 0xF0), 2), ((0xF1, 0xF4), 3),
        ((0xE0, 0xE1), 4), ((0xED, 0xEE), 5), ((0xF0, 0xF1), 6), ((0xF4, 0xF5), 7),
    ],
    [(_TAIL, 0)], [(_TAIL, 1)], [(_TAIL, 2)],
    [((0xA0, 0xC0), 1)], [((0x80, 0xA0), 1)], [((0x90, 0xC0), 2)], [((0x80, 0x90), 2)],
]  # fmt: skip


def _choices(state: int) -> list[tuple[CharSet, bool, int]]:
    """A partition of the characters: whether each part carries the sequence on, and the state after."""
    left, choices = charset.TEXT, []
    for carries_on, rows in ((True, _SEQUENCES[state] if state else []), (False, _SEQUENCES[0])):
        for values, after in rows:
            choices.append((tuple(ESCAPE + value for value in values), carries_on, after))
            left = charset.difference(left, choices[-1][0])
    return [(left, False, 0), *choices]


_CHOICES = [_choices(state) for state in range(len(_SEQUENCES))]


def escaped(byte: Term) -> Term:
    return binary("+", byte, constant(ESCAPE))


def encodings(splitter: Splitter, character: Term, box: Box) -> Iterator[tuple[Items, Box]]:
    for part in splitter.within(character, charset.ASCII, box):
        yield (character,), part
    for length, lead, chars in _LENGTHS:
        for part in splitter.within(character, chars, box):
            first, *rest = (binary(">>", character, constant(6 * n)) for n in reversed(range(length)))
            tails = (binary("|", binary("&", bits, constant(0x3F)), constant(0x80)) for bits in rest)
            yield (binary("|", first, constant(lead)), *tails), part
    for part in splitter.within(character, charset.INVALID_BYTES, box):
        yield (binary("-", character, constant(ESCAPE)),), part


class Encoder(Model):
    writes_bytes = True

    def step(self, state: State, item: Term, box: Box) -> Iterable[Move]:
        if item is END:
            return [(state, (END,), box)]
        return [(state, data, part) for data, part in encodings(self.splitter, item, box)]


class Escaper(Model):
    """Bytes as characters, one for one."""

    reads_bytes = True

    def step(self, state: State, item: Term, box: Box) -> Iterable[Move]:
        if item is END:
            return [(state, (END,), box)]
        parts = self.splitter.cases(terms.member(item, charset.ASCII), box)
        return [(state, (item if is_ascii else escaped(item),), part) for part, is_ascii in parts]


class Joiner(Model):
    """Makes one character of single bytes that are its encoding."""

    start = (0, ())
    joins = True

    def step(self, state: State, item: Term, box: Box) -> Iterator[Move]:
        place, held = state
        if item is END:
            yield self.start, (*held, END), box
            return
        for chars, carries_on, after in _CHOICES[place]:
            for part in self.splitter.within(item, chars, box):
                if carries_on and after:
                    yield (after, (*held, item)), (), part
                elif carries_on:
                    yield self.start, (_joined((*held, item)),), part
                else:
                    yield ((after, (item,)), held, part) if after else (self.start, (*held, item), part)


def _joined(sequence: Items) -> Term:
    point = binary("&", sequence[0], constant(0x7F >> len(sequence)))
    for byte in sequence[1:]:
        point = binary("|", binary("<<", point, constant(6)), binary("&", byte, constant(0x3F)))
    return point


class Decoded(Model):
    """Copies what some bytes decode to, and has no move for any other characters."""

    def step(self, state: State, item: Term, box: Box) -> Iterator[Move]:
        if item is END:
            yield 0, (END,), box
            return
        for chars, carries_on, after in _CHOICES[state]:
            if after or not carries_on:
                yield from ((after, (item,), part) for part in self.splitter.within(item, chars, box))


def piped(splitter: Splitter, models: Sequence[Model], reads_bytes: bool) -> Chain:
    """The models as a pipeline, whose input is bytes or else decoded text."""
    row: list[Model] = []
    is_spliced = False
    for model in models:
        is_bytes = row[-1].writes_bytes if row else reads_bytes
        if model.reads_bytes and not is_bytes:
            row.append(Encoder(splitter))
        elif is_bytes and not model.reads_bytes:
            row.append(Escaper(splitter))
        is_spliced |= is_bytes
        if is_spliced and model.sees_characters and not model.reads_bytes:
            row.append(Joiner(splitter))
            is_spliced = False
        row.append(model)
        is_spliced |= model.splices
    return Chain(splitter, row, reads_bytes)


def to_bytes(symbols: Iterable[int], is_bytes: bool) -> bytes:
    return bytes(symbols) if is_bytes else "".join(map(chr, symbols)).encode("utf-8", "surrogateescape")


def is_decoded(symbols: Sequence[int]) -> bool:
    return len(to_bytes(symbols, False).decode("utf-8", "surrogateescape")) == len(symbols)


def has_single_bytes(text: bytes) -> bool:
    return text.decode("utf-8", "ignore").encode() != text
