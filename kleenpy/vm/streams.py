"""Output, and the files and commands that a program names. All go straight through the C library.

Standard output is the stage's. Before a command can write to it too, what is there must be written: the
machine does that itself if it has a descriptor, and otherwise returns until its host has.
"""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

import errno
import os
import sys

from kleenpy.native.buffer import Buffer, compare, copy_wide, release, reserve
from kleenpy.native.language import (
    Bytes,
    Ints,
    Pointer,
    constant,
    from_c_int,
    imported,
    inlined,
    kernel,
    outlined,
)
from kleenpy.native.primitives import calloc, free, move, write
from kleenpy.scan.stage import OUT_OF_MEMORY, RUNNING
from kleenpy.vm.arrays import find_cell, key_of_text, remove
from kleenpy.vm.fields import field_at
from kleenpy.vm.formats import build_formatted, convert, has_text, held_text_of, text_of
from kleenpy.vm.layout import (
    APPENDED,
    CANNOT_OPEN,
    CANNOT_WRITE,
    EMPTY,
    EMPTY_NAME,
    ERRNO,
    FLUSHING,
    HAS_EFFECT,
    NO_END,
    OFMT,
    OFS,
    ORS,
    PAUSED,
    READ_FILE,
    READ_PIPE,
    STREAM_TYPES,
    STRING,
    WRITTEN_FILE,
    WRITTEN_PIPE,
    Stream,
    Value,
    Vm,
)
from kleenpy.vm.numbers import read_digits
from kleenpy.vm.regexes import strlen
from kleenpy.vm.strings import word_number
from kleenpy.vm.values import DELETED, blame, cell_at, empty_array, fail, put, set_built, set_number

STREAM_BUFFER = 32 << 10  # small, since a program may write thousands of files at once
PIPE_CAPACITY = 64 << 10
EPIPE = errno.EPIPE
STDIN, STDOUT, STDERR = range(3)
INPUT_NAMES, OUTPUT_NAMES = constant(b"- /dev/stdin "), constant(b"- /dev/stdout /dev/stderr ")
DESCRIPTOR_FOLDER = constant(b"/dev/fd/")
READING, WRITING = constant(b"r"), constant(b"w")
NEVER_OPENED = constant(b"close of redirection that was never opened")
EINTR, EAGAIN, EMFILE, ENFILE = errno.EINTR, errno.EAGAIN, errno.EMFILE, errno.ENFILE
TO_READ = os.O_RDONLY | os.O_CLOEXEC | os.O_NOCTTY
TO_REPLACE = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_CLOEXEC | os.O_NOCTTY
TO_APPEND = TO_REPLACE & ~os.O_TRUNC | os.O_APPEND
SIGPIPE, SIG_IGN, KILLED, DUMPED = 13, 1, 256, 512


@imported
def open(path: Bytes, flags: int, permissions: int) -> int: ...
@imported
def close(descriptor: int) -> int: ...
@imported
def isatty(descriptor: int) -> int: ...
@imported
def popen(command: Bytes, mode: Bytes) -> Pointer: ...
@imported
def pclose(pipe: Pointer) -> int: ...
@imported
def fileno(pipe: Pointer) -> int: ...
@imported
def system(command: Bytes) -> int: ...
@imported
def signal(number: int, handler: int) -> int: ...
@imported
def strerror(number: int) -> Bytes: ...
@imported
def usleep(microseconds: int) -> None: ...
@imported
def __errno_location() -> Ints: ...
@imported
def __error() -> Ints: ...


_errno_address = __error if sys.platform == "darwin" else __errno_location


@kernel
def last_error() -> int:
    return _errno_address()[0]


@outlined
def set_errno(vm: Vm, text: Bytes) -> None:
    vm.built.size = 0
    put(vm.built, text, strlen(text))
    set_built(vm, vm.registers + ERRNO, STRING)


@outlined
def c_string(vm: Vm, buffer: Buffer, value: Value) -> Bytes:
    text, size = text_of(vm, value)
    buffer.size = 0
    put(buffer, text, size)
    if buffer.failed or not reserve(buffer, 1):
        vm.status = OUT_OF_MEMORY
        return READING + 1
    buffer.data[size] = 0
    return buffer.data


