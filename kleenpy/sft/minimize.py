"""Minimization, after "Minimization of Symbolic Transducers".

Quasi-determinization writes constant output as early as it is certain. Each rule is then encoded as
the letters of an SFA, one for each minterm of its guard with what the rule does there, and states that
the SFA cannot tell apart are merged. For an SFT that is minimal, but for two choices: nothing is
written before the first symbol, and rejections count as behaviour, with their reason and the output
before them. Groups are compared as they stand, so two states that group differently stay apart.
"""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial
from itertools import takewhile

from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.sft.machine import Effect, Rule, State, Transducer, boxed_rule, renumbered
from kleenpy.sft.symbolic import sfa, terms
from kleenpy.sft.symbolic.algebra import BitVectors, Ranges, minterms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.monadic import Decomposer
from kleenpy.sft.symbolic.regions import Box
from kleenpy.sft.symbolic.terms import Term


def minimize(machine: Transducer, may_write_early: bool = True) -> Transducer:
    """An equivalent machine of the same stage; the same one if a budget runs out."""
    if len(machine.states) > 1:
        try:
            early = quasi_determinize(machine) if may_write_early else machine
            blocks = sfa.indistinguishable(_Encoding(early).automaton())[:-1]
        except OverBudget:
            return machine
        first = {block: state for state, block in reversed(list(enumerate(blocks)))}
        if len(first) < len(machine.states):
            machine = renumbered(early, [first[block] for block in blocks])
    if machine.stage == "st":
        return machine
    return replace(machine, states=tuple(_coalesced(state, machine.alphabet) for state in machine.states))


def quasi_determinize(machine: Transducer) -> Transducer:
    def certain(rule: Rule) -> tuple[Term, ...]:
        return rule.outputs if rule.target is None else rule.outputs + prefixes[rule.target]

    # Any input may end in any state, so a finalizer bounds the prefix from above.
    ends = (state.finalizers[0].outputs for state in machine.states[1:])
    prefixes = [(), *(tuple(takewhile(lambda term: term.is_constant, outputs)) for outputs in ends)]
    shrinking = True
    while shrinking:
        shrinking = False
        for number, state in enumerate(machine.states):
            for rule in state if prefixes[number] else ():
                pairs = zip(prefixes[number], certain(rule), strict=False)
                common = tuple(term for term, _ in takewhile(lambda pair: pair[0] is pair[1], pairs))
                shrinking |= common != prefixes[number]
                prefixes[number] = common

    def advanced(written: int, rule: Rule) -> Rule:
        marks = tuple(max(0, mark - written) for mark in rule.marks)
        return replace(rule, outputs=certain(rule)[written:], marks=marks)

    states = zip(machine.states, prefixes, strict=True)
    return replace(machine, states=tuple(state.map(partial(advanced, len(ahead))) for state, ahead in states))


class _Encoding:
    """A region is a minterm of the guards on the symbol alone, with one of the guards that read registers."""

    def __init__(self, machine: Transducer) -> None:
        self.machine = machine
        self.reasoner = Decomposer()
        self.history = (machine.alphabet,) * machine.lookback
        self.letters: dict[Hashable, int] = {}
        self.distinct: dict[tuple[CharSet, Term], dict[Term, Term]] = {}
        self.regions = {reads: list(self._regions(reads)) for reads in (0, 1)}

    def _regions(self, reads: int) -> Iterator[tuple[CharSet, Term, set[Term]]]:
        """Each region, with the guards that hold in it. Finalizers, which read nothing, have their own."""
        alphabet = self.machine.alphabet
        rules = (rule for s in self.machine.states for rule in (s.rules if reads else s.finalizers))
        guards = dict.fromkeys(rule.guard for rule in rules if rule.reads == reads)
        plain = [guard for guard in guards if not guard.registers]
        mixed = [guard for guard in guards if guard.registers]
        conditions = minterms(BitVectors(alphabet, self.reasoner), mixed)
        for chars, holding in minterms(
            Ranges(alphabet), [self.reasoner.satisfying(g, alphabet) for g in plain]
        ):
            for condition, also in conditions:
                self.reasoner.spend(len(self.machine.states))
                yield chars, condition, {plain[i] for i in holding} | {mixed[i] for i in also}

    def automaton(self) -> sfa.SFA[CharSet]:
        """The machine's states, then one final state that finalizers and rejections lead to."""
        done = len(self.machine.states)
        table = []
        for state in self.machine.states:
            moves: dict[int, list[CharSet]] = {}
            for label, rule in (*self._labels(state.rules, 1), *self._labels(state.finalizers, 0)):
                letter = self.letters.setdefault((label, rule.rejects), len(self.letters))
                moves.setdefault(done if rule.target is None else rule.target, []).append(
                    charset.single(letter)
                )
            table.append(tuple((charset.union(*letters), target) for target, letters in moves.items()))
        return sfa.SFA(Ranges(terms.WORDS), (*table, ()), frozenset([done]))

    def _labels(self, rules: tuple[Rule, ...], reads: int) -> Iterator[tuple[Hashable, Rule]]:
        order: dict[Term, int] = {}
        for index, rule in enumerate(rules):
            if rule.reads == reads:
                order.setdefault(rule.guard, index)
            else:
                yield (reads, rule.boxes, rule.outputs), rule
        for region, (chars, condition, holding) in enumerate(self.regions[reads]):
            if matches := order.keys() & holding:
                rule = rules[min(order[guard] for guard in matches)]
                effect = (self._canonical(term, chars, condition) for term in rule.outputs + rule.updates)
                yield (reads, region, tuple(effect)), rule

    def _canonical(self, term: Term, chars: CharSet, condition: Term) -> Term:
        """The first term seen that equals this one throughout the region."""
        if term.op == "when":
            return terms.rebuild(term, [self._canonical(arg, chars, condition) for arg in term.args])
        box = (chars, *self.history)
        term = self.reasoner.simplify(term, box)
        seen = self.distinct.setdefault((chars, condition), {})
        if not term.is_constant and term not in seen:
            others = dict.fromkeys(seen.values())
            seen[term] = next((other for other in others if self._equal(term, other, condition, box)), term)
        return seen.get(term, term)

    def _equal(self, left: Term, right: Term, condition: Term, box: Box) -> bool:
        differ = terms.binary("&&", condition, terms.negation(terms.binary("==", left, right)))
        return self.reasoner.constant(differ, box) == 0


def _coalesced(state: State, alphabet: CharSet) -> State:
    """Joins rules that do the same, such as `:` writing ":" and the rule that copies all else."""
    general = [rule for rule in state.rules if rule.reads == 1 and any(t.symbols & 1 for t in rule.outputs)]
    joined: dict[Effect, list[Box]] = {}
    for rule in state.rules:
        effect = Effect(rule.outputs, rule.target, rule.rejects, rule.marks)
        if rule.reads == 1 and charset.size(chars := rule.boxes[0][0]) == 1:
            known = terms.Substitution({terms.symbol(): terms.constant(chars[0])})
            for other in general:
                if Effect(known.each(other.outputs), other.target, other.rejects) == effect:
                    effect = effect._replace(outputs=other.outputs)
                    break
        joined.setdefault(effect, []).extend(rule.boxes)
    return State(
        tuple(boxed_rule(boxes, alphabet, effect) for effect, boxes in joined.items()), state.finalizers
    )
