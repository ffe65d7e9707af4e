"""A thread's side of the protocol in `speculation.py`: it speculates a chunk, and later commits it.

Only the thread that holds the chunk numbered `next_commit` touches the committed chain and the sink.
A chunk's `output` is lent, by `exchange`, to whichever chain runs it, and is back when the chunk is FREE.
"""

from __future__ import annotations

from kleenpy.native.buffer import append, exchange
from kleenpy.native.language import Bytes, entry, kernel
from kleenpy.native.primitives import move, pread
from kleenpy.native.search import find_byte
from kleenpy.native.threads import acquire, let_go, wake_all, wake_one
from kleenpy.scan.chain import DONE, IN_MEMORY, OUTPUT_FULL, SHORT_READ, STOPPED, Chain, pump, send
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
    Chunk,
    Shared,
    Worker,
)
from kleenpy.scan.speculation import (
    Gathered,
    gather_chunk,
    has_totals,
    is_at,
    is_out_of_memory,
    merge_chunk,
    take_over,
    warm_up,
)
from kleenpy.scan.stage import PAUSE

HEAD = 16 << 10  # a warm-up lies within this much of a chunk
WARM_UP = 1 << 10  # short, since the committed chain runs it too, while all others wait to commit
MOST_PUMPS = 16  # of one speculation, since from a wrong state a program may never end


@kernel
def _offer(chain: Chain, chunk: Chunk, start: int, stop: int) -> None:
    chain.descriptor, chain.position, chain.remaining = chunk.descriptor, chunk.position + start, stop - start


@kernel
def fetch(chunk: Chunk, size: int) -> int:
    """Have so much of the chunk in its inbox. A read that fails is met again at the chunk's commit."""
    if chunk.descriptor != IN_MEMORY:
        size = max(pread(chunk.descriptor, chunk.inbox, size, chunk.position), 0)
    elif chunk.position != chunk.inbox.address:
        move(chunk.inbox, Bytes(chunk.position), size)  # for the padding
    if size == chunk.size:
        chunk.descriptor, chunk.position = IN_MEMORY, chunk.inbox.address
    return size


@kernel
def _drop_speculation(chunk: Chunk) -> None:
    """A chain that ran out of memory may have dropped anything, so the caller is asked for another."""
    chain = chunk.speculative
    chunk.is_speculated = chain.output.size = chain.output.failed = 0
    exchange(chain.output, chunk.output)
    if is_out_of_memory(chain):
        chunk.is_open = 0


@kernel
def begin_speculation(shared: Shared, chunk: Chunk) -> None:
    """Warm up on the chunk's head. The chunk `is_speculated` if that worked."""
    chain, warm = chunk.speculative, chunk.warm_up
    warm.rules, warm.line_end, warm.period = shared.rules, shared.line_end, shared.period
    warm.text, warm.size = chunk.inbox, fetch(chunk, min(HEAD, chunk.size // 2))
    warm.place, warm.length = chunk.place, WARM_UP
    warm.template.size = 0
    acquire(shared.lock)
    append(warm.template, shared.template.data, shared.template.size)
    let_go(shared.lock)
    exchange(chain.output, chunk.output)
    if warm_up(chain, warm):
        chunk.is_speculated, chunk.cut, chunk.pumps = 1, warm.cut, 0
        _offer(chain, chunk, chunk.cut, chunk.size)
    else:
        _drop_speculation(chunk)


@kernel
def continue_speculation(chunk: Chunk) -> bool:
    """Whether it is over."""
    chain = chunk.speculative
    chunk.result = pump(chain, PAUSE)
    chunk.pumps += 1
    if chunk.result == OUTPUT_FULL and chain.output.size < chain.output_limit and chunk.pumps < MOST_PUMPS:
        return False
    if has_totals(chain) and (chunk.result == SHORT_READ or not gather_chunk(chain, chunk.gathered)):
        _drop_speculation(chunk)
    return True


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
def _offer_committed(shared: Shared, worker: Worker, start: int, stop: int) -> None:
    _offer(shared.committed, worker.chunk, start, stop)
    worker.offered, worker.step = stop - start, TO_PUMP


@kernel
def begin_commit(shared: Shared, worker: Worker) -> int:
    chunk = worker.chunk
    acquire(shared.lock)
    worker.is_catching_up = chunk.is_speculated or shared.misses > 0
    let_go(shared.lock)
    if not worker.is_catching_up:
        exchange(shared.committed.output, chunk.output)
        _offer_committed(shared, worker, 0, chunk.size)
        return GO_ON
    if not chunk.is_speculated:
        # After a miss with no speculation at all, the next one at least gets a template from a line's start.
        size = fetch(chunk, min(HEAD, chunk.size))
        found = find_byte(chunk.inbox, 0, size, shared.line_end)
        chunk.cut = found + 1 if found < size else 0
    _offer_committed(shared, worker, 0, chunk.cut)
    return GO_ON


@kernel
def _adopt(shared: Shared, chunk: Chunk) -> bool:
    """Take a right speculation, unless the stage refuses its totals. The committed chain has the output."""
    committed, chain = shared.committed, chunk.speculative
    chunk.is_speculated = 0
    if not has_totals(committed):
        take_over(chain, committed)
        shared.committed, chunk.speculative = chain, committed
        return True
    exchange(chain.output, chunk.output)
    exchange(committed.output, chunk.output)
    reached = chunk.size - chain.remaining
    if not merge_chunk(committed, Gathered(chunk.gathered.data), reached - chunk.cut):
        return False
    _offer(committed, chunk, reached, chunk.size)
    if committed.stopped:
        chunk.result = STOPPED
    return True


@kernel
def _check_speculation(shared: Shared, worker: Worker) -> int:
    """The committed chain has come to the cut."""
    chunk, committed, was_speculated = worker.chunk, shared.committed, worker.chunk.is_speculated
    expected = chunk.speculative.description if was_speculated else committed.description
    is_right = is_at(committed, expected.data, expected.size if was_speculated else 0) != 0
    if is_right:
        is_right = _adopt(shared, chunk)
    else:
        if was_speculated:
            _drop_speculation(chunk)
        exchange(committed.output, chunk.output)
    acquire(shared.lock)
    if committed.description.size and (chunk.cut or was_speculated):
        shared.template.size = 0
        append(shared.template, committed.description.data, committed.description.size)
    if is_right:
        shared.misses = 0
    elif was_speculated:
        note_miss(shared)
    let_go(shared.lock)
    worker.is_catching_up = 0
    if is_right:
        shared.adopted += 1
        shared.sure_offset, shared.sure_place = chunk.offset + chunk.warm_up.start, chunk.warm_up.start_place
        worker.offered, worker.result, worker.step = chunk.size - chunk.cut, chunk.result, TO_WRITE
    else:
        _offer_committed(shared, worker, chunk.cut, chunk.size)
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
def write_and_go_on(shared: Shared, worker: Worker) -> int:
    committed = shared.committed
    shared.bytes_out += send(committed.output, shared.sink)
    if committed.output.size:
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
