"""Deterministic symbolic transducers, whose outputs are arithmetic on the symbols that they read.

A table over bytes cannot say "the low four bits of the last byte and the high two of this one", as
base64 must, without a state for each value. Here guards and outputs are terms, so a machine's size does
not depend on its alphabet's. Doubling each digit, and copying the rest, is one state with two rules:

    c in [0-9] / yield c, c        true / yield c

One type serves the three stages of Veanes et al., "Data-Parallel String-Manipulating Programs":

- `st` has registers. A rule reads one symbol, and its terms read that symbol and the registers.
- `sft` is the grouped SFT+. It has no registers, and a rule or a finalizer may read several symbols.
- `ksft` reads one symbol a rule again. A guard tests only that symbol, and outputs look back.

A run costs one rule a symbol. Going from one stage to the next can be exponential or endless, so each pass
has a budget, and a machine that passes it runs as it was, in sequence.

In each stage, the first rule whose guard holds is taken, and there always is one: rejection is a rule too.
No rule that can be taken writes a value outside the output alphabet.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.sft.alphabets import SYMBOLS
from kleenpy.sft.symbolic import budgets, terms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.regions import Box, box_term
from kleenpy.sft.symbolic.terms import Term

K = TypeVar("K", bound=Hashable)


@dataclass(frozen=True)
class Rule:
    """A transition or a finalizer. `symbol(0)` in its terms is the last symbol read.

    A finalizer has no target, nor has a rule that `rejects`, which it does after writing its outputs.
    A rule with a target has an update for every register. Once a machine is explored, its guards are
    disjoint and `boxes` gives each as a union of boxes over the symbols that the rule reads.
    `marks` says how many outputs were decided before each of those symbols, and before a finalizer's end.
    """

    guard: Term
    outputs: tuple[Term, ...] = ()
    target: int | None = None
    updates: tuple[Term, ...] = ()
    rejects: str = ""
    reads: int = 1
    boxes: tuple[Box, ...] = ()
    marks: tuple[int, ...] = (0,)

    def expressions(self) -> tuple[Term, ...]:
        return (self.guard, *self.outputs, *self.updates)

    def substituted(self, substitution: terms.Substitution) -> "Rule":
        guard, outputs = substitution(self.guard), written(substitution.each(self.outputs))
        return replace(self, guard=guard, outputs=outputs, updates=substitution.each(self.updates))


@dataclass(frozen=True)
class State:
    """A finalizer applies when the input has just as many symbols left as it reads, and no rule does."""

    rules: tuple[Rule, ...]
    finalizers: tuple[Rule, ...]

    def __iter__(self) -> Iterator[Rule]:
        return iter(self.rules + self.finalizers)

    def map(self, change: Callable[[Rule], Rule]) -> "State":
        return State(tuple(map(change, self.rules)), tuple(map(change, self.finalizers)))


@dataclass(frozen=True)
class Transducer:
    """State 0 is the start. `input` and `output` are keys of `alphabets.SYMBOLS`."""

    stage: str
    input: str
    output: str
    states: tuple[State, ...]
    registers: tuple[str, ...] = ()
    initial: tuple[int, ...] = ()

    @property
    def alphabet(self) -> CharSet:
        return SYMBOLS[self.input]

    @property
    def transitions(self) -> int:
        return sum(rule.target is not None for state in self.states for rule in state.rules)

    @property
    def lookback(self) -> int:
        """The k of a k-SFT: how many of the latest symbols an output may read, the current one included."""
        outputs = (output for state in self.states for rule in state for output in rule.outputs)
        return max((output.symbols.bit_length() for output in outputs), default=0)


class Numbering(Generic[K]):
    """Numbers a new machine's states as they are met. Iterating also reaches those added meanwhile."""

    def __init__(self, start: K) -> None:
        self.keys = [start]
        self.numbers = {start: 0}

    def __iter__(self) -> Iterator[K]:
        return iter(self.keys)

    def __call__(self, key: K) -> int:
        if key not in self.numbers:
            if len(self.keys) == budgets.STATES:
                raise OverBudget(f"it has more than {budgets.STATES:,} states")
            self.numbers[key] = len(self.keys)
            self.keys.append(key)
        return self.numbers[key]


def written(outputs: Iterable[Term]) -> tuple[Term, ...]:
    """Without the outputs that are never written."""
    return tuple(term for term in outputs if term.op != "when" or term.args[0] is not terms.FALSE)


def reachable_rules(rules: Iterable[Rule]) -> tuple[Rule, ...]:
    """Without those whose guard is plainly false, or that follow one that is plainly true."""
    kept = []
    for rule in rules:
        if rule.guard is not terms.FALSE:
            kept.append(rule)
        if rule.guard is terms.TRUE:
            break
    return tuple(kept)


def renumbered(machine: Transducer, stand_in: Sequence[int] = ()) -> Transducer:
    """The states that the start reaches, once each state is replaced by its stand-in."""
    stand_in = stand_in or range(len(machine.states))
    number = Numbering(stand_in[0])

    def retarget(rule: Rule) -> Rule:
        return rule if rule.target is None else replace(rule, target=number(stand_in[rule.target]))

    return replace(machine, states=tuple(machine.states[old].map(retarget) for old in number))


class Effect(NamedTuple):
    """All of an explored rule but its guard. Rules with the same effect can be one."""

    outputs: tuple[Term, ...]
    target: int | None
    rejects: str = ""
    marks: tuple[int, ...] = (0,)


def boxed_rule(boxes: Iterable[Box], alphabet: CharSet, effect: Effect) -> Rule:
    """A rule of an explored machine. Boxes that differ in one symbol's set are joined."""
    joined = list(boxes)
    reads = len(joined[0])
    for back in range(reads if len(joined) > 1 else 0):
        sets: dict[Box, list[CharSet]] = {}
        for box in joined:
            sets.setdefault(box[:back] + box[back + 1 :], []).append(box[back])
        joined = [(*rest[:back], charset.union(*group), *rest[back:]) for rest, group in sets.items()]
    joined.sort(key=lambda box: box[::-1])
    guard = terms.disjunction(box_term(box, (alphabet,) * reads) for box in joined)
    return Rule(guard, effect.outputs, effect.target, (), effect.rejects, reads, tuple(joined), effect.marks)
