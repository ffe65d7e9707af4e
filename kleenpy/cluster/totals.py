"""A range of a program with totals: its chunks are speculated into a draft, and later committed from it."""

import struct
from collections.abc import Iterator
from contextlib import suppress

from kleenpy.base.errors import FileError
from kleenpy.cluster.folder import Draft, Folder
from kleenpy.cluster.program import BLOCK
from kleenpy.cluster.sources import Range, text_of
from kleenpy.files.streams import Gatherer, Input, read_up_to
from kleenpy.native.buffer import PADDING
from kleenpy.scan.memory import address_of, allocate
from kleenpy.scan.segment import Segment, Speculated

CHUNK = 4 << 20  # what it gathers and writes is held in memory, and a refusal runs it again
_SIZES = struct.Struct("<4Q")  # of a chunk's text, and of the three fields that follow


def speculate(segment: Segment, part: Range, folder: Folder) -> str:
    """The name of a draft with the range's first chunks, as many as could be speculated."""
    memory, address = allocate(CHUNK + PADDING)
    # The commit meets a fault of the input again, if it gets that far.
    with Draft(folder) as draft, suppress(FileError), text_of(part, bytes([segment.engine.line_end])) as text:
        reader, begins_file = Gatherer(text), part.begins_file
        while size := reader.gather(memoryview(memory)[:CHUNK]):
            if begins_file:
                begins_file = False
                segment.begin_input(text.name)
            if segment.has_stopped or not (chunk := segment.speculate(address, size)):
                break
            draft.write(b"".join([_SIZES.pack(size, *map(len, chunk[1:])), *chunk[1:]]))
    return draft.name


def commit(segment: Segment, part: Range, folder: Folder, draft: str, begins_stream: bool) -> bool:
    """Take the committed segment through the range. Returns whether any chunk was merged."""
    begins_file, passed, is_merged = part.begins_file, 0, False
    with text_of(part, bytes([segment.engine.line_end])) as text:
        for chunk in _chunks(folder, draft):
            if begins_file:
                begins_file = False
                segment.begin_input(text.name)
            if segment.has_stopped:
                break
            # The stream's first chunk is run in earnest, since the program may begin with effects.
            if not begins_stream and segment.commit(chunk):
                passed, is_merged = passed + chunk.size, True
            else:
                _skip(text, passed)
                data, passed, begins_stream = read_up_to(text, chunk.size), 0, False
                segment.feed(address_of(data), len(data))
        if not segment.has_stopped:
            _skip(text, passed)
            segment.read(text, begins_file)
    return is_merged


def _chunks(folder: Folder, draft: str) -> Iterator[Speculated]:
    with folder.reading(draft) as read:
        while sizes := read(_SIZES.size):
            size, *fields = _SIZES.unpack(sizes)
            yield Speculated(size, *map(read, fields))


def _skip(text: Input, count: int) -> None:
    if extent := text.extent():
        text.seek(extent[0] + count)
        return
    for at in range(0, count, BLOCK):
        read_up_to(text, min(count - at, BLOCK))
