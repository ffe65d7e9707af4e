"""Totals on all cores: what a chunk that runs ahead starts from, and how its result is merged.

The table gives each variable of the rules a role (`layout.Shared`). What the rules read is in the
description, so the scan checks it. What they only add to starts empty in each chunk:

    COUNTED, FIRST_SEEN   sums of small whole numbers, which add in any order
    JOINED, STORED        appends, and the last store under a key
    SUMMED, EXTREME       other sums, maxima and minima. Rounding, and comparisons that mix numbers with
                          texts, depend on order, so the chunk keeps a journal and the merge replays it
    LAST_SET              set before each use; it ends as the last record that set it left it

A chunk prints what is a first occurrence in it alone, and the merge cuts out those that were not. Keys are
merged in the chunk's order, so arrays have the order that one run in sequence would give them.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, compare, reserve
from kleenpy.native.language import WORD, Bytes, Words, entry, inlined, kernel, outlined
from kleenpy.native.primitives import move
from kleenpy.native.table import section, section_size
from kleenpy.scan.stage import OUT_OF_MEMORY, RUNNING, Totals
from kleenpy.vm.arrays import (
    WHOLE,
    array_in,
    array_of,
    clear_for_reuse,
    find_cell,
    key_at,
    put_key,
    reindex,
    remove,
)
from kleenpy.vm.cells import add_to_cell, append_to_cell, number_in, store_cell, view_cell
from kleenpy.vm.elements import locate
from kleenpy.vm.fields import choose_splitting, forget_fields, rejoin, resize_fields, set_record
from kleenpy.vm.layout import (
    ARRAY,
    AT_REGEX,
    CONSTANT,
    COUNTED,
    DAMAGED_TOTALS,
    EXPANDED,
    EXTREME,
    FIRST_SEEN,
    IGNORECASE,
    IN_PLACE,
    INPUT,
    JOINED,
    LAST_SET,
    LOOKED_UP,
    NO_END,
    NUMBER,
    OPEN,
    READS_FNR,
    READS_NR,
    SETTING_COUNT,
    SHARING,
    SPECULATED,
    STORED,
    STRING,
    STRNUM,
    SUMMED,
    UNSET,
    Array,
    Cell,
    Entry,
    Instruction,
    Shared,
    Value,
    Vm,
)
from kleenpy.vm.numbers import is_numeric, number_of, truncated
from kleenpy.vm.settings import apply, choose_reading, clear_registers
from kleenpy.vm.strings import append, compare_values
from kleenpy.vm.values import DELETED, KIND, KIND_BITS, cell_at, fail, put, put_word, set_number, store, unset

MOST_CONSTANTS = 256 << 10  # bytes of them. Each chunk copies and compares them, so more would not pay
EXACT_TOTAL = 2.0**50  # a count that starts below this stays whole
ABSENT = KIND  # the tag of a LAST_SET variable that the chunk has not set
NOT_SET = -1  # and its kind meanwhile

# A journal's item opens with a word: the variable's row, then what is done to it, then the key's position.
HOW_SHIFT, POSITION_SHIFT = 24, 32
SUBTRACTS, OR_ABSENT = 1 << HOW_SHIFT, 16 << HOW_SHIFT  # an extreme has its outcomes in place of the first
ROW = (1 << HOW_SHIFT) - 1


@inlined
def _rows(vm: Vm) -> tuple[Shared, int]:
    return Shared(section(vm.table, SHARING)), section_size(vm.table, SHARING) // Shared.item_size


@outlined
def _put_value(vm: Vm, buffer: Buffer, value: Value, skips_unset: bool) -> None:
    """A tag as in a cell, and a number. Then the text, or an array's keys and values."""
    kind = value.kind
    if kind == INPUT:
        kind = STRNUM if is_numeric(vm, value) else STRING
    size, start = value.size if kind == STRNUM or kind == STRING else 0, buffer.size
    put_word(buffer, kind & KIND | size << KIND_BITS)
    put_word(buffer, Words(value)[1] if kind == NUMBER or kind == STRNUM else 0)
    if size:
        put(buffer, value.text, size)
    if kind == ARRAY:
        array, count = Array(value.text), 0
        for position in range(array.used):
            cell = cell_at(array, position)
            if cell.tag != DELETED and not (skips_unset and cell.tag == UNSET):
                key, key_size = key_at(array, position)
                put_key(buffer, key, key_size)
                view_cell(vm.scratch, cell)
                _put_value(vm, buffer, vm.scratch, False)
                count += 1
        if not buffer.failed:
            Words(buffer.data + start)[0] |= count << KIND_BITS


