"""The instructions on texts: comparison, concatenation, and awk's string functions."""

from __future__ import annotations

from kleenpy.native.buffer import compare
from kleenpy.native.language import WORD, Bytes, Words, inlined, outlined
from kleenpy.native.primitives import VECTOR, equal, load, lowest_bit
from kleenpy.vm.characters import (
    HIGH_BITS,
    LOWER,
    ascii_in_case,
    change_case,
    is_short_ascii,
    seek_character,
    walk_characters,
)
from kleenpy.vm.formats import has_text, held_text_of, text_of
from kleenpy.vm.layout import (
    ARRAY,
    EQUAL,
    GREATER,
    INPUT,
    LESS,
    STRING,
    STRNUM,
    UNORDERED,
    UNSET,
    Array,
    Value,
    Vm,
)
from kleenpy.vm.numbers import count_of, is_numeric
from kleenpy.vm.regexes import find_text
from kleenpy.vm.values import (
    SHORT,
    append_text,
    no_text,
    set_built,
    set_number,
    set_text,
    set_view,
    unset,
    view,
)


@outlined
def word_number(text: Bytes, size: int, words: Bytes) -> int:
    """Its place among words that each end with a space, or -1."""
    number = 0
    while words[0]:
        length = 0
        while words[length] != ord(" "):
            length += 1
        if length == size and compare(words, size, text, size) == 0:
            return number
        words, number = words + length + 1, number + 1
    return -1


@outlined
def _folded(vm: Vm, side: int, text: Bytes, size: int) -> tuple[Bytes, int]:
    change_case(vm, vm.folded + side, text, size, LOWER)
    return (vm.folded + side).data, (vm.folded + side).size


@outlined
def compare_texts(vm: Vm, left: Value, right: Value) -> int:
    text, size = held_text_of(vm, left, vm.held)
    other, other_size = text_of(vm, right)
    if vm.ignores_case:
        text, size = _folded(vm, 0, text, size)
        other, other_size = _folded(vm, 1, other, other_size)
    shared = min(size, other_size)
    for start in range(0, shared, VECTOR):
        at = start + lowest_bit(~equal(load(text + start), load(other + start)))
        if at < min(shared, start + VECTOR):
            return LESS if text[at] < other[at] else GREATER
    return EQUAL if size == other_size else LESS if size < other_size else GREATER


@inlined
def compare_values(vm: Vm, left: Value, right: Value) -> int:
    if left.kind == STRING or right.kind == STRING or not (is_numeric(vm, left) and is_numeric(vm, right)):
        return compare_texts(vm, left, right)
    a, b = left.number, right.number
    return LESS if a < b else GREATER if a > b else EQUAL if a == b else UNORDERED


@inlined
def if_compares(vm: Vm, left: Value, right: Value, outcomes: int) -> bool:
    return compare_values(vm, left, right) & outcomes != 0


@inlined
def append(vm: Vm, to: Value, value: Value) -> None:
    held_text_of(vm, to, to)
    text, size = text_of(vm, value)
    to.kind = STRING
    append_text(vm, to, text, size)


@outlined
def concatenate(vm: Vm, to: Value, left: Value, right: Value) -> None:
    """`to` is neither operand."""
    text, size = text_of(vm, left)
    set_text(vm, to, STRING, text, size)
    append(vm, to, right)


@inlined
def _length_of(vm: Vm, text: Bytes, size: int) -> float:
    return float(seek_character(vm, text, size, size)[1])


@outlined
def length(vm: Vm, to: Value, value: Value) -> None:
    if value.kind == ARRAY:
        set_number(to, float(Array(value.text).count))
    else:
        text, size = text_of(vm, value)
        set_number(to, _length_of(vm, text, size))


@outlined
def substring(vm: Vm, to: Value, whole: Value, first: Value, count: Value) -> None:
    """Unlike POSIX, GNU awk does not count the places before the first towards the length."""
    skipped, most = max(count_of(first.number) - 1, 0), max(count_of(count.number), 0)
    text, size = held_text_of(vm, whole, to)
    start = seek_character(vm, text, size, skipped)[0]
    rest = size - start
    if most < rest:
        rest = (
            most if is_short_ascii(text + start, most) else walk_characters(vm, text + start, rest, most)[0]
        )
    if rest > SHORT and start + rest < size:
        # If this is stored and then appended to, the bytes after it change under any cursor.
        vm.epoch += 1
        if to.address != whole.address and has_text(whole):
            unset(vm, to)
    set_view(to, STRING, text + start, rest)


@outlined
def index(vm: Vm, to: Value, whole: Value, part: Value) -> None:
    text, size = held_text_of(vm, whole, vm.held)
    wanted, wanted_size = text_of(vm, part)
    if vm.ignores_case:
        text, size = _folded(vm, 0, text, size)
        wanted, wanted_size = _folded(vm, 1, wanted, wanted_size)
    at = find_text(text, 0, size, wanted, wanted_size)
    set_number(to, float(walk_characters(vm, text, at, size)[1] + 1) if at >= 0 else 0.0)


@outlined
def _in_case_slowly(vm: Vm, to: Value, value: Value, case: int) -> None:
    text, size = text_of(vm, value)
    change_case(vm, vm.built, text, size, case)
    set_built(vm, to, STRING)


@inlined
def in_case(vm: Vm, to: Value, value: Value, case: int) -> None:
    """Most texts are ASCII words, which go straight into the block that `to` has."""
    text, size, block, seen = value.text, value.size, to.block, -1
    if has_text(value) and block and block.references == 1 and size <= block.capacity <= SHORT:
        at = seen = 0
        while at < size:
            word = Words(text + at)[0]
            Words(block.data + at)[0], seen, at = ascii_in_case(word, case), seen | word, at + WORD
    if seen & HIGH_BITS:
        _in_case_slowly(vm, to, value, case)
    else:
        set_view(to, STRING, block.data, size)


@outlined
def name_kind(vm: Vm, to: Value, value: Value, names: Value, is_field: int) -> None:
    """`names` has a text for each kind. That of INPUT is for what is unassigned."""
    if value.kind == INPUT:
        is_numeric(vm, value)
    is_unassigned = value.kind == STRNUM and not value.size
    is_no_field = is_field != 0 and value.kind == STRING and value.text.address == no_text(vm).address
    view(vm, to, names + (INPUT if is_unassigned or is_no_field else value.kind))


@outlined
def settle(vm: Vm, value: Value) -> None:
    """Only `typeof` tells what is unset from what has been used so: that is an empty numeric string."""
    if value.kind == UNSET:
        set_view(value, STRNUM, no_text(vm), 0)
