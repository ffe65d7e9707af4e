"""The two NFSTs of `automaton.py`: one that finds spans, and one that only tests."""

from __future__ import annotations

from kleenpy.base.source import Source
from kleenpy.regex import charset, opcodes, tree
from kleenpy.regex.nfst import COUNT, END_POINT, Graph, Nfst, Node, Reading, Step, TooManyStates
from kleenpy.regex.opcodes import ACCEPTS_ALL, ACT, ECHOES, READ, SPLIT
from kleenpy.regex.substitute import substitute_nfst
from kleenpy.regex.tree import Case, Pattern, Substitute

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


def spans_nfst(
    pattern: Pattern,
    source: Source,
    reading: Reading,
    longest: bool,
    groups: Sequence[int],
    every: bool = True,
) -> Nfst:
    """Copies its text. Each match sets tags 2g + 1 and 2g + 2 for the groups asked for, and then counts.

    It is made from an `s` that writes those groups, so the two cannot disagree about what matches.
    """
    present = {term.number for term in tree.subterms(pattern.term) if isinstance(term, tree.Group)}
    wanted = [0, *sorted(present.intersection(groups))]
    # A change of case keeps `s` from copying a group as it reads it, so each gets tags, in this order.
    nfst = substitute_nfst(
        Substitute(pattern, (Case("E"), *wanted), every=every), pattern, reading, source, longest
    )

    def noting(steps: Sequence[Step]) -> tuple[Step, ...]:
        kept: list[Step] = []
        for opcode, value in steps:
            if opcode == opcodes.SET_TAG and isinstance(value, int):
                rank, is_end = divmod(value - 1, 2)
                if rank < len(wanted):  # the last may be for the text before a `\K`
                    kept.append((opcode, 1 + 2 * wanted[rank] + is_end))
            elif opcode == COUNT or (opcode == opcodes.CLEAR_TAGS and (COUNT, 0) not in steps):
                kept.append((opcode, value))
        return tuple(kept)

    def noted(nfst: Nfst) -> Nfst:
        nodes = [
            Node(ACT, node.next, noting(node.argument), node.flags)  # type: ignore[arg-type]
            if node.kind == ACT
            else Node(READ, node.next, node.argument, node.flags | ECHOES)
            if node.kind == READ
            else node
            for node in nfst.nodes
        ]
        unresolved = nfst.unresolved and noted(nfst.unresolved)
        return nfst._replace(nodes=nodes, tags=3 + 2 * max(groups, default=0), unresolved=unresolved)

    return noted(nfst)


def testing_nfst(pattern: Pattern, source: Source, reading: Reading) -> Nfst:
    """Copies its text, and leaves one mark, which counts, where a match first ends."""
    graph, anything = Graph(), charset.union(reading.alphabet, charset.single(END_POINT))
    found, loop = graph.reserve(), graph.reserve()
    graph.nodes[found] = Node(READ, found, anything, ECHOES | ACCEPTS_ALL)
    try:
        attempt = graph.build(pattern.term, graph.act([(COUNT, 0)], found))
    except TooManyStates as error:
        raise error.at(source, pattern.at) from None
    graph.nodes[loop] = Node(SPLIT, attempt, graph.add(READ, loop, anything, ECHOES))
    nodes, _ = graph.finish(loop)
    return Nfst(nodes, 0, reading._replace(newline=pattern.newline), False, rest=0, attempts=(nodes[0].next,))