@kernel
def may_have_effects(vm: Vm) -> bool:
    if vm.is_speculative:
        fail(vm, HAS_EFFECT)
    return vm.status == RUNNING


@kernel
def should_retry(count: int) -> bool:
    """After a read or a write. Someone else may have made the descriptor non-blocking."""
    if count < 0 and last_error() == EAGAIN:
        usleep(1000)
        return True
    return count < 0 and last_error() == EINTR


@outlined
def flush_output(vm: Vm) -> bool:
    """False if the instruction must wait. An error in writing is left for the host to meet."""
    output = vm.output
    if vm.host.is_asked and output.size and vm.descriptor >= 0:
        count = max(write(vm.descriptor, output.data, output.size), 0)
        output.size, vm.bytes_written = output.size - count, vm.bytes_written + count
        move(output.data, output.data + count, output.size)
    if vm.host.is_asked and output.size and vm.status == RUNNING:
        vm.status = FLUSHING
    return vm.status == RUNNING


@kernel
def _fail_on(vm: Vm, stream: Stream, fault: int) -> None:
    if vm.status <= RUNNING:
        vm.error_number = last_error()
    blame(vm, stream.name.data, stream.name.size)
    fail(vm, fault)


@kernel
def _stream_at(vm: Vm, type: int, position: int) -> Stream:
    cell = cell_at(vm.streams + type, position)
    return Stream(0 if cell.tag == DELETED else int(cell.number))


@outlined
def _open_file(vm: Vm, path: Bytes, flags: int) -> int:
    descriptor = from_c_int(open(path, flags, 0o666))
    return (
        from_c_int(open(path, flags, 0o666)) if descriptor < 0 and _has_freed_descriptors(vm) else descriptor
    )


@outlined
def _has_freed_descriptors(vm: Vm) -> bool:
    """A program may write to more files than the system lets it hold open."""
    if last_error() != EMFILE and last_error() != ENFILE:
        return False
    for position in range((vm.streams + WRITTEN_FILE).used):
        stream = _stream_at(vm, WRITTEN_FILE, position)
        if stream and stream.descriptor >= 0 and not stream.is_standard:
            close(stream.descriptor)
            stream.descriptor = -1
    return True


@outlined
def _flush(vm: Vm, stream: Stream) -> None:
    buffer, at = stream.buffer, 0
    if buffer.failed:
        vm.status = OUT_OF_MEMORY
    if not buffer.size or buffer.failed:
        return
    if stream.descriptor < 0:
        stream.descriptor = _open_file(vm, stream.name.data, TO_APPEND)
    handler = signal(SIGPIPE, SIG_IGN) if stream.pipe else 0
    while at < buffer.size:
        count = write(stream.descriptor, buffer.data + at, buffer.size - at) if stream.descriptor >= 0 else -1
        if (
            count < 0
            and last_error() == EPIPE
            and stream.pipe
            and stream.written + buffer.size <= PIPE_CAPACITY
        ):
            break  # Written at once, it would have gone into the pipe before the command ended.
        if count < 0 and (stream.descriptor < 0 or not should_retry(count)):
            _fail_on(vm, stream, CANNOT_WRITE)
            break
        at += max(count, 0)
    if stream.pipe:
        signal(SIGPIPE, handler)
    stream.written, buffer.size = stream.written + buffer.size, 0


@outlined
def flush_streams(vm: Vm, type: int) -> None:
    for position in range((vm.streams + type).used):
        if _stream_at(vm, type, position):
            _flush(vm, _stream_at(vm, type, position))


@kernel
def _flush_all(vm: Vm) -> bool:
    if flush_output(vm):
        flush_streams(vm, WRITTEN_FILE)
        flush_streams(vm, WRITTEN_PIPE)
    return vm.status == RUNNING


