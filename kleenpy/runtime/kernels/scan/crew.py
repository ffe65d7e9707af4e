"""The loop of each of the scan's threads.

One chain is *true*: it has read all that came before. A thread whose chunk is not next *guesses*: it
starts another chain near the chunk's start, lets it warm up, notes its state there, and runs on. In
the chunk's turn the true chain is brought to the same place. If the states are equal, the guess was
right, its output is written and it becomes the true chain. If not, the true chain does the chunk.
A thread does not wait for that turn, since waking one can take as long as a chunk: it parks the chunk,
and whichever thread ends the one before takes it.

So the output never depends on a guess, and nothing here knows what a program's records are: starting
at a line is only a good way to guess. What no warm-up can find is told to it: see `summaries.py`.

The loop is in steps, so that it can return to Python between any two. Each gives what it asks of Python.
"""

from __future__ import annotations

from kleenpy.runtime.kernels.buffer import append, exchange, is_same
from kleenpy.runtime.kernels.chain import DONE, IN_MEMORY, OUTPUT_FULL, Chain, describe_chain, pump, take_over
from kleenpy.runtime.kernels.native import entry, kernel
from kleenpy.runtime.kernels.primitives import move, write
from kleenpy.runtime.kernels.scan.guess import HEAD, drop_guess, fetch, offer, run_on_guess
from kleenpy.runtime.kernels.scan.layout import (
    BREATHE,
    END,
    FREE,
    GO_ON,
    NOT_YET,
    OPEN,
    PARKED,
    READ,
    READ_IF_READY,
    TAKEN,
    WRITE,
    Chunk,
    Shared,
    Worker,
)
from kleenpy.runtime.kernels.scan.locks import (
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
from kleenpy.runtime.kernels.scan.summaries import place_after, summarize
from kleenpy.runtime.kernels.search import find_byte
from kleenpy.runtime.kernels.stage import PAUSE

YIELDS = 200  # before a thread that must wait goes to sleep
PATIENCE = 16  # after this many wrong guesses in a row, only one chunk in as many is guessed

TO_TAKE, TO_FILL, TO_RECEIVE, TO_SUMMARIZE, TO_PLACE, TO_RUN_AHEAD, TO_BEGIN, TO_PUMP, TO_WRITE = range(9)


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
        wake_all(shared.room)
        return END
    chunk = _free_chunk(shared, worker)
    if shared.is_reading or not chunk:
        return _wait(shared, worker, shared.room)
    chunk.status, chunk.owner, chunk.number = TAKEN, worker.address, shared.taken
    chunk.offset = shared.offset
    shared.taken += 1
    chunk.descriptor, chunk.position, chunk.size = shared.descriptor, shared.offset, 0
    if shared.descriptor == IN_MEMORY:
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
    is_due = shared.turn == worker.chunk.number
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
    wake_one(shared.room)
    return GO_ON


@kernel
def _summarize(shared: Shared, worker: Worker) -> int:
    chunk, rules = worker.chunk, shared.rules
    worker.step, chunk.place = TO_RUN_AHEAD, 0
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
    chunk.place, worker.step = shared.place, TO_RUN_AHEAD
    shared.place = place_after(shared.rules, chunk.effect, chunk.place)
    shared.summarized += 1
    let_go(shared.lock)
    wake_all(shared.order)
    return GO_ON


@kernel
def _note_miss(shared: Shared) -> None:
    shared.misses += 1
    shared.has_ended |= shared.ends_at_miss


@kernel
def _run_ahead(shared: Shared, worker: Worker) -> int:
    chunk = worker.chunk
    chunk.is_guessed = 0
    acquire(shared.lock)
    if chunk.guess and chunk.size and (shared.turn != chunk.number or shared.always_guesses):
        shared.waited += 1
        if chunk.size >= shared.least_guessed and (shared.misses < PATIENCE or shared.waited % PATIENCE == 0):
            let_go(shared.lock)
            run_on_guess(shared, chunk)
            acquire(shared.lock)
            if not chunk.is_guessed:
                _note_miss(shared)
    if shared.turn == chunk.number:
        worker.step = TO_BEGIN
    else:
        chunk.status, worker.step = PARKED, TO_TAKE
    let_go(shared.lock)
    return GO_ON


@kernel
def _offer(shared: Shared, worker: Worker, start: int, stop: int) -> None:
    offer(shared.true, worker.chunk, start, stop)
    worker.offered, worker.step = stop - start, TO_PUMP


@kernel
def _begin_turn(shared: Shared, worker: Worker) -> int:
    chunk = worker.chunk
    acquire(shared.lock)
    worker.is_catching_up = chunk.is_guessed or shared.misses > 0
    let_go(shared.lock)
    if not worker.is_catching_up:
        exchange(shared.true.output, chunk.output)
        _offer(shared, worker, 0, chunk.size)
        return GO_ON
    if not chunk.is_guessed:
        # After a miss with no guess at all, the next one at least gets a state at a line's start to go by.
        size = fetch(chunk, min(HEAD, chunk.size))
        found = find_byte(chunk.inbox, 0, size, shared.line_end)
        chunk.cut = found + 1 if found < size else 0
    _offer(shared, worker, 0, chunk.cut)
    return GO_ON


@kernel
def _compare(shared: Shared, worker: Worker) -> int:
    """The true chain has come to the cut."""
    chunk, true = worker.chunk, shared.true
    is_described = describe_chain(true) != 0
    is_right = chunk.is_guessed != 0 and is_described and is_same(true.description, chunk.guess.description)
    acquire(shared.lock)
    if is_described and (chunk.cut or chunk.is_guessed):
        shared.template.size = 0
        append(shared.template, true.description.data, true.description.size)
    if is_right:
        shared.misses = 0
    elif chunk.is_guessed:
        _note_miss(shared)
    let_go(shared.lock)
    worker.is_catching_up = 0
    if is_right:
        take_over(chunk.guess, true)
        shared.true, chunk.guess, chunk.is_guessed = chunk.guess, true, 0
        shared.adopted += 1
        shared.sure_offset, shared.sure_place = chunk.offset + chunk.start, chunk.start_place
        worker.offered, worker.result, worker.step = chunk.size - chunk.cut, chunk.result, TO_WRITE
        return GO_ON
    if chunk.is_guessed:
        drop_guess(chunk)
    exchange(true.output, chunk.output)
    _offer(shared, worker, chunk.cut, chunk.size)
    return GO_ON


@kernel
def _pass_on(shared: Shared, worker: Worker) -> int:
    exchange(shared.true.output, worker.chunk.output)
    acquire(shared.lock)
    worker.chunk.status, worker.step = FREE, TO_TAKE
    shared.turn += 1
    for index in range(shared.chunk_count):
        chunk = shared.chunks + index
        if chunk.status == PARKED and chunk.number == shared.turn:
            chunk.status, worker.chunk, worker.step = TAKEN, chunk, TO_BEGIN
    let_go(shared.lock)
    wake_one(shared.room)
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
def _write(shared: Shared, worker: Worker) -> int:
    true = shared.true
    if not _send(shared, true):
        return WRITE
    if worker.result == OUTPUT_FULL:
        worker.step = TO_PUMP
        return GO_ON
    if worker.offered > true.remaining:
        shared.bytes_in += worker.offered - true.remaining
        shared.last_byte = true.last_byte
    if worker.result == DONE and worker.is_catching_up:
        return _compare(shared, worker)
    shared.done += worker.chunk.size > 0
    if worker.result == DONE:
        return _pass_on(shared, worker)
    shared.result = worker.result
    abandon(shared)
    return END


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
    if step == TO_RUN_AHEAD:
        return _run_ahead(shared, worker)
    if step == TO_BEGIN:
        return _begin_turn(shared, worker)
    if step == TO_PUMP:
        worker.result, worker.step = pump(shared.true, PAUSE), TO_WRITE
        return GO_ON
    return _write(shared, worker)


@entry
def work(shared: Shared, worker: Worker) -> int:
    worker.deadline = now(worker.time) + worker.breath
    while not shared.is_over:
        request = _step(shared, worker)
        if request != GO_ON:
            return request
        # The clock may also be set back.
        if not 0 < worker.deadline - now(worker.time) <= worker.breath:
            return BREATHE
    return END


@entry
def open_crew(shared: Shared) -> None:
    pthread_mutex_init(shared.lock, 0)
    pthread_cond_init(shared.room, 0)
    pthread_cond_init(shared.order, 0)


@entry
def abandon(shared: Shared) -> None:
    acquire(shared.lock)
    shared.is_over = 1
    let_go(shared.lock)
    wake_all(shared.room)
    wake_all(shared.order)
