"""The progress bar. Its own thread looks at the inputs' counters, so the run itself does nothing for it."""

from __future__ import annotations

import _thread
import os
import stat
import time

from kleenpy.files.descriptors import STDERR, STDIN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kleenpy.files.streams import Input

DELAY_SECONDS = 1.0
REDRAW_SECONDS = 0.2
_BAR_COLUMNS = 24


class Progress:
    """Counts the bytes taken from inputs, and between `show` and `stop` draws them."""

    def __init__(self) -> None:
        # One attribute, so that the drawing thread never sees half of a change.
        self._state: tuple[int, Input | None] = (0, None)
        self._is_stopped = _thread.allocate_lock()
        self._is_drawing = _thread.allocate_lock()
        self._is_shown = False

    def follow(self, source: Input | None) -> None:
        """Go on to the next input."""
        self._state = (self.consumed(), source)

    def skip(self, count: int) -> None:
        """Count an input that will not be read."""
        self._state = (self.consumed() + count, None)

    def consumed(self) -> int:
        finished, current = self._state
        return finished + (current.consumed if current else 0)

    def show(self, paths: list[str], at_once: bool) -> None:
        """Start to draw, now or after a delay. A bar that starts at once is also left on the screen."""
        self._is_stopped.acquire()
        self._is_drawing.acquire()
        try:
            _thread.start_new_thread(self._draw, (paths, at_once, time.monotonic()))
            self._is_shown = True
        except RuntimeError:
            pass  # The run matters more than its bar.

    def stop(self) -> None:
        if self._is_shown:
            self._is_shown = False
            self._is_stopped.release()
            self._is_drawing.acquire()

    def _draw(self, paths: list[str], at_once: bool, started: float) -> None:
        try:
            if not at_once and self._is_stopped.acquire(timeout=DELAY_SECONDS):
                return
            from kleenpy.cli import messages, terminal

            total = _total_size(paths)

            def line() -> str:
                return describe(self.consumed(), total, time.monotonic() - started)

            while True:
                messages.set_status(line()[: terminal.columns(STDERR) - 1])
                if self._is_stopped.acquire(timeout=REDRAW_SECONDS):
                    break
            messages.write(line() + "\n" if at_once else "")
        finally:
            self._is_drawing.release()


def describe(done: int, total: int | None, seconds: float) -> str:
    """The bar's line. Without a total there is no telling the share done or the time left."""
    from kleenpy.cli.terminal import size

    rate = done / max(seconds, 1e-6)
    if not total or done > total:
        return f"{size(done)}  {size(rate)}/s  {_clock(seconds)}"
    bar = ("#" * (_BAR_COLUMNS * done // total)).ljust(_BAR_COLUMNS, "-")
    left = _clock((total - done) / rate) if done else "-:--"
    return f"{100 * done // total:3}% [{bar}] {size(done)} of {size(total)}  {size(rate)}/s  {left} left"


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes}:{seconds:02}"


def _total_size(paths: list[str]) -> int | None:
    total = 0
    for path in paths:
        try:
            status = os.stat(STDIN if path == "-" else path)
        except OSError:
            continue
        if not stat.S_ISREG(status.st_mode):
            return None
        total += status.st_size
    return total