@inlined
def _take(vm: Vm, size: int) -> Bytes:
    data = vm.intake
    if size < 0 or size > vm.intake_end - data.address:
        fail(vm, DAMAGED_TOTALS)
        return Bytes(vm.cursors + 1)
    vm.intake = data + size
    return data


@inlined
def _take_word(vm: Vm) -> int:
    return Words(_take(vm, WORD))[0]


@inlined
def _take_key(vm: Vm) -> tuple[int, int]:
    word = _take_word(vm)
    if word < 0:
        return ~word, WHOLE
    return _take(vm, word).address, word if vm.status == RUNNING else 0


@inlined
def _take_value(vm: Vm) -> Value:
    """A view. That of an array has its count for a size, and its elements are next."""
    value, head = vm.scratch + 3, Cell(_take(vm, Cell.item_size))
    value.kind, value.number, value.size = head.tag & KIND, head.number, head.tag >> KIND_BITS
    if value.kind == STRNUM or value.kind == STRING:
        value.text = _take(vm, value.size)
    if vm.status != RUNNING or value.kind > ARRAY and value.kind != ABSENT:
        value.kind = UNSET
    return value


@outlined
def _take_elements(vm: Vm, array: Array, count: int) -> None:
    while count > 0 and vm.status == RUNNING:
        key, size = _take_key(vm)
        cell, value, count = find_cell(vm, array, key, size, True), _take_value(vm), count - 1
        if value.kind == ARRAY:
            _take_elements(vm, array_in(vm, cell), value.size)
        else:
            store_cell(vm, cell, value)


@outlined
def _take_variable(vm: Vm, to: Value) -> None:
    value = _take_value(vm)
    if value.kind == ARRAY:
        count = value.size
        unset(vm, to)
        _take_elements(vm, array_of(vm, to), count)
    elif value.kind != ABSENT:
        store(vm, to, value)


@kernel
def _constant_count(vm: Vm) -> int:
    """Reading an element creates it, so these arrays can grow."""
    rows, count = _rows(vm)
    total = 0
    for index in range(count):
        value = vm.registers + (rows + index).register
        total += Array(value.text).count if (rows + index).role == CONSTANT and value.kind == ARRAY else 0
    return total


@kernel
def _is_count(number: float, role: int) -> bool:
    return (
        number < EXACT_TOTAL
        and number > (-1.0 if role == FIRST_SEEN else -EXACT_TOTAL)
        and truncated(number) == number
    )


@kernel
def _are_counts(vm: Vm, value: Value, role: int) -> bool:
    if value.kind != ARRAY:
        return _is_count(number_of(vm, value), role)
    for position in range(Array(value.text).used):
        cell = cell_at(Array(value.text), position)
        if cell.tag == ARRAY or not _is_count(number_in(vm, cell), role):
            return False
    return True


@outlined
def _list_constants(vm: Vm) -> None:
    rows, count = _rows(vm)
    vm.can_merge |= not vm.has_constants
    vm.constants.size = 0
    for index in range(count):
        role, value = (rows + index).role, vm.registers + (rows + index).register
        if role <= LOOKED_UP and vm.can_merge:
            if (rows + index).is_array:
                array_of(vm, value)
            vm.can_merge = value.kind != ARRAY or Array(value.text).count * Cell.item_size <= MOST_CONSTANTS
            if vm.can_merge:
                _put_value(vm, vm.constants, value, role == LOOKED_UP)
        elif (role == COUNTED or role == FIRST_SEEN) and not vm.has_constants:
            vm.can_merge &= _are_counts(vm, value, role)
    vm.can_merge &= vm.constants.size <= MOST_CONSTANTS and not vm.constants.failed
    vm.has_constants, vm.constant_count = 1, _constant_count(vm)


