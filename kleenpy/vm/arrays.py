"""Arrays: tables that keep their keys in the order of first insertion.

An array has one of three forms, and takes the next when a key does not fit:

- *dense*: the keys are consecutive whole numbers, and there are only cells;
- *direct*: entries in order, and an index by the keys themselves, which are all small whole numbers;
- *hashed*: entries in order, and an open-addressed index of their numbers, as in CPython's `dict`.

The hash is seeded for each run and built on a folded 128-bit product, so no input can be written to collide.
A key is a whole number if its text is how that number prints. It goes about as a pair: the number and
WHOLE, or the text's address and size. A deleted entry stays until the entries are next packed.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append_whole, reserve
from kleenpy.native.language import WORD, Bytes, Ints, Words, inlined, kernel, outlined
from kleenpy.native.primitives import VECTOR, equal, fill, first_bits, folded_product, highest_bit, load, move
from kleenpy.scan.stage import OUT_OF_MEMORY
from kleenpy.vm.cells import (
    clear_cell,
    give_block,
)
from kleenpy.vm.formats import text_of
from kleenpy.vm.layout import (
    ARRAY,
    NUMBER,
    SCALAR_AS_ARRAY,
    STRING,
    UNSET,
    Array,
    Block,
    Cell,
    Entry,
    TextCell,
    Value,
    Vm,
)
from kleenpy.vm.numbers import EXACT_DIGITS, is_digit
from kleenpy.vm.values import (
    DELETED,
    IS_ARRAY,
    cell_at,
    drop,
    empty_array,
    fail,
    new_block,
    resize,
    set_text,
)

WHOLE = -1
WHOLE_RANGE = 10.0**EXACT_DIGITS
HASH_BITS = 31  # a slot of the index is an entry's number, from 1, under the bits of its hash that are left
HASH = (1 << HASH_BITS) - 1
FEWEST_SLOTS = 16
DIRECT_SPREAD = 16  # a direct index has at most so many slots for each entry
DIRECT_SLACK = 1024


@outlined
def new_array(vm: Vm) -> Array:
    array = Array(new_block(vm, Array.item_size - Block.item_size))
    if array:
        fill(array, 0, Array.item_size)
        array.references, array.capacity = 1, IS_ARRAY
    return array


@outlined
def _make_array(vm: Vm, value: Value) -> Array:
    if value.kind != UNSET:
        fail(vm, SCALAR_AS_ARRAY)
        return vm.no_array
    array = new_array(vm)
    if not array:
        return vm.no_array
    drop(vm, value.block)
    value.kind, value.text, value.block = ARRAY, Bytes(array), Block(array)
    return array


@inlined
def array_of(vm: Vm, value: Value) -> Array:
    """An unset register becomes an array."""
    return Array(value.text) if value.kind == ARRAY else _make_array(vm, value)


@inlined
def key_of_text(text: Bytes, size: int) -> tuple[int, int]:
    if is_digit(text[0]) and size > 0 and size <= EXACT_DIGITS and (text[0] != ord("0") or size == 1):
        number, at = 0, 0
        while at < size and is_digit(text[at]):
            number, at = 10 * number + text[at] - ord("0"), at + 1
        if at == size:
            return number, WHOLE
    return text.address, size


@inlined
def key_of(vm: Vm, value: Value) -> tuple[int, int]:
    number = value.number
    if value.kind == NUMBER and number >= 0.0 and number < WHOLE_RANGE and float(int(number)) == number:
        return int(number), WHOLE
    text, size = text_of(vm, value)
    return key_of_text(text, size)


@inlined
def key_at(array: Array, position: int) -> tuple[int, int]:
    if not array.index:
        return array.first + position, WHOLE
    entry = Entry(array.items) + position
    size = entry.hash_and_size >> HASH_BITS
    if size == WHOLE:
        return entry.key, size
    return (entry.address + Cell.item_size if size <= WORD else array.keys.address + entry.key), size


@inlined
def _first_word(text: Bytes, size: int) -> int:
    return Words(text)[0] & first_bits(size << 3)


@inlined
def _hash(vm: Vm, key: int, size: int) -> tuple[int, int]:
    """The hash with the size above it; and the key as an entry has it, if that takes only a word."""
    seed, state, word = vm.seeds[0], vm.seeds[1] + size, key
    if size > WORD:
        text, at = Bytes(key), 0
        while at + 2 * WORD < size:
            state = folded_product(Words(text + at)[0] ^ seed, Words(text + at)[1] ^ state)
            at += 2 * WORD
        state ^= Words(text + max(size - 2 * WORD, 0))[0]
        word = Words(text + size)[-1]
    elif size != WHOLE:
        word = _first_word(Bytes(key), size)
    return folded_product(folded_product(word ^ seed, state), seed) & HASH | size << HASH_BITS, word


@inlined
def are_equal(text: Bytes, other: Bytes, size: int) -> bool:
    at = 0
    while at < size:
        if ~equal(load(text + at), load(other + at)) & first_bits(size - at):
            return False
        at += VECTOR
    return True


@inlined
def _enter(array: Array, entry: Entry, number: int) -> None:
    if array.is_direct:
        array.index[entry.key] = number
        return
    mask = array.slots - 1
    slot, upper = entry.hash_and_size & mask, entry.hash_and_size & HASH & ~mask
    while array.index[slot]:
        # A key that comes and goes takes its old slot, or it would grow a cluster.
        if (
            array.index[slot] ^ upper <= mask
            and (Entry(array.items) + (array.index[slot] & mask) - 1).tag == DELETED
        ):
            break
        slot = (slot + 1) & mask
    array.index[slot] = upper | number


@kernel
def _grow_items(vm: Vm, array: Array, size: int) -> bool:
    if size > array.items_capacity:
        size += (size >> 1) + 4 * Entry.item_size
        items = resize(vm, array.items, array.items_capacity, size)
        if not items:
            return False
        array.items, array.items_capacity = items, size
    return True


@kernel
def _pack(array: Array) -> None:
    """Drop the deleted entries and their keys. The index is then out of date."""
    kept, array.keys_size = Entry(array.items), 0
    for position in range(array.used):
        entry = Entry(array.items) + position
        size = entry.hash_and_size >> HASH_BITS
        if entry.tag != DELETED:
            if size > WORD:
                move(array.keys + array.keys_size, array.keys + entry.key, size)
                entry.key, array.keys_size = array.keys_size, array.keys_size + size
            move(kept, entry, Entry.item_size)
            kept += 1
    array.used = array.count


@outlined
def reindex(vm: Vm, array: Array, key: int, size: int) -> bool:
    """Make an index with room for this key, and as many again. Positions stay if no entry is deleted."""
    was_dense, largest = not array.index, key if size == WHOLE else HASH
    if was_dense:
        largest = max(largest, array.first + array.used)
    elif largest < HASH:
        for position in range(array.used):
            entry = Entry(array.items) + position
            if entry.tag != DELETED:
                largest = max(largest, entry.key if entry.hash_and_size < 0 else HASH)
    is_direct = largest < min(DIRECT_SPREAD * array.count + DIRECT_SLACK, HASH >> 1)
    slots = max(
        FEWEST_SLOTS, 2 << highest_bit(largest + (largest >> 1) if is_direct else 2 * array.count | 1)
    )
    if slots > HASH or size > HASH:
        vm.status = OUT_OF_MEMORY
        return False
    if not _grow_items(vm, array, array.used * Entry.item_size):
        return False
    index = Ints(resize(vm, array.index, array.slots * Ints.item_size, slots * Ints.item_size))
    if not index:
        return False
    fill(index, 0, slots * Ints.item_size)
    has_hashes = not was_dense and not array.is_direct
    array.index, array.slots, array.is_direct = index, slots, is_direct
    for position in range(array.used - 1 if was_dense else -1, -1, -1):
        entry = Entry(array.items) + position
        move(entry, Cell(array.items) + position, Cell.item_size)
        entry.key, entry.hash_and_size = array.first + position, WHOLE << HASH_BITS
    if array.used > array.count:
        _pack(array)
    for position in range(array.used):
        entry = Entry(array.items) + position
        if not has_hashes and not is_direct:
            entry.hash_and_size = _hash(vm, entry.key, WHOLE)[0]
        _enter(array, entry, position + 1)
    return True


@outlined
def _insert(vm: Vm, array: Array, key: int, size: int, hash_and_size: int, word: int) -> Cell:
    if not _grow_items(vm, array, (array.used + 1) * Entry.item_size):
        return vm.no_cell
    if size > WORD:
        word = array.keys_size
        if word + size > array.keys_capacity:
            keys = resize(vm, array.keys, array.keys_capacity, 2 * word + size)
            if not keys:
                return vm.no_cell
            array.keys, array.keys_capacity = keys, 2 * word + size
        move(array.keys + word, Bytes(key), size)
        array.keys_size += size
    entry = Entry(array.items) + array.used
    entry.tag, entry.number, entry.key, entry.hash_and_size = UNSET, 0.0, word, hash_and_size
    array.used, array.count = array.used + 1, array.count + 1
    _enter(array, entry, array.used)
    return entry


@outlined
def _find_by_number(vm: Vm, array: Array, key: int, size: int, creates: bool) -> Cell:
    """In a dense or a direct array."""
    if size == WHOLE and not array.index:
        if not array.used:
            array.first = key
        position = key - array.first
        if position >= 0 and position < array.used:
            return Cell(array.items) + position
        if creates and position == array.used:
            if not _grow_items(vm, array, (position + 1) * Cell.item_size):
                return vm.no_cell
            cell, array.used, array.count = Cell(array.items) + position, position + 1, position + 1
            cell.tag, cell.number = UNSET, 0.0
            return cell
    elif size == WHOLE and key < array.slots:
        if array.index[key]:
            return Entry(array.items) + array.index[key] - 1
        if creates and array.used < array.slots + array.count:
            return _insert(vm, array, key, size, WHOLE << HASH_BITS, key)
    if not creates:
        return Cell(0)
    return find_cell(vm, array, key, size, True) if reindex(vm, array, key, size) else Cell(vm.no_cell)


@inlined
def look_up(vm: Vm, array: Array, key: int, size: int, creates: bool) -> Cell:
    if not array.index or array.is_direct:
        return _find_by_number(vm, array, key, size, creates)
    hash_and_size, word = _hash(vm, key, size)
    mask = array.slots - 1
    slot = hash_and_size & mask
    while array.index[slot]:
        number = array.index[slot] ^ hash_and_size & HASH & ~mask
        if number <= mask:
            entry = Entry(array.items) + number - 1
            if entry.hash_and_size == hash_and_size and entry.tag != DELETED:
                if entry.key == word if size <= WORD else are_equal(array.keys + entry.key, Bytes(key), size):
                    return entry
        slot = (slot + 1) & mask
    if not creates:
        return Cell(0)
    if 3 * array.used < 2 * array.slots and size <= HASH:
        return _insert(vm, array, key, size, hash_and_size, word)
    return find_cell(vm, array, key, size, True) if reindex(vm, array, key, size) else Cell(vm.no_cell)


@outlined
def find_cell(vm: Vm, array: Array, key: int, size: int, creates: bool) -> Cell:
    """The key's cell, which stays in place until the next insertion; or null."""
    return look_up(vm, array, key, size, creates)


