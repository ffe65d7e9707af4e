"""Whether a command's addresses select the current record, with GNU sed's rules for ranges."""

from __future__ import annotations

from kleenpy.native.language import Words, inlined, kernel
from kleenpy.vm.sed.layout import ALWAYS, FOLLOWING, LAST, LINE, MATCHING, MULTIPLE, STEP, Address, Command
from kleenpy.vm.sed.spaces import Script, selects_pattern

# A range is its state, and the number of the line that ends it if it knows that.
STATE, LAST_LINE, RANGE_WORDS = range(3)
WAITING, ACTIVE, CLOSED = range(3)


@inlined
def _selects(script: Script, address: Address) -> bool:
    kind, line = address.kind, script.records
    if kind == MATCHING:
        return selects_pattern(script, address.number, address.step)
    if kind == LINE:
        return line == address.number
    if kind == STEP:
        return line >= address.number and (line - address.number) % address.step == 0
    return kind == LAST and script.scanned == script.input.size


@kernel
def _in_range(script: Script, first: Address, last: Address, state: Words) -> bool:
    line = script.records
    ended = CLOSED if first.kind == LINE else WAITING
    if state[STATE] != ACTIVE:
        # A line that `n` or `d` hid from this command still starts its range, late.
        if first.kind == LINE:
            if state[STATE] == CLOSED or line < first.number:
                return False
        elif not _selects(script, first):
            return False
        state[STATE] = ACTIVE
        if last.kind == MATCHING:
            return True
        if last.kind == LINE and line > last.number:
            state[STATE] = ended
            return first.kind != LINE or line == first.number
        if last.kind == FOLLOWING:
            state[LAST_LINE] = line + last.number
        elif last.kind == MULTIPLE:
            state[LAST_LINE] = line + last.number - line % last.number if last.number > 0 else line
    if last.kind == LINE:
        state[STATE] = ended if line >= last.number else ACTIVE
        return line <= last.number
    if (
        line >= state[LAST_LINE]
        if last.kind == FOLLOWING or last.kind == MULTIPLE
        else _selects(script, last)
    ):
        state[STATE] = ended
    return True


@inlined
def is_selected(script: Script, command: Command, index: int) -> bool:
    """For `$`, it must be known whether more input follows."""
    first = Address(command)
    if command.last_kind == ALWAYS:
        return _selects(script, first)
    return _in_range(script, first, first + 1, script.ranges + index * RANGE_WORDS)


@kernel
def reset_ranges(script: Script) -> None:
    for index in range(script.command_count):
        command = script.commands + index
        is_open = command.first_kind == LINE and command.first_number == 0 and command.last_kind == MATCHING
        script.ranges[index * RANGE_WORDS + STATE] = ACTIVE if is_open else WAITING
