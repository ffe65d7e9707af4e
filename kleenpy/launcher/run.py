"""Pumps a command's inputs through its chain to standard output, as long as nothing unusual happens.

Each step gives false to stop. Then either the chain has stopped, or the run is for Python. Files are only
read with `pread`, and all that is read from a stream is kept, so that Python can start again at any point.
"""

from __future__ import annotations

from kleenpy.launcher.layout import ENDED, FOR_PYTHON, UNOPENED, Launch, Source
from kleenpy.launcher.results import LONGEST_ALONE, has_one_plain_name, needs_note, write_note, write_output
from kleenpy.launcher.settings import Run
from kleenpy.launcher.system import (
    AT_FDCWD,
    CLOCK_MONOTONIC,
    CLOCK_PROCESS_CPUTIME_ID,
    O_RDONLY,
    POLLIN,
    RLIMIT_NOFILE,
    S_IFDIR,
    S_IFIFO,
    S_IFREG,
    SEEK_CUR,
    SEEK_SET,
    STDERR,
    STDIN,
    STDOUT,
    Limit,
    Status,
    getrlimit,
    is_standard_input,
    isatty,
    last_error,
    look_at,
    look_at_open,
    lseek,
    microseconds,
    open_to_read,
    poll,
    read,
    starts_with,
    type_of,
)
from kleenpy.launcher.workers import share_file
from kleenpy.native.buffer import Buffer, compare, reserve, strlen
from kleenpy.native.language import Bytes, Struct, Words, constant, entry, from_c_int, inline, kernel
from kleenpy.native.primitives import calloc, pread
from kleenpy.native.table import section, section_size
from kleenpy.native.threads import Time
from kleenpy.scan.chain import (
    DONE,
    IN_MEMORY,
    OUTPUT_FULL,
    SHORT_READ,
    Chain,
    announce_input,
    pump,
    reset_chain,
)
from kleenpy.scan.engine import LEAST_SHARED
from kleenpy.scan.stage import FINISH, MORE, PAUSE, QUIT, RUNNING, Stage

PIECE = 64 << 10  # what a pipe holds; and larger buffers would cost a short run more in page faults
LONGEST_START = 16  # of a mark or a magic number
WIDE_START = 4  # a NUL among so many bytes may mean UTF-16
SPARE_DESCRIPTORS = 64  # that Python must find free after a hand-over

# Up to LEAST_SHARED bytes in all, nothing is handed over for its length. A longer file goes to the workers.
TRIAL = 2_000  # microseconds of CPU after which a row of shorter files is judged
# A stream's length is not known, and Python does again whatever was done here, so that is kept short.
MOST_KEPT, LONGEST_STREAMING = 8 << 20, 10_000
PATIENCE = 500_000  # microseconds after which a progress bar will soon be due

_DEVICES = constant(b"/dev/")
_POLL_EVENTS, _POLL_RESULT = 32, 48  # the shifts of the fields of a `struct pollfd`, as a word


class Extent(Struct):
    """Of an input that can be read twice. A stream has none: its `stop` is 0."""

    start: int
    stop: int


class State(Struct):
    run: Run
    launch: Launch
    extents: Extent
    output: Status = inline()
    status: Status = inline()
    head: Buffer = inline()
    polled: Words = inline(2)
    time: Time = inline()
    started: int
    started_cpu: int
    in_files: int  # bytes in all, and those that have been run
    done_in_files: int
    done_in_streams: int
    is_cut_short: int  # the run is for Python, even if the chain has stopped
    stdin_offset: int  # where to leave a standard input that has an extent, or else -1


@kernel
def _has_text(state: State) -> bool:
    return state.done_in_files + state.done_in_streams > 0


@kernel
def _is_worth_python(state: State) -> bool:
    if state.in_files + state.done_in_streams <= LEAST_SHARED:
        return False
    spent = microseconds(CLOCK_PROCESS_CPUTIME_ID, state.time) - state.started_cpu
    if state.done_in_streams > LEAST_SHARED:
        return state.done_in_streams > MOST_KEPT or spent > LONGEST_STREAMING
    done, left = state.done_in_files + state.done_in_streams, state.in_files - state.done_in_files
    return spent > TRIAL and left // max(done // spent, 1) > LONGEST_ALONE


@kernel
def _starts_plainly(run: Run, head: Bytes, size: int) -> bool:
    """Also false for a head that is too short to tell."""
    for index in range(run.unusual_starts[0]):
        common = min(size, section_size(run.unusual_starts, index))
        if compare(head, common, section(run.unusual_starts, index), common) == 0:
            return False
    for at in range(min(size, WIDE_START) if run.minds_wide_text else 0):
        if head[at] == 0:
            return False
    return True


