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
    WORD_NIBBLES,
    DictionaryHeader,
    hash_of,
    in_lower_case,
    is_ascii_word,
    is_valid_dictionary,
    word_from,
)
from kleenpy.match.regex import BATCH
from kleenpy.native.language import (
    WORD,
    Bytes,
    Ints,
    Struct,
    Words,
    inline,
    inlined,
    kernel,
    outlined,
)
from kleenpy.native.primitives import (
    VECTOR,
    Vector,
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


class Key(Struct):
    start: int
    node: Ints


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
    longest: Ints  # the node that `_stops_at` found, or null
    count: int  # of the keys that `find_keys` found
    found: Key = inline(BATCH)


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
        return is_ascii_word(point)
    return count_up_to(dictionary.word_flips, dictionary.word_flip_count, 1, point) & 1 != 0


@inlined
def _word_at(text: Bytes, folds_case: bool) -> int:
    return in_lower_case(word_from(text)) if folds_case else word_from(text)


@inlined
def _agrees(key: Bytes, text: Bytes, at: int, stop: int, folds_case: bool) -> bool:
    while at + WORD < stop:
        if _word_at(text + at, folds_case) != word_from(key + at):
            return False
        at += WORD
    return not (_word_at(text + at, folds_case) ^ word_from(key + at)) & first_bits(8 * (stop - at))


@inlined
def _stops_at(
    dictionary: Dictionary, whole: Bytes, start: int, size: int, is_open: bool, folds_case: bool
) -> bool:
    """Whether a key starts here, which is then `longest`; or more text must come before that is known.

    As in a PATRICIA trie, the walk reads the bytes that choose a child, and checks the rest at a key.
    """
    header, text, left = dictionary.header, whole + start, size - start
    whole_words, nodes, dictionary.longest = header.whole_words, dictionary.nodes, Ints(0)
    if whole_words and start:
        before = text[-1] if text[-1] < 0x80 else character_before(whole, start, header.is_bytes)
        if _is_word(dictionary, before):
            return False
    node, checked = nodes, 0
    while True:
        depth, first, last = node[DEPTH], node[FIRST_CHILD], node[NODE_INTS + FIRST_CHILD]
        if node[VALUE_SIZE] != NO_VALUE or depth >= left:
            if not _agrees(dictionary.texts + node[KEY], text, checked, min(depth, left), folds_case):
                break
            if depth >= left:
                if is_open and (depth > left or first < last or whole_words):
                    dictionary.longest = Ints(0)
                    return True
                if depth == left and node[VALUE_SIZE] != NO_VALUE:
                    dictionary.longest = node
                break
            checked = depth
            if not (
                whole_words
                and _is_word(dictionary, character_at(text + depth, left - depth, header.is_bytes)[0])
            ):
                dictionary.longest = node
        byte = text[depth]
        byte |= 0x20 if folds_case and byte >= ord("A") and byte <= ord("Z") else 0
        child = find_byte(dictionary.edges, first, last, byte)
        if child >= last:
            break
        node = nodes + child * NODE_INTS
    return dictionary.longest.address != 0


@outlined
def _stops_as_it_is(dictionary: Dictionary, text: Bytes, start: int, size: int, is_open: bool) -> bool:
    return _stops_at(dictionary, text, start, size, is_open, False)


@outlined
def _stops_in_any_case(dictionary: Dictionary, text: Bytes, start: int, size: int, is_open: bool) -> bool:
    return _stops_at(dictionary, text, start, size, is_open, True)


@inlined
def _has_hash(hashes: Bytes, word: int, width: int, bits: int) -> int:
    bit = hash_of(word, width, bits)
    return hashes[bit >> 3] >> (bit & 7) & 1


@inlined
def _look_up(mask: Bytes, text: Bytes) -> Vector:
    block = load(text)
    return lookup_16(mask, block & splat(0x0F)) & lookup_16(mask + NIBBLES, high_nibbles(block))


@inlined
def _candidates(dictionary: Dictionary, text: Bytes, left: int) -> int:
    """Of the next 64 places. It reads no further than a vector past the `left` bytes that there are."""
    buckets = _look_up(dictionary.masks, text)
    for offset in range(1, min(dictionary.header.mask_count, left)):
        buckets &= _look_up(dictionary.masks + offset * MASK_BYTES, text + offset)
    return ~equal(buckets, splat(0))


@inlined
def _passing_words(dictionary: Dictionary, text: Bytes, places: int, left: int) -> int:
    """Those of the places that start a word which has a key's hash. Each has a window in this vector."""
    hashes, bits, passing = dictionary.hashes, dictionary.header.hash_bits, 0
    others = equal(_look_up(WORD_NIBBLES, text), splat(0)) | ~first_bits(left)
    places, least = places & (others << 1 | 1), dictionary.header.short_width
    while places:
        place, places = lowest_bit(places), places & places - 1
        width = max(lowest_bit(others >> place | 1 << WINDOW), least)
        passing |= _has_hash(hashes, word_from(text + place), width, bits) << place
    return passing


@inlined
def _passing(dictionary: Dictionary, text: Bytes, places: int, has_two_widths: bool, folds_case: bool) -> int:
    """Those of the places whose first bytes have a key's hash."""
    header, hashes, passing = dictionary.header, dictionary.hashes, 0
    long_width, short_width, bits = header.long_width, header.short_width, header.hash_bits
    while places:
        place, places = lowest_bit(places), places & places - 1
        word = _word_at(text + place, folds_case)
        passes = _has_hash(hashes, word, long_width, bits)
        if has_two_widths:
            passes |= _has_hash(hashes, word, short_width, bits)
        passing |= passes << place
    return passing


@inlined
def _filter(dictionary: Dictionary, text: Bytes, count: int, left: int) -> int:
    """Which of the next `count` places pass both filters."""
    header, places = dictionary.header, _candidates(dictionary, text, left) & first_bits(count)
    has_two_widths = header.long_width != header.short_width
    if not places:
        return 0
    if header.whole_words:
        return _passing_words(dictionary, text, places, left)
    if header.folds_case:
        return _passing(dictionary, text, places, has_two_widths, True)
    if has_two_widths:
        return _passing(dictionary, text, places, True, False)
    return _passing(dictionary, text, places, False, False)


@outlined
def find_keys(dictionary: Dictionary, text: Bytes, at: int, size: int, is_open: bool, wanted: int) -> int:
    """Put the next keys from `at` in `found`, up to `wanted`, which is at most a BATCH.

    Returns where to go on. With fewer keys than that, this is `size`; or, if the text `is_open` to more, the
    first place where a key may start.
    """
    header, dictionary.count = dictionary.header, 0
    # The filters read a window from each place. Where that is cut short, what is missing may yet come.
    stop = size - (WINDOW - 1 if is_open else header.short_width - 1)
    stride = VECTOR - WINDOW if header.whole_words else VECTOR
    while at < size and (is_open or at < stop):
        base, at = at, min(at + stride, stop) if at < stop else size
        places = (
            _filter(dictionary, text + base, at - base, size - base) if base < stop else first_bits(at - base)
        )
        while places:
            start, places = base + lowest_bit(places), places & places - 1
            if (
                _stops_in_any_case(dictionary, text, start, size, is_open)
                if header.folds_case
                else _stops_as_it_is(dictionary, text, start, size, is_open)
            ):
                if not dictionary.longest:
                    return start
                key, end = (
                    dictionary.found + dictionary.count,
                    start + (1 if header.overlaps else dictionary.longest[DEPTH]),
                )
                key.start, key.node, dictionary.count = start, dictionary.longest, dictionary.count + 1
                if dictionary.count == wanted:
                    return end
                at, places = max(at, end), places & ~first_bits(end - base)
    return size


@inlined
def first_key(dictionary: Dictionary, text: Bytes, at: int, size: int, is_open: bool) -> int:
    """Where the first key from `at` starts, or may start; else `size`."""
    following = find_keys(dictionary, text, at, size, is_open, 1)
    return dictionary.found.start if dictionary.count else following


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
