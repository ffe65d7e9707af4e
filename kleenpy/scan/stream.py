"""One stream through a program. Short reads are run as they come, and a long input goes to a crew."""

from __future__ import annotations

from kleenpy.files.streams import Gatherer
from kleenpy.native.buffer import PADDING
from kleenpy.scan.chain import STOPPED
from kleenpy.scan.memory import allocate
from kleenpy.scan.stage import PAUSE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from kleenpy.files.streams import Input
    from kleenpy.scan.engine import NativeEngine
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

    def read(self, source: Input, before_first: Callable[[], None]) -> None:
        """Run one input through. `before_first` is called if it has any text."""
        engine, summary = self.engine, self.engine.summary
        reader, has_begun = Gatherer(source), False
        # Reading all of a file for its summaries costs a fast program half its time again.
        for each in [summary.rough, summary] if summary and summary.rough else [summary]:
            extent = source.extent() if source.descriptor >= 0 or source.address else None
            if extent and extent[1] > engine.least_shared:
                if not has_begun:
                    has_begun = True
                    before_first()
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
                before_first()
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

    def feed(self, address: int, size: int, mode: int = PAUSE) -> int:
        """Run text through the true runner."""
        chain = self.runner.chain
        self.runner.offer(address, size)
        result = self.runner.pump_into(mode, self.write)
        if size > chain.remaining:
            self.bytes_in += size - chain.remaining
            self.last_byte = chain.last_byte
        self.has_stopped |= result == STOPPED
        return result

    def pass_over(self, address: int, size: int) -> None:
        """Move the place past text that was fed. A vector of bytes after it must be readable."""
        if summary := self.engine.summary:
            self.place = summary.apply(summary.effect(address, size), self.place)

    def _hand_to_workers(
        self, reader: Gatherer, extent: tuple[int, int] | None, summary: Summary | None
    ) -> bool:
        """False if there is no memory for workers, so that the text is still to be read."""
        from kleenpy.scan.workers import Workers, affordable_threads

        self.engine.heed_quota()
        threads = affordable_threads(self.engine)
        if threads and not self.has_stopped:
            Workers(self, reader, extent, summary, threads).run()
        return threads > 0
