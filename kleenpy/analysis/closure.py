"""An NFST's alphabet as minterms, and the reads that its nodes lead to."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from kleenpy.regex import charset, opcodes
from kleenpy.regex.assertions import ABOUT_WORDS, holds
from kleenpy.regex.charset import CharSet
from kleenpy.regex.nfst import END_POINT, Nfst, Step
from kleenpy.regex.opcodes import ACT, ASSERT, EDGE, READ, SPLIT
from kleenpy.regex.unicode import word_characters
from kleenpy.sft.symbolic.algebra import Ranges, minterms


class Read(NamedTuple):
    """A set of minterms is a bit mask, whose bit 0 is the end of the text."""

    letters: int
    next: int
    steps: tuple[Step, ...]  # on the way to it
    echoes: bool


AT_END = 1
_ACTIONS_PASSED = 4
_CHANGES_CASE = (opcodes.SET_CASE, opcodes.SET_NEXT_CASE)


class Closure:
    def __init__(self, nfst: Nfst) -> None:
        nodes: Any = nfst.nodes
        self.nodes = nodes
        asserted = {node.argument for node in self.nodes if node.kind == ASSERT}
        words = word_characters(nfst.reading.is_bytes) if asserted & ABOUT_WORDS else ()
        newline = charset.single(nfst.reading.newline) if asserted else ()
        guards: list[Any] = list({words, newline, *(node.argument for node in nodes if node.kind == READ)})
        parts = minterms(Ranges(nfst.reading.alphabet), guards)
        self.minterms = [(), *(chars for chars, _ in parts)]
        masks = {guard: AT_END * charset.contains(guard, END_POINT) for guard in guards}
        for letter, (_, holding) in enumerate(parts, 1):
            for index in holding:
                masks[guards[index]] |= 1 << letter
        self.letters = [masks[node.argument] if node.kind == READ else 0 for node in self.nodes]
        others = (1 << len(self.minterms)) - 1 & ~(AT_END | masks[words] | masks[newline])
        sides = [(opcodes.WORD_CHARACTER, masks[words]), (opcodes.NEWLINE, masks[newline])]
        # What an assertion sees of each character. Without assertions, all are as the text's start is.
        self.sides = [side for side in [*sides, (opcodes.OTHER if asserted else EDGE, others)] if side[1]]
        self.past_actions = [self._past_actions(index) for index in range(len(self.nodes))]
        self.universal = {index for index, node in enumerate(nodes) if node.flags & opcodes.ACCEPTS_ALL}
        if nfst.is_grammar and nfst.rest >= 0:
            # It can skip any character, so it accepts everything if it can always stop.
            behinds = [EDGE, *(side for side, _ in self.sides)]
            endings = (self.reads([nfst.rest], behind, EDGE, set()) for behind in behinds)
            if all(any(read.letters & AT_END for read in reads) for reads in endings):
                self.universal.add(nfst.rest)
        self._sets: dict[int, CharSet] = {}
        self.sees_characters = bool(words) or not self._is_blind(
            charset.difference(charset.TEXT, charset.ASCII)
        )

    def _past_actions(self, index: int) -> int:
        """A later node that accepts the same texts. Many reads differ only in what they go on to write."""
        for _ in range(_ACTIONS_PASSED):
            if self.nodes[index].kind != ACT:
                break
            index = self.nodes[index].next
        return index

    def _is_blind(self, wide: CharSet) -> bool:
        """Whether a path that reads a character beyond ASCII has just one way to read more: the same."""
        letters = [1 << i for i, chars in enumerate(self.minterms) if charset.intersection(chars, wide)]
        if len(letters) != 1:
            return False
        for node, own in zip(self.nodes, self.letters, strict=True):
            if node.kind == ACT and any(kind in _CHANGES_CASE for kind, _ in node.argument):
                return False
            if own & letters[0]:
                reads = self.reads([node.next], opcodes.OTHER, opcodes.OTHER, set())
                again = [read[1:] for read in reads if read.letters & letters[0]]
                if again != [(node.next, (), bool(node.flags & opcodes.ECHOES))]:
                    return False
        return True

    def chars(self, letters: int) -> CharSet:
        if letters not in self._sets:
            self._sets[letters] = charset.union(*(c for i, c in enumerate(self.minterms) if letters >> i & 1))
        return self._sets[letters]

    def reads(self, starts: Iterable[int], behind: int, ahead: int, seen: set[int]) -> list[Read]:
        """Best first. A path ends at a node that is `seen` already, as a better one has been there."""
        found = []
        pending: list[tuple[int, tuple[Step, ...]]] = [(start, ()) for start in starts]
        while pending:
            index, steps = pending.pop()
            if index in seen:
                continue
            seen.add(index)
            kind, after, argument, flags = self.nodes[index]
            if kind == READ:
                found.append(Read(self.letters[index], after, steps, bool(flags & opcodes.ECHOES)))
            elif kind == SPLIT:
                pending += (argument, steps), (after, steps)
            elif kind == ACT:
                pending.append((after, steps + argument))
            elif kind == ASSERT and holds(argument, behind, ahead):
                pending.append((after, steps))
        return found

    def accepts_all(self, nodes: Iterable[int]) -> bool:
        return not self.universal.isdisjoint(nodes)


def partition(letters: int, reads: Iterable[Read]) -> list[int]:
    """The letters, in sets that these reads do not tell apart."""
    parts = [letters]
    for mask in {read.letters for read in reads} - {0}:
        parts = [half for part in parts for half in (part & mask, part & ~mask) if half]
    return sorted(parts)