@outlined
def _put_state(vm: Vm, buffer: Buffer) -> None:
    """The little that the rules may both read and change."""
    rows, count = _rows(vm)
    for register in range(IGNORECASE + 1):
        _put_value(vm, buffer, vm.registers + register, False)
    put_word(buffer, vm.splits_by)
    for index in range(count):
        if (rows + index).role == SPECULATED:
            _put_value(vm, buffer, vm.registers + (rows + index).register, False)


@outlined
def _take_state(vm: Vm) -> None:
    """And go to the start of the rules, with no record."""
    rows, count = _rows(vm)
    vm.record.size, vm.is_borrowed, vm.is_as_read = 0, 0, 0
    forget_fields(vm)
    for register in range(IGNORECASE + 1):
        _take_variable(vm, vm.registers + register)
        apply(vm, register)
    vm.splits_by = min(max(_take_word(vm), 0), SETTING_COUNT - 1)
    choose_splitting(vm)
    for index in range(count):
        if (rows + index).role == SPECULATED:
            _take_variable(vm, vm.registers + (rows + index).register)
    vm.at, vm.searched, vm.cutter.searched, vm.cutter.is_in_quotes = vm.code + vm.header.rules, 0, 0, 0
    vm.cutter.has_begun = 1


@kernel
def _is_between_records(vm: Vm) -> bool:
    at = (vm.at.address - vm.code.address) // Instruction.item_size
    is_reading = vm.input_state == OPEN and vm.input_end == NO_END and not vm.is_skipping
    return (
        is_reading
        and at >= vm.header.rules
        and at < vm.header.rules_end
        and vm.status == RUNNING
        and not vm.is_busy
    )


@entry
def describe_vm(vm: Vm, description: Buffer) -> int:
    if not vm.is_started or not _is_between_records(vm) or vm.cutting == AT_REGEX and not vm.cutter.has_begun:
        return 0
    if not vm.has_constants or vm.constant_count != _constant_count(vm):
        _list_constants(vm)
    if not vm.can_merge:
        return 0
    numbers = vm.header.numbers_records
    put_word(description, vm.nr_offset if numbers & READS_NR else 0)
    put_word(description, vm.fnr_offset if numbers & READS_FNR else 0)
    put_word(description, vm.records if numbers else 0)
    put_word(description, vm.constants.size)
    put(description, vm.constants.data, vm.constants.size)
    _put_state(vm, description)
    return 1 if vm.status == RUNNING else 0


@entry
def imitate_vm(vm: Vm, description: Words) -> int:
    rows, count = _rows(vm)
    vm.intake, vm.intake_end = Bytes(description), NO_END
    nr_offset, fnr_offset, _, size = _take_word(vm), _take_word(vm), _take_word(vm), _take_word(vm)
    constants = vm.constants
    is_loaded = vm.has_constants != 0 and vm.constant_count == _constant_count(vm)
    if is_loaded and compare(constants.data, constants.size, vm.intake, size) == 0:
        vm.intake += size
    else:
        constants.size = 0
        put(constants, vm.intake, size)
        clear_registers(vm)
        for index in range(count):
            if (rows + index).role <= LOOKED_UP:
                _take_variable(vm, vm.registers + (rows + index).register)
        vm.has_constants, vm.can_merge, vm.constant_count = vm.status == RUNNING, 1, _constant_count(vm)
    vm.is_started, vm.input_state, vm.has_had_input = 1, OPEN, 1
    vm.nr_offset, vm.fnr_offset = nr_offset, fnr_offset
    _take_state(vm)
    choose_reading(vm)
    return 0


