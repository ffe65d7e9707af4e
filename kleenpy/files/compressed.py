"""Reading and writing gzip, bzip2, xz and zstd as streams, in flat memory.

A compressed input is a row of *members* (zstd calls them frames, and the others streams), which `cat` may
have joined. Each library is imported when a member needs it, and lets go of the GIL while it works.
"""

from __future__ import annotations

import sys

from kleenpy.base import limits
from kleenpy.base.errors import FileError, KleenError, LimitError
from kleenpy.files import compression
from kleenpy.files.streams import BlockInput, Input, Output

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from threading import Thread
    from typing import Any

_READ = 128 << 10  # enough that Python's share of the work is small
_BLOCK = 256 << 10  # of text at a time, which is still in the CPU's cache when it is handed on
# A library copies what it was given beyond a member's end, so a member is fed a little at first.
_FIRST_FEED = 1 << 10
_MOST_KEPT = 8 << 20  # of a pipe's current member, before its understudy has to read it
_XZ_OVERHEAD = 1 << 20  # that its decoder needs beside the window
_WAITING = b""  # in place of a block: the next step reads


class CompressedInput(BlockInput):
    """The text of every member. A fault is raised once the text before it has been read."""

    def __init__(self, raw: Input) -> None:
        super().__init__(raw)
        self._buffer = memoryview(bytearray(_READ))
        self._unfed = b""
        self._steps = self._members()
        self._must_read = False
        self._fault: KleenError | None = None

    def would_wait(self) -> bool:
        return self._must_read and not self.raw.ready()

    def next_block(self) -> bytes | None:
        if self._fault:
            raise self._fault
        try:
            block = next(self._steps, None)
        except KleenError as error:
            self._fault = error
            raise
        self._must_read = block == _WAITING
        return block

    def _read(self) -> bytes:
        return bytes(self._buffer[: self.raw.readinto(self._buffer)])

    def _members(self) -> Iterator[bytes]:
        name = ""
        while True:
            # xz allows NULs after a member, and a tape adds them to any file.
            self._unfed = self._unfed.lstrip(b"\0")
            if compression.is_undecided(self._unfed):
                yield _WAITING
                if more := self._read():
                    self._unfed += more
                    continue
                if not self._unfed:
                    return
                raise self._cut_off(name)
            if not (found := compression.detect(self._unfed)):
                raise FileError(f"the {name} data is followed by something else", source=self.name)
            name = found
            yield from self._member(name)

    def _member(self, name: str) -> Iterator[bytes]:
        """Leaves what follows the member in `_unfed`."""
        decompressor, fault = _decompressor(name)
        data, at, step = self._unfed, 0, _FIRST_FEED
        extent = self.raw.extent()
        start, kept = extent[0] - len(data) if extent else None, [data]
        understudy, fed, written = _Understudy(name), 0, 0
        while not decompressor.eof:
            if at == len(data):
                if start is None and fed - understudy.fed >= _MOST_KEPT:
                    understudy.catch_up(kept, written)
                    kept = []
                yield _WAITING
                data, at = self._read(), 0
                if not data:
                    raise self._cut_off(name)
                if start is None:
                    kept.append(data)
            piece, step = data[at : at + step], min(2 * step, _READ)
            try:
                for block in _blocks(decompressor, piece):
                    written += len(block)
                    yield block
            except fault as error:
                if "memory" in str(error).lower():
                    raise self._too_wide(name) from None
                yield from understudy.text_before_fault(self._again(start, kept), fed, written)
                raise FileError(f"the {name} data is damaged", source=self.name) from None
            at, fed = at + len(piece), fed + len(piece)
        self._unfed = decompressor.unused_data + data[at:]

    def _again(self, start: int | None, kept: list[bytes]) -> Iterator[bytes]:
        """The current member, from where its understudy stands."""
        if start is None:
            return iter(kept)
        self.raw.seek(start)
        return iter(self._read, b"")

    def _cut_off(self, name: str) -> FileError:
        return FileError(f"the {name} data is cut off", source=self.name)

    def _too_wide(self, name: str) -> LimitError:
        option = "zstd -dc --long=31" if name == "zstd" else "xz -dc"
        return LimitError(
            f"the {name} data needs a window past the limit of {limits.DECOMPRESSION_WINDOW >> 20} MiB",
            source=self.name,
            hint=f"if there is memory for it, pipe it through `{option}`",
        )


def _blocks(decompressor: Any, data: bytes) -> Iterator[bytes]:
    """All the text that these bytes complete."""
    while not decompressor.eof:
        block, data = decompressor.decompress(data, _BLOCK), b""
        if block:
            yield block
        # Some say that they need input while they still hold text.
        if len(block) < _BLOCK and decompressor.needs_input:
            return


