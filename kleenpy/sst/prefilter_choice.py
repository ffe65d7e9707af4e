"""Chooses the bytes that a scan looks for to find where a match may be.

Some nodes lie on the way of every match: its start, or the `@` of an address. Each way on from such a
node is a row of byte sets. The rows are merged into eight buckets, and offsets are picked that let few
places through, by rough frequencies. From a place that passes, the scan backs up over the bytes that may
come before the node. A bad pick only costs time, and the scan drops the prefilter when it sees that.
"""

from __future__ import annotations

from math import prod

from kleenpy.base.cache import memoized
from kleenpy.base.tuples import NamedTuple
from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.regex.nfst import END_POINT, Nfst, successors
from kleenpy.regex.opcodes import ACCEPTS_ALL, READ
from kleenpy.sst.layout import (
    MASK_BYTE,
    MASK_HIGH,
    MASK_KEPT,
    MASK_OFFSET,
    MASK_WHOLE,
    MOST_NIBBLE_MASKS,
    NIBBLE_MASK_BYTES,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

MOST_ROWS = 128
LONGEST_ROW = 12
BUCKETS = 8
MOST_PASSING = 0.05
# A mask is worth its cost if it turns away this share of all places. It is far below the break-even,
# since real bytes cluster: a digit is much likelier after a digit.
LEAST_GAIN = 2e-5
GOOD_ENOUGH = 4.5 * LEAST_GAIN
MOST_COMPARED, COMPARISON_COST = 4, LEAST_GAIN / 3
CASE_BIT = ord("a") ^ ord("A")
MOST_INNER_NODES, MOST_SEARCHED_NODES = 3, 2000

# Sets of bytes are bit masks here.
Row = tuple[int, ...]
_ANY_BYTE, _HIGH_BYTES, _CONTINUATIONS = (1 << 256) - 1, (1 << 256) - (1 << 128), (1 << 0xC0) - (1 << 0x80)
_WIDE = ((0x80, 0x800), (0x800, 0xD800, 0xE000, 0x10000), (0x10000, charset.END))
_CRLF = 1 << ord("\r"), 1 << ord("\n")
_LEAST_SHARE = 0.002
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


def _mask(members: Iterable[int]) -> int:
    return sum({1 << member for member in members})


_EXTRA_SHARES = [(_mask(members), share - _LEAST_SHARE) for members, share in _SHARES.items()]


class PrefilterPlan(NamedTuple):
    tables: bytes = b""
    reach: int = 0
    masks_high: bool = False  # a row left out the non-ASCII members of a set


class _Choice(NamedTuple):
    cost: float
    buckets: list[Row]
    offsets: list[int]
    masks_high: bool
    before: int  # the bytes that a match may have before the place tested
    kept: int = 0  # if each offset has one byte, the bits of it that are compared


def choose_prefilter(nfst: Nfst) -> PrefilterPlan:
    best = _choose(nfst, set(nfst.attempts), 0)
    if best.cost > GOOD_ENOUGH:
        inner = sorted(_inner_reads(nfst), key=lambda each: _share(_all_bytes(nfst, each[0])))
        choices = [_choose(nfst, {node}, before) for node, before in inner[:MOST_INNER_NODES]]
        best = min([best, *choices], key=lambda choice: choice.cost)
    if best.cost > MOST_PASSING:
        return PrefilterPlan()
    tables = [bytes(best.before >> byte & 1 for byte in range(256))]
    for offset in best.offsets:
        tables.append(mask := bytearray(NIBBLE_MASK_BYTES))  # type: ignore[arg-type]
        mask[MASK_OFFSET], mask[MASK_KEPT] = offset, best.kept
        mask[MASK_BYTE] = best.buckets[0][offset].bit_length() - 1
        for bucket, row in enumerate(best.buckets):
            for byte in range(0 if best.kept else 256):
                if row[offset] >> byte & 1:
                    for place in byte & 15, MASK_HIGH + (byte >> 4), MASK_WHOLE + (byte & 127):
                        mask[place] |= 1 << bucket
    return PrefilterPlan(b"".join(tables), max(best.offsets) + 1, best.masks_high)


@memoized
def _share(members: int) -> float:
    extra = sum((members & some).bit_count() * share for some, share in _EXTRA_SHARES)
    return min(members.bit_count() * _LEAST_SHARE + extra, 1)


def _choose(nfst: Nfst, starts: set[int], before: int) -> _Choice:
    rows, masks_high = _rows(nfst, starts)
    if not rows or not all(rows):
        return _Choice(1, [], [], False, 0)
    length = max(map(len, rows))
    buckets = _merged(sorted(row + (_ANY_BYTE,) * (length - len(row)) for row in rows))
    passing, offsets = [1.0] * len(buckets), list[int]()
    while len(offsets) < min(length, MOST_NIBBLE_MASKS):
        options = [
            ([share * _share(row[offset]) for share, row in zip(passing, buckets, strict=True)], offset)
            for offset in range(length)
            if offset not in offsets
        ]
        fewer, offset = min(options, key=lambda option: sum(option[0]))
        if offsets and sum(passing) - sum(fewer) < LEAST_GAIN:
            break
        passing = fewer
        offsets.append(offset)
    # Backing up, and walking forward again, makes each stop dearer.
    stop_cost = 1 + 4 * _share(before & ~_HIGH_BYTES or before)
    best = _Choice(sum(passing) * stop_cost + len(offsets) * LEAST_GAIN, buckets, offsets, masks_high, before)

    row = _joined(buckets)
    lone = [at for at in range(length) if row[at].bit_count() == 1 or _is_one_letter(row[at])]
    lone = sorted(lone, key=lambda at: _share(row[at]))[:MOST_COMPARED]
    cost = prod(_share(row[at]) for at in lone) * stop_cost + len(lone) * COMPARISON_COST
    if not lone or cost > best.cost:
        return best
    kept = 0xFF & ~CASE_BIT if any(_is_one_letter(row[at]) for at in lone) else 0xFF
    return _Choice(cost, [row], lone, masks_high, before, kept)


def _is_one_letter(members: int) -> bool:
    """Two bytes that differ as the cases of an ASCII letter do."""
    last = members.bit_length() - 1
    return members.bit_count() == 2 and members == 1 << last | 1 << (last ^ CASE_BIT)


def _joined(rows: list[Row]) -> Row:
    joined = rows[0]
    for row in rows[1:]:
        joined = tuple(map(int.__or__, joined, row))
    return joined


def _merged(rows: list[Row]) -> list[Row]:
    """Join neighbours, the cheapest first, until there is a row for each bucket."""

    def joined(index: int) -> tuple[float, Row]:
        left, right = rows[index], rows[index + 1]
        both = _joined([left, right])
        before = prod(map(_share, left[:MOST_NIBBLE_MASKS])) + prod(map(_share, right[:MOST_NIBBLE_MASKS]))
        return prod(map(_share, both[:MOST_NIBBLE_MASKS])) - before, both

    joins = [joined(index) for index in range(len(rows) - 1)] if len(rows) > BUCKETS else []
    while len(rows) > BUCKETS:
        index = joins.index(min(joins))
        rows[index : index + 2] = [joins.pop(index)[1]]
        for near in range(max(index - 1, 0), min(index + 1, len(joins))):
            joins[near] = joined(near)
    return rows


def _is_end(nfst: Nfst, index: int) -> bool:
    """Whether a path here may be past its match."""
    return index == nfst.rest or bool(nfst.nodes[index].flags & ACCEPTS_ALL)


def _inner_reads(nfst: Nfst) -> Iterator[tuple[int, int]]:
    """The reads that every match passes, but for its first, each with the bytes that may come before it."""
    starts = [start for start in nfst.attempts if nfst.nodes[start].argument != charset.single(END_POINT)]
    if len(nfst.nodes) > MOST_SEARCHED_NODES or len(starts) != 1:
        return
    way = _one_way(nfst, starts[0])
    places = {node: place for place, node in enumerate(way)}
    seen, furthest, before = set(way), 0, 0
    # A node of the way is passed by every match if no detour from before it comes back after it.
    for place, index in enumerate(way[:-1]):
        if furthest <= place and before and nfst.nodes[index].kind == READ:
            yield index, before
        pending = [index]
        while pending:
            node = nfst.nodes[index := pending.pop()]
            before |= _all_bytes(nfst, index) if node.kind == READ else 0
            for after in successors(node):
                furthest = max(furthest, len(way) if _is_end(nfst, after) else places.get(after, 0))
                if after not in seen and not _is_end(nfst, after):
                    seen.add(after)
                    pending.append(after)


def _one_way(nfst: Nfst, start: int) -> list[int]:
    sources, queue = {start: -1}, [start]
    for index in queue:
        if _is_end(nfst, index):
            way = [index]
            while sources[way[-1]] >= 0:
                way.append(sources[way[-1]])
            return way[::-1]
        for after in successors(nfst.nodes[index]):
            if after not in sources:
                sources[after] = index
                queue.append(after)
    return []


def _all_bytes(nfst: Nfst, read: int) -> int:
    spellings, is_partial = _spellings_of(nfst, read)
    is_wide = is_partial or any(len(row) > 1 and row != _CRLF for row in spellings)
    returns = _CRLF[0] if _CRLF in spellings else 0
    return sum(row[0] for row in spellings if len(row) == 1) | returns | (_HIGH_BYTES if is_wide else 0)


def _rows(nfst: Nfst, starts: set[int]) -> tuple[list[Row], bool]:
    """Rows of which every path from these nodes reads one, as long as they can be while they are few."""
    ended: set[Row] = set()
    growing: dict[Row, set[int]] = {(): starts}
    masks_high = False
    while growing:
        longer: dict[Row, set[int]] = {}
        for row, nodes in growing.items():
            reads = _next_reads(nfst, nodes) if len(row) < LONGEST_ROW else None
            if reads is None:
                ended.add(row)
                continue
            for read in reads:
                spellings, is_partial = _spellings_of(nfst, read)
                masks_high |= is_partial
                for spelling in spellings:
                    longer.setdefault(row + spelling, set()).add(nfst.nodes[read].next)
            if len(longer) + len(ended) > MOST_ROWS:
                return [*ended.union(growing)], masks_high
        growing = longer
    return [*ended], masks_high


def _next_reads(nfst: Nfst, starts: set[int]) -> list[int] | None:
    """None if the match may be over."""
    reads, seen, pending = [], set(starts), list(starts)
    while pending:
        node = nfst.nodes[index := pending.pop()]
        if _is_end(nfst, index) or len(seen) > 8 * MOST_ROWS:
            return None
        if node.kind == READ:
            reads.append(index)
        else:
            pending += (fresh := set(successors(node)) - seen)
            seen |= fresh
    return reads


def _spellings_of(nfst: Nfst, read: int) -> tuple[list[Row], bool]:
    chars, reading = nfst.nodes[read].argument, nfst.reading
    spellings, is_partial = _spellings(chars, reading.is_bytes)  # type: ignore[arg-type]
    if reading.has_crlf and reading.terminator is None and charset.contains(chars, ord("\n")):  # type: ignore[arg-type]
        return [*spellings, _CRLF], is_partial
    return spellings, is_partial


@memoized
def _spellings(chars: CharSet, is_bytes: bool) -> tuple[list[Row], bool]:
    """Rows of byte sets for one character, and whether they leave out its non-ASCII members."""
    narrow = charset.intersection(chars, charset.BYTES if is_bytes else charset.ASCII)
    if narrow or is_bytes:
        return [(_mask(charset.members(narrow)),)] * bool(narrow), narrow != chars and not is_bytes
    rows: list[Row] = [(_HIGH_BYTES,)] * bool(charset.intersection(chars, charset.INVALID_BYTES))
    for points in _WIDE:
        part = charset.intersection(chars, points)
        if part and charset.size(part) <= 64:
            rows.append(
                tuple(map(_mask, zip(*(chr(each).encode() for each in charset.members(part)), strict=True)))
            )
        elif part:
            first, last = chr(part[0]).encode(), chr(part[-1] - 1).encode()
            rows.append((_mask(range(first[0], last[0] + 1)), *[_CONTINUATIONS] * (len(first) - 1)))
    return rows, False
