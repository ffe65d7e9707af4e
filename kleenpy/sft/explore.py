"""Exploration and grouping: a machine with registers becomes a grouped SFT+ with none.

After Veanes et al., "Data-Parallel String-Manipulating Programs", section 4. The machine is run on
unknown symbols. While its registers depend on them it reads on, and the run so far becomes one rule
once they are constants again; those constants are the next state. Guards are decomposed into boxes
as they are met, so the path's condition is always a box.

Beyond the paper, a group also ends when the registers hold the same terms over the latest symbols as
they did earlier in it. That state carries those terms, and its rules look back past their own group.
So `last := c`, or a run of high surrogates, needs neither unbounded groups nor a state for each value.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.sft.machine import Effect, Numbering, Rule, State, Transducer, boxed_rule
from kleenpy.sft.symbolic import budgets, terms
from kleenpy.sft.symbolic.algebra import Ranges, minterms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.monadic import Decomposer
from kleenpy.sft.symbolic.regions import Box, narrowed
from kleenpy.sft.symbolic.terms import Term

_Configuration = tuple[int, tuple[Term, ...]]


class _LongMemory(OverBudget):
    """A register's term reaches back too far, though it may still have few values."""


@dataclass(frozen=True)
class _Run:
    """A group in the making. `box` covers the `reads` symbols of the group, then those carried into it."""

    state: int
    registers: tuple[Term, ...]
    box: Box
    outputs: tuple[Term, ...] = ()
    reads: int = 0
    marks: tuple[int, ...] = ()
    passed: tuple[_Configuration, ...] = ()


def explore(machine: Transducer) -> Transducer:
    """The `sft` of an `st` that `lift_control` has prepared. Raises `OverBudget` with the reason."""
    reasoner = Decomposer()
    try:
        return _Explorer(machine, reasoner, by_value=False).explore()
    except _LongMemory as reason:
        # A parity or a sticky mode remembers for ever, but in few values, and each can be a state.
        reasoner.steps = min(reasoner.steps, reasoner.steps_taken + budgets.BY_VALUE_STEPS)
        try:
            return _Explorer(machine, reasoner, by_value=True).explore()
        except OverBudget:
            raise reason from None


