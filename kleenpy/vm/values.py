"""Who owns a text: blocks with counted references, and the copying and sharing of values.

A short text is copied, into the block that its new owner already has if that is possible. A long one is
shared. Short blocks come from slabs, which also give them their padding.
"""

from __future__ import annotations

from kleenpy.native.buffer import PADDING, Buffer, append, reserve
from kleenpy.native.language import WORD, Bytes, Pointer, Words, inlined, kernel, outlined
from kleenpy.native.primitives import fill, free, move, realloc
from kleenpy.scan.stage import BUFFER_LIMIT, FAILED, OUT_OF_MEMORY, RUNNING
from kleenpy.vm.layout import (
    ARRAY,
    ARRAY_AS_SCALAR,
    EMPTY,
    NUMBER,
    SIZE_CLASSES,
    Array,
    Block,
    Cell,
    Entry,
    TextCell,
    Value,
    Vm,
)

GRAIN = 16  # sizes are multiples of it, and no block holds less
SHORT = GRAIN * (SIZE_CLASSES - 1) - Block.item_size  # the most that a block from a slab holds
SLAB = 64 << 10
IS_ARRAY = -1
KIND_BITS = 8
KIND = (1 << KIND_BITS) - 1
DELETED = -1 << KIND_BITS  # a tag whose kind is UNSET


@kernel
def fail(vm: Vm, fault: int) -> None:
    if vm.status <= RUNNING:
        vm.status, vm.fault = FAILED, fault


@outlined
def blame(vm: Vm, text: Bytes, size: int) -> None:
    """Name the text in the fault or the request that follows."""
    if vm.status <= RUNNING:
        vm.culprit.size = 0
        append(vm.culprit, text, size)


@outlined
def make_room(vm: Vm, buffer: Buffer, more: int) -> bool:
    """As `reserve`, for a size that the program chose."""
    if more > vm.max_buffer:
        vm.status = BUFFER_LIMIT
    elif not reserve(buffer, more):
        vm.status = OUT_OF_MEMORY
    return vm.status == RUNNING


@outlined
def put(buffer: Buffer, text: Pointer, size: int) -> None:
    """`append`, as a call, where speed matters less than the image's size."""
    append(buffer, text, size)


@outlined
def put_byte(buffer: Buffer, byte: int) -> None:
    if reserve(buffer, 1):
        buffer.data[buffer.size] = byte
        buffer.size += 1


@outlined
def put_word(buffer: Buffer, word: int) -> None:
    if reserve(buffer, WORD):
        Words(buffer.data + buffer.size)[0] = word
        buffer.size += WORD


@outlined
def resize(vm: Vm, memory: Pointer, size: int, new_size: int) -> Bytes:
    """Counted, so that a run ends with a message before the system has to kill it. Null if it fails.

    The system is slow to refuse, so the rest of an instruction's loop does not ask it again.
    """
    if new_size - size <= vm.memory_left and vm.status != OUT_OF_MEMORY:
        moved = realloc(memory, new_size + PADDING)
        if moved:
            vm.memory_left -= new_size - size
            return Bytes(moved)
    vm.status = OUT_OF_MEMORY
    return Bytes(0)


@kernel
def give_back(vm: Vm, memory: Pointer, size: int) -> None:
    vm.memory_left += size
    free(memory)


@outlined
def new_block(vm: Vm, capacity: int) -> Block:
    size = (Block.item_size + max(capacity, GRAIN) + GRAIN - 1) & -GRAIN
    if capacity > SHORT:
        block = Block(resize(vm, Pointer(0), 0, size))
        if not block:
            return block
    elif vm.free_blocks[size >> 4]:
        block = Block(vm.free_blocks[size >> 4])
        vm.free_blocks[size >> 4] = block.references
    else:
        if not vm.slab or vm.slab_used + size > SLAB:
            slab = resize(vm, Pointer(0), 0, SLAB)
            if not slab:
                return Block(0)
            Words(slab)[0], vm.slab, vm.slab_used = vm.slab.address, slab, GRAIN
        block = Block(vm.slab + vm.slab_used)
        vm.slab_used += size
    block.references, block.capacity = 1, size - Block.item_size
    return block


@inlined
def cell_at(array: Array, position: int) -> Cell:
    return Cell(array.items + position * (Entry.item_size if array.index else Cell.item_size))


@outlined
def empty_array(vm: Vm, array: Array) -> None:
    for position in range(array.used):
        cell = cell_at(array, position)
        if cell.tag & KIND > NUMBER:
            drop(vm, TextCell(cell).block)
    give_back(vm, array.items, array.items_capacity)
    give_back(vm, array.index, array.slots * 4)
    give_back(vm, array.keys, array.keys_capacity)
    fill(Bytes(array) + Block.item_size, 0, Array.item_size - Block.item_size)


@outlined
def _free_block(vm: Vm, block: Block) -> None:
    size = Block.item_size + block.capacity
    if block.capacity > SHORT:
        vm.epoch += 1
        give_back(vm, block, size)
        return
    if block.capacity == IS_ARRAY:
        empty_array(vm, Array(block))
        size = (Array.item_size + GRAIN - 1) & -GRAIN
    block.references, vm.free_blocks[size >> 4] = vm.free_blocks[size >> 4], block.address


