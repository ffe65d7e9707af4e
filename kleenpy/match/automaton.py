"""A machine as a `Regex`: run on one short text at a time, in the caller's memory."""

from __future__ import annotations

from kleenpy.match.regex import Regex
from kleenpy.native.buffer import Buffer
from kleenpy.native.language import Bytes, entry
from kleenpy.native.primitives import invoke
from kleenpy.scan.stage import BUFFER_LIMIT, FINISH, REJECTED, RUNNING
from kleenpy.sst.alphabet import CR, LF, classify_wide
from kleenpy.sst.layout import CRLF, END
from kleenpy.sst.machine import Machine, read_records
from kleenpy.sst.prefilter import back_up, next_passing
from kleenpy.sst.states import ACCELERATION, IDLES, build_transition


@entry
def prepare_for_texts(machine: Machine, is_search: int) -> int:
    """Returns whether it can look ahead."""
    read_records(machine, False)
    if is_search:
        # A search's only mark is its match. This puts it in a record at once, where `test_text` sees it.
        machine.states.work.age_limit = -1
    return 1 if machine.prefilter.reach else 0


@entry
def rewrite_text(regex: Regex, output: Buffer) -> int:
    machine, start = Machine(regex.matcher), output.size
    machine.input.data, machine.input.size, machine.output = regex.text, regex.size, output
    machine.scanned = machine.substitutions = machine.status = 0
    invoke(machine.reset, machine, 0)
    machine.must_close = 1
    while invoke(machine.advance, machine, FINISH):
        if output.size - start > machine.max_buffer:
            machine.status = BUFFER_LIMIT
    machine.input.data = Bytes(0)
    return machine.substitutions if machine.status == RUNNING else -machine.status


@entry
def test_text(regex: Regex, unused: int) -> int:
    machine, text, size = Machine(regex.matcher), regex.text, regex.size
    states, alphabet, prefilter = machine.states, machine.alphabet, machine.prefilter
    table, ascii, row = states.rows, alphabet.ascii, machine.start_row
    at, found, stop = 0, -1, size - prefilter.reach
    while row > 0 and at <= size:
        if at > found and at < stop and table[row + ACCELERATION] == IDLES:
            found = next_passing(prefilter, text, at, stop)
            at = back_up(prefilter, text, at, found)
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
    prefilter = Machine(regex.matcher).prefilter
    return max(next_passing(prefilter, regex.text, at, regex.size - prefilter.reach), at)
