"""The stage that runs a line script's commands.

It can stop at any command that needs input which has not come, and go on from there when it has.
"""

from __future__ import annotations

from kleenpy.match.regex import close_regex
from kleenpy.native.buffer import Buffer, append, append_string, append_word, copy_to, release, reserve
from kleenpy.native.language import Bytes, Ints, Words, entry, inlined, kernel, outlined
from kleenpy.native.search import find_byte
from kleenpy.native.table import section, section_size
from kleenpy.scan.stage import FAILED, OUT_OF_MEMORY, QUIT, RUNNING
from kleenpy.vm.records import (
    NOT_YET,
    YES,
    has_more,
    reset_loop,
    skip_records,
    take_record,
    write_owed_terminator,
)
from kleenpy.vm.sed.addresses import ACTIVE, CLOSED, LAST_LINE, RANGE_WORDS, STATE, is_selected, reset_ranges
from kleenpy.vm.sed.layout import (
    ALWAYS,
    COMMANDS,
    FOLLOWING,
    GUARDS,
    HEADER,
    LAST,
    MULTIPLE,
    NEGATED,
    TEXTS,
    VARIANTS,
    Command,
    ScriptHeader,
    is_valid_script,
)
from kleenpy.vm.sed.listing import append_listing, append_number
from kleenpy.vm.sed.spaces import (
    HOST_FAILED,
    RUN_PATTERN,
    RUN_TEXT,
    WRITE_FILES,
    Script,
    ask_host,
    check_size,
    clear_space,
    copy_space,
    drop_front,
    join_space,
    print_first_line,
    print_pattern,
    queue_line,
    queue_text,
    rewrite_pattern,
    separator,
    sink_of,
    substitute,
    transliterate,
    write_appended,
    write_file,
    write_own,
)

OUTPUT_STEP = 1 << 18
MOST_JUMPS = 1 << 16  # in one `advance`, so that a script that loops for ever can be interrupted
MOST_DESCRIBED = 1 << 16

# Beside the commands' own indices, `Script.at` may be one of these. The last is only returned.
BETWEEN_CYCLES, DELETED, WAIT = -1, -2, -3
# `Script.phase`
UNTESTED, SELECTED, PRINTED = range(3)


@inlined
def _load_record(script: Script, joins: bool) -> None:
    text, size = script.input.data + script.record_start, script.record_end - script.record_start
    if joins:
        join_space(script, script.pattern, text, size)
    else:
        clear_space(script.pattern)
        copy_to(script.pattern, text, size)
    script.pattern.is_terminated, script.is_as_read, script.has_replaced = script.is_terminated, not joins, 0


@kernel
def _read_on(script: Script, joins: bool, mode: int) -> int:
    """`n` and `N`. Returns where to go on."""
    if not joins and script.phase != PRINTED:
        if not script.header.is_quiet:
            print_pattern(script, script.sink)
        write_appended(script)
        script.phase = PRINTED
    found = take_record(script, mode)
    if found == YES:
        write_appended(script)
        _load_record(script, joins)
        return script.at + 1
    if found == NOT_YET:
        return WAIT
    return script.command_count if joins and not script.header.drops_unpaired else DELETED


@kernel
def _delete_first_line(script: Script) -> int:
    space = script.pattern
    start = find_byte(space.data, 0, space.size, separator(script)) + 1
    if start > space.size:
        return DELETED
    drop_front(space, start)
    script.is_as_read = 0
    return 0


@kernel
def _write_spare(script: Script) -> None:
    write_own(script, script.spare.data, script.spare.size, True)


@outlined
def _run_rare(script: Script, command: Command, following: int) -> int:
    name, pattern, spare, text = command.name, script.pattern, script.spare, script.texts + command.text
    clear_space(spare)
    if name == ord("a"):
        queue_text(script, text, command.text_size)
    elif name == ord("i") or name == ord("c"):
        is_due = name == ord("i") or script.ranges[script.at * RANGE_WORDS + STATE] != ACTIVE
        if is_due and command.text_size:
            write_own(script, text, command.text_size - 1, True)
        return DELETED if name == ord("c") else following
    elif name == ord("="):
        append_number(spare, script.records)
        _write_spare(script)
    elif name == ord("l"):
        append_listing(spare, pattern.data, pattern.size, command.number, separator(script))
        _write_spare(script)
    elif name == ord("F"):
        append(spare, script.name.data, script.name.size)
        _write_spare(script)
    elif name == ord("z"):
        pattern.size = script.is_as_read = 0
    elif name == ord("Y"):
        rewrite_pattern(script, script.regexes + command.number)
    elif name == ord("w"):
        print_pattern(script, sink_of(script, command))
    elif name == ord("W"):
        print_first_line(script, sink_of(script, command))
    elif name == ord("r"):
        append_word(script.appended, -1 - command.file)
    elif name == ord("0"):
        write_file(script, command.file)
    elif name == ord("R"):
        queue_line(script, command.file)
    elif name == ord("e"):
        if command.text_size:
            write_owed_terminator(script, script.sink)
        ask_host(script, RUN_TEXT if command.text_size else RUN_PATTERN, script.at)
        script.is_as_read = 0
    elif name == ord("q") or name == ord("Q"):
        if name == ord("q"):
            _end_cycle(script, True)
            write_owed_terminator(script, script.sink)
        script.exit_status, script.status = command.number, script.status if script.status else QUIT
    return following


