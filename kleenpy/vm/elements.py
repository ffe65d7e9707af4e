"""The instructions that reach an array's elements, and those that loop over its keys."""

from __future__ import annotations

from kleenpy.base.limits import AWK_ARRAY_DEPTH
from kleenpy.native.language import WORD, Bytes, inlined, kernel, outlined
from kleenpy.vm.arrays import (
    WHOLE,
    WHOLE_RANGE,
    array_in,
    array_of,
    delete_every,
    key_at,
    key_of,
    look_up,
    reindex,
    remove,
    set_to_key,
    take_key,
    write_key,
)
from kleenpy.vm.cells import (
    add_to_cell,
    append_to_cell,
    number_in,
    set_cell_text,
    store_cell,
    view_cell,
)
from kleenpy.vm.formats import held_text_of
from kleenpy.vm.layout import (
    ARRAY,
    NUMBER,
    STRING,
    STRNUM,
    TOO_NESTED,
    UNSET,
    Array,
    Cell,
    Entry,
    Value,
    Vm,
)
from kleenpy.vm.values import (
    DELETED,
    cell_at,
    fail,
    new_block,
    no_text,
    set_number,
    set_view,
    unset,
)


@outlined
def _locate(vm: Vm, array: Array, subscript: Value, creates: bool) -> Cell:
    key, size = key_of(vm, subscript)
    return look_up(vm, array, key, size, creates)


@inlined
def locate(vm: Vm, holder: Value, subscript: Value, creates: bool) -> Cell:
    array, number = array_of(vm, holder), subscript.number
    if subscript.kind == NUMBER and number >= 0.0 and number < WHOLE_RANGE and float(int(number)) == number:
        key = int(number)
        if not array.index and key >= array.first and key - array.first < array.used:
            return Cell(array.items) + key - array.first
        if array.is_direct and key < array.slots and array.index[key]:
            return Entry(array.items) + array.index[key] - 1
    return _locate(vm, array, subscript, creates)


@kernel
def make_array(vm: Vm, holder: Value) -> None:
    array_of(vm, holder)


@inlined
def get_element(vm: Vm, to: Value, holder: Value, subscript: Value) -> None:
    view_cell(to, locate(vm, holder, subscript, True))


@inlined
def element_number(vm: Vm, to: Value, holder: Value, subscript: Value) -> None:
    set_number(to, number_in(vm, locate(vm, holder, subscript, True)))


@inlined
def set_element(vm: Vm, holder: Value, subscript: Value, value: Value) -> None:
    cell = locate(vm, holder, subscript, True)
    if cell.tag <= NUMBER and value.kind <= NUMBER:
        cell.tag, cell.number = value.kind, value.number
    else:
        store_cell(vm, cell, value)


@inlined
def add_to_element(vm: Vm, before: Value, holder: Value, subscript: Value, addend: Value) -> None:
    set_number(before, add_to_cell(vm, locate(vm, holder, subscript, True), addend.number))


@outlined
def append_to_element(vm: Vm, holder: Value, subscript: Value, value: Value) -> None:
    text, size = held_text_of(vm, value, vm.held)
    append_to_cell(vm, _locate(vm, array_of(vm, holder), subscript, True), text, size)


@kernel
def _note_nesting(vm: Vm, array: Array, neighbour: Array) -> None:
    array.nesting = neighbour.nesting + 1
    if array.nesting > AWK_ARRAY_DEPTH:
        fail(vm, TOO_NESTED)


@outlined
def get_subarray(vm: Vm, to: Value, holder: Value, subscript: Value) -> None:
    outer = array_of(vm, holder)
    inner = array_in(vm, _locate(vm, outer, subscript, True))
    _note_nesting(vm, inner, outer)
    set_view(to, ARRAY, Bytes(inner), 0)


@outlined
def settle_element(vm: Vm, holder: Value, subscript: Value) -> None:
    cell = _locate(vm, array_of(vm, holder), subscript, True)
    if cell.tag == UNSET:
        set_cell_text(vm, cell, STRNUM, no_text(vm), 0)


@inlined
def if_member(vm: Vm, holder: Value, subscript: Value, wanted: int) -> bool:
    return (locate(vm, holder, subscript, False).address != 0) == wanted


@outlined
def delete_element(vm: Vm, holder: Value, subscript: Value) -> None:
    array = array_of(vm, holder)
    key, size = key_of(vm, subscript)
    remove(vm, array, key, size)


@outlined
def delete_all(vm: Vm, holder: Value) -> None:
    delete_every(vm, array_of(vm, holder))


@outlined
def list_keys(vm: Vm, keys: Value, holder: Value) -> None:
    """A loop whose body may delete goes through a copy of the keys."""
    array, total = array_of(vm, holder), 0
    for position in range(array.used):
        total += WORD + max(key_at(array, position)[1], 0) if cell_at(array, position).tag != DELETED else 0
    unset(vm, keys)
    block = keys.block = new_block(vm, total)
    if not block:
        return
    set_view(keys, STRING, block.data, total)
    end = block.data
    for position in range(array.used):
        if cell_at(array, position).tag != DELETED:
            key, size = key_at(array, position)
            end = write_key(end, key, size)


@outlined
def begin_walk(vm: Vm, position: Value, count: Value, holder: Value) -> None:
    """For a loop whose body deletes nothing. Once the entries are packed, they keep their positions."""
    array = array_of(vm, holder)
    if array.used > array.count:
        reindex(vm, array, 0, WHOLE)
    set_number(position, 0.0)
    set_number(count, float(array.count))


@outlined
def walk_on(vm: Vm, to: Value, position: Value, holder: Value) -> bool:
    """The count is in the register after the position."""
    array, at = array_of(vm, holder), int(position.number)
    if position.number >= (position + 1).number or at >= array.used:
        return False
    key, size = key_at(array, at)
    position.number += 1.0
    set_to_key(vm, to, key, size)
    return True


@outlined
def next_key(vm: Vm, to: Value, keys: Value) -> bool:
    if keys.kind != STRING or keys.size < WORD:
        return False
    key, size, rest = take_key(keys.text)
    keys.text, keys.size = rest, keys.size - (rest.address - keys.text.address)
    set_to_key(vm, to, key, size)
    return True