@kernel
def _needs_no_note(run: Run, head: Bytes, size: int) -> bool:
    for index in range(run.watcher_count):
        chain = Chain(run.watchers[index])
        reset_chain(chain, Words(0))
        chain.descriptor, chain.position, chain.remaining = IN_MEMORY, head.address, min(size, run.head_size)
        if pump(chain, FINISH) != DONE or chain.output.size:
            return False
    return True


@kernel
def _look_at_input(state: State, source: Source, extent: Extent) -> bool:
    """A stream is not opened before its turn, since that may wait."""
    run, status, is_standard = state.run, state.status, is_standard_input(source.path)
    is_there = look_at_open(STDIN, status) if is_standard else look_at(AT_FDCWD, source.path, 0, status)
    if not is_there or type_of(status) == S_IFDIR:
        return False
    if type_of(status) != S_IFREG:
        return True
    # awk's `/dev/stdin` goes on from where standard input is.
    if starts_with(source.path, _DEVICES, strlen(_DEVICES)):
        return False
    if status.inode == state.output.inode and status.device == state.output.device:
        return False
    # The kernel's own files claim to be empty, and change as they are read.
    if status.size == 0:
        return True
    extent.start, extent.stop = lseek(STDIN, 0, SEEK_CUR) if is_standard else 0, status.size
    wanted = run.head_size if run.watcher_count else LONGEST_START
    if not _open(source) or not reserve(state.head, wanted):
        return False
    size = pread(source.descriptor, state.head.data, wanted, extent.start)
    state.in_files += extent.stop - extent.start
    return (
        size > 0
        and _starts_plainly(run, state.head.data, size)
        and _needs_no_note(run, state.head.data, size)
    )


@kernel
def _open(source: Source) -> bool:
    is_standard = is_standard_input(source.path)
    source.descriptor = STDIN if is_standard else max(open_to_read(AT_FDCWD, source.path, O_RDONLY), UNOPENED)
    return source.descriptor != UNOPENED


@kernel
def _look_at_inputs(state: State) -> bool:
    launch, limit, standard_count = state.launch, Limit(state.polled), 0
    if launch.input_count > 1:
        getrlimit(RLIMIT_NOFILE, limit)
        if state.run.takes_one_input or launch.input_count > limit.soft - SPARE_DESCRIPTORS:
            return False
    for index in range(launch.input_count):
        source = launch.inputs + index
        standard_count += is_standard_input(source.path)
        if standard_count > 1 or not _look_at_input(state, source, state.extents + index):
            return False
    return True


@kernel
def _pump(state: State, mode: int) -> bool:
    """Run what the chain has been offered, and write all that comes of it."""
    chain, result = state.run.chain, OUTPUT_FULL
    while result == OUTPUT_FULL:
        result = pump(chain, mode)
        # A file that is shorter than it claims may be different when Python reads it.
        if result == SHORT_READ or not write_output(state.launch, chain.output):
            return False
    return result == DONE


@kernel
def _feed(state: State, descriptor: int, position: int, size: int, mode: int) -> bool:
    chain = state.run.chain
    chain.descriptor, chain.position, chain.remaining = descriptor, position, size
    return _pump(state, mode)


@kernel
def _begin_input(state: State, source: Source) -> bool:
    """As in `Scan.begin_input`, the last input's last record is ended first."""
    run = state.run
    first, terminator = Stage(run.chain.stages[0]), run.terminator
    if terminator and _has_text(state) and run.chain.last_byte != terminator[0]:
        announce_input(first, Bytes(0))
        if not _feed(state, IN_MEMORY, terminator.address, 1, PAUSE):
            return False
    announce_input(first, source.path)
    for index in range(run.hidden + 1):
        stage = Stage(run.chain.stages[index])
        stage.lines = stage.column = 0
    return not run.acts_before_input or _feed(state, IN_MEMORY, 0, 0, PAUSE)


@kernel
def _pump_file(state: State, source: Source, start: int, stop: int) -> int:
    """As `share_file`, on this thread."""
    chain, at = state.run.chain, start
    while at < stop and not chain.stopped:
        size = min(stop - at, PIECE)
        if (
            not _feed(state, source.descriptor, at, size, MORE if at + size < stop else PAUSE)
            and not chain.stopped
        ):
            return -1
        at, state.done_in_files = chain.position, state.done_in_files + size
        if _is_worth_python(state):
            return -1
    return at


@kernel
def _run_file(state: State, source: Source, extent: Extent) -> bool:
    run, at, size = state.run, extent.start, extent.stop - extent.start
    # A summary would have to be made of all the earlier text.
    is_shared = size > LEAST_SHARED and not (_has_text(state) and run.workers.rules.address != 0)
    if _begin_input(state, source):
        if is_shared:
            at, state.done_in_files = (
                share_file(run, state.launch, source, at, extent.stop),
                state.done_in_files + size,
            )
        else:
            at = _pump_file(state, source, at, extent.stop)
    if source.descriptor == STDIN:
        first = Stage(run.chain.stages[0])
        is_given_back = run.chain.stopped != 0 and run.gives_back != 0
        state.stdin_offset = (
            max(at - first.input.size + first.scanned, extent.start) if is_given_back else extent.stop
        )
    if at < 0:
        state.is_cut_short = 1
    # A file that has grown meanwhile is read on by Python.
    return (
        at == extent.stop and not run.chain.stopped and pread(source.descriptor, state.head.data, 1, at) == 0
    )


