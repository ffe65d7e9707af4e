"""`kleen parse`: a regex as the grammar that writes its parse, or that reads a bit-code back.

A bit-code's grammar silences the regex and writes a bit at each side of each choice. Its inverse has
the same shape, with reading and writing swapped.
"""

from array import array
from collections.abc import Callable, Iterable

from kleenpy.base.settings import Settings
from kleenpy.base.source import Source
from kleenpy.languages.kleenex.grammar import Grammar
from kleenpy.languages.kleenex.lower import GrammarGraph
from kleenpy.regex import charset, opcodes, tree
from kleenpy.regex.charset import CharSet
from kleenpy.regex.nfst import Nfst, Step
from kleenpy.regex.parser import parse_regex
from kleenpy.regex.tree import NOTHING, Alt, Chars, Mute, Repeat, Seq, Term, Write

_BYTE_BASE = charset.INVALID_BYTES[0] - 0x80
_ESCAPES = {'"': b'\\"', "\\": b"\\\\", "\n": b"\\n", "\r": b"\\r", "\t": b"\\t"}


def parse_nfst(source: Source, form: str, settings: Settings) -> Nfst:
    """`form` is `bits`, `tree` or `decode`."""
    pattern, is_bytes = parse_regex(source, settings.bytes)
    term = {"bits": _Encoder, "tree": _Tree, "decode": _Decoder}[form](is_bytes).whole(pattern.term)
    grammar = Grammar(("main",), {"main": term}, {}, is_bytes, False, source)
    nfst = _Graph(grammar, settings).nfst("main", [] if form == "decode" else [(opcodes.WRITE, b"\n")])
    return nfst._replace(tags=opcodes.MEMBER_TAG + 1, places={})


class _Computed(tree.Redirect):
    """Read the body in silence, then run a step on what it read. Like `r@t`, no pass looks inside."""

    step: Step


def _computed(body: Term, kind: int, numbering: bytes) -> Term:
    term = _Computed("", body)
    term.step = kind, numbering
    return term


class _Graph(GrammarGraph):
    def _term(self, term: Term, after: int, muted: bool) -> int:
        if isinstance(term, _Computed):
            inside = self._term(term.body, self.act([term.step], after), True)
            return self.act([(opcodes.SET_TAG, opcodes.MEMBER_TAG)], inside)
        return super()._term(term, after, muted)


def _numbering(digit_bits: int, digits: int, ranges: Iterable[tuple[int, int]]) -> bytes:
    """As `sst/replay.py` reads it."""
    return array("i", [digit_bits, digits, *(number for pair in ranges for number in pair)]).tobytes()


class _Notation:
    def __init__(self, is_bytes: bool) -> None:
        self.is_bytes = is_bytes
        self._classes: dict[CharSet, Term] = {}

    def whole(self, term: Term) -> Term:
        return self.term(term)

    def term(self, term: Term) -> Term:
        raise NotImplementedError

    def once(self, chars: CharSet, make: Callable[[CharSet], Term]) -> Term:
        if chars not in self._classes:
            self._classes[chars] = make(chars) if chars else Alt(())
        return self._classes[chars]


class _Encoder(_Notation):
    def bit(self, bit: int) -> Term:
        return Write(b"%d" % bit)

    def assertion(self, term: Term) -> Term:
        return term

    def atomic(self, body: Term) -> Term:
        return tree.Atomic(body)

    def member(self, chars: CharSet) -> Term:
        if charset.size(chars) == 1:
            return Mute(Chars(chars))
        return _computed(Chars(chars), opcodes.WRITE_INDEX, self.numbering(chars))

    def numbering(self, chars: CharSet) -> bytes:
        if self.is_bytes:
            # The kernels know a byte from 128 up as one that is not UTF-8.
            high = charset.difference(chars, charset.ASCII)
            chars = *charset.intersection(chars, charset.ASCII), *(_BYTE_BASE + point for point in high)
        ranges, count = [], 0
        for first, last in charset.ranges(chars):
            ranges.append((first, count))
            count += last + 1 - first
        return _numbering(1, (count - 1).bit_length(), ranges)

    def term(self, term: Term) -> Term:
        match term:
            case Chars(chars):
                return self.once(chars, self.member)
            case Seq(items):
                return Seq(tuple(map(self.term, items)))
            case Alt(items) if items:
                rest = self.term(items[-1])
                for item in reversed(items[:-1]):
                    rest = self._either(self.term(item), rest)
                return rest
            case Repeat(body, least, most, greedy):
                body = self.term(body)
                return Seq((Repeat(body, least, least), self._more(body, most and most - least, greedy)))
            case tree.Group(body):
                return self.term(body)
            case tree.Atomic(body):
                return self.atomic(self.term(body))
            case tree.Assert() | tree.Look():
                return self.assertion(term)
        return term

    def _either(self, left: Term, right: Term) -> Term:
        return Alt((Seq((self.bit(0), left)), Seq((self.bit(1), right))))

    def _more(self, body: Term, most: int | None, greedy: bool) -> Term:
        if most is None:
            return Seq((Repeat(Seq((self.bit(not greedy), body)), 0, None, greedy), self.bit(greedy)))
        rest: Term = NOTHING
        for _ in range(most):
            again = Seq((body, rest))
            rest = self._either(again, NOTHING) if greedy else self._either(NOTHING, again)
        return rest


