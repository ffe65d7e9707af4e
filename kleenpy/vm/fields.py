"""The record and its fields, and `split`.

Fields are places in the record, found a vector at a time and only as far as they are asked for. The
first assignment to one makes values of them all, and the record is joined again only when it is read.
The joined text has a block of its own, so the fields that still lie in the old one stay good.
"""

from __future__ import annotations

from kleenpy.native.buffer import copy_to, reserve
from kleenpy.native.language import WORD, Bytes, Words, inlined, kernel, outlined
from kleenpy.native.primitives import VECTOR, bit_count, equal, fill, first_bits, load, lowest_bit, splat
from kleenpy.scan.stage import OUT_OF_MEMORY, RUNNING
from kleenpy.sst.alphabet import LF
from kleenpy.vm.arrays import WHOLE, array_of, find_cell, make_list
from kleenpy.vm.cells import set_cell_text
from kleenpy.vm.characters import walk_characters
from kleenpy.vm.csv import put_column, read_csv_field
from kleenpy.vm.formats import held_text_of, text_of
from kleenpy.vm.layout import (
    AT_BLANK_LINE,
    BAD_WIDTHS,
    BY_BLANKS,
    BY_BYTE,
    BY_CHARACTER,
    BY_CSV,
    BY_PATTERN,
    BY_REGEX,
    BY_WIDTHS,
    EDITED,
    EMPTY_PATTERN,
    EXPANDED,
    FIELDWIDTHS,
    FINDING,
    FPAT,
    FS,
    IN_PLACE,
    INPUT,
    NEGATIVE_FIELD,
    NEGATIVE_NF,
    NO_END,
    OFS,
    SAME_ARRAY,
    STRING,
    Array,
    Cell,
    Matcher,
    Splitter,
    Value,
    Vm,
)
from kleenpy.vm.numbers import LARGEST_COUNT, after_spaces, count_of, read_digits
from kleenpy.vm.records import cannot_match
from kleenpy.vm.regexes import bind_text, first_match, next_match, test
from kleenpy.vm.values import (
    blame,
    empty_array,
    fail,
    make_room,
    no_text,
    put,
    put_word,
    set_built,
    set_number,
    set_text,
    set_view,
    store,
    view,
)

TAB = 9
BOUNDS_OF_A_VECTOR = (2 * VECTOR + 2) * WORD


@inlined
def forget_fields(vm: Vm) -> None:
    vm.form, vm.field_count = IN_PLACE, -1
    vm.splitter.bound_count = vm.splitter.split_at = vm.splitter.edges = 0


@inlined
def _blanks(text: Bytes, size: int) -> int:
    """Whatever lies beyond the text counts as blank."""
    block = load(text)
    return (
        equal(block, splat(ord(" "))) | equal(block, splat(TAB)) | equal(block, splat(LF)) | ~first_bits(size)
    )


@inlined
def _edges(splitter: Splitter, text: Bytes, left: int, count: int, by_blanks: bool) -> int:
    """In the vector at `text`: where fields start or end, if blanks part them, and else where they end."""
    if by_blanks:
        blanks = _blanks(text, left)
        return blanks ^ (blanks << 1 | ~count & 1)
    found = equal(load(text), splat(splitter.byte)) | equal(load(text), splat(splitter.other_byte))
    return (found | ~first_bits(left)) & first_bits(left + 1)


@inlined
def _split_by_vectors(
    vm: Vm, splitter: Splitter, text: Bytes, size: int, wanted: int, by_blanks: bool
) -> None:
    count, at, edges, bounds = (
        splitter.bound_count,
        splitter.split_at,
        splitter.edges,
        Words(splitter.bounds.data),
    )
    while True:
        while edges and count < wanted:
            place, edges = at - VECTOR + lowest_bit(edges), edges & edges - 1
            if by_blanks:
                bounds[count], bounds[count + 1] = place, at - VECTOR + lowest_bit(edges)
                count, edges = count + (2 if edges else 1), edges & edges - 1
            else:
                bounds[count + 1], bounds[count + 2], count = place, place + 1, count + 2
        if count >= wanted or at > size:
            break
        splitter.bounds.size = count * WORD
        if not reserve(splitter.bounds, BOUNDS_OF_A_VECTOR):
            vm.status = OUT_OF_MEMORY
            break
        edges = _edges(splitter, text + at, size - at, count, by_blanks)
        at, bounds = at + VECTOR, Words(splitter.bounds.data)
    splitter.bound_count, splitter.split_at, splitter.edges = count, at, edges


