"""Runs a machine on its input, a block at a time. `_choose_way` is the one place that chooses how.

    mapped        the NFST only puts one byte for another          `byte_map.py`
    prefiltered   few places can start a match, and only they      `prefilter.py`
                  are walked
    bit-parallel  the NFST is small, and no match is under way     `bitstreams/`
    walked        eight streams go through the SST's table         `walk.py`
    simulated     the table thrashes, so there is none             `determinize.py`

All leave the same output, and a state from which any other can go on. Each counts what a block cost it,
in cycles. A way that has lost to the next best sits out for a stretch of text in proportion to its loss,
so trying it again costs little whatever the input. The table starts small, is built whole if it can be,
and grows to a budget. Past that it is emptied; if that keeps happening, the NFST is simulated for a while.
"""

from __future__ import annotations

from kleenpy.native.language import Bytes, Words, entry, kernel, outlined
from kleenpy.native.search import find_byte
from kleenpy.native.utf8 import whole_characters
from kleenpy.scan.stage import BUFFER_LIMIT, FINISH, MORE, OUT_OF_MEMORY, REJECTED, RUNNING
from kleenpy.sst.alphabet import CR, LF, classify
from kleenpy.sst.bitstreams.run import SPAN, after_last_barrier, run_bit_parallel
from kleenpy.sst.determinize import AGE, KEY, MODE_SHIFT, RECORD, SIZE, copy_without_record, step
from kleenpy.sst.layout import END, SKIP
from kleenpy.sst.machine import (
    BIT_PARALLEL,
    MAPPED,
    PREFILTERED,
    SIMULATED,
    WALKED,
    Machine,
    current_state,
    park_at,
)
from kleenpy.sst.paths import NODE_BYTES, Paths, apply_record, clear_paths, first_undecided, take_stem
from kleenpy.sst.prefilter import STEP_COST, walk_prefiltered
from kleenpy.sst.replay import map_bytes, write_up_to
from kleenpy.sst.settle import settle, write_stem
from kleenpy.sst.states import States, build_all, build_transition, clear_states, intern, state_of
from kleenpy.sst.walk import BLOCK, SHORT_BLOCK, Block, walk

OUTPUT_STEP = 1 << 18  # an `advance` returns once it has written this much
BYTES_PER_TRANSITION = 8  # a table that is used less than this is not worth building
SIMULATED_BYTES = 1 << 22
FREE_NODES = 1 << 16  # of the path tree, before they count against --max-buffer
MEASURED_BYTES = 4096

# In cycles: for a span of text; for an event, a byte beyond ASCII or a new transition; for setting a
# bit-parallel block up.
WALK_COST, SIMULATION_COST = 900, 200_000
EVENT_COST, WIDE_COST, TRANSITION_COST, SETUP_COST = 16, 2, 600, 400
FIRST_TRANSITIONS = 1 << 13  # building these says nothing of what later text will cost
LEAST_BIT_BLOCK = 256
LEAST_JUDGED = SHORT_BLOCK // 2  # the cost of less text says little
FORGIVEN_LOSS = 20_000
LEAST_PAUSE, PAUSE_PER_CYCLE = 1 << 16, 32  # bytes
PATIENCE = 3  # the loops of a bit-parallel block may cost so many times the table, before they are given up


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
    machine.to_simulate = max(machine.to_simulate - size, 0)
    return at


@outlined
def _most_held_in(states: States, paths: Paths, block: Block, size: int) -> int:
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


@kernel
def _measure_held(machine: Machine, text: Bytes, size: int) -> None:
    """For `--stats`. A walk knows what is held only at a block's end, so the first text is walked twice."""
    invalid_bytes, measured = machine.alphabet.invalid_bytes, min(size, MEASURED_BYTES - machine.measured)
    classify(machine.alphabet, text, size, machine.block.classes)
    held = _most_held_in(machine.states, machine.paths, machine.block, measured)
    machine.most_held, machine.alphabet.invalid_bytes = max(machine.most_held, held), invalid_bytes
    machine.measured += measured


@kernel
def _table_cost(machine: Machine) -> int:
    return max(machine.table_cost, WALK_COST)


@kernel
def _may_run_bits(machine: Machine) -> bool:
    return (
        machine.bits.move_count > 0
        and machine.forced_way <= BIT_PARALLEL
        and machine.terminator == machine.header.terminator
        and (machine.passed >= machine.bits_from or machine.flushes > 0)
    )


