"""The one container that every compiled program is kept in: a list of sections.

It opens with the number of sections and each one's offset and size, as 64-bit words. Sections start
on a word, and may be tables themselves. `pack` and `unpack` are Python's side of it.
"""

from __future__ import annotations

import sys

from kleenpy.native.language import WORD, Bytes, Struct, Words, kernel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence


def words(values: Iterable[int]) -> bytes:
    return b"".join([value.to_bytes(WORD, sys.byteorder, signed=True) for value in values])


def record(kind: type[Struct], **values: int) -> bytes:
    """A struct of plain words, as a section."""
    assert values.keys() == kind.fields.keys(), values.keys() ^ kind.fields.keys()
    return words(values[name] for name in kind.fields)


def pack(sections: Sequence[bytes | memoryview]) -> bytes:
    """It copies each section once, since one may be tens of megabytes."""
    index, offset = [len(sections)], WORD * (1 + 2 * len(sections))
    parts: list[bytes | memoryview] = []
    for part in sections:
        index += offset, len(part)
        parts += part, bytes(-len(part) % WORD)
        offset += len(part) + len(parts[-1])
    return b"".join([words(index), *parts])


def unpack(table: bytes) -> list[bytes]:
    """Raises ValueError if the bytes are no table."""
    index = memoryview(table)[: len(table) // WORD * WORD].cast("q")
    if not index or not 0 <= 2 * index[0] < len(index):
        raise ValueError("a table's index is damaged")
    places = [(index[1 + 2 * i], index[2 + 2 * i]) for i in range(index[0])]
    if not all(0 <= offset <= offset + size <= len(table) for offset, size in places):
        raise ValueError("a section lies outside its table")
    return [table[offset : offset + size] for offset, size in places]


@kernel
def has_sections(table: Words, size: int, count: int) -> bool:
    if size < WORD * (1 + 2 * count) or table[0] != count:
        return False
    for i in range(count):
        offset = table[1 + 2 * i]
        if not within(offset, size + 1) or offset % WORD or not within(table[2 + 2 * i], size - offset + 1):
            return False
    return True


@kernel
def within(index: int, count: int) -> bool:
    return index >= 0 and index < count


@kernel
def section(table: Words, index: int) -> Bytes:
    return Bytes(table) + table[1 + 2 * index]


@kernel
def section_size(table: Words, index: int) -> int:
    return table[2 + 2 * index]
