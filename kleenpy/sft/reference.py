"""Runs a machine of any stage in plain Python, for tests and for checking counterexamples."""

from collections.abc import Sequence
from typing import NamedTuple

from kleenpy.sft.machine import Transducer
from kleenpy.sft.symbolic import budgets, terms

_WINDOW = 2 * budgets.LOOKBACK + 2  # The longest group, and the symbols carried into it.


class Outcome(NamedTuple):
    """On a rejection, `at` is the index of the symbol at fault, or the input's length at its end."""

    output: list[int]
    rejects: str = ""
    at: int = 0


def simulate(machine: Transducer, symbols: Sequence[int]) -> Outcome:
    state, position = machine.states[0], 0
    registers: Sequence[int] = machine.initial
    output: list[int] = []
    while True:
        left = len(symbols) - position
        rules = [rule for rule in state.rules if rule.reads <= left]
        for index, rule in enumerate(rules + [rule for rule in state.finalizers if rule.reads == left]):
            end = position + rule.reads
            latest = [*symbols[max(0, end - _WINDOW) : end][::-1], *[0] * (_WINDOW - end)]
            if terms.evaluate([rule.guard], latest, registers)[0]:
                is_final = index >= len(rules)
                break
        else:
            raise ValueError(f"the machine has no rule for the input at {position}")
        output += terms.evaluate(rule.outputs, latest, registers)
        if rule.rejects:
            return Outcome(output, rule.rejects, end if is_final else end - 1)
        if rule.target is None:
            return Outcome(output)
        state, position = machine.states[rule.target], end
        registers = terms.evaluate(rule.updates, latest, registers)
