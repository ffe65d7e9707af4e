"""Optimal streaming: what lets a grammar write a choice as soon as the input has settled it.

A path is *covered* if better paths accept all that it can, so it can never win (Grathwohl et al.,
"Kleenex"). Alternatives that are covered from the start are cut out of the NFST. For the rest, the
states of the SST are explored here, and each cover that is met goes into the table. The determinizer
only looks them up, so pruning costs it next to nothing, and is the same in every runner.
"""

from collections.abc import Iterator, Sequence
from os.path import commonprefix

from kleenpy.languages.kleenex.inclusion import Languages
from kleenpy.regex.nfst import JUMP, Graph, Nfst, Node, Step
from kleenpy.regex.opcodes import ACT, SPLIT, WRITE

# Budgets, in steps of about half a microsecond. Past them, output is the same but may come later.
CUTTING_BUDGET = 60_000
COVER_BUDGET = 100_000
MOST_NODES = 50_000
MOST_COVERS = 16  # of one node
MOST_HOISTED_STEPS = 16


def cut_alternatives(graph: Graph, languages: Languages, first: int, entries: Sequence[int]) -> list[int]:
    """Cut the alternatives that cannot win out of the choice whose first SPLIT is `first`, and list them."""
    covered, read_before = [], 0
    for index in range(1, len(entries)):
        # A path that comes back here without reading is dropped, and so covers nothing.
        if (
            languages.budget <= 0
            or first in (previous := languages.closure(entries[index - 1], False)).passed
        ):
            break
        read_before |= previous.minterms
        if languages.closure(entries[index], False).minterms & ~read_before:
            continue
        if languages.is_covered(entries[index], entries[:index]):
            covered.append(index)
    # `Graph.choose` makes the last SPLIT first. The last alternative has none of its own.
    last = max(set(range(len(entries))).difference(covered))
    for index in covered:
        if index < last:
            graph.nodes[first - index] = Node(
                JUMP, first - index - 1 if index + 2 < len(entries) else entries[-1]
            )
    if last + 1 < len(entries):
        graph.nodes[first - last] = Node(JUMP, entries[last])
    return covered


def hoist_constants(graph: Graph) -> dict[int, int]:
    """Write before a choice the text that both its sides start with. Returns where each SPLIT went."""
    nodes, moved, visited = graph.nodes, {}, set()

    def opening(index: int) -> tuple[bytes, tuple[Step, ...], int]:
        """The text that is written first from here, the steps after that, and the node after those."""
        text = b""
        for _ in range(MOST_HOISTED_STEPS):
            hoist(index)
            node = nodes[index]
            if node.kind not in (ACT, JUMP):
                break
            steps: tuple[Step, ...] = node.argument if node.kind == ACT else ()  # type: ignore[assignment]
            for at, (kind, value) in enumerate(steps):
                if kind != WRITE or not isinstance(value, bytes):
                    return text, steps[at:], node.next
                text += value
            index = node.next
        return text, (), index

    def hoist(index: int) -> None:
        kind, better, worse, flags = nodes[index]
        if kind != SPLIT or index in visited:
            return
        visited.add(index)
        if not (left := opening(better))[0]:
            return
        right = opening(worse)  # type: ignore[arg-type]
        size = len(commonprefix([left[0], right[0]]))
        while 0 < size < len(left[0]) and left[0][size] & 0xC0 == 0x80:
            size -= 1
        if size:
            sides = [
                graph.act([(WRITE, text[size:]), *steps] if text[size:] else steps, after)
                for text, steps, after in (left, right)
            ]
            moved[index] = graph.add(SPLIT, sides[0], sides[1], flags)
            visited.add(moved[index])
            nodes[index] = Node(ACT, moved[index], ((WRITE, left[0][:size]),))

    for index in range(len(nodes)):
        hoist(index)
    return moved


def find_covers(nfst: Nfst) -> dict[int, list[tuple[int, ...]]]:
    """The covers that the SST's states need, from the start outwards for as long as the budget lasts."""
    if len(nfst.nodes) > MOST_NODES:
        return {}
    languages = Languages(nfst.nodes, nfst.reading, COVER_BUDGET)
    covers: dict[int, list[tuple[int, ...]]] = {}
    queue: list[tuple[int, ...]] = [(nfst.start,)]
    known = set(queue)
    for threads in queue:
        reads: dict[int, None] = {}
        for thread in _uncovered(threads, languages, covers):
            reads.update(dict.fromkeys(languages.closure(thread, False).reads))
        for _, following in languages.partition(reads):
            if following and following not in known:
                known.add(following)
                queue.append(following)
        languages.budget -= 8
        if languages.budget <= 0:
            break
    return covers


def _uncovered(
    threads: Sequence[int], languages: Languages, covers: dict[int, list[tuple[int, ...]]]
) -> Iterator[int]:
    """The threads that the determinizer will keep, once the covers that are found here are added."""
    better: list[int] = []
    passed: set[int] = set()
    for thread in threads:
        known = covers.get(thread, [])
        if thread in passed or any(map(passed.issuperset, known)):
            continue
        if better and len(known) < MOST_COVERS and languages.is_covered(thread, better):
            needed = better
            for spare in reversed(better):
                fewer = [each for each in needed if each != spare]
                needed = fewer if languages.is_covered(thread, fewer) else needed
            covers[thread] = [*known, tuple(needed)]
            continue
        better.append(thread)
        reached = languages.closure(thread, True).passed
        languages.budget -= 2 + len(reached) // 8
        passed |= reached
        yield thread
