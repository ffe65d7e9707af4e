"""Inputs and outputs on file descriptors: files, pipes and terminals, blocking or not.

Python itself retries a call that a signal interrupts.
"""

from __future__ import annotations

import os
import stat

from kleenpy.base.errors import FileError
from kleenpy.files.streams import Input, Output, as_bytes

STDIN, STDOUT, STDERR = 0, 1, 2
STDIN_NAME, STDOUT_NAME = "<stdin>", "<stdout>"
_DEFAULT_PIPE_BYTES = 1 << 16
_LARGE_PIPE_BYTES = 1 << 20


def failure(name: str, action: str, error: OSError, hint: str = "") -> FileError:
    """The error to raise when a system call on this file fails."""
    return FileError(f"cannot {action}: {error.strerror or error}", source=name, hint=hint)


def folder_error(name: str) -> FileError:
    return FileError("is a folder", source=name, hint="-R takes the files under it, with -i or --diff")


class FileHooks:
    """How the launcher's Python side follows what a run opens and writes. These defaults do nothing."""

    filters_output = False

    def open(self, path: str, name: str) -> FileInput | None:
        """The file is about to be opened for reading. If this gives one, that is it."""
        return None

    def note(self, path: str) -> None:
        """The run depends on whether this file exists, or on what this folder lists."""

    def filter_output(self, view: memoryview) -> memoryview:
        """While `filters_output` holds, what is to go to standard output in place of this."""
        return view

    def check_finished(self) -> None:
        """The run is about to end well."""


hooks = FileHooks()


def is_file(path: str) -> bool:
    hooks.note(path)
    return os.path.isfile(path)


def is_folder(path: str) -> bool:
    hooks.note(path)
    return os.path.isdir(path)


class FileInput(Input):
    """The bytes of a descriptor, as they are."""

    def __init__(self, descriptor: int, name: str) -> None:
        self.descriptor = descriptor
        self.name = name
        try:
            self.status = os.fstat(descriptor)
        except OSError as error:
            raise failure(name, "read", error) from None
        self.is_regular = stat.S_ISREG(self.status.st_mode)
        self._is_small_pipe = stat.S_ISFIFO(self.status.st_mode)
        # A terminal would give more after its end of file.
        self._has_ended = False

    @classmethod
    def open(cls, path: str, flags: int = 0) -> FileInput:
        """Open a file, or standard input for `-`."""
        name = STDIN_NAME if path == "-" else path
        if file := hooks.open(path, name):
            return file
        try:
            descriptor = os.dup(STDIN) if path == "-" else os.open(path, os.O_RDONLY | os.O_NOCTTY | flags)
        except OSError as error:
            raise failure(name, "read", error) from None
        file = cls(descriptor, name)
        if stat.S_ISDIR(file.status.st_mode):
            os.close(descriptor)
            raise folder_error(name)
        return file

    def __enter__(self) -> FileInput:
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self.descriptor)

    def readinto(self, view: memoryview) -> int:
        if self._has_ended or not view:
            return 0
        while True:
            try:
                count = os.readv(self.descriptor, [view])
                break
            except BlockingIOError:
                _poll(self.descriptor, writing=False)
            except OSError as error:
                raise failure(self.name, "read", error) from None
        self.consumed += count
        self._has_ended = count == 0 and not self.is_regular
        if self._is_small_pipe and self.consumed >= _DEFAULT_PIPE_BYTES:
            self._is_small_pipe = False
            _enlarge_pipe(self.descriptor)
        return count

    def ready(self) -> bool:
        return self.is_regular or self._has_ended or _poll(self.descriptor, writing=False, wait=False)

    def extent(self) -> tuple[int, int] | None:
        if not self.is_regular:
            return None
        try:
            offset = os.lseek(self.descriptor, 0, os.SEEK_CUR)
        except OSError:
            return None
        # The kernel's own files claim to be empty, and some can only be read in order.
        return (offset, max(self.status.st_size - offset, 0)) if self.status.st_size else None

    def read_at(self, view: memoryview, offset: int) -> int:
        view, filled = as_bytes(view), 0
        try:
            while filled < len(view):
                if not (count := os.preadv(self.descriptor, [view[filled:]], offset + filled)):
                    break
                filled += count
        except OSError as error:
            raise failure(self.name, "read", error) from None
        self.consumed = max(self.consumed, offset + filled)
        return filled

    def seek(self, offset: int) -> None:
        self.consumed = os.lseek(self.descriptor, offset, os.SEEK_SET)


class FileOutput(Output):
    """Writes to a descriptor, with no buffer."""

    def __init__(self, descriptor: int = STDOUT, name: str = STDOUT_NAME) -> None:
        self.descriptor = descriptor
        self.name = name
        self._is_enlarged = False

    def write(self, view: bytes | memoryview) -> None:
        rest = as_bytes(memoryview(view))
        if len(rest) >= _DEFAULT_PIPE_BYTES // 2:
            self._enlarge()
        while rest:
            try:
                if self._is_filtered():
                    rest = hooks.filter_output(rest)
                else:
                    rest = rest[os.write(self.descriptor, rest) :]
            except BlockingIOError:
                _poll(self.descriptor, writing=True)
            except BrokenPipeError:
                raise  # Not a fault to report: the reader has all that it wants.
            except OSError as error:
                raise failure(self.name, "write", error) from None

    def sink(self) -> int:
        self._enlarge()
        return -1 if self._is_filtered() else self.descriptor

    def _is_filtered(self) -> bool:
        return hooks.filters_output and self.descriptor == STDOUT

    def _enlarge(self) -> None:
        if not self._is_enlarged:
            self._is_enlarged = True
            _enlarge_pipe(self.descriptor)


def _poll(descriptor: int, writing: bool, wait: bool = True) -> bool:
    import select

    poller = select.poll()
    poller.register(descriptor, select.POLLOUT if writing else select.POLLIN)
    return bool(poller.poll(None if wait else 0))


def _enlarge_pipe(descriptor: int) -> None:
    """A pipe that holds a whole chunk makes the two ends wait for each other less often."""
    try:
        if not stat.S_ISFIFO(os.fstat(descriptor).st_mode):
            return  # without loading a library, while no other thread has started yet
        import fcntl

        if fcntl.fcntl(descriptor, fcntl.F_GETPIPE_SZ) < _LARGE_PIPE_BYTES:
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _LARGE_PIPE_BYTES)
    except (AttributeError, OSError):
        pass  # Not Linux, or past the user's quota.
