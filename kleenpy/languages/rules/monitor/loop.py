"""The stage that reads events, gives each to the monitors that it concerns, and prints their verdicts.

A trace interleaves the events of many objects, and a property holds of each apart. So `open f=1`,
`open f=2`, `close f=1` is two strings, `open close` and `open`, each with a monitor that keeps it in normal
form. This is the parametric slicing of Meredith and Roşu; see `../normalize.py`. An event costs a lookup
for each set of keys that it meets, and a step in each monitor that gets it. A binding never gets a second
monitor, so every binding is remembered to the end.

Lines are parsed a batch ahead. With many bindings an event's time goes on two cache misses, and touching
a whole batch's slots and monitors first lets those overlap.
"""

from __future__ import annotations

from kleenpy.languages.rules.automaton import BEGIN, END, FIRST_CHARACTER, INT, NAMES, ROOT
from kleenpy.languages.rules.monitor.bindings import LONGEST_PAIR
from kleenpy.languages.rules.monitor.dictionary import (
    Arena,
    Dictionary,
    clear_arena,
    clear_dictionary,
    find,
    hash_of,
    intern,
)
from kleenpy.languages.rules.monitor.events import BLANK, EventReader, Name, read_event
from kleenpy.languages.rules.monitor.items import Item
from kleenpy.languages.rules.monitor.json_text import FAULT_SHIFT, LF
from kleenpy.languages.rules.monitor.slices import (
    Index,
    Monitor,
    binding_of,
    clear_index,
    find_others,
    has_failed,
    new_monitor,
    owned_bytes,
)
from kleenpy.languages.rules.monitor.verdicts import Verdicts, add_verdict, print_verdicts
from kleenpy.languages.rules.normalize import (
    NO_CAPACITY,
    NORMAL,
    PAUSED,
    VERDICT,
    Rewriter,
    Tape,
    cells_needed,
    free_tape,
    normalize,
    offer,
    open_rewriter,
    reset_rewriter,
    resize,
)
from kleenpy.native.buffer import Buffer, append, release
from kleenpy.native.language import Bytes, Struct, Words, entry, inline, inlined, kernel, outlined
from kleenpy.native.primitives import VECTOR, choose, free
from kleenpy.native.search import find_byte
from kleenpy.native.table import has_sections, section, section_size, within
from kleenpy.scan.stage import BUFFER_LIMIT, FAILED, FINISH, OUT_OF_MEMORY, QUIT, REJECTED, RUNNING

BATCH = 32
VISITS = 1 << 12  # of monitors and domains, in one `advance`


class Event(Struct):
    symbol: int  # as `read_event` returned it
    length: int  # of its line
    start: int  # of its binding, in `Monitors.bindings`
    size: int
    hash: int


class Monitors(Rewriter):
    reader: EventReader = inline()
    names: Arena = inline()
    index: Index = inline()
    verdicts: Verdicts = inline()
    batch: Event = inline(BATCH)
    bindings: Buffer = inline()
    parsed: int  # the events in the batch
    done: int
    searched: int  # the bytes after `scanned` that are known to hold no newline
    touched: int  # a sum that keeps the loads from being dropped
    current: Monitor  # set while the event at `done` is being given to it
    others: Buffer = inline()  # the monitors that are still to get that event
    expected: int  # where an event is malformed


@outlined
def _parse_batch(stage: Monitors, mode: int) -> None:
    text, end, at, bindings = stage.input.data, stage.input.size, stage.scanned, stage.bindings
    stage.parsed = stage.done = bindings.size = 0
    while stage.parsed < BATCH and at < end:
        stop = find_byte(text, at + stage.searched, end, LF)
        if stop - at > min(stage.max_buffer, LONGEST_PAIR):
            stage.status = RUNNING if stage.parsed else BUFFER_LIMIT
            break
        if stop == end and mode != FINISH:
            stage.searched = end - at
            break
        event = stage.batch + stage.parsed
        stage.searched, text[stop], event.start = 0, LF, bindings.size
        event.symbol = read_event(stage.reader, text + at, bindings)
        event.length, event.size = min(stop + 1, end) - at, bindings.size - event.start
        event.hash = hash_of(bindings.data + event.start, event.size)
        stage.parsed += 1
        at += event.length
    if bindings.failed or stage.reader.text.failed or stage.reader.pairs.failed:
        stage.status = OUT_OF_MEMORY


@outlined
def _touch_batch(stage: Monitors) -> None:
    slots, mask, total = stage.index.monitors.slots, stage.index.monitors.mask, 0
    for index in range(stage.parsed):
        total += (slots + ((stage.batch + index).hash & mask)).hash
    for index in range(stage.parsed):
        hashed = (stage.batch + index).hash
        first, second = slots + (hashed & mask), slots + ((hashed + 1) & mask)
        address = choose(first.hash == hashed, first.record.address, second.record.address)
        record = Bytes(choose(address != 0, address, stage.address))
        total += record[0] + record[VECTOR] + record[Monitor.item_size + 7]
    stage.touched = total


@outlined
def _free_capacity(stage: Monitors, tape: Tape, needed: int) -> None:
    index = stage.index
    index.held -= owned_bytes(tape)
    most = (stage.max_buffer - index.held) // INT
    if needed > most:
        stage.status = BUFFER_LIMIT
    elif not resize(tape, min(needed + (needed >> 1), most), stage.unread):
        stage.status = OUT_OF_MEMORY
    index.held += owned_bytes(tape)


