"""Facts about the registers that hold whenever a state is entered, and what they simplify.

Two states may act alike only because of what their registers hold (Example 8 of "Minimization of
Symbolic Transducers"). The candidates are the machine's own tests of its registers and their negations.
Each state starts with all of them, and loses those that the solver can break along some rule.
"""

from dataclasses import replace

from kleenpy.sft.machine import State, Transducer, reachable_rules, renumbered
from kleenpy.sft.symbolic import terms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.regions import Reasoner
from kleenpy.sft.symbolic.terms import Term


def invariants(machine: Transducer) -> dict[int, list[Term]]:
    """For each state that can be reached, predicates that hold there."""
    used = terms.postorder(term for state in machine.states for rule in state for term in rule.expressions())
    tests = [term for term in used if term.op in ("in", "<", "==") and not term.symbols]
    candidates = list(dict.fromkeys(form for test in tests for form in (test, terms.negation(test))))
    facts = {0: _true_of(candidates, list(machine.initial))}
    reasoner = Reasoner()
    waiting = {0: None}
    while waiting:
        source, _ = waiting.popitem()
        premises = [terms.member(terms.symbol(), machine.alphabet), *facts[source]]
        for rule in machine.states[source].rules:
            taken = terms.conjunction([*premises, rule.guard])
            premises.append(terms.negation(rule.guard))
            if rule.target is None:
                continue
            after = terms.Substitution({terms.register(i): term for i, term in enumerate(rule.updates)})
            while True:
                reasoner.spend(len(candidates) + len(premises))
                kept = terms.conjunction(after.each(facts.get(rule.target, [terms.FALSE])))
                breaks = terms.binary("&&", taken, terms.negation(kept))
                if breaks is terms.FALSE or (model := reasoner.solve(breaks)) is None:
                    break
                before = [model.get(terms.register(i), 0) for i in range(len(machine.registers))]
                registers = terms.evaluate(rule.updates, [model.get(terms.symbol(), 0)], before)
                facts[rule.target] = _true_of(facts.get(rule.target, candidates), registers)
                waiting[rule.target] = None
    return facts


def _true_of(predicates: list[Term], registers: list[int]) -> list[Term]:
    verdicts = terms.evaluate(predicates, (), registers)
    return [predicate for predicate, holds in zip(predicates, verdicts, strict=True) if holds]


def strengthen(machine: Transducer) -> Transducer:
    """An equivalent `st` without the tests that invariants decide; the same one if a budget runs out."""
    if not machine.registers or len(machine.states) == 1:
        return machine
    try:
        facts = invariants(machine)
    except OverBudget:
        return machine
    states = []
    for number, state in enumerate(machine.states):
        holding = facts.get(number, [])
        verdicts = dict.fromkeys(holding, terms.TRUE) | dict.fromkeys(
            map(terms.negation, holding), terms.FALSE
        )
        known = terms.Substitution(verdicts)
        rules, finalizers = (
            [rule.substituted(known) for rule in part] for part in (state.rules, state.finalizers)
        )
        states.append(State(reachable_rules(rules), reachable_rules(finalizers)))
    return renumbered(replace(machine, states=tuple(states)))
