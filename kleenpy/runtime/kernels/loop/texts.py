"""A machine as a `Regex`: run on one short text at a time, in the caller's memory."""

from __future__ import annotations

from kleenpy.runtime.kernels.buffer import Buffer
from kleenpy.runtime.kernels.loop.regex import Regex
from kleenpy.runtime.kernels.native import Bytes, entry
from kleenpy.runtime.kernels.sst.alphabet import CR, LF, classify_wide
from kleenpy.runtime.kernels.sst.layout import CRLF, END
from kleenpy.runtime.kernels.sst.machine import Machine, read_records, reset_machine
from kleenpy.runtime.kernels.sst.running import advance_machine
from kleenpy.runtime.kernels.sst.skip import back_up, next_passing
from kleenpy.runtime.kernels.sst.states import HABIT, IDLES, build_transition
from kleenpy.runtime.kernels.stage import BUFFER_LIMIT, FINISH, REJECTED, RUNNING


@entry
def prepare_for_texts(machine: Machine, is_search: int) -> int:
    """Returns whether it can look ahead."""
    read_records(machine, False)
    if is_search:
        # A search's only mark is its match. This puts it in a record at once, where `test_text` sees it.
        machine.states.work.age_limit = -1
    return 1 if machine.skipper.reach else 0


@entry
def rewrite_text(regex: Regex, output: Buffer) -> int:
    machine, start = Machine(regex.matcher), output.size
    machine.input.data, machine.input.size, machine.output = regex.text, regex.size, output
    machine.scanned = machine.substitutions = machine.status = 0
    reset_machine(machine, 0)
    machine.must_close = 1
    while advance_machine(machine, FINISH):
        if output.size - start > machine.max_buffer:
            machine.status = BUFFER_LIMIT
    machine.input.data = Bytes(0)
    return machine.substitutions if machine.status == RUNNING else -machine.status


@entry
def test_text(regex: Regex, unused: int) -> int:
    machine, text, size = Machine(regex.matcher), regex.text, regex.size
    states, alphabet, skipper = machine.states, machine.alphabet, machine.skipper
    table, ascii, row = states.rows, alphabet.ascii, machine.start_row
    at, found, stop = 0, -1, size - skipper.reach
    while row > 0 and at <= size:
        if at > found and at < stop and table[row + HABIT] == IDLES:
            found = next_passing(skipper, text, at, stop)
            at = back_up(skipper, text, at, found)
        symbol, width = END, 1
        if at < size:
            if alphabet.has_crlf and text[at] == CR and at + 1 < size and text[at + 1] == LF:
                symbol, width = CRLF, 2
            elif text[at] < 0x80:
                symbol = ascii[text[at]]
            else:
                symbol, width = classify_wide(alphabet, text + at, size - at)
        following = table[row + symbol]
        row, at = following if following else build_transition(states, row, symbol), at + width
    machine.walked += at
    regex.stopped_at = at
    if row or (machine.start_row and not states.is_full):
        return 1 if row < 0 else 0
    # The table is full: the whole machine knows what to do about that.
    regex.scratch.size, regex.stopped_at = 0, size
    count = rewrite_text(regex, regex.scratch)
    return 0 if count == -REJECTED else min(count, 1)


@entry
def look_ahead_in_text(regex: Regex, at: int) -> int:
    skipper = Machine(regex.matcher).skipper
    return max(next_passing(skipper, regex.text, at, regex.size - skipper.reach), at)
