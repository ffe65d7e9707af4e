"""The loop of each of the scan's threads.

The *committed* chain has read all that came before. A thread whose chunk is next gives it to that chain,
and any other speculates its chunk (see `speculation.py`). A thread does not wait for its chunk's commit,
since waking one can take as long as a chunk: it parks the chunk, and whichever thread commits the one
before takes it.

Nothing here knows what a program's records are: starting at a line is only a good way to speculate.

The loop is in steps, so that it can return to Python between any two. Each gives what it asks of Python.
"""

from __future__ import annotations

from kleenpy.native.language import entry, kernel
from kleenpy.native.threads import (
    Condition,
    acquire,
    let_go,
    now,
    pthread_cond_init,
    pthread_mutex_init,
    sched_yield,
    sleep,
    wake_all,
    wake_one,
)
from kleenpy.scan.chain import pump
from kleenpy.scan.commit import (
    begin_commit,
    begin_speculation,
    continue_speculation,
    fetch,
    note_miss,
    write_and_go_on,
)
from kleenpy.scan.layout import (
    END,
    FREE,
    GO_ON,
    NOT_YET,
    OPEN,
    PARKED,
    POLL,
    READ,
    READ_IF_READY,
    TAKEN,
    TO_BEGIN,
    TO_FILL,
    TO_PLACE,
    TO_PUMP,
    TO_RECEIVE,
    TO_SPECULATE,
    TO_SUMMARIZE,
    TO_TAKE,
    TO_WARM_UP,
    TO_WRITE,
    Chunk,
    Shared,
    Worker,
)
from kleenpy.scan.stage import PAUSE
from kleenpy.scan.summarize import place_after, summarize

YIELDS = 200  # before a thread that must wait goes to sleep
MOST_MISSES = 16  # after this many in a row, only one chunk in as many is speculated


@kernel
def _wait(shared: Shared, worker: Worker, condition: Condition) -> int:
    """Lets go of the lock. The step is then tried again."""
    worker.waits += 1
    if worker.waits > YIELDS and not shared.is_over:
        sleep(condition, shared.lock, worker.deadline, worker.time)
    let_go(shared.lock)
    if worker.waits <= YIELDS:
        sched_yield()
    return GO_ON


@kernel
def _free_chunk(shared: Shared, worker: Worker) -> Chunk:
    """The worker's own if there is one, or else a new one, or else any."""
    best = Chunk(0)
    for index in range(shared.chunk_count):
        chunk = shared.chunks + index
        if chunk.status == FREE:
            if chunk.owner == worker.address:
                return chunk
            if not best or best.owner and not chunk.owner:
                best = chunk
    return best


@kernel
def _take(shared: Shared, worker: Worker) -> int:
    acquire(shared.lock)
    if shared.has_ended:
        let_go(shared.lock)
        wake_all(shared.vacancy)
        return END
    chunk = _free_chunk(shared, worker)
    if shared.is_reading or not chunk:
        return _wait(shared, worker, shared.vacancy)
    chunk.status, chunk.owner, chunk.number = TAKEN, worker.address, shared.taken
    chunk.offset = shared.offset
    shared.taken += 1
    chunk.descriptor, chunk.position, chunk.size = shared.descriptor, shared.origin + shared.offset, 0
    if shared.is_stream:
        shared.is_reading, worker.step = 1, TO_FILL
    else:
        chunk.size = min(shared.chunk_size, shared.stop - shared.offset)
        shared.offset += chunk.size
        shared.has_ended, worker.step = shared.offset == shared.stop, TO_SUMMARIZE
    let_go(shared.lock)
    worker.chunk, worker.waits = chunk, 0
    return GO_ON if chunk.is_open else OPEN


@kernel
def _fill(shared: Shared, worker: Worker) -> int:
    """All that is decided is written before a read that could block; and it may end the run."""
    acquire(shared.lock)
    is_due = shared.next_commit == worker.chunk.number
    if worker.chunk.size == NOT_YET and not is_due:
        return _wait(shared, worker, shared.order)
    let_go(shared.lock)
    worker.step = TO_RECEIVE
    return READ if is_due else READ_IF_READY


