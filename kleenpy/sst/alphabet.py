"""Turns text into classes, the minterms of a program's guards: ASCII by SIMD, the rest by table."""

from __future__ import annotations

from kleenpy.native.language import Bytes, Ints, Shorts, Struct, inlined, outlined
from kleenpy.native.primitives import (
    VECTOR,
    below,
    bit_count,
    equal,
    first_bits,
    high_bits,
    load,
    lookup_ascii,
    lowest_bit,
    splat,
    store_widened,
)
from kleenpy.native.utf8 import continuations, decode
from kleenpy.sst.layout import CRLF, SKIP

CR, LF = 0x0D, 0x0A
REMEMBERED = 0x10000


class Alphabet(Struct):
    ascii: Bytes
    starts: Ints
    classes: Ints
    ranges: int
    is_bytes: int
    has_crlf: int
    remembered: Shorts  # the class of each character below REMEMBERED that has been looked up, else 0
    invalid_bytes: int


@outlined
def _search(alphabet: Alphabet, point: int) -> int:
    low, high = 0, alphabet.ranges
    while high - low > 1:
        middle = (low + high) >> 1
        if alphabet.starts[middle] <= point:
            low = middle
        else:
            high = middle
    if point < REMEMBERED:
        alphabet.remembered[point] = alphabet.classes[low]
    return alphabet.classes[low]


@inlined
def classify_wide(alphabet: Alphabet, text: Bytes, size: int) -> tuple[int, int]:
    """The class and width of the first character, which is not ASCII."""
    point, width = text[0], 1
    if not alphabet.is_bytes:
        point, width = decode(text, size)
        if width == 1:
            alphabet.invalid_bytes += 1
    symbol = alphabet.remembered[point] if point < REMEMBERED else 0
    return symbol if symbol else _search(alphabet, point), width


@outlined
def _classify_rest(alphabet: Alphabet, text: Bytes, size: int, classes: Shorts) -> int:
    done, wide_bytes, remembered = 0, 0, alphabet.remembered
    for start in range(0, size, VECTOR):
        wide = high_bits(load(text + start)) & first_bits(size - start) & ~first_bits(max(done - start, 0))
        wide_bytes += bit_count(wide)
        if wide and not alphabet.is_bytes:
            # A valid character is one wherever it stands, so the commonest need no decoding in order.
            block, has_second = load(text + start), continuations(text + start + 1)
            pairs = below(block - splat(0xC2), splat(0xE0 - 0xC2)) & has_second & first_bits(size - start - 1)
            # E0 and ED are left out, since they do not go with every second byte.
            triples = below(block - splat(0xE1), splat(0xF0 - 0xE1)) & ~equal(block, splat(0xED)) & has_second
            triples &= continuations(text + start + 2) & first_bits(max(size - start - 2, 0))
            wide &= ~(pairs | pairs << 1 | triples | triples << 1 | triples << 2)
            done = start + VECTOR + (2 if triples < 0 else 1 if (pairs | triples << 1) < 0 else 0)
            while triples:
                at = start + lowest_bit(triples)
                point = (text[at] & 0x0F) << 12 | (text[at + 1] & 0x3F) << 6 | text[at + 2] & 0x3F
                classes[at + 2] = remembered[point] if remembered[point] else _search(alphabet, point)
                triples &= triples - 1
            while pairs:
                at = start + lowest_bit(pairs)
                point = (text[at] & 0x1F) << 6 | text[at + 1] & 0x3F
                classes[at + 1] = remembered[point] if remembered[point] else _search(alphabet, point)
                pairs &= pairs - 1
        while wide:
            at = start + lowest_bit(wide)
            symbol, width = classify_wide(alphabet, text + at, size - at)
            done, classes[at + width - 1] = max(done, at + width), symbol
            wide &= ~((wide & -wide) * ((1 << width) - 1))
    return wide_bytes


@outlined
def classify(alphabet: Alphabet, text: Bytes, size: int, classes: Shorts) -> int:
    """Write each byte's class, then up to a vector of garbage. Returns about how many are not ASCII."""
    ascii, has_crlf, seen = alphabet.ascii, alphabet.has_crlf, splat(0)
    ended = 0
    for start in range(0, size, VECTOR):
        block = load(text + start)
        seen |= block
        store_widened(classes + start, lookup_ascii(ascii, block))
        if has_crlf:
            returns = equal(block, splat(CR))
            if returns | ended:
                feeds = equal(block, splat(LF)) & first_bits(size - start) & (returns << 1 | ended)
                ended = returns >> 63 & 1
                while feeds:
                    at = start + lowest_bit(feeds)
                    classes[at - 1] = SKIP
                    classes[at] = CRLF
                    feeds &= feeds - 1
    return _classify_rest(alphabet, text, size, classes) if high_bits(seen) else 0