@kernel
def array_in(vm: Vm, cell: Cell) -> Array:
    """An unset cell becomes an array."""
    if cell.tag == UNSET:
        give_block(cell, ARRAY, Block(new_array(vm)), 0)
    if cell.tag == ARRAY:
        return Array(TextCell(cell).block)
    fail(vm, SCALAR_AS_ARRAY)
    return vm.no_array


@kernel
def _empty_subarrays(vm: Vm, cell: Cell) -> None:
    """A function may still have one that is deleted."""
    if cell.tag == ARRAY:
        delete_every(vm, Array(TextCell(cell).block))


@outlined
def delete_every(vm: Vm, array: Array) -> None:
    for position in range(array.used):
        _empty_subarrays(vm, cell_at(array, position))
    empty_array(vm, array)


@outlined
def remove(vm: Vm, array: Array, key: int, size: int) -> None:
    cell = find_cell(vm, array, key, size, False)
    if cell and not array.index and key != array.first + array.used - 1:
        cell = find_cell(vm, array, key, size, False) if reindex(vm, array, key, size) else Cell(0)
    if cell:
        _empty_subarrays(vm, cell)
        clear_cell(vm, cell)
        cell.tag = DELETED
        array.count -= 1
        if not array.index:
            array.used -= 1
        elif array.is_direct:
            array.index[key] = 0
        # Packing keeps a loop over the few keys that are left short.
        if array.used > 2 * array.count + FEWEST_SLOTS and 8 * array.used > array.slots:
            reindex(vm, array, 0, WHOLE)


