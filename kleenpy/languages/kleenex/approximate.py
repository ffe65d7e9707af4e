"""`t<k>`: a copy of `t` for each number of errors that may still be made.

An error leads from one copy into the next lower one. The copies are entered from the lowest up, so a
parse with fewer errors beats any with more. Among equals a match comes first, then a changed
character, an extra one, and a missing one.
"""

from kleenpy.base import limits
from kleenpy.base.settings import Settings
from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.regex.nfst import JUMP, LOOK, Graph, Node, Reading, TooManyStates, renumbered, successors
from kleenpy.regex.opcodes import ASSERT, ECHOES, READ, WRITE


class Errors:
    """Adds the copies to a graph whose last nodes, from `end` on, are `t`. `end` is the jump out of it."""

    def __init__(self, graph: Graph, end: int, muted: bool, reading: Reading, settings: Settings) -> None:
        self.graph, self.end, self.reading = graph, end, reading
        self.exact = graph.nodes[end:]
        self.may_change, self.may_shift = settings.metric != "lcs", settings.metric != "hamming"
        self.corrects = settings.approx_mode == "correction"
        reads = [node.flags & ECHOES for node in self.exact if node.kind == READ]
        self.echoes = max(reads, default=0 if muted else ECHOES)

    def copies(self, errors: int) -> list[int]:
        """How far each copy is from `t` itself, which is the first."""
        nodes, shifts = self.graph.nodes, [0]
        for remaining in range(errors, 0, -1):
            start = len(nodes)
            shift = start - self.end
            nodes += self.exact
            for index, node in enumerate(self.exact, self.end):
                if index != self.end:
                    node = renumbered(node, [after + shift for after in successors(node)])
                nodes[copy := index + shift] = node
                if mistakes := self._mistakes(index, shifts[-1]):
                    copy = self.graph.add(*node)
                    nodes[index + shift] = Node(JUMP, self.graph.choose([copy, *mistakes]))
                if index in self.graph.reads:
                    self.graph.reads[copy] = self.graph.reads[index]
            if start + remaining * (len(nodes) - start) > limits.NFST_STATES:
                raise TooManyStates
            shifts.append(shift)
        return shifts

    def _mistakes(self, index: int, lower: int) -> list[int]:
        graph, node = self.graph, self.exact[index - self.end]
        echoes = node.flags & ECHOES if node.kind == READ else self.echoes
        flags = 0 if self.corrects else echoes
        extra = []
        if self.may_shift and (node.kind in (READ, ASSERT, LOOK) or index == self.end):
            extra = [graph.add(READ, index + lower, self.reading.alphabet, flags)]
        if node.kind != READ or not node.argument:
            return extra
        chars: CharSet = node.argument  # type: ignore[assignment]
        least = chr(chars[0]).encode("latin-1" if self.reading.is_bytes else "utf-8", "surrogateescape")
        mended = graph.act([(WRITE, least)] if self.corrects and echoes else [], node.next + lower)
        others = charset.difference(self.reading.alphabet, chars)
        changed = [graph.add(READ, mended, others, flags)] if self.may_change and others else []
        return changed + extra + [mended] * self.may_shift
