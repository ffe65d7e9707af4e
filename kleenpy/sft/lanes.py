"""What a lane of an SST holds, with terms for the symbols that are not known: replay, done symbolically."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from kleenpy.regex import charset, opcodes
from kleenpy.regex.nfst import COUNT, Step
from kleenpy.sft.alphabets import SYMBOLS
from kleenpy.sft.symbolic import terms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.terms import Term
from kleenpy.sst.compile import simple_case
from kleenpy.sst.explicit import Update

Text: TypeAlias = tuple[Term, ...]
Named: TypeAlias = tuple[tuple[int, Text], ...]


class Lane(NamedTuple):
    """`outputs` has what is not yet written, then what each `r@t` under way has gathered."""

    outputs: tuple[Text, ...] = ((),)
    registers: Named = ()
    open_groups: Named = ()
    groups: Named = ()
    case: int = opcodes.SAME_CASE
    next_case: int = opcodes.SAME_CASE

    def texts(self) -> Iterator[Text]:
        yield from self.outputs
        yield from (text for _, text in self.registers + self.open_groups + self.groups)

    def renamed(self, names: dict[Term, Term]) -> "Lane":
        def each(text: Text) -> Text:
            return tuple([names.get(term, term) for term in text])

        registers, open_groups, groups = (
            tuple((number, each(text)) for number, text in named)
            for named in (self.registers, self.open_groups, self.groups)
        )
        return Lane(tuple(map(each, self.outputs)), registers, open_groups, groups, self.case, self.next_case)


class Replay:
    """A term stands for one symbol of `alphabet`. `is_bytes` says that the program's characters are bytes."""

    def __init__(self, alphabet: str, is_bytes: bool) -> None:
        self.alphabet, self.is_bytes = alphabet, is_bytes
        self._constants: dict[bytes, Text] = {}

    def updated(self, lane: Lane, update: Update, character: Text) -> Lane:
        lane = self._run(lane, update.before)
        if lane.open_groups:
            lane = lane._replace(open_groups=tuple((n, text + character) for n, text in lane.open_groups))
        return self._run(self._write(lane, character) if update.copies else lane, update.after)

    def _run(self, lane: Lane, steps: Sequence[Step]) -> Lane:
        for kind, value in steps:
            if isinstance(value, bytes):
                lane = self._write(lane, self._constant(value))
            elif kind != COUNT:
                lane = self._step(lane, kind, value)
        return lane

    def _step(self, lane: Lane, kind: int, value: int) -> Lane:
        match kind:
            case opcodes.SET_TAG if value % 2:
                return lane._replace(
                    open_groups=_with(lane.open_groups, value, ()), groups=_without(lane.groups, value)
                )
            case opcodes.SET_TAG:
                groups = _with(lane.groups, value - 1, dict(lane.open_groups).get(value - 1, ()))
                return lane._replace(open_groups=_without(lane.open_groups, value - 1), groups=groups)
            case opcodes.WRITE_SPAN:
                return self._write(lane, dict(lane.groups).get(value, ()))
            case opcodes.CLEAR_TAGS:
                return lane._replace(open_groups=(), groups=())
            case opcodes.SET_CASE:
                return lane._replace(case=value)
            case opcodes.SET_NEXT_CASE:
                return lane._replace(next_case=value)
            case opcodes.PUSH:
                return lane._replace(outputs=(*lane.outputs, ()))
            case opcodes.POP:
                registers = tuple(each for each in _with(lane.registers, value, lane.outputs[-1]) if each[1])
                return lane._replace(outputs=lane.outputs[:-1], registers=registers)
            case opcodes.RECALL:
                text = dict(lane.registers).get(value, ())
                return self._write(lane._replace(registers=_without(lane.registers, value)), text)
        raise OverBudget("it writes more than text")

    def _constant(self, text: bytes) -> Text:
        if text not in self._constants:
            points = (
                text if self.alphabet == "bytes" else [*map(ord, text.decode("utf-8", "surrogateescape"))]
            )
            if not all(charset.contains(SYMBOLS[self.alphabet], point) for point in points):
                raise OverBudget("it writes bytes that are not UTF-8")
            self._constants[text] = tuple(map(terms.constant, points))
        return self._constants[text]

    def _write(self, lane: Lane, text: Text) -> Lane:
        if text and (lane.case or lane.next_case):
            cases = [lane.next_case or lane.case, *[lane.case] * (len(text) - 1)]
            text, lane = tuple(map(self._in_case, text, cases)), lane._replace(next_case=opcodes.SAME_CASE)
        return lane._replace(outputs=(*lane.outputs[:-1], lane.outputs[-1] + text))

    def _in_case(self, term: Term, case: int) -> Term:
        is_high = term.value >= 0x80
        if not case or (term.is_constant and is_high and self.is_bytes):
            return term
        if not term.is_constant or (is_high and self.alphabet == "bytes"):
            raise OverBudget("it changes the case of characters beyond ASCII")
        return terms.constant(ord(simple_case(chr(term.value), case)))


def _without(named: Named, number: int) -> Named:
    return tuple(each for each in named if each[0] != number)


def _with(named: Named, number: int, text: Text) -> Named:
    return tuple(sorted((*_without(named, number), (number, text)), key=lambda each: each[0]))
