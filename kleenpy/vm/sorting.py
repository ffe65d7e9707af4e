"""`asort`, `asorti` and `PROCINFO["sorted_in"]`: a merge sort that can stop for each comparison.

So a program's own function compares by an ordinary call. The sort works on a private copy of the array,
and its state is three registers: that copy, the positions being merged, and the order's number.
"""

from __future__ import annotations

from kleenpy.native.language import WORD, Bytes, Struct, Words, constant, inline, kernel, outlined
from kleenpy.native.primitives import fill
from kleenpy.scan.stage import RUNNING
from kleenpy.vm.arrays import WHOLE, array_of, copy_array, copy_cell, key_at, make_list, put_key, set_to_key
from kleenpy.vm.cells import store_cell, view_cell
from kleenpy.vm.formats import text_of
from kleenpy.vm.layout import ARRAY, GREATER, LESS, STRING, Array, TextCell, Value, Vm
from kleenpy.vm.numbers import is_numeric, number_of
from kleenpy.vm.strings import compare_texts, word_number
from kleenpy.vm.values import (
    cell_at,
    empty_array,
    new_block,
    set_built,
    set_number,
    set_view,
    share,
    unset,
)

COPY, MERGING, ORDER, STATE_REGISTERS = range(4)
# An order's number is twice its basis, and one more if it descends.
BY_INDEX_TEXT, BY_INDEX_NUMBER, BY_VALUE_TYPE, BY_VALUE_TEXT, BY_VALUE_NUMBER, UNSORTED, BY_FUNCTION = range(
    7
)
ORDERS = constant(
    b"@ind_str_asc @ind_str_desc @ind_num_asc @ind_num_desc @val_type_asc @val_type_desc "
    b"@val_str_asc @val_str_desc @val_num_asc @val_num_desc @unsorted "
)
ARGUMENTS = 4  # of a function that compares: a key and a value, twice


class Merging(Struct):
    """Runs of `width` positions go in pairs from one half of `positions` to the other."""

    width: int
    half: int  # where the runs are read from
    left: int
    middle: int
    right: int
    end: int
    merged: int
    is_asking: int
    positions: Words = inline(0)


@kernel
def _sign(outcome: int) -> int:
    return -1 if outcome == LESS else 1 if outcome == GREATER else 0


@kernel
def _compare_numbers(a: float, b: float) -> int:
    """What is no number comes last."""
    return -1 if a < b else 1 if a > b else int(a != a) - int(b != b)


@kernel
def _view_key(vm: Vm, to: Value, array: Array, position: int) -> None:
    key, size = key_at(array, position)
    if size == WHOLE:
        set_number(to, float(key))
    else:
        set_view(to, STRING, Bytes(key), size)


@kernel
def _compare_values(vm: Vm, a: Value, b: Value, basis: int) -> int:
    if a.kind == ARRAY or b.kind == ARRAY:
        return int(a.kind == ARRAY) - int(b.kind == ARRAY)
    if basis == BY_VALUE_TYPE:
        is_number, is_other_number = is_numeric(vm, a), is_numeric(vm, b)
        if is_number != is_other_number:
            return -1 if is_number else 1
        if is_number:
            return _compare_numbers(a.number, b.number)
    elif basis != BY_VALUE_TEXT and basis != BY_INDEX_TEXT:
        difference = _compare_numbers(number_of(vm, a), number_of(vm, b))
        if difference:
            return difference
    return _sign(compare_texts(vm, a, b))


@outlined
def _compare(vm: Vm, array: Array, one: int, other: int, order: int) -> int:
    """Equal values go by their keys."""
    a, b, basis, difference = vm.scratch + 1, vm.scratch + 2, order >> 1, 0
    if basis >= BY_VALUE_TYPE:
        view_cell(a, cell_at(array, one))
        view_cell(b, cell_at(array, other))
        difference = _compare_values(vm, a, b, basis)
    if not difference:
        _view_key(vm, a, array, one)
        _view_key(vm, b, array, other)
        difference = _compare_values(vm, a, b, BY_INDEX_NUMBER if basis == BY_INDEX_NUMBER else BY_INDEX_TEXT)
    return -difference if order & 1 else difference


