"""Standard output, and the files and commands that a program opens by name."""

import errno
import os
import re
import stat
import subprocess
from collections.abc import Callable
from contextlib import ExitStack

from kleenpy.files.descriptors import STDERR, STDIN, FileInput, FileOutput
from kleenpy.files.streams import Output
from kleenpy.languages.awk.reference.records import Reader
from kleenpy.languages.awk.reference.values import Fault

_BUFFER = _PIPE_CAPACITY = 1 << 16
_STANDARD_INPUT = (b"-", b"/dev/stdin", b"/dev/fd/0")
_STANDARD_OUTPUT = (b"-", b"/dev/stdout", b"/dev/fd/1")
_STANDARD_ERROR = (b"/dev/stderr", b"/dev/fd/2")
_DESCRIPTOR = re.compile(rb"/dev/fd/([0-9]{1,9})")
_KILLED = 256  # and the signal's number


class Writer:
    def __init__(self, output: Output, capacity: int = _BUFFER) -> None:
        self.output, self.capacity = output, capacity
        self.pending = bytearray()
        self.written = 0

    def write(self, text: bytes) -> None:
        self.pending += text
        if len(self.pending) >= self.capacity:
            self.flush()

    def flush(self) -> None:
        if text := bytes(self.pending):
            self.pending.clear()
            self.written += len(text)
            self.output.write(text)


class _Stream:
    """`descriptor` is -1 if it is not ours to close."""

    def __init__(self, end: Reader | Writer, descriptor: int = -1) -> None:
        self.end, self.descriptor = end, descriptor
        self.command: subprocess.Popen[bytes] | None = None

    def close(self) -> int:
        try:
            if isinstance(self.end, Writer) and self.descriptor >= 0:
                self.end.flush()
        finally:
            if self.descriptor >= 0:
                os.close(self.descriptor)
            status = _status_of(self.command) if self.command else 0
        return status


