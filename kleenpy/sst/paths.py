"""The path tree: the marks of each lane that are still undecided, sharing what they have in common.

Most marks never come here, since lanes usually merge within a block of text. The tree carries the
undecided tail from one block to the next, in time and space linear in the marks that are alive.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append_word, reserve
from kleenpy.native.language import WORD, Ints, Struct, Words, inline, inlined, kernel
from kleenpy.sst.determinize import BEFORE_LAST, ENTRY_WORDS, LANES, LAST, MARK_COUNT, PARENT, RECORD
from kleenpy.sst.layout import MARK_BITS

# A node is four ints and its mark. Index 0 is no node.
UP, CHILD, SIBLING, LEAVES, NODE_BYTES = 0, 1, 2, 3, 24
MARK = 2
MOST_ALIVE = (1 << 31) - 3


class Paths(Struct):
    nodes: Buffer = inline()
    leaves: Words  # each lane's last node
    spare_leaves: Words
    lanes: int
    root: int
    unused: int
    alive: int


@inlined
def _node(paths: Paths, index: int) -> Ints:
    return Ints(paths.nodes.data + index * NODE_BYTES)


@kernel
def clear_paths(paths: Paths, lanes: int) -> None:
    """`paths.nodes` must have the capacity for two nodes."""
    paths.nodes.size, paths.root, paths.unused, paths.alive, paths.lanes = 2 * NODE_BYTES, 1, 0, 0, lanes
    root = _node(paths, 1)
    root[UP], root[CHILD], root[SIBLING], root[LEAVES] = 0, 0, 0, lanes
    for lane in range(lanes):
        paths.leaves[lane] = 1


@kernel
def _extend(paths: Paths, parent: int, mark: int) -> int:
    index = paths.unused
    if index:
        paths.unused = _node(paths, index)[UP]
    elif paths.alive < MOST_ALIVE and reserve(paths.nodes, NODE_BYTES):
        index = paths.nodes.size // NODE_BYTES
        paths.nodes.size += NODE_BYTES
    else:
        paths.nodes.failed = 1
        return parent
    node = _node(paths, index)
    node[UP], node[CHILD], node[SIBLING], node[LEAVES] = parent, 0, _node(paths, parent)[CHILD], 0
    Words(node)[MARK] = mark
    _node(paths, parent)[CHILD] = index
    paths.alive += 1
    return index


@kernel
def _discard(paths: Paths, index: int) -> None:
    _node(paths, index)[UP] = paths.unused
    paths.unused = index
    paths.alive -= 1


@kernel
def _leave(paths: Paths, index: int) -> None:
    node = _node(paths, index)
    node[LEAVES] -= 1
    while node[LEAVES] == 0 and node[CHILD] == 0 and index != paths.root:
        parent = node[UP]
        link = _node(paths, parent) + CHILD
        while link[0] != index:
            link = _node(paths, link[0]) + SIBLING
        link[0] = node[SIBLING]
        _discard(paths, index)
        index, node = parent, _node(paths, parent)


@inlined
def marks_of(state: Words, entry: Words) -> Words:
    count = entry[MARK_COUNT]
    return state + entry[BEFORE_LAST] if count > 2 else entry + (LAST + 1 - count)


@kernel
def apply_record(paths: Paths, state: Words, position: int) -> None:
    """Follow the record of a state that was reached at this position in the stream."""
    old, new = paths.leaves, paths.spare_leaves
    for lane in range(state[LANES]):
        entry = state + RECORD + lane * ENTRY_WORDS
        leaf, marks = old[entry[PARENT]], marks_of(state, entry)
        for i in range(entry[MARK_COUNT]):
            leaf = _extend(paths, leaf, marks[i] + (position << MARK_BITS))
        _node(paths, leaf)[LEAVES] += 1
        new[lane] = leaf
    for lane in range(paths.lanes):
        _leave(paths, old[lane])
    paths.leaves, paths.spare_leaves, paths.lanes = new, old, state[LANES]


@kernel
def choose_lane(paths: Paths, winner: int) -> None:
    for lane in range(paths.lanes):
        if lane != winner:
            _leave(paths, paths.leaves[lane])
    paths.leaves[0], paths.lanes = paths.leaves[winner], 1


@kernel
def take_stem(paths: Paths, marks: Words, capacity: int, origin: int) -> int:
    """Move up to `capacity` marks that all lanes share into `marks`, with positions from `origin`."""
    count = 0
    while count < capacity:
        root = _node(paths, paths.root)
        child = root[CHILD]
        if root[LEAVES] or not child or _node(paths, child)[SIBLING]:
            break
        marks[count] = Words(_node(paths, child))[MARK] - (origin << MARK_BITS)
        count += 1
        _discard(paths, paths.root)
        paths.root = child
    return count


@kernel
def first_undecided(paths: Paths, origin: int, otherwise: int) -> int:
    """The position, from `origin`, of the earliest mark in the tree."""
    child = _node(paths, paths.root)[CHILD]
    while child:
        otherwise = min(otherwise, Words(_node(paths, child))[MARK] - (origin << MARK_BITS) >> MARK_BITS)
        child = _node(paths, child)[SIBLING]
    return otherwise


@kernel
def describe_paths(paths: Paths, origin: int, description: Buffer) -> None:
    for lane in range(paths.lanes):
        index, start = paths.leaves[lane], description.size
        while index != paths.root:
            append_word(description, Words(_node(paths, index))[MARK] - (origin << MARK_BITS))
            index = _node(paths, index)[UP]
        append_word(description, (description.size - start) // WORD)
