"""The part of a stage's state that no warm-up can find: where it is within a group, say.

The steps' states make one automaton over the input's bytes. States that some text takes to the same state
are folded together, until each byte only permutes what is left: the phases. They only start speculation, so a
byte that is rejected may be taken to do whatever is cheapest.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from kleenpy.scan.summarize import SHUFFLED
from kleenpy.sft.codegen.plan import SYMBOL_SIZES, Cell, Plan
from kleenpy.sft.machine import Numbering
from kleenpy.sft.symbolic.budgets import OverBudget

_States = tuple[int, ...]  # one for each step
_Move = dict[int, int]  # what a byte does to the states in which it is not rejected


class Phases(NamedTuple):
    """One of the `states` of each phase, and the arguments of the runtime's `PhaseArray`."""

    states: list[_States]
    classes: bytes
    moves: list[bytes]


def phases_of(plans: Sequence[Plan]) -> Phases | None:
    if not all(plan.rows for plan in plans) or all(len(plan.rows) == 1 for plan in plans):
        return None
    # After a step that computes its output, the bytes alone do not say what the next one reads.
    followed = next((index + 1 for index, plan in enumerate(plans) if _computes(plan)), len(plans))
    numbers: Numbering[_States] = Numbering((0,) * len(plans))
    moves: list[_Move] = [{} for _ in range(256)]
    try:
        for number, states in enumerate(numbers):
            for byte, move in enumerate(moves):
                if after := _after(plans[:followed], states, _symbols_of(byte, plans[0])):
                    move[number] = numbers(after)
    except OverBudget:
        return None
    leaders = _folded(len(numbers.keys), {tuple(move.items()): move for move in moves}.values())
    phase = {leader: index for index, leader in enumerate(sorted(set(leaders)))}
    folded = [{phase[leaders[old]]: phase[leaders[new]] for old, new in move.items()} for move in moves]
    classes, arrays = _classes(folded, len(phase))
    if len(arrays) == 1 or len(phase) > (256 if len(arrays) == 2 else SHUFFLED):
        return None
    return Phases([numbers.keys[leader] for leader in phase], bytes(classes), list(map(bytes, arrays)))


def _rejects(plan: Plan, cell: Cell) -> bool:
    return cell.action is not None and bool(plan.actions[cell.action].rejects)


def _computes(plan: Plan) -> bool:
    narrow = {cell for row in plan.rows for cell in row[: len(row) - len(plan.wide_starts)]}
    return any(plan.cells[at].action is not None and not _rejects(plan, plan.cells[at]) for at in narrow)


def _symbols_of(byte: int, plan: Plan) -> list[int]:
    """In UTF-8, a lead byte stands for a character that it might start."""
    if plan.input == "bytes" or byte < 0x80:
        return [byte]
    return [] if byte < 0xC0 else [max((byte & 0x1F) << 6 if byte < 0xE0 else (byte & 0x1F) << 12, 0x80)]


def _after(plans: Sequence[Plan], before: _States, symbols: list[int]) -> _States | None:
    states = list(before)
    for index, plan in enumerate(plans):
        written, size, starts = [], SYMBOL_SIZES[plan.output], plan.wide_starts
        for symbol in symbols:
            column = starts[0] + bisect_right(starts, symbol) - 1 if starts and symbol > starts[0] else symbol
            cell = plan.cells[plan.rows[states[index]][column]]
            if _rejects(plan, cell) or (cell.action is not None and index + 1 < len(plans)):
                return None
            states[index] = cell.target
            written += [
                int.from_bytes(cell.text[at : at + size], "little") for at in range(0, len(cell.text), size)
            ]
        symbols = written
    return tuple(states)


def _folded(count: int, moves: Iterable[_Move]) -> list[int]:
    """For each state, the least that it is folded with."""
    parents, edges = list(range(count)), [list(move.items()) for move in moves]
    edges += [[(new, old) for old, new in pairs] for pairs in edges]

    def leader(state: int) -> int:
        while parents[state] != state:
            parents[state] = parents[parents[state]]
            state = parents[state]
        return state

    is_changed = True
    while is_changed:
        is_changed = False
        for pairs in edges:
            seen: dict[int, int] = {}
            for source, target in pairs:
                first, second = sorted((leader(seen.setdefault(leader(source), target)), leader(target)))
                parents[second] = first
                is_changed |= first != second
    return [leader(state) for state in range(count)]


def _classes(moves: Sequence[_Move], count: int) -> tuple[list[int], list[list[int]]]:
    """Each byte's class and each class's array. The idle class is first, and then the largest."""
    merged, members = [{phase: phase for phase in range(count)}], []
    for move in moves:
        agrees = (all(known.get(old, new) == new for old, new in move.items()) for known in merged)
        members.append(next((index for index, holds in enumerate(agrees) if holds), len(merged)))
        if members[-1] == len(merged):
            merged.append({})
        merged[members[-1]].update(move)
    order = [0, *sorted(range(1, len(merged)), key=lambda index: -members.count(index))]
    # A byte that is always rejected joins the main class, so that often the size alone decides.
    classes = [order.index(index) if move else 1 for index, move in zip(members, moves, strict=True)]
    return classes, [[merged[index].get(phase, phase) for phase in range(count)] for index in order]
