"""One stream through a program. Short reads are run as they come, and a long input goes to workers."""

from __future__ import annotations

from kleenpy.files.streams import Gatherer
from kleenpy.native.buffer import PADDING
from kleenpy.scan.chain import STOPPED
from kleenpy.scan.memory import address_of, allocate
from kleenpy.scan.stage import FINISH, PAUSE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from kleenpy.files.streams import Input
    from kleenpy.scan.engine import NativeEngine
    from kleenpy.scan.outcome import Noticed
    from kleenpy.scan.summaries import Summary


class Scan:
    """`sink` gives a descriptor to which output may go without `write`, or -1."""

    def __init__(
        self, engine: NativeEngine, write: Callable[[memoryview], None], sink: Callable[[], int] = lambda: -1
    ) -> None:
        self.engine, self.write, self.sink = engine, write, sink
        self.runner = engine.take_runner()
        self.runner.reset()
        self.name = ""
        self.bytes_in = self.bytes_sunk = 0
        self.last_byte = -1
        self.place = 0
        self.has_stopped = False
        self.notices: dict[str, Noticed] = {}  # from the inputs before this one

    def read(self, source: Input, begins_input: bool = True) -> None:
        """Run an input, or what is left of one, through."""
        engine, summary = self.engine, self.engine.summary
        reader, has_begun = Gatherer(source), not begins_input
        # Reading all of a file for its summaries costs a fast program half its time again.
        for each in [summary.rough, summary] if summary and summary.rough else [summary]:
            extent = source.extent() if source.descriptor >= 0 or source.address else None
            if extent and extent[1] > engine.least_shared:
                if not has_begun:
                    has_begun = True
                    self.begin_input(source.name)
                self._hand_to_workers(reader, extent, each)
        # What was appended meanwhile is read too, and a read that failed fails again, with its reason.
        try:
            memory, address = inbox = engine.inboxes.pop()
        except IndexError:
            memory, address = inbox = allocate(engine.chunk_size + PADDING)
        view, start = memoryview(memory)[: engine.chunk_size], self.bytes_in
        while not self.has_stopped and (size := reader.gather(view)):
            if not has_begun:
                has_begun = True
                self.begin_input(source.name)
            if not self.has_stopped:
                self.feed(address, size)
                self.pass_over(address, size)
                engine.chunks += 1
            if size >= engine.least_speculated and self.bytes_in - start >= engine.least_shared:
                if self._hand_to_workers(reader, None, summary):
                    break
        engine.inboxes.append(inbox)
        if reader.fault and not self.has_stopped:
            raise reader.fault

    def begin_input(self, name: str) -> None:
        """The input has text, and the scan is about to read it."""
        engine = self.engine
        first, terminator = engine.stage_types[0], engine.terminator
        if self.is_in_record:
            first.begin_input(self.runner.stages[0], self.name, True)
            self.feed(address_of(terminator), 1)
            self.bytes_in -= 1
            if engine.summary:
                self.place = engine.summary.place_after(terminator, self.place)
        if not self.has_stopped:
            engine.take_notices(self.runner, self.name, self.notices)
            self.name = name
            first.begin_input(self.runner.stages[0], name, False)
            for stage in self.runner.stages[: engine.hidden + 1]:
                stage.lines = stage.column = 0

    def restart(self, count: int) -> None:
        """End the stream of so many of the first stages, and start another. The others read on."""
        self.runner.restart(count, self.write)
        self.last_byte, self.place = -1, 0
        self.feed(0, 0)

    @property
    def is_in_record(self) -> bool:
        """Whether the text so far ends with a record that lacks its terminator."""
        terminator = self.engine.terminator
        return bool(terminator) and self.last_byte not in (-1, terminator[0])

    def feed(self, address: int, size: int, mode: int = PAUSE) -> int:
        """Run text through the committed runner."""
        chain = self.runner.chain
        self.runner.offer(address, size)
        result = self.runner.pump_into(mode, self.write)
        if size > chain.remaining:
            self.bytes_in += size - chain.remaining
            self.last_byte = chain.last_byte
        self.has_stopped |= result == STOPPED
        return result

    def finish(self) -> None:
        if not self.has_stopped:
            self.feed(0, 0, FINISH)

    def pass_over(self, address: int, size: int) -> None:
        """Move the place past text that was fed. A vector of bytes after it must be readable."""
        if summary := self.engine.summary:
            self.place = summary.apply(summary.effect(address, size), self.place)

    def _hand_to_workers(
        self, reader: Gatherer, extent: tuple[int, int] | None, summary: Summary | None
    ) -> bool:
        """False if there is no memory for workers, so that the text is still to be read."""
        from kleenpy.scan.workers import Workers, affordable_threads

        threads = affordable_threads(self.engine, self.engine.threads_for(reader.source))
        if threads and not self.has_stopped:
            Workers(self, reader, extent, summary, threads).run()
        return threads > 0
