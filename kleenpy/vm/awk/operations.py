"""Runs awk's instructions. The common ones are in the loop itself, and the rest are a call away."""

from __future__ import annotations

from kleenpy.match.regex import Regex, matches
from kleenpy.native.buffer import append, copy_wide, reserve
from kleenpy.native.language import inlined, kernel, outlined
from kleenpy.native.primitives import move
from kleenpy.native.search import after_last
from kleenpy.scan.stage import OUT_OF_MEMORY, QUIT, RUNNING
from kleenpy.sst.alphabet import LF
from kleenpy.vm.awk.arena import clear, fail, set_built
from kleenpy.vm.awk.characters import walk_characters
from kleenpy.vm.awk.csv import take_csv_record
from kleenpy.vm.awk.fields import (
    add_fields,
    assign,
    count_fields,
    expand,
    forget_fields,
    get_field,
    rejoin,
    set_field,
    set_field_count,
)
from kleenpy.vm.awk.formats import append_formatted, give_text, number_as_text, text_of
from kleenpy.vm.awk.layout import (
    ADD,
    ADD_FIELDS,
    BIND,
    BIND_FS,
    BY_CSV,
    CHANGE_CASE,
    COPY,
    DIVIDE,
    DIVISION_BY_ZERO,
    EXIT,
    FIELD,
    FIELD_AT,
    GET_FILENAME,
    GET_FNR,
    GET_NF,
    GET_NR,
    IF_COMPARES,
    IF_IN_RANGE,
    IF_MATCH,
    IF_RECORD_MATCHES,
    IF_TRUE,
    INDEX,
    INPUT,
    JOIN,
    JUMP,
    LENGTH,
    MULTIPLY,
    NEGATE,
    NO_TEXT,
    OFMT,
    POWER,
    PRINT,
    PRINT_FIELD,
    PRINTF,
    READ,
    SET_FIELD,
    SET_NF,
    SET_RANGE,
    SET_SETTING,
    SPRINTF,
    STOP,
    STRING,
    SUBSTITUTE,
    SUBSTR,
    SUBTRACT,
    TRUNCATE,
    Awk,
    Instruction,
    Value,
)
from kleenpy.vm.awk.numbers import count_of, is_numeric, number_of, power, remainder, set_number, truncated
from kleenpy.vm.awk.strings import change_case, compare, index_of, join, substitute, substring
from kleenpy.vm.records import YES, cannot_match, checked, skip_records, take_record

OUTPUT_STEP = 1 << 18


@inlined
def _load_record(awk: Awk) -> None:
    record = awk.record
    record.kind, record.text = INPUT, awk.input.data + awk.record_start
    record.size = awk.record_end - awk.record_start
    awk.is_as_read = awk.is_borrowed = 1
    forget_fields(awk)
    clear(awk.arena)


@outlined
def _skip(awk: Awk) -> None:
    for index in range(awk.header.range_count):
        if awk.ranges[index]:
            return
    start = awk.scanned
    skip_records(awk, False)
    if awk.header.keeps_record and awk.scanned > start:
        awk.record_end = awk.scanned - 1
        awk.record_start = after_last(awk.input.data, start, awk.record_end, LF)
        _load_record(awk)


@inlined
def _read(awk: Awk, mode: int) -> bool:
    if awk.guard_count:
        _skip(awk)
    if (take_csv_record(awk, mode) if awk.splitting == BY_CSV else take_record(awk, mode)) != YES:
        return False
    _load_record(awk)
    return True


@inlined
def _print(awk: Awk, value: Value, separator: Value) -> None:
    text, size = number_as_text(awk, value, OFMT) if value.size == NO_TEXT else (value.text, value.size)
    output, after = awk.output, separator.size
    if reserve(output, size + after):
        end = output.data + output.size
        output.size += size + after
        copy_wide(end, text, size)
        if after == 1:
            end[size] = separator.text[0]
        else:
            move(end + size, separator.text, after)


@kernel
def _matches(awk: Awk, regex: Regex, value: Value) -> bool:
    text, size = text_of(awk, value)
    return checked(awk, matches(regex, text, size)) != 0


@outlined
def _record_matches(awk: Awk, regex: Regex) -> bool:
    if awk.is_as_read and cannot_match(awk, regex):
        return False
    rejoin(awk)
    return _matches(awk, regex, awk.record)


@outlined
def _calculate(awk: Awk, operation: int, a: Value, b: Value) -> float:
    left = number_of(awk, a)
    if operation >= NEGATE:
        return -left if operation == NEGATE else truncated(left) if operation == TRUNCATE else left
    right = number_of(awk, b)
    if operation <= MULTIPLY:
        return left + right if operation == ADD else left - right if operation == SUBTRACT else left * right
    if operation == POWER:
        return power(left, right)
    if right == 0.0:
        fail(awk, DIVISION_BY_ZERO)
    return left / right if operation == DIVIDE else remainder(left, right)


