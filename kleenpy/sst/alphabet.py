"""Turns text into classes, the minterms of a program's guards: ASCII by SIMD, the rest by table."""

from __future__ import annotations

from kleenpy.native.language import Bytes, Ints, Shorts, Struct, inlined, outlined
from kleenpy.native.primitives import (
    VECTOR,
    below,
    equal,
    first_bits,
    high_bits,
    load,
    lookup_ascii,
    lowest_bit,
    splat,
    store_widened,
)
from kleenpy.native.utf8 import decode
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
def _classify_rest(alphabet: Alphabet, text: Bytes, size: int, classes: Shorts) -> None:
    done, remembered = 0, alphabet.remembered
    for start in range(0, size, VECTOR):
        wide = high_bits(load(text + start)) & first_bits(size - start) & ~first_bits(max(done - start, 0))
        if not alphabet.is_bytes:
            # A two-byte character is one wherever it stands, so these need no decoding in order.
            leads = below(load(text + start) - splat(0xC2), splat(0xE0 - 0xC2)) & first_bits(size - start - 1)
            pairs = leads & equal(load(text + start + 1) & splat(0xC0), splat(0x80))
            wide, done = wide & ~(pairs | pairs << 1), start + VECTOR + 1 if pairs < 0 else done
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


@outlined
def classify(alphabet: Alphabet, text: Bytes, size: int, classes: Shorts) -> None:
    """Write a class for each byte of whole characters, and garbage for up to a vector more."""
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
    if high_bits(seen):
        _classify_rest(alphabet, text, size, classes)
