"""A running script's state, and the pattern and hold spaces, which its instructions change in place.

A script's cycle, addresses, ranges and branches are the machine's ordinary jumps and registers, which
`languages/sed/lower.py` writes. The spaces are not registers, since `s` in a loop and `D` must be able
to eat one from the front in constant time, and since each remembers whether its line had an end.
"""

from __future__ import annotations

from kleenpy.native.buffer import PADDING, Buffer, append, append_byte, append_word, copy_to, reserve
from kleenpy.native.language import WORD, Bytes, Struct, Words, inline, inlined, kernel
from kleenpy.native.primitives import invoke, move
from kleenpy.scan.stage import BUFFER_LIMIT, OUT_OF_MEMORY
from kleenpy.sst.alphabet import CR, LF
from kleenpy.vm.layout import HOST_FAILED, Vm
from kleenpy.vm.records import Sink, write_owed_terminator, write_terminator, write_text
from kleenpy.vm.values import fail

# The sections of a script's table. FILES is a table: each one's role, a letter of "wrR", and its name.
OPTIONS, FILES, PROGRAM, SECTION_COUNT = range(4)
# What a script may ask of Python, with a file's number above the low bits.
WRITE_FILES, READ_FILE, RUN_CULPRIT, RUN_PATTERN = range(4)
REQUEST_BITS = 2
SPACE_COUNT = 3
OWN_OUTPUT = 0  # in place of a file's number. Those count from 1
RAW = 1 << 62  # added to the size of a queued text that keeps its own line ends


class Options(Struct):
    terminator: int
    has_crlf: int
    makes_crlf: int  # the input is one record, and the script's own line ends are CRLF
    decodes_files: int  # `r` and `R` heed a byte-order mark
    is_sed: int
    reads_on: int  # it has `n` or `N`
    runs_shell: int


class Space(Buffer):
    """`D` drops a line by moving `data` on. The space must be rewound before it grows or is freed."""

    dropped: int
    is_terminated: int


class File(Sink):
    """For `w`, what is still to be written. For `r` and `R`, what has been read, up to `position` used."""

    text: Buffer = inline()
    position: int
    is_output: int
    is_current: int  # `r` need not read it again; for `R`, it has no more


class Script(Vm):
    options: Options
    serve: int  # Python, for what takes a system call
    files: File  # one more than `file_count`, so that OWN_OUTPUT is in range
    file_count: int

    spaces: Space = inline(SPACE_COUNT)
    pattern: Space
    hold: Space
    spare: Space
    appended: Buffer = inline()  # each item is a size and its text, or -1 - a file
    has_replaced: int


@kernel
def ask_host(script: Script, request: int, number: int) -> None:
    if not script.serve or invoke(script.serve, script, number << REQUEST_BITS | request):
        fail(script, HOST_FAILED)


@inlined
def separator(script: Script) -> int:
    return script.terminator if script.terminator >= 0 else LF


@kernel
def check_size(script: Script) -> None:
    if script.pattern.size + script.hold.size + script.appended.size > script.max_buffer:
        script.status = BUFFER_LIMIT
    if script.pattern.failed | script.hold.failed | script.spare.failed | script.appended.failed:
        script.status = OUT_OF_MEMORY


@inlined
def drop_front(space: Space, size: int) -> None:
    space.data, space.size, space.capacity = space.data + size, space.size - size, space.capacity - size
    space.dropped += size


@inlined
def clear_space(space: Space) -> None:
    if space.dropped:
        drop_front(space, -space.dropped)
    space.size = 0


@kernel
def rewind_space(space: Space) -> None:
    text, size = space.data, space.size
    clear_space(space)
    move(space.data, text, size)
    space.size = size


@inlined
def copy_space(source: Space, to: Space) -> None:
    clear_space(to)
    to.is_terminated = source.is_terminated
    copy_to(to, source.data, source.size)


@kernel
def join_space(script: Script, to: Space, text: Bytes, size: int) -> None:
    if to.dropped and to.size + size + 2 + PADDING > to.capacity:
        rewind_space(to)
        reserve(to, to.size + size)  # so that as much is added again before the next move
    if script.options.makes_crlf:
        append_byte(to, CR)
    append_byte(to, separator(script))
    copy_to(to, text, size)
    check_size(script)


@kernel
def write_own(script: Script, text: Bytes, size: int, is_line: bool) -> None:
    """Write text that the script made, and if it `is_line`, a terminator."""
    was_crlf = script.is_crlf
    script.is_crlf |= script.options.makes_crlf
    write_text(script, script.sink, text, size)
    if is_line:
        write_terminator(script, script.sink)
    script.is_crlf = was_crlf


@kernel
def queue(script: Script, head: int, text: Bytes, size: int) -> None:
    append_word(script.appended, head)
    append(script.appended, text, size)
    check_size(script)


@kernel
def write_file(script: Script, number: int) -> None:
    file = script.files + number
    if not file.is_current:
        ask_host(script, READ_FILE, number)
    write_owed_terminator(script, script.sink)
    append(script.sink.buffer, file.text.data, file.text.size)


@kernel
def write_appended(script: Script) -> None:
    at = 0
    while at < script.appended.size:
        item = Words(script.appended.data + at)[0]
        at += WORD
        if item < 0:
            write_file(script, -1 - item)
        elif item & RAW:
            write_owed_terminator(script, script.sink)
            append(script.sink.buffer, script.appended.data + at, item - RAW)
        else:
            write_own(script, script.appended.data + at, item, False)
        at += max(item, 0) & ~RAW
    script.appended.size = 0
