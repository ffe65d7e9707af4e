"""Runs one whole process and measures it: time, output, first output or peak memory."""

import hashlib
import os
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

NOWHERE = Path(os.devnull)
BLOCK = 1 << 18
# Each of these would make a Python program start more slowly than it does for its users.
UNSET = ("PYTHONDONTWRITEBYTECODE", "PYTHONUNBUFFERED")


class Failed(Exception):
    """A command gave no measurement. The message says why, in a line."""


@dataclass(frozen=True)
class Command:
    name: str
    argv: tuple[str, ...]
    locale: str = "C"
    env: Mapping[str, str] = field(default_factory=dict)
    statuses: tuple[int, ...] = (0,)
    prefers_path: bool = False  # it is faster on a named file than on standard input
    timeout: float = 45


@dataclass(frozen=True)
class Source:
    """Standard input: a file itself, or `copies` of it in a row through a pipe."""

    path: Path = NOWHERE
    piped: bool = False
    copies: int = 1


@dataclass(frozen=True, order=True)
class Timing:
    wall: float
    cpu: float


Sink = Path | Callable[[IO[bytes]], None]


def run(command: Command, source: Source, sink: Sink = NOWHERE) -> Timing:
    """Runs `command` to its end. Its output goes to the file `sink`, or through a pipe to that function."""
    argv = [_executable(command.argv[0]), *command.argv[1:]]
    if command.prefers_path and not source.piped:
        argv.append(str(source.path))
    env = {name: value for name, value in os.environ.items() if name not in UNSET}
    env |= {"LC_ALL": command.locale, **command.env}
    with ExitStack() as stack:
        stderr = stack.enter_context(tempfile.TemporaryFile())
        stdout = stack.enter_context(sink.open("wb")) if isinstance(sink, Path) else subprocess.PIPE
        stdin = _open(source, stack)
        start = time.perf_counter()
        child = subprocess.Popen(argv, stdin=stdin, stdout=stdout, stderr=stderr, env=env, process_group=0)
        stack.enter_context(child)
        stack.callback(_kill, child)
        watchdog = threading.Timer(command.timeout, _kill, [child])
        watchdog.start()
        stack.callback(watchdog.cancel)
        if child.stdout and callable(sink):
            sink(child.stdout)
        _, status, usage = os.wait4(child.pid, 0)
        wall = time.perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        if wall >= command.timeout:
            raise Failed(f"stopped after {command.timeout:g} s")
        if child.returncode not in command.statuses:
            stderr.seek(0)
            raise Failed(f"status {child.returncode}: {_gist(stderr.read())}")
    return Timing(wall, usage.ru_utime + usage.ru_stime)


def best(command: Command, source: Source, runs: int = 3, sink: Path = NOWHERE) -> Timing:
    return min(run(command, source, sink) for _ in range(runs))


def output(command: Command, source: Source) -> bytes:
    parts: list[bytes] = []
    run(command, source, lambda pipe: parts.append(pipe.read()))
    return parts[0]


def digest(command: Command, source: Source) -> tuple[str, Timing]:
    """A hash of the output, and the time taken with the hashing."""
    hashed = hashlib.sha256()

    def read(pipe: IO[bytes]) -> None:
        while block := pipe.read(BLOCK):
            hashed.update(block)

    timing = run(command, source, read)
    return hashed.hexdigest(), timing


def first_output(command: Command, source: Source) -> float:
    """Seconds until the first byte of output. The run must still end well."""
    arrivals: list[float] = []

    def read(pipe: IO[bytes]) -> None:
        if pipe.read(1):
            arrivals.append(time.perf_counter())
        while pipe.read(BLOCK):
            pass

    start = time.perf_counter()
    run(command, source, read)
    if not arrivals:
        raise Failed("no output")
    return arrivals[0] - start


def peak_memory(command: Command, source: Source) -> int:
    """Peak resident bytes.

    A child's `ru_maxrss` starts at the size of the process that spawned it, so the small GNU time does that.
    """
    with tempfile.NamedTemporaryFile("r") as report:
        argv = ("time", "--format=%M", f"--output={report.name}", *command.argv)
        run(replace(command, argv=argv), source)
        return int(report.read().split()[-1]) * 1024


def _executable(name: str) -> str:
    path = shutil.which(name)
    if path is None:
        raise Failed(f"{name} is not installed")
    return path


def _open(source: Source, stack: ExitStack) -> IO[bytes] | None:
    if not source.piped:
        return stack.enter_context(source.path.open("rb"))
    feeder = subprocess.Popen(["cat", *[source.path] * source.copies], stdout=subprocess.PIPE)
    return stack.enter_context(feeder).stdout


def _kill(child: subprocess.Popen[bytes]) -> None:
    if child.returncode is None:
        with suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)


def _gist(stderr: bytes) -> str:
    lines = stderr.decode(errors="replace").strip().splitlines() or ["no message"]
    return lines[-1 if lines[0].startswith("Traceback") else 0][:160]