class _Explorer:
    def __init__(self, machine: Transducer, reasoner: Decomposer, by_value: bool) -> None:
        self.machine = machine
        self.reasoner = reasoner
        self.by_value = by_value
        self.earlier = terms.Substitution(
            {terms.symbol(back): terms.symbol(back + 1) for back in range(2 * budgets.LOOKBACK + 1)}
        )
        # The sets that guards have tested carried symbols against. States must tell them apart.
        self.distinctions: dict[CharSet, None] = {}

    def explore(self) -> Transducer:
        machine = self.machine
        for _ in range(budgets.REFINEMENTS):
            known = list(self.distinctions)
            self.classes = [chars for chars, _ in minterms(Ranges(machine.alphabet), known)]
            if len(self.classes) > budgets.MONADIC_CLASSES:
                break
            self.number = Numbering(_Run(0, tuple(map(terms.constant, machine.initial)), ()))
            self.carrying: set[_Configuration] = set()
            self.paths = 0
            states = tuple(self._state(start) for start in self.number)
            if len(self.distinctions) == len(known):
                return Transducer("sft", machine.input, machine.output, states)
        raise OverBudget("its guards tell apart too many kinds of earlier symbol")

    def _state(self, start: _Run) -> State:
        found: dict[tuple[bool, Effect], list[Box]] = {}

        def record(is_final: bool, run: _Run, target: int | None, rejects: str) -> None:
            self.paths += 1
            if self.paths > budgets.RULES:
                raise OverBudget(f"it has more than {budgets.RULES:,} transitions")
            for tested, carried in zip(run.box[run.reads :], start.box, strict=True):
                if tested != carried:
                    self.distinctions[tested] = None
            effect = Effect(run.outputs, target, rejects, run.marks)
            found.setdefault((is_final, effect), []).append(run.box[: run.reads])

        waiting, unfinished = [start], []
        while waiting:
            run = waiting.pop()
            unfinished.append(run)
            for rule, after in self._apply(self.machine.states[run.state].rules, self._reading(run)):
                if rule.target is None:
                    record(False, after, None, rule.rejects)
                elif self._ends_group(after):
                    for part, number in self._targets(after):
                        record(False, part, number, "")
                else:
                    waiting.append(after)
        # Finalizers come last, so that none is decomposed for a group that never ends.
        for run in unfinished:
            ending = replace(run, marks=(*run.marks, len(run.outputs)))
            for rule, after in self._apply(self.machine.states[run.state].finalizers, ending):
                record(True, after, None, rule.rejects)
        rules: tuple[list[Rule], list[Rule]] = ([], [])
        for (is_final, effect), boxes in found.items():
            hull = tuple(charset.union(*sets) for sets in zip(*boxes, strict=True)) + start.box
            effect = effect._replace(outputs=tuple(self._folded(output, hull) for output in effect.outputs))
            rules[is_final].append(boxed_rule(boxes, self.machine.alphabet, effect))
        return State(tuple(rules[False]), tuple(rules[True]))

    def _folded(self, term: Term, box: Box) -> Term:
        value = self.reasoner.constant(term, box)
        return self.reasoner.simplify(term, box) if value is None else terms.constant(value)

    def _reading(self, run: _Run) -> _Run:
        """The run as it meets one more unknown symbol."""
        registers, outputs = self.earlier.each(run.registers), self.earlier.each(run.outputs)
        passed = (*run.passed, (run.state, run.registers))
        box, marks = (self.machine.alphabet, *run.box), (*run.marks, len(outputs))
        return _Run(run.state, registers, box, outputs, run.reads + 1, marks, passed)

    def _apply(self, rules: tuple[Rule, ...], run: _Run) -> Iterator[tuple[Rule, _Run]]:
        """Each way that the run can go on, with the rule that it takes."""
        known = terms.Substitution({terms.register(i): term for i, term in enumerate(run.registers)})
        unmatched = [run.box]
        for rule in rules:
            self.reasoner.spend(1 + len(unmatched))
            guard = known(rule.guard)
            parts = [part for box in unmatched for part in self.reasoner.split(guard, box)]
            unmatched = [box for box, holds in parts if not holds]
            for taken in (box for box, holds in parts if holds):
                for box, outputs in self._each(known.each(rule.outputs), taken, is_output=True):
                    for part, updates in self._each(known.each(rule.updates), box, is_output=False):
                        after = replace(run, box=part, outputs=run.outputs + outputs, registers=updates)
                        yield rule, replace(after, state=rule.target or 0)
            if not unmatched:
                break
        self.reasoner.spend(len(known.done))

    def _each(
        self, values: tuple[Term, ...], box: Box, is_output: bool
    ) -> list[tuple[Box, tuple[Term, ...]]]:
        """Splits the box until the number of outputs is fixed, or until each update is settled."""
        settle = self._output if is_output else self._update
        ways: list[tuple[Box, tuple[Term, ...]]] = [(box, ())]
        for term in values:
            ways = [(part, done + more) for whole, done in ways for part, more in settle(term, whole)]
            self.reasoner.spend(len(ways))
        return ways

    def _output(self, term: Term, box: Box) -> list[tuple[Box, tuple[Term, ...]]]:
        if term.op != "when":
            return [(box, (term,))]
        return [(part, term.args[1:] * holds) for part, holds in self.reasoner.split(term.args[0], box)]

    def _update(self, term: Term, box: Box) -> list[tuple[Box, tuple[Term, ...]]]:
        simpler = self._folded(term, box)
        if self.by_value and simpler.op == "ite":
            parts = self.reasoner.split(simpler.args[0], box)
            return [way for part, holds in parts for way in self._update(simpler.args[2 - holds], part)]
        low, high = self.reasoner.bounds(simpler, box)
        if simpler.is_predicate or (self.by_value and high - low < budgets.SPLIT_VALUES):
            return [(part, (terms.constant(value),)) for part, value in self.reasoner.split(simpler, box)]
        # A term that is no shorter in memory is left as it was, so that rules from sibling boxes still merge.
        return [(box, (term if simpler.symbols == term.symbols else simpler,))]

    def _ends_group(self, run: _Run) -> bool:
        for name, term in zip(self.machine.registers, run.registers, strict=True):
            if term.symbols.bit_length() > budgets.LOOKBACK:
                reach = f"input from more than {budgets.LOOKBACK} symbols back"
                raise _LongMemory(f"the register `{name}` depends on {reach}")
        configuration = (run.state, run.registers)
        if all(term.is_constant for term in run.registers) or configuration in self.carrying:
            return True
        return configuration in run.passed or run.reads > budgets.LOOKBACK

    def _targets(self, run: _Run) -> Iterator[tuple[_Run, int]]:
        """The states that a finished group leads to: one for each class of the symbols that it carries."""
        carried = 0
        for term in run.registers:
            carried |= term.symbols
        boxes = [run.box]
        for back in terms.indices(carried):
            parts = [part for chars in self.classes if (part := charset.intersection(chars, run.box[back]))]
            boxes = [narrowed(box, back, part) for box in boxes for part in parts]
            self.reasoner.spend(len(boxes))
        self.carrying.add((run.state, run.registers))
        for box in boxes:
            kept = (
                box[back] if carried >> back & 1 else self.machine.alphabet
                for back in range(carried.bit_length())
            )
            yield replace(run, box=box), self._numbered(_Run(run.state, run.registers, tuple(kept)))

    def _numbered(self, start: _Run) -> int:
        try:
            return self.number(start)
        except OverBudget as reason:
            variety = [len(set(held)) for held in zip(*(run.registers for run in self.number), strict=True)]
            if max(variety, default=0) <= budgets.CONTROL_VALUES:
                raise
            name = self.machine.registers[variety.index(max(variety))]
            raise OverBudget(f"the register `{name}` takes so many values that {reason}") from None