@kernel
def _is_terminal(descriptor: int) -> bool:
    return from_c_int(isatty(descriptor)) != 0


@kernel
def _wait_for(state: State, descriptor: int) -> bool:
    """False if the output's reader goes away first, or if it is time to show progress."""
    run, polled = state.run, state.polled
    while True:
        left = state.started + PATIENCE - microseconds(CLOCK_MONOTONIC, state.time)
        if run.shows_progress and left <= 0:
            if _is_terminal(STDERR) and not _is_terminal(STDOUT) and not _is_terminal(descriptor):
                return False
            run.shows_progress = 0
        polled[0], polled[1] = descriptor | POLLIN << _POLL_EVENTS, STDOUT
        count = 2 if type_of(state.output) == S_IFIFO else 1
        if from_c_int(poll(polled, count, left // 1000 + 1 if run.shows_progress else -1)):
            return polled[0] >> _POLL_RESULT != 0


@kernel
def _take_piece(state: State, source: Source) -> bool:
    kept = source.kept
    if not reserve(kept, PIECE) or not _wait_for(state, source.descriptor):
        return False
    size = read(source.descriptor, kept.data + kept.size, PIECE)
    if size > 0:
        kept.size += size
    else:
        source.ending = last_error() if size else ENDED
    return size > 0


@kernel
def _run_stream(state: State, source: Source) -> bool:
    run, kept, done, has_tried_lines = state.run, source.kept, 0, False
    goes_on = _open(source) and (not run.acts_before_input or _begin_input(state, source))
    while goes_on and _take_piece(state, source):
        if not done and not _starts_plainly(run, kept.data, kept.size):
            return False
        if not done and not run.acts_before_input and not _begin_input(state, source):
            break
        # The head is tried when it is whole; and once before, since the rest of a live log's may take hours.
        is_first_line_end = not has_tried_lines and kept.data[kept.size - 1] == ord("\n")
        if done < run.head_size and (kept.size >= run.head_size or is_first_line_end):
            has_tried_lines = True
            if not _needs_no_note(run, kept.data, kept.size):
                return False
        state.done_in_streams += kept.size - done
        goes_on = _feed(state, IN_MEMORY, (kept.data + done).address, kept.size - done, PAUSE)
        goes_on, done = goes_on and not _is_worth_python(state), kept.size
    if 0 < kept.size < run.head_size and not _needs_no_note(run, kept.data, kept.size):
        state.is_cut_short = 1
    return source.ending == ENDED and not state.is_cut_short


@kernel
def _run_inputs(state: State) -> bool:
    launch = state.launch
    if state.run.acts_before_input and not _feed(state, IN_MEMORY, 0, 0, PAUSE):
        return False
    for index in range(launch.input_count):
        source, extent = launch.inputs + index, state.extents + index
        if not (_run_file(state, source, extent) if extent.stop else _run_stream(state, source)):
            return False
    return _feed(state, IN_MEMORY, 0, 0, FINISH)


@kernel
def _conclude(state: State) -> int:
    """The exit status of a chain that has ended or stopped, unless Python has something to say."""
    run, exit_status = state.run, 0
    if state.is_cut_short or state.launch.write_error or needs_note(run, run.chain):
        return FOR_PYTHON
    for index in range(run.chain.count):
        stage = Stage(run.chain.stages[index])
        if stage.status == QUIT:
            exit_status = stage.exit_status & 0xFF
        elif stage.status != RUNNING:
            return FOR_PYTHON
    if state.stdin_offset >= 0:
        lseek(STDIN, state.stdin_offset, SEEK_SET)
    write_note(run, state.launch)
    return exit_status


@entry
def run_command(run: Run, launch: Launch) -> int:
    state = State(calloc(1, State.item_size))
    extents = Extent(calloc(launch.input_count, Extent.item_size))
    if not state or not extents or not look_at_open(STDOUT, state.output):
        return FOR_PYTHON
    state.run, state.launch, state.extents, state.stdin_offset = run, launch, extents, -1
    state.started = microseconds(CLOCK_MONOTONIC, state.time)
    state.started_cpu = microseconds(CLOCK_PROCESS_CPUTIME_ID, state.time)
    reset_chain(run.chain, Words(0))
    if run.notes and (_is_terminal(STDERR) or not has_one_plain_name(launch)):
        run.notes = Words(0)  # Python knows how to colour a note, and how to escape a name.
    if not _look_at_inputs(state):
        return FOR_PYTHON
    return _conclude(state) if _run_inputs(state) or run.chain.stopped != 0 else FOR_PYTHON
