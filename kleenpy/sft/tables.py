"""A compiled machine as plain tuples of integers and strings, from which `plans.py` lays out its code.

Nothing here refers to a term or to z3. `tabulate` gives `LookbackTables` for an explored machine and
`RegisterTables` for any other. In both, state 0 is the start, every state has a move for every symbol
and for the end, and a kernel need not check that an output is in the alphabet.
"""

from typing import NamedTuple

from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.sft.codegen.plan import NO_STATE, Action, Node
from kleenpy.sft.machine import Rule, Transducer
from kleenpy.sft.passes import Stages
from kleenpy.sft.symbolic import terms
from kleenpy.sft.symbolic.algebra import Ranges, minterms
from kleenpy.sft.symbolic.terms import Term


class Loop(NamedTuple):
    """A shortcut that a kernel may take, many at a time in SIMD, or ignore.

    In `state`, if the next symbols lie in `sets`, one in each, then the table would write `outputs`
    and be back in `state`. For these outputs, symbol 0 is the last of those symbols.
    """

    state: int
    sets: tuple[CharSet, ...]
    outputs: tuple[int, ...]


class LookbackTables(NamedTuple):
    """A k-SFT. `moves[state][class]` and `finalizers[state]` index `actions`.

    A symbol's class is `range_classes[i]` for the last `range_starts[i]` that is not above it. Outputs
    read at most the latest `lookback` symbols. Any value will do for one before the input's start.
    """

    input: str
    output: str
    lookback: int
    range_starts: tuple[int, ...]
    range_classes: tuple[int, ...]
    moves: tuple[tuple[int, ...], ...]
    finalizers: tuple[int, ...]
    loops: tuple[Loop, ...]
    actions: tuple[Action, ...]
    nodes: tuple[Node, ...]


class RegisterTables(NamedTuple):
    """A machine that runs in sequence, for the reason in `obstacle`.

    Each state has (guard node, action) pairs, and takes the first whose guard is not 0.
    """

    input: str
    output: str
    obstacle: str
    initial: tuple[int, ...]
    moves: tuple[tuple[tuple[int, int], ...], ...]
    finalizers: tuple[tuple[tuple[int, int], ...], ...]
    actions: tuple[Action, ...]
    nodes: tuple[Node, ...]


class _Pool:
    def __init__(self) -> None:
        self.numbers: dict[Term, int] = {}
        self.nodes: list[Node] = []
        self.actions: dict[Action, int] = {}

    def node(self, root: Term) -> int:
        for term in terms.postorder([root], self.numbers.__contains__):
            self.numbers[term] = len(self.nodes)
            self.nodes.append(
                Node(term.op, tuple(self.numbers[arg] for arg in term.args), term.value, term.chars)
            )
        return self.numbers[root]

    def action(self, rule: Rule) -> int:
        updates = tuple(
            (i, self.node(term)) for i, term in enumerate(rule.updates) if term is not terms.register(i)
        )
        target = NO_STATE if rule.target is None else rule.target
        action = Action(tuple(map(self.node, rule.outputs)), target, rule.rejects, updates)
        return self.actions.setdefault(action, len(self.actions))

    def guarded(self, rules: tuple[Rule, ...]) -> tuple[tuple[int, int], ...]:
        return tuple((self.node(rule.guard), self.action(rule)) for rule in rules)


def tabulate(stages: Stages) -> LookbackTables | RegisterTables:
    if stages.sft is None or stages.ksft is None:
        return register_tables(stages.st, stages.obstacle)
    return lookback_tables(stages.sft, stages.ksft)


def register_tables(st: Transducer, obstacle: str = "") -> RegisterTables:
    pool = _Pool()
    moves = tuple(pool.guarded(state.rules) for state in st.states)
    finalizers = tuple(pool.guarded(state.finalizers) for state in st.states)
    actions, nodes = tuple(pool.actions), tuple(pool.nodes)
    return RegisterTables(st.input, st.output, obstacle, st.initial, moves, finalizers, actions, nodes)


def lookback_tables(sft: Transducer, ksft: Transducer) -> LookbackTables:
    pool = _Pool()
    sets = list(dict.fromkeys(rule.boxes[0][0] for state in ksft.states for rule in state.rules))
    classes = minterms(Ranges(ksft.alphabet), sets)
    classes_in: dict[CharSet, list[int]] = {chars: [] for chars in sets}
    for number, (_, holding) in enumerate(classes):
        for index in holding:
            classes_in[sets[index]].append(number)
    starts = sorted(
        (start, number) for number, (chars, _) in enumerate(classes) for start, _ in charset.ranges(chars)
    )
    moves = []
    for state in ksft.states:
        row = {
            n: action
            for rule in state.rules
            for action in [pool.action(rule)]
            for n in classes_in[rule.boxes[0][0]]
        }
        moves.append(tuple(row[number] for number in range(len(classes))))
    finalizers = tuple(pool.action(state.finalizers[0]) for state in ksft.states)
    loops = tuple(
        Loop(number, box[::-1], tuple(map(pool.node, rule.outputs)))
        for number, state in enumerate(sft.states)
        for rule in state.rules
        if rule.target == number
        for box in rule.boxes
    )
    return LookbackTables(
        ksft.input,
        ksft.output,
        max(sft.lookback, ksft.lookback),
        tuple(start for start, _ in starts),
        tuple(number for _, number in starts),
        tuple(moves),
        finalizers,
        loops,
        tuple(pool.actions),
        tuple(pool.nodes),
    )
