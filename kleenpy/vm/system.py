"""The instructions that ask the system: times, the process's numbers and the environment."""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

import sys

from kleenpy.native.language import Bytes, Ints, Pointer, Words, constant, imported, kernel, outlined
from kleenpy.native.primitives import fill
from kleenpy.vm.arrays import array_of, find_cell, key_at, key_of_text, set_to_key
from kleenpy.vm.cells import set_cell_text, view_cell
from kleenpy.vm.layout import ENVIRON, INPUT, STRING, Value, Vm
from kleenpy.vm.numbers import LARGEST_COUNT, after_spaces, count_of, is_true, read_digits
from kleenpy.vm.regexes import strchr, strlen
from kleenpy.vm.streams import c_string, may_have_effects
from kleenpy.vm.values import DELETED, cell_at, make_room, put, set_built, set_number

PROCESS_NUMBERS = ("pid", "ppid", "pgrpid", "uid", "euid", "gid", "egid")
PID, PPID, PGRPID, UID, EUID, GID, EGID = range(7)
# The ints of a `struct tm`. A date's text has them in the opposite order, and then the last.
SECOND, MONTH, YEAR, IS_SUMMER, TM_SIZE = 0, 4, 5, 8, 128
ENVIRONMENT = constant(b"environ")
RTLD_DEFAULT = -2 if sys.platform == "darwin" else 0
FIRST_YEAR = 1900
MOST_EXPANSION = 1024  # of a format's byte by `strftime`


@imported
def time(into: Pointer) -> int: ...
@imported
def tzset() -> None: ...
@imported
def localtime_r(seconds: Words, parts: Ints) -> Pointer: ...
@imported
def gmtime_r(seconds: Words, parts: Ints) -> Pointer: ...
@imported
def strftime(into: Bytes, size: int, format: Bytes, parts: Ints) -> int: ...
@imported
def mktime(parts: Ints) -> int: ...
@imported
def timegm(parts: Ints) -> int: ...
@imported
def setenv(name: Bytes, value: Bytes, replaces: int) -> None: ...
@imported
def unsetenv(name: Bytes) -> None: ...
@imported
def dlsym(library: Pointer, name: Bytes) -> Words: ...
@imported
def getpid() -> int: ...
@imported
def getppid() -> int: ...
@imported
def getpgrp() -> int: ...
@imported
def getuid() -> int: ...
@imported
def geteuid() -> int: ...
@imported
def getgid() -> int: ...
@imported
def getegid() -> int: ...


@outlined
def get_time(vm: Vm, to: Value) -> None:
    set_number(to, float(time(Pointer(0))))


@kernel
def _time_parts(vm: Vm) -> Ints:
    tzset()
    fill(vm.decimal.digits, 0, TM_SIZE)
    return Ints(vm.decimal.digits)


@outlined
def format_time(vm: Vm, to: Value, form: Value, seconds: Value, is_utc: Value) -> None:
    is_universal, text = is_true(vm, is_utc), c_string(vm, vm.folded, form)
    parts, moment, built = _time_parts(vm), vm.decimal.limbs, vm.built
    moment[0], built.size, capacity = count_of(seconds.number), 0, 256
    if max(moment[0], -moment[0]) < LARGEST_COUNT and (
        gmtime_r(moment, parts) if is_universal else localtime_r(moment, parts)
    ):
        while (
            not built.size and capacity <= MOST_EXPANSION * vm.folded.size and make_room(vm, built, capacity)
        ):
            built.size, capacity = strftime(built.data, capacity, text, parts), 4 * capacity
    set_built(vm, to, STRING)


@outlined
def make_time(vm: Vm, to: Value, date: Value, is_utc: Value) -> None:
    is_universal, text = is_true(vm, is_utc), c_string(vm, vm.folded, date)
    parts, size, at, count = _time_parts(vm), vm.folded.size, 0, 0
    parts[IS_SUMMER] = -1
    while count <= YEAR + 1:
        start = after_spaces(text, at, size)
        first = start + (text[start] == ord("-") or text[start] == ord("+"))
        number, at = read_digits(text, first, size, 10, size)
        if at == first or number >> 31:
            break
        parts[YEAR - count if count <= YEAR else IS_SUMMER] = -number if text[start] == ord("-") else number
        count += 1
    parts[YEAR], parts[MONTH] = parts[YEAR] - FIRST_YEAR, parts[MONTH] - 1
    set_number(to, -1.0 if count <= YEAR else float(timegm(parts) if is_universal else mktime(parts)))


@outlined
def get_process_number(vm: Vm, to: Value, which: int) -> None:
    if which <= PGRPID:
        number = getpid() if which == PID else getppid() if which == PPID else getpgrp()
    else:
        number = (
            getuid()
            if which == UID
            else geteuid()
            if which == EUID
            else getgid()
            if which == GID
            else getegid()
        )
    set_number(to, float(number & 0xFFFF_FFFF))


@kernel
def _take_variable(vm: Vm, index: int) -> int:
    """Copy that variable of the environment to `vm.built`. Returns its name's size, or -1 past the last."""
    variables = Words(dlsym(Pointer(RTLD_DEFAULT), ENVIRONMENT)[0])
    if not variables or not variables[index]:
        return -1
    text, vm.built.size = Bytes(variables[index]), 0
    put(vm.built, text, strlen(text) + 1)
    equals = strchr(text, ord("="))
    return -1 if vm.built.failed else equals.address - text.address if equals else strlen(text)


@outlined
def import_environment(vm: Vm) -> None:
    array, index = array_of(vm, vm.registers + ENVIRON), 0
    while _take_variable(vm, index) >= 0:
        length, text = _take_variable(vm, index), vm.built.data
        key, size = key_of_text(text, length)
        cell, index = find_cell(vm, array, key, size, True), index + 1
        set_cell_text(vm, cell, INPUT, text + length + 1, max(vm.built.size - length - 2, 0))


@outlined
def export_environment(vm: Vm) -> None:
    """For commands and time zones, make the process's environment what ENVIRON has become."""
    if not vm.host.is_asked or not may_have_effects(vm):
        return
    array, index = array_of(vm, vm.registers + ENVIRON), 0
    while _take_variable(vm, index) >= 0:
        index += 1
    for position in range(index - 1, -1, -1):
        length = _take_variable(vm, position)
        key, size = key_of_text(vm.built.data, length)
        if length > 0 and not find_cell(vm, array, key, size, False):
            vm.built.data[length] = 0
            unsetenv(vm.built.data)
    for position in range(array.used):
        if cell_at(array, position).tag != DELETED:
            key, size = key_at(array, position)
            set_to_key(vm, vm.held, key, size)
            view_cell(vm.scratch, cell_at(array, position))
            setenv(c_string(vm, vm.built, vm.held), c_string(vm, vm.folded, vm.scratch), 1)