@inlined
def _give(stage: Monitors, monitor: Monitor, symbol: int) -> None:
    tape, has_end = monitor.tape, stage.automaton.header.has_end
    stage.current = monitor
    stage.index.work += 1
    if tape.top + 1 + has_end >= tape.capacity:
        _free_capacity(stage, tape, tape.top + 2 + has_end)
    if stage.status == RUNNING:
        if has_end:
            offer(stage, tape, END)
        offer(stage, tape, symbol)


@inlined
def _normalize(stage: Monitors) -> None:
    monitor = stage.current
    tape = monitor.tape
    result = stage.result = normalize(stage, tape)
    if result == NORMAL:
        tape.top = max(tape.top - stage.automaton.header.has_end, 0)
        # No redex can reach back past the root.
        if tape.cells[tape.top] <= ROOT:
            tape.top = 0
    elif result == VERDICT:
        add_verdict(stage.verdicts, stage.rule.size, binding_of(monitor), monitor.size)
        stage.index.held -= owned_bytes(tape)
        stage.unread = 0
        free_tape(tape)
    elif result == NO_CAPACITY:
        _free_capacity(stage, tape, cells_needed(stage, tape))
    elif result != PAUSED:
        stage.status = FAILED


@inlined
def _begin_event(stage: Monitors, event: Event) -> None:
    index, binding = stage.index, stage.bindings.data + event.start
    own = Monitor(find(index.monitors, binding, event.size, event.hash))
    is_new = not own
    if is_new:
        own = new_monitor(index, binding, event.size, event.hash)
    if own:
        find_others(index, own, stage.max_buffer, stage.others)
    stage.symbols_read += 1
    stage.current = own
    if has_failed(index) or stage.others.failed:
        stage.status = OUT_OF_MEMORY
    elif index.held > stage.max_buffer:
        stage.status = BUFFER_LIMIT
    elif own.tape.capacity:
        _give(stage, own, event.symbol)
        if is_new:
            offer(stage, own.tape, BEGIN)


@inlined
def _end_line(stage: Monitors, event: Event) -> None:
    verdicts = stage.verdicts
    stage.records += 1
    if verdicts.items.failed or verdicts.text.failed:
        stage.status = OUT_OF_MEMORY
    elif verdicts.items.size:
        print_verdicts(verdicts, stage.records, stage.output)
    stage.scanned += event.length
    stage.done += 1
    stage.current = Monitor(0)


@entry
def advance_monitors(stage: Monitors, mode: int) -> int:
    stage.pause_at, stage.index.work, stage.result = stage.steps + stage.steps_per_advance, 0, NORMAL
    while stage.status == RUNNING and stage.result != PAUSED and stage.index.work < VISITS:
        event = stage.batch + stage.done
        if stage.unread:
            _normalize(stage)
        elif stage.others.size:
            stage.others.size -= Item.item_size
            _give(stage, Monitor(Item(stage.others.data + stage.others.size).value), event.symbol)
        elif stage.done == stage.parsed:
            _parse_batch(stage, mode)
            if not stage.parsed:
                stage.keep = stage.scanned
                stage.status = stage.status or (QUIT if mode == FINISH else RUNNING)
                return 0
            if stage.index.monitors.slots:
                _touch_batch(stage)
        elif stage.current or event.symbol == BLANK:
            _end_line(stage, event)
        elif event.symbol >= 0:
            _begin_event(stage, event)
        else:
            stage.status, stage.expected = REJECTED, ~event.symbol & ((1 << FAULT_SHIFT) - 1)
            stage.scanned += ~event.symbol >> FAULT_SHIFT
    stage.keep = stage.scanned
    return 1 if stage.status == RUNNING else 0


@kernel
def _learn(stage: Monitors, dictionary: Dictionary, strings: Words, first: int) -> None:
    text = stage.reader.text
    dictionary.record_size = Name.item_size
    for number in range(first, strings[0]):
        text.size = 0
        append(text, section(strings, number), section_size(strings, number))
        name = Name(intern(dictionary, stage.names, text.data, text.size))
        if name:
            name.symbol = number


@entry
def open_monitors(stage: Monitors, table: Words, size: int) -> int:
    """The table is that of the rules, then each key that `--param` names."""
    if size < VECTOR or not within(table[0] - 1, size) or not has_sections(table, size, table[0]):
        return FAILED
    rules = Words(section(table, 0))
    status = open_rewriter(stage, rules, section_size(table, 0))
    if status != RUNNING:
        return status
    _learn(stage, stage.reader.names, Words(section(rules, NAMES)), FIRST_CHARACTER)
    _learn(stage, stage.reader.params, table, 1)
    return OUT_OF_MEMORY if stage.names.failed or stage.reader.text.failed else RUNNING


@kernel
def _forget(stage: Monitors) -> None:
    clear_index(stage.index)
    release(stage.reader.text)
    release(stage.reader.pairs)
    release(stage.verdicts.items)
    release(stage.verdicts.text)
    release(stage.bindings)
    release(stage.others)


@entry
def reset_monitors(stage: Monitors, unused: int) -> int:
    reset_rewriter(stage)
    _forget(stage)
    stage.parsed = stage.done = stage.searched = stage.verdicts.failures = stage.verdicts.successes = 0
    stage.current = Monitor(0)
    return 0


@entry
def dispose_monitors(stage: Monitors, unused: int) -> int:
    _forget(stage)
    clear_dictionary(stage.reader.names)
    clear_dictionary(stage.reader.params)
    clear_arena(stage.names)
    free(stage.rules)
    return 0