@kernel
def drop(vm: Vm, block: Block) -> None:
    if block:
        block.references -= 1
        if not block.references:
            _free_block(vm, block)


@inlined
def _is_reusable(block: Block, size: int) -> bool:
    return block.address != 0 and block.references == 1 and size <= block.capacity


@outlined
def _refill_slowly(vm: Vm, block: Block, text: Bytes, size: int) -> Block:
    if _is_reusable(block, size) and (block.capacity <= SHORT or 4 * size >= block.capacity):
        vm.epoch += block.capacity > SHORT
        move(block.data, text, size)
        return block
    new = new_block(vm, size)
    if new:
        move(new.data, text, size)
    drop(vm, block)
    return new


@inlined
def refill(vm: Vm, block: Block, text: Bytes, size: int) -> Block:
    """A block with the text, in place of one in which the text may lie. Null if memory runs out."""
    if size <= GRAIN and _is_reusable(block, 0) and block.capacity <= SHORT:
        move(block.data, text, GRAIN)
        return block
    return _refill_slowly(vm, block, text, size)


@inlined
def set_number(value: Value, number: float) -> None:
    value.kind, value.number = NUMBER, number


@inlined
def set_view(value: Value, kind: int, text: Bytes, size: int) -> None:
    value.kind, value.text, value.size = kind, text, size


@inlined
def no_text(vm: Vm) -> Bytes:
    return (vm.registers + EMPTY).text


@outlined
def set_text(vm: Vm, value: Value, kind: int, text: Bytes, size: int) -> None:
    block = value.block = refill(vm, value.block, text, size)
    if block:
        set_view(value, kind, block.data, size)
    else:
        set_view(value, kind, no_text(vm), 0)


@outlined
def set_built(vm: Vm, value: Value, kind: int) -> None:
    if vm.built.failed:
        vm.status = OUT_OF_MEMORY
    set_text(vm, value, kind, vm.built.data, vm.built.size)


@inlined
def lies_in(text: Bytes, block: Block) -> bool:
    offset = text.address - block.data.address
    return block.address != 0 and offset >= 0 and offset < block.capacity


@kernel
def _hold(vm: Vm, value: Value, block: Block) -> None:
    block.references += 1
    drop(vm, value.block)
    value.block = block


@inlined
def view(vm: Vm, to: Value, value: Value) -> None:
    to.kind, to.number, to.text, to.size = value.kind, value.number, value.text, value.size


@outlined
def _store_text(vm: Vm, to: Value, value: Value) -> None:
    text, size = value.text, value.size
    if value.kind == ARRAY:
        fail(vm, ARRAY_AS_SCALAR)
    elif size > SHORT and lies_in(text, to.block):
        view(vm, to, value)
    elif size > SHORT and lies_in(text, value.block) and 4 * size >= value.block.capacity:
        _hold(vm, to, value.block)
        view(vm, to, value)
    else:
        to.number = value.number
        set_text(vm, to, value.kind, text, size)


@inlined
def store(vm: Vm, to: Value, value: Value) -> None:
    """Give `to` a scalar that lasts."""
    if value.kind <= NUMBER:
        to.kind, to.number = value.kind, value.number
    else:
        _store_text(vm, to, value)


@inlined
def share(vm: Vm, to: Value, value: Value) -> None:
    """As `store`, but an array is passed by reference."""
    if value.kind == ARRAY:
        _hold(vm, to, Block(value.text))
        view(vm, to, value)
    else:
        store(vm, to, value)


@kernel
def unset(vm: Vm, value: Value) -> None:
    drop(vm, value.block)
    fill(value, 0, Value.item_size)


@outlined
def extended(vm: Vm, block: Block, text: Bytes, size: int, more: Bytes, more_size: int) -> Block:
    """A block that starts with both texts, in place of one in which they may lie. Null if that fails."""
    capacity = size + more_size + (size >> 1)
    is_own = _is_reusable(block, 0) and text.address == block.data.address
    if is_own and block.capacity > SHORT and not lies_in(more, block):
        vm.epoch += 1
        new = Block(resize(vm, block, Block.item_size + block.capacity, Block.item_size + capacity))
        if new:
            new.capacity = capacity
            move(new.data + size, more, more_size)
            return new
    else:
        new = new_block(vm, capacity)
        if new:
            move(new.data, text, size)
            move(new.data + size, more, more_size)
    drop(vm, block)
    return new


@inlined
def append_text(vm: Vm, value: Value, more: Bytes, more_size: int) -> None:
    """The value has a text. It grows by half when it must, so appends take amortized constant time."""
    block, size = value.block, value.size
    end = value.text.address + size - block.data.address
    if lies_in(value.text, block) and block.references == 1 and end + more_size <= block.capacity:
        if more_size <= GRAIN and end + GRAIN <= block.capacity:
            move(block.data + end, more, GRAIN)
        else:
            move(block.data + end, more, more_size)
        value.size = size + more_size
        return
    block = value.block = extended(vm, block, value.text, size, more, more_size)
    value.text, value.size = block.data if block else no_text(vm), size + more_size if block else 0