@outlined
def _split_whole(vm: Vm, splitter: Splitter, text: Bytes, size: int) -> None:
    bounds, matcher, at = splitter.bounds, splitter.matcher, 0
    bounds.size = 0
    if splitter.mode == BY_CHARACTER:
        while at < size and not bounds.failed:
            put_word(bounds, at)
            at += walk_characters(vm, text + at, size - at, 1)[0]
            put_word(bounds, at)
    elif splitter.mode == BY_WIDTHS:
        for index in range(vm.widths.size // WORD):
            if at == size and index % 2 == 0:
                break
            at += walk_characters(vm, text + at, size - at, Words(vm.widths.data)[index])[0]
            put_word(bounds, at)
    else:
        is_between, is_found = splitter.mode == BY_REGEX, first_match(vm, matcher, text, size, 0, True)
        if is_between:
            put_word(bounds, 0)
        while is_found and not bounds.failed:
            if not is_between or matcher.spans[1] > matcher.spans[0]:
                put(bounds, matcher.spans, 2 * WORD)
            is_found = next_match(vm, matcher)
        if is_between:
            put_word(bounds, size)
    if bounds.failed:
        vm.status, bounds.size = OUT_OF_MEMORY, 0
    splitter.bound_count, splitter.split_at = bounds.size // WORD, size + 1


@inlined
def _split(vm: Vm, splitter: Splitter, text: Bytes, size: int, wanted: int) -> None:
    """Until there are so many bounds, or no more."""
    if splitter.mode == BY_BLANKS:
        _split_by_vectors(vm, splitter, text, size, wanted, True)
    elif size and splitter.mode == BY_BYTE:
        Words(splitter.bounds.data)[0] = 0
        _split_by_vectors(vm, splitter, text, size, wanted, False)
    elif size and not splitter.split_at:
        _split_whole(vm, splitter, text, size)


@kernel
def _bind_fields(vm: Vm) -> bool:
    """The cache may have dropped the regex since the last record."""
    setting = vm.settings + vm.splits_by
    return vm.splitter.split_at != 0 or bind_text(vm, vm.field_matcher, setting.text, setting.size, FINDING)


@outlined
def _split_record(vm: Vm, wanted: int) -> None:
    mode = vm.splitter.mode
    if mode != BY_REGEX and mode != BY_PATTERN or _bind_fields(vm):
        _split(vm, vm.splitter, vm.record.text, vm.record.size, wanted)


@kernel
def _split_as_fs(splitter: Splitter, text: Bytes, size: int) -> None:
    splitter.byte = splitter.other_byte = text[0]
    if size == 1:
        splitter.mode = BY_BLANKS if text[0] == ord(" ") else BY_BYTE
    else:
        splitter.mode = BY_REGEX if size else BY_CHARACTER


@kernel
def _read_widths(vm: Vm, text: Bytes, size: int) -> bool:
    vm.widths.size, at = 0, after_spaces(text, 0, size)
    while at < size:
        skipped, end = read_digits(text, at + (text[at] == ord("+")), size, 10, size)
        if end < size and text[end] == ord(":") and skipped:
            at = end + 1
        else:
            skipped = 0
        width, end = read_digits(text, at + (text[at] == ord("+")), size, 10, size)
        if at < size and text[at] == ord("*") and after_spaces(text, at + 1, size) == size:
            width, end = NO_END, size
        at = after_spaces(text, min(end, size), size)
        if not width or at == end and at < size:
            return False
        put_word(vm.widths, skipped)
        put_word(vm.widths, width)
    return True


@outlined
def choose_splitting(vm: Vm) -> None:
    fields, setting = vm.splitter, vm.settings + vm.splits_by
    if vm.header.is_csv:
        fields.mode = BY_CSV
    elif vm.splits_by == FS:
        _split_as_fs(fields, setting.text, setting.size)
        fields.other_byte = LF if vm.cutting == AT_BLANK_LINE else fields.byte
    else:
        fields.mode = BY_PATTERN if vm.splits_by == FPAT else BY_WIDTHS
        if vm.splits_by == FIELDWIDTHS and not _read_widths(vm, setting.text, setting.size):
            blame(vm, setting.text, setting.size)
            fail(vm, BAD_WIDTHS)


@outlined
def resize_fields(vm: Vm, count: int) -> bool:
    expanded, more = vm.expanded, count * Value.item_size - vm.expanded.size
    if more > 0:
        if not make_room(vm, expanded, more):
            return False
        fill(expanded.data + expanded.size, 0, more)
        expanded.size += more
    for index in range(vm.field_count, count):
        set_view(Value(expanded.data) + index, STRING, no_text(vm), 0)
    vm.field_count = count
    return True


@outlined
def expand(vm: Vm) -> None:
    if vm.form != IN_PLACE:
        return
    text, size = vm.record.text, vm.record.size
    vm.form, vm.field_count = EXPANDED, 0
    if vm.splitter.mode == BY_CSV:
        at = 0
        while at <= size and size and resize_fields(vm, vm.field_count + 1):
            at = read_csv_field(vm, Value(vm.expanded.data) + vm.field_count - 1, text, at, size) + 1
        return
    _split_record(vm, LARGEST_COUNT)
    if resize_fields(vm, vm.splitter.bound_count >> 1):
        for index in range(vm.field_count):
            bounds = Words(vm.splitter.bounds.data) + 2 * index
            set_view(Value(vm.expanded.data) + index, INPUT, text + bounds[0], bounds[1] - bounds[0])


@outlined
def _count_fields(vm: Vm) -> int:
    """Counting needs no places."""
    text, size, count = vm.record.text, vm.record.size, 0
    if vm.splitter.mode == BY_BLANKS:
        before = 1
        for at in range(0, size, VECTOR):
            blanks = _blanks(text + at, size - at)
            count, before = count + bit_count(~blanks & (blanks << 1 | before)), blanks >> 63 & 1
    elif vm.splitter.mode == BY_CSV:
        expand(vm)
        count = vm.field_count
    else:
        _split_record(vm, LARGEST_COUNT)
        count = vm.splitter.bound_count >> 1
    vm.field_count = count
    return count


@inlined
def count_fields(vm: Vm, to: Value) -> None:
    set_number(to, float(vm.field_count if vm.field_count >= 0 else _count_fields(vm)))


@outlined
def _join_fields(vm: Vm) -> None:
    vm.form, separator, vm.built.size = EXPANDED, vm.settings + OFS, 0
    for index in range(vm.field_count):
        if index:
            copy_to(vm.built, separator.text, separator.size)
        text, size = text_of(vm, Value(vm.expanded.data) + index)
        if vm.header.is_csv_out:
            put_column(vm, vm.built, text, size)
        else:
            copy_to(vm.built, text, size)
    set_built(vm, vm.joined, STRING)
    view(vm, vm.record, vm.joined)


@inlined
def rejoin(vm: Vm) -> None:
    if vm.form == EDITED:
        _join_fields(vm)


@inlined
def get_record(vm: Vm, to: Value) -> None:
    rejoin(vm)
    view(vm, to, vm.record)


@outlined
def _get_value(vm: Vm, to: Value, number: int) -> None:
    if number == 0:
        get_record(vm, to)
        return
    if number < 0:
        fail(vm, NEGATIVE_FIELD)
    expand(vm)
    if number > 0 and number <= vm.field_count:
        view(vm, to, Value(vm.expanded.data) + number - 1)
    else:
        set_view(to, STRING, no_text(vm), 0)


@inlined
def field_at(vm: Vm, to: Value, number: int, furthest: int) -> None:
    """If it has to split, it goes on to the field `furthest`, which is about to be wanted."""
    if number <= 0 or vm.form != IN_PLACE or vm.splitter.mode == BY_CSV:
        _get_value(vm, to, number)
        return
    if vm.splitter.bound_count < 2 * number:
        _split_record(vm, 2 * max(number, furthest))
    if vm.splitter.bound_count < 2 * number:
        set_view(to, STRING, no_text(vm), 0)
    else:
        bounds = Words(vm.splitter.bounds.data) + 2 * number
        set_view(to, INPUT, vm.record.text + bounds[-2], bounds[-1] - bounds[-2])


@inlined
def get_field(vm: Vm, to: Value, number: Value) -> None:
    """Fields that are asked for by a computed number are mostly all wanted."""
    field_at(vm, to, count_of(number.number), LARGEST_COUNT)


@outlined
def set_record(vm: Vm, value: Value) -> None:
    """A number keeps its kind, and has a text too."""
    kind, number = value.kind, value.number
    text, size = text_of(vm, value)
    set_text(vm, vm.record, kind, text, size)
    vm.record.number, vm.is_as_read = number, 0
    forget_fields(vm)


@outlined
def add_fields(vm: Vm, number: Value) -> None:
    count = count_of(number.number)
    if count > 0:
        expand(vm)
        resize_fields(vm, max(count, vm.field_count))


@outlined
def set_field(vm: Vm, number: Value, value: Value) -> None:
    index = count_of(number.number) - 1
    if index == -1:
        set_record(vm, value)
    elif index < 0:
        fail(vm, NEGATIVE_FIELD)
    else:
        add_fields(vm, number)
        if vm.status == RUNNING:
            store(vm, Value(vm.expanded.data) + index, value)
            vm.form, vm.is_as_read = EDITED, 0


@kernel
def set_field_count(vm: Vm, count: int) -> None:
    expand(vm)
    if count < 0:
        fail(vm, NEGATIVE_NF)
    elif resize_fields(vm, count):
        vm.form, vm.is_as_read = EDITED, 0


@outlined
def keep_record(vm: Vm) -> None:
    """Copy it out of the input, which is about to move."""
    for index in range(vm.field_count if vm.form != IN_PLACE else 0):
        store(vm, Value(vm.expanded.data) + index, Value(vm.expanded.data) + index)
    set_text(vm, vm.record, vm.record.kind, vm.record.text, vm.record.size)
    vm.is_as_read = vm.is_borrowed = 0


@inlined
def if_record_matches(vm: Vm, matcher: Matcher, wanted: int) -> bool:
    if vm.is_as_read and matcher.is_constant and cannot_match(vm, matcher.regex):
        return not wanted
    rejoin(vm)
    return test(vm, matcher, vm.record.text, vm.record.size) == wanted


@kernel
def split_by(vm: Vm, matcher: Matcher, mode: int) -> None:
    vm.parts.mode, vm.parts.matcher = BY_PATTERN if mode == BY_PATTERN else BY_REGEX, matcher


@inlined
def split_by_text(vm: Vm, value: Value, mode: int) -> None:
    """As FS would, unless the mode is BY_CSV, BY_REGEX or BY_PATTERN."""
    text, size = text_of(vm, value)
    parts = vm.parts
    _split_as_fs(parts, text, size)
    if mode == BY_PATTERN and not size:
        fail(vm, EMPTY_PATTERN)
    elif mode == BY_PATTERN or mode == BY_CSV or mode == BY_REGEX:
        parts.mode = mode
    if parts.mode == BY_REGEX or parts.mode == BY_PATTERN:
        parts.matcher = vm.part_matcher
        bind_text(vm, parts.matcher, text, size, FINDING)


@outlined
def _split_csv(vm: Vm, array: Array, text: Bytes, size: int) -> None:
    empty_array(vm, array)
    at, field, vm.parts.bound_count = 0, vm.scratch + 1, 0
    while at <= size and size and vm.status == RUNNING:
        at = read_csv_field(vm, field, text, at, size) + 1
        set_cell_text(vm, find_cell(vm, array, array.count + 1, WHOLE, True), INPUT, field.text, field.size)


@outlined
def split(vm: Vm, count: Value, holder: Value, value: Value) -> None:
    """By what SPLIT_BY or SPLIT_BY_TEXT has just chosen. The text lies in no element."""
    array, parts = array_of(vm, holder), vm.parts
    text, size = held_text_of(vm, value, vm.held)
    parts.bound_count = parts.split_at = parts.edges = 0
    if parts.mode == BY_CSV:
        _split_csv(vm, array, text, size)
    else:
        _split(vm, parts, text, size, LARGEST_COUNT)
        bounds, total = Words(parts.bounds.data), parts.bound_count >> 1
        if total == array.used and array.first == 1 and not array.index or make_list(vm, array, total):
            for index in range(total):
                start, end = bounds[2 * index], bounds[2 * index + 1]
                set_cell_text(vm, Cell(array.items) + index, INPUT, text + start, end - start)
    set_number(count, float(array.count))


@outlined
def store_separators(vm: Vm, holder: Value, value: Value, fields: Value) -> None:
    """Those of the `split` that came just before."""
    array, parts = array_of(vm, holder), vm.parts
    if array.address == fields.text.address:
        fail(vm, SAME_ARRAY)
    empty_array(vm, array)
    text, size = held_text_of(vm, value, vm.held)
    bounds, total = Words(parts.bounds.data), parts.bound_count >> 1
    for index in range(total + 1 if size and parts.mode != BY_CSV else 0):
        start, end = bounds[2 * index - 1] if index else 0, bounds[2 * index] if index < total else size
        if index > 0 and index < total or end > start or parts.mode == BY_PATTERN:
            set_cell_text(vm, find_cell(vm, array, index, WHOLE, True), INPUT, text + start, end - start)