@outlined
def clear_for_reuse(vm: Vm, array: Array) -> None:
    """Delete every element, and keep the memory."""
    for position in range(array.used):
        clear_cell(vm, cell_at(array, position))
    array.used = array.count = array.keys_size = 0
    if array.index:
        fill(array.index, 0, array.slots * Ints.item_size)


@outlined
def make_list(vm: Vm, array: Array, count: int) -> bool:
    """Make the keys 1 to `count`. Cells keep what they held, so that their blocks can be used again."""
    if array.index:
        empty_array(vm, array)
    if not _grow_items(vm, array, count * Cell.item_size):
        return False
    for position in range(count, array.used):
        clear_cell(vm, Cell(array.items) + position)
    for position in range(array.used, count):
        (Cell(array.items) + position).tag, (Cell(array.items) + position).number = UNSET, 0.0
    array.first, array.used, array.count = 1, count, count
    return True


@outlined
def copy_cell(vm: Vm, to: Cell, cell: Cell, is_deep: bool) -> None:
    """`to` is unset. A text is shared, and so is an array unless the copy is deep."""
    if cell.tag == ARRAY and is_deep:
        copy_array(vm, array_in(vm, to), Array(TextCell(cell).block), True)
        return
    move(to, cell, Cell.item_size)
    if cell.tag > NUMBER:
        TextCell(cell).block.references += 1


