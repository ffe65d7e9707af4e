"""Symbolic finite automata over any Boolean algebra (Veanes, "Applications of Symbolic Finite Automata")."""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from kleenpy.sft.symbolic import budgets
from kleenpy.sft.symbolic.algebra import Algebra, P, minterms
from kleenpy.sft.symbolic.budgets import OverBudget

S = TypeVar("S", bound=Hashable)


@dataclass(frozen=True)
class SFA(Generic[P]):
    """State 0 is the start. `moves[state]` holds (guard, target) pairs, and every guard is satisfiable."""

    algebra: Algebra[P]
    moves: tuple[tuple[tuple[P, int], ...], ...]
    finals: frozenset[int]


def build(
    algebra: Algebra[P],
    start: S,
    moves: Callable[[S], Iterable[tuple[P, S]]],
    is_final: Callable[[S], bool],
    limit: int = budgets.SFA_STATES,
) -> SFA[P]:
    """The part of an implicit automaton that its start reaches, numbered breadth first."""
    numbers, states, table = {start: 0}, [start], []
    for state in states:
        guards: dict[int, list[P]] = {}
        for guard, target in moves(state):
            if not algebra.is_satisfiable(guard):
                continue
            if target not in numbers:
                numbers[target] = len(states)
                states.append(target)
            guards.setdefault(numbers[target], []).append(guard)
        if len(states) > limit:
            raise OverBudget(f"the automaton has more than {limit:,} states")
        table.append(tuple((algebra.either(group), target) for target, group in guards.items()))
    return SFA(algebra, tuple(table), frozenset(numbers[state] for state in states if is_final(state)))


def product(left: SFA[P], right: SFA[P]) -> SFA[P]:
    """Accepts what both accept."""

    def moves(pair: tuple[int, int]) -> Iterable[tuple[P, tuple[int, int]]]:
        for guard, target in left.moves[pair[0]]:
            for other_guard, other_target in right.moves[pair[1]]:
                yield left.algebra.both(guard, other_guard), (target, other_target)

    return build(left.algebra, (0, 0), moves, lambda pair: pair[0] in left.finals and pair[1] in right.finals)


def union(left: SFA[P], right: SFA[P]) -> SFA[P]:
    sides = (left, right)

    def moves(states: tuple[tuple[int, int], ...]) -> Iterable[tuple[P, tuple[tuple[int, int], ...]]]:
        return ((guard, ((side, to),)) for side, state in states for guard, to in sides[side].moves[state])

    def is_final(states: tuple[tuple[int, int], ...]) -> bool:
        return any(state in sides[side].finals for side, state in states)

    return build(left.algebra, ((0, 0), (1, 0)), moves, is_final)


def _subset_moves(sfa: SFA[P], states: frozenset[int]) -> list[tuple[P, frozenset[int]]]:
    leaving = [move for state in sorted(states) for move in sfa.moves[state]]
    parts = minterms(sfa.algebra, [guard for guard, _ in leaving])
    return [(part, frozenset(leaving[index][1] for index in holding)) for part, holding in parts]


def determinize(sfa: SFA[P], limit: int = budgets.SFA_STATES) -> SFA[P]:
    """The result is also total: each state has one move for every symbol."""
    return build(
        sfa.algebra, frozenset([0]), lambda s: _subset_moves(sfa, s), lambda s: bool(s & sfa.finals), limit
    )


def complement(sfa: SFA[P]) -> SFA[P]:
    total = determinize(sfa)
    return SFA(total.algebra, total.moves, frozenset(range(len(total.moves))) - total.finals)


def live_states(sfa: SFA[P]) -> set[int]:
    """Those from which some string is accepted."""
    sources: list[list[int]] = [[] for _ in sfa.moves]
    for state, moves in enumerate(sfa.moves):
        for _, target in moves:
            sources[target].append(state)
    live, waiting = set(sfa.finals), list(sfa.finals)
    while waiting:
        fresh = set(sources[waiting.pop()]) - live
        live |= fresh
        waiting += fresh
    return live