@outlined
def begin_sort(vm: Vm, state: Value, holder: Value, name: Value, usual: int) -> None:
    """The order is the one that is named, or else the usual one."""
    text, size = text_of(vm, name)
    order = word_number(text, size, ORDERS) if size else usual
    order = 2 * BY_FUNCTION if order < 0 else order
    for index in range(STATE_REGISTERS):
        unset(vm, state + index)
    set_number(state + ORDER, float(order))
    copy = array_of(vm, state + COPY)
    copy_array(vm, copy, array_of(vm, holder), False)
    block = (state + MERGING).block = new_block(vm, Merging.item_size + 2 * copy.count * WORD)
    if block:
        merging = Merging(block.data)
        fill(merging, 0, Merging.item_size)
        merging.width = copy.count if order >> 1 == UNSORTED else 1
        for position in range(copy.count):
            merging.positions[position] = position


@kernel
def _begin_pair(merging: Merging, count: int) -> None:
    if merging.merged == count:
        merging.width, merging.half, merging.merged = 2 * merging.width, count - merging.half, 0
    merging.left, merging.middle = merging.merged, min(merging.merged + merging.width, count)
    merging.right, merging.end = merging.middle, min(merging.middle + merging.width, count)


@outlined
def sort(vm: Vm, state: Value, arguments: Value) -> bool:
    """True once it is done. Otherwise the arguments are to be compared, with the answer in the first."""
    array, merging = Array((state + COPY).text), Merging((state + MERGING).block.data)
    order, count = int((state + ORDER).number), array.count
    while vm.status == RUNNING:
        if merging.merged == merging.end:
            _begin_pair(merging, count)
        if merging.width >= count:
            break
        runs, takes_right = merging.positions + merging.half, merging.left == merging.middle
        if merging.left < merging.middle and merging.right < merging.end:
            one, other = runs[merging.left], runs[merging.right]
            if order >> 1 != BY_FUNCTION:
                takes_right = _compare(vm, array, one, other, order) > 0
            elif merging.is_asking:
                takes_right, merging.is_asking = number_of(vm, arguments) > 0.0, 0
            else:
                for side in range(2):
                    key, size = key_at(array, other if side else one)
                    set_to_key(vm, arguments + 2 * side, key, size)
                    view_cell(vm.scratch, cell_at(array, other if side else one))
                    share(vm, arguments + 2 * side + 1, vm.scratch)
                merging.is_asking = 1
                return False
        merging.positions[count - merging.half + merging.merged] = runs[
            merging.right if takes_right else merging.left
        ]
        merging.right, merging.left = merging.right + takes_right, merging.left + 1 - takes_right
        merging.merged += 1
    return True


@kernel
def _sorted_positions(state: Value) -> Words:
    merging = Merging((state + MERGING).block.data)
    return merging.positions + merging.half


@kernel
def _end_sort(vm: Vm, state: Value) -> None:
    unset(vm, state + COPY)
    unset(vm, state + MERGING)


@outlined
def list_sorted_keys(vm: Vm, keys: Value, state: Value) -> None:
    array, vm.built.size = Array((state + COPY).text), 0
    for index in range(array.count):
        key, size = key_at(array, _sorted_positions(state)[index])
        put_key(vm.built, key, size)
    set_built(vm, keys, STRING)
    _end_sort(vm, state)


@outlined
def store_sorted(vm: Vm, count: Value, holder: Value, state: Value, takes_keys: int) -> None:
    array, to = Array((state + COPY).text), array_of(vm, holder)
    empty_array(vm, to)
    for index in range(array.count if make_list(vm, to, array.count) else 0):
        position = _sorted_positions(state)[index]
        if takes_keys:
            key, size = key_at(array, position)
            set_to_key(vm, vm.held, key, size)
            store_cell(vm, cell_at(to, index), vm.held)
        elif (
            cell_at(array, position).tag != ARRAY
            or TextCell(cell_at(array, position)).block.address != to.address
        ):
            copy_cell(vm, cell_at(to, index), cell_at(array, position), True)
    set_number(count, float(array.count))
    _end_sort(vm, state)