class _Decoder(_Encoder):
    def whole(self, term: Term) -> Term:
        newline, cr = (Chars(charset.of(character)) for character in "\n\r")
        return Seq((self.term(term), Mute(Alt((newline, Seq((cr, newline)), NOTHING)))))

    def bit(self, bit: int) -> Term:
        return Mute(Chars(charset.of("01"[bit])))

    def assertion(self, term: Term) -> Term:
        return NOTHING

    def atomic(self, body: Term) -> Term:
        return body

    def member(self, chars: CharSet) -> Term:
        greatest = charset.size(chars) - 1
        if not greatest:
            return Write(chr(chars[0]).encode("latin-1" if self.is_bytes else "utf-8", "surrogateescape"))
        # An index has no more than the greatest's bits: where that has a 1, a 0 frees all the rest.
        bits: Term = NOTHING
        either = Chars(charset.of("01"))
        for place in range(greatest.bit_length()):
            free = Repeat(either, place, place)
            if (greatest + 1) % (2 << place) == 0:
                bits = Seq((either, free))
            elif greatest >> place & 1:
                bits = Alt((Seq((self.bit(0), free)), Seq((self.bit(1), bits))))
            else:
                bits = Seq((self.bit(0), bits))
        return _computed(bits, opcodes.WRITE_MEMBER, self.numbering(chars))


class _Tree(_Notation):
    def term(self, term: Term) -> Term:
        match term:
            case Chars(chars):
                return self.once(chars, self._string)
            case Seq(items):
                parts = [part for item in items for part in (Write(b","), self.term(item))]
                return Seq((Write(b"["), *parts[1:], Write(b"]")))
            case Alt(items):
                sides = (
                    Seq((Write(b'{"alt":%d,"value":' % index), self.term(item)))
                    for index, item in enumerate(items)
                )
                return Seq((Alt(tuple(sides)), Write(b"}")))
            case Repeat(body):
                # A register holds the comma: a first round of its own would change which parse wins.
                each = Seq((tree.Recall("comma"), self.term(body), tree.Assign("comma", (Write(b","),))))
                rounds = term._replace(body=each)
                return Seq((Write(b'{"repeat":['), rounds, tree.Assign("comma", ()), Write(b"]}")))
            case tree.Group(body):
                return self.term(body)
            case tree.Atomic(body):
                return tree.Atomic(self.term(body))
        return Seq((term, Write(b"[]")))

    def _string(self, chars: CharSet) -> Term:
        """As in the bundled programs, a byte that is not UTF-8 becomes `\\u00XX`."""
        raw = charset.union((0, 0x20), (0x80, 0x100) if self.is_bytes else charset.INVALID_BYTES)
        named = charset.of("".join(_ESCAPES))
        sides: list[Term] = []
        if plain := charset.difference(chars, charset.union(raw, named)):
            sides.append(Chars(plain))
        for character, escape in _ESCAPES.items():
            if charset.contains(chars, ord(character)):
                sides.append(Seq((Mute(Chars(charset.of(character))), Write(escape))))
        if others := charset.intersection(chars, charset.difference(raw, named)):
            in_hex = _numbering(4, 4, [(0, 0), (_BYTE_BASE, 0)])
            sides.append(Seq((Write(b"\\u"), _computed(Chars(others), opcodes.WRITE_INDEX, in_hex))))
        return Seq((Write(b'"'), tree.choice(sides), Write(b'"')))
