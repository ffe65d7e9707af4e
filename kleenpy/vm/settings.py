"""What an assignment to a special variable does, and assignments from the command line."""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, compare
from kleenpy.native.language import Bytes, constant, kernel, outlined
from kleenpy.native.search import find_byte
from kleenpy.native.table import section, section_size
from kleenpy.sst.alphabet import LF
from kleenpy.vm.characters import LAST_CHARACTER, append_character
from kleenpy.vm.fields import choose_splitting, expand, rejoin, set_field_count
from kleenpy.vm.formats import text_of
from kleenpy.vm.layout import (
    APPLIED_COUNT,
    ARRAY,
    ARRAY_AS_SCALAR,
    AT_BLANK_LINE,
    AT_BYTE,
    AT_CSV_LINE,
    AT_REGEX,
    CONVFMT,
    FIELDWIDTHS,
    FNR,
    FPAT,
    FS,
    IGNORECASE,
    INPUT,
    NAMES,
    NF,
    NO_END,
    NR,
    OFS,
    OPEN,
    REGISTERS,
    RS,
    SETTING_COUNT,
    STRING,
    TEXTS,
    Value,
    Vm,
)
from kleenpy.vm.numbers import count_of, is_digit, is_true, number_of, read_digits
from kleenpy.vm.regexes import strchr, strlen
from kleenpy.vm.values import fail, put_byte, set_text, unset, view

BACKSLASH = ord("\\")
CONTROLS, FIRST_CONTROL = constant(b"abtnvfr"), 7


@outlined
def clear_registers(vm: Vm) -> None:
    """Give each the value that the table has for it."""
    values, texts = Value(section(vm.table, REGISTERS)), section(vm.table, TEXTS)
    for index in range(vm.register_count):
        unset(vm, vm.registers + index)
        view(vm, vm.registers + index, values + index)
        (vm.registers + index).text = texts + (values + index).text.address


@kernel
def choose_reading(vm: Vm) -> None:
    is_at_ease = vm.input_state == OPEN and vm.input_end == NO_END and not vm.is_skipping
    vm.is_plain = is_at_ease and vm.cutting == AT_BYTE and not vm.header.keeps_terminator


@kernel
def _choose_cutting(vm: Vm) -> None:
    separator = vm.settings + RS
    vm.cutting = AT_BYTE if separator.size == 1 else AT_REGEX if separator.size else AT_BLANK_LINE
    vm.terminator = separator.text[0] if separator.size == 1 else LF
    if vm.header.is_csv:
        vm.cutting, vm.terminator = AT_CSV_LINE, LF
    else:
        vm.searched = vm.cutter.searched = 0
    choose_reading(vm)


@outlined
def apply(vm: Vm, register: int) -> None:
    """The record stays as the old settings make it."""
    value = vm.registers + min(register, APPLIED_COUNT)
    shapes_fields = register == FS or register == FPAT or register == FIELDWIDTHS
    if (shapes_fields or register == RS or register == IGNORECASE) and vm.record.size:
        expand(vm)
    elif register == OFS or register == CONVFMT:
        rejoin(vm)
    if register < SETTING_COUNT:
        text, size = text_of(vm, value)
        set_text(vm, vm.settings + register, STRING, text, size)
    if shapes_fields:
        vm.splits_by = register
    if register == RS:
        _choose_cutting(vm)
    if shapes_fields or register == RS:
        choose_splitting(vm)
    elif register == IGNORECASE:
        vm.ignores_case = is_true(vm, value)
    elif register == NF:
        set_field_count(vm, count_of(number_of(vm, value)))
    elif register == NR:
        vm.nr_offset = count_of(number_of(vm, value)) - vm.records
    elif register == FNR:
        vm.fnr_offset = count_of(number_of(vm, value)) - vm.records


@kernel
def is_assignment(text: Bytes, size: int) -> bool:
    end = find_byte(text, 0, size, ord("="))
    for at in range(end):
        letter = text[at] | 0x20
        if not (
            letter >= ord("a") and letter <= ord("z") or text[at] == ord("_") or at > 0 and is_digit(text[at])
        ):
            return False
    return end > 0 and end < size


@outlined
def assign(vm: Vm, text: Bytes, size: int) -> None:
    """`name=value`. A name that the program does not use has no register."""
    names, end, at, register = section(vm.table, NAMES), find_byte(text, 0, size, ord("=")), 0, 0
    while at < section_size(vm.table, NAMES) and end < size:
        length = strlen(names + at)
        if compare(names + at, length, text, end) == 0:
            if (vm.registers + register).kind == ARRAY:
                fail(vm, ARRAY_AS_SCALAR)
            set_text(vm, vm.registers + register, INPUT, text + end + 1, size - end - 1)
            apply(vm, register)
            vm.has_constants = 0
        at, register = at + length + 1, register + 1


@kernel
def _put_escape(buffer: Buffer, text: Bytes, at: int, size: int) -> int:
    """The one whose backslash is before `at`. Returns its end."""
    letter = text[at]
    control, is_hex = strchr(CONTROLS, letter), letter == ord("x") or letter == ord("u")
    most = 2 if letter == ord("x") else 8 if is_hex else 3
    code, end = read_digits(text, at + is_hex, size, 16 if is_hex else 8, most)
    if end == at + is_hex:
        if letter != LF:
            put_byte(
                buffer, FIRST_CONTROL + control.address - CONTROLS.address if control and letter else letter
            )
        return at + 1
    if letter == ord("u"):
        append_character(buffer, ord("?") if code > LAST_CHARACTER or code >> 11 == 0xD800 >> 11 else code)
    else:
        put_byte(buffer, code & 0xFF)
    return end


@outlined
def assign_operand(vm: Vm, text: Bytes, size: int) -> None:
    plain, at = vm.folded + 1, 0
    plain.size = 0
    while at < size:
        if text[at] == BACKSLASH and at + 1 < size:
            at = _put_escape(plain, text, at + 1, size)
        else:
            put_byte(plain, text[at])
            at += 1
    assign(vm, plain.data, plain.size)
