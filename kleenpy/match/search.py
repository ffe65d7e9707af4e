"""The NFSTs that a command loop needs beside those of `s`: a regex as a test, and `y`."""

from collections.abc import Sequence

from kleenpy.base.source import Source
from kleenpy.regex import charset, tree
from kleenpy.regex.nfst import COUNT, END_POINT, Graph, Nfst, Node, Reading, TooManyStates
from kleenpy.regex.opcodes import ACCEPTS_ALL, ASSERT, ECHOES, READ, SPLIT
from kleenpy.regex.tree import Pattern


def search_nfst(pattern: Pattern, reading: Reading, source: Source) -> Nfst:
    """Copies its text, and leaves one mark, which counts, where a match first ends."""
    graph, anything = Graph(), charset.union(reading.alphabet, charset.single(END_POINT))
    found, loop = graph.reserve(), graph.reserve()
    graph.nodes[found] = Node(READ, found, anything, ECHOES | ACCEPTS_ALL)
    try:
        attempt = graph.build(pattern.term, graph.act([(COUNT, 0)], found))
    except TooManyStates as error:
        raise error.at(source, pattern.at) from None
    graph.nodes[loop] = Node(SPLIT, attempt, graph.add(READ, loop, anything, ECHOES))
    reading = reading._replace(newline=pattern.newline)
    if graph.nodes[attempt].kind == ASSERT and graph.nodes[attempt].argument == tree.TEXT_START:
        # With no loop, the test ends at the first character that does not fit.
        return Nfst(graph.finish(attempt)[0], 0, reading, False, attempts=(0,))
    nodes, _ = graph.finish(loop)
    return Nfst(nodes, 0, reading, False, rest=0, attempts=(nodes[0].next,))


def head_nfst(pattern: Pattern, reading: Reading) -> Nfst | None:
    """For a pattern that starts with `^`: follows it as far as it goes, and then rejects."""
    graph = Graph()
    attempt = graph.build(pattern.term, graph.reserve())
    if graph.nodes[attempt].kind != ASSERT or graph.nodes[attempt].argument != tree.TEXT_START:
        return None
    return Nfst(graph.finish(attempt)[0], 0, reading._replace(newline=pattern.newline), False, attempts=(0,))


def transliteration_nfst(
    mapping: Sequence[tuple[int, int]], reading: Reading, makes_crlf: bool = False
) -> Nfst:
    graph, codec = Graph(), "latin-1" if reading.is_bytes else "utf-8"
    loop = graph.reserve()
    changes = [
        tree.Seq(
            (
                tree.Write(
                    b"\r\n" if makes_crlf and new == 0x0A else chr(new).encode(codec, "surrogateescape")
                ),
                tree.Mute(tree.Chars(charset.single(old))),
            )
        )
        for old, new in mapping
    ]
    anything = charset.union(reading.alphabet, charset.single(END_POINT))
    attempt = graph.build(tree.Alt(tuple(changes)), loop)
    graph.nodes[loop] = Node(SPLIT, attempt, graph.add(READ, loop, anything, ECHOES), ACCEPTS_ALL)
    nodes, _ = graph.finish(loop)
    return Nfst(nodes, 0, reading, False, rest=0, attempts=(nodes[0].next,))