@kernel
def _standard_descriptor(text: Bytes, size: int, is_read: bool) -> int:
    number, folder = (
        word_number(text, size, INPUT_NAMES if is_read else OUTPUT_NAMES),
        strlen(DESCRIPTOR_FOLDER),
    )
    if number >= 0:
        return STDIN if is_read else max(number, STDOUT)
    if size > folder and compare(text, folder, DESCRIPTOR_FOLDER, folder) == 0:
        number, end = read_digits(text, folder, size, 10, 9)
        return number if end == size else -1
    return -1


@kernel
def _start(vm: Vm, stream: Stream, redirection: int) -> None:
    name = stream.name.data
    if redirection == WRITTEN_PIPE or redirection == READ_PIPE:
        mode = WRITING if redirection == WRITTEN_PIPE else READING
        stream.pipe = popen(name, mode)
        if not stream.pipe and _has_freed_descriptors(vm):
            stream.pipe = popen(name, mode)
        stream.descriptor = from_c_int(fileno(stream.pipe)) if stream.pipe else -1
        return
    stream.descriptor = _standard_descriptor(name, stream.name.size, redirection == READ_FILE)
    stream.is_standard = stream.descriptor >= 0
    if not stream.is_standard:
        flags = TO_READ if redirection == READ_FILE else TO_APPEND if redirection == APPENDED else TO_REPLACE
        stream.descriptor = _open_file(vm, name, flags)
    if stream.descriptor >= 0:
        stream.is_unbuffered = stream.descriptor == STDERR or from_c_int(isatty(stream.descriptor)) != 0


@outlined
def _known_stream(vm: Vm, type: int, text: Bytes, size: int) -> Stream:
    key, key_size = key_of_text(text, size)
    cell = find_cell(vm, vm.streams + type, key, key_size, False)
    return Stream(int(cell.number) if cell else 0)


@kernel
def _free(stream: Stream) -> None:
    release(stream.name)
    release(stream.buffer)
    free(stream)


@outlined
def stream_named(vm: Vm, name: Value, redirection: int) -> Stream:
    """Opens it if need be. Null if that fails: then the status is set, or else `vm.error_number`."""
    text, size = held_text_of(vm, name, vm.held)
    type = redirection % STREAM_TYPES
    stream = _known_stream(vm, type, text, size)
    if not size:
        fail(vm, EMPTY_NAME)
    if stream or not may_have_effects(vm) or type == WRITTEN_PIPE and not _flush_all(vm):
        return stream
    stream, (key, key_size) = Stream(calloc(1, Stream.item_size)), key_of_text(text, size)
    cell = find_cell(vm, vm.streams + type, key, key_size, True)
    if not stream:
        vm.status = OUT_OF_MEMORY
        return stream
    vm.stream_serial += 1
    stream.type, stream.serial, stream.descriptor = type, vm.stream_serial, -1
    c_string(vm, stream.name, name)
    if vm.status == RUNNING:
        _start(vm, stream, redirection)
    if stream.descriptor >= 0:
        cell.number = float(stream.address)
        return stream
    vm.error_number = last_error()
    remove(vm, vm.streams + type, key, key_size)
    _free(stream)
    return Stream(0)


@kernel
def _status_of(status: int) -> int:
    """As GNU awk reports what `wait` gave."""
    if status < 0 or not status & 0x7F:
        return status >> 8 & 0xFF if status >= 0 else -1
    return (status & 0x7F) + (DUMPED if status & 0x80 else KILLED)


@outlined
def end_stream(vm: Vm, stream: Stream) -> int:
    status, (key, size) = 0, key_of_text(stream.name.data, stream.name.size)
    if stream.type < READ_FILE:
        _flush(vm, stream)
    if stream.pipe:
        status = _status_of(from_c_int(pclose(stream.pipe)))
    elif stream.descriptor >= 0 and not stream.is_standard:
        if from_c_int(close(stream.descriptor)) and stream.type == WRITTEN_FILE:
            _fail_on(vm, stream, CANNOT_WRITE)
    remove(vm, vm.streams + stream.type, key, size)
    _free(stream)
    return status


