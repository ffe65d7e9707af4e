"""Composition: one machine that does what two do in a pipeline.

Each rule of the first machine is followed through the second, one output at a time. The result has the
registers of both, and is explored and minimized like any other `st`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.sft.control import lift_control
from kleenpy.sft.machine import Numbering, Rule, State, Transducer, reachable_rules, written
from kleenpy.sft.symbolic import budgets, terms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.monadic import Decomposer
from kleenpy.sft.symbolic.regions import Reasoner, box_term
from kleenpy.sft.symbolic.terms import TRUE, Term


@dataclass(frozen=True)
class _Path:
    """The symbols and the condition under which the second machine has come this far."""

    chars: CharSet
    condition: Term
    state: int
    registers: tuple[Term, ...]
    outputs: tuple[Term, ...] = ()
    rejects: str = ""


def compose(first: Transducer, second: Transducer) -> Transducer:
    """Takes an `st` or a `ksft` on each side, and the second must read the alphabet that the first writes.

    `recoding.connect` has no such need. Raises `OverBudget` if the result is too large.
    """
    if first.output != second.input:
        raise ValueError(f"one machine writes {first.output} and the next reads {second.input}")
    return _Composer(lift_control(with_registers(first)), lift_control(with_registers(second))).machine()


def with_registers(machine: Transducer) -> Transducer:
    """A k-SFT as an `st`, whose registers hold the symbols that it looks back at."""
    if machine.stage == "st":
        return machine
    if machine.stage != "ksft":
        raise ValueError("a grouped machine must become a k-SFT first")
    held = [terms.register(back) for back in range(machine.lookback)]
    shifted = tuple([terms.symbol(), *held][: len(held)])
    reading = terms.Substitution({terms.symbol(back): term for back, term in enumerate(shifted)})
    ending = terms.Substitution({terms.symbol(back): term for back, term in enumerate(held)})

    def converted(rule: Rule) -> Rule:
        rule = rule.substituted(reading if rule.reads else ending)
        return replace(rule, updates=() if rule.target is None else shifted, boxes=())

    states = tuple(state.map(converted) for state in machine.states)
    names = tuple(f"back{back + 1}" for back in range(len(held)))
    return Transducer("st", machine.input, machine.output, states, names, (0,) * len(held))


class _Composer:
    def __init__(self, first: Transducer, second: Transducer) -> None:
        self.first, self.second = first, second
        self.reasoner = Reasoner()
        self.sets = Decomposer()  # With a budget of its own, since composing can go on without it.
        self.number = Numbering((0, 0))
        self.rules = 0

    def machine(self) -> Transducer:
        first, second = self.first, self.second
        registers = tuple(terms.register(len(first.registers) + i) for i in range(len(second.registers)))
        states = []
        for left, right in self.number:
            start, state = _Path(first.alphabet, TRUE, right, registers), first.states[left]
            rules, finalizers = self._rules(state.rules, start), self._rules(state.finalizers, start)
            states.append(State(reachable_rules(rules), reachable_rules(finalizers)))
        names = list(first.registers)
        for name in second.registers:
            while name in names:
                name += "'"
            names.append(name)
        initial = first.initial + second.initial
        return Transducer("st", first.input, second.output, tuple(states), tuple(names), initial)

    def _rules(self, rules: tuple[Rule, ...], start: _Path) -> Iterator[Rule]:
        for index, taken in self._branch(start, [rule.guard for rule in rules]):
            rule, paths = rules[index], [taken]
            for output in rule.outputs:
                paths = [after for path in paths for after in self._feed(path, output)]
                self._check_size(len(paths))
            if not rule.reads and not rule.rejects:
                paths = [after for path in paths for after in self._feed(path, None)]
            self.rules += len(paths)
            self._check_size(0)
            for path in paths:
                guard = terms.binary("&&", box_term((path.chars,), (start.chars,)), path.condition)
                ending = Rule(guard, path.outputs, rejects=path.rejects or rule.rejects, reads=rule.reads)
                if rule.target is None or path.rejects:
                    yield ending
                else:
                    target = self.number((rule.target, path.state))
                    yield replace(ending, target=target, updates=rule.updates + path.registers)

    def _check_size(self, pending: int) -> None:
        if self.rules + pending > budgets.RULES:
            raise OverBudget(f"the fused machine has more than {budgets.RULES:,} transitions")

    def _branch(self, path: _Path, guards: Sequence[Term]) -> Iterator[tuple[int, _Path]]:
        """The guards that may be the first to hold, in order, each with the path that takes it."""
        unmatched = path.chars
        for index, guard in enumerate(guards):
            self.reasoner.spend()
            if guard.depth <= budgets.TERM_DEPTH:
                guard = self.reasoner.simplify(guard, (unmatched,))
            chars = self._satisfying(guard, unmatched)
            if chars is None:
                condition = terms.binary("&&", path.condition, guard)
                if condition is not terms.FALSE:
                    yield index, replace(path, chars=unmatched, condition=condition)
            elif chars:
                yield index, replace(path, chars=chars)
                if not (unmatched := charset.intersection(unmatched, terms.outside(chars))):
                    return

    def _satisfying(self, guard: Term, chars: CharSet) -> CharSet | None:
        """None if the guard must stay a term: it reads registers, or is too intricate to become a set."""
        if guard.is_constant:
            return chars if guard.value else ()
        if guard.registers:
            return None
        try:
            return self.sets.satisfying(guard, chars)
        except OverBudget:
            return None

    def _feed(self, path: _Path, output: Term | None) -> Iterator[_Path]:
        """The second machine reads an output, or at None meets the end."""
        if path.rejects:
            yield path
        elif output is not None and output.op == "when":
            for skipped, part in self._branch(path, [output.args[0], TRUE]):
                yield from [part] if skipped else self._feed(part, output.args[1])
        else:
            state = self.second.states[path.state]
            rules = state.finalizers if output is None else state.rules
            held = {terms.register(index): term for index, term in enumerate(path.registers)}
            known = terms.Substitution(held | ({} if output is None else {terms.symbol(): output}))
            for index, part in self._branch(path, known.each(rule.guard for rule in rules)):
                rule = rules[index]
                outputs = path.outputs + written(known.each(rule.outputs))
                updates = known.each(rule.updates)
                yield _Path(part.chars, part.condition, rule.target or 0, updates, outputs, rule.rejects)
