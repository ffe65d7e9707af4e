"""The machine as a stage of the scan. `totals.py` has the entries by which it runs in parallel."""

from __future__ import annotations

import os

from kleenpy.match.regex import close_regex
from kleenpy.native.buffer import PADDING, release, reserve
from kleenpy.native.language import WORD, Bytes, Ints, Words, constant, entry, imported, inlined, kernel
from kleenpy.native.primitives import VECTOR, calloc, fill, folded_product, free
from kleenpy.native.table import has_sections, section, section_size, within
from kleenpy.native.threads import Time, now
from kleenpy.scan.stage import FAILED, FINISH, OUT_OF_MEMORY, RUNNING
from kleenpy.vm.arrays import WHOLE, array_of, find_cell
from kleenpy.vm.cells import clear_cell, set_cell_text
from kleenpy.vm.control import unwind
from kleenpy.vm.fields import forget_fields, keep_record
from kleenpy.vm.interpreter import link_code
from kleenpy.vm.jit.tiers import run_program
from kleenpy.vm.layout import (
    ARGC,
    ARGV,
    CLOSED,
    CODE,
    CURSORS,
    FIXED_COUNT,
    FLUSHING,
    FS,
    GROUPS,
    GUARDS,
    HEADER,
    IGNORECASE,
    INPUT,
    LONGEST_RUN,
    NAMES,
    NO_END,
    OWN_BUFFERS,
    OWN_MATCHERS,
    OWN_VALUES,
    PAUSED,
    REGISTERS,
    ROLE_COUNT,
    SECTION_COUNT,
    SETTING_COUNT,
    SHARING,
    STRING,
    TEXTS,
    WRITTEN_PIPE,
    Cursor,
    Header,
    Instruction,
    Matcher,
    Shared,
    Stream,
    Value,
    Vm,
)
from kleenpy.vm.records import reset_loop
from kleenpy.vm.regexes import forget_computed, strlen
from kleenpy.vm.settings import apply, assign, choose_reading, clear_registers
from kleenpy.vm.streams import end_streams, flush_streams
from kleenpy.vm.system import import_environment
from kleenpy.vm.values import IS_ARRAY, empty_array, no_text, put, set_number, set_view, unset

OUTPUT_STEP = 1 << 18  # after so much the machine pauses, so that its output stays in the CPU's cache
PHYSICAL_PAGES, PAGE_SIZE = os.sysconf_names["SC_PHYS_PAGES"], os.sysconf_names["SC_PAGE_SIZE"]
OWN_NAME = constant(b"awk".ljust(VECTOR, b"\0"))
GOLDEN = 0x1E37_79B9_7F4A_7C15


@imported
def sysconf(name: int) -> int: ...  # type: ignore[empty-body]


