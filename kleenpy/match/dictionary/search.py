"""Finds the leftmost of up to a million keys, and the longest there.

An automaton for so many would not fit in any cache, and over a large alphabet not in memory. Here a place
has to pass three tests, each dearer and rarer than the last: nibble masks over 64 places at once, as in
Hyperscan's Teddy; a bit for the hash of its first bytes; and a walk down a radix trie.

    keys "cat" and "catalog", in "a cat, a catalo"  ->  2 to 5; then 9, if no more text can come

A walk reads no further than the longest key, so a text costs at worst its size times that key's. The table
takes about 40 bytes a key beside their text, is never written to, and is shared by all threads.
"""

from __future__ import annotations

from kleenpy.match.characters import character_at, character_before, count_up_to
from kleenpy.match.dictionary.layout import (
    DEPTH,
    EDGES,
    FIRST_CHILD,
    HASHES,
    HEADER,
    KEY,
    MASK_BYTES,
    NIBBLE_MASKS,
    NIBBLES,
    NO_VALUE,
    NODE_INTS,
    NODES,
    TEXTS,
    VALUE_SIZE,
    WINDOW,
    WORD_FLIPS,
    DictionaryHeader,
    hash_of,
    in_lower_case,
    is_valid_dictionary,
    word_from,
)
from kleenpy.native.language import WORD, Bytes, Ints, Struct, Words, inlined, kernel, outlined
from kleenpy.native.primitives import (
    VECTOR,
    equal,
    first_bits,
    high_nibbles,
    load,
    lookup_16,
    lowest_bit,
    splat,
)
from kleenpy.native.search import find_byte
from kleenpy.native.table import section, section_size
from kleenpy.native.utf8 import continues, decode, whole_characters

# Text in another encoding shows itself early, so only this much is checked for bytes that are not UTF-8.
SAMPLE_BYTES = 1 << 14


class Dictionary(Struct):
    header: DictionaryHeader
    nodes: Ints
    edges: Bytes
    texts: Bytes
    masks: Bytes
    hashes: Bytes
    word_flips: Ints
    word_flip_count: int
    sampled: int
    found: Ints  # the node of the key that `next_key` found, or null


@kernel
def read_dictionary(dictionary: Dictionary, table: Words, size: int) -> bool:
    """False if the table is damaged."""
    if not is_valid_dictionary(table, size):
        return False
    dictionary.header, dictionary.nodes = (
        DictionaryHeader(section(table, HEADER)),
        Ints(section(table, NODES)),
    )
    dictionary.edges, dictionary.texts = section(table, EDGES), section(table, TEXTS)
    dictionary.masks, dictionary.hashes = section(table, NIBBLE_MASKS), section(table, HASHES)
    dictionary.word_flips = Ints(section(table, WORD_FLIPS))
    dictionary.word_flip_count = section_size(table, WORD_FLIPS) // Ints.item_size
    return True


@inlined
def value_of(dictionary: Dictionary, node: Ints) -> Bytes:
    return dictionary.texts + node[KEY] + node[DEPTH]


@inlined
def _is_word(dictionary: Dictionary, point: int) -> bool:
    if point < 0x80:
        is_letter = point | 0x20 >= ord("a") and point | 0x20 <= ord("z")
        return is_letter or (point >= ord("0") and point <= ord("9")) or point == ord("_")
    return count_up_to(dictionary.word_flips, dictionary.word_flip_count, 1, point) & 1 != 0


@inlined
def _word_at(dictionary: Dictionary, text: Bytes) -> int:
    return in_lower_case(word_from(text)) if dictionary.header.folds_case else word_from(text)


@inlined
def _agrees(dictionary: Dictionary, key: Bytes, text: Bytes, at: int, stop: int) -> bool:
    while at < stop:
        if (_word_at(dictionary, text + at) ^ word_from(key + at)) & first_bits(8 * min(stop - at, WORD)):
            return False
        at += WORD
    return True


