"""The two matchers that need no automaton: a short literal, perhaps anchored, and a class of bytes.

Most regexes in scripts are one of these. A literal's candidates are the places where its two rarest bytes
stand, and each is checked by one SIMD comparison. A class, as in `[ \\t]+`, is a mask of 64 bytes at a time,
whose edges are the matches.
"""

from __future__ import annotations

from kleenpy.match.regex import FINISHED, MATCHER, PAUSED, UNSET, Regex, accept_table, add_match
from kleenpy.native.buffer import reserve
from kleenpy.native.language import WORD, Bytes, Struct, Words, entry, inline, inlined, kernel
from kleenpy.native.primitives import (
    VECTOR,
    calloc,
    equal,
    first_bits,
    load,
    lookup_ascii,
    lowest_bit,
    move,
    splat,
)
from kleenpy.native.table import section, section_size, within
from kleenpy.scan.stage import FAILED, OUT_OF_MEMORY, RUNNING

ASCII_BYTES = 128


class Literal(Struct):
    at_start: int
    at_end: int
    size: int  # at most a vector, and 0 only if it is anchored
    rarest: int  # the offsets of the two bytes to look for
    next_rarest: int
    wanted: Bytes = inline(VECTOR)


class ByteClass(Struct):
    repeats: int  # a match is a whole run of members
    is_negated: int  # the members are the bytes that are not listed, with all those beyond ASCII
    listed: Bytes = inline(ASCII_BYTES)


@kernel
def _copy_matcher(regex: Regex, table: Words, size: int, matcher_size: int) -> int:
    if (
        not accept_table(regex, table, size)
        or section_size(table, MATCHER) != matcher_size
        or regex.width != 2
    ):
        return FAILED
    regex.matcher = Bytes(calloc(1, matcher_size))
    if not regex.matcher:
        return OUT_OF_MEMORY
    move(regex.matcher, section(table, MATCHER), matcher_size)
    return RUNNING


@inlined
def _is_at(literal: Literal, text: Bytes) -> bool:
    return ~equal(load(text), load(literal.wanted)) & first_bits(literal.size) == 0


@inlined
def _search(literal: Literal, text: Bytes, at: int, size: int) -> int:
    first, second, stop = literal.rarest, literal.next_rarest, size - literal.size + 1
    first_byte, second_byte = splat(literal.wanted[first]), splat(literal.wanted[second])
    while at < stop:
        found = equal(load(text + at + first), first_byte) & equal(load(text + at + second), second_byte)
        while found:
            start, found = at + lowest_bit(found), found & found - 1
            if start < stop and _is_at(literal, text + start):
                return start
        at += VECTOR
    return UNSET


@inlined
def _first_match(literal: Literal, text: Bytes, at: int, size: int) -> int:
    if not literal.at_start and not literal.at_end:
        return _search(literal, text, at, size)
    start = size - literal.size if literal.at_end else 0
    fits = size >= literal.size and start >= at and (start == 0 or not literal.at_start)
    return start if fits and _is_at(literal, text + start) else UNSET


@entry
def test_literal(regex: Regex, unused: int) -> int:
    return 0 if _first_match(Literal(regex.matcher), regex.text, 0, regex.size) == UNSET else 1


@entry
def search_literal(regex: Regex, wanted: int) -> int:
    literal, text, size, at = Literal(regex.matcher), regex.text, regex.size, regex.at
    regex.progress = FINISHED
    for _ in range(wanted):
        start = _first_match(literal, text, at, size)
        if start == UNSET:
            return RUNNING
        at = start + literal.size
        add_match(regex, start, at)
        if literal.at_start | literal.at_end:
            return RUNNING
    regex.at, regex.progress = at, PAUSED
    return RUNNING


@entry
def prefilter_literal(regex: Regex, at: int) -> int:
    literal = Literal(regex.matcher)
    start = _search(literal, regex.text, at, regex.size)
    return max(regex.size - literal.size + 1, at) if start == UNSET else start


@entry
def open_literal(regex: Regex, table: Words, size: int) -> int:
    status = _copy_matcher(regex, table, size, Literal.item_size)
    if status != RUNNING:
        return status
    literal = Literal(regex.matcher)
    offsets = max(literal.size, 1)
    if not (within(literal.size, VECTOR + 1) and within(literal.rarest | literal.next_rarest, VECTOR)):
        return FAILED
    if not literal.size:
        regex.prefilter = 0
    is_valid = max(literal.rarest, literal.next_rarest) < offsets
    return RUNNING if is_valid and literal.size | literal.at_start | literal.at_end else FAILED


@inlined
def _members(members: ByteClass, text: Bytes, size: int) -> int:
    """Which of the next 64 bytes are in the class."""
    unlisted = equal(lookup_ascii(members.listed, load(text)), splat(0))
    return (unlisted if members.is_negated else ~unlisted) & first_bits(size)


@entry
def prefilter_class(regex: Regex, at: int) -> int:
    while at < regex.size:
        inside = _members(ByteClass(regex.matcher), regex.text + at, regex.size - at)
        if inside:
            return at + lowest_bit(inside)
        at += VECTOR
    return regex.size


@entry
def test_class(regex: Regex, unused: int) -> int:
    return 1 if prefilter_class(regex, 0) < regex.size else 0


@entry
def search_class(regex: Regex, wanted: int) -> int:
    members, text, size, at, found = ByteClass(regex.matcher), regex.text, regex.size, regex.at, regex.found
    # A vector adds at most two words a byte, and a batch ends with the vector that fills it.
    if not reserve(found, 2 * WORD * (wanted + VECTOR + 1)):
        return OUT_OF_MEMORY
    spans, count = Words(found.data), 0
    while at <= size and count < 2 * wanted:
        inside = _members(members, text + at, size - at)
        if members.repeats:
            # An odd count means that a run is open.
            edges = inside ^ (inside << 1 | count & 1)
            while edges:
                spans[count], count, edges = at + lowest_bit(edges), count + 1, edges & edges - 1
        else:
            while inside:
                start, inside = at + lowest_bit(inside), inside & inside - 1
                spans[count], spans[count + 1], count = start, start + 1, count + 2
        at += VECTOR
    regex.at, found.size = spans[count - 1] if count & 1 else at, WORD * (count & ~1)
    regex.progress = FINISHED if regex.at >= size else PAUSED
    return RUNNING


@entry
def open_class(regex: Regex, table: Words, size: int) -> int:
    return _copy_matcher(regex, table, size, ByteClass.item_size)