@inlined
def _run(script: Script, command: Command, at: int, mode: int) -> int:
    """Returns where to go on."""
    name, pattern, hold = command.name, script.pattern, script.hold
    if name == ord("s"):
        substitute(script, command)
    elif name == ord("p"):
        print_pattern(script, script.sink)
    elif name == ord("d"):
        return DELETED
    elif name == ord("b"):
        return command.number
    elif name == ord("t") or name == ord("T"):
        had_replaced, script.has_replaced = script.has_replaced != 0, 0
        return command.number if had_replaced == (name == ord("t")) else at + 1
    elif name == ord("h"):
        copy_space(pattern, hold)
    elif name == ord("H"):
        join_space(script, hold, pattern.data, pattern.size)
        hold.is_terminated = pattern.is_terminated
    elif name == ord("g"):
        copy_space(hold, pattern)
        script.is_as_read = 0
    elif name == ord("G"):
        join_space(script, pattern, hold.data, hold.size)
        pattern.is_terminated, script.is_as_read = hold.is_terminated, 0
    elif name == ord("x"):
        script.pattern, script.hold, script.is_as_read = hold, pattern, 0
    elif name == ord("y"):
        transliterate(pattern, script.texts + command.text)
        script.is_as_read = 0
    elif name == ord("n") or name == ord("N"):
        script.at = at
        return _read_on(script, name == ord("N"), mode)
    elif name == ord("P"):
        print_first_line(script, script.sink)
    elif name == ord("D"):
        return _delete_first_line(script)
    elif name != ord("{"):
        script.at = at
        return _run_rare(script, command, at + 1)
    return at + 1


@inlined
def _end_cycle(script: Script, prints: bool) -> None:
    if prints and not script.header.is_quiet:
        print_pattern(script, script.sink)
    if script.appended.size:
        write_appended(script)


@kernel
def _may_skip(script: Script) -> bool:
    for index in range(script.command_count):
        if script.ranges[index * RANGE_WORDS + STATE] == ACTIVE:
            return False
    return True


@kernel
def _run_cycles(script: Script, mode: int) -> int:
    at, count, jumps, stop = script.at, script.command_count, 0, script.output.size + OUTPUT_STEP
    is_busy = 0
    while script.status == RUNNING:
        if at == BETWEEN_CYCLES:
            if script.guard_count and _may_skip(script):
                skip_records(script, not script.header.is_quiet)
            is_busy = script.output.size >= stop
            if is_busy or take_record(script, mode) != YES:
                break
            _load_record(script, False)
            at = 0
        if at == count or at == DELETED:
            _end_cycle(script, at == count)
            at = BETWEEN_CYCLES
            continue
        command = script.commands + at
        if script.phase == UNTESTED and (command.first_kind != ALWAYS or command.flags & NEGATED):
            if (command.first_kind == LAST or command.last_kind == LAST) and has_more(
                script, mode
            ) == NOT_YET:
                break
            if (command.first_kind == ALWAYS or is_selected(script, command, at)) == (
                command.flags & NEGATED != 0
            ):
                at = command.number if command.name == ord("{") else at + 1
                continue
            if script.status != RUNNING:
                break
        following = _run(script, command, at, mode)
        if following == WAIT:
            script.phase = max(script.phase, SELECTED)
            break
        is_backward, script.phase, at = following >= 0 and following <= at, UNTESTED, following
        if is_backward:
            jumps += 1
            is_busy = jumps > MOST_JUMPS or script.output.size >= stop
            if is_busy:
                break
    script.at = at
    return is_busy