@outlined
def _stops_at(dictionary: Dictionary, whole: Bytes, start: int, size: int, is_open: bool) -> bool:
    """Whether a key starts here, which is then `found`; or more text has to come before that is known."""
    header, text, left = dictionary.header, whole + start, size - start
    if header.whole_words and start and _is_word(dictionary, character_before(whole, start, header.is_bytes)):
        return False
    node, depth, longest = dictionary.nodes, 0, Ints(0)
    while _agrees(dictionary, dictionary.texts + node[KEY], text, depth, min(node[DEPTH], left)):
        depth, first, last = node[DEPTH], node[FIRST_CHILD], node[NODE_INTS + FIRST_CHILD]
        if depth >= left:
            if is_open and (depth > left or first < last or header.whole_words):
                return True
            longest = node if depth == left and node[VALUE_SIZE] != NO_VALUE else longest
            break
        if node[VALUE_SIZE] != NO_VALUE:
            if not (
                header.whole_words
                and _is_word(dictionary, character_at(text + depth, left - depth, header.is_bytes)[0])
            ):
                longest = node
        child = find_byte(dictionary.edges, first, last, _word_at(dictionary, text + depth) & 0xFF)
        if child >= last:
            break
        node, depth = dictionary.nodes + child * NODE_INTS, depth + 1
    dictionary.found = longest
    return longest.address != 0


@inlined
def _has_hash(hashes: Bytes, word: int, width: int, bits: int) -> int:
    bit = hash_of(word, width, bits)
    return hashes[bit >> 3] >> (bit & 7) & 1


@inlined
def _candidates(masks: Bytes, count: int, text: Bytes) -> int:
    buckets = splat(0xFF)
    for offset in range(count):
        block, mask = load(text + offset), masks + offset * MASK_BYTES
        buckets &= lookup_16(mask, block & splat(0x0F)) & lookup_16(mask + NIBBLES, high_nibbles(block))
    return ~equal(buckets, splat(0))


@inlined
def _search(dictionary: Dictionary, text: Bytes, at: int, size: int, is_open: bool, is_plain: bool) -> int:
    """`is_plain`: every key is hashed on the same width, and in its own case."""
    header, hashes = dictionary.header, dictionary.hashes
    long_width, short_width, bits = header.long_width, header.short_width, header.hash_bits
    # The filters read a window from each place. Where that is cut short, what is missing may yet come.
    stop = size - (WINDOW - 1 if is_open else short_width - 1)
    # A last vector may not read further past the text than its padding, whatever the offset.
    whole = min(stop, size - header.mask_count + 2)
    while at < stop:
        found = _candidates(dictionary.masks, header.mask_count if at < whole else 1, text + at)
        found &= first_bits(stop - at)
        while found:
            start, found = at + lowest_bit(found), found & found - 1
            word = word_from(text + start) if is_plain else _word_at(dictionary, text + start)
            passes = _has_hash(hashes, word, long_width, bits)
            if not is_plain:
                passes |= _has_hash(hashes, word, short_width, bits)
            if passes and _stops_at(dictionary, text, start, size, is_open):
                return start
        at = min(at + VECTOR, stop)
    while is_open and at < size and not _stops_at(dictionary, text, at, size, True):
        at += 1
    return at if is_open else size


@outlined
def next_key(dictionary: Dictionary, text: Bytes, at: int, size: int, is_open: bool) -> int:
    """Where the first key from `at` starts, with its node in `found`.

    Else `found` is null, and the result is `size`; or, if the text `is_open` to more, where a key may start.
    """
    dictionary.found = Ints(0)
    if dictionary.header.long_width == dictionary.header.short_width and not dictionary.header.folds_case:
        return _search(dictionary, text, at, size, is_open, True)
    return _search(dictionary, text, at, size, is_open, False)


@inlined
def sample_invalid_bytes(dictionary: Dictionary, text: Bytes, size: int) -> int:
    """Keys beyond ASCII cannot match text that is not UTF-8, which the user should hear of."""
    if dictionary.sampled >= SAMPLE_BYTES or dictionary.header.is_ascii or dictionary.header.is_bytes:
        return 0
    dictionary.sampled += size
    return _invalid_bytes(text, whole_characters(text, min(size, SAMPLE_BYTES)))


@outlined
def _invalid_bytes(text: Bytes, size: int) -> int:
    at, count = 0, 0
    while at < size and continues(text[at]):
        at += 1
    while at < size:
        width = decode(text + at, size - at)[1] if text[at] >= 0x80 else 1
        at, count = at + width, count + (width == 1 and text[at] >= 0x80)
    return count
