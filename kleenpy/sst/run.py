"""Runs a machine on its input. This is the one place that chooses how.

A block is walked by skipping while that pays, and in interleaved streams otherwise. The table starts
small, is built whole if it can be, and grows to a budget. Past that it is emptied; if that keeps
happening, the NFST is simulated for a while with no table at all.

Measures the input that is held, after every character of a block's beginning.

The walk itself knows that only at a block's end. So the first few thousand bytes that a machine meets
are walked once more, slowly, with the path tree while it is empty. That takes some microseconds.
"""

from __future__ import annotations

from kleenpy.native.language import Bytes, Words, entry, kernel, outlined
from kleenpy.native.utf8 import whole_characters
from kleenpy.scan.stage import BUFFER_LIMIT, FINISH, MORE, OUT_OF_MEMORY, REJECTED, RUNNING
from kleenpy.sst.alphabet import CR, classify
from kleenpy.sst.determinize import AGE, KEY, RECORD, copy_without_record, step
from kleenpy.sst.layout import END, SKIP
from kleenpy.sst.machine import Machine, current_state
from kleenpy.sst.paths import NODE_BYTES, Paths, apply_record, clear_paths, first_undecided, take_stem
from kleenpy.sst.prefilter import walk_prefiltered
from kleenpy.sst.replay import write_up_to
from kleenpy.sst.settle import settle, write_stem
from kleenpy.sst.states import States, build_transition, clear_states, intern, state_of
from kleenpy.sst.walk import BLOCK, SHORT_BLOCK, Block, walk

OUTPUT_STEP = 1 << 18  # an `advance` returns once it has written this much
BYTES_PER_STEP = 5  # skipping pays while it covers this many bytes for each step that it takes
MOST_BACKOFF = 256
BYTES_PER_TRANSITION = 8  # a table that is used less than this is not worth building
SIMULATED_BYTES = 1 << 22
FREE_NODES = 1 << 16  # of the path tree, before they count against --max-buffer


@kernel
def _free_capacity(machine: Machine) -> None:
    states = machine.states
    if machine.row and not copy_without_record(current_state(machine), machine.parked):
        machine.status = OUT_OF_MEMORY
        return
    capacity = states.capacity
    if capacity < machine.table_budget:
        capacity *= 4
    else:
        machine.flushes += 1
        if states.work.age_limit < 0 and machine.walked <= BYTES_PER_TRANSITION * states.transition_count:
            machine.to_simulate = SIMULATED_BYTES
        # Ages can multiply states, so from now on marks go straight to the lanes.
        states.work.age_limit = -1
    machine.row = machine.start_row = machine.walked = machine.is_complete = 0
    if not clear_states(states, capacity):
        machine.status = OUT_OF_MEMORY


@kernel
def _simulate(machine: Machine, size: int, origin: int) -> int:
    work, at = machine.states.work, 0
    while at < size and step(work, Words(machine.parked.data), machine.block.classes[at]):
        state = Words(work.result.data)
        if state[KEY] > RECORD:
            apply_record(machine.paths, state, machine.base + origin + at)
        if not copy_without_record(state, machine.parked):
            break
        at += 1
    write_stem(machine.paths, machine.writer, machine, machine.block)
    machine.simulated_bytes += at
    machine.to_simulate = max(machine.to_simulate - size, 0)
    return at


@kernel
def _prefilters(machine: Machine, size: int) -> bool:
    """Too little text for streams is walked a byte at a time anyway."""
    pays = machine.prefilter.reach > 0 and machine.dense_blocks == 0
    return (pays or size < SHORT_BLOCK - 3) and machine.to_simulate == 0


@kernel
def _measure_held(machine: Machine, text: Bytes, size: int) -> None:
    invalid_bytes, measured = machine.alphabet.invalid_bytes, min(size, MEASURED_BYTES - machine.measured)
    classify(machine.alphabet, text, size, machine.block.classes)
    held = most_held_in(machine.states, machine.paths, machine.block, measured)
    machine.most_held, machine.alphabet.invalid_bytes = max(machine.most_held, held), invalid_bytes
    machine.measured += measured


