"""Unified diffs that `patch -p1` and `git apply` accept.

Equal text is skipped in blocks, and after each difference the nearest pair of equal lines is looked for
in a growing window. That takes linear time, where a shortest diff takes quadratic time on a file with
many changes, and for the edits of a filter it nearly always finds the same one.
"""

import os
from collections.abc import Iterator
from typing import NamedTuple

CONTEXT = 3
_WIDEST_WINDOW = 1 << 22
_NO_NEWLINE = b"\n\\ No newline at end of file\n"


class _Change(NamedTuple):
    """Whole lines that give way to others, by their offsets."""

    old_start: int
    old_end: int
    new_start: int
    new_end: int


def unified(path: str, old: bytes, new: bytes) -> Iterator[tuple[str, bytes]]:
    """The diff in runs of whole lines, each with its kind: file, hunk, same, old or new."""
    yield "file", b"--- %s\n+++ %s\n" % (_quote("a/" + path), _quote("b/" + path))
    old_line = new_line = old_at = new_at = 0
    for hunk in _hunks(old, new):
        first, last = hunk[0], hunk[-1]
        start, end = _lines_back(old, first.old_start, CONTEXT), _lines_on(old, last.old_end, CONTEXT)
        new_start, new_end = first.new_start - (first.old_start - start), last.new_end + (end - last.old_end)
        old_line += old.count(b"\n", old_at, start)
        new_line += new.count(b"\n", new_at, new_start)
        old_at, new_at = start, new_start
        ranges = _range(old, start, end, old_line), _range(new, new_start, new_end, new_line)
        yield "hunk", b"@@ -%s +%s @@\n" % ranges
        for change in hunk:
            yield "same", _prefixed(b" ", old[start : change.old_start])
            yield "old", _prefixed(b"-", old[change.old_start : change.old_end])
            yield "new", _prefixed(b"+", new[change.new_start : change.new_end])
            start = change.old_end
        yield "same", _prefixed(b" ", old[start:end])


def _hunks(old: bytes, new: bytes) -> Iterator[list[_Change]]:
    hunk: list[_Change] = []
    for change in _changes(old, new):
        if hunk and old.count(b"\n", hunk[-1].old_end, change.old_start) > 2 * CONTEXT:
            yield hunk
            hunk = []
        hunk.append(change)
    if hunk:
        yield hunk


def _changes(old: bytes, new: bytes) -> Iterator[_Change]:
    keeps_lines = old.count(b"\n") == new.count(b"\n")
    old_at = new_at = 0
    while True:
        same = _common_length(old, old_at, new, new_at)
        if old_at + same == len(old) and new_at + same == len(new):
            return
        same = max(old.rfind(b"\n", old_at, old_at + same) + 1 - old_at, 0)
        old_at, new_at = old_at + same, new_at + same
        removed, added = _difference(old, old_at, new, new_at, keeps_lines)
        yield _Change(old_at, old_at + removed, new_at, new_at + added)
        old_at, new_at = old_at + removed, new_at + added


def _common_length(old: bytes, old_at: int, new: bytes, new_at: int) -> int:
    length, step, is_growing = 0, 64, True
    while step:
        block = old[old_at + length : old_at + length + step]
        if block and new.startswith(block, new_at + length):
            length += len(block)
            step = min(step * 2, _WIDEST_WINDOW) if is_growing else step
        else:
            step, is_growing = step // 2, False
    return length


def _difference(old: bytes, old_at: int, new: bytes, new_at: int, keeps_lines: bool) -> tuple[int, int]:
    """How many bytes of each text come before the two agree on a line again."""
    count = 4
    while True:
        old_end, new_end = _lines_on(old, old_at, count), _lines_on(new, new_at, count)
        old_lines, new_lines = _split(old[old_at:old_end]), _split(new[new_at:new_end])
        if pair := _nearest_pair(old_lines, new_lines, keeps_lines):
            return sum(map(len, old_lines[: pair[0]])), sum(map(len, new_lines[: pair[1]]))
        is_all = old_end == len(old) and new_end == len(new)
        if is_all or max(old_end - old_at, new_end - new_at) > _WIDEST_WINDOW:
            return old_end - old_at, new_end - new_at
        count *= 4


def _nearest_pair(old: list[bytes], new: list[bytes], keeps_lines: bool) -> tuple[int, int] | None:
    # If the number of lines is kept, they were most likely rewritten one for one.
    if keeps_lines:
        for index, (old_line, new_line) in enumerate(zip(old, new, strict=False)):
            if old_line == new_line:
                return index, index
    first = dict(zip(reversed(new), range(len(new) - 1, -1, -1), strict=True))
    pairs = [(index, first[line]) for index, line in enumerate(old) if line in first]
    return min(pairs, key=sum, default=None)


def _split(text: bytes) -> list[bytes]:
    # Not splitlines, to which a lone CR ends a line.
    *lines, rest = text.split(b"\n")
    return [line + b"\n" for line in lines] + ([rest] if rest else [])


def _lines_on(text: bytes, at: int, count: int) -> int:
    for _ in range(count):
        if not (at := text.find(b"\n", at) + 1):
            return len(text)
    return at


def _lines_back(text: bytes, at: int, count: int) -> int:
    for _ in range(count):
        at = text.rfind(b"\n", 0, max(at - 1, 0)) + 1
    return at


def _range(text: bytes, start: int, end: int, lines_before: int) -> bytes:
    if start == end:
        return b"%d,0" % lines_before
    count = text.count(b"\n", start, end - 1) + 1
    return b"%d" % (lines_before + 1) + (b",%d" % count if count > 1 else b"")


def _prefixed(sign: bytes, lines: bytes) -> bytes:
    if not lines:
        return b""
    ending = b"\n" if lines.endswith(b"\n") else _NO_NEWLINE
    return sign + lines.removesuffix(b"\n").replace(b"\n", b"\n" + sign) + ending


def _quote(path: str) -> bytes:
    """A name as git writes it: quoted if it must be, and ended by a tab if it has a space."""
    name = os.fsencode(path)
    special = bytes(range(32)) + b'"\\\x7f'
    if name.endswith(b" ") or any(byte in special for byte in name):
        return b'"%s"' % b"".join(b"\\%03o" % byte if byte in special else bytes([byte]) for byte in name)
    return name + b"\t" if b" " in name else name
