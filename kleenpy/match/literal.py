"""A short literal, perhaps anchored, as a `Regex`. Most regexes in sed scripts are no more than that.

It needs no table to be built, and none of a machine's set-up for each text. A candidate is checked by
one comparison of vectors, so the search is linear.
"""

from __future__ import annotations

from kleenpy.match.regex import Regex
from kleenpy.native.buffer import Buffer, copy_to
from kleenpy.native.language import Bytes, Struct, Words, entry, inlined
from kleenpy.native.primitives import VECTOR, equal, first_bits, load, lowest_bit, splat
from kleenpy.native.table import has_sections, section, section_size, within
from kleenpy.scan.stage import BUFFER_LIMIT, FAILED, RUNNING, Stage

HEADER, WANTED, REPLACEMENT, SECTION_COUNT = range(4)  # both texts are padded by a vector
NOWHERE = -1


class LiteralHeader(Struct):
    at_start: int
    at_end: int
    every: int
    rarest: int  # the offsets of the two bytes to look for
    next_rarest: int


class Literal(Stage):
    header: LiteralHeader
    wanted: Bytes
    size: int  # at most a vector, and 0 only if it is anchored
    replacement: Bytes
    replacement_size: int


@inlined
def _is_at(literal: Literal, text: Bytes) -> bool:
    return ~equal(load(text), load(literal.wanted)) & first_bits(literal.size) == 0


@inlined
def _search(literal: Literal, text: Bytes, at: int, size: int) -> int:
    first, second, stop = literal.header.rarest, literal.header.next_rarest, size - literal.size + 1
    first_byte, second_byte = splat(literal.wanted[first]), splat(literal.wanted[second])
    while at < stop:
        found = equal(load(text + at + first), first_byte) & equal(load(text + at + second), second_byte)
        while found:
            start, found = at + lowest_bit(found), found & found - 1
            if start < stop and _is_at(literal, text + start):
                return start
        at += VECTOR
    return NOWHERE


@inlined
def _first_match(literal: Literal, text: Bytes, size: int) -> int:
    header = literal.header
    if not header.at_start and not header.at_end:
        return _search(literal, text, 0, size)
    start = size - literal.size if header.at_end else 0
    fits = size >= literal.size and (start == 0 or not header.at_start)
    return start if fits and _is_at(literal, text + start) else NOWHERE


@entry
def test_literal(regex: Regex, unused: int) -> int:
    return 0 if _first_match(Literal(regex.matcher), regex.text, regex.size) == NOWHERE else 1


@entry
def rewrite_literal(regex: Regex, output: Buffer) -> int:
    literal, text, size, before = Literal(regex.matcher), regex.text, regex.size, output.size
    copied, count, start = 0, 0, _first_match(literal, text, size)
    while start != NOWHERE:
        copy_to(output, text + copied, start - copied)
        copy_to(output, literal.replacement, literal.replacement_size)
        if output.size - before > literal.max_buffer:
            return -BUFFER_LIMIT
        copied, count = start + literal.size, count + 1
        start = _search(literal, text, copied, size) if literal.header.every else NOWHERE
    if count:
        copy_to(output, text + copied, size - copied)
    return count


@entry
def look_ahead_literal(regex: Regex, at: int) -> int:
    literal = Literal(regex.matcher)
    start = _search(literal, regex.text, at, regex.size)
    return max(regex.size - literal.size + 1, at) if start == NOWHERE else start


@entry
def open_literal(literal: Literal, table: Words, size: int) -> int:
    if not has_sections(table, size, SECTION_COUNT) or section_size(table, HEADER) != LiteralHeader.item_size:
        return FAILED
    header = literal.header = LiteralHeader(section(table, HEADER))
    literal.wanted, literal.size = section(table, WANTED), section_size(table, WANTED) - VECTOR
    literal.replacement = section(table, REPLACEMENT)
    literal.replacement_size = section_size(table, REPLACEMENT) - VECTOR
    offsets = max(literal.size, 1)
    is_valid = within(header.rarest, offsets) and within(header.next_rarest, offsets)
    if not is_valid or not within(literal.size, VECTOR + 1) or literal.replacement_size < 0:
        return FAILED
    return RUNNING if literal.size or (header.at_start | header.at_end and not header.every) else FAILED
