"""Python's side of the scan's threads: it starts them, and does what `scan/worker_loop.py` cannot."""

from __future__ import annotations

import _thread

from kleenpy.native import address_space
from kleenpy.native.buffer import HUGE_PAGE, PADDING
from kleenpy.native.language import Bytes
from kleenpy.scan.chain import IN_MEMORY, STOPPED
from kleenpy.scan.layout import END, NOT_YET, OPEN, POLL, READ, WRITE, Chunk, Shared, Worker
from kleenpy.scan.memory import Owner, view_of
from kleenpy.scan.runner import OUTPUT_LIMIT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kleenpy.files.streams import Gatherer
    from kleenpy.scan.engine import NativeEngine
    from kleenpy.scan.stream import Scan
    from kleenpy.scan.summaries import Summary

SPARE_CHUNKS = 2  # that may be open beyond one for each thread
LARGE = 1 << 18  # a smaller chunk does not repay a huge page
STACK = 8 << 20  # a thread's, as a rule
# In nanoseconds: how soon the calling thread sees a signal, and how often a helper wakes for nothing.
POLL_INTERVAL, HELPER_POLL_INTERVAL = 10**8, 10**11
ALWAYS_SPECULATES = False  # for tests


def affordable_threads(engine: NativeEngine, wanted: int) -> int:
    """As many as leave half of the free memory for tables and held text. It may be none."""
    if not address_space.is_limited():
        return wanted
    address_space.economize()
    per_chunk = engine.chunk_size + OUTPUT_LIMIT + 4 * HUGE_PAGE
    for threads in range(wanted, 0, -1):
        new_chunks = max((threads + SPARE_CHUNKS if threads > 1 else 1) - len(engine.chunk_memories), 0)
        if address_space.has_room(2 * (new_chunks * per_chunk + threads * STACK)):
            return threads
    return 0


class ChunkMemory(Owner):
    """A chunk's memory, made all at once, since moving a large block would stop every thread."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size, self.output = size, self.new_buffer()
        if size < LARGE:
            self.inbox = self.new(Bytes, size + PADDING)
            return
        start = self.new(Bytes, size + PADDING + 2 * HUGE_PAGE).address
        self.inbox = Bytes(start + -start % HUGE_PAGE)
        if not self.core.start_aligned(self.output, OUTPUT_LIMIT + HUGE_PAGE, HUGE_PAGE):
            raise MemoryError
        self.core.ask_for_huge_pages(self.output.data, self.output.capacity)

    def prepare(self, holds_chunk: bool) -> None:
        """A run that stopped may have left it with another's buffer."""
        self.output.size = self.output.failed = 0
        if holds_chunk and self.size >= LARGE:
            self.core.ask_for_huge_pages(self.inbox, self.size + -self.size % HUGE_PAGE)