class _Understudy:
    """A second decompressor for a member, since a library drops the text of the call that fails.

    It has no work before a fault, unless the member comes through a pipe and is too long to keep. These
    libraries cannot copy their state, so then it follows some way behind, on a thread of its own.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._started: tuple[Any, type[Exception]] | None = None
        self._follower: Thread | None = None
        self._is_lost = False
        self.fed = self._written = 0

    def catch_up(self, sound: list[bytes], written: int) -> None:
        """Pass over bytes that gave no fault, and that bring the member's text to this length."""
        from threading import Thread

        self._wait()
        self.fed, self._written = self.fed + sum(map(len, sound)), written
        follower = Thread(target=self._pass_over, args=(sound,), daemon=True)
        try:
            follower.start()
            self._follower = follower
        except RuntimeError:  # no thread can start
            self._pass_over(sound)

    def text_before_fault(self, rest: Iterator[bytes], sound: int, written: int) -> Iterator[bytes]:
        """Feeds the rest of the member, byte by byte near the fault.

        Its first `sound` bytes gave no fault, and the first `written` of its text are not given again.
        """
        self._wait()
        if self._is_lost:
            return
        decompressor, fault = self._start()
        sound, written = sound - self.fed, written - self._written
        try:
            for data in rest:
                bulk, sound = min(sound, len(data)), max(sound - len(data), 0)
                for piece in data[:bulk], *(data[at : at + 1] for at in range(bulk, len(data))):
                    for block in _blocks(decompressor, piece):
                        if len(block) > written:
                            yield block[written:]
                        written = max(written - len(block), 0)
                if decompressor.eof:
                    return
        except fault:
            return

    def _start(self) -> tuple[Any, type[Exception]]:
        self._started = self._started or _decompressor(self._name)
        return self._started

    def _pass_over(self, sound: list[bytes]) -> None:
        try:
            for data in () if self._is_lost else sound:
                for _ in _blocks(self._start()[0], data):
                    pass
        except Exception:  # the bytes are sound, so memory ran out; the run itself can go on
            self._is_lost = True

    def _wait(self) -> None:
        if self._follower:
            self._follower.join()


class _Gzip:
    """ISA-L misreads a header that comes in pieces, so this holds one back until it is whole (RFC 1952)."""

    FLAGS, FIXED_SIZE = 3, 10
    CHECKSUM, EXTRA, NAME, COMMENT = 2, 4, 8, 16
    LONGEST_HEADER = 1 << 17  # twice what the extra field can hold

    def __init__(self) -> None:
        from isal import igzip_lib

        self.fault: Any = igzip_lib.IsalError
        self._inner = igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_GZIP)
        self._head: bytes | None = b""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def decompress(self, data: bytes, limit: int) -> bytes:
        if self._head is not None:
            data = self._head = self._head + data
            if self._header_size(data) > len(data):
                if len(data) > self.LONGEST_HEADER:
                    raise self.fault("the header does not end")
                return b""
            self._head = None
        return self._inner.decompress(data, limit)

    def _header_size(self, head: bytes) -> int:
        """Some number greater than `len(head)`, if it is not all there."""
        size = self.FIXED_SIZE
        flags = head[self.FLAGS] if len(head) >= size else 0
        if flags & self.EXTRA:
            size += 2 + int.from_bytes(head[size : size + 2], "little")
        for field in self.NAME, self.COMMENT:
            if flags & field:
                size = head.find(b"\0", size) + 1 or len(head) + 1
        return size + (2 if flags & self.CHECKSUM else 0)


def _decompressor(name: str) -> tuple[Any, type[Exception]]:
    """One for a member, and what it raises. All work as `bz2.BZ2Decompressor` does."""
    if name == "gzip":
        return (gzip := _Gzip()), gzip.fault
    if name == "bzip2":
        import bz2

        return bz2.BZ2Decompressor(), OSError
    if name == "xz":
        import lzma

        return lzma.LZMADecompressor(
            lzma.FORMAT_XZ, limits.DECOMPRESSION_WINDOW + _XZ_OVERHEAD
        ), lzma.LZMAError
    zstd, window_log = _zstd(), limits.DECOMPRESSION_WINDOW.bit_length() - 1
    return zstd.ZstdDecompressor(
        options={zstd.DecompressionParameter.window_log_max: window_log}
    ), zstd.ZstdError


def _compressor(name: str) -> Any:
    """As the format's own tool works by default. ISA-L would be faster, but make larger files."""
    if name == "gzip":
        import zlib

        return zlib.compressobj(wbits=16 + zlib.MAX_WBITS)
    if name == "bzip2":
        import bz2

        return bz2.BZ2Compressor()
    if name == "xz":
        import lzma

        return lzma.LZMACompressor()
    zstd = _zstd()
    return zstd.ZstdCompressor(options={zstd.CompressionParameter.checksum_flag: True})


def _zstd() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


class CompressedOutput(Output):
    """One member, which `finish` must end."""

    def __init__(self, raw: Output, name: str) -> None:
        self.raw, self._compressor = raw, _compressor(name)

    def write(self, view: bytes | memoryview) -> None:
        self.raw.write(self._compressor.compress(view))

    def finish(self) -> None:
        self.raw.write(self._compressor.flush())
