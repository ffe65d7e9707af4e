"""Records the opening of stages as a plan's steps.

While it listens, runners take their memory from it, and it hears each store to a struct and each call of an
entry. A word that points into that memory, into a table or into an image becomes an offset in a region.
A word that points anywhere else would mean nothing in another process, so there can then be no plan.
"""

from __future__ import annotations

import ctypes
import mmap
import os

from kleenpy.base import cache
from kleenpy.launcher import layout
from kleenpy.launcher.layout import CALL, EXPECT, FIRST_IMAGE, MEMORY, NUMBER, PASS, RUN, STORE, TABLES
from kleenpy.native import image
from kleenpy.native.address_space import libc
from kleenpy.native.language import WORD, Field
from kleenpy.native.primitives import MOST_ARGUMENTS, VECTOR
from kleenpy.native.table import pack, words
from kleenpy.scan.memory import allocate
from kleenpy.scan.runner import Runner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import TypeVar

    from kleenpy.native.language import Pointer
    from kleenpy.scan.stage_type import StageType

    AnyPointer = TypeVar("AnyPointer", bound=Pointer)
    Kept = TypeVar("Kept")
    Dependency = tuple[str, int, int, bytes]  # its path, size and time; and its digest, if it is read

_LOWEST_ADDRESS, _MS_ASYNC = 1 << 16, 1
# Debian's Python lies at 4 MiB and has its heap after that, so a round limit could pass for an address.
_LOW_MEMORY, _ROUND = 1 << 32, 1 << 16


class CannotPlan(Exception):
    """The command must always be run by Python."""


class _Region:
    """Memory that is given out from its start. Its address is too high for any count to be taken for it."""

    def __init__(self, alignment: int) -> None:
        self.memory, self.start = allocate(layout.MOST_MEMORY)
        self.alignment, self.size = alignment, 0

    def take(self, size: int) -> int:
        offset = self.size + -self.size % self.alignment
        self.size = offset + size
        if self.size >= layout.MOST_MEMORY:
            raise CannotPlan("it is too large")
        return offset


class Recorder:
    """A context manager, for one thread while no other runs."""

    def __init__(self) -> None:
        self.memory, self.tables = _Region(VECTOR), _Region(WORD)
        self.own_images: list[image.Image] = []
        self._offsets: dict[bytes, int] = {}  # of the tables
        self._images: list[image.Image] = []  # those that a step names
        self._steps: list[int] = []

    def __enter__(self) -> Recorder:
        for each in image.loaded():
            each.forget_functions()
        Field.observers.append(self._store)
        image.call_observers.append(self._call)
        return self

    def __exit__(self, *_: object) -> None:
        Field.observers.remove(self._store)
        image.call_observers.remove(self._call)

    def place_table(self, data: bytes) -> int:
        """Its offset. It is there once, however many stages open it."""
        if data not in self._offsets:
            offset = self._offsets[data] = self.tables.take(len(data))
            self.tables.memory[offset : offset + len(data)] = data
        return self._offsets[data]

    def end_with(self, entry: int, argument: Pointer) -> None:
        self._add(PASS, 0, argument.address)
        self._add(RUN, 0, entry)

    def plan(self, dependencies: Sequence[Dependency], operands: Sequence[int]) -> bytes:
        strings, sections = bytearray(b"\0"), [b""] * layout.SECTION_COUNT

        def string(text: bytes) -> int:
            strings.extend(text + b"\0")
            return len(strings) - len(text) - 1

        files, imports = [], []
        for number, each in enumerate(self._images):
            code_at = len(each.data) - each.code_size
            if each.key:
                place, checksum = cache.locate(image.KERNELS, each.key, each.data)
            else:
                place, checksum, code_at = (
                    "",
                    bytes(cache.DIGEST_BYTES),
                    self.place_table(each.data[code_at:]),
                )
            files.append(words([string(os.fsencode(place)), code_at, each.code_size]) + checksum)
            imports += [words([number, slot, string(name.encode())]) for name, slot in each.slots.items()]
        sections[layout.HEADER] = words([self.memory.size + VECTOR])
        sections[layout.DEPENDENCIES] = b"".join(
            words([string(os.fsencode(path)), size, time, bool(digest)])
            + digest.ljust(cache.DIGEST_BYTES, b"\0")
            for path, size, time, digest in dependencies
        )
        sections[layout.IMAGES], sections[layout.IMPORTS] = b"".join(files), b"".join(imports)
        sections[layout.STEPS], sections[layout.OPERANDS] = words(self._steps), words(operands)
        sections[layout.STRINGS], sections[layout.DATA] = (
            bytes(strings),
            self.tables.memory[: self.tables.size],
        )
        return pack(sections)

    def _store(self, place: int, word: int) -> None:
        if not 0 <= place - self.memory.start < self.memory.size:
            raise CannotPlan("a store is not to a runner's memory")
        self._add(STORE, place - self.memory.start, word)

    def _call(self, entry: int, arguments: list[int], result: int) -> None:
        if len(arguments) > MOST_ARGUMENTS:
            raise CannotPlan("an entry has too many arguments")
        for number, argument in enumerate(arguments):
            self._add(PASS, number, argument)
        self._add(CALL, 0, entry)
        self._add(EXPECT, 0, result)

    def _add(self, operation: int, target: int, word: int) -> None:
        self._steps += operation, target, *self._relocated(int(word))

    def _relocated(self, word: int) -> tuple[int, int]:
        if word < _LOWEST_ADDRESS or word < _LOW_MEMORY and word % _ROUND == 0:
            return NUMBER, word
        for number, region in (MEMORY, self.memory), (TABLES, self.tables):
            if 0 <= word - region.start <= region.size:
                return number, word - region.start
        for each in (*self._images, *image.loaded(), *self.own_images):
            if each.form == image.FLAT and 0 <= word - each.start < each.code_size:
                if each not in self._images:
                    self._images.append(each)
                return FIRST_IMAGE + self._images.index(each), word - each.start
        if libc.msync(ctypes.c_void_p(word - word % mmap.PAGESIZE), ctypes.c_size_t(1), _MS_ASYNC) == 0:
            raise CannotPlan("an address is not in a runner's memory")
        return NUMBER, word


class RecordedRunner(Runner):
    must_start_at_once = True

    def __init__(self, recorder: Recorder, stage_types: Sequence[StageType], max_buffer: int) -> None:
        self.recorder = recorder
        super().__init__(stage_types, max_buffer)

    def new(self, kind: type[AnyPointer], count: int = 1) -> AnyPointer:
        return kind(self.recorder.memory.start + self.recorder.memory.take(kind.item_size * count))

    def address_of(self, data: bytes) -> int:
        return self.recorder.tables.start + self.recorder.place_table(data)

    def keep(self, value: Kept) -> Kept:
        if isinstance(value, image.Image):
            self.recorder.own_images.append(value)
        return super().keep(value)
