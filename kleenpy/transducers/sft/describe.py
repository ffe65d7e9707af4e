"""A symbolic transducer in words, for `kleen show`."""

from kleenpy.symbolic import charset, terms
from kleenpy.symbolic.diagram import Diagram, Edge
from kleenpy.symbolic.notation import class_text, term_text, terms_text
from kleenpy.transducers.sft.machine import Rule, Transducer


def describe(machine: Transducer) -> Diagram:
    """An explored machine's guard is a row of classes, one for each symbol that the rule reads."""
    names, alphabet = machine.registers, machine.alphabet

    def edge(source: int, rule: Rule) -> Edge:
        if rule.boxes:
            rows = (" ".join(class_text(chars, alphabet) for chars in reversed(box)) for box in rule.boxes)
            guard = " | ".join(rows)
        else:
            guard = "any" * rule.reads if rule.guard is terms.TRUE else term_text(rule.guard, names, alphabet)
        changes = (
            (index, term) for index, term in enumerate(rule.updates) if term is not terms.register(index)
        )
        update = "; ".join(f"{names[index]} := {term_text(term, names, alphabet)}" for index, term in changes)
        is_class = bool(rule.boxes) and all(len(box) == 1 for box in rule.boxes)
        chars = charset.union(*(box[0] for box in rule.boxes)) if is_class else charset.EMPTY
        output = terms_text(rule.outputs, names, alphabet)
        return Edge(source, rule.target, guard, output, update, rule.rejects, chars)

    facts: dict[str, str | int] = {"input": machine.input, "output": machine.output}
    if names:
        facts["registers"] = "; ".join(f"{n} := {v}" for n, v in zip(names, machine.initial, strict=True))
    if machine.stage != "st":
        facts["lookback"] = machine.lookback
    edges = tuple(edge(n, rule) for n, state in enumerate(machine.states) for rule in state.rules)
    finalizers = tuple(edge(n, rule) for n, state in enumerate(machine.states) for rule in state.finalizers)
    return Diagram(machine.stage, len(machine.states), edges, finalizers, facts=facts, alphabet=alphabet)