@entry
def neutralize_vm(vm: Vm, unused: int) -> int:
    rows, count = _rows(vm)
    vm.journal.size = 0
    for index in range(count):
        role, value = (rows + index).role, vm.registers + (rows + index).register
        if role == LOOKED_UP:
            array, position = array_of(vm, value), NO_END
            while min(position, array.used) > 0:
                position = min(position, array.used) - 1
                if cell_at(array, position).tag == UNSET:
                    key, size = key_at(array, position)
                    remove(vm, array, key, size)
        elif role > LAST_SET and value.kind == ARRAY:
            clear_for_reuse(vm, Array(value.text))
        elif role >= LAST_SET:
            unset(vm, value)
            value.kind = NOT_SET if role == LAST_SET and not (rows + index).is_array else UNSET
    return 0


@kernel
def _put_created(array: Array, buffer: Buffer) -> None:
    for position in range(array.used):
        if cell_at(array, position).tag == UNSET:
            key, size = key_at(array, position)
            put_word(buffer, 1)
            put_key(buffer, key, size)
    put_word(buffer, 0)


@entry
def gather_vm(vm: Vm, totals: Buffer) -> int:
    if not _is_between_records(vm) or vm.journal.failed or vm.constant_count != _constant_count(vm):
        return 0
    rows, count = _rows(vm)
    has_record = vm.records > vm.records_at_cut
    put_word(totals, has_record)
    if has_record:
        _put_state(vm, totals)
    if has_record and vm.header.keeps_record:
        rejoin(vm)
        _put_value(vm, totals, vm.record, False)
        put_word(totals, vm.field_count if vm.form != IN_PLACE else -1)
        for index in range(vm.field_count if vm.form != IN_PLACE else 0):
            _put_value(vm, totals, Value(vm.expanded.data) + index, False)
    for index in range(count):
        role, value = (rows + index).role, vm.registers + (rows + index).register
        if role == LOOKED_UP:
            _put_created(array_of(vm, value), totals)
        elif role == LAST_SET and (rows + index).is_array and value.kind == UNSET:
            put_word(totals, ABSENT)
            put_word(totals, 0)
        elif role >= LAST_SET:
            _put_value(vm, totals, value, False)
    put(totals, vm.journal.data, vm.journal.size)
    return 1 if vm.status == RUNNING else 0


@inlined
def _position_of(array: Array, cell: Cell) -> int:
    offset = cell.address - array.items.address
    return offset // Entry.item_size if array.index else offset // Cell.item_size


@outlined
def _merge_elements(vm: Vm, array: Array, role: int, count: int) -> None:
    """For the journal, note where each key is here, and whether it is new."""
    if array.used > array.count:
        reindex(vm, array, 0, WHOLE)
    while count > 0 and vm.status == RUNNING:
        key, size = _take_key(vm)
        before = array.count
        cell, value, count = find_cell(vm, array, key, size, True), _take_value(vm), count - 1
        is_new = array.count > before
        if role == COUNTED or role == FIRST_SEEN:
            is_new = add_to_cell(vm, cell, value.number) == 0.0
        elif role == JOINED and value.kind == STRING:
            append_to_cell(vm, cell, value.text, value.size)
        elif role == STORED:
            store_cell(vm, cell, value)
        if role == FIRST_SEEN or role >= SUMMED:
            put_word(vm.journal, 2 * _position_of(array, cell) + is_new)


@outlined
def _replay(vm: Vm) -> None:
    """The machine's own journal has, for each row, where its keys' positions start; and then those."""
    rows, count = _rows(vm)
    places, output, kept, dropped = Words(vm.journal.data), vm.output, 0, 0
    while vm.intake.address < vm.intake_end and vm.status == RUNNING:
        item = _take_word(vm)
        row = rows + min(item & ROW, count - 1)
        holder, cell, place = vm.registers + row.register, Cell(0), places
        if row.is_array:
            place = places + min(
                places[min(item & ROW, count - 1)] + max(item >> POSITION_SHIFT, 0),
                vm.journal.size // WORD - 1,
            )
            cell = cell_at(Array(holder.text), place[0] >> 1)
        if row.role == SUMMED:
            addend = Cell(_take(vm, WORD) - WORD).number
            before = add_to_cell(vm, cell, 0.0) if cell else number_of(vm, holder)
            total = before - addend if item & SUBTRACTS else before + addend
            if cell:
                cell.number = total
            else:
                set_number(holder, total)
        elif row.role == EXTREME:
            value = _take_value(vm)
            if cell:
                holder = vm.scratch + 2
                view_cell(holder, cell)
            if item & OR_ABSENT and place[0] & 1 or compare_values(vm, value, holder) << HOW_SHIFT & item:
                if cell:
                    store_cell(vm, cell, value)
                else:
                    store(vm, holder, value)
            if cell:
                place[0] &= ~1
        else:
            start = min(max(_take_word(vm), kept), output.size)
            end = min(max(_take_word(vm), start), output.size)
            if not place[0] & 1:
                move(output.data + kept - dropped, output.data + kept, start - kept if dropped else 0)
                kept, dropped = end, dropped + end - start
    if dropped:
        move(output.data + kept - dropped, output.data + kept, output.size - kept)
        output.size -= dropped