@kernel
def _choose_way(machine: Machine, text: Bytes, size: int) -> tuple[int, int]:
    """The way, and how much of the text to give it."""
    if machine.byte_map and machine.forced_way <= MAPPED:
        return MAPPED, size
    way, bits = _choose_table_way(machine, size), machine.bits
    if not _may_run_bits(machine):
        return way, size
    if machine.forced_way == BIT_PARALLEL or (bits.lacks_barrier and not machine.is_complete):
        return BIT_PARALLEL, size
    if size < LEAST_BIT_BLOCK:
        return way, size
    if machine.prefilter.reach == 0 or machine.passed < machine.prefilter_from or machine.flushes:
        return BIT_PARALLEL, size
    # The SST is sure to be at rest, and so to hand back, only after a barrier.
    end = size if machine.prefilter_pays else min(size, SHORT_BLOCK)
    end = after_last_barrier(bits, text, end, machine.terminator, end - LEAST_BIT_BLOCK)
    if end:
        return way, end
    return way if machine.is_complete else BIT_PARALLEL, size


@kernel
def _choose_table_way(machine: Machine, size: int) -> int:
    if machine.to_simulate:
        return SIMULATED
    if machine.forced_way == WALKED:
        return WALKED
    may_pay = machine.passed >= machine.prefilter_from
    # Too little text for streams is walked a byte at a time anyway.
    return PREFILTERED if may_pay or size < SHORT_BLOCK - 3 or machine.forced_way == PREFILTERED else WALKED


@kernel
def _pause_for(machine: Machine, loss: int) -> int:
    return machine.passed + (
        0 if machine.forced_way == BIT_PARALLEL else LEAST_PAUSE + PAUSE_PER_CYCLE * loss
    )


