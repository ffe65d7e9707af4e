"""A small stage with totals, to test the scan's side of them.

It copies each line whose first byte no earlier line had, and at the end writes the number of lines and the
sum of their sizes, as two words. It refuses to merge a chunk in which a line starts with `?`, and quits at
a line that starts with `!`.
"""

from __future__ import annotations

import functools
import struct
import sys

from kleenpy.base import cache
from kleenpy.base.settings import Settings
from kleenpy.native import image
from kleenpy.native.buffer import Buffer, append, append_word
from kleenpy.native.language import WORD, Bytes, Words, entry, inline
from kleenpy.native.primitives import fill, move
from kleenpy.native.search import find_byte
from kleenpy.pipeline.programs import Pipeline
from kleenpy.scan.engine import NativeEngine
from kleenpy.scan.stage import FINISH, QUIT, Stage, Totals
from kleenpy.scan.stage_type import StageType, connect

LF, REFUSED, LAST = b"\n?!"
PARTS = [sys.modules[__name__]]


class Tally(Stage):
    sum: int
    seen: Bytes = inline(256)


@entry
def advance_tally(tally: Tally, mode: int) -> int:
    text = tally.input
    while not tally.status:
        end = find_byte(text.data, tally.keep, text.size, LF)
        if end == text.size:
            break
        first = text.data[tally.keep]
        if not tally.seen[first]:
            append(tally.output, text.data + tally.keep, end + 1 - tally.keep)
        tally.seen[first], tally.status = 1, QUIT if first == LAST else 0
        tally.sum, tally.records, tally.keep = tally.sum + end - tally.keep, tally.records + 1, end + 1
    tally.scanned = text.size
    if mode == FINISH or tally.status:
        append_word(tally.output, tally.records)
        append_word(tally.output, tally.sum + text.size - tally.keep if not tally.status else tally.sum)
    return 0


@entry
def neutralize_tally(tally: Tally, unused: int) -> int:
    tally.sum = 0
    fill(tally.seen, 0, 256)
    return 0


@entry
def reset_tally(tally: Tally, unused: int) -> int:
    return neutralize_tally(tally, 0)


@entry
def describe_tally(tally: Tally, description: Buffer) -> int:
    return 1


@entry
def imitate_tally(tally: Tally, description: Words) -> int:
    return 0


@entry
def dispose_tally(tally: Tally, unused: int) -> int:
    return 0


@entry
def gather_tally(tally: Tally, into: Buffer) -> int:
    append_word(into, tally.sum)
    append(into, tally.seen, 256)
    return tally.is_speculative


@entry
def merge_tally(tally: Tally, totals: Totals) -> int:
    seen, output, at, kept = totals.data + WORD, tally.output, 0, 0
    if seen[REFUSED]:
        return 0
    while at < output.size:
        size = find_byte(output.data, at, output.size, LF) + 1 - at
        if not tally.seen[output.data[at]]:
            move(output.data + kept, output.data + at, size)
            kept += size
        at += size
    output.size = kept
    tally.sum += Words(totals.data)[0]
    for byte in range(256):
        tally.seen[byte] |= seen[byte]
    return 1


@functools.cache
def _machine_code() -> bytes:
    from kleenpy.native.build.sources import source_of

    with open(__file__, "rb") as file:
        key = repr(image.variant()).encode() + file.read() + source_of("kleenpy.scan.kernels")
    return cache.fetch("image", key, _build)


def _build() -> bytes:
    from kleenpy.native import toolchain

    toolchain.load_numba()
    from kleenpy.native.build import compiler

    (level, loader), module = image.variant(), sys.modules[__name__]
    arities = dict.fromkeys(compiler.entries_of(module), 2)
    return image.from_object(compiler.compile_object(module, level), arities, loader)


class TallyType(StageType):
    has_totals = True

    def open(self, runner):
        tally = runner.new_stage(Tally)
        connect(tally, runner.keep(image.Image(_machine_code())), "tally")
        return tally


def load(settings: Settings, count: int = 1) -> Pipeline:
    pipeline = Pipeline()
    pipeline.engine = NativeEngine([TallyType(b"", settings)] * count, settings)
    return pipeline


def expected(text: bytes) -> bytes:
    *lines, rest = text.split(b"\n")
    if last := next((number for number, line in enumerate(lines, 1) if line.startswith(b"!")), 0):
        lines, rest = lines[:last], b""
    firsts = {}
    for line in lines:
        firsts.setdefault(line[:1], line + b"\n")
    return b"".join(firsts.values()) + struct.pack("=2q", len(lines), sum(map(len, lines)) + len(rest))