@entry
def advance_script(script: Script, mode: int) -> int:
    script.sink.buffer, script.is_as_read = script.output, 0
    is_busy = _run_cycles(script, mode)
    script.keep = script.scanned
    if script.status == RUNNING:
        check_size(script)
    for index in range(script.regex_count):
        regex = script.regexes + index
        script.invalid_bytes, regex.invalid_bytes = script.invalid_bytes + regex.invalid_bytes, 0
    if script.file_count and script.fault != HOST_FAILED:
        ask_host(script, WRITE_FILES, 0)
    return is_busy


@entry
def reset_script(script: Script, unused: int) -> int:
    reset_loop(script, script.regex_count)
    reset_ranges(script)
    for index in range(script.file_count):
        if (script.files + index).is_output:
            (script.files + index).owes_terminator = 0
    script.pattern, script.hold, script.spare = script.spaces, script.spaces + 1, script.spaces + 2
    clear_space(script.pattern)
    clear_space(script.hold)
    script.appended.size = 0
    script.at, script.hold.is_terminated = BETWEEN_CYCLES, script.terminator >= 0
    script.phase = script.has_replaced = script.last_pattern = script.fault = 0
    return 0


@entry
def begin_script(script: Script, name: Bytes) -> int:
    if name:
        script.name.size = 0
        append_string(script.name, name)
    else:
        script.joint = script.base + script.input.size + 1
    return 0


@kernel
def _describe_text(description: Buffer, text: Buffer) -> None:
    append_word(description, text.size)
    append(description, text.data, text.size)


@entry
def describe_script(script: Script, description: Buffer) -> int:
    if script.pattern.size + script.hold.size + script.appended.size > MOST_DESCRIBED:
        return 0
    for index in range(script.command_count):
        state, kind = script.ranges + index * RANGE_WORDS, (script.commands + index).last_kind
        counts = state[STATE] == ACTIVE and (kind == FOLLOWING or kind == MULTIPLE)
        append_word(description, state[STATE] | (state[LAST_LINE] - script.records << 2 if counts else 0))
    _describe_text(description, script.hold)
    for index in range(script.file_count):
        append_word(description, (script.files + index).owes_terminator)
    endings = script.hold.is_terminated | script.is_crlf << 1 | script.sink.owes_terminator << 2
    append_word(description, endings | script.last_pattern << 4)
    append_word(description, script.records if script.header.numbers_records else 0)
    append_word(description, script.at)
    if script.at != BETWEEN_CYCLES:
        _describe_text(description, script.pattern)
        _describe_text(description, script.appended)
        append_word(description, script.pattern.is_terminated | script.has_replaced << 1 | script.phase << 2)
    return 1


@entry
def imitate_script(script: Script, description: Words) -> int:
    """Take the ranges that do not count lines, and the hold space."""
    count = script.command_count
    for index in range(count):
        if description[index] <= CLOSED:
            script.ranges[index * RANGE_WORDS + STATE] = description[index]
    append(script.hold, description + count + 1, description[count])
    return 0


@entry
def open_script(script: Script, table: Words, size: int) -> int:
    """Set up a stage whose limits, host, files, regexes and ranges are filled in."""
    if not is_valid_script(table, size, script.regex_count, script.file_count):
        return FAILED
    header = script.header = ScriptHeader(section(table, HEADER))
    script.terminator, script.has_crlf = header.terminator, header.has_crlf
    script.commands, script.texts = Command(section(table, COMMANDS)), section(table, TEXTS)
    script.command_count = section_size(table, COMMANDS) // Command.item_size
    script.guards, script.guard_count = Ints(section(table, GUARDS)), section_size(table, GUARDS) // 4
    script.variants = Ints(section(table, VARIANTS))
    for index in range(script.guard_count):
        if not (script.regexes + script.guards[index]).prefilter or script.terminator < 0:
            script.guard_count = 0
            break
    for index in range(script.file_count):
        (script.files + index).buffer = (script.files + index).text
    if not (reserve(script.spaces, 0) and reserve(script.spaces + 1, 0) and reserve(script.spaces + 2, 0)):
        return OUT_OF_MEMORY
    reset_script(script, 0)
    return RUNNING


@entry
def dispose_script(script: Script, unused: int) -> int:
    for index in range(3):
        clear_space(script.spaces + index)
        release(script.spaces + index)
    for index in range(script.file_count):
        release((script.files + index).text)
    for index in range(script.regex_count):
        close_regex(script.regexes + index)
    release(script.appended)
    release(script.name)
    return 0
