"""How the process starts and ends: as a Unix filter does, rather than as a Python program does."""

from __future__ import annotations

import _thread
import gc
import os
import sys
import time

from kleenpy.base.errors import NEEDS_UNIX, KleenError
from kleenpy.launcher import variables

TYPE_CHECKING = False
if TYPE_CHECKING:
    import signal
    from typing import NoReturn

    from kleenpy.launcher.planning import Planner
else:
    # The public module would import `enum`.
    import _signal as signal

INTERRUPTED = 128 + signal.SIGINT
CLOSED_PIPE = 128 + 13  # SIGPIPE, which Windows lacks
# A shorter run is not worth watching, and may have written all that it has to.
_WATCH_AFTER_SECONDS = 0.5
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

planner: Planner | None = None  # while the launcher wants a plan of this command


def take_over() -> None:
    """Let the system end the process on Ctrl-C or a closed pipe: it can do so even inside a kernel."""
    if sys.platform == "win32":
        print(f"kleen: {NEEDS_UNIX}", file=sys.stderr)
        leave(2)
    from kleenpy.native import address_space

    address_space.economize()
    # Starting up makes many objects and no garbage, so the collector would only walk them in vain.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    # If a standard descriptor is closed, some file would get its number, and our messages. The stand-in
    # is opened the wrong way round, so that using it still fails.
    for stream, mode in ((sys.stdin, os.O_WRONLY), (sys.stdout, os.O_RDONLY), (sys.stderr, os.O_RDONLY)):
        if stream is None:
            os.open(os.devnull, mode)
    # The launcher took a folder away so that Python would start. Reading any other fails in the same way.
    if os.environ.pop(variables.STDIN_IS_FOLDER, None):
        os.dup2(folder := os.open("/", os.O_RDONLY), 0)
        os.close(folder)


def follow_launcher(args: list[str]) -> list[str]:
    """Do what the native launcher asks, if that started this process. Returns the arguments to use."""
    global planner
    handover, wish = (os.environ.pop(name, "") for name in (variables.HANDS_OVER, variables.WANTS_PLAN))
    if not handover and not wish:
        return args
    from kleenpy.files import descriptors
    from kleenpy.launcher import layout

    its_format, word, *names = (handover or wish).split()
    number = int.from_bytes(bytes.fromhex(word), sys.byteorder)
    if its_format != layout.FORMAT_NAME:
        if handover:
            raise KleenError("kleen was replaced while it ran, so its output is not complete")
    elif handover:
        from kleenpy.launcher.handover import Handover

        descriptors.hooks = Handover(number)
    else:
        from kleenpy.launcher.planning import Planner

        descriptors.hooks = planner = Planner(args, number, names)
        return list(planner.args)
    return args


def end_when_unread(descriptor: int) -> None:
    """End the process when this pipe loses its reader, even if nothing more is written to it."""
    if signal.getsignal(signal.SIGPIPE) == signal.SIG_DFL:
        try:
            _thread.start_new_thread(_watch, (descriptor,))
        except (RuntimeError, MemoryError):
            pass  # The next write will end it.


def survive_closed_pipes() -> None:
    """A write to one fails, and does not end the process. Unlike SIG_IGN, a handler is not inherited."""
    if signal.getsignal(signal.SIGPIPE) == signal.SIG_DFL:
        signal.signal(signal.SIGPIPE, lambda *_: None)


def _watch(descriptor: int) -> None:
    time.sleep(_WATCH_AFTER_SECONDS)
    import select

    poller = select.poll()
    poller.register(descriptor, 0)
    if poller.poll()[0][1] & (select.POLLERR | select.POLLHUP):
        os.kill(os.getpid(), signal.SIGPIPE)


def leave(status: int) -> NoReturn:
    """Exit without taking the interpreter apart, which is slow and would wait for threads."""
    for stream in (sys.stdout, sys.stderr):
        try:
            if stream:
                stream.flush()
        except OSError:
            status = status or 2
    os._exit(status & 0xFF)