class Streams:
    """A stream is known by its name and its redirection, where `>>` is the same as `>`."""

    def __init__(self, output: Output, environment: Callable[[], dict[bytes, bytes]]) -> None:
        self.standard_output, self.environment = Writer(output), environment
        self.open: dict[tuple[bytes, str], _Stream] = {}
        self.closed_for_others: set[bytes] = set()

    def write(self, redirection: str, name: bytes, text: bytes) -> None:
        key = name, "print " + redirection[0]
        if key not in self.open:
            _check_name(name, redirection)
            try:
                self.open[key] = (
                    self._start(name, True) if redirection == "|" else self._create(name, redirection)
                )
            except OSError as error:
                raise Fault(f"cannot write to `{os.fsdecode(name)}`: {error.strerror}") from None
        end = self.open[key].end
        assert isinstance(end, Writer)
        try:
            end.write(text)
        except BrokenPipeError:
            if redirection != "|":
                raise
            # What a pipe can hold would have been written, had the command ended a little later.
            if end.written > _PIPE_CAPACITY:
                raise Fault(f"cannot write to `{os.fsdecode(name)}`: it has stopped reading") from None

    def reader(self, redirection: str, name: bytes) -> Reader:
        """Raises OSError."""
        key = name, "getline " + redirection
        if key not in self.open:
            _check_name(name, redirection)
            self.open[key] = self._start(name, False) if redirection == "|" else self._read(name)
        end = self.open[key].end
        assert isinstance(end, Reader)
        return end

    def close(self, name: bytes) -> int | None:
        """The status of the last stream that was opened by that name, if there is one."""
        self.standard_output.flush()
        for key in reversed(self.open):
            if key[0] == name:
                return self.open.pop(key).close()
        if name in self.closed_for_others:
            self.closed_for_others.remove(name)
            return 0
        return None

    def flush(self, name: bytes = b"") -> bool:
        """With no name, all of them. False if there is no such output."""
        ends = [stream.end for key, stream in self.open.items() if name in (b"", key[0])]
        writers = [end for end in ends if isinstance(end, Writer)]
        if name in (b"", b"/dev/stdout"):
            writers.insert(0, self.standard_output)
        for writer in writers:
            writer.flush()
        return bool(writers) or name == b"/dev/stderr"

    def system(self, command: bytes) -> int:
        self.flush()
        return _status_of(self._shell(command)) if command else 0

    def finish(self) -> None:
        """As in GNU awk, commands end before what is left of standard output is written."""
        with ExitStack() as ending:
            ending.callback(self.standard_output.flush)
            for stream in self.open.values():
                ending.callback(stream.close)
            self.open.clear()

    def _shell(
        self, command: bytes, stdin: int | None = None, stdout: int | None = None
    ) -> subprocess.Popen[bytes]:
        arguments = [b"sh", b"-c", _c_string(command)]
        environment = {
            _c_string(name): _c_string(value)
            for name, value in self.environment().items()
            if b"=" not in name
        }
        return subprocess.Popen(
            arguments, executable="/bin/sh", stdin=stdin, stdout=stdout, env=environment, close_fds=False
        )

    def _start(self, command: bytes, is_written: bool) -> _Stream:
        if is_written:
            self.flush()
        theirs, ours = self._with_descriptors(os.pipe)[:: 1 if is_written else -1]
        name = os.fsdecode(command)
        end = Writer(FileOutput(ours, name), 0) if is_written else Reader(FileInput(ours, name))
        stream = _Stream(end, ours)
        try:
            stream.command = (
                self._shell(command, stdin=theirs) if is_written else self._shell(command, stdout=theirs)
            )
        except OSError:
            os.close(ours)
            raise
        finally:
            os.close(theirs)
        return stream

    def _create(self, name: bytes, redirection: str) -> _Stream:
        if name in _STANDARD_OUTPUT:
            return _Stream(self.standard_output)
        if name in _STANDARD_ERROR:
            return _Stream(Writer(FileOutput(STDERR, "<stderr>"), 0))
        if inherited := _DESCRIPTOR.fullmatch(name):
            descriptor = os.dup(int(inherited[1]))
        else:
            appends = redirection == ">>" or name in self.closed_for_others
            descriptor = self._open(name, os.O_WRONLY | os.O_CREAT | (os.O_APPEND if appends else os.O_TRUNC))
            self.closed_for_others.discard(name)
        output = FileOutput(descriptor, os.fsdecode(name))
        return _Stream(Writer(output, 0 if os.isatty(descriptor) else _BUFFER), descriptor)

    def _read(self, name: bytes) -> _Stream:
        descriptor = os.dup(STDIN) if name in _STANDARD_INPUT else self._open(name, os.O_RDONLY)
        file = FileInput(descriptor, os.fsdecode(name))
        if stat.S_ISDIR(file.status.st_mode):
            os.close(descriptor)
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        return _Stream(Reader(file), descriptor)

    def _open(self, name: bytes, flags: int) -> int:
        return self._with_descriptors(lambda: (os.open(_c_string(name), flags | os.O_NOCTTY, 0o666),))[0]

    def _with_descriptors(self, take: Callable[[], tuple[int, ...]]) -> tuple[int, ...]:
        """A program may write to more files than the system lets it hold open."""
        while True:
            try:
                return take()
            except OSError as error:
                files = (
                    key for key, each in self.open.items() if key[1] == "print >" and each.descriptor >= 0
                )
                if error.errno not in (errno.EMFILE, errno.ENFILE) or not (oldest := next(files, None)):
                    raise
                self.open.pop(oldest).close()
                self.closed_for_others.add(oldest[0])


def _c_string(text: bytes) -> bytes:
    return text.partition(b"\0")[0]


def _check_name(name: bytes, redirection: str) -> None:
    if not name:
        raise Fault(f"the name for the redirection `{redirection}` is empty")


def _status_of(command: subprocess.Popen[bytes]) -> int:
    status = command.wait()
    return status if status >= 0 else _KILLED - status
