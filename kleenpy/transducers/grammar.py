"""A Kleenex grammar's rule as an NFST that must read the whole input."""

from collections.abc import Sequence

from kleenpy.runtime.kernels.layout import ACT, ECHOES, LOOPS, READ, SPLIT
from kleenpy.settings import Settings
from kleenpy.symbolic import charset
from kleenpy.syntax import tree
from kleenpy.syntax.program import Grammar
from kleenpy.traits import Traits
from kleenpy.transducers.nfst import END_POINT, Graph, Nfst, Node, Reading, TooManyStates, Unbuilt, successors
from kleenpy.transducers.stage import MachineStage


def grammar_stages(grammar: Grammar, settings: Settings, traits: Traits) -> list[MachineStage]:
    return [MachineStage(grammar_nfst(grammar, name)) for name in grammar.pipeline]


def grammar_nfst(grammar: Grammar, name: str) -> Nfst:
    graph = Graph(grammar.rules)
    end = graph.add(READ, graph.reserve(), charset.single(END_POINT), ECHOES)
    try:
        nodes, _ = graph.finish(graph.build(tree.Call(name, 0), end))
    except TooManyStates as error:
        raise error.at(grammar.source, grammar.places.get(name, 0)) from None
    except Unbuilt as error:
        raise grammar.source.error(error.args[0], "approximate matching, t<k>, is not built yet") from None
    _mark_recursion(nodes)
    nfst = Nfst(nodes, 0, Reading(grammar.byte_mode), True, 1, len(graph.registers), graph.most_depth)
    return _with_rest(nfst)


def _mark_recursion(nodes: list[Node]) -> None:
    """Flag a choice that one character leads back to, as a star's is. Longer cycles age out."""
    for index, node in enumerate(nodes):
        if node.kind == READ and node.next <= index and nodes[node.next].kind == SPLIT:
            if index in _alternatives(nodes, node.next):
                nodes[node.next] = nodes[node.next]._replace(flags=nodes[node.next].flags | LOOPS)


def _alternatives(nodes: Sequence[Node], split: int, most: int = 8) -> list[int]:
    """What a tree of choices chooses among, best first; nothing if it has more than `most` choices."""
    found, seen, pending = [], set(), [split]
    while pending:
        index = pending.pop()
        if nodes[index].kind != SPLIT or index in seen:
            found.append(index)
            continue
        seen.add(index)
        if len(seen) > most:
            return []
        pending += reversed(list(successors(nodes[index])))
    return found


def _with_rest(nfst: Nfst) -> Nfst:
    """Notice the form `(TERM | /./)*`, which can skip to where TERM may match."""
    nodes, rest = list(nfst.nodes), nfst.start
    if nodes[rest].kind == ACT:
        rest = nodes[rest].next
    choices = _alternatives(nodes, rest, len(nodes))
    for index in choices:
        node = nodes[index]
        if node.kind == READ and node.next == rest and node.argument == nfst.reading.alphabet:
            nodes[rest] = nodes[rest]._replace(flags=nodes[rest].flags & ~LOOPS)
            attempts = tuple(choice for choice in choices if choice != index)
            return nfst._replace(
                nodes=nodes, rest=rest, rest_echoes=bool(node.flags & ECHOES), attempts=attempts
            )
    return nfst