@outlined
def _run_rare(awk: Awk, instruction: Instruction) -> None:
    operation, values, c = instruction.operation, awk.values, instruction.c
    to, a, b = values + instruction.to, values + instruction.a, values + instruction.b
    if operation == SET_FIELD:
        set_field(awk, count_of(awk, a), b)
    elif operation == ADD_FIELDS:
        add_fields(awk, count_of(awk, a))
    elif operation == SET_NF:
        set_field_count(awk, count_of(awk, a))
    elif operation == SET_SETTING:
        rejoin(awk)
        # A setting always has its text, and CONVFMT's is made with the CONVFMT before it.
        assign(awk.operand, a)
        give_text(awk, awk.operand)
        assign(to, awk.operand)
    elif operation == GET_FILENAME:
        to.kind, to.text, to.size = STRING, awk.name.data, awk.name.size
    elif operation == JOIN:
        join(awk, to, a, c, awk.empty, 0)
    elif operation == SPRINTF or operation == PRINTF:
        awk.built.size = 0
        append_formatted(awk, awk.built, a, a + 1, c - 1)
        if operation == SPRINTF:
            set_built(awk, to, STRING)
        elif awk.built.failed:
            awk.status = OUT_OF_MEMORY
        elif awk.status == RUNNING:
            append(awk.output, awk.built.data, awk.built.size)
    elif operation == LENGTH:
        text, size = text_of(awk, a)
        set_number(to, float(walk_characters(text, size, size)[1]))
    elif operation == SUBSTR:
        substring(awk, to, a, b, values + c)
    elif operation == INDEX:
        set_number(to, float(index_of(awk, a, b)))
    elif operation == CHANGE_CASE:
        change_case(awk, to, a, awk.regexes + instruction.b, c)
    elif operation == SUBSTITUTE:
        set_number(to, float(substitute(awk, a, awk.regexes + instruction.b, values + c)))
    elif operation == SET_RANGE:
        awk.ranges[instruction.b] = c
    elif operation == EXIT:
        rejoin(awk)  # for END, while numbers can still be converted
        if c:
            awk.exit_status = count_of(awk, a) & 0xFF
        awk.status = awk.status if awk.status else QUIT
    elif operation == BIND or operation == BIND_FS:
        if operation == BIND_FS:
            expand(awk)  # a record that is there already keeps the FS that it came with
        assign(awk.operand, a)
        give_text(awk, awk.operand)


@outlined
def run(awk: Awk, mode: int) -> bool:
    """Until it waits, stops or fails, at the instruction `awk.at`. Returns whether it could go on."""
    code, values, stop = awk.code, awk.values, awk.output.size + OUTPUT_STEP
    instruction, is_busy = code + awk.at, False
    while True:
        operation, jumps = instruction.operation, False
        if operation == READ:
            is_busy = awk.output.size >= stop
            if is_busy or not _read(awk, mode):
                break
            instruction = code + instruction.to
            continue
        elif operation == PRINT_FIELD:
            get_field(awk, awk.operand, instruction.c, instruction.a)
            _print(awk, awk.operand, values + instruction.b)
        elif operation == PRINT:
            _print(awk, values + instruction.a, values + instruction.b)
        elif operation == FIELD_AT:
            get_field(awk, values + instruction.to, instruction.c, 0)
        elif operation == FIELD:
            get_field(awk, values + instruction.to, count_of(awk, values + instruction.a), 0)
        elif operation == IF_COMPARES:
            jumps = compare(awk, values + instruction.a, values + instruction.b) & instruction.c != 0
        elif operation == IF_TRUE:
            value = values + instruction.a
            jumps = (value.number != 0.0 if is_numeric(awk, value) else value.size > 0) == instruction.c
        elif operation == IF_RECORD_MATCHES:
            jumps = _record_matches(awk, awk.regexes + instruction.b) == instruction.c
        elif operation == IF_MATCH:
            jumps = _matches(awk, awk.regexes + instruction.b, values + instruction.a) == instruction.c
        elif operation == IF_IN_RANGE:
            jumps = awk.ranges[instruction.b] == instruction.c
        elif operation == JUMP:
            jumps = True
        elif operation == COPY:
            assign(values + instruction.to, values + instruction.a)
        elif operation == GET_NF:
            set_number(values + instruction.to, float(count_fields(awk)))
        elif operation == GET_NR:
            set_number(values + instruction.to, float(awk.records))
        elif operation == GET_FNR:
            set_number(values + instruction.to, float(awk.records - awk.file_start))
        elif operation >= ADD and operation <= TRUNCATE:
            number = _calculate(awk, operation, values + instruction.a, values + instruction.b)
            set_number(values + instruction.to, number)
        else:
            _run_rare(awk, instruction)
            if operation == STOP or operation == BIND or operation == BIND_FS:
                break
        if awk.status != RUNNING:
            break
        instruction = code + instruction.to if jumps else instruction + 1
    awk.at = (instruction.address - code.address) // Instruction.item_size
    return is_busy
