"""The chunked parallel scan.

One runner is *true*: it has read all that came before. A thread whose chunk is not next *guesses*: it
starts another runner near the chunk's start, lets it warm up, notes its state there, and runs on. In
the chunk's turn the true runner is brought to the same place. If the states are equal, the guess was
right, its output is written and it becomes the true runner. If not, the true runner does the chunk.
A thread does not wait for that turn, since waking one can take as long as a chunk: whichever thread
ends the chunk before takes it.

So the output never depends on a guess, and nothing here knows what a program's records are: starting
at a line is only a good way to guess. What no warm-up can find is told to it: see `summaries.py`.
"""

from __future__ import annotations

import _thread

from kleenpy.runtime.chunks import Chunk, Cutter, Gate
from kleenpy.runtime.kernels.chain import DONE, OUTPUT_FULL, SHORT_READ, STOPPED
from kleenpy.runtime.kernels.stage import PAUSE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from kleenpy.files.streams import Input
    from kleenpy.runtime.engine import NativeEngine
    from kleenpy.runtime.runner import Runner

HEAD = 16 << 10  # a guess starts and warms up within this
LARGE = 1 << 19
WARM_UP = 1 << 10
RETRIES = 4  # of a warm-up that is rejected
PATIENCE = 16  # after this many wrong guesses in a row, only one chunk in as many is guessed


class Guess:
    def __init__(self, runner: Runner, cut: int, state: bytes) -> None:
        self.runner, self.cut, self.state = runner, cut, state
        self.result = DONE


