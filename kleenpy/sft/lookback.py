"""A grouped SFT+ to a k-SFT, which reads one symbol at a time and looks back to write.

The boxes of a state's groups are merged into a deterministic tree, and equal subtrees are shared. The
states of the SFT+ keep their numbers; new ones follow. The paper holds a group's outputs until its last
symbol. Here each is written on the symbol where the program wrote it, so a stream is never kept waiting.
"""

from dataclasses import replace

from kleenpy.sft.machine import Effect, Rule, State, Transducer, boxed_rule
from kleenpy.sft.symbolic import budgets, terms
from kleenpy.sft.symbolic.algebra import Ranges, minterms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.regions import Box
from kleenpy.sft.symbolic.terms import Term

# For each box that the input may still be in: what is left to read of it, and its rule's index.
_Items = tuple[tuple[Box, int], ...]


def to_ksft(sft: Transducer) -> Transducer:
    inner: dict[State, int] = {}
    roots = [_Tree(sft, state, inner).root() for state in sft.states]
    return replace(sft, stage="ksft", states=(*roots, *inner))


def _written_before(rule: Rule, unread: int) -> tuple[Term, ...]:
    """The outputs of the symbol that leaves this many of the group unread, as that symbol sees them."""
    step = rule.reads - unread - 1
    outputs = rule.outputs[rule.marks[step] : rule.marks[step + 1]]
    reach = max((term.symbols.bit_length() for term in outputs), default=0)
    nearer = {terms.symbol(back): terms.symbol(back - unread) for back in range(unread, reach)}
    return terms.Substitution(nearer).each(outputs)


def _last_effect(rule: Rule) -> Effect:
    return Effect(rule.outputs[rule.marks[-1] :], rule.target, rule.rejects)


class _Tree:
    """The states inside one state's groups. `inner` numbers those of all the trees."""

    def __init__(self, sft: Transducer, state: State, inner: dict[State, int]) -> None:
        self.sft, self.inner = sft, inner
        self.rules, self.first_finalizer = list(state), len(state.rules)
        self.numbers: dict[_Items, int] = {}

    def root(self) -> State:
        return self._node(tuple((box, index) for index, rule in enumerate(self.rules) for box in rule.boxes))

    def _node(self, items: _Items) -> State:
        alphabet = self.sft.alphabet
        # Only a finalizer can have nothing left to read here: a rule is taken on its last symbol.
        [ending] = [self.rules[index] for rest, index in items if not rest]
        reading = [item for item in items if item[0]]
        edges: dict[Effect, list[Box]] = {}
        for chars, holding in minterms(Ranges(alphabet), [rest[-1] for rest, _ in reading]):
            later = tuple(dict.fromkeys((reading[i][0][:-1], reading[i][1]) for i in sorted(holding)))
            # The machine is deterministic, so all that are left agree on what has been written.
            rest, index = later[0]
            if not rest and index < self.first_finalizer:
                effect = _last_effect(self.rules[index])
            else:
                effect = Effect(_written_before(self.rules[index], len(rest)), self._number(later))
            edges.setdefault(effect, []).append((chars,))
        rules = tuple(boxed_rule(boxes, alphabet, effect) for effect, boxes in edges.items())
        return State(rules, (boxed_rule([()], alphabet, _last_effect(ending)),))

    def _number(self, items: _Items) -> int:
        if items not in self.numbers:
            state = self._node(items)
            self.numbers[items] = self.inner.setdefault(state, len(self.sft.states) + len(self.inner))
            if len(self.sft.states) + max(len(self.inner), len(self.numbers)) > budgets.STATES:
                raise OverBudget(f"its k-SFT has more than {budgets.STATES:,} states")
        return self.numbers[items]
