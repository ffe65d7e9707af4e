"""The inputs: the client lists them and cuts them into ranges by size, and workers read the ranges."""

import glob
import io
import os
import stat
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from fsspec.archive import AbstractArchiveFileSystem
from fsspec.compression import compr

from kleenpy.base import limits
from kleenpy.base.errors import FileError, UsageError
from kleenpy.cluster.storage import is_local, is_url, is_web, locate, redact, reporting, without_query
from kleenpy.files import compression, forms, source
from kleenpy.files.forms import Form
from kleenpy.files.streams import Input, read_up_to

LINE_SEARCH = 1 << 20  # a cut moves at most this far to find a line's end
_SEARCH_STEP = 16 << 10  # enough for most lines, and little to fetch in vain
_FETCH = 8 << 20  # of a remote file at a time, at most
_GLANCE = 4 << 10  # that fsspec may fetch beyond what is asked for
_FSSPEC_CODECS = {".lzma": "lzma", ".lz4": "lz4"}  # known only by a name's ending
_SHARED_HINT = "the client and every worker must see the inputs under the same names"


@dataclass(frozen=True)
class File:
    """`name` is for messages. `size` is as stored, and 0 if unknown. A worker finds out the rest."""

    name: str
    system: Any = field(repr=False)  # Dask logs a task's arguments, and these two may hold credentials.
    path: str = field(repr=False)
    size: int
    is_empty: bool = False
    seems_wide: bool = False
    serves_ranges: bool = True
    codec: str | None = None  # fsspec's, for a format that plain kleen does not read
    is_compressed: bool = False
    unmarked: Form | None = None  # as in `source.text_of`
    form: Form = forms.PLAIN

    @property
    def can_seek(self) -> bool:
        """Whether its text can be read from the middle."""
        is_packed = self.codec or self.is_compressed or isinstance(self.system, AbstractArchiveFileSystem)
        return self.size > 0 and self.serves_ranges and self.form.is_utf8 and not is_packed


@dataclass(frozen=True)
class Range:
    """Bytes of a file. Whoever reads it moves both ends on to a line's end, if one is within `reach`."""

    file: File
    start: int
    stop: int
    reach: int = 0

    @property
    def begins_file(self) -> bool:
        return self.start <= len(self.file.form.mark)

    @property
    def ends_file(self) -> bool:
        return self.stop == self.file.size


def find(operands: Sequence[str]) -> list[File]:
    """The files that these paths, globs and URLs name. A glob's matches are in name order."""
    files = []
    for operand in operands:
        if operand == "-":
            raise UsageError("workers cannot read standard input", hint="save it to a file first")
        with reporting(operand, "read"):
            found = _find_remote(operand) if is_url(operand) else _find_local(operand)
        if not found:
            raise FileError("no file matches", source=redact(operand))
        files += found
    for file in files:
        if without_query(file.path).lower().endswith(".zip"):
            raise FileError("is an archive", source=file.name, hint=f"its files are 'zip://**::{file.name}'")
    return files


def _find_local(operand: str) -> list[File]:
    names = [operand]
    if glob.has_magic(operand) and not os.path.lexists(operand):
        names = sorted(name for name in glob.glob(operand, recursive=True) if not os.path.isdir(name))
    files = []
    for name in names:
        with reporting(name, "read"):
            status = os.stat(name)
        if stat.S_ISDIR(status.st_mode):
            raise _folder_error(name)
        if not stat.S_ISREG(status.st_mode):
            raise FileError("is not a regular file, so workers cannot read it", source=name)
        files.append(File(name, *locate(name), status.st_size))
    return files


def _find_remote(url: str) -> list[File]:
    system, path = locate(url)
    if glob.has_magic(without_query(path)) and not system.exists(path):
        return [
            File(redact(system.unstrip_protocol(match)), system, match, facts.get("size") or 0)
            for match, facts in sorted(system.glob(path, detail=True).items())
            if facts["type"] != "directory"
        ]
    facts = system.info(path)
    if facts["type"] == "directory":
        raise _folder_error(redact(url))
    return [File(redact(url), system, path, facts.get("size") or 0)]


def _folder_error(name: str) -> FileError:
    return FileError("is a folder", source=name, hint=f"the files in it are '{name.rstrip('/')}/*'")


def examine(file: File, unmarked: Form | None, decompresses: bool) -> File:
    """The file with its compression and its form. `unmarked` is None for a program that reads bytes."""
    ending = os.path.splitext(without_query(file.path))[1].lower()
    file = replace(file, unmarked=unmarked, codec=_FSSPEC_CODECS.get(ending) if decompresses else None)
    if is_web(file.path):
        file = replace(file, serves_ranges=_serves_ranges(file))
    head = _head(file, compression.LONGEST_HEAD)
    # A file that is named as compressed is decompressed even for a program that reads bytes.
    if decompresses and (unmarked or ending in compression.ENDINGS) and compression.detect(head):
        file = replace(file, is_compressed=True)
        head = _head(file, forms.LONGEST_MARK)
    form = forms.detect(head, unmarked) if unmarked else forms.PLAIN
    return replace(file, is_empty=not head, seems_wide=form is forms.SEEMS_WIDE, form=form)


