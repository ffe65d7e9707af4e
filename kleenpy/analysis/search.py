"""A shortest input on which two models differ, or the proof that there is none.

The two run side by side on unknown symbols, breadth first. What they and their delay no longer
mention is forgotten, so there are finitely many configurations, and meeting them all is the proof.
Once a pair of states has had two different delays it needs no third: whatever ends the input from
there, one of the two gives a counterexample. That also stops wrong guesses from running on for ever.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import inf
from typing import NamedTuple

from kleenpy.analysis import delays, utf8
from kleenpy.analysis.delays import DIFFERENT, MAYBE_DIFFERENT, Delay, Delays
from kleenpy.analysis.effort import Undecided
from kleenpy.analysis.model import END, REJECT, Chain, Model, State, remembered, renamed
from kleenpy.analysis.splitting import plainness, readable
from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.sft.symbolic import terms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.regions import Box
from kleenpy.sft.symbolic.terms import Term

_LEFT_REJECTS, _RIGHT_REJECTS = "left rejects", "right rejects"
_plainness = lru_cache(4096)(plainness)


class Witness(NamedTuple):
    data: bytes
    is_shortest: bool = True


class _Configuration(NamedTuple):
    states: State
    delay: Delay
    box: Box
    before: "_Configuration | None" = None
    taken: Box = ()  # the box of `before` as the step narrowed it, and then the symbol read
    kept: tuple[int, ...] = ()  # where each symbol of `box` is in `taken`


def difference(left: Model, right: Model, one_way: bool, compares_output: bool = True) -> Witness | None:
    """Under `one_way`, an input that the left rejects does not count. Raises `Undecided`."""
    splitter, is_bytes = left.splitter, left.reads_bytes
    splitter.effort.suspect(left.doubt or right.doubt)
    if compares_output and left.writes_bytes != right.writes_bytes:
        left, right = (
            Chain(splitter, [side, utf8.Escaper(splitter)], is_bytes) if side.writes_bytes else side
            for side in (left, right)
        )
    anything = Chain(splitter, [], is_bytes)

    def search(inputs: Model, alphabet: CharSet, longest: float = inf) -> tuple[list[int] | None, bool]:
        searching = _Search((inputs, left, right), alphabet, one_way, compares_output)
        symbols = searching.run(longest)
        return symbols, symbols is None or len(symbols) <= searching.sure_below

    def search_text(longest: float = inf) -> tuple[list[int] | None, bool]:
        """Any row of characters is cheaper to search than just those that bytes decode to."""
        symbols, is_shortest = search(anything, charset.TEXT, longest)
        if symbols is None or utf8.is_decoded(symbols):
            return symbols, is_shortest
        return search(utf8.Decoded(splitter), charset.TEXT, longest)

    if is_bytes:
        symbols, is_shortest = search(anything, charset.BYTES)
    elif not (left.joins or right.joins):
        symbols, is_shortest = search_text()
    else:
        # Bytes that may join into characters cost far more than the rest, so they come last.
        symbols, is_shortest = search(anything, utf8.SCALARS)
        splitter.effort.suspect(
            "there is no counterexample in valid UTF-8, but invalid input has too many cases"
        )
        try:
            shorter = search_text(inf if symbols is None else len(symbols) - 1)
            symbols, is_shortest = (symbols, is_shortest) if shorter[0] is None else shorter
        except Undecided:
            if symbols is None:
                raise
            is_shortest = False
    return None if symbols is None else Witness(utf8.to_bytes(symbols, is_bytes), is_shortest)


class _Search:
    def __init__(
        self, models: tuple[Model, Model, Model], alphabet: CharSet, one_way: bool, compares_output: bool
    ) -> None:
        """The first model has a move for just the inputs that are to be searched."""
        self.models, self.alphabet, left = models, alphabet, models[1]
        self.one_way, self.compares_output = one_way, compares_output
        self.effort = left.splitter.effort
        self.delays = Delays(left.splitter, left.writes_bytes)
        self.seen: set[tuple[State, Delay, Box]] = set()
        self.exhausted: set[tuple[State, Box]] = set()
        self.signatures: dict[tuple[State, Box], list[tuple[int, int, bytes | None]]] = {}
        self.obstacle = ""
        self.sure_below = inf  # no shorter input has been passed over

    def run(self, longest: float) -> list[int] | None:
        level = [_Configuration(tuple(model.start for model in self.models), delays.NONE, ())]
        self.effort.length = 0
        while level and longest >= 0:
            for at in level:
                for _, delay, box in self._steps(at, END, at.box):
                    if delay == MAYBE_DIFFERENT:
                        self._pass_over("the outputs relate too many symbols to each other to be compared")
                    elif delay != delays.NONE:
                        return _input(at, box)
            if self.effort.length == longest:
                break
            self.effort.length += 1
            level = [after for at in level for after in self._successors(at) if self._is_new(after)]
        if self.obstacle:
            raise Undecided(self.obstacle)
        return None

    def _pass_over(self, reason: str) -> None:
        self.obstacle = self.obstacle or reason
        self.sure_below = min(self.sure_below, self.effort.length)
        self.effort.suspect(reason)

    def _steps(self, at: _Configuration, item: Term, box: Box) -> list[tuple[State, Delay, Box]]:
        try:
            steps = list(self._ways(at, item, box))
        except OverBudget as reason:
            self._pass_over(str(reason))
            return []
        self.effort.spend((1 + len(steps)) * (1 + len(at.box) // 4))
        return steps

    def _ways(self, at: _Configuration, item: Term, box: Box) -> Iterator[tuple[State, Delay, Box]]:
        inputs, left, right = self.models
        for place, _, allowed in inputs.moves(at.states[0], item, box):
            for one, written, whole in left.moves(at.states[1], item, allowed):
                left_rejects = at.delay == _LEFT_REJECTS or REJECT in written
                if left_rejects and self.one_way:
                    continue
                for other, answered, part in right.moves(at.states[2], item, whole):
                    states, right_rejects = (
                        (place, one, other),
                        at.delay == _RIGHT_REJECTS or REJECT in answered,
                    )
                    if left_rejects or right_rejects:
                        if left_rejects != right_rejects:
                            yield states, _LEFT_REJECTS if left_rejects else _RIGHT_REJECTS, part
                    elif isinstance(at.delay, str) or not self.compares_output:
                        yield states, at.delay, part
                    elif written == answered and at.delay == delays.NONE:
                        yield states, at.delay, part
                    else:
                        held = sum(1 << index for index in remembered(states) if item is not END)
                        size = -1 if item is END else None
                        outputs = at.delay[0] + written[:size], at.delay[1] + answered[:size]
                        yield from ((states, *way) for way in self.delays.cancel(*outputs, part, held))

    def _successors(self, at: _Configuration) -> Iterator[_Configuration]:
        steps = self._steps(at, terms.symbol(len(at.box)), (*at.box, self.alphabet))
        for states, delay, box in sorted(steps, key=lambda step: _plainness(step[2][-1])):
            parts, kept = renamed((*states, delay), box)
            yield _Configuration(parts[:-1], parts[-1], tuple([box[index] for index in kept]), at, box, kept)

    def _is_new(self, at: _Configuration) -> bool:
        if at[:3] in self.seen:
            return False
        self.seen.add(at[:3])
        if at.delay in (_LEFT_REJECTS, _RIGHT_REJECTS):
            return True
        held = len(remembered(at.states))
        node = at.states, at.box[:held]
        if node in self.exhausted:
            return False
        if isinstance(at.delay, str):
            if at.delay == DIFFERENT:
                self.exhausted.add(node)
            return True
        signature, earlier = self.delays.signature(at.delay, at.box), self.signatures.setdefault(node, [])
        # A symbol that only the delay mentions has several values, or it would have become a constant.
        is_several = any(item.op == "symbol" and item.value >= held for item in at.delay[0] + at.delay[1])
        if is_several or any(delays.surely_differ(signature, other) for other in earlier):
            self.exhausted.add(node)
        elif signature not in earlier:
            earlier.append(signature)
        return True


def _input(at: _Configuration, box: Box) -> list[int]:
    """Symbols that lead to this part of a configuration, chosen from the last to the first."""
    values, symbols = [readable(chars) for chars in box], []
    while at.before:
        chosen = dict(zip(at.kept, values, strict=True))
        *values, symbol = (chosen[i] if i in chosen else readable(c) for i, c in enumerate(at.taken))
        symbols.append(symbol)
        at = at.before
    return symbols[::-1]
