"""Lists that are sorted by text and then by rank: an event's keys, a line's verdicts, monitors to copy."""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, compare, reserve
from kleenpy.native.language import WORD, Bytes, Struct, Words, inlined, kernel


class Item(Struct):
    start: int  # of its text, in a buffer that the list's items share
    size: int
    rank: int
    value: int


@inlined
def add_item(items: Buffer, start: int, size: int, rank: int, value: int) -> None:
    if reserve(items, Item.item_size):
        item = Item(items.data + items.size)
        item.start, item.size, item.rank, item.value = start, size, rank, value
        items.size += Item.item_size


@inlined
def item_count(items: Buffer) -> int:
    return items.size // Item.item_size


@kernel
def _precedes(left: Item, right: Item, text: Bytes) -> bool:
    return (
        compare(text + left.start, left.size, text + right.start, right.size) or left.rank - right.rank
    ) < 0


@kernel
def _swap(left: Item, right: Item) -> None:
    for at in range(Item.item_size // WORD):
        Words(left)[at], Words(right)[at] = Words(right)[at], Words(left)[at]


@kernel
def _sink(items: Item, at: int, count: int, text: Bytes) -> None:
    while 2 * at + 1 < count:
        child = 2 * at + 1
        if child + 1 < count and _precedes(items + child, items + child + 1, text):
            child += 1
        if not _precedes(items + at, items + child, text):
            break
        _swap(items + at, items + child)
        at = child


@kernel
def sort_items(buffer: Buffer, text: Bytes) -> None:
    """A heap sort."""
    items, count = Item(buffer.data), item_count(buffer)
    for at in range(count // 2 - 1, -1, -1):
        _sink(items, at, count, text)
    for last in range(count - 1, 0, -1):
        _swap(items, items + last)
        _sink(items, 0, last, text)