def _head(file: File, size: int) -> bytes:
    with _open(file, _GLANCE) as stream:
        return read_up_to(
            source.text_of(_StreamInput(stream, file.name, None), None, file.is_compressed), size
        )


def _serves_ranges(file: File) -> bool:
    with reporting(file.name, "read", _SHARED_HINT), file.system.open(file.path, block_size=1) as stream:
        try:
            stream.seek(1)
            stream.read(1)
        except ValueError:
            return False
    return True


def cut(files: Sequence[File], part_size: int) -> list[Range]:
    if sum(file.size // part_size for file in files if file.can_seek) > limits.CLUSTER_PARTS:
        raise UsageError(
            f"there would be more than the limit of {limits.CLUSTER_PARTS:,} parts (--part-size)"
        )
    ranges = []
    for file in files:
        if file.can_seek:
            starts = range(len(file.form.mark), file.size, part_size)
            reach = min(part_size, LINE_SEARCH)
            ranges += [Range(file, start, min(start + part_size, file.size), reach) for start in starts]
        elif not file.is_empty:
            ranges.append(whole(file))
    return ranges


def whole(file: File) -> Range:
    return Range(file, len(file.form.mark), file.size)


class _StreamInput(Input):
    """An open file's next `size` bytes, or all that it has."""

    def __init__(self, stream: Any, name: str, size: int | None) -> None:
        self.stream, self.name, self.size = stream, name, size

    def readinto(self, view: memoryview) -> int:
        if self.size is not None:
            view = view[: self.size - self.consumed]
        if not view:
            return 0
        with reporting(self.name, "read"):
            count = self._fill(view)
        if not count and self.size is not None:
            raise FileError("has shrunk since the run began", source=self.name)
        self.consumed += count
        return count

    def _fill(self, view: memoryview) -> int:
        return int(self.stream.readinto(view))

    def extent(self) -> tuple[int, int] | None:
        return None if self.size is None else (self.consumed, self.size - self.consumed)

    def seek(self, offset: int) -> None:
        with reporting(self.name, "read"):
            self.stream.seek(offset - self.consumed, os.SEEK_CUR)
        self.consumed = offset


class _RemoteInput(_StreamInput):
    """Fetches ahead by as much as has been read in a row, and never past its end, so little is wasted."""

    def __init__(self, stream: Any, name: str, size: int) -> None:
        super().__init__(stream, name, size)
        self._stop, self._run_start, self._fetched = size, 0, io.BytesIO()

    def _fill(self, view: memoryview) -> int:
        if count := self._fetched.readinto(view):
            return count
        wanted = max(len(view), min(self.consumed - self._run_start, _FETCH))
        self._fetched = io.BytesIO(self.stream.read(min(wanted, self._stop - self.consumed)))
        return self._fetched.readinto(view)

    def seek(self, offset: int) -> None:
        self.consumed += len(self._fetched.read())
        self._run_start = offset
        super().seek(offset)


@contextmanager
def text_of(part: Range, line_end: bytes) -> Iterator[Input]:
    """The range's text, as UTF-8 with no mark. It has an extent if its file can seek."""
    file = part.file
    with _open(file, _GLANCE if file.can_seek else _FETCH) as stream:
        if not file.can_seek:
            yield source.text_of(_StreamInput(stream, file.name, None), file.unmarked, file.is_compressed)
            return
        with reporting(file.name, "read"):
            start = part.start if part.begins_file else _line_start(stream, part, part.start, line_end)
            stop = part.stop if part.ends_file else _line_start(stream, part, part.stop, line_end)
            stream.seek(start)
        yield (_StreamInput if is_local(file.system) else _RemoteInput)(stream, file.name, stop - start)


def _line_start(stream: Any, part: Range, offset: int, line_end: bytes) -> int:
    """The first from `offset` on, or else `offset`. It is before the next cut, so no range is empty."""
    stop = min(offset + part.reach, part.file.size) - 1
    stream.seek(offset - 1)
    for at in range(offset - 1, stop, _SEARCH_STEP):
        found: int = stream.read(min(_SEARCH_STEP, stop - at)).find(line_end)
        if found >= 0:
            return at + found + 1
    return offset


@contextmanager
def _open(file: File, read_ahead: int) -> Iterator[Any]:
    if file.codec and file.codec not in compr:
        raise FileError(f"a worker has no library for {file.codec}", source=file.name)
    with ExitStack() as stack:
        with reporting(file.name, "read", _SHARED_HINT):
            # With no block size, fsspec makes one request for all of it, whose reads may be short.
            block_size = read_ahead if file.serves_ranges else 0
            stream = stack.enter_context(file.system.open(file.path, "rb", block_size=block_size))
            if not file.serves_ranges:
                stream = io.BufferedReader(stream)
            if file.codec:
                stream = stack.enter_context(compr[file.codec](stream, mode="rb"))
        yield stream
