"""The one model of a program: a transducer that runs on unknown symbols, and may guess.

A model reads items: terms over the input's symbols, then END. Its state is a nest of tuples, in
which the terms are what it remembers of the input. A wrong guess has no move sooner or later, so each
input has one way to the end. A model that rejects the input writes REJECT, and else it writes END last.

The guesses are nondeterminism: a model of `s/ab/x/` guesses at each `a` if a `b` follows, so it need hold
no text. `search.py` then decides the equivalence of two such single-valued transducers, as in Veanes et al.'s
"Symbolic Finite State Transducers" (POPL 2012). A model's states can be exponentially many, so all work is
counted against the budget of `effort.py`, and every counterexample is run before it is shown.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

from kleenpy.analysis.splitting import Splitter
from kleenpy.regex import charset
from kleenpy.sft.symbolic import terms
from kleenpy.sft.symbolic.regions import Box
from kleenpy.sft.symbolic.terms import Term

# Marks among the items. No item reads a register, so these are unlike any symbol.
END, REJECT, LINE_END, CRLF_END = map(terms.register, range(4))
_RECENT_STATES = 1 << 14

State: TypeAlias = Any
Items: TypeAlias = tuple[Term, ...]
Move: TypeAlias = tuple[State, Items, Box]


class Model:
    """Its items are bytes, or characters among which U+DC80 to U+DCFF stand for single bytes."""

    start: State = 0
    reads_bytes = False
    writes_bytes = False
    sees_characters = True  # False if a character and its bytes, one by one, are the same to it
    splices = True  # False if it never puts single bytes side by side that were not so before
    joins = False  # it decodes text again
    doubt = ""  # why it may have no finite number of states

    def __init__(self, splitter: Splitter) -> None:
        self.splitter = splitter
        self._moves: dict[tuple[State, Term, Box], list[Move]] = {}

    def step(self, state: State, item: Term, box: Box) -> Iterable[Move]:
        """Each next state, with what is written on the way and the part of the box where that is so."""
        raise NotImplementedError

    def acceptor(self) -> "Model | None":
        """A model that rejects the same inputs, whatever it writes. None if it rejects none."""
        return None

    def moves(self, state: State, item: Term, box: Box) -> list[Move]:
        key = state, item, box
        moves = self._moves.get(key)
        if moves is None:
            moves = self._moves[key] = list(self.step(state, item, box))
        return moves

    def feed(self, state: State, items: Items, box: Box) -> list[Move]:
        if len(items) == 1:
            return self.moves(state, items[0], box)
        ways: list[Move] = [(state, (), box)]
        for item in items:
            ways = [
                (after, written + more, part)
                for before, written, whole in ways
                for after, more, part in self.moves(before, item, whole)
            ]
            self.splitter.spend(len(ways))
        return ways


class Chain(Model):
    """A pipeline. Its state has no place for the models after one that has rejected."""

    def __init__(self, splitter: Splitter, models: Sequence[Model], reads_bytes: bool) -> None:
        super().__init__(splitter)
        self.models = models
        self.start = tuple(model.start for model in models)
        self.reads_bytes = reads_bytes
        self.writes_bytes = models[-1].writes_bytes if models else reads_bytes
        self.sees_characters = any(model.sees_characters for model in models)
        self.splices = any(model.splices for model in models)
        self.joins = any(model.joins for model in models)
        self.doubt = next((model.doubt for model in models if model.doubt), "")

    def step(self, state: State, item: Term, box: Box) -> Iterable[Move]:
        ways: list[Move] = [((), (item,), box)]
        rejections: list[Move] = []
        for model, own in zip(self.models, state, strict=False):
            fed, ways = ways, []
            for states, items, whole in fed:
                for after, written, part in model.feed(own, items, whole):
                    if REJECT in written:
                        rejections.append(((*states, after), (REJECT,), part))
                    else:
                        ways.append(((*states, after), written, part))
        return ways + rejections

    def acceptor(self) -> Model | None:
        for index in reversed(range(len(self.models))):
            if last := self.models[index].acceptor():
                return Chain(self.splitter, [*self.models[:index], last], self.reads_bytes)
        return None


def remembered(states: Iterable[State]) -> tuple[int, ...]:
    """The unknown symbols that these states mention, in an order that depends on nothing else."""
    return tuple(dict.fromkeys([index for state in states for index in _mentioned(state)]))


def renamed(states: tuple[State, ...], box: Box) -> tuple[tuple[State, ...], tuple[int, ...]]:
    """The states with their symbols numbered from the first state on, and the old number of each.

    A symbol that has only one value becomes that value.
    """
    kept = remembered(states)
    if fixed := tuple((i, terms.constant(box[i][0])) for i in kept if box[i] == charset.single(box[i][0])):
        return renamed(tuple(_replaced(state, fixed) for state in states), box)
    if moved := tuple((old, terms.symbol(new)) for new, old in enumerate(kept) if old != new):
        states = tuple([_replaced(state, moved) for state in states])
    return states, kept


@lru_cache(_RECENT_STATES)
def _mentioned(state: State) -> list[int]:
    found, parts = [], [state]
    for part in parts:
        if type(part) is tuple:
            parts += part
        elif type(part) is Term:
            found += terms.indices(part.symbols)
    return found


@lru_cache(_RECENT_STATES)
def _replaced(state: State, changes: tuple[tuple[int, Term], ...]) -> State:
    substitution = terms.Substitution({terms.symbol(index): term for index, term in changes})
    return _substituted(state, substitution) if _mentioned(state) else state


def _substituted(state: State, substitution: terms.Substitution) -> State:
    parts = list(state)
    for index, part in enumerate(state):
        if type(part) is tuple:
            parts[index] = part and _substituted(part, substitution)
        elif type(part) is Term:
            parts[index] = substitution(part)
    return tuple(parts)


def constants(data: bytes, as_bytes: bool) -> Items:
    return tuple(map(terms.constant, data if as_bytes else map(ord, data.decode("utf-8", "surrogateescape"))))
