"""A step of a BEK program as a model. Its registers hold terms over the symbols that it has read."""

from collections.abc import Iterator
from dataclasses import replace

from kleenpy.analysis import effort
from kleenpy.analysis.model import END, REJECT, Items, Model, Move, State
from kleenpy.analysis.splitting import Splitter
from kleenpy.regex import charset
from kleenpy.sft.control import lift_control
from kleenpy.sft.machine import Rule, Transducer
from kleenpy.sft.symbolic import budgets, terms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.regions import Box
from kleenpy.sft.symbolic.terms import Term

_REJECTED = (-1, ())


class Registers(Model):
    def __init__(self, splitter: Splitter, machine: Transducer, name: str) -> None:
        super().__init__(splitter)
        self.machine, self.name = lift_control(machine), name
        self.start = 0, tuple(map(terms.constant, self.machine.initial))
        self.reads_bytes, self.writes_bytes = machine.input == "bytes", machine.output == "bytes"
        self.values: list[set[Term]] = [set() for _ in self.machine.registers]

    def acceptor(self) -> Model:
        states = tuple(state.map(lambda rule: replace(rule, outputs=())) for state in self.machine.states)
        return Registers(self.splitter, replace(self.machine, states=states), self.name)

    def step(self, state: State, item: Term, box: Box) -> Iterator[Move]:
        if state == _REJECTED:
            yield state, (), box
            return
        number, held = state
        known = {terms.register(index): term for index, term in enumerate(held)}
        rules, unmatched = self.machine.states[number].finalizers, [box]
        if item is not END:
            rules, known[terms.symbol()] = self.machine.states[number].rules, item
            if self.machine.input == "unicode":
                parts = self.splitter.cases(terms.member(item, charset.INVALID_BYTES), box)
                yield from ((_REJECTED, (REJECT,), part) for part, is_invalid in parts if is_invalid)
                unmatched = [part for part, is_invalid in parts if not is_invalid]
        values = terms.Substitution(known)
        for rule in rules:
            if not unmatched:
                break
            guard = values(rule.guard)
            parts = [part for whole in unmatched for part in self.splitter.cases(guard, whole)]
            unmatched = [part for part, holds in parts if not holds]
            for taken in (part for part, holds in parts if holds):
                yield from self._take(rule, values, taken)

    def _take(self, rule: Rule, values: terms.Substitution, box: Box) -> Iterator[Move]:
        if rule.rejects:
            yield _REJECTED, (REJECT,), box
            return
        for written, whole in self._each(values.each(rule.outputs), box, is_output=True):
            if rule.target is None:
                yield self.start, (*written, END), whole
                continue
            for held, part in self._each(values.each(rule.updates), whole, is_output=False):
                self._watch(held)
                yield (rule.target, held), written, part

    def _watch(self, held: Items) -> None:
        for register, seen, term in zip(self.machine.registers, self.values, held, strict=True):
            seen.add(term)
            reach = term.symbols.bit_count()
            if reach > budgets.LOOKBACK // 2 or len(seen) > effort.REGISTER_VALUES:
                trouble = "looks far back" if reach else "takes ever more values, as a counter does"
                reason = f"the register `{register}` of {self.name} {trouble}"
                if reach > budgets.LOOKBACK:
                    raise OverBudget(reason)
                self.splitter.effort.suspect(reason)

    def _each(self, values: Items, box: Box, is_output: bool) -> list[tuple[Items, Box]]:
        settle = self._output if is_output else self._update
        ways: list[tuple[Items, Box]] = [((), box)]
        for term in values:
            ways = [(done + more, part) for done, whole in ways for more, part in settle(term, whole)]
        return ways

    def _output(self, term: Term, box: Box) -> list[tuple[Items, Box]]:
        condition, value = term.args if term.op == "when" else (terms.TRUE, term)
        parts = self.splitter.cases(condition, box)
        return [((self.splitter.simplify(value, part),) if holds else (), part) for part, holds in parts]

    def _update(self, term: Term, box: Box) -> list[tuple[Items, Box]]:
        """A flag or a parity would remember ever more symbols as a term, but is finite by its values."""
        term = self.splitter.simplify(term, box)
        if term.op == "ite" and term.symbols.bit_count() > 1:
            parts = self.splitter.cases(term.args[0], box)
            return [way for part, holds in parts for way in self._update(term.args[2 - holds], part)]
        low, high = self.splitter.bounds(term, box)
        if term.is_predicate or (term.symbols.bit_count() > 1 and high - low < budgets.SPLIT_VALUES):
            return [((terms.constant(value),), part) for part, value in self.splitter.cases(term, box)]
        return [((term,), box)]