@entry
def merge_vm(vm: Vm, totals: Totals) -> int:
    rows, count = _rows(vm)
    vm.intake, vm.intake_end, vm.journal.size = totals.data, totals.data.address + totals.size, 0
    if not reserve(vm.journal, count * WORD):
        return 0
    vm.journal.size, has_record = count * WORD, _take_word(vm)
    vm.searched = vm.cutter.searched = vm.cutter.is_in_quotes = 0
    if has_record:
        _take_state(vm)
    if has_record and vm.header.keeps_record:
        set_record(vm, _take_value(vm))
        field_count = _take_word(vm)
        if field_count >= 0:
            vm.form, vm.field_count = EXPANDED, 0
            for index in range(field_count if resize_fields(vm, field_count) else 0):
                store(vm, Value(vm.expanded.data) + index, _take_value(vm))
    for index in range(count):
        role, total = (rows + index).role, vm.registers + (rows + index).register
        Words(vm.journal.data)[index] = vm.journal.size // WORD
        if role == LOOKED_UP:
            while _take_word(vm) and vm.status == RUNNING:
                key, size = _take_key(vm)
                find_cell(vm, array_of(vm, total), key, size, True)
        elif role == LAST_SET:
            _take_variable(vm, total)
        elif role > LAST_SET:
            value = _take_value(vm)
            if value.kind == ARRAY:
                _merge_elements(vm, array_of(vm, total), role, value.size)
            elif value.kind == NUMBER:
                set_number(total, number_of(vm, total) + value.number)
            elif value.kind == STRING:
                append(vm, total, value)
    if vm.journal.failed:
        vm.status = OUT_OF_MEMORY
    _replay(vm)
    return 1


# The instructions. Each `item` has its row and what is done.


@inlined
def if_speculative(vm: Vm) -> bool:
    return vm.is_speculative != 0


@inlined
def _with_position(vm: Vm, holder: Value, subscript: Value, item: int) -> int:
    rows, _ = _rows(vm)
    if not (rows + (item & ROW)).is_array:
        return item
    cell = locate(vm, holder, subscript, True)
    return item | _position_of(Array(holder.text), cell) << POSITION_SHIFT if vm.status == RUNNING else item


@outlined
def journal_addend(vm: Vm, holder: Value, subscript: Value, addend: Value, item: int) -> None:
    journal = vm.journal
    if reserve(journal, Cell.item_size):
        head = Cell(journal.data + journal.size)
        head.tag, head.number = _with_position(vm, holder, subscript, item), addend.number
        journal.size += Cell.item_size


@outlined
def journal_candidate(vm: Vm, holder: Value, subscript: Value, value: Value, item: int) -> None:
    put_word(vm.journal, _with_position(vm, holder, subscript, item))
    if value.kind == ARRAY:
        number_of(vm, value)
    else:
        _put_value(vm, vm.journal, value, False)


@kernel
def begin_first(vm: Vm) -> None:
    vm.first_start = vm.output.size


@outlined
def end_first(vm: Vm, holder: Value, item: int) -> None:
    """What was printed since BEGIN_FIRST is for the array's newest key."""
    if vm.is_speculative:
        put_word(vm.journal, item | array_of(vm, holder).used - 1 << POSITION_SHIFT)
        put_word(vm.journal, vm.first_start)
        put_word(vm.journal, vm.output.size)
