r"""A script of several `s` commands, as a row of machines that stream into each other.

That equals running them line by line but in two cases, which this stage sees to. A last line with no
terminator is still a line after one command has emptied it. And a CR inside a line must stay text if
one command leaves it last, so such a line is ended by END, and its terminator goes round the machines.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append, append_word
from kleenpy.native.language import Bytes, Words, entry, inline, kernel
from kleenpy.native.primitives import VECTOR, equal, load, lowest_bit, splat
from kleenpy.native.search import find_byte
from kleenpy.scan.chain import OUTPUT_FULL, STOPPED, Chain, describe_chain, pump, reset_chain
from kleenpy.scan.stage import FINISH, MORE, Stage
from kleenpy.sst.alphabet import CR, LF
from kleenpy.sst.machine import Machine
from kleenpy.sst.run import OUTPUT_STEP


class Row(Stage):
    chain: Chain = inline()
    is_open: int
    has_inner_cr: int  # in the line that is open
    mode: int  # of the pump under way
    ending: int  # the size of the terminator to copy once that is done


@kernel
def _find_lone_cr(text: Bytes, size: int) -> int:
    for at in range(0, size, VECTOR):
        lone = equal(load(text + at), splat(CR)) & ~equal(load(text + at + 1), splat(LF))
        if lone:
            return min(at + lowest_bit(lone), size)
    return size


@kernel
def _offer(row: Row, mode: int) -> None:
    """Choose the next piece of the input, and how its pump is to end."""
    header, chain = Machine(row.chain.stages[0]).header, row.chain
    text, size = row.input.data + row.scanned, row.input.size - row.scanned
    row.mode, row.ending = mode, 0
    if header.has_crlf and header.terminator >= 0:
        if mode != FINISH and size and text[size - 1] == CR:
            size -= 1
        lone = 0 if row.has_inner_cr else _find_lone_cr(text, size)
        if lone < size:
            row.has_inner_cr, end = 1, find_byte(text, lone, size, LF)
            if end < size:
                size = end - 1 if end and text[end - 1] == CR else end
                row.mode, row.ending, row.is_open = FINISH, end + 1 - size, 1
    if size and not row.ending:
        row.is_open = text[size - 1] != header.terminator
    if row.mode == FINISH and row.is_open:
        for index in range(chain.count):
            Machine(chain.stages[index]).must_close = 1
    chain.descriptor, chain.position, chain.remaining = -1, text.address, size


@entry
def advance_row(row: Row, mode: int) -> int:
    chain = row.chain
    chain.output = Stage(chain.stages[chain.count - 1]).output = row.output
    chain.output_limit = row.output.size + OUTPUT_STEP
    # What is under way may have been begun in another mode, so the pump after it is always due.
    is_resumed = row.mode >= 0
    if not is_resumed:
        _offer(row, mode)
    chain.position, offered = row.input.data.address + row.scanned, chain.remaining
    result = pump(chain, row.mode)
    row.keep = row.scanned = row.scanned + offered - chain.remaining
    for index in range(chain.count):
        stage = Stage(chain.stages[index])
        row.substitutions += stage.substitutions
        row.invalid_bytes += stage.invalid_bytes
        stage.substitutions = stage.invalid_bytes = 0
    if result == STOPPED:
        row.status = Stage(chain.stages[chain.stopped - 1]).status
        return 0
    if result == OUTPUT_FULL:
        return 1
    was_last, row.mode = row.mode == FINISH and not row.ending, -1
    if row.ending:
        append(row.output, row.input.data + row.scanned, row.ending)
        row.keep = row.scanned = row.scanned + row.ending
        reset_row(row, 0)
        return 1
    return 1 if is_resumed and not was_last and mode != MORE else 0


@entry
def reset_row(row: Row, unused: int) -> int:
    row.is_open, row.has_inner_cr, row.mode, row.ending = 0, 0, -1, 0
    reset_chain(row.chain, Words(0))
    return 0


@entry
def describe_row(row: Row, description: Buffer) -> int:
    if not describe_chain(row.chain):
        return 0
    append(description, row.chain.description.data, row.chain.description.size)
    append_word(description, row.is_open | row.has_inner_cr << 1)
    return 1


@entry
def imitate_row(row: Row, description: Words) -> int:
    reset_chain(row.chain, description)
    return 0


@entry
def dispose_row(row: Row, unused: int) -> int:
    """Its machines are the runner's to free."""
    return 0
