"""Kleenex's registers, as ropes of small cells.

A register is emptied when it is read, so text only ever moves, and joining two ropes takes constant
time. That keeps `acc@(/./ !acc)` linear. Text bound for a register is first written to the end of the
output like any other, and cut from there, so the common path knows nothing of registers.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append, append_word, reserve
from kleenpy.native.language import Bytes, Struct, inline, inlined, kernel
from kleenpy.native.primitives import fill, move

CELL_TEXT = 112


class Cell(Struct):
    following: int
    size: int
    text: Bytes = inline(CELL_TEXT)


class Rope(Struct):
    head: int  # the offset of a cell, or 0
    tail: int


class Registers(Struct):
    cells: Buffer = inline()
    unused: int
    held: int
    ropes: Rope  # the registers, then one for each `r@t` that is open
    count: int
    depth: int
    most_depth: int
    cut_from: int  # where in the output the innermost open one goes on


@inlined
def _cell(registers: Registers, offset: int) -> Cell:
    return Cell(registers.cells.data + offset)


@kernel
def clear_registers(registers: Registers) -> None:
    registers.cells.size = Cell.item_size
    registers.unused = registers.held = registers.depth = 0
    fill(registers.ropes, 0, Rope.item_size * (registers.count + registers.most_depth))


@kernel
def _drop_head(registers: Registers, rope: Rope) -> None:
    offset, cell = rope.head, _cell(registers, rope.head)
    registers.held -= cell.size
    rope.head, cell.following, registers.unused = cell.following, registers.unused, offset
    if not rope.head:
        rope.tail = 0


@kernel
def _link(registers: Registers, rope: Rope, head: int, tail: int) -> None:
    if rope.head:
        _cell(registers, rope.tail).following = head
    else:
        rope.head = head
    rope.tail = tail


@kernel
def _add_text(registers: Registers, rope: Rope, text: Bytes, size: int) -> None:
    while size:
        if not rope.head or _cell(registers, rope.tail).size == CELL_TEXT:
            offset = registers.unused
            if offset:
                registers.unused = _cell(registers, offset).following
            elif reserve(registers.cells, Cell.item_size):
                offset = registers.cells.size
                registers.cells.size += Cell.item_size
            else:
                return
            _cell(registers, offset).following = _cell(registers, offset).size = 0
            _link(registers, rope, offset, offset)
        cell = _cell(registers, rope.tail)
        part = min(size, CELL_TEXT - cell.size)
        move(cell.text + cell.size, text, part)
        cell.size += part
        registers.held += part
        text, size = text + part, size - part


@kernel
def cut_output(registers: Registers, output: Buffer) -> None:
    """Leave in the output only what is bound for no register."""
    if registers.depth:
        rope = registers.ropes + (registers.count + registers.depth - 1)
        _add_text(registers, rope, output.data + registers.cut_from, output.size - registers.cut_from)
        output.size = registers.cut_from
    registers.cut_from = output.size


@kernel
def push(registers: Registers, output: Buffer) -> None:
    cut_output(registers, output)
    registers.depth = min(registers.depth + 1, registers.most_depth)


@kernel
def pop(registers: Registers, output: Buffer, number: int) -> None:
    # A speculation, which starts in mid-stream, can pop what it never pushed.
    if registers.depth:
        cut_output(registers, output)
        registers.depth -= 1
        register, top = registers.ropes + number, registers.ropes + (registers.count + registers.depth)
        while register.head:
            _drop_head(registers, register)
        register.head, register.tail, top.head, top.tail = top.head, top.tail, 0, 0


@kernel
def recall(registers: Registers, output: Buffer, number: int) -> None:
    register = registers.ropes + number
    # Inside another register only a head that is not full is copied, so that short cells grow.
    while register.head:
        cell = _cell(registers, register.head)
        if registers.depth and cell.size == CELL_TEXT:
            break
        append(output, cell.text, cell.size)
        _drop_head(registers, register)
        if registers.depth:
            break
    if register.head:
        cut_output(registers, output)
        _link(
            registers, registers.ropes + (registers.count + registers.depth - 1), register.head, register.tail
        )
        register.head = register.tail = 0


@kernel
def describe_registers(registers: Registers, description: Buffer) -> None:
    for number in range(registers.count + registers.depth):
        offset, start = (registers.ropes + number).head, description.size
        while offset:
            append(description, _cell(registers, offset).text, _cell(registers, offset).size)
            offset = _cell(registers, offset).following
        append_word(description, description.size - start)
    append_word(description, registers.depth)
