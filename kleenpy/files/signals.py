"""Holding back the signals that end a run, for the few steps that must not be cut short."""

from __future__ import annotations

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    import signal as signal
else:
    # The public module would import `enum`.
    import _signal as signal


class HeldSignals:
    """Within this block a fatal signal is only noted in `caught`. It takes effect when the block ends.

    Masking would not do, since the signal would then go to one of the engine's threads.
    """

    def __enter__(self) -> HeldSignals:
        self.caught: list[int] = []
        self.handlers = {}
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                try:
                    self.handlers[number] = signal.signal(number, lambda sent, _: self.caught.append(sent))
                except ValueError:
                    break  # Only the main thread can set handlers.
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self.handlers.items():
            signal.signal(number, handler)
        if self.caught:
            os.kill(os.getpid(), self.caught[0])
