"""Builds the rule for empty loops into a graph: a parse never passes the same node twice without reading.

The determinizer keeps that rule itself. But it would not know two copies of a node, with different
obligations, for the same one; and a backtracker's memo must not depend on the way that it came.
"""

from __future__ import annotations

from kleenpy.base import limits
from kleenpy.regex.nfst import ENTER, LEAVE, Graph, LookAroundLimit, renumbered, successors
from kleenpy.regex.opcodes import READ

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

# The joins that a path has passed: one set, and one more for each atomic group that it has entered,
# since that is a search of its own.
Passed = tuple[frozenset[int], ...]
_NONE = frozenset[int]()


def unroll_empty_loops(
    graph: Graph, starts: Iterable[int], most_copies: int = limits.LOOK_AROUND_STEPS
) -> list[int]:
    """Returns for each node the one that it is a copy of. The old nodes keep their numbers."""
    originals = graph.nodes[:]
    origins = list(range(len(originals)))
    cyclic = _on_cycles([[] if node.kind == READ else list(successors(node)) for node in originals])
    if not cyclic:
        return origins
    # The way out of an atomic group counts as a join, since what was passed inside it is forgotten.
    exits = [node.next for node in originals if node.kind == LEAVE]
    ways_in = _ways_in([starts, exits, *map(successors, originals)], len(originals))
    pending: list[tuple[int, Passed]] = [(index, (_NONE,)) for index in sorted(cyclic)]
    copies, dead = {key: key[0] for key in pending}, graph.reserve()
    origins.append(dead)

    def copy(index: int, passed: Passed) -> int:
        if index not in cyclic or index in passed[-1]:
            return dead if index in cyclic else index
        if (index, passed) not in copies:
            if len(origins) > len(originals) + most_copies:
                raise LookAroundLimit
            copies[index, passed] = graph.reserve()
            origins.append(index)
            pending.append((index, passed))
        return copies[index, passed]

    for index, passed in pending:
        node, number = originals[index], copies[index, passed]
        if ways_in[index] > 1:
            passed = (*passed[:-1], passed[-1] | {index})
        if node.kind in (ENTER, LEAVE):
            passed = (*passed, _NONE) if node.kind == ENTER else passed[:-1] or (_NONE,)
        graph.nodes[number] = renumbered(node, [copy(after, passed) for after in successors(node)])
    return origins


def _ways_in(edges: Iterable[Iterable[int]], count: int) -> list[int]:
    ways = [0] * count
    for targets in edges:
        for target in targets:
            ways[target] += 1
    return ways


def _on_cycles(edges: Sequence[Sequence[int]]) -> set[int]:
    """The nodes that lie on a cycle, or between two: what is left once all loose ends are trimmed."""
    left = set(range(len(edges)))
    for _ in "forwards", "backwards":
        ways_in = _ways_in((edges[index] for index in left), len(edges))
        loose = [index for index in left if not ways_in[index]]
        for index in loose:
            for after in edges[index]:
                ways_in[after] -= 1
                if not ways_in[after]:
                    loose.append(after)
        if not (left := left.difference(loose)):
            break
        sources: list[list[int]] = [[] for _ in edges]
        for index in left:
            for after in edges[index]:
                sources[after].append(index)
        edges = sources
    return left
