"""What a backtracker knows of each choice at each position, in memory that grows with what it has tried.

A *page* holds one node's cells for a few positions in a row, and a hash table finds the pages.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, release, reserve
from kleenpy.native.language import Ints, Struct, inline, inlined, kernel, outlined
from kleenpy.native.primitives import calloc, fill, free

PAGE_BITS = 4
PAGE_CELLS = 1 << PAGE_BITS
NODE_BITS = 21  # no table has more nodes
FIRST_BITS = 6
MOST_BITS = 31  # the index holds the pages' numbers in ints
MIXER = 0x2545F4914F6CDD1D


class Page(Struct):
    key: int
    cells: Ints = inline(PAGE_CELLS)


class Memo(Struct):
    pages: Buffer = inline()
    count: int
    index: Ints  # pages' numbers, from 1, by the hashes of their keys. It is at most half full.
    bits: int  # of the index's size; 0 while there is none


@inlined
def _page(memo: Memo, number: int) -> Page:
    return Page(memo.pages.data) + (number - 1)


@kernel
def _place_of(memo: Memo, key: int) -> Ints:
    mask = (1 << memo.bits) - 1
    slot = key * MIXER >> 64 - memo.bits & mask
    while memo.index[slot] and _page(memo, memo.index[slot]).key != key:
        slot = (slot + 1) & mask
    return memo.index + slot


@outlined
def _grow_index(memo: Memo) -> bool:
    bits = max(memo.bits + 1, FIRST_BITS)
    index = Ints(calloc(1 << bits, Ints.item_size)) if bits <= MOST_BITS else Ints(0)
    if not index:
        return False
    free(memo.index)
    memo.index, memo.bits = index, bits
    for number in range(1, memo.count + 1):
        _place_of(memo, _page(memo, number).key)[0] = number
    return True


@kernel
def cell_of(memo: Memo, node: int, at: int) -> Ints:
    """A new cell is 0. It may move at the next call, and is null if memory has run out."""
    if 2 * (memo.count + 1) > 1 << memo.bits and not _grow_index(memo):
        return Ints(0)
    key = at >> PAGE_BITS << NODE_BITS | node
    place = _place_of(memo, key)
    if not place[0]:
        if not reserve(memo.pages, Page.item_size):
            return Ints(0)
        memo.pages.size += Page.item_size
        memo.count = place[0] = memo.count + 1
        fill(_page(memo, memo.count), 0, Page.item_size)
        _page(memo, memo.count).key = key
    return _page(memo, place[0]).cells + (at & PAGE_CELLS - 1)


@kernel
def clear_memo(memo: Memo) -> None:
    release(memo.pages)
    free(memo.index)
    memo.index, memo.count, memo.bits = Ints(0), 0, 0
