"""What a step's code is made from. A plan suits any CPU, and is checked before any code is made."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from kleenpy.sft.steps import LONGEST_GROUP, MOST_HISTORY

NO_STATE = -1
WORD = 0xFFFFFFFF
CELL_TEXT = 8  # the most bytes that a cell holds
LOOP_NODES = 200
SYMBOL_SIZES = {"bytes": 1, "words": 4, "utf8": 4}  # at most
_BINARY = "+", "-", "*", "/", "%", "<<", ">>", "&", "|", "^", "<", "==", "&&", "||"
_ARITIES = {"const": 0, "symbol": 0, "register": 0, "in": 1, "when": 2, "ite": 3} | dict.fromkeys(_BINARY, 2)

Set = tuple[int, ...]  # where its ranges start and end, in order
Guarded = tuple[tuple[int, int], ...]  # (node, action) pairs: the first whose node is not 0 is taken


class Node(NamedTuple):
    """One operation on unsigned 32-bit values. `args` index earlier nodes, so subtrees are shared.

    `op` is `const` (`value`), `symbol` (`value` places before the last one read), `register` (number
    `value`), `in` (the set `chars`), `ite`, or one of BEK's binary operators. Only in an action's
    outputs can it be `when`, which writes `args[1]` if `args[0]` is not 0.
    """

    op: str
    args: tuple[int, ...]
    value: int
    chars: Set


class Action(NamedTuple):
    """Write `outputs`; then reject if there is a reason, or else set the registers and go to `target`.

    `outputs` index nodes. `updates` are (register, node) pairs, all computed before any is stored.
    """

    outputs: tuple[int, ...]
    target: int
    rejects: str
    updates: tuple[tuple[int, int], ...]


class Cell(NamedTuple):
    """A move of a k-SFT: go to `target`, and write `text` or else what `action` computes."""

    target: int
    text: tuple[int, ...] = ()
    action: int | None = None


class VectorLoop(NamedTuple):
    """In `state`, a group of symbols that lie in `sets` writes `outputs` and stays there.

    `bounds` pairs each node under the outputs with its largest value, which says how narrow its lanes can be.
    """

    state: int
    sets: tuple[Set, ...]
    outputs: tuple[int, ...]
    bounds: tuple[tuple[int, int], ...]


class Plan(NamedTuple):
    """`input` and `output` are keys of SYMBOL_SIZES. A machine with registers has `moves`.

    A k-SFT has `rows` instead, which index `cells` by state and column. A small symbol is its own
    column. If symbols are words, each of `wide_starts` starts one more, the first just after those.
    """

    input: str
    output: str
    nodes: tuple[Node, ...]
    actions: tuple[Action, ...]
    finalizers: tuple[Guarded, ...]
    initial: tuple[int, ...] = ()
    moves: tuple[Guarded, ...] = ()
    history: int = 0
    classes: int = 0
    wide_starts: tuple[int, ...] = ()
    rows: tuple[tuple[int, ...], ...] = ()
    cells: tuple[Cell, ...] = ()
    loops: tuple[VectorLoop, ...] = ()

    @property
    def expansion(self) -> int:
        """The most bytes that one symbol, or the end, can write."""
        symbols = max(
            [len(each.outputs) for each in self.actions] + [len(each.outputs) for each in self.loops]
        )
        return max([symbols * SYMBOL_SIZES[self.output], *(len(cell.text) for cell in self.cells)])


def encode_plans(plans: Sequence[Plan]) -> bytes:
    return json.dumps(plans, separators=(",", ":")).encode()


def decode_plans(data: bytes) -> list[Plan]:
    """Raises ValueError unless code made from the plans would stay inside its memory."""
    try:
        plans = [_plan(*fields) for fields in _tuples(json.loads(data, parse_float=int, parse_constant=int))]
        _require(plans and plans[-1].output != "words")
        _require(
            all(plan.output == following.input for plan, following in zip(plans, plans[1:], strict=False))
        )
        for plan in plans:
            _check_actions(plan)
            _check_moves(plan)
    except (TypeError, KeyError, IndexError, RecursionError) as error:
        raise ValueError("a plan is damaged") from error
    return plans


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _plan(*fields: Any) -> Plan:
    plan = Plan(*fields)
    return plan._replace(
        nodes=tuple(Node(*each) for each in plan.nodes),
        actions=tuple(Action(*each) for each in plan.actions),
        cells=tuple(Cell(*each) for each in plan.cells),
        loops=tuple(VectorLoop(*each) for each in plan.loops),
    )


def _require(condition: object) -> None:
    if not condition:
        raise ValueError("a plan is damaged")


def _below(values: Iterable[int], count: int) -> None:
    _require(all(type(value) is int and 0 <= value < count for value in values))


def _check_set(chars: Set) -> None:
    _below(chars, WORD + 2)
    _require(len(chars) % 2 == 0 and chars == tuple(sorted(set(chars))))


def _check_actions(plan: Plan) -> None:
    _require(plan.input in ("bytes", "words") and plan.output in SYMBOL_SIZES and plan.actions)
    _below([plan.history], MOST_HISTORY + 1)
    _below([*plan.initial, plan.classes], WORD + 1)
    limits = {"symbol": max(plan.history, 1), "register": len(plan.initial)}
    for index, node in enumerate(plan.nodes):
        _require(len(node.args) == _ARITIES[node.op])
        _below(node.args, index)
        _below([node.value], limits.get(node.op, WORD + 1))
        _check_set(node.chars)
    for action in plan.actions:
        _below([*action.outputs, *(node for _, node in action.updates)], len(plan.nodes))
        _below([register for register, _ in action.updates], len(plan.initial))
        _below([action.target + 1], len(plan.finalizers) + 1)
        _require(isinstance(action.rejects, str))


def _check_moves(plan: Plan) -> None:
    states = len(plan.finalizers)
    _require(states and sorted((len(plan.moves), len(plan.rows))) == [0, states])
    for pairs in *plan.moves, *plan.finalizers:
        _below([guard for guard, _ in pairs], len(plan.nodes))
        _below([action for _, action in pairs], len(plan.actions))
    _below(plan.wide_starts, WORD + 1)
    width = plan.wide_starts[0] + len(plan.wide_starts) if plan.rows and plan.input == "words" else 256
    _require(states * width < 1 << 26 and (plan.input == "words" or not plan.wide_starts))
    for row in plan.rows:
        _require(len(row) == width)
        _below(row, len(plan.cells))
    for cell in plan.cells:
        _below([cell.target], states)
        _below(cell.text, 256)
        _below([0 if cell.action is None else cell.action], len(plan.actions))
        _require(len(cell.text) <= CELL_TEXT and (plan.output != "words" or len(cell.text) % 4 == 0))
    _below([loop.state for loop in plan.loops], states)
    _require(len({loop.state for loop in plan.loops}) == len(plan.loops))
    for loop in plan.loops:
        bounds = dict(loop.bounds)
        _require(0 < len(loop.sets) <= LONGEST_GROUP >= len(loop.outputs) and len(bounds) <= LOOP_NODES)
        _below(bounds, len(plan.nodes))
        _below(bounds.values(), WORD + 1)
        _below(loop.outputs, len(plan.nodes))
        _require(bounds.keys() >= {*loop.outputs, *(arg for at in bounds for arg in plan.nodes[at].args)})
        _require(all(plan.nodes[at].op != "register" for at in bounds))
        for chars in loop.sets:
            _check_set(chars)