class Workers(Owner):
    """Takes a scan through an input's extent, or else to the end of a stream.

    With a summary other than the engine's, which may be wrong, it goes only as far as the first miss.
    """

    def __init__(
        self,
        scan: Scan,
        reader: Gatherer,
        extent: tuple[int, int] | None,
        summary: Summary | None,
        threads: int,
    ) -> None:
        super().__init__()
        self.scan, self.reader, self.extent, self.summary = scan, reader, extent, summary
        self.source = reader.source
        engine = self.engine = scan.engine
        engine.threads_used = max(engine.threads_used, threads)
        self._speculates = engine.can_speculate and (threads > 1 or ALWAYS_SPECULATES)
        self._runners = {scan.runner.chain.address: scan.runner}
        self._chunk_memories: list[ChunkMemory] = []
        self._helpers: list[_thread.LockType] = []
        self._most_helpers = threads - 1
        self._fault: BaseException | None = None

        shared = self.new(Shared)
        shared.chunk_count = threads + SPARE_CHUNKS
        shared.chunks = self.new(Chunk, shared.chunk_count)
        shared.always_speculates = ALWAYS_SPECULATES
        engine.configure(shared)
        if summary:
            shared.rules, shared.ends_at_miss = summary.rules, summary is not engine.summary
        shared.place = shared.sure_place = scan.place
        shared.descriptor = self.source.descriptor if extent else IN_MEMORY
        shared.is_stream, shared.origin = not extent, self.source.address
        if extent:
            shared.offset = shared.sure_offset = extent[0]
            shared.stop = sum(extent)
        shared.committed, shared.sink, shared.last_byte = scan.runner.chain, scan.sink(), scan.last_byte
        self._own(shared.template)
        for index in range(shared.chunk_count):
            self._own((shared.chunks + index).warm_up.template)
            self._own((shared.chunks + index).gathered)
        self.core.open_workers(shared)
        self.shared = shared

    def run(self) -> None:
        try:
            later_chunks = (self.extent[1] - 1) // self.engine.chunk_size if self.extent else 0
            for _ in range(min(later_chunks, self._most_helpers)):
                self._start_helper()
            self._work(POLL_INTERVAL)
            self._join()
        except BaseException:
            self.core.abandon(self.shared)
            self._join()
            raise
        self._conclude()
        if self._fault:
            raise self._fault

    def _start_helper(self) -> None:
        running = _thread.allocate_lock()
        running.acquire()
        try:
            _thread.start_new_thread(self._help, (running,))
        except (RuntimeError, MemoryError):
            self._most_helpers = 0
        else:
            self._helpers.append(running)

    def _help(self, running: _thread.LockType) -> None:
        try:
            self._work(HELPER_POLL_INTERVAL)
        except BaseException as error:
            self._fault = self._fault or error
            self.core.abandon(self.shared)
        finally:
            running.release()

    def _join(self) -> None:
        for running in self._helpers:
            with running:
                pass

    def _work(self, poll_interval: int) -> None:
        shared, worker = self.shared, self.new(Worker)
        worker.poll_interval = poll_interval
        while (request := self.core.work(shared, worker)) != END:
            if request == WRITE:
                self._runners[shared.committed.address].drain(self.scan.write)
                shared.sink = self.scan.sink()
            elif request == OPEN:
                self._open(worker.chunk)
            elif request != POLL:
                self._read(worker.chunk, may_wait=request == READ)
            if self.extent:
                self.source.consumed = self.extent[0] + shared.bytes_in

    def _open(self, chunk: Chunk) -> None:
        engine = self.engine
        if not chunk.inbox:
            try:
                memory = engine.chunk_memories.pop()
            except IndexError:
                memory = ChunkMemory(engine.chunk_size)
            self._chunk_memories.append(memory)
            memory.prepare(holds_chunk=not self.extent or bool(self.summary and self.summary.needs_text))
            chunk.inbox, chunk.output = memory.inbox, memory.output
        if self._speculates:
            runner = engine.take_runner()
            runner.reset()
            engine.stage_types[0].begin_input(runner.stages[0], self.scan.name, False)
            if chunk.speculative:
                del self._runners[chunk.speculative.address]
            self._runners[runner.chain.address], chunk.speculative = runner, runner.chain
        chunk.is_open = True

    def _read(self, chunk: Chunk, may_wait: bool) -> None:
        engine = self.engine
        size = self.reader.gather(view_of(chunk.inbox.address, engine.chunk_size), may_wait)
        chunk.size = NOT_YET if size is None else size
        if chunk.size >= engine.least_speculated and len(self._helpers) < self._most_helpers:
            self._start_helper()

    def _conclude(self) -> None:
        scan, engine, shared = self.scan, self.engine, self.shared
        scan.runner = self._runners.pop(shared.committed.address)
        for runner in self._runners.values():
            engine.put_back(runner)
        scan.place, scan.last_byte = shared.place, shared.last_byte
        scan.has_stopped = shared.result == STOPPED
        scan.bytes_in += shared.bytes_in
        scan.bytes_sunk += shared.bytes_out
        engine.chunks += shared.done
        engine.chunks_speculated += shared.adopted
        engine.chunks_waited += shared.waited
        if self.extent:
            self.source.seek(end := self.extent[0] + shared.bytes_in)
            if shared.ends_at_miss and not scan.has_stopped:
                self._find_place(end)
        engine.chunk_memories += self._chunk_memories

    def _find_place(self, end: int) -> None:
        """Read again from where the place was last known to be right."""
        inbox, size = self._chunk_memories[0].inbox.address, self.engine.chunk_size
        self.scan.place = self.shared.sure_place
        for offset in range(self.shared.sure_offset, end, size):
            self.scan.pass_over(inbox, self.source.read_at(view_of(inbox, min(size, end - offset)), offset))
