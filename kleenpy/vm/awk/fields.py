"""The record and its fields.

Fields are places in the record, found a vector at a time and only as far as they are asked for. The
first assignment to one makes values of them all, and the record is joined again only when it is read.
"""

from __future__ import annotations

from kleenpy.native.buffer import append_word, reserve
from kleenpy.native.language import WORD, Bytes, Words, inlined, kernel, outlined
from kleenpy.native.primitives import VECTOR, bit_count, equal, first_bits, load, lowest_bit, splat
from kleenpy.scan.stage import OUT_OF_MEMORY, RUNNING
from kleenpy.sst.alphabet import LF
from kleenpy.vm.awk.arena import fail, make_room, set_copy
from kleenpy.vm.awk.characters import walk_characters
from kleenpy.vm.awk.csv import read_csv_field
from kleenpy.vm.awk.formats import give_text
from kleenpy.vm.awk.layout import (
    BY_BLANKS,
    BY_BYTE,
    BY_CHARACTER,
    BY_CSV,
    EDITED,
    EXPANDED,
    IN_PLACE,
    INPUT,
    NEGATIVE_FIELD,
    NEGATIVE_NF,
    OFS,
    STRING,
    Awk,
    Value,
)
from kleenpy.vm.awk.numbers import LARGEST_COUNT
from kleenpy.vm.awk.strings import find_matches, join

TAB = 9
BOUNDS_OF_A_VECTOR = (2 * VECTOR + 1) * WORD


@inlined
def assign(to: Value, value: Value) -> None:
    to.kind, to.number, to.text, to.size = value.kind, value.number, value.text, value.size


@inlined
def forget_fields(awk: Awk) -> None:
    awk.form, awk.field_count = IN_PLACE, -1
    awk.bound_count = awk.split_at = awk.edges = 0


@inlined
def _blanks(text: Bytes, size: int) -> int:
    """Whatever lies beyond the record counts as blank."""
    block = load(text)
    return (
        equal(block, splat(ord(" "))) | equal(block, splat(TAB)) | equal(block, splat(LF)) | ~first_bits(size)
    )


@inlined
def _edges(awk: Awk, at: int, by_blanks: bool) -> int:
    """In the vector at `at`: where fields start or end, if blanks part them, and else where they end."""
    text, left = awk.record.text + at, awk.record.size - at
    if by_blanks:
        blanks = _blanks(text, left)
        return blanks ^ (blanks << 1 | (_blanks(text - 1, 1) & 1 if at else 1))
    return (equal(load(text), splat(awk.separator)) | ~first_bits(left)) & first_bits(left + 1)


@inlined
def _split_by_vectors(awk: Awk, wanted: int, by_blanks: bool) -> None:
    count, at, edges, bounds = awk.bound_count, awk.split_at, awk.edges, Words(awk.bounds.data)
    while count < wanted:
        if edges:
            place, edges = at - VECTOR + lowest_bit(edges), edges & edges - 1
            if by_blanks:
                bounds[count], count = place, count + 1
            else:
                bounds[count + 1], bounds[count + 2], count = place, place + 1, count + 2
        elif at > awk.record.size:
            break
        else:
            awk.bounds.size = count * WORD
            if not reserve(awk.bounds, BOUNDS_OF_A_VECTOR):
                awk.status = OUT_OF_MEMORY
                break
            edges, at, bounds = _edges(awk, at, by_blanks), at + VECTOR, Words(awk.bounds.data)
    awk.bound_count, awk.split_at, awk.edges = count, at, edges


@kernel
def _split_whole(awk: Awk) -> None:
    text, size, bounds = awk.record.text, awk.record.size, awk.bounds
    bounds.size = 0
    if awk.splitting == BY_CHARACTER:
        at = 0
        while at < size:
            append_word(bounds, at)
            at += walk_characters(text + at, size - at, 1)[0]
            append_word(bounds, at)
    else:
        append_word(bounds, 0)
        for index in range(find_matches(awk, awk.regexes + awk.separator, text, size)):
            match = Words(awk.matches.data) + 2 * index
            if match[1] > match[0]:
                append_word(bounds, match[0])
                append_word(bounds, match[1])
        append_word(bounds, size)
    if bounds.failed:
        awk.status, bounds.size = OUT_OF_MEMORY, 0
    awk.bound_count, awk.split_at = bounds.size // WORD, size + 1


@outlined
def _split(awk: Awk, wanted: int) -> None:
    """Until there are so many bounds, or no more."""
    if awk.splitting == BY_BLANKS:
        _split_by_vectors(awk, wanted, True)
    elif awk.record.size and awk.splitting == BY_BYTE:
        Words(awk.bounds.data)[0] = 0
        _split_by_vectors(awk, wanted, False)
    elif awk.record.size and not awk.split_at:
        _split_whole(awk)


