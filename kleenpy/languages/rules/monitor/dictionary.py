"""Records found by their text, in a hash table with open addressing.

Records never move and are freed all at once. Text is read in whole words, so it needs padding after it.
"""

from __future__ import annotations

from kleenpy.native.language import WORD, Bytes, Pointer, Struct, Words, inlined, kernel, outlined
from kleenpy.native.primitives import calloc, first_bits, free, move

FIRST_BLOCK, LARGEST_BLOCK = 1 << 12, 1 << 22
FIRST_SLOTS = 16
MIXER = 0x2545F4914F6CDD1D


class Arena(Struct):
    block: Words  # its first word links to the one before
    used: int
    size: int
    failed: int  # memory ran out


class Record(Struct):
    size: int  # of its text, which follows the whole struct


class Slot(Struct):
    hash: int
    record: Record


class Dictionary(Struct):
    record_size: int
    slots: Slot
    mask: int
    count: int


@kernel
def allocate(arena: Arena, size: int) -> Pointer:
    """Zeroed memory, or null."""
    size = (size + WORD - 1) & -WORD
    if arena.used + size > arena.size:
        block_size = max(min(2 * arena.size + FIRST_BLOCK, LARGEST_BLOCK), size + WORD)
        block = Words(calloc(block_size + 2 * WORD, 1))
        if not block:
            arena.failed = 1
            return Pointer(0)
        block[0] = arena.block.address
        arena.block, arena.used, arena.size = block, WORD, block_size
    arena.used += size
    return Pointer(arena.block.address + arena.used - size)


@kernel
def clear_arena(arena: Arena) -> None:
    while arena.block:
        block = arena.block
        arena.block = Words(block[0])
        free(block)
    arena.used = arena.size = arena.failed = 0


@kernel
def clear_dictionary(dictionary: Dictionary) -> None:
    free(dictionary.slots)
    dictionary.slots = Slot(0)
    dictionary.mask = dictionary.count = 0


@inlined
def _last_word(text: Bytes, size: int) -> int:
    return Words(text)[0] & first_bits(8 * size)


@inlined
def _mix(word: int) -> int:
    word *= MIXER
    return word ^ word >> 32 & 0xFFFFFFFF


@inlined
def hash_of(text: Bytes, size: int) -> int:
    mixed, at = size, 0
    while at + WORD < size:
        mixed = _mix(mixed ^ Words(text + at)[0])
        at += WORD
    return _mix(_mix(mixed ^ _last_word(text + at, size - at))) if size else 0


@inlined
def _has_text(dictionary: Dictionary, record: Record, text: Bytes, size: int) -> bool:
    if record.size != size:
        return False
    own, at = Bytes(record) + dictionary.record_size, 0
    while at + WORD < size:
        if Words(own + at)[0] != Words(text + at)[0]:
            return False
        at += WORD
    return not size or Words(own + at)[0] == _last_word(text + at, size - at)


@inlined
def find(dictionary: Dictionary, text: Bytes, size: int, hashed: int) -> Record:
    """Null if there is none."""
    index = hashed
    while dictionary.slots:
        slot = dictionary.slots + (index & dictionary.mask)
        if not slot.record or (slot.hash == hashed and _has_text(dictionary, slot.record, text, size)):
            return slot.record
        index += 1
    return Record(0)


@kernel
def _place(dictionary: Dictionary, record: Record, hashed: int) -> None:
    index = hashed & dictionary.mask
    while (dictionary.slots + index).record:
        index = (index + 1) & dictionary.mask
    slot = dictionary.slots + index
    slot.hash, slot.record = hashed, record


@outlined
def _double(dictionary: Dictionary) -> bool:
    old, count = dictionary.slots, dictionary.mask + 1
    slots = Slot(calloc(max(2 * count, FIRST_SLOTS), Slot.item_size))
    if not slots:
        return False
    dictionary.slots, dictionary.mask = slots, max(2 * count, FIRST_SLOTS) - 1
    for index in range(count if old else 0):
        if (old + index).record:
            _place(dictionary, (old + index).record, (old + index).hash)
    free(old)
    return True


@kernel
def add(dictionary: Dictionary, arena: Arena, text: Bytes, size: int, hashed: int) -> Record:
    """A zeroed record for a text that has none, or null."""
    if 2 * dictionary.count >= dictionary.mask and not _double(dictionary):
        arena.failed = 1
        return Record(0)
    record = Record(allocate(arena, dictionary.record_size + size))
    if record:
        record.size = size
        move(Bytes(record) + dictionary.record_size, text, size)
        _place(dictionary, record, hashed)
        dictionary.count += 1
    return record


@kernel
def intern(dictionary: Dictionary, arena: Arena, text: Bytes, size: int) -> Record:
    hashed = hash_of(text, size)
    record = find(dictionary, text, size, hashed)
    return record if record else add(dictionary, arena, text, size, hashed)