class Scan:
    """One stream through a program. `read` is called for each of its inputs."""

    def __init__(self, engine: NativeEngine, write: Callable[[memoryview], None]) -> None:
        self.engine = engine
        self.write = write
        self.runner = engine.take_runner()
        self.runner.reset()
        self.name = ""
        self.bytes_in = 0
        self.last_byte = -1
        self.place = 0  # after the chunks that have been summarized
        self.has_stopped = False
        self.template: bytes | None = None
        self.misses = 0
        self._guesses: dict[Chunk, Guess | None] = {}
        self._fault: BaseException | None = None
        self._is_cut_short = False
        self._offset = 0

    def read(self, source: Input, before_first: Callable[[], None]) -> None:
        self._before_first: Callable[[], None] | None = before_first
        engine = self.engine
        extent = source.extent() if source.descriptor >= 0 else None
        if extent and extent[1] > engine.chunk_size:
            self._offset = extent[0]
            if engine.chunk_size >= LARGE:
                self.runner.make_room()
            self._run(Cutter(source, extent, engine.chunk_size, engine.threads, engine.inboxes))
            source.seek(self._offset)
        # What was appended meanwhile is read too, and a read that failed fails again, with its reason.
        if not self.has_stopped:
            self._run(Cutter(source, None, engine.chunk_size, engine.threads, engine.inboxes))

    def feed(self, descriptor: int, position: int, size: int, mode: int = PAUSE) -> int:
        """Run text through the true runner."""
        self.runner.offer(descriptor, position, size)
        return self._note(self.runner.pump_into(mode, self.write), size)

    def _note(self, result: int, size: int) -> int:
        chain = self.runner.chain
        if size := size - chain.remaining:
            self.bytes_in += size
            self._offset += size
            self.last_byte = chain.last_byte
        self.has_stopped |= result == STOPPED
        self._is_cut_short = result == SHORT_READ
        return result

    def _run(self, cutter: Cutter) -> None:
        self._is_cut_short = False
        helpers: list[Gate] = []
        try:
            self._work(cutter, helpers)
        finally:
            cutter.has_ended = True
            for helper in helpers:
                helper.wait()
        if self._fault:
            raise self._fault

    def _work(self, cutter: Cutter, helpers: list[Gate] | None, finished: Gate | None = None) -> None:
        chunk = None
        try:
            while chunk := cutter.take():
                # No other thread has started yet, so none guesses from the last input's name or place.
                if self._before_first:
                    before_first, self._before_first = self._before_first, None
                    before_first()
                if helpers is not None and len(helpers) + 1 < self.engine.threads:
                    self._start_helpers(cutter, chunk, helpers)
                self._run_ahead(chunk)
                chunk = chunk.claim()
                while chunk:
                    self._take_turn(chunk, cutter)
                    chunk = chunk.pass_on()
        except BaseException as error:
            self._fault, self.has_stopped, cutter.has_ended = self._fault or error, True, True
            while chunk:
                chunk = chunk.pass_on()
        finally:
            if finished:
                finished.open()

    def _start_helpers(self, cutter: Cutter, chunk: Chunk, helpers: list[Gate]) -> None:
        """As many as a file has chunks for; or one for each chunk of a stream but its first."""
        wanted = (
            bool(chunk.previous) if cutter.stop is None else -(-(cutter.stop - cutter.offset) // cutter.size)
        )
        wanted *= chunk.size >= self.engine.least_guessed
        for _ in range(min(wanted, self.engine.threads - 1 - len(helpers))):
            finished = Gate()
            try:
                _thread.start_new_thread(self._work, (cutter, None, finished))
            except RuntimeError:
                self.engine.threads = len(helpers) + 1
                return
            helpers.append(finished)

    def _is_due(self, chunk: Chunk) -> bool:
        return not chunk.previous or chunk.previous.done.is_open

    def _run_ahead(self, chunk: Chunk) -> None:
        engine, place = self.engine, self._summarize(chunk)
        if not self._is_due(chunk):
            engine.chunks_waited += 1
            is_hopeful = self.misses < PATIENCE or engine.chunks_waited % PATIENCE == 0
            if is_hopeful and chunk.size >= engine.least_guessed:
                self._guesses[chunk] = self._guess(chunk, place)

    def _take_turn(self, chunk: Chunk, cutter: Cutter) -> None:
        guess = self._guesses.pop(chunk, None)
        if not self.has_stopped and not self._is_cut_short:
            self._complete(chunk, guess)
            self.engine.chunks += 1
            if cutter.stop is not None:
                cutter.source.consumed = self._offset
        if guess:
            self.engine.put_back(guess.runner)
        cutter.give_back(chunk)
        cutter.has_ended |= self.has_stopped or self._is_cut_short

    def _summarize(self, chunk: Chunk) -> int:
        """The place at the chunk's start. Summaries run ahead of the scan, and wait only for each other."""
        summary, effect = self.engine.summary, None
        if summary is None:
            return 0
        if summary.needs_text:
            chunk.load()
        if chunk.view or not summary.needs_text:
            effect = summary.effect(chunk.position, chunk.size)
        if chunk.previous:
            chunk.previous.summarized.wait()
        before = self.place
        if effect is not None:
            self.place = summary.apply(effect, before)
        chunk.summarized.open()
        return before

    def place_after(self, place: int, text: bytes) -> int:
        summary = self.engine.summary
        return summary.apply(summary.effect_of(text), place) if summary else place

    def _guess(self, chunk: Chunk, place: int) -> Guess | None:
        engine, first = self.engine, self.engine.kinds[0]
        head, runner = chunk.head(min(HEAD, chunk.size // 2)), engine.take_runner()
        if chunk.size >= LARGE:
            runner.make_room()
        line_end = bytes([0x0A if first.terminator is None else first.terminator])
        start, skipped = 0, 0
        for _ in range(RETRIES):
            while (found := head.find(line_end, start)) >= 0:
                start, skipped = found + 1, skipped + 1
                if (place + skipped) % first.period == 0:
                    break
            while start < len(head) and head[start] & 0xC0 == 0x80 and not skipped:
                start += 1
            cut = head.find(line_end, start + WARM_UP) + 1 or head.rfind(line_end, start) + 1 or len(head)
            runner.reset(self.template)
            first.resume(runner.stages[0], self.place_after(place, head[:start]))
            first.begin_input(runner.stages[0], self.name, False)
            runner.offer(chunk.descriptor, chunk.position + start, cut - start)
            if runner.pump_into(PAUSE, _ignore) == DONE and (state := runner.describe()):
                engine.core.briefly.forget_counts(runner.chain)
                guess = Guess(runner, cut, state)
                runner.offer(chunk.descriptor, chunk.position + cut, chunk.size - cut)
                guess.result = runner.pump(PAUSE)
                return guess
        self.misses += 1
        engine.put_back(runner)
        return None

    def _complete(self, chunk: Chunk, guess: Guess | None) -> None:
        # After a miss with no guess at all, the next one at least gets a state at a line's start to go by.
        cut = guess.cut if guess else chunk.head(min(HEAD, chunk.size)).find(b"\n") + 1 if self.misses else 0
        if cut or guess:
            if self.feed(chunk.descriptor, chunk.position, cut) != DONE:
                return
            state = self.runner.describe()
            self.template = state or self.template
            if guess and state == guess.state:
                self._adopt(guess, chunk.size - cut)
                return
            self.misses += bool(guess)
        self.feed(chunk.descriptor, chunk.position + cut, chunk.size - cut)

    def _adopt(self, guess: Guess, size: int) -> None:
        self.engine.core.briefly.take_over(guess.runner.chain, self.runner.chain)
        self.runner, guess.runner = guess.runner, self.runner
        self.runner.drain(self.write)
        self._note(
            self.runner.pump_into(PAUSE, self.write) if guess.result == OUTPUT_FULL else guess.result, size
        )
        self.engine.chunks_guessed += 1
        self.misses = 0


def _ignore(output: memoryview) -> None:
    pass
