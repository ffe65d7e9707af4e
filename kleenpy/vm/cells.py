"""Reads and changes a cell, which is the two words that hold the value of an array's element."""

from __future__ import annotations

from kleenpy.native.language import Bytes, inlined, kernel, outlined
from kleenpy.native.primitives import move
from kleenpy.vm.formats import text_of
from kleenpy.vm.layout import (
    ARRAY,
    ARRAY_AS_SCALAR,
    INPUT,
    NUMBER,
    STRING,
    STRNUM,
    UNSET,
    Block,
    Cell,
    TextCell,
    Value,
    Vm,
)
from kleenpy.vm.numbers import number_of
from kleenpy.vm.values import (
    KIND,
    KIND_BITS,
    drop,
    extended,
    fail,
    refill,
)


@inlined
def view_cell(to: Value, cell: Cell) -> None:
    kind = to.kind = cell.tag & KIND
    if kind <= NUMBER:
        to.number = cell.number
    else:
        block, to.number = TextCell(cell).block, 0.0
        to.text, to.size = Bytes(block) if kind == ARRAY else block.data, cell.tag >> KIND_BITS


@inlined
def _block_of(cell: Cell) -> Block:
    return TextCell(cell).block if cell.tag & KIND > NUMBER else Block(0)


@kernel
def clear_cell(vm: Vm, cell: Cell) -> None:
    drop(vm, _block_of(cell))
    cell.tag, cell.number = UNSET, 0.0


@inlined
def give_block(cell: Cell, kind: int, block: Block, size: int) -> None:
    cell.tag, TextCell(cell).block = kind | size << KIND_BITS if block else UNSET, block


@inlined
def set_cell_text(vm: Vm, cell: Cell, kind: int, text: Bytes, size: int) -> None:
    give_block(cell, kind, refill(vm, _block_of(cell), text, size), size)


@outlined
def store_cell(vm: Vm, cell: Cell, value: Value) -> None:
    """A cell has no room for a text's number, so a numeric string is read again at each use."""
    if value.kind == ARRAY or cell.tag == ARRAY:
        fail(vm, ARRAY_AS_SCALAR)
    elif value.kind <= NUMBER:
        clear_cell(vm, cell)
        cell.tag, cell.number = value.kind, value.number
    else:
        kind = INPUT if value.kind == STRNUM and value.size else value.kind
        set_cell_text(vm, cell, kind, value.text, value.size)


@outlined
def _read_cell(vm: Vm, cell: Cell) -> float:
    view_cell(vm.scratch, cell)
    return number_of(vm, vm.scratch)


@inlined
def number_in(vm: Vm, cell: Cell) -> float:
    return cell.number if cell.tag <= NUMBER else _read_cell(vm, cell)


@inlined
def add_to_cell(vm: Vm, cell: Cell, addend: float) -> float:
    """Returns the number before."""
    before = number_in(vm, cell)
    if cell.tag > NUMBER:
        clear_cell(vm, cell)
    cell.tag, cell.number = NUMBER, before + addend
    return before


@outlined
def append_to_cell(vm: Vm, cell: Cell, more: Bytes, more_size: int) -> None:
    view_cell(vm.scratch, cell)
    text, size = text_of(vm, vm.scratch)
    block = _block_of(cell)
    if block and block.references == 1 and size + more_size <= block.capacity:
        move(block.data + size, more, more_size)
    else:
        block = extended(vm, block, text, size, more, more_size)
    give_block(cell, STRING, block, size + more_size)
