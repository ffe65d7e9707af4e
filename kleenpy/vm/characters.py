"""Counts in UTF-8 characters, and changes their case. A byte that is not valid is one character."""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, reserve
from kleenpy.native.language import WORD, Bytes, Ints, Words, inlined, kernel, outlined
from kleenpy.native.primitives import VECTOR, first_bits, high_bits, load, lowest_bit
from kleenpy.native.table import section, section_size
from kleenpy.native.utf8 import continues, decode
from kleenpy.scan.stage import OUT_OF_MEMORY
from kleenpy.vm.layout import CASES, CURSORS, Cursor, Vm
from kleenpy.vm.values import SHORT, put_byte

WIDEST, LAST_CHARACTER = 4, 0x10FFFF
EACH_BYTE = 0x0101_0101_0101_0101
HIGH_BITS = ~(0x7F * EACH_BYTE)
# A row of the section CASES is a character, its lower case and its upper case, as ints.
LOWER, UPPER, CASE_ROW = 1, 2, 3


@inlined
def is_short_ascii(text: Bytes, size: int) -> bool:
    return size <= VECTOR and high_bits(load(text)) & first_bits(size) == 0


@outlined
def _walk(text: Bytes, size: int, at: int, stop: int, count: int, most: int) -> tuple[int, int]:
    """From the character `count`, which is at `at`, until it has reached `stop` or the character `most`."""
    while at < stop and count < most:
        if text[at] < 0x80:
            run = min(lowest_bit(high_bits(load(text + at))), min(stop - at, most - count))
            at, count = at + run, count + run
        else:
            at, count = at + decode(text + at, size - at)[1], count + 1
    return at, count


@kernel
def _start_before(text: Bytes, at: int) -> int:
    back = 1
    while back < min(at, WIDEST) and continues(text[at - back]):
        back += 1
    return (
        at - back
        if back > 1 and text[at - back] >= 0x80 and decode(text + at - back, back)[1] == back
        else at - 1
    )


@outlined
def _walk_far(vm: Vm, text: Bytes, size: int, most: int) -> tuple[int, int]:
    """A cursor stays clear of the text's end, where an append might complete a character."""
    cursor, stop = vm.cursors + (text.address >> 4 ^ text.address >> 9) % CURSORS, size - WIDEST
    epoch = vm.epoch + vm.records
    if cursor.text.address != text.address or cursor.epoch != epoch or cursor.far > size:
        cursor.text, cursor.epoch = text, epoch
        cursor.near = cursor.near_count = cursor.far = cursor.far_count = 0
    if most >= cursor.far_count:
        at, count = cursor.far, cursor.far_count = _walk(text, size, cursor.far, stop, cursor.far_count, most)
        return _walk(text, size, at, size, count, most)
    if cursor.far == cursor.far_count:
        return most, most
    return _walk_near(cursor, text, size, most)


@kernel
def _walk_near(cursor: Cursor, text: Bytes, size: int, most: int) -> tuple[int, int]:
    at, count = cursor.near, cursor.near_count
    if 2 * most < count:
        at = count = 0
    while count > most:
        at, count = _start_before(text, at), count - 1
    cursor.near, cursor.near_count = _walk(text, size, at, size, count, most)
    return cursor.near, cursor.near_count


@outlined
def walk_characters(vm: Vm, text: Bytes, size: int, most: int) -> tuple[int, int]:
    """The bytes and the characters in the text, or in its first `most` characters."""
    if vm.is_bytes:
        return min(size, max(most, 0)), min(size, max(most, 0))
    return _walk(text, size, 0, size, 0, most)


@inlined
def seek_character(vm: Vm, text: Bytes, size: int, most: int) -> tuple[int, int]:
    """As `walk_characters`, for the whole text of a value. `most` is not negative."""
    seen = min(size, most)
    if seen <= SHORT:
        high = 0
        for at in range(0, seen, VECTOR):
            high |= high_bits(load(text + at)) & first_bits(seen - at)
        if not high:
            return seen, seen
    elif not vm.is_bytes:
        return _walk_far(vm, text, size, most)
    return walk_characters(vm, text, size, most)


@outlined
def append_character(buffer: Buffer, point: int) -> None:
    """As the C library encodes it, up to 31 bits. Any other number stands for its lowest byte."""
    if point < 0x80 or point >> 31 or point >> 11 == 0xD800 >> 11:
        put_byte(buffer, point & 0xFF)
        return
    more = 1
    while point >> 6 + 5 * more:
        more += 1
    put_byte(buffer, (0xFF80 >> more | point >> 6 * more) & 0xFF)
    for index in range(more - 1, -1, -1):
        put_byte(buffer, 0x80 | point >> 6 * index & 0x3F)


@kernel
def _in_case(vm: Vm, point: int, case: int) -> int:
    rows, low, high = Ints(section(vm.table, CASES)), 0, section_size(vm.table, CASES) // (4 * CASE_ROW)
    while low < high:
        middle = (low + high) >> 1
        if rows[CASE_ROW * middle] == point:
            return rows[CASE_ROW * middle + case]
        low, high = (middle + 1, high) if rows[CASE_ROW * middle] < point else (low, middle)
    return point


@inlined
def ascii_in_case(word: int, case: int) -> int:
    """Eight ASCII letters at once: a byte's high bit tells whether a sum has passed a bound."""
    first = ord("A") if case == LOWER else ord("a")
    low = word & 0x7F * EACH_BYTE
    letters = (low + (0x80 - first) * EACH_BYTE) & ~(low + (0x80 - first - 26) * EACH_BYTE) & ~word
    return word ^ letters >> 2 & 0x20 * EACH_BYTE


@outlined
def change_case(vm: Vm, buffer: Buffer, text: Bytes, size: int, case: int) -> None:
    """Fill the buffer with the text in that case."""
    buffer.size, at = 0, 0
    while at < size and reserve(buffer, VECTOR):
        run = min(size - at, VECTOR if vm.is_bytes else lowest_bit(high_bits(load(text + at))))
        for start in range(0, run, WORD):
            Words(buffer.data + buffer.size + start)[0] = ascii_in_case(Words(text + at + start)[0], case)
        buffer.size, at = buffer.size + run, at + run
        if not run:
            point, width = decode(text + at, size - at)
            append_character(buffer, _in_case(vm, point, case))
            at += width
    if buffer.failed:
        vm.status = OUT_OF_MEMORY
