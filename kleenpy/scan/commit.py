"""A chunk's turn: the true chain checks its guess or else runs it, and its output is written."""

from __future__ import annotations

from kleenpy.native.buffer import append, compare, exchange
from kleenpy.native.language import entry, kernel
from kleenpy.native.primitives import move, write
from kleenpy.native.search import find_byte
from kleenpy.native.threads import acquire, let_go, wake_all, wake_one
from kleenpy.scan.chain import DONE, OUTPUT_FULL, Chain, describe_chain, take_over
from kleenpy.scan.layout import (
    END,
    FREE,
    GO_ON,
    PARKED,
    TAKEN,
    TO_BEGIN,
    TO_PUMP,
    TO_TAKE,
    TO_WRITE,
    WRITE,
    Shared,
    Worker,
)
from kleenpy.scan.speculation import HEAD, drop_speculation, fetch, offer


@kernel
def note_miss(shared: Shared) -> None:
    shared.misses += 1
    shared.has_ended |= shared.ends_at_miss


@entry
def abandon(shared: Shared) -> None:
    acquire(shared.lock)
    shared.is_over = 1
    let_go(shared.lock)
    wake_all(shared.vacancy)
    wake_all(shared.order)


@kernel
def _offer(shared: Shared, worker: Worker, start: int, stop: int) -> None:
    offer(shared.committed, worker.chunk, start, stop)
    worker.offered, worker.step = stop - start, TO_PUMP


@kernel
def begin_commit(shared: Shared, worker: Worker) -> int:
    chunk = worker.chunk
    acquire(shared.lock)
    worker.is_catching_up = chunk.is_speculated or shared.misses > 0
    let_go(shared.lock)
    if not worker.is_catching_up:
        exchange(shared.committed.output, chunk.output)
        _offer(shared, worker, 0, chunk.size)
        return GO_ON
    if not chunk.is_speculated:
        # After a miss with no guess at all, the next one at least gets a state at a line's start to go by.
        size = fetch(chunk, min(HEAD, chunk.size))
        found = find_byte(chunk.inbox, 0, size, shared.line_end)
        chunk.cut = found + 1 if found < size else 0
    _offer(shared, worker, 0, chunk.cut)
    return GO_ON


@kernel
def _are_alike(one: Chain, other: Chain) -> bool:
    left, right = one.description, other.description
    return compare(left.data, left.size, right.data, right.size) == 0


@kernel
def _check_speculation(shared: Shared, worker: Worker) -> int:
    """The true chain has come to the cut."""
    chunk, committed = worker.chunk, shared.committed
    is_described = describe_chain(committed) != 0
    is_right = chunk.is_speculated != 0 and is_described and _are_alike(committed, chunk.speculative)
    acquire(shared.lock)
    if is_described and (chunk.cut or chunk.is_speculated):
        shared.template.size = 0
        append(shared.template, committed.description.data, committed.description.size)
    if is_right:
        shared.misses = 0
    elif chunk.is_speculated:
        note_miss(shared)
    let_go(shared.lock)
    worker.is_catching_up = 0
    if is_right:
        take_over(chunk.speculative, committed)
        shared.committed, chunk.speculative, chunk.is_speculated = chunk.speculative, committed, 0
        shared.adopted += 1
        shared.sure_offset, shared.sure_place = chunk.offset + chunk.start, chunk.start_place
        worker.offered, worker.result, worker.step = chunk.size - chunk.cut, chunk.result, TO_WRITE
        return GO_ON
    if chunk.is_speculated:
        drop_speculation(chunk)
    exchange(committed.output, chunk.output)
    _offer(shared, worker, chunk.cut, chunk.size)
    return GO_ON


@kernel
def _pass_on(shared: Shared, worker: Worker) -> int:
    exchange(shared.committed.output, worker.chunk.output)
    acquire(shared.lock)
    worker.chunk.status, worker.step = FREE, TO_TAKE
    shared.next_commit += 1
    for index in range(shared.chunk_count):
        chunk = shared.chunks + index
        if chunk.status == PARKED and chunk.number == shared.next_commit:
            chunk.status, worker.chunk, worker.step = TAKEN, chunk, TO_BEGIN
    let_go(shared.lock)
    wake_one(shared.vacancy)
    wake_all(shared.order)
    return GO_ON


@kernel
def _send(shared: Shared, chain: Chain) -> bool:
    """What one write leaves is for Python, which waits for room or says what is wrong."""
    output = chain.output
    if output.size and shared.sink >= 0:
        count = max(write(shared.sink, output.data, output.size), 0)
        shared.bytes_out += count
        output.size -= count
        move(output.data, output.data + count, output.size)
    return output.size == 0


@kernel
def write_and_go_on(shared: Shared, worker: Worker) -> int:
    committed = shared.committed
    if not _send(shared, committed):
        return WRITE
    if worker.result == OUTPUT_FULL:
        worker.step = TO_PUMP
        return GO_ON
    if worker.offered > committed.remaining:
        shared.bytes_in += worker.offered - committed.remaining
        shared.last_byte = committed.last_byte
    if worker.result == DONE and worker.is_catching_up:
        return _check_speculation(shared, worker)
    shared.done += worker.chunk.size > 0
    if worker.result == DONE:
        return _pass_on(shared, worker)
    shared.result = worker.result
    abandon(shared)
    return END
