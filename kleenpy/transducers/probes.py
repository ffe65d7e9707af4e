"""Chooses the bytes that a scan looks for to find where a match may start.

Each way that a match can begin is a row of byte sets. Three offsets are picked that together let the
fewest places through, by rough frequencies, and the rows are dealt into eight buckets. A bad pick only
costs time, and the scan stops skipping when it sees that.
"""

from math import prod
from typing import NamedTuple

from kleenpy.runtime.kernels.layout import (
    ACCEPTS_ALL,
    PROBE_BYTES,
    PROBE_COUNT,
    PROBE_HIGH,
    PROBE_OFFSET,
    READ,
)
from kleenpy.symbolic import charset
from kleenpy.symbolic.charset import CharSet
from kleenpy.transducers.nfst import Nfst, successors

MOST_ROWS = 128
LONGEST_ROW = 12
BUCKETS = 8
MOST_PASSING = 0.05
_WIDE = ((0x80, 0x800), (0x800, 0xD800, 0xE000, 0x10000), (0x10000, charset.END))
_SHARES = {
    b" ": 0.1,
    b"et01\xd0\xd1": 0.05,
    b"aoinsr2.:": 0.035,
    b"cdlmpu3456789-/": 0.02,
    b"fghb_\n,=[]": 0.01,
    b'kvwyx"()ACEFINOST': 0.005,
    bytes(range(0x80, 0xC0)): 0.01,
    bytes(range(0xE0, 0xF0)): 0.03,
}
_SHARE = {byte: share for members, share in _SHARES.items() for byte in members}
Row = tuple[CharSet, ...]


class Probes(NamedTuple):
    tables: bytes = b""
    reach: int = 0
    watches_high: bool = False  # a row left out the non-ASCII members of a set


def choose_probes(nfst: Nfst) -> Probes:
    rows, watches_high = _beginnings(nfst)
    if not rows or not all(rows):
        return Probes()
    length = max(map(len, rows))
    rows = [row + (charset.BYTES,) * (length - len(row)) for row in rows]
    share = {
        members: min(sum(_SHARE.get(byte, 0.002) for byte in charset.members(members)), 1)
        for members in {members for row in rows for members in row}
    }

    def passing(offsets: set[int]) -> float:
        return sum(prod(map(share.__getitem__, seen)) for seen in _seen_at(rows, sorted(offsets)))

    chosen: set[int] = set()
    for _ in range(min(PROBE_COUNT, length)):
        chosen.add(min(sorted(set(range(length)) - chosen), key=lambda offset: passing(chosen | {offset})))
    if passing(chosen) > MOST_PASSING:
        return Probes()
    offsets = (sorted(chosen) * PROBE_COUNT)[:PROBE_COUNT]
    kinds = sorted(_seen_at(rows, offsets))
    tables = bytearray(PROBE_COUNT * PROBE_BYTES)
    for probe, offset in enumerate(offsets):
        start = probe * PROBE_BYTES
        tables[start + PROBE_OFFSET] = offset
        for index, kind in enumerate(kinds):
            bucket = 1 << index * BUCKETS // len(kinds)
            for byte in charset.members(kind[probe]):
                tables[start + (byte & 15)] |= bucket
                tables[start + PROBE_HIGH + (byte >> 4)] |= bucket
    return Probes(bytes(tables), max(offsets) + 1, watches_high)


def _seen_at(rows: list[Row], offsets: list[int]) -> set[Row]:
    return {tuple(row[offset] for offset in offsets) for row in rows}


def _beginnings(nfst: Nfst) -> tuple[list[Row], bool]:
    """Rows of which one starts every match, as long as they can be while they are few."""
    ended: set[Row] = set()
    growing: dict[Row, set[int]] = {(): set(nfst.attempts)} if nfst.attempts else {}
    watches_high = False
    while growing:
        longer: dict[Row, set[int]] = {}
        for row, nodes in growing.items():
            reads = _next_reads(nfst, nodes) if len(row) < LONGEST_ROW else None
            if reads is None:
                ended.add(row)
                continue
            for chars, after in reads:
                spellings, is_partial = _spellings(chars, nfst.reading.is_bytes)
                watches_high |= is_partial
                for spelling in spellings:
                    longer.setdefault(row + spelling, set()).add(after)
            if len(longer) + len(ended) > MOST_ROWS:
                return [*ended.union(growing)], watches_high
        growing = longer
    return [*ended], watches_high


def _next_reads(nfst: Nfst, starts: set[int]) -> list[tuple[CharSet, int]] | None:
    """The sets that may be read next, and where each leads; None if the match may be over."""
    reads, seen, pending = [], set(starts), list(starts)
    while pending:
        node = nfst.nodes[index := pending.pop()]
        if index == nfst.rest or node.flags & ACCEPTS_ALL or len(seen) > 8 * MOST_ROWS:
            return None
        if node.kind == READ:
            reads.append((node.argument, node.next))
        else:
            pending += (fresh := set(successors(node)) - seen)
            seen |= fresh
    return reads  # type: ignore[return-value]


def _spellings(chars: CharSet, is_bytes: bool) -> tuple[list[Row], bool]:
    """Rows of byte sets for one character, and whether they leave out its non-ASCII members."""
    narrow = charset.intersection(chars, charset.BYTES if is_bytes else charset.ASCII)
    if narrow or is_bytes:
        return [(narrow,)] * bool(narrow), narrow != chars and not is_bytes
    rows: list[Row] = [((0x80, 0x100),)] * bool(charset.intersection(chars, charset.INVALID_BYTES))
    for points in _WIDE:
        if part := charset.intersection(chars, points):
            is_small = charset.size(part) <= 64
            samples = charset.members(part) if is_small else (part[0], part[-1] - 1)
            columns = list(zip(*(chr(point).encode() for point in samples), strict=True))
            if is_small:
                rows.append(tuple(charset.from_ranges((byte, byte) for byte in column) for column in columns))
            else:
                rows.append(((columns[0][0], columns[0][1] + 1), *[(0x80, 0xC0)] * (len(columns) - 1)))
    return rows, False
