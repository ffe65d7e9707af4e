"""Where awk's texts live, and how its machine fails."""

from __future__ import annotations

from kleenpy.native.buffer import PADDING, Buffer, append_word, reserve
from kleenpy.native.language import WORD, Bytes, Pointer, Words, inlined, kernel, outlined
from kleenpy.native.primitives import calloc, free, move
from kleenpy.scan.stage import BUFFER_LIMIT, FAILED, OUT_OF_MEMORY, RUNNING
from kleenpy.vm.awk.layout import Arena, Awk, Value

FIRST_BLOCK = 4096


@kernel
def fail(awk: Awk, fault: int) -> None:
    if awk.status == RUNNING:
        awk.status, awk.fault = FAILED, fault


@outlined
def make_room(awk: Awk, buffer: Buffer, more: int) -> bool:
    """As `reserve`, for a size that the program chose."""
    if more > awk.max_buffer:
        awk.status = BUFFER_LIMIT
    elif not reserve(buffer, more):
        awk.status = OUT_OF_MEMORY
    return awk.status == RUNNING


@kernel
def _retire_block(arena: Arena) -> None:
    append_word(arena.earlier, arena.data.address)
    arena.earlier_used += arena.used
    arena.data, arena.used, arena.capacity = Bytes(0), 0, 0


@outlined
def set_copy(awk: Awk, value: Value, text: Bytes, size: int) -> None:
    """Give the value a copy of the text, or no text if that fails."""
    arena = awk.arena
    value.text, value.size = awk.empty, 0
    if arena.earlier_used + arena.used + size > awk.max_buffer:
        awk.status = BUFFER_LIMIT
        return
    if arena.used + size >= arena.capacity:
        capacity = max(max(2 * arena.capacity, size), FIRST_BLOCK)
        _retire_block(arena)
        arena.data = Bytes(calloc(1, capacity + PADDING))
        if not arena.data:
            awk.status = OUT_OF_MEMORY
            return
        arena.capacity = capacity
    value.text, value.size = arena.data + arena.used, size
    arena.used += size
    move(value.text, text, size)


@kernel
def set_built(awk: Awk, value: Value, kind: int) -> None:
    if awk.built.failed:
        awk.status = OUT_OF_MEMORY
    value.kind = kind
    set_copy(awk, value, awk.built.data, awk.built.size)


@outlined
def free_earlier(arena: Arena) -> None:
    for at in range(arena.lasting, arena.earlier.size, WORD):
        free(Pointer(Words(arena.earlier.data + at)[0]))
    arena.earlier.size, arena.earlier_used = arena.lasting, 0


@inlined
def clear(arena: Arena) -> None:
    arena.used = 0
    if arena.earlier_used:
        free_earlier(arena)


@kernel
def make_lasting(arena: Arena) -> None:
    _retire_block(arena)
    arena.lasting, arena.earlier_used = arena.earlier.size, 0