@kernel
def _are_values_sound(vm: Vm) -> bool:
    table = vm.table
    values, capacity = Value(section(table, REGISTERS)), section_size(table, TEXTS) - PADDING
    for index in range(vm.register_count):
        value = values + index
        if not within(value.kind, STRING + 1) or not within(value.text.address, capacity + 1):
            return False
        if not within(value.size, capacity - value.text.address + 1):
            return False
    rows, names, count = Shared(section(table, SHARING)), section(table, NAMES), 0
    for index in range(section_size(table, SHARING) // Shared.item_size):
        if not within((rows + index).register, vm.register_count) or not within(
            (rows + index).role, ROLE_COUNT
        ):
            return False
    for index in range(section_size(table, GUARDS) // Ints.item_size):
        if not within(Ints(section(table, GUARDS))[index], vm.header.regex_count):
            return False
    for at in range(section_size(table, NAMES)):
        count += names[at] == 0
    return count >= FIXED_COUNT and count <= vm.register_count and names[section_size(table, NAMES) - 1] == 0


@entry
def open_vm(vm: Vm, table: Words, size: int) -> int:
    """The host is filled in, and the constant regexes are open."""
    regex_count = vm.regex_count
    if not has_sections(table, size, SECTION_COUNT) or section_size(table, HEADER) != Header.item_size:
        return FAILED
    header, count = Header(section(table, HEADER)), section_size(table, CODE) // Instruction.item_size
    if header.regex_count != regex_count or section_size(table, GROUPS) != regex_count * WORD:
        return FAILED
    vm.table, vm.header, vm.is_bytes, vm.counts_lines = table, header, header.is_bytes, header.is_csv
    vm.register_count, vm.memory_left = (
        section_size(table, REGISTERS) // Value.item_size,
        vm.host.memory_limit,
    )
    if sysconf(PHYSICAL_PAGES) > 0:
        vm.memory_left = min(vm.memory_left, sysconf(PHYSICAL_PAGES) * sysconf(PAGE_SIZE) // 4 * 3)
    vm.no_array.references, vm.no_array.capacity, vm.descriptor = NO_END, IS_ARRAY, -1
    vm.seeds[0] = folded_product(now(Time(vm.decimal)) ^ GOLDEN, vm.address ^ GOLDEN << 1) | 1
    vm.seeds[1] = folded_product(vm.seeds[0], table.address ^ GOLDEN)
    vm.code, vm.matchers = (
        Instruction(calloc(count + 1, Instruction.item_size)),
        Matcher(calloc(regex_count + 1, Matcher.item_size)),
    )
    vm.registers = Value(calloc(vm.register_count + LONGEST_RUN, Value.item_size))
    if not vm.code or not vm.matchers or not vm.registers:
        return OUT_OF_MEMORY
    if not _are_values_sound(vm) or not link_code(vm, count) or not within(header.rules, count):
        return FAILED
    for index in range(regex_count):
        matcher = vm.matchers + index
        matcher.regex, matcher.is_constant = vm.regexes + index, 1
        matcher.group_count = min(Words(section(table, GROUPS))[index], (matcher.regex.width >> 1) - 1)
    vm.guards, vm.guard_count = Ints(section(table, GUARDS)), section_size(table, GUARDS) // Ints.item_size
    for index in range(vm.guard_count):
        vm.guard_count *= (vm.regexes + vm.guards[index]).prefilter != 0
    vm.splitter.matcher, vm.at = vm.field_matcher, vm.code
    clear_registers(vm)
    for index in range(SETTING_COUNT):
        set_view(vm.settings + index, STRING, no_text(vm), 0)
    set_view(vm.record, STRING, no_text(vm), 0)
    has_room = reserve(vm.splitter.bounds, 0) and reserve(vm.parts.bounds, 0) and reserve(vm.built, 0)
    has_room = has_room and reserve(vm.converted, 0) and reserve(vm.folded, 0) and reserve(vm.folded + 1, 0)
    return RUNNING if has_room and reserve(vm.culprit, 0) and reserve(vm.offer, 0) else OUT_OF_MEMORY


@entry
def end_vm(vm: Vm) -> None:
    """Write and close what the program has left open."""
    vm.stream = vm.faulty_stream = Stream(0)
    end_streams(vm)


@entry
def reset_vm(vm: Vm, unused: int) -> int:
    """The variables are left to `_start`, or to `imitate_vm`, which may have a use for them."""
    end_vm(vm)
    unwind(vm)
    reset_loop(vm, vm.header.regex_count)
    vm.at, vm.input_state, vm.input_end, vm.status = vm.code, CLOSED, NO_END, RUNNING
    vm.is_started = vm.exit_status = vm.fault = vm.request = vm.argument = vm.has_had_input = vm.has_offer = 0
    vm.is_skipping = vm.is_stalled = vm.is_plain = vm.nr_offset = vm.fnr_offset = vm.bytes_written = 0
    vm.is_as_read = vm.is_borrowed = vm.journal.size = 0
    fill(vm.cursors, 0, CURSORS * Cursor.item_size)
    set_view(vm.record, STRING, no_text(vm), 0)
    forget_fields(vm)
    return 0


@kernel
def _start(vm: Vm) -> None:
    arguments, assignments = vm.host.arguments, vm.host.assignments
    vm.is_started, vm.has_constants, vm.random.seed, vm.random.is_seeded = 1, 0, 1, 0
    clear_registers(vm)
    for register in range(IGNORECASE, FS - 1, -1):
        apply(vm, register)
    argv = array_of(vm, vm.registers + ARGV)
    for index in range(arguments[0] if arguments else 0):
        cell = find_cell(vm, argv, index, WHOLE, True)
        set_cell_text(vm, cell, INPUT, section(arguments, index), section_size(arguments, index))
    if not arguments:
        set_cell_text(vm, find_cell(vm, argv, 0, WHOLE, True), STRING, OWN_NAME, strlen(OWN_NAME))
    set_number(vm.registers + ARGC, float(argv.count))
    if vm.header.reads_environment:
        import_environment(vm)
    for index in range(assignments[0] if assignments else 0):
        assign(vm, section(assignments, index), section_size(assignments, index))


@inlined
def run_on(vm: Vm, mode: int) -> bool:
    """Until the machine stops, waits or pauses. Returns whether it can go on with no more input."""
    vm.is_last, vm.target, vm.output_stop = mode == FINISH, vm.output, vm.output.size + OUTPUT_STEP
    is_busy = vm.status == RUNNING and run_program(vm) or vm.status == PAUSED or vm.status == FLUSHING
    vm.status = max(vm.status, RUNNING)
    return is_busy


@entry
def advance_vm(vm: Vm, mode: int) -> int:
    """While it is busy, a temporary may be a view of the input, so none of that is given up."""
    if not vm.is_started:
        _start(vm)
    choose_reading(vm)
    is_busy = run_on(vm, mode)
    if not is_busy:
        if vm.is_borrowed:
            keep_record(vm)
        vm.keep, vm.epoch = vm.scanned, vm.epoch + 1
        flush_streams(vm, WRITTEN_PIPE)
    return is_busy


@entry
def begin_vm(vm: Vm, name: Bytes) -> int:
    """A terminator that the scan adds between two inputs belongs to neither."""
    position = vm.base + vm.input.size
    if vm.input_end == NO_END and vm.input_state != CLOSED:
        vm.input_end = position
    if name:
        vm.has_offer, vm.input_start, vm.offer.size = 1, position, 0
        put(vm.offer, name, strlen(name))
    return 0


@entry
def dispose_vm(vm: Vm, unused: int) -> int:
    end_vm(vm)
    unwind(vm)
    forget_computed(vm)
    for index in range(vm.regex_count):
        close_regex(vm.regexes + index)
    for index in range(vm.register_count + LONGEST_RUN if vm.registers else 0):
        unset(vm, vm.registers + index)
    for index in range(vm.expanded.size // Value.item_size):
        unset(vm, Value(vm.expanded.data) + index)
    for index in range(OWN_VALUES):
        unset(vm, vm.record + index)
    for index in range(OWN_MATCHERS):
        unset(vm, (vm.record_matcher + index).literal)
    if vm.matchers:
        unset(vm, (vm.matchers + vm.regex_count).literal)
    empty_array(vm, vm.no_array)
    clear_cell(vm, vm.no_cell)
    while vm.slab:
        slab, vm.slab = vm.slab, Bytes(Words(vm.slab)[0])
        free(slab)
    for index in range(OWN_BUFFERS):
        release(vm.expanded + index)
    release(vm.splitter.bounds)
    release(vm.parts.bounds)
    free(vm.code)
    free(vm.matchers)
    free(vm.registers)
    return 0
