"""Drives the scan's threads (`scan/worker_loop.py`) through one file, as `scan/workers.py` does in Python.

Each chunk's chain comes from replaying the plan again. A run that looks long is still left to Python, early:
its start then hardly counts, it shows progress, and a failure near the end would have it do all again.
"""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

from kleenpy.launcher.layout import Launch, Replay, Source
from kleenpy.launcher.replay import open_stages
from kleenpy.launcher.results import LONGEST_ALONE, needs_note, write_output
from kleenpy.launcher.settings import Run
from kleenpy.launcher.system import CLOCK_MONOTONIC, STDOUT, map_memory, microseconds
from kleenpy.native.buffer import HUGE_PAGE, PADDING, Buffer, ask_for_huge_pages, start_aligned
from kleenpy.native.language import (
    WORD,
    Struct,
    Words,
    entry,
    from_c_int,
    imported,
    inline,
    kernel,
)
from kleenpy.native.primitives import bit_count, move, pread
from kleenpy.native.threads import Time, pthread_create, pthread_join
from kleenpy.scan.chain import DONE, announce_input, reset_chain
from kleenpy.scan.commit import abandon
from kleenpy.scan.layout import END, OPEN, WRITE, Chunk, Shared, Worker
from kleenpy.scan.stage import Stage
from kleenpy.scan.summarize import Effect, SummaryRules, place_after, summarize
from kleenpy.scan.worker_loop import open_workers, work
from kleenpy.scan.workers import HELPER_POLL_INTERVAL, SPARE_CHUNKS

MOST_THREADS = 8  # few enough to do no harm under a container's CPU quota, which only Python looks up
POLL_INTERVAL = 10_000_000  # nanoseconds; it is about what a run loses if it goes to Python
LONGEST_SHARED = 700_000  # microseconds that may be left; Python's progress bar comes after a second
_CPU_SET_WORDS = 16
_F_SETPIPE_SZ, _F_GETPIPE_SZ, _LARGE_PIPE = 1031, 1032, 1 << 20


class Team(Struct):
    run: Run
    launch: Launch
    source: Source
    size: int
    started: int
    longest: int  # microseconds that may be left
    has_failed: int
    effect: Effect = inline()
    helpers: Words = inline(MOST_THREADS)
    cores: Words = inline(_CPU_SET_WORDS)
    time: Time = inline()
    shared: Shared = inline()
    chunks: Chunk = inline(MOST_THREADS + SPARE_CHUNKS)


class Equipment(Struct):
    output: Buffer = inline()
    replay: Replay = inline()


@imported
def sched_getaffinity(process: int, size: int, cores: Words) -> None: ...
@imported
def fcntl(descriptor: int, command: int, argument: int) -> int: ...


@kernel
def _give_memory(shared: Shared, chunk: Chunk, output: Buffer, output_limit: int) -> bool:
    """In huge pages, as `ChunkMemory` has it."""
    start = map_memory(shared.chunk_size + PADDING + 2 * HUGE_PAGE, 0)
    if not start or not start_aligned(output, output_limit + HUGE_PAGE, HUGE_PAGE):
        return False
    chunk.inbox, chunk.output = start + -start.address % HUGE_PAGE, output
    ask_for_huge_pages(output.data, output.capacity)
    if shared.rules and shared.rules.needs_text:
        ask_for_huge_pages(chunk.inbox, shared.chunk_size + -shared.chunk_size % HUGE_PAGE)
    return True


@kernel
def _equip(team: Team, chunk: Chunk) -> bool:
    """A chunk that asks twice has run out of memory."""
    own = Equipment(map_memory(Equipment.item_size, 0))
    if (
        chunk.inbox
        or not own
        or not _give_memory(team.shared, chunk, own.output, team.run.chain.output_limit)
    ):
        return False
    if team.shared.chunk_count > 1 + SPARE_CHUNKS:
        move(own.replay, team.launch.replay, Replay.item_size)
        if not open_stages(own.replay):
            return False
        chain = chunk.speculative = Run(own.replay.arguments[0]).chain
        reset_chain(chain, Words(0))
        announce_input(Stage(chain.stages[0]), team.source.path)
    chunk.is_open = 1
    return True


@kernel
def _looks_short(team: Team) -> bool:
    """It reads counts that another thread is changing, but it only chooses who does the rest."""
    spent, done = microseconds(CLOCK_MONOTONIC, team.time) - team.started, team.shared.bytes_in
    if not done:
        return spent < team.longest
    left = (team.size - done) // max(done // max(spent, 1), 1)
    return left < team.longest and not needs_note(team.run, team.shared.committed)


