"""The instructions of line scripts. One that returns a truth value jumps if it is true."""

from __future__ import annotations

from kleenpy.match.regex import matches, rewrite
from kleenpy.native.buffer import Buffer, append_byte, copy_to
from kleenpy.native.language import Bytes, inlined, kernel, outlined
from kleenpy.native.primitives import VECTOR, load, lookup_ascii, move, store
from kleenpy.native.search import find_byte
from kleenpy.scan.stage import FINISH, MORE, QUIT, RUNNING
from kleenpy.vm.formats import text_of
from kleenpy.vm.layout import FLUSHING, PAUSED, WAITING, Matcher, Value
from kleenpy.vm.records import (
    NO,
    NOT_YET,
    YES,
    Sink,
    cannot_match,
    checked,
    has_more,
    skip_records,
    take_record,
    write_owed_terminator,
    write_record,
)
from kleenpy.vm.sed.spaces import (
    OWN_OUTPUT,
    RAW,
    READ_FILE,
    RUN_CULPRIT,
    RUN_PATTERN,
    Script,
    ask_host,
    check_size,
    clear_space,
    copy_space,
    drop_front,
    join_space,
    queue,
    rewind_space,
    separator,
    write_appended,
    write_file,
    write_own,
)
from kleenpy.vm.values import blame

ASCII = 128
LONG_SPACE = 1 << 10
# The letters of the escapes for bytes 7 to 13, the first lowest.
LETTERS = int.from_bytes(b"abtnvfr", "little")


@inlined
def _mode(script: Script) -> int:
    return FINISH if script.is_last else MORE


@inlined
def _suspend(script: Script, status: int) -> None:
    if script.status == RUNNING:
        script.status = status


@inlined
def _heed_output(script: Script) -> None:
    """So that a loop which writes for ever does not fill the memory."""
    if script.output.size >= script.output_stop:
        _suspend(script, PAUSED)


@inlined
def _load_record(script: Script, joins: int) -> None:
    text, size = script.input.data + script.record_start, script.record_end - script.record_start
    if joins:
        join_space(script, script.pattern, text, size)
    else:
        clear_space(script.pattern)
        copy_to(script.pattern, text, size)
    script.pattern.is_terminated, script.is_as_read, script.has_replaced = script.is_terminated, not joins, 0


@inlined
def skip_lines(script: Script, copies: int) -> None:
    if script.guard_count:
        skip_records(script, copies != 0)


@inlined
def start_cycle(script: Script) -> bool:
    """The input's end is one more wait here, since a script that has read it all has not quit."""
    if script.output.size >= script.output_stop:
        script.status = FLUSHING
    elif take_record(script, _mode(script)) == YES:
        _load_record(script, 0)
    else:
        _suspend(script, WAITING)
    return True


@outlined
def read_on(script: Script, joins: int) -> bool:
    """`n` and `N`. They jump if the input has ended."""
    found = take_record(script, _mode(script))
    if found == YES:
        if script.appended.size:
            write_appended(script)
        _load_record(script, joins)
    elif found == NOT_YET:
        _suspend(script, WAITING)
    return found == NO


@inlined
def if_last(script: Script, wanted: int) -> bool:
    more = has_more(script, _mode(script))
    if more == NOT_YET:
        script.status = WAITING
    return (more == NO) == wanted


@inlined
def _may_match(script: Script, matcher: Matcher) -> bool:
    return matcher.is_constant != 0 and not (script.is_as_read and cannot_match(script, matcher.regex))


@inlined
def if_space_matches(script: Script, matcher: Matcher, wanted: int) -> bool:
    space = script.pattern
    found = (
        _may_match(script, matcher) and checked(script, matches(matcher.regex, space.data, space.size)) != 0
    )
    return found == wanted


@outlined
def rewrite_space(script: Script, matcher: Matcher) -> int:
    """Run the regex's command on the pattern space. Returns the substitutions made."""
    old, new, regex = script.pattern, script.spare, matcher.regex
    clear_space(new)
    count = checked(script, rewrite(regex, old.data, old.size, new)) if matcher.is_constant else 0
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
def substitute(script: Script, matcher: Matcher) -> bool:
    """It jumps if nothing matched."""
    count = rewrite_space(script, matcher) if _may_match(script, matcher) else 0
    script.substitutions += count
    script.has_replaced |= count != 0
    return count == 0


@inlined
def if_replaced(script: Script, wanted: int) -> bool:
    had_replaced, script.has_replaced = script.has_replaced, 0
    return had_replaced == wanted


@outlined
def map_space(script: Script, table: Value) -> None:
    """The table has what to XOR each ASCII byte with."""
    text = script.pattern.data
    for at in range(0, script.pattern.size if table.size == ASCII else 0, VECTOR):
        store(text + at, load(text + at) ^ lookup_ascii(table.text, load(text + at)))
    script.is_as_read = 0


@outlined
def hold_space(script: Script, joins: int) -> None:
    """`h` and `H`"""
    pattern, hold = script.pattern, script.hold
    if joins:
        join_space(script, hold, pattern.data, pattern.size)
        hold.is_terminated = pattern.is_terminated
    else:
        copy_space(pattern, hold)