@kernel
def _receive(shared: Shared, worker: Worker) -> int:
    chunk = worker.chunk
    if chunk.size == NOT_YET:
        worker.step = TO_FILL
        return GO_ON
    chunk.position, worker.step = chunk.inbox.address, TO_SUMMARIZE
    acquire(shared.lock)
    shared.is_reading, shared.has_ended = 0, chunk.size == 0
    let_go(shared.lock)
    wake_one(shared.vacancy)
    return GO_ON


@kernel
def _summarize(shared: Shared, worker: Worker) -> int:
    chunk, rules = worker.chunk, shared.rules
    worker.step, chunk.place = TO_WARM_UP, 0
    if rules:
        summarize(
            rules, chunk.inbox, fetch(chunk, chunk.size) if rules.needs_text else chunk.size, chunk.effect
        )
        worker.step = TO_PLACE
    return GO_ON


@kernel
def _place(shared: Shared, worker: Worker) -> int:
    """Summaries run ahead of the scan, and wait only for each other."""
    chunk = worker.chunk
    acquire(shared.lock)
    if shared.summarized != chunk.number:
        return _wait(shared, worker, shared.order)
    chunk.place, worker.step = shared.place, TO_WARM_UP
    shared.place = place_after(shared.rules, chunk.effect, chunk.place)
    shared.summarized += 1
    let_go(shared.lock)
    wake_all(shared.order)
    return GO_ON


@kernel
def _commit_or_park(shared: Shared, worker: Worker, has_missed: bool) -> int:
    acquire(shared.lock)
    if has_missed:
        note_miss(shared)
    if shared.next_commit == worker.chunk.number:
        worker.step = TO_BEGIN
    else:
        worker.chunk.status, worker.step = PARKED, TO_TAKE
    let_go(shared.lock)
    return GO_ON


@kernel
def _warm_up(shared: Shared, worker: Worker) -> int:
    chunk, is_worthwhile = worker.chunk, False
    chunk.is_speculated = 0
    acquire(shared.lock)
    if chunk.speculative and chunk.size and (shared.next_commit != chunk.number or shared.always_speculates):
        shared.waited += 1
        is_worthwhile = chunk.size >= shared.least_speculated and (
            shared.misses < MOST_MISSES or shared.waited % MOST_MISSES == 0
        )
    let_go(shared.lock)
    if is_worthwhile:
        begin_speculation(shared, chunk)
    if not chunk.is_speculated:
        return _commit_or_park(shared, worker, is_worthwhile)
    worker.step = TO_SPECULATE
    return GO_ON


@kernel
def _speculate(shared: Shared, worker: Worker) -> int:
    if not continue_speculation(worker.chunk):
        return GO_ON
    return _commit_or_park(shared, worker, not worker.chunk.is_speculated)


@kernel
def _step(shared: Shared, worker: Worker) -> int:
    step = worker.step
    if step == TO_TAKE:
        return _take(shared, worker)
    if step == TO_FILL:
        return _fill(shared, worker)
    if step == TO_RECEIVE:
        return _receive(shared, worker)
    if step == TO_SUMMARIZE:
        return _summarize(shared, worker)
    if step == TO_PLACE:
        return _place(shared, worker)
    if step == TO_WARM_UP:
        return _warm_up(shared, worker)
    if step == TO_SPECULATE:
        return _speculate(shared, worker)
    if step == TO_BEGIN:
        return begin_commit(shared, worker)
    if step == TO_PUMP:
        worker.result, worker.step = pump(shared.committed, PAUSE), TO_WRITE
        return GO_ON
    return write_and_go_on(shared, worker)


@entry
def work(shared: Shared, worker: Worker) -> int:
    worker.deadline = now(worker.time) + worker.poll_interval
    while not shared.is_over:
        request = _step(shared, worker)
        if request != GO_ON:
            return request
        # The clock may also be set back.
        if not 0 < worker.deadline - now(worker.time) <= worker.poll_interval:
            return POLL
    return END


@entry
def open_workers(shared: Shared) -> None:
    pthread_mutex_init(shared.lock, 0)
    pthread_cond_init(shared.vacancy, 0)
    pthread_cond_init(shared.order, 0)
