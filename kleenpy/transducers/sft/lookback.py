"""A grouped SFT+ to a k-SFT, which reads one symbol at a time and looks back to write.

The boxes of a state's groups are merged into a deterministic tree, and a group's outputs wait for its
last symbol. Equal subtrees are shared. The states of the SFT+ keep their numbers; new ones follow.
"""

from dataclasses import replace

from kleenpy.symbolic import budgets
from kleenpy.symbolic.algebra import Ranges, minterms
from kleenpy.symbolic.budgets import OverBudget
from kleenpy.symbolic.regions import Box
from kleenpy.symbolic.terms import Term
from kleenpy.transducers.sft.machine import Rule, State, Transducer, boxed_rule

# What remains to be read of one box, and the rule that it belongs to, by its index in the state.
_Item = tuple[Box, int]


def to_ksft(sft: Transducer) -> Transducer:
    algebra = Ranges(sft.alphabet)
    inner: dict[State, int] = {}

    def node(group: State, rules: list[Rule], items: tuple[_Item, ...], done: dict[object, int]) -> State:
        # Only a finalizer can have nothing left to read here: a rule is taken on its last symbol.
        [ending] = [rules[index] for rest, index in items if not rest]
        reading = [item for item in items if item[0]]
        edges: dict[tuple[tuple[Term, ...], int | None, str], list[Box]] = {}
        for chars, holding in minterms(algebra, [rest[-1] for rest, _ in reading]):
            later = tuple(dict.fromkeys((reading[i][0][:-1], reading[i][1]) for i in sorted(holding)))
            rest, index = later[0]
            if not rest and index < len(group.rules):
                effect = (rules[index].outputs, rules[index].target, rules[index].rejects)
            else:
                if later not in done:
                    state = node(group, rules, later, done)
                    done[later] = inner.setdefault(state, len(sft.states) + len(inner))
                if len(sft.states) + max(len(inner), len(done)) > budgets.STATES:
                    raise OverBudget(f"its k-SFT has more than {budgets.STATES:,} states")
                effect = ((), done[later], "")
            edges.setdefault(effect, []).append((chars,))
        finalizer = boxed_rule([()], sft.alphabet, ending.outputs, None, ending.rejects)
        return State(tuple(boxed_rule(boxes, sft.alphabet, *to) for to, boxes in edges.items()), (finalizer,))

    def root(group: State) -> State:
        rules = list(group)
        return node(group, rules, tuple((box, i) for i, rule in enumerate(rules) for box in rule.boxes), {})

    roots = [root(state) for state in sft.states]
    return replace(sft, stage="ksft", states=(*roots, *inner))