@outlined
def end_streams(vm: Vm) -> None:
    """The newest first, and files before commands, which may be about to read them."""
    for type in range(STREAM_TYPES):
        streams = vm.streams + type
        position = streams.used
        while position:
            position = min(position, streams.used) - 1
            if position >= 0 and _stream_at(vm, type, position):
                end_stream(vm, _stream_at(vm, type, position))
            position = max(position, 0)
        empty_array(vm, streams)


# The instructions.


@inlined
def _write(vm: Vm, text: Bytes, size: int, separator: Value) -> None:
    target, after = vm.target, separator.size
    if reserve(target, size + after):
        end = target.data + target.size
        target.size += size + after
        copy_wide(end, text, size)
        if after == 1:
            end[size] = separator.text[0]
        else:
            move(end + size, separator.text, after)
    if target.size > vm.output_stop and vm.status == RUNNING:
        vm.status = PAUSED


@inlined
def print_value(vm: Vm, value: Value, is_last: int) -> None:
    text, size = (value.text, value.size) if has_text(value) else convert(vm, value, OFMT)
    if vm.status == RUNNING:
        _write(vm, text, size, vm.settings + (ORS if is_last else OFS))


@inlined
def print_field(vm: Vm, number: int, furthest: int, is_last: int) -> None:
    field_at(vm, vm.scratch, number, furthest)
    print_value(vm, vm.scratch, is_last)


@outlined
def print_formatted(vm: Vm, values: Value, count: int) -> None:
    build_formatted(vm, values, count)
    if vm.built.failed:
        vm.status = OUT_OF_MEMORY
    if vm.status == RUNNING:
        _write(vm, vm.built.data, vm.built.size, vm.registers + EMPTY)


@outlined
def redirect(vm: Vm, name: Value, redirection: int) -> None:
    """Until END_REDIRECT, which follows with no jump between."""
    stream = stream_named(
        vm, name, redirection if redirection == WRITTEN_PIPE or redirection == APPENDED else WRITTEN_FILE
    )
    if not stream:
        text, size = text_of(vm, name)
        blame(vm, text, size)
        if vm.status == RUNNING:
            fail(vm, CANNOT_OPEN)
    elif not stream.is_standard or stream.descriptor != STDOUT:
        vm.stream, vm.target, vm.own_stop, vm.output_stop = stream, stream.buffer, vm.output_stop, NO_END


@outlined
def end_redirect(vm: Vm) -> None:
    stream = vm.stream
    if stream:
        vm.stream, vm.target, vm.output_stop = Stream(0), vm.output, vm.own_stop
        if stream.is_unbuffered or stream.buffer.size >= STREAM_BUFFER:
            _flush(vm, stream)


@outlined
def close_named(vm: Vm, status: Value, name: Value) -> None:
    if not may_have_effects(vm) or not flush_output(vm):
        return
    text, size = text_of(vm, name)
    newest = Stream(0)
    for type in range(STREAM_TYPES):
        stream = _known_stream(vm, type, text, size)
        if stream and (not newest or stream.serial > newest.serial):
            newest = stream
    if not newest:
        set_errno(vm, NEVER_OPENED)
    set_number(status, float(end_stream(vm, newest)) if newest else -1.0)


@outlined
def flush_named(vm: Vm, status: Value, name: Value) -> None:
    text, size = text_of(vm, name)
    descriptor = _standard_descriptor(text, size, False)
    is_known = not size or descriptor == STDOUT or descriptor == STDERR
    if not size:
        _flush_all(vm)
    elif descriptor == STDOUT:
        flush_output(vm)
    for type in range(READ_FILE):
        if _known_stream(vm, type, text, size):
            _flush(vm, _known_stream(vm, type, text, size))
            is_known = True
    set_number(status, 0.0 if is_known else -1.0)


@outlined
def run_command(vm: Vm, status: Value, command: Value) -> None:
    if may_have_effects(vm) and _flush_all(vm):
        text = c_string(vm, vm.built, command)
        set_number(status, float(_status_of(from_c_int(system(text)))) if text[0] else 0.0)