@outlined
def copy_array(vm: Vm, to: Array, array: Array, is_deep: bool) -> None:
    for position in range(array.used):
        if cell_at(array, position).tag != DELETED and vm.status != OUT_OF_MEMORY:
            key, size = key_at(array, position)
            copy_cell(vm, find_cell(vm, to, key, size, True), cell_at(array, position), is_deep)


@inlined
def write_key(to: Bytes, key: int, size: int) -> Bytes:
    """As a word, which is a whole key inverted or else the size of the text that follows. Returns the end."""
    Words(to)[0] = ~key if size == WHOLE else size
    if size > 0:
        move(to + WORD, Bytes(key), size)
    return to + WORD + max(size, 0)


@outlined
def put_key(buffer: Buffer, key: int, size: int) -> None:
    if reserve(buffer, WORD + size):
        buffer.size = write_key(buffer.data + buffer.size, key, size).address - buffer.data.address


@inlined
def take_key(data: Bytes) -> tuple[int, int, Bytes]:
    """What `put_key` wrote, and what comes after it."""
    word = Words(data)[0]
    return (~word, WHOLE, data + WORD) if word < 0 else (data.address + WORD, word, data + WORD + word)


@outlined
def set_to_key(vm: Vm, to: Value, key: int, size: int) -> None:
    if size == WHOLE:
        vm.converted.size = 0
        append_whole(vm.converted, key)
        key, size = vm.converted.data.address, vm.converted.size
    set_text(vm, to, STRING, Bytes(key), size)
