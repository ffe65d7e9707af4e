"""Finds the choice in a grammar that keeps two paths apart, for the message about --max-buffer.

No engine records where its paths parted. So the two are walked back together, over characters that
both could have read, to the SPLITs that have one on each side. If there are several, the text that is
held tells them apart: both sides of the right one can read it.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator

from kleenpy.base.errors import KleenError
from kleenpy.native.table import unpack
from kleenpy.regex.opcodes import READ, SPLIT, STOP
from kleenpy.sst import layout
from kleenpy.sst.layout import NODE_INTS

MOST_PAIRS = 200_000
MOST_CANDIDATES = 64
SAMPLE = 256  # bytes of the held text


def name_open_choice(
    error: KleenError, table: bytes, best: int, worst: int, held: bytes, is_bytes: bool
) -> None:
    """`best` and `worst` are the nodes of the first and last paths alive; `held` starts the held text."""
    nfst = NfstTable(table)
    if not nfst.places:
        return
    symbols = nfst.classes_of(held.decode("latin-1" if is_bytes else "utf-8", "surrogateescape"))
    splits = [split for split, _ in zip(nfst.partings(best, worst), range(MOST_CANDIDATES), strict=False)]
    if splits:
        split = max(splits, key=lambda split: min(nfst.reach(side, symbols) for side in nfst.after(split)))
        error.message += f": the choice at {nfst.source}:{nfst.places[split]} is still open"
        error.hint = "both its sides still fit the input; let an earlier character tell them apart"


class NfstTable:
    """An NFST's table, as Python reads it for a message."""

    def __init__(self, table: bytes) -> None:
        self.sections = unpack(table)
        fields = self._ints(layout.NODES)
        self.nodes = [fields[at : at + NODE_INTS] for at in range(0, len(fields), NODE_INTS)]
        self.source, *places = self.sections[layout.PLACES].decode("utf-8", "surrogateescape").split("\0")
        self.places = {int(node): place for node, place in map(str.split, places)}
        self._guards: dict[int, int] = {}

    def _ints(self, section: int) -> list[int]:
        return memoryview(self.sections[section]).cast("i").tolist()

    def classes_of(self, text: str) -> list[int]:
        starts = [*range(128), *self._ints(layout.RANGE_STARTS)]
        classes = [*self.sections[layout.ASCII_CLASSES], *self._ints(layout.RANGE_CLASSES)]
        return [classes[bisect_right(starts, ord(character)) - 1] for character in text]

    def guard(self, read: int) -> int:
        """A bit for each class that the node reads."""
        guard, members = self.nodes[read][layout.ARGUMENT], self.sections[layout.MEMBERS]
        if guard not in self._guards:
            stride = len(members) * layout.CLASS_BYTES // len(self.sections[layout.CLASSES])
            column = enumerate(members[guard >> 3 :: stride])
            self._guards[guard] = sum((byte >> (guard & 7) & 1) << symbol for symbol, byte in column)
        return self._guards[guard]

    def after(self, index: int) -> tuple[int, ...]:
        kind, following, argument, _ = self.nodes[index]
        return () if kind == STOP else (following, argument) if kind == SPLIT else (following,)

    def reach(self, start: int, symbols: Iterable[int]) -> int:
        """How many of the symbols some path from the node can read."""
        count, pending = 0, [start]
        for symbol in symbols:
            seen, survivors = set(), list[int]()
            while pending:
                if (index := pending.pop()) not in seen:
                    seen.add(index)
                    if self.nodes[index][layout.OPCODE] != READ:
                        pending += self.after(index)
                    elif self.guard(index) >> symbol & 1:
                        survivors += self.after(index)
            count, pending = count + bool(survivors), survivors
        return count

    def partings(self, best: int, worst: int) -> Iterator[int]:
        """The SPLITs whose sides can lead to the two nodes on one text, the nearest first."""
        reads: list[list[int]] = [[] for _ in self.nodes]
        others: list[list[int]] = [[] for _ in self.nodes]
        for index, node in enumerate(self.nodes):
            for following in self.after(index):
                (reads if node[layout.OPCODE] == READ else others)[following].append(index)
        queue, seen = [(best, worst)], {(best, worst)}
        for left, right in queue:
            yield from (
                split for split in others[left] if split in self.places and self.after(split) == (left, right)
            )
            earlier = [(each, right) for each in others[left]] + [(left, each) for each in others[right]]
            earlier += (
                (one, other)
                for one in reads[left]
                for other in reads[right]
                if self.guard(one) & self.guard(other)
            )
            for pair in earlier:
                if pair[0] != pair[1] and pair not in seen and len(seen) < MOST_PAIRS:
                    seen.add(pair)
                    queue.append(pair)
