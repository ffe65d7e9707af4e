"""Finds out whether an NFST only puts one ASCII byte for another, as `y/abc/xyz/` and rot13 do.

Then it has one state, and SIMD lookups can do its whole work: see `map_bytes` in `replay.py`.
"""

from __future__ import annotations

from kleenpy.native.search import byte_set
from kleenpy.native.table import words
from kleenpy.regex import charset
from kleenpy.regex.nfst import COUNT, END_POINT, Graph, Nfst, Node, Reading, Step, successors
from kleenpy.regex.opcodes import ACCEPTS_ALL, ACT, CLOSE, ECHOES, OPEN, READ, SPLIT, WRITE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

MOST_NODES = 1000
_CR = ord("\r")


class _NoMap(Exception):
    pass


def mapping_nfst(mapping: Iterable[tuple[int, int]], reading: Reading) -> Nfst:
    """Puts the second ASCII character of each pair for the first, and copies all else."""
    graph, anything = Graph(), charset.union(reading.alphabet, charset.single(END_POINT))
    loop = graph.reserve()
    changes = [
        graph.act([(WRITE, bytes([new]))], graph.add(READ, loop, charset.single(old)))
        for old, new in dict(mapping).items()
    ]
    copying = graph.add(READ, loop, anything, ECHOES | ACCEPTS_ALL)
    graph.nodes[loop] = Node(SPLIT, graph.choose(changes), copying, ACCEPTS_ALL)
    nodes, _ = graph.finish(loop)
    return Nfst(nodes, 0, reading, False, rest=0, attempts=(nodes[0].next,))


def byte_map(nfst: Nfst) -> bytes:
    """The table of a `ByteMap`, or nothing."""
    differences, counts = bytearray(128), dict[int, int]()
    unread = charset.union(nfst.reading.alphabet, charset.single(END_POINT))
    try:
        for read, before in _first_reads(nfst):
            node = nfst.nodes[read]
            chars: charset.CharSet = charset.intersection(unread, node.argument)  # type: ignore[arg-type]
            unread = charset.difference(unread, chars)
            if nfst.is_grammar and node.argument == charset.single(END_POINT):
                continue
            # Even a way that comes too late must end here, since POSIX would prefer it if it went on.
            steps, echoes = before + _steps_to_start(nfst, node.next), node.flags & ECHOES
            if not chars or (echoes and not steps):
                continue
            text = b"".join(value for kind, value in steps if kind == WRITE)  # type: ignore[misc]
            if (
                len(text) + echoes != 1
                or chars[-1] > 128
                or any(kind not in (WRITE, COUNT) for kind, _ in steps)
            ):
                raise _NoMap
            for byte in charset.members(chars):
                differences[byte], counts[byte] = byte ^ (text[0] if text else byte), steps.count((COUNT, 0))
    except _NoMap:
        return b""
    if nfst.reading.terminator in counts or (nfst.reading.has_crlf and (_CR in counts or 10 in counts)):
        return b""
    if unread or len(set(counts.values())) != 1:
        return b""
    return words([max(counts.values())]) + byte_set(sum(1 << byte for byte in counts)) + differences


def _first_reads(nfst: Nfst) -> Iterator[tuple[int, tuple[Step, ...]]]:
    """Best first, each with the steps on the way to it."""
    seen: set[int] = set()
    pending: list[tuple[int, tuple[Step, ...]]] = [(nfst.start, ())]
    while pending:
        index, steps = pending.pop()
        node = nfst.nodes[index]
        if index in seen or len(seen) > MOST_NODES or node.kind not in (READ, SPLIT, ACT, OPEN):
            raise _NoMap
        seen.add(index)
        if node.kind == READ:
            yield index, steps
        else:
            steps += node.argument if node.kind == ACT else ()  # type: ignore[operator]
            pending += [(after, steps) for after in successors(node)][::-1]


def _steps_to_start(nfst: Nfst, index: int) -> tuple[Step, ...]:
    steps: tuple[Step, ...] = ()
    for _ in nfst.nodes:
        if index == nfst.start:
            return steps
        node = nfst.nodes[index]
        if node.kind not in (ACT, CLOSE):
            break
        steps += node.argument if node.kind == ACT else ()  # type: ignore[operator]
        index = node.next
    raise _NoMap