@kernel
def _charge_bits(machine: Machine, size: int, cost: int) -> None:
    """The bit-parallel way has got so many bytes on for that cost."""
    machine.bits_loss = max(machine.bits_loss + cost + SETUP_COST - size * _table_cost(machine) // SPAN, 0)
    if machine.bits_loss > FORGIVEN_LOSS:
        machine.bits_from, machine.bits_loss = _pause_for(machine, machine.bits_loss), 0


@kernel
def _charge_prefilter(machine: Machine, size: int, cost: int) -> None:
    rival = _table_cost(machine)
    if _may_run_bits(machine):
        rival = min(rival, machine.bits.span_cost)
    loss = cost - size * rival // SPAN
    machine.prefilter_pays = loss <= 0
    if loss > 0:
        # Its next trial will be on a short block.
        machine.prefilter_from = _pause_for(machine, loss * min(size, SHORT_BLOCK) // size)


@kernel
def _walk_block(machine: Machine, way: int, text: Bytes, size: int, origin: int) -> int:
    """Run whole characters, or END if `text` is null. Returns how much was read."""
    states, block = machine.states, machine.block
    block.row = machine.row
    if machine.measured < MEASURED_BYTES and text and machine.row and not machine.paths.alive:
        _measure_held(machine, text, size)
    transitions = max(states.transition_count, FIRST_TRANSITIONS)
    if text and way == PREFILTERED:
        done = walk_prefiltered(machine.prefilter, states, machine.alphabet, block, text, size)
        if done >= LEAST_JUDGED:
            building = TRANSITION_COST * max(states.transition_count - transitions, 0)
            _charge_prefilter(
                machine, done, machine.prefilter.cost + EVENT_COST * block.event_count + building
            )
    else:
        wide_bytes = 0
        if text:
            wide_bytes = classify(machine.alphabet, text, size, block.classes)
        else:
            block.classes[0] = END
        if machine.row:
            done = walk(states, block, size)
            if done >= LEAST_JUDGED:
                building = TRANSITION_COST * max(states.transition_count - transitions, 0)
                cost = EVENT_COST * block.event_count + WIDE_COST * wide_bytes + building
                machine.table_cost = WALK_COST + cost * SPAN // done
        else:
            done, machine.table_cost = _simulate(machine, size, origin), SIMULATION_COST
        while done and block.classes[done - 1] == SKIP:
            done -= 1
    if machine.row:
        if block.event_count:
            settle(states, machine.paths, machine.writer, machine, block, origin)
        machine.row = block.row
    machine.walked += done
    return done


@kernel
def _go_on(machine: Machine, way: int, size: int) -> None:
    """That many bytes have been run. Write what is decided, and see to the limits."""
    work = machine.states.work
    machine.scanned += size
    machine.passed += size
    machine.bytes_by_way[way] += size
    if size:
        machine.is_open = machine.input.data[machine.scanned - 1] != machine.terminator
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


@kernel
def _run_table(machine: Machine, way: int, size: int) -> None:
    """Run that many bytes, or END if there are none."""
    states = machine.states
    if machine.to_simulate and machine.row:
        copy_without_record(current_state(machine), machine.parked)
        machine.row = 0
    if not machine.row and not machine.to_simulate:
        machine.row = intern(states, Words(machine.parked.data))
    if states.is_full:
        _free_capacity(machine)
        return
    if size:
        done = _walk_block(machine, way, machine.input.data + machine.scanned, size, machine.scanned + 1)
    else:
        done = machine.is_closed = _walk_block(machine, way, Bytes(0), 1, machine.scanned)
    _go_on(machine, way, min(done, size))
    if machine.status == RUNNING and done < max(size, 1) and not states.is_full:
        machine.status = REJECTED


@kernel
def _run_mapped(machine: Machine, size: int) -> None:
    map_bytes(machine.byte_map, machine, machine.input.data + machine.scanned, size)
    machine.writer.written += size
    _go_on(machine, MAPPED, size)


@kernel
def _is_at_rest(machine: Machine) -> bool:
    """Whether the machine is as it would be at the start of a record, for all that the program can tell."""
    state, header, bits = current_state(machine), machine.header, machine.bits
    if state[SIZE] != state[KEY] + 2 or machine.paths.alive or machine.writer.mode != header.rest_mode:
        return False
    if state[state[KEY] + 1] != header.rest | header.rest_mode << MODE_SHIFT:
        return False
    if bits.plan.barrier < 0 or not machine.is_open:
        return True
    return machine.scanned > 0 and bits.barriers[machine.input.data[machine.scanned - 1]] != 0


@kernel
def _run_bits(machine: Machine, size: int) -> bool:
    bits = machine.bits
    if machine.measured < MEASURED_BYTES and machine.row and machine.is_complete:
        machine.block.row = machine.row
        _measure_held(machine, machine.input.data + machine.scanned, size)
    is_only_way = machine.flushes > 0 or machine.forced_way == BIT_PARALLEL
    bits.budget = PATIENCE * (SIMULATION_COST if is_only_way else _table_cost(machine))
    done = run_bit_parallel(bits, machine.writer, machine, machine.block, size, machine.terminator)
    _charge_bits(machine, done, bits.cost)
    if done:
        park_at(machine, bits.node, machine.writer.mode)
        machine.row = 0
        _go_on(machine, BIT_PARALLEL, done)
    return done > 0 or machine.status != RUNNING


@kernel
def _detour(machine: Machine, text: Bytes, size: int) -> int:
    """How much the SST must run before the bit-parallel way may have a chance again."""
    if machine.terminator >= 0:
        size = min(find_byte(text, 0, size, machine.terminator) + 1, size)
    else:
        at = min(LEAST_BIT_BLOCK, size)
        while at < size and not machine.bits.barriers[text[at - 1]]:
            at += 1
        size = at
    _charge_bits(machine, size, STEP_COST * size)
    return size


@kernel
def _whole_part(machine: Machine, size: int, mode: int) -> int:
    """The size without a character or a CRLF that goes on after it, or may."""
    text, left = machine.input.data + machine.scanned, machine.input.size - machine.scanned
    if size == left and mode == FINISH:
        return size
    size = size if machine.header.is_bytes else whole_characters(text, size)
    ends_in_cr = machine.alphabet.has_crlf and size and text[size - 1] == CR
    return size - 1 if ends_in_cr and (size == left or text[size] == LF) else size


@entry
def advance_machine(machine: Machine, mode: int) -> int:
    stop, bits = machine.output.size + OUTPUT_STEP, machine.bits
    if 0 < machine.eager_after <= machine.base + machine.input.size:
        machine.eager_after, machine.is_complete = 0, build_all(machine.states, machine.eager_budget)
    while machine.status == RUNNING and not machine.is_closed:
        if machine.output.size >= stop:
            return 1
        text, left = machine.input.data + machine.scanned, machine.input.size - machine.scanned
        if mode == MORE and left < machine.block_limit:
            break
        size = _whole_part(machine, min(left, machine.block_limit), mode)
        if size == 0 and (mode != FINISH or not (machine.is_open or machine.must_close)):
            break
        way, size = _choose_way(machine, text, size) if size else (_choose_table_way(machine, 0), 0)
        if way == MAPPED:
            _run_mapped(machine, size)
            continue
        if way == BIT_PARALLEL:
            if _is_at_rest(machine):
                if _run_bits(machine, size):
                    continue
                # What is left is no longer than a match, and any of it may yet be part of one.
                is_tail = bits.lacks_barrier and size <= bits.plan.longest + 1 and left < machine.block_limit
                if is_tail and mode != FINISH and not machine.is_complete:
                    break
            size = _detour(machine, text, size)
            way = _choose_table_way(machine, size)
        if size > SHORT_BLOCK and (not machine.prefilter_pays if way == PREFILTERED else size + 3 < BLOCK):
            size = _whole_part(machine, SHORT_BLOCK, mode)
        _run_table(machine, way, size)
    return 0