def indistinguishable(sfa: SFA[P]) -> list[int]:
    """For a deterministic automaton, each state's block: states share one if they accept the same strings.

    Hopcroft's refinement over the guards' minterms. All dead states, if there are any, are in block 0.
    """
    live = live_states(sfa)
    guards = list(dict.fromkeys(guard for moves in sfa.moves for guard, _ in moves))
    letters: dict[P, list[int]] = {guard: [] for guard in guards}
    for letter, (_, holding) in enumerate(minterms(sfa.algebra, guards)):
        for index in holding:
            letters[guards[index]].append(letter)
    entering: list[list[tuple[list[int], int]]] = [[] for _ in sfa.moves]
    for state in sorted(live):
        for guard, target in sfa.moves[state]:
            entering[target].append((letters[guard], state))

    block_of = [0 if state not in live else 1 + (state in sfa.finals) for state in range(len(sfa.moves))]
    blocks = [{state for state, at in enumerate(block_of) if at == block} for block in range(3)]
    waiting = [1, 2]
    while waiting:
        sources: dict[int, list[int]] = {}
        for target in blocks[waiting.pop()]:
            for labels, source in entering[target]:
                for letter in labels:
                    sources.setdefault(letter, []).append(source)
        for states in sources.values():
            touched: dict[int, set[int]] = {}
            for state in states:
                touched.setdefault(block_of[state], set()).add(state)
            for block, part in touched.items():
                if len(part) < len(blocks[block]):
                    smaller = part if 2 * len(part) <= len(blocks[block]) else blocks[block] - part
                    blocks[block] -= smaller
                    for state in smaller:
                        block_of[state] = len(blocks)
                    waiting.append(len(blocks))
                    blocks.append(smaller)
    return block_of


def minimize(sfa: SFA[P]) -> SFA[P]:
    """The least deterministic automaton for the language. It has no dead state, unless that is its start."""
    total = determinize(sfa)
    block_of = indistinguishable(total)
    chosen = {block: state for state, block in enumerate(block_of)}

    def moves(block: int) -> Iterable[tuple[P, int]]:
        return ((guard, block_of[target]) for guard, target in total.moves[chosen[block]] if block_of[target])

    return build(sfa.algebra, block_of[0], moves, lambda block: chosen[block] in total.finals)


def _search(
    algebra: Algebra[P], start: S, moves: Callable[[S], Iterable[tuple[P, S]]], is_goal: Callable[[S], bool]
) -> list[int] | None:
    came_from: dict[S, tuple[P, S] | None] = {start: None}
    waiting = deque([start])
    while waiting:
        state = waiting.popleft()
        if is_goal(state):
            symbols = []
            while (step := came_from[state]) is not None:
                symbols.append(algebra.witness(step[0]))
                state = step[1]
            return symbols[::-1]
        for guard, target in moves(state):
            if target not in came_from and algebra.is_satisfiable(guard):
                came_from[target] = (guard, state)
                waiting.append(target)
        if len(came_from) > budgets.SFA_STATES:
            raise OverBudget(f"the search meets more than {budgets.SFA_STATES:,} states")
    return None


def shortest(sfa: SFA[P]) -> list[int] | None:
    """A shortest string that is accepted, or None if there is none."""
    return _search(sfa.algebra, 0, sfa.moves.__getitem__, sfa.finals.__contains__)


def is_empty(sfa: SFA[P]) -> bool:
    return 0 not in live_states(sfa)


def shortest_difference(left: SFA[P], right: SFA[P]) -> list[int] | None:
    """A shortest string that only `left` accepts. `right` is determinized only as far as the search goes."""
    known: dict[frozenset[int], list[tuple[P, frozenset[int]]]] = {}

    def moves(pair: tuple[int, frozenset[int]]) -> Iterable[tuple[P, tuple[int, frozenset[int]]]]:
        state, others = pair
        if others not in known:
            known[others] = _subset_moves(right, others)
        for guard, target in left.moves[state]:
            for part, targets in known[others]:
                yield left.algebra.both(guard, part), (target, targets)

    start = (0, frozenset([0]))
    return _search(left.algebra, start, moves, lambda at: at[0] in left.finals and not at[1] & right.finals)


def is_subset(left: SFA[P], right: SFA[P]) -> bool:
    return shortest_difference(left, right) is None


def accepts(sfa: SFA[P], letters: Sequence[P]) -> bool:
    """Whether it accepts some string whose symbols meet these predicates in turn."""
    states = {0}
    for letter in letters:
        moves = (move for state in states for move in sfa.moves[state])
        states = {to for guard, to in moves if sfa.algebra.is_satisfiable(sfa.algebra.both(guard, letter))}
    return bool(states & sfa.finals)