@kernel
def _walk_block(machine: Machine, text: Bytes, size: int, origin: int) -> int:
    """Run whole characters, or END if `text` is null. Returns how much was read."""
    states, block = machine.states, machine.block
    block.row = machine.row
    if machine.measured < MEASURED_BYTES and text and machine.row and not machine.paths.alive:
        _measure_held(machine, text, size)
    if text and _prefilters(machine, size):
        done = walk_prefiltered(machine.prefilter, states, machine.alphabet, block, text, size)
        machine.prefiltered_bytes += done
        if done >= SHORT_BLOCK:
            machine.dense_blocks = 0 if machine.prefilter.cost * BYTES_PER_STEP <= done else machine.backoff
            machine.backoff = min(max(4 * machine.dense_blocks, 1), MOST_BACKOFF)
    else:
        if text:
            classify(machine.alphabet, text, size, block.classes)
            machine.dense_blocks = max(machine.dense_blocks - 1, 0)
        else:
            block.classes[0] = END
        if machine.row:
            done = walk(states, block, size)
            machine.walked_bytes += done
        else:
            done = _simulate(machine, size, origin)
        while done and block.classes[done - 1] == SKIP:
            done -= 1
    if machine.row:
        if block.event_count:
            settle(states, machine.paths, machine.writer, machine, block, origin)
        machine.row = block.row
    machine.walked += done
    return done


@kernel
def _run_block(machine: Machine, size: int) -> None:
    """Run that many bytes, or END if there are none."""
    states, work, text = machine.states, machine.states.work, machine.input.data + machine.scanned
    if machine.to_simulate and machine.row:
        copy_without_record(current_state(machine), machine.parked)
        machine.row = 0
    if not machine.row and not machine.to_simulate:
        machine.row = intern(states, Words(machine.parked.data))
    if states.is_full:
        _free_capacity(machine)
        return
    if size:
        done = _walk_block(machine, text, size, machine.scanned + 1)
        machine.scanned += done
        machine.is_open = text[done - 1] != machine.terminator if done else machine.is_open
    else:
        done = machine.is_closed = _walk_block(machine, Bytes(0), 1, machine.scanned)
    decided = first_undecided(machine.paths, machine.base, machine.scanned - current_state(machine)[AGE])
    write_up_to(machine.writer, machine, decided)
    machine.invalid_bytes += machine.alphabet.invalid_bytes
    machine.alphabet.invalid_bytes = 0

    held = machine.scanned - machine.keep
    machine.most_held = max(machine.most_held, held)
    held += machine.writer.registers.held + NODE_BYTES * max(machine.paths.alive - FREE_NODES, 0)
    failed = work.result.failed | work.pool.failed | work.path.failed | machine.parked.failed
    if failed | machine.paths.nodes.failed | machine.writer.registers.cells.failed:
        machine.status = OUT_OF_MEMORY
    elif held > machine.max_buffer:
        machine.status = BUFFER_LIMIT
    elif done < max(size, 1) and not states.is_full:
        machine.status = REJECTED


@entry
def advance_machine(machine: Machine, mode: int) -> int:
    header, stop = machine.header, machine.output.size + OUTPUT_STEP
    while machine.status == RUNNING and not machine.is_closed:
        if machine.output.size >= stop:
            return 1
        text, left = machine.input.data + machine.scanned, machine.input.size - machine.scanned
        size = min(left, machine.block_limit)
        if mode == MORE and left < machine.block_limit:
            break
        if size < BLOCK and not _prefilters(machine, size):
            size = min(size, SHORT_BLOCK)
        if size < left or mode != FINISH:
            size = size if header.is_bytes else whole_characters(text, size)
            if (
                machine.alphabet.has_crlf
                and size
                and text[size - 1] == CR
                and (size == left or text[size] == 0x0A)
            ):
                size -= 1
        if size == 0 and (mode != FINISH or not (machine.is_open or machine.must_close)):
            break
        _run_block(machine, size)
    return 0


MEASURED_BYTES = 4096


@outlined
def most_held_in(states: States, paths: Paths, block: Block, size: int) -> int:
    """From `block.row`, over `block.classes`. The tree must hold no marks, and is left so."""
    row, lanes, most = block.row, paths.lanes, 0
    for at in range(size):
        symbol = block.classes[at]
        row = (
            states.rows[row + symbol] if states.rows[row + symbol] else build_transition(states, row, symbol)
        )
        if row == 0:
            break
        state = state_of(states, row)
        if row < 0:
            apply_record(paths, state, at + 1)
            while take_stem(paths, Words(block.marks.data), 1, 0):
                pass
        if symbol != SKIP:
            most = max(most, at + 1 - first_undecided(paths, 0, at + 1 - state[AGE]))
    clear_paths(paths, lanes)
    return most
