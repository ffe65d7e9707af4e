"""A file that is being edited, and an output that costs nothing while it only repeats that file."""

from __future__ import annotations

import os

from kleenpy.base.errors import FileError
from kleenpy.files.descriptors import FileInput, failure
from kleenpy.files.source import text_of
from kleenpy.files.streams import Input, MemoryInput, Output, read_up_to

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_HEAD_BYTES = 1 << 16  # holds most source files whole
_BLOCK = 1 << 20


class Original:
    """A regular file, open for reading. `head` is its start, which for most files is all of it."""

    def __init__(self, file: FileInput) -> None:
        if not file.is_regular:
            raise FileError("cannot edit: not a regular file", source=file.name)
        self.file = file
        self.name = file.name
        self.status = file.status
        self.size = file.status.st_size
        self.head = b""
        self.head = self.read(0, min(self.size + 1, _HEAD_BYTES))

    def input(self) -> Input:
        return MemoryInput(self.head, self.name) if len(self.head) == self.size else self.file

    def read(self, offset: int, count: int) -> bytes:
        """These bytes, or fewer at the end of the file."""
        if offset + count <= len(self.head):
            return self.head[offset : offset + count]
        try:
            data = part = os.pread(self.file.descriptor, count, offset)
            while part and len(data) < min(count, self.size - offset):
                part = os.pread(self.file.descriptor, count - len(data), offset + len(data))
                data += part
        except OSError as error:
            raise failure(self.name, "read", error) from None
        return data

    def copy(self, count: int, output: Output) -> None:
        """Write the file's first `count` bytes."""
        for offset in range(0, count, _BLOCK):
            output.write(self.read(offset, min(count - offset, _BLOCK)))

    def check_whole(self) -> None:
        """Raise any fault that only the file's end shows, such as a wrong checksum."""

    def check_untouched(self, path: str) -> None:
        """Refuse to go on if another program has written or replaced the file, whose work would be lost."""
        then, now = self.status, os.stat(path)
        if not os.path.samestat(then, now) or (then.st_size, then.st_mtime_ns) != (
            now.st_size,
            now.st_mtime_ns,
        ):
            raise FileError("changed while it was being read, so it was not edited", source=self.name)


class CompressedOriginal(Original):
    """The same, where `read` gives what the file holds once decompressed. It is quick only in order."""

    def __init__(self, original: Original) -> None:
        vars(self).update(vars(original))
        self._rewind()

    def _rewind(self) -> None:
        self._text, self._offset = text_of(_Reread(self.file), None, decompresses=True), 0

    def read(self, offset: int, count: int) -> bytes:
        if offset < self._offset:
            self._rewind()
        while self._offset < offset and (
            skipped := read_up_to(self._text, min(offset - self._offset, _BLOCK))
        ):
            self._offset += len(skipped)
        data = read_up_to(self._text, count)
        self._offset += len(data)
        return data

    def check_whole(self) -> None:
        while self.read(self._offset, _BLOCK):
            pass


class _Reread(Input):
    """A file from its start, apart from whoever else reads it."""

    def __init__(self, file: FileInput) -> None:
        self.name, self.descriptor = file.name, file.descriptor

    def readinto(self, view: memoryview) -> int:
        try:
            count = os.preadv(self.descriptor, [view], self.consumed)
        except OSError as error:
            raise failure(self.name, "read", error) from None
        self.consumed += count
        return count


class Revision(Output):
    """The new text of a file. It goes to an output that is opened when it first differs from the old."""

    def __init__(self, original: Original, open_output: Callable[[], Output]) -> None:
        self.original = original
        self.open_output = open_output
        self.output: Output | None = None
        self.agreed = 0

    def write(self, view: bytes | memoryview) -> None:
        if self.output is None:
            # Bytes compare by memcmp, and views one item at a time.
            data = bytes(view)
            if data == self.original.read(self.agreed, len(data)):
                self.agreed += len(data)
                return
            self.output = self._diverge()
        self.output.write(view)

    def sink(self) -> int:
        return self.output.sink() if self.output else -1

    def finish(self) -> bool:
        """End the text, and tell whether it differs from the original."""
        if self.output is None and self.original.read(self.agreed, 1):
            self.output = self._diverge()
        return self.output is not None

    def _diverge(self) -> Output:
        output = self.open_output()
        self.original.copy(self.agreed, output)
        return output