@kernel
def _resize(awk: Awk, count: int) -> bool:
    awk.expanded.size = awk.field_count * Value.item_size
    if count > awk.field_count and not make_room(awk, awk.expanded, count * Value.item_size):
        return False
    for index in range(awk.field_count, count):
        field = Value(awk.expanded.data) + index
        field.kind, field.text, field.size = STRING, awk.empty, 0
    awk.field_count = count
    return True


@outlined
def expand(awk: Awk) -> None:
    if awk.form != IN_PLACE:
        return
    text, size = awk.record.text, awk.record.size
    awk.form, awk.field_count = EXPANDED, 0
    if awk.splitting == BY_CSV:
        at = 0
        while at <= size and size and _resize(awk, awk.field_count + 1):
            at = read_csv_field(awk, Value(awk.expanded.data) + awk.field_count - 1, text, at, size) + 1
        return
    _split(awk, LARGEST_COUNT)
    if _resize(awk, awk.bound_count >> 1):
        for index in range(awk.field_count):
            field, bounds = Value(awk.expanded.data) + index, Words(awk.bounds.data) + 2 * index
            field.kind, field.text, field.size = INPUT, text + bounds[0], bounds[1] - bounds[0]


@outlined
def count_fields(awk: Awk) -> int:
    """Counting needs no places."""
    if awk.field_count >= 0:
        return awk.field_count
    text, size, count = awk.record.text, awk.record.size, 0
    if awk.splitting == BY_BLANKS:
        before = 1
        for at in range(0, size, VECTOR):
            blanks = _blanks(text + at, size - at)
            count, before = count + bit_count(~blanks & (blanks << 1 | before)), blanks >> 63 & 1
    elif awk.splitting == BY_CSV:
        expand(awk)
        count = awk.field_count
    else:
        _split(awk, LARGEST_COUNT)
        count = awk.bound_count >> 1
    awk.field_count = count
    return count


@outlined
def rejoin(awk: Awk) -> None:
    if awk.form == EDITED:
        awk.form, separator = EXPANDED, awk.values + OFS
        join(awk, awk.record, Value(awk.expanded.data), awk.field_count, separator.text, separator.size)


@outlined
def _get_value(awk: Awk, to: Value, number: int) -> None:
    if number == 0:
        rejoin(awk)
        assign(to, awk.record)
        return
    if number < 0:
        fail(awk, NEGATIVE_FIELD)
    expand(awk)
    if number > 0 and number <= awk.field_count:
        assign(to, Value(awk.expanded.data) + number - 1)
    else:
        to.kind, to.text, to.size = STRING, awk.empty, 0


@inlined
def get_field(awk: Awk, to: Value, number: int, furthest: int) -> None:
    """If it has to split, it goes on to the field `furthest`, which is about to be wanted."""
    if number <= 0 or awk.form != IN_PLACE or awk.splitting == BY_CSV:
        _get_value(awk, to, number)
        return
    if awk.bound_count < 2 * number:
        _split(awk, 2 * max(number, furthest))
    if awk.bound_count < 2 * number:
        to.kind, to.text, to.size = STRING, awk.empty, 0
    else:
        bounds = Words(awk.bounds.data) + 2 * number
        to.kind, to.text, to.size = INPUT, awk.record.text + bounds[-2], bounds[-1] - bounds[-2]


@outlined
def add_fields(awk: Awk, count: int) -> None:
    if count > 0 and count > count_fields(awk):
        expand(awk)
        _resize(awk, count)


@kernel
def set_field(awk: Awk, number: int, value: Value) -> None:
    awk.is_as_read = 0
    if number < 0:
        fail(awk, NEGATIVE_FIELD)
    elif number == 0:
        assign(awk.record, value)
        give_text(awk, awk.record)
        forget_fields(awk)
    else:
        expand(awk)
        add_fields(awk, number)
        if awk.status == RUNNING:
            assign(Value(awk.expanded.data) + number - 1, value)
            awk.form = EDITED


@kernel
def set_field_count(awk: Awk, count: int) -> None:
    expand(awk)
    if count < 0:
        fail(awk, NEGATIVE_NF)
    elif _resize(awk, count):
        awk.form, awk.is_as_read = EDITED, 0


@kernel
def keep_record(awk: Awk) -> None:
    """Copy it out of the input, which is about to move."""
    rejoin(awk)
    set_copy(awk, awk.record, awk.record.text, awk.record.size)
    for index in range(awk.field_count if awk.form != IN_PLACE else 0):
        field = Value(awk.expanded.data) + index
        if field.size >= 0:
            set_copy(awk, field, field.text, field.size)
    awk.is_as_read = awk.is_borrowed = 0
