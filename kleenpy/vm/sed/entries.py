"""The machine as the stage of a line script, whose state for speculation includes its spaces."""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append_string, release, reserve
from kleenpy.native.language import Bytes, Words, entry, inlined, kernel
from kleenpy.native.table import section, section_size
from kleenpy.scan.stage import OUT_OF_MEMORY, RUNNING
from kleenpy.vm.entries import dispose_vm, open_vm, reset_vm, run_on
from kleenpy.vm.layout import HOST_FAILED, SHARING, Shared, Value
from kleenpy.vm.sed.spaces import (
    OPTIONS,
    PROGRAM,
    SPACE_COUNT,
    WRITE_FILES,
    Options,
    Script,
    ask_host,
    check_size,
    clear_space,
)
from kleenpy.vm.settings import clear_registers
from kleenpy.vm.values import put, put_word

MOST_DESCRIBED = 1 << 16  # bytes of the spaces. A script that gathers more would not be speculated right


@entry
def advance_script(script: Script, mode: int) -> int:
    """The spaces hold copies, so no input is kept."""
    script.sink.buffer, script.is_as_read = script.output, 0
    is_busy = run_on(script, mode)
    script.keep = script.scanned
    if script.status == RUNNING:
        check_size(script)
    for index in range(script.regex_count):
        regex = script.regexes + index
        script.invalid_bytes, regex.invalid_bytes = script.invalid_bytes + regex.invalid_bytes, 0
    if script.file_count and script.fault != HOST_FAILED:
        status, script.status = script.status, RUNNING
        ask_host(script, WRITE_FILES, 0)
        script.status = script.status if script.status else status
    return is_busy


@entry
def reset_script(script: Script, unused: int) -> int:
    reset_vm(script, 0)
    clear_registers(script)
    for index in range(script.file_count + 1):
        if (script.files + index).is_output:
            (script.files + index).owes_terminator = 0
    script.pattern, script.hold, script.spare = script.spaces, script.spaces + 1, script.spaces + 2
    clear_space(script.pattern)
    clear_space(script.hold)
    script.appended.size = script.has_replaced = 0
    script.hold.is_terminated = script.terminator >= 0
    return 0


@entry
def begin_script(script: Script, name: Bytes) -> int:
    if name:
        script.name.size = 0
        append_string(script.name, name)
    else:
        script.joint = script.base + script.input.size + 1
    return 0


@inlined
def _carried_count(script: Script) -> int:
    return section_size(script.table, SHARING) // Shared.item_size


@inlined
def _carried(script: Script, index: int) -> Value:
    """A register that lasts from one cycle to the next, such as a range's state. It holds a whole number."""
    return script.registers + (Shared(section(script.table, SHARING)) + index).register


@kernel
def _describe_text(description: Buffer, text: Buffer) -> None:
    put_word(description, text.size)
    put(description, text.data, text.size)


@entry
def describe_script(script: Script, description: Buffer) -> int:
    if script.pattern.size + script.hold.size + script.appended.size > MOST_DESCRIBED:
        return 0
    for index in range(_carried_count(script)):
        put_word(description, int(_carried(script, index).number))
    _describe_text(description, script.hold)
    for index in range(script.file_count + 1):
        put_word(description, (script.files + index).owes_terminator)
    put_word(description, script.hold.is_terminated | script.is_crlf << 1 | script.sink.owes_terminator << 2)
    put_word(description, script.records if script.header.numbers_records else 0)
    if script.at.address != (script.code + script.header.rules).address:
        put_word(description, script.at.address - script.code.address)
        _describe_text(description, script.pattern)
        _describe_text(description, script.appended)
        put_word(description, script.pattern.is_terminated | script.has_replaced << 1)
    return 1


@entry
def imitate_script(script: Script, description: Words) -> int:
    """Take the ranges and the hold space."""
    count = _carried_count(script)
    for index in range(count):
        _carried(script, index).number = float(description[index])
    put(script.hold, description + count + 1, description[count])
    return 0


@entry
def open_script(script: Script, table: Words) -> int:
    """The host, files and regexes are filled in, and the table is known to have its sections."""
    options = script.options = Options(section(table, OPTIONS))
    script.terminator, script.has_crlf, script.has_spaces = options.terminator, options.has_crlf, 1
    status = open_vm(script, Words(section(table, PROGRAM)), section_size(table, PROGRAM))
    if status != RUNNING:
        return status
    script.guard_count *= script.terminator >= 0
    for index in range(script.file_count + 1):
        (script.files + index).buffer = (script.files + index).text
    for index in range(SPACE_COUNT):
        if not reserve(script.spaces + index, 0):
            return OUT_OF_MEMORY
    reset_script(script, 0)
    return RUNNING


@entry
def dispose_script(script: Script, unused: int) -> int:
    for index in range(SPACE_COUNT):
        clear_space(script.spaces + index)
        release(script.spaces + index)
    for index in range(script.file_count + 1):
        release((script.files + index).text)
    release(script.appended)
    release(script.name)
    return dispose_vm(script, 0)