@outlined
def get_space(script: Script, joins: int) -> None:
    """`g` and `G`"""
    pattern, hold, script.is_as_read = script.pattern, script.hold, 0
    if joins:
        join_space(script, pattern, hold.data, hold.size)
        pattern.is_terminated = hold.is_terminated
    else:
        copy_space(hold, pattern)


@inlined
def exchange_spaces(script: Script) -> None:
    script.pattern, script.hold, script.is_as_read = script.hold, script.pattern, 0


@inlined
def empty_space(script: Script) -> None:
    script.pattern.size = script.is_as_read = 0


@outlined
def delete_first_line(script: Script) -> bool:
    """It jumps if there was more than one."""
    space = script.pattern
    start = find_byte(space.data, 0, space.size, separator(script)) + 1
    if start > space.size:
        return False
    drop_front(space, start)
    script.is_as_read = 0
    return True


@inlined
def _sink(script: Script, number: int) -> Sink:
    if number == OWN_OUTPUT:
        return script.sink
    file = script.files + min(number, script.file_count)
    if file.is_output:
        # GNU sed keeps apart what each of the two owes, so it may run their last lines together.
        if not script.options.is_sed:
            return script.sink
        file.buffer = script.output
    return Sink(file)


@inlined
def print_space(script: Script, file: int) -> None:
    space = script.pattern
    write_record(script, _sink(script, file), space.data, space.size, space.is_terminated)
    _heed_output(script)


@outlined
def print_first_line(script: Script, file: int) -> None:
    space = script.pattern
    end = find_byte(space.data, 0, space.size, separator(script))
    write_record(script, _sink(script, file), space.data, end, 1 if end < space.size else space.is_terminated)
    _heed_output(script)


@outlined
def print_line(script: Script, value: Value) -> None:
    text, size = text_of(script, value)
    write_own(script, text, size, True)
    _heed_output(script)


@outlined
def print_name(script: Script) -> None:
    write_own(script, script.name.data, script.name.size, True)
    _heed_output(script)


@kernel
def _append_listing(buffer: Buffer, text: Bytes, size: int, width: int, line_end: int) -> None:
    """Every byte made visible, in lines of at most `width` (if that is not 0), and a `$`."""
    column = 0
    for at in range(size):
        byte = text[at]
        letter = (
            LETTERS >> 8 * (byte - 7) & 0xFF if byte >= 7 and byte <= 13 else byte if byte == ord("\\") else 0
        )
        length = 2 if letter else 1 if byte >= 0x20 and byte < 0x7F else 4
        if width and column + length >= width:
            append_byte(buffer, ord("\\"))
            append_byte(buffer, line_end)
            column = 0
        column += length
        append_byte(buffer, byte if length == 1 else ord("\\"))
        if letter:
            append_byte(buffer, letter)
        elif length > 1:
            for shift in range(6, -1, -3):
                append_byte(buffer, ord("0") + (byte >> shift & 7))
    append_byte(buffer, ord("$"))


@outlined
def list_space(script: Script, width: int) -> None:
    spare = script.spare
    clear_space(spare)
    _append_listing(spare, script.pattern.data, script.pattern.size, width, separator(script))
    write_own(script, spare.data, spare.size, True)
    _heed_output(script)


@outlined
def end_line(script: Script) -> None:
    write_owed_terminator(script, script.sink)


@outlined
def print_file(script: Script, file: int) -> None:
    write_file(script, min(file, script.file_count))
    _heed_output(script)


@outlined
def queue_text(script: Script, text: Value) -> None:
    queue(script, text.size, text.text, text.size)


@outlined
def queue_file(script: Script, file: int) -> None:
    queue(script, -1 - min(file, script.file_count), script.pattern.data, 0)


@outlined
def queue_line(script: Script, file_number: int) -> None:
    """`R`"""
    number = min(file_number, script.file_count)
    file, delimiter = script.files + number, separator(script)
    end = find_byte(file.text.data, file.position, file.text.size, delimiter)
    while end == file.text.size and not file.is_current and not script.status:
        searched = end - file.position
        ask_host(script, READ_FILE, number)
        end = find_byte(file.text.data, file.position + searched, file.text.size, delimiter)
    size = min(end + 1, file.text.size) - file.position
    if size > 0:
        queue(script, RAW | size, file.text.data + file.position, size)
    file.position += size


@inlined
def print_queue(script: Script) -> None:
    if script.appended.size:
        write_appended(script)


@outlined
def run_text(script: Script, command: Value) -> None:
    blame(script, command.text, command.size)
    ask_host(script, RUN_CULPRIT, 0)
    _heed_output(script)


@outlined
def run_space(script: Script) -> None:
    rewind_space(script.pattern)
    ask_host(script, RUN_PATTERN, 0)
    script.is_as_read = 0


@inlined
def quit_with(script: Script, status: int) -> None:
    script.exit_status, script.status = status, QUIT
