"""Python's side of a run that the launcher began. The command starts again, and nothing is done twice.

Its files are the ones that the launcher opened, even if their names now lead elsewhere. What was taken from
a pipe is read first. Output is dropped until it has caught up with what the launcher wrote.
"""

from __future__ import annotations

import ctypes
import errno
import os

from kleenpy.base.errors import FileError, KleenError
from kleenpy.files.descriptors import STDIN, FileHooks, FileInput, failure
from kleenpy.files.streams import as_bytes
from kleenpy.launcher.layout import ENDED, GOES_ON, Launch, Source
from kleenpy.scan.memory import address_of

# Trying again gives the right result after these. Any other error might not come a second time.
_RETRIED = 0, errno.EAGAIN, errno.EINTR, errno.EPIPE


class Handover(FileHooks):
    def __init__(self, descriptor: int) -> None:
        self._sources: dict[str, list[tuple[int, bytes, int]]] = {}
        with open(descriptor, "rb") as file:
            file.seek(0)
            launch = Launch(address_of(_kept_alive := file.read(Launch.item_size)))
            self._written, self._sample_start = launch.written, launch.sample_start
            self._sample = ctypes.string_at(launch.sample.address, launch.sample_size)
            self._write_error = 0 if launch.write_error in _RETRIED else launch.write_error
            while record := file.read(Source.item_size):
                source = Source(address_of(record))
                path, kept = os.fsdecode(file.read(source.path.address)), file.read(source.kept.size)
                self._sources.setdefault(path, []).append((source.descriptor, kept, source.ending))
        self._dropped = 0
        self.filters_output = bool(self._written or self._write_error)

    def open(self, path: str, name: str) -> FileInput | None:
        if not self._sources.get(path):
            return None
        descriptor, kept, ending = self._sources[path].pop(0)
        descriptor = os.dup(STDIN) if descriptor == STDIN else descriptor
        os.set_inheritable(descriptor, False)
        return _Begun(descriptor, name, kept, ending) if kept or ending else FileInput(descriptor, name)

    def filter_output(self, view: memoryview) -> memoryview:
        count = min(len(view), self._written - self._dropped)
        # Where the two overlap, this piece of output must be the launcher's sample.
        shift = self._sample_start - self._dropped
        first, last = max(shift, 0), min(shift + len(self._sample), count)
        if first < last and view[first:last] != self._sample[first - shift : last - shift]:
            raise _changed()
        self._dropped += count
        if count < len(view):
            self.filters_output = False
            if self._write_error:
                raise OSError(self._write_error, os.strerror(self._write_error))
        return view[count:]

    def check_finished(self) -> None:
        if self._dropped < self._written:
            raise _changed()


def _changed() -> KleenError:
    return FileError("an input changed while it was being read, so the output is not complete")


class _Begun(FileInput):
    """A stream of which a part has been read already."""

    def __init__(self, descriptor: int, name: str, kept: bytes, ending: int) -> None:
        super().__init__(descriptor, name)
        self.is_regular = False
        self._kept = memoryview(kept)
        self._ending = GOES_ON if ending in _RETRIED else ending

    def readinto(self, view: memoryview) -> int:
        if self._kept:
            part = self._kept[: view.nbytes]
            as_bytes(view)[: len(part)] = part
            self._kept = self._kept[len(part) :] or memoryview(b"")  # which frees them
            self.consumed += len(part)
            return len(part)
        if self._ending == GOES_ON:
            return super().readinto(view)
        if self._ending != ENDED:
            raise failure(self.name, "read", OSError(self._ending, os.strerror(self._ending)))
        return 0

    def ready(self) -> bool:
        return bool(self._kept) or self._ending != GOES_ON or super().ready()