@kernel
def _serve(team: Team, is_first: bool) -> None:
    # A page of its own keeps it off the other threads' cache lines.
    shared, worker = team.shared, Worker(map_memory(Worker.item_size, 0))
    goes_on = worker.address != 0
    while goes_on:
        worker.poll_interval = POLL_INTERVAL if is_first else HELPER_POLL_INTERVAL
        request = work(shared, worker)
        if request == END:
            return
        if request == WRITE:
            goes_on = write_output(team.launch, shared.committed.output)
        elif request == OPEN:
            goes_on = _equip(team, worker.chunk)
        # `work` counts its interval from each call, so it may never return for that alone.
        goes_on = goes_on and (not is_first or _is_early(team) or _looks_short(team))
    team.has_failed = 1
    abandon(shared)


@kernel
def _is_early(team: Team) -> bool:
    return (microseconds(CLOCK_MONOTONIC, team.time) - team.started) * 1000 < POLL_INTERVAL


@entry
def help_team(team: Team) -> None:
    _serve(team, False)


@kernel
def _wanted_threads(team: Team) -> int:
    if team.run.threads:
        return team.run.threads
    sched_getaffinity(0, _CPU_SET_WORDS * WORD, team.cores)
    count = 0
    for index in range(_CPU_SET_WORDS):
        count += bit_count(team.cores[index])
    return max(count, 1)


@kernel
def _find_place(team: Team, end: int) -> int:
    """Read again from where the place was last known to be right. -1 if that fails."""
    shared, rules, inbox = team.shared, team.run.exact_rules, team.chunks.inbox
    at, place = shared.sure_offset, shared.sure_place
    while at < end:
        size = pread(shared.descriptor, inbox, min(shared.chunk_size, end - at), at)
        if size <= 0:
            return -1
        summarize(rules, inbox, size, team.effect)
        at, place = at + size, place_after(rules, team.effect, place)
    return place


@kernel
def share_file(run: Run, launch: Launch, source: Source, start: int, stop: int) -> int:
    """Run that part of a file. Returns the offset reached, with the committed chain in `run`; or else -1."""
    teams = Team(map_memory(2 * Team.item_size, 0))
    if not teams:
        return -1
    rough, exact = teams, teams + 1
    for index in range(2):
        team = teams + index
        team.run, team.launch, team.source = run, launch, source
        move(team.shared, run.workers, Shared.item_size)
    rough.shared.ends_at_miss = run.exact_rules.address != 0
    at = _run_team(rough, start, stop)
    if at < 0 or at == stop or run.chain.stopped or not run.exact_rules:
        return at
    exact.shared.rules, exact.shared.place = run.exact_rules, _find_place(rough, at)
    return _run_team(exact, at, stop) if exact.shared.place >= 0 else -1


@kernel
def _run_team(team: Team, start: int, stop: int) -> int:
    run, team.size = team.run, stop - start
    team.started, wanted = microseconds(CLOCK_MONOTONIC, team.time), _wanted_threads(team)
    may_hand_over = run.has_notices != 0 and not run.notes
    team.longest = LONGEST_ALONE if wanted > MOST_THREADS or may_hand_over else LONGEST_SHARED
    shared, threads, helpers = team.shared, min(wanted, MOST_THREADS), 0
    shared.chunks, shared.chunk_count = team.chunks, threads + SPARE_CHUNKS
    shared.descriptor, shared.offset, shared.stop = team.source.descriptor, start, stop
    shared.sure_offset = start
    shared.committed, shared.sink, shared.last_byte = run.chain, -1, run.chain.last_byte
    if threads == 1:
        shared.rules = SummaryRules(0)
    if 0 < from_c_int(fcntl(STDOUT, _F_GETPIPE_SZ, 0)) < _LARGE_PIPE:
        fcntl(STDOUT, _F_SETPIPE_SZ, _LARGE_PIPE)
    open_workers(shared)
    for _ in range(min(threads - 1, (team.size - 1) // shared.chunk_size)):
        helpers += from_c_int(pthread_create(team.helpers + helpers, 0, run.help, team)) == 0
    _serve(team, True)
    for index in range(helpers):
        pthread_join(team.helpers[index], 0)
    run.chain, shared.committed.last_byte = shared.committed, shared.last_byte
    return (
        -1 if team.has_failed or shared.result != DONE and not run.chain.stopped else start + shared.bytes_in
    )
