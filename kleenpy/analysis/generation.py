"""Strings that meet several conditions, drawn uniformly (Veanes, "Applications of Symbolic Finite Automata").

The conditions become one minimal SFA. Counting the strings that each state accepts at each length
numbers them all, so a random number is a random string.
"""

from collections.abc import Iterator, Sequence
from random import Random

from kleenpy.analysis import utf8
from kleenpy.analysis.effort import Effort, Undecided
from kleenpy.analysis.matching import Matcher
from kleenpy.analysis.model import END, REJECT, Model, State, renamed
from kleenpy.analysis.splitting import Splitter
from kleenpy.analysis.subjects import Subject
from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.sft.symbolic import sfa, terms
from kleenpy.sft.symbolic.algebra import Ranges, minterms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.regions import Box
from kleenpy.sft.symbolic.sfa import SFA

_PRINTABLE = (0x20, 0x7F)
# From the plainest alphabet to the widest. The first that has any string of the length is used.
_ALPHABETS = [
    _PRINTABLE,
    charset.union(_PRINTABLE, charset.of("\t\n")),
    charset.ASCII,
    utf8.SCALARS,
    charset.TEXT,
]
_BITS_A_STEP = 1024  # Counts are kept, so their size is charged for.


class Strings:
    """All the strings of one length. `total` may be 0."""

    def __init__(self, automaton: SFA[CharSet], length: int, is_bytes: bool, work: Effort) -> None:
        self.length, self.is_bytes = length, is_bytes
        self.rows = [[(chars, charset.size(chars), to) for chars, to in row] for row in automaton.moves]
        self.counts = [[int(state in automaton.finals) for state in range(len(self.rows))]]
        for work.length in range(1, length + 1):
            shorter = self.counts[-1]
            self.counts.append([sum(size * shorter[to] for _, size, to in row) for row in self.rows])
            work.spend(1 + len(self.rows) // 8 + sum(map(int.bit_length, self.counts[-1])) // _BITS_A_STEP)
        self.total = self.counts[-1][0]

    def numbered(self, number: int) -> bytes:
        state, symbols = 0, []
        for counts in reversed(self.counts[:-1]):
            for chars, size, state in self.rows[state]:  # noqa: B020
                if number < size * counts[state]:
                    number, index = divmod(number, size)
                    symbols.append(_member(chars, index))
                    break
                number -= size * counts[state]
        return utf8.to_bytes(symbols, self.is_bytes)

    def draw(self, random: Random) -> bytes:
        return self.numbered(random.randrange(self.total))


def _member(chars: CharSet, index: int) -> int:
    for first, last in charset.ranges(chars):
        if index <= last - first:
            break
        index -= last - first + 1
    return first + index


def strings(
    conditions: Sequence[Subject], length: int | None, separator: str, work: Effort
) -> Strings | None:
    """Those of this length, or else the shortest, that lack the separator. None if there are none."""
    splitter = Splitter(work)
    try:
        models = [condition.model(splitter) for condition in conditions]
        is_bytes = all(model.reads_bytes for model in models)
        alphabet = charset.difference(charset.BYTES if is_bytes else charset.TEXT, charset.of(separator))
        meeting = SFA(Ranges(alphabet), (((alphabet, 0),),), frozenset([0]))
        # Regexes are cheap, and may leave far fewer characters for the programs to tell apart.
        for model in sorted(models, key=lambda model: not isinstance(model, Matcher)):
            used = charset.union(*(chars for row in meeting.moves for chars, _ in row))
            if acceptor := utf8.piped(splitter, [model], is_bytes).acceptor():
                meeting = sfa.minimize(sfa.product(meeting, _Domain(acceptor, used).automaton()))
        if not is_bytes:
            meeting = sfa.product(meeting, _Domain(utf8.Decoded(splitter), alphabet).automaton())
        if (shortest := sfa.shortest(meeting)) is None:
            return None
        for chars in _ALPHABETS:
            narrower = sfa.product(meeting, SFA(meeting.algebra, (((chars, 0),),), frozenset([0])))
            found = Strings(narrower, len(shortest) if length is None else length, is_bytes, work)
            if found.total:
                return found
    except OverBudget as reason:
        raise Undecided(str(reason)) from None
    return None


class _Domain:
    """The inputs that a model accepts. An SFA cannot look back, so its states must tell apart the
    symbols that the model remembers by every set that it later tests them against."""

    def __init__(self, model: Model, alphabet: CharSet) -> None:
        self.model, self.algebra = model, Ranges(alphabet)
        self.distinctions: dict[CharSet, None] = {}

    def automaton(self) -> SFA[CharSet]:
        self.model.splitter.effort.suspect(self.model.doubt)
        while True:
            known = len(self.distinctions)
            self.classes = [chars for chars, _ in minterms(self.algebra, list(self.distinctions))]
            start: tuple[State, Box] = self.model.start, ()
            automaton = sfa.build(self.algebra, start, self._moves, self._is_final)
            if len(self.distinctions) == known:
                return sfa.minimize(automaton)

    def _accepted(self, state: State, item: terms.Term, box: Box) -> Iterator[tuple[State, Box]]:
        remembered = len(box) - (item is not END)
        for after, written, part in self.model.moves(state, item, box):
            self.model.splitter.effort.spend(4)
            if part[:remembered] != box[:remembered]:
                self.distinctions.update(dict.fromkeys(part[:remembered]))
            elif REJECT not in written:
                yield after, part

    def _moves(self, at: tuple[State, Box]) -> Iterator[tuple[CharSet, tuple[State, Box]]]:
        state, box = at
        for chars in self.classes:
            for after, part in self._accepted(state, terms.symbol(len(box)), (*box, chars)):
                after, kept = renamed((after,), part)
                yield part[-1], (after[0], tuple(part[index] for index in kept))

    def _is_final(self, at: tuple[State, Box]) -> bool:
        return bool(list(self._accepted(at[0], END, at[1])))
