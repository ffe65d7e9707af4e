"""Bytes that grow. There is always padding after the room asked for, so vectors may overshoot."""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

from kleenpy.native.language import (
    WORD,
    Bytes,
    Pointer,
    Struct,
    Words,
    entry,
    imported,
    inlined,
    kernel,
    outlined,
)
from kleenpy.native.primitives import VECTOR, aligned_alloc, free, load, lowest_bit, move, realloc, store

PADDING = 3 * VECTOR
PAGE, HUGE_PAGE = 4 << 10, 2 << 20
LEAST_HUGE = 2 * HUGE_PAGE
_MADV_HUGEPAGE = 14


class Buffer(Struct):
    data: Bytes
    size: int
    capacity: int
    failed: int  # memory ran out; appends since then may have been dropped


@imported
def madvise(start: int, size: int, advice: int) -> None: ...


@entry
def ask_for_huge_pages(memory: Pointer, size: int) -> None:
    """Faulting in megabytes of small pages can take a third of a fast run. Only Linux knows this advice."""
    # From the page's start, since `realloc` can move a mapping without a copy only if it is not split.
    madvise(memory.address & -PAGE, size + memory.address % PAGE, _MADV_HUGEPAGE)


@entry
def grow(buffer: Buffer, more: int) -> int:
    capacity = max(buffer.size + more + PADDING, buffer.capacity + (buffer.capacity >> 1))
    data = realloc(buffer.data, capacity)
    if not data:
        buffer.failed = 1
        return 0
    buffer.data = Bytes(data)
    buffer.capacity = capacity
    if capacity >= LEAST_HUGE:
        ask_for_huge_pages(data, capacity)
    return 1


@entry
def start_aligned(buffer: Buffer, capacity: int, alignment: int) -> int:
    """Give an empty buffer a new block, whose size is a multiple of its alignment."""
    data = aligned_alloc(alignment, capacity)
    if not data:
        return 0
    free(buffer.data)
    buffer.data, buffer.capacity = Bytes(data), capacity
    return 1


@inlined
def reserve(buffer: Buffer, more: int) -> bool:
    """Make room for `more` bytes after the last. The data may move."""
    return buffer.size + more + PADDING <= buffer.capacity or grow(buffer, more) != 0


@entry
def append(buffer: Buffer, source: Pointer, size: int) -> None:
    if reserve(buffer, size):
        move(buffer.data + buffer.size, source, size)
        buffer.size += size


@imported
def strlen(text: Bytes) -> int: ...


@kernel
def append_string(buffer: Buffer, text: Bytes) -> None:
    """Without the NUL that ends it."""
    append(buffer, text, strlen(text))


@kernel
def append_byte(buffer: Buffer, byte: int) -> None:
    if reserve(buffer, 1):
        buffer.data[buffer.size] = byte
        buffer.size += 1


@kernel
def append_word(buffer: Buffer, word: int) -> None:
    if reserve(buffer, WORD):
        Words(buffer.data + buffer.size)[0] = word
        buffer.size += WORD


@outlined
def append_whole(buffer: Buffer, number: int) -> None:
    """It is not negative. Up to eight digits are found together, by halving the lanes of one word."""
    is_tail = number >= 10**8
    if is_tail:
        append_whole(buffer, number // 10**8)
        number %= 10**8
    if reserve(buffer, WORD):
        high = number // 10_000
        fours = high | number - 10_000 * high << 32
        high = fours * 10486 >> 20 & 0x7F_0000_007F  # each lane over 100
        twos = high | fours - 100 * high << 16
        high = twos * 103 >> 10 & 0xF_000F_000F_000F  # and over 10
        digits = high | twos - 10 * high << 8
        zeros = 0 if is_tail else lowest_bit(digits | 1 << 56) >> 3
        Words(buffer.data + buffer.size)[0] = (digits | 0x3030_3030_3030_3030) >> 8 * zeros
        buffer.size += WORD - zeros


@kernel
def compare(left: Bytes, left_size: int, right: Bytes, right_size: int) -> int:
    for at in range(min(left_size, right_size)):
        if left[at] != right[at]:
            return left[at] - right[at]
    return left_size - right_size


@kernel
def exchange(one: Buffer, other: Buffer) -> None:
    for index in range(Buffer.item_size // WORD):
        Words(one)[index], Words(other)[index] = Words(other)[index], Words(one)[index]


@entry
def release(buffer: Buffer) -> None:
    free(buffer.data)
    buffer.data = Bytes(0)
    buffer.size = buffer.capacity = buffer.failed = 0


@inlined
def copy_wide(to: Bytes, source: Bytes, size: int) -> None:
    """May read and write up to a vector more than asked."""
    store(to, load(source))
    at = VECTOR
    while at < size:
        store(to + at, load(source + at))
        at += VECTOR


@inlined
def copy_to(buffer: Buffer, text: Bytes, size: int) -> None:
    """Append text that has padding after it."""
    if reserve(buffer, size):
        copy_wide(buffer.data + buffer.size, text, size)
        buffer.size += size
