"""A running script's state, and what its commands do to the pattern space and to files."""

from __future__ import annotations

from kleenpy.match.regex import Regex, matches, rewrite
from kleenpy.native.buffer import PADDING, Buffer, append, append_byte, append_word, copy_to, reserve
from kleenpy.native.language import WORD, Bytes, Ints, Words, inline, inlined, kernel
from kleenpy.native.primitives import VECTOR, invoke, load, lookup_ascii, move, store
from kleenpy.native.search import find_byte
from kleenpy.scan.stage import BUFFER_LIMIT, FAILED, OUT_OF_MEMORY
from kleenpy.sst.alphabet import CR, LF
from kleenpy.vm.records import (
    Loop,
    Sink,
    cannot_match,
    checked,
    write_owed_terminator,
    write_record,
    write_terminator,
    write_text,
)
from kleenpy.vm.sed.layout import EVALUATES, NO_FILE, PRINTS, PRINTS_FIRST, Command, ScriptHeader

# What a script may ask of Python, with a file's or a command's number above the low bits.
WRITE_FILES, READ_FILE, RUN_TEXT, RUN_PATTERN = range(4)
REQUEST_BITS = 2
LONG_SPACE = 1 << 10
# Why a script has FAILED, if not because a regex ran out of steps.
NO_PREVIOUS_REGEX, HOST_FAILED = 1, 2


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


class Script(Loop):
    host: int  # Python, for what takes a system call
    files: File
    file_count: int
    regex_count: int
    ranges: Words  # two words for each command

    header: ScriptHeader
    commands: Command
    command_count: int
    texts: Bytes
    variants: Ints
    spaces: Space = inline(3)
    pattern: Space
    hold: Space
    spare: Space
    appended: Buffer = inline()  # each item is a size and its text, or -1 - a file
    is_as_read: int  # the pattern space is the record at `record_start`
    at: int  # the command to run next
    phase: int  # how far into it the script was when it had to wait
    has_replaced: int
    last_pattern: int
    fault: int


@kernel
def ask_host(script: Script, request: int, number: int) -> None:
    if request == RUN_PATTERN:
        rewind_space(script.pattern)
    if not script.host or invoke(script.host, script, number << REQUEST_BITS | request):
        script.status, script.fault = FAILED, HOST_FAILED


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
    if script.header.makes_crlf:
        append_byte(to, CR)
    append_byte(to, separator(script))
    copy_to(to, text, size)
    check_size(script)


@inlined
def print_pattern(script: Script, sink: Sink) -> None:
    write_record(script, sink, script.pattern.data, script.pattern.size, script.pattern.is_terminated)


@kernel
def write_own(script: Script, text: Bytes, size: int, is_line: bool) -> None:
    """Write text that the script made, and if it `is_line`, a terminator."""
    was_crlf = script.is_crlf
    script.is_crlf |= script.header.makes_crlf
    write_text(script, script.sink, text, size)
    if is_line:
        write_terminator(script, script.sink)
    script.is_crlf = was_crlf


@kernel
def print_first_line(script: Script, sink: Sink) -> None:
    space = script.pattern
    end = find_byte(space.data, 0, space.size, separator(script))
    write_record(script, sink, space.data, end, 1 if end < space.size else space.is_terminated)


@inlined
def sink_of(script: Script, command: Command) -> Sink:
    file = script.files + command.file
    if file.is_output:
        # GNU sed keeps apart what each of the two owes, so it may run their last lines together.
        if not script.header.is_sed:
            return script.sink
        file.buffer = script.output
    return Sink(file)


@inlined
def _regex(script: Script, number: int, pattern: int) -> Regex:
    """Null, with the stage stopped, for an empty regex that has none before it."""
    if number >= 0:
        script.last_pattern = pattern
    else:
        number = script.variants[-1 - number + script.last_pattern]
        if number < 0:
            script.status, script.fault = FAILED, NO_PREVIOUS_REGEX
            return Regex(0)
    return script.regexes + number


@inlined
def selects_pattern(script: Script, number: int, pattern: int) -> bool:
    regex = _regex(script, number, pattern)
    if not regex or (script.is_as_read and cannot_match(script, regex)):
        return False
    return checked(script, matches(regex, script.pattern.data, script.pattern.size)) != 0


@kernel
def rewrite_pattern(script: Script, regex: Regex) -> int:
    """Run the regex's command on the pattern space. Returns the substitutions made."""
    old, new = script.pattern, script.spare
    clear_space(new)
    count = checked(script, rewrite(regex, old.data, old.size, new))
    if count:
        copied = regex.copied
        # A long tail stays where it is, so a loop that eats the space from the front takes linear time.
        if old.size - copied > LONG_SPACE + new.size and new.size <= copied + old.dropped:
            drop_front(old, copied - new.size)
            move(old.data, new.data, new.size)
        else:
            copy_to(new, old.data + copied, old.size - copied)
            script.pattern, script.spare, new.is_terminated = new, old, old.is_terminated
        script.is_as_read = 0
        check_size(script)
    return count


@inlined
def substitute(script: Script, command: Command) -> None:
    regex = _regex(script, command.number, command.pattern)
    if not regex or (script.is_as_read and cannot_match(script, regex)):
        return
    count = rewrite_pattern(script, regex)
    if count:
        script.substitutions += count
        script.has_replaced = 1
        if command.flags & PRINTS_FIRST:
            print_pattern(script, script.sink)
        if command.flags & EVALUATES:
            ask_host(script, RUN_PATTERN, 0)
        if command.flags & PRINTS:
            print_pattern(script, script.sink)
        if command.file != NO_FILE:
            print_pattern(script, sink_of(script, command))


@kernel
def transliterate(space: Space, table: Bytes) -> None:
    """The table has what to XOR each ASCII byte with."""
    text = space.data
    for at in range(0, space.size, VECTOR):
        store(text + at, load(text + at) ^ lookup_ascii(table, load(text + at)))


@kernel
def queue_text(script: Script, text: Bytes, size: int) -> None:
    append_word(script.appended, size)
    append(script.appended, text, size)
    check_size(script)


@kernel
def queue_line(script: Script, number: int) -> None:
    """`R`"""
    file, delimiter = script.files + number, separator(script)
    end = find_byte(file.text.data, file.position, file.text.size, delimiter)
    while end == file.text.size and not file.is_current and not script.status:
        searched = end - file.position
        ask_host(script, READ_FILE, number)
        end = find_byte(file.text.data, file.position + searched, file.text.size, delimiter)
    end = min(end + 1, file.text.size)
    if end > file.position:
        _queue_raw(script, file.text.data + file.position, end - file.position)
    file.position = end


RAW = 1 << 62  # added to the size of a queued text that keeps its own line ends


@inlined
def _queue_raw(script: Script, text: Bytes, size: int) -> None:
    append_word(script.appended, RAW | size)
    append(script.appended, text, size)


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
