"""Two cheap clean-ups of a machine's registers, which need no solver.

A register that only ever holds a few constants becomes part of the state. That shows in which states
the others are dead, and there they are cleared, so that a stale value never looks like a dependency.
"""

from dataclasses import replace

from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.sft.machine import Numbering, Rule, State, Transducer, reachable_rules
from kleenpy.sft.symbolic import budgets, terms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.terms import Term


def lift_control(machine: Transducer) -> Transducer:
    """An equivalent `st` with more states and fewer registers."""
    control = (1 << len(machine.registers)) - 1
    work = [0]
    while (control := _closed(machine, control)) and work[0] <= budgets.LIFTING_STEPS:
        values: dict[int, set[int]] = {index: set() for index in terms.indices(control)}
        try:
            return clear_dead(_lifted(machine, values, work))
        except OverBudget:
            most = max(map(len, values.values()))
            control -= sum(1 << index for index, seen in values.items() if len(seen) == most)
    return clear_dead(machine)


def _closed(machine: Transducer, control: int) -> int:
    """The largest subset whose updates read only each other."""
    updates = {pair for state in machine.states for rule in state.rules for pair in enumerate(rule.updates)}
    before = None
    while before != control:
        before = control
        for index, update in updates:
            if update.symbols or update.registers & ~control:
                control &= ~(1 << index)
    return control


def _requirements(guard: Term) -> list[tuple[int, CharSet]]:
    """Sets that registers must be in. They rule out most of a long list of cases at a glance."""
    conjuncts, found = [guard], []
    for term in conjuncts:
        if term.op == "&&" and len(conjuncts) < budgets.CASE_PATHS:
            conjuncts += term.args
        elif term.op == "in" and term.args[0].op == "register":
            found.append((term.args[0].value, term.chars))
    return found


def _lifted(machine: Transducer, values: dict[int, set[int]], work: list[int]) -> Transducer:
    """Lifts the registers that are keys of `values`, noting there what each has held."""
    kept = [index for index in range(len(machine.registers)) if index not in values]
    renaming = {terms.register(old): terms.register(new) for new, old in enumerate(kept)}
    needs = {rule.guard: _requirements(rule.guard) for state in machine.states for rule in state}
    number = Numbering((0, tuple(machine.initial[index] for index in values)))

    def specialized(rules: tuple[Rule, ...], held: dict[int, int]) -> tuple[Rule, ...]:
        known = terms.Substitution(renaming | {terms.register(i): terms.constant(v) for i, v in held.items()})
        possible = (
            rule.substituted(known)
            for rule in rules
            if all(charset.contains(chars, held[i]) for i, chars in needs[rule.guard] if i in held)
            and known(rule.guard) is not terms.FALSE
        )
        result = tuple(map(retargeted, reachable_rules(possible)))
        work[0] += len(known.done) + len(result) + len(rules) // 16
        return result

    def retargeted(rule: Rule) -> Rule:
        if rule.target is None:
            return rule
        target = number((rule.target, tuple(rule.updates[index].value for index in values)))
        return replace(rule, target=target, updates=tuple(rule.updates[index] for index in kept))

    states = []
    for old, constants in number:
        held = dict(zip(values, constants, strict=True))
        for index, value in held.items():
            values[index].add(value)
        if max(map(len, values.values())) > budgets.CONTROL_VALUES or work[0] > budgets.LIFTING_STEPS:
            raise OverBudget("a register holds too many values to become states")
        state = machine.states[old]
        states.append(State(specialized(state.rules, held), specialized(state.finalizers, held)))
    names, initial = tuple(machine.registers[i] for i in kept), tuple(machine.initial[i] for i in kept)
    return replace(machine, states=tuple(states), registers=names, initial=initial)


def clear_dead(machine: Transducer) -> Transducer:
    """Sets a register to 0 on entering a state where its value can no longer matter."""
    if not machine.registers:
        return machine
    live = [0] * len(machine.states)
    before: list[int] = []
    while before != live:
        before = list(live)
        for number, state in reversed(list(enumerate(machine.states))):
            for rule in state:
                needed = [] if rule.target is None else terms.indices(live[rule.target])
                for term in (rule.guard, *rule.outputs, *(rule.updates[index] for index in needed)):
                    live[number] |= term.registers

    def cleared(rule: Rule) -> Rule:
        mask = 0 if rule.target is None else live[rule.target]
        return replace(
            rule, updates=tuple(u if mask >> i & 1 else terms.FALSE for i, u in enumerate(rule.updates))
        )

    initial = tuple(value if live[0] >> index & 1 else 0 for index, value in enumerate(machine.initial))
    return replace(machine, states=tuple(state.map(cleared) for state in machine.states), initial=initial)
