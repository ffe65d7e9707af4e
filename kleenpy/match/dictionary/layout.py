"""The table of a dictionary: a radix trie, and two filters that spare most places a visit to it."""

from __future__ import annotations

from kleenpy.native.language import Bytes, Ints, Struct, Words, constant, inlined, kernel
from kleenpy.native.primitives import VECTOR, first_bits
from kleenpy.native.table import has_sections, section, section_size, within

(
    HEADER,
    NODES,  # NODE_INTS ints each, breadth first, and then one more that only ends the last one's children
    EDGES,  # for each node, the byte that leads to it from its parent; padded by a vector
    TEXTS,  # each key, followed by its value; padded by a vector
    NIBBLE_MASKS,  # for each offset in a key, the buckets that allow each low nibble, then each high one
    HASHES,  # a bit for the hash of each key's first bytes
    WORD_FLIPS,  # ints: the set of word characters, if a key has to stand alone
    SECTION_COUNT,
) = range(8)

# A node stands for the DEPTH bytes at KEY. If those are a key, its value follows them.
KEY, DEPTH, VALUE_SIZE, FIRST_CHILD, NODE_INTS = range(5)
NO_VALUE = -1
MOST_CHILDREN = 256
NIBBLES = 16
MASK_BYTES = 2 * NIBBLES
WINDOW = 8  # the most bytes of a key that the filters see
_MIXER = 0x2545F4914F6CDD1D
_ONES = 0x0101010101010101
# The nibble mask of ASCII's word characters. Its buckets are the digits, A to O, P to Z, and `_`.
WORD_NIBBLES = constant(bytes([5, *[7] * 9, 6, 2, 2, 2, 2, 10, 0, 0, 0, 1, 2, 12, 2, 4, *[0] * 8]))


class DictionaryHeader(Struct):
    keys: int
    is_bytes: int
    folds_case: int  # the keys have no ASCII capitals, and match them too
    whole_words: int  # no word character may be next to a match
    overlaps: int  # a search goes on from a match's second byte
    is_ascii: int
    mask_count: int
    hash_bits: int
    long_width: int  # the bytes hashed of a key that has so many
    short_width: int  # and of the others; no key is shorter. A whole word's hash takes in its ASCII letters.


@inlined
def is_ascii_word(byte: int) -> bool:
    return WORD_NIBBLES[byte & 0x0F] & WORD_NIBBLES[NIBBLES + (byte >> 4)] != 0


@inlined
def in_lower_case(word: int) -> int:
    """Eight bytes, with their ASCII capitals made small."""
    low = word & 0x7F * _ONES
    is_capital = (low + (0x80 - ord("A")) * _ONES) & ~(low + (0x7F - ord("Z")) * _ONES) & ~word
    return word | is_capital >> 2 & 0x20 * _ONES


@inlined
def hash_of(word: int, width: int, bits: int) -> int:
    """Of the word's first `width` bytes."""
    return (word & first_bits(8 * width)) * _MIXER >> 64 - bits & first_bits(bits)


@inlined
def word_from(text: Bytes) -> int:
    return Words(text)[0]


@kernel
def is_valid_dictionary(table: Words, size: int) -> bool:
    """A walk then stays in the table, ends, and finds no empty key."""
    if (
        not has_sections(table, size, SECTION_COUNT)
        or section_size(table, HEADER) != DictionaryHeader.item_size
    ):
        return False
    header, nodes = DictionaryHeader(section(table, HEADER)), Ints(section(table, NODES))
    count, texts = (
        section_size(table, NODES) // (NODE_INTS * Ints.item_size) - 1,
        section_size(table, TEXTS) - VECTOR,
    )
    if count < 1 or section_size(table, EDGES) < count + VECTOR or not within(header.hash_bits, 32):
        return False
    if not (within(header.long_width - 1, WINDOW) and within(header.short_width - 1, header.long_width)):
        return False
    if not within(header.mask_count - 1, WINDOW) or section_size(table, NIBBLE_MASKS) < WINDOW * MASK_BYTES:
        return False
    for index in range(count):
        node = nodes + index * NODE_INTS
        if node[KEY] < 0 or node[DEPTH] < 0 or node[KEY] + node[DEPTH] + max(node[VALUE_SIZE], 0) > texts:
            return False
        if node[VALUE_SIZE] != NO_VALUE and (node[VALUE_SIZE] < 0 or not node[DEPTH]):
            return False
        if node[FIRST_CHILD] <= index or not within(
            node[NODE_INTS + FIRST_CHILD] - node[FIRST_CHILD], MOST_CHILDREN + 1
        ):
            return False
        if node[NODE_INTS + FIRST_CHILD] > count:
            return False
        for child in range(node[FIRST_CHILD], node[NODE_INTS + FIRST_CHILD]):
            if nodes[child * NODE_INTS + DEPTH] <= node[DEPTH]:
                return False
    return 8 * section_size(table, HASHES) >= 1 << header.hash_bits
