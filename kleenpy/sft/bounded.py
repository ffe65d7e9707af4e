"""An SST whose registers are bounded becomes an `st`, which is then explored like a BEK program's.

The SST is run on unknown symbols, a class at a time. What all its lanes agree on is written, and the rest
becomes the state: constants as they are, and each unknown symbol as a register. `~/cat/ "dog"` needs none.

Over `bytes` the result does just what the NFST does to any stream. `unicode` is for input that is known
to be valid. `text` adds the invalid bytes as characters; it is the easiest to read, but does not compose,
since two such bytes that are written side by side may be one character to the next stage.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from kleenpy.regex import charset, opcodes
from kleenpy.regex.charset import CharSet
from kleenpy.regex.nfst import Nfst
from kleenpy.sft.alphabets import NO_PARSE, SYMBOLS
from kleenpy.sft.characters import HIGH_BYTES, Characters, Prefix
from kleenpy.sft.lanes import Lane, Replay, Text
from kleenpy.sft.machine import Numbering, Rule, State, Transducer
from kleenpy.sft.symbolic import budgets, terms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.regions import box_term
from kleenpy.sft.symbolic.terms import Term
from kleenpy.sst import layout
from kleenpy.sst.explicit import Sst, Threads

_SHORTEST_SHIFT = 3


class _Run(NamedTuple):
    """A rejected run has no lanes. `unread` has the symbols of `prefix`."""

    threads: Threads
    lanes: tuple[Lane, ...]
    is_open: bool  # the SST must still read END
    prefix: Prefix
    unread: Text = ()
    written: Text = ()


def bounded_machine(nfst: Nfst, alphabet: str, steps: int = budgets.SST_STEPS) -> Transducer:
    """It reads and writes `alphabet`, or bytes if the NFST does. Raises `OverBudget` with the reason."""
    return _Explorer(Sst(nfst), "bytes" if nfst.reading.is_bytes else alphabet, steps).machine()


class _Explorer:
    def __init__(self, sst: Sst, alphabet: str, steps: int) -> None:
        self.sst, self.alphabet, self.steps, self.steps_taken = sst, alphabet, steps, 0
        is_bytes = sst.nfst.reading.is_bytes
        self.characters = Characters(sst.classes, SYMBOLS[alphabet], alphabet == "bytes" and not is_bytes)
        self.replay = Replay(alphabet, is_bytes)
        kinds = {kind for steps in sst.actions for kind, _ in steps}
        self.changes_case = not kinds.isdisjoint((opcodes.SET_CASE, opcodes.SET_NEXT_CASE))
        self.number = Numbering(_Run(sst.start, (Lane(),), sst.nfst.is_grammar, self.characters.start))

    def machine(self) -> Transducer:
        states = [State(self._rules(run), (self._finalizer(run),)) for run in self.number]
        count = max((len(rule.updates) for state in states for rule in state), default=0)

        def padded(rule: Rule) -> Rule:
            spare = 0 if rule.target is None else count - len(rule.updates)
            return replace(rule, updates=rule.updates + (terms.FALSE,) * spare)

        names = tuple(f"held{index + 1}" for index in range(count))
        full = tuple(state.map(padded) for state in states)
        return Transducer("st", self.alphabet, self.alphabet, full, names, (0,) * count)

    def _rules(self, run: _Run) -> tuple[Rule, ...]:
        found: dict[Rule, list[CharSet]] = {}
        for chars, after in self._ways(run, SYMBOLS[self.alphabet]):
            found.setdefault(self._rule(after), []).append(chars)
        *tested, (last, _) = _with_shifts({rule: charset.union(*sets) for rule, sets in found.items()})
        return (*(replace(rule, guard=box_term((chars,))) for rule, chars in tested), last)

    def _ways(self, run: _Run, within: CharSet) -> Iterator[tuple[CharSet, _Run]]:
        """Sets that partition `within`, each with where its symbols lead."""
        edges = run.prefix.edges
        if not run.unread and self._ignores_sequences(run):
            low = [(chars, way) for chars, way in edges if chars[0] < HIGH_BYTES[0]]
            edges = (*low, (HIGH_BYTES, min(self.characters.invalid)))
        for whole, way in edges:
            for chars in self._parts(charset.intersection(whole, within)):
                symbol = terms.constant(chars[0]) if charset.size(chars) == 1 else terms.symbol()
                if isinstance(way, Prefix):
                    self._spend(1)
                    yield chars, run._replace(prefix=way, unread=(*run.unread, symbol))
                else:
                    yield chars, self._read(run, way, (*run.unread, symbol))
        if run.unread:
            others = charset.difference(within, charset.union(*(chars for chars, _ in edges)))
            yield from self._ways(self._broken_off(run), others)

    def _parts(self, chars: CharSet) -> list[CharSet]:
        """A change of case is worked out on constants, so there small sets are taken a member at a time."""
        limit = HIGH_BYTES[self.sst.nfst.reading.is_bytes]
        if self.changes_case and chars and chars[-1] <= limit:
            return [charset.single(point) for point in charset.members(chars)]
        return [chars] if chars else []

    def _ignores_sequences(self, run: _Run) -> bool:
        """Whether each UTF-8 sequence does here what its bytes would alone, so that none need be decoded."""
        characters = self.characters
        if not characters.wide or len(characters.invalid) > 1 or self.changes_case:
            return False
        for symbol, length in sorted(characters.wide):
            apart, sequence = run, tuple(map(terms.symbol, range(length)))
            for byte in sequence:
                apart = self._read(apart, min(characters.invalid), (byte,))
            if apart != self._read(run, symbol, sequence):
                return False
        return True

    def _broken_off(self, run: _Run) -> _Run:
        for symbol, term in zip(run.prefix.alone, run.unread, strict=True):
            run = self._read(run, symbol, (term,))
        return run

    def _read(self, run: _Run, symbol: int, character: Text) -> _Run:
        move = self.sst.move(run.threads, symbol) if run.lanes else None
        if move is None:
            return _Run((), (), False, self.characters.start, (), run.written)
        self._spend(len(move.updates))
        updates = move.updates[:1] if symbol == layout.END else move.updates
        lanes = [self.replay.updated(run.lanes[update.parent], update, character) for update in updates]
        stem = lanes[0].outputs[0]
        for lane in lanes[1:]:
            pairs = enumerate(zip(stem, lane.outputs[0], strict=False))
            stem = stem[: next((at for at, (a, b) in pairs if a is not b), len(lane.outputs[0]))]
        rest = (lane._replace(outputs=(lane.outputs[0][len(stem) :], *lane.outputs[1:])) for lane in lanes)
        is_open = symbol not in (layout.CRLF, layout.TERMINATOR)
        return _Run(move.target, tuple(rest), is_open, self.characters.start, (), run.written + stem)

    def _spend(self, steps: int) -> None:
        self.steps_taken += steps
        if self.steps_taken > self.steps:
            raise OverBudget(f"exploring its SST takes more than {self.steps:,} steps")

    def _rule(self, run: _Run) -> Rule:
        """The rule that leads to this run, less its guard."""
        if not run.lanes:
            return Rule(terms.TRUE, run.written, rejects=NO_PARSE)
        texts = [*(text for lane in run.lanes for text in lane.texts()), run.unread]
        held = dict.fromkeys(term for text in texts for term in text if not term.is_constant)
        if len(held) > budgets.LOOKBACK:
            raise OverBudget(f"its SST holds more than {budgets.LOOKBACK} symbols of the input")
        names = {term: terms.register(index) for index, term in enumerate(held)}
        lanes = tuple(lane.renamed(names) for lane in run.lanes) if held else run.lanes
        unread = tuple(names.get(term, term) for term in run.unread)
        target = self.number(run._replace(lanes=lanes, unread=unread, written=()))
        return Rule(terms.TRUE, run.written, target, tuple(held))

    def _finalizer(self, run: _Run) -> Rule:
        run = self._broken_off(run)
        run = self._read(run, layout.END, ()) if run.is_open else run
        return Rule(terms.TRUE, run.written, rejects="" if run.lanes else NO_PARSE, reads=0)


def _with_shifts(rules: dict[Rule, CharSet]) -> list[tuple[Rule, CharSet]]:
    """Rules that each turn one symbol into one other, all by the same distance, become one: `c + 13`."""
    shifts: dict[Rule, list[Rule]] = {}
    for rule, chars in rules.items():
        if charset.size(chars) == 1 and len(rule.outputs) == 1 and rule.outputs[0].is_constant:
            shifts.setdefault(replace(rule, outputs=(_shift(rule.outputs[0].value - chars[0]),)), []).append(
                rule
            )
    for shift, members in shifts.items():
        if len(members) >= _SHORTEST_SHIFT or shift in rules:
            rules[shift] = charset.union(rules.get(shift, ()), *map(rules.pop, members))
    return sorted(rules.items(), key=lambda pair: (charset.size(pair[1]), pair[1]))


def _shift(distance: int) -> Term:
    return terms.binary("-" if distance < 0 else "+", terms.symbol(), terms.constant(abs(distance)))
