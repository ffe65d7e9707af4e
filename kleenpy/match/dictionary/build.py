"""Builds a dictionary's trie and filters from its pairs, in time linear in their text.

The trie is a most-significant-digit radix sort, run breadth first: a node's keys are a range of `order`,
which is sorted by the first byte at which they differ, and each run of one byte becomes a child.
"""

from __future__ import annotations

from kleenpy.match.dictionary.layout import (
    DEPTH,
    FIRST_CHILD,
    KEY,
    MASK_BYTES,
    NIBBLES,
    NO_VALUE,
    NODE_INTS,
    VALUE_SIZE,
    WINDOW,
    DictionaryHeader,
    hash_of,
    is_ascii_word,
    word_from,
)
from kleenpy.native.buffer import Buffer, compare, release, reserve
from kleenpy.native.language import WORD, Bytes, Ints, Struct, Words, entry, inline, inlined, kernel
from kleenpy.native.primitives import VECTOR, fill, highest_bit, move
from kleenpy.scan.stage import OUT_OF_MEMORY, RUNNING

# A pair is a key in `texts`, which its value follows, and the line that it came from.
PAIR_KEY, PAIR_KEY_SIZE, PAIR_VALUE_SIZE, PAIR_LINE, PAIR_INTS = range(5)
# An item of `order` is a pair's number, under a digit: 0 if its key has ended, and else its byte plus 1.
DIGIT_SHIFT, PAIR_MASK, DIGITS = 32, (1 << 32) - 1, 257
# Until a node is filled in, these two fields hold its range of `order`.
LOW, HIGH = KEY, VALUE_SIZE
FEW_KEYS = 32  # so few are sorted by insertion; and half of the window tells their places from the rest
BUCKETS = 8
# Powers of two. With 32 bits a key, one place in 32 passes by chance.
HASH_BITS_PER_KEY, FEWEST_HASH_BITS, MOST_HASH_BITS = 5, 12, 25
SHORT_SHARE = 8  # up to one key in so many may be hashed on fewer bytes than the rest


class Builder(Struct):
    header: DictionaryHeader = inline()
    texts: Buffer = inline()
    pairs: Buffer = inline()
    order: Buffer = inline()  # an item for each pair, and as many again to sort through
    nodes: Buffer = inline()
    edges: Buffer = inline()
    hashes: Buffer = inline()
    masks: Bytes = inline(WINDOW * MASK_BYTES)
    counts: Words = inline(DIGITS)
    fault: int
    fault_line: int
    first_line: int  # where a key with two values got its first


@inlined
def _pair(builder: Builder, item: int) -> Ints:
    return Ints(builder.pairs.data) + (item & PAIR_MASK) * PAIR_INTS


@kernel
def _first_difference(builder: Builder, order: Words, count: int, depth: int) -> int:
    """The depth at which these keys differ or all end. Each item is given its digit there."""
    if count == 1:
        order[0] &= PAIR_MASK
        return _pair(builder, order[0])[PAIR_KEY_SIZE]
    while True:
        differs = 0
        for index in range(count):
            pair = _pair(builder, order[index])
            digit = builder.texts.data[pair[PAIR_KEY] + depth] + 1 if depth < pair[PAIR_KEY_SIZE] else 0
            order[index] = digit << DIGIT_SHIFT | order[index] & PAIR_MASK
            differs |= digit ^ order[0] >> DIGIT_SHIFT
        if differs or not order[0] >> DIGIT_SHIFT:
            return depth
        depth += 1


@kernel
def _sort(builder: Builder, order: Words, count: int) -> None:
    """By digit, and then by number."""
    if count <= FEW_KEYS:
        for index in range(1, count):
            item, place = order[index], index
            while place and order[place - 1] > item:
                order[place], place = order[place - 1], place - 1
            order[place] = item
        return
    places, spare, total = builder.counts, Words(builder.order.data) + builder.header.keys, 0
    fill(places, 0, DIGITS * WORD)
    for index in range(count):
        places[order[index] >> DIGIT_SHIFT] += 1
    for digit in range(DIGITS):
        places[digit], total = total, total + places[digit]
    for index in range(count):
        digit = order[index] >> DIGIT_SHIFT
        spare[places[digit]] = order[index]
        places[digit] += 1
    move(order, spare, count * WORD)


@kernel
def _check_repeat(builder: Builder, first: Ints, again: Ints) -> None:
    """A key may come twice only with one value. The earliest line that breaks this is noted."""
    values = builder.texts.data + first[PAIR_KEY_SIZE]
    if compare(
        values + first[PAIR_KEY], first[PAIR_VALUE_SIZE], values + again[PAIR_KEY], again[PAIR_VALUE_SIZE]
    ):
        if not builder.first_line or again[PAIR_LINE] < builder.fault_line:
            builder.first_line, builder.fault_line = first[PAIR_LINE], again[PAIR_LINE]


@kernel
def _build_trie(builder: Builder) -> int:
    """Returns the number of nodes. Each but the root ends a key or has two children, so there is space."""
    nodes, order, count, index = Ints(builder.nodes.data), Words(builder.order.data), 1, 0
    nodes[LOW], nodes[HIGH], nodes[DEPTH] = 0, builder.header.keys, 0
    while index < count:
        node, index = nodes + index * NODE_INTS, index + 1
        low, high = node[LOW], node[HIGH]
        node[KEY], node[VALUE_SIZE], node[FIRST_CHILD] = 0, NO_VALUE, count
        if low == high:
            break
        depth = node[DEPTH] = _first_difference(builder, order + low, high - low, node[DEPTH])
        _sort(builder, order + low, high - low)
        first = _pair(builder, order[low])
        node[KEY] = first[PAIR_KEY]
        if not order[low] >> DIGIT_SHIFT:
            node[VALUE_SIZE], low = first[PAIR_VALUE_SIZE], low + 1
        while low < high and not order[low] >> DIGIT_SHIFT:
            _check_repeat(builder, first, _pair(builder, order[low]))
            low += 1
        while low < high:
            child, digit = nodes + count * NODE_INTS, order[low] >> DIGIT_SHIFT
            child[LOW], child[DEPTH], builder.edges.data[count] = low, depth + 1, digit - 1
            while low < high and order[low] >> DIGIT_SHIFT == digit:
                low += 1
            child[HIGH], count = low, count + 1
    fill(nodes + count * NODE_INTS, 0, NODE_INTS * Ints.item_size)
    nodes[count * NODE_INTS + FIRST_CHILD] = count
    return count


@kernel
def _choose_widths(builder: Builder) -> None:
    header, counts = builder.header, builder.counts
    fill(counts, 0, (WINDOW + 1) * WORD)
    for index in range(header.keys):
        counts[min(_pair(builder, index)[PAIR_KEY_SIZE], WINDOW)] += 1
    width = 1
    while width < WINDOW and not counts[width]:
        width += 1
    header.short_width, shorter = width, counts[width]
    while width < WINDOW and shorter * SHORT_SHARE <= header.keys:
        width += 1
        shorter += counts[width]
    # A second hash doubles the work at each place, so it must buy much.
    header.long_width = (
        width if width >= header.short_width + 2 and header.short_width < 6 else header.short_width
    )
    header.mask_count = width if header.keys > FEW_KEYS else min(width, WINDOW // 2)
    header.hash_bits = min(
        max(highest_bit(header.keys) + 1 + HASH_BITS_PER_KEY, FEWEST_HASH_BITS), MOST_HASH_BITS
    )


@inlined
def _allow(mask: Bytes, byte: int, bucket: int) -> None:
    mask[byte & 0x0F] |= bucket
    mask[NIBBLES + (byte >> 4)] |= bucket


@kernel
def _add_to_filters(builder: Builder, key: Bytes, size: int) -> None:
    header = builder.header
    width = header.long_width if size >= header.long_width else header.short_width
    if header.whole_words:
        width = 0
        while width < min(size, WINDOW) and is_ascii_word(key[width]):
            width += 1
        width = max(width, header.short_width)
    bit = hash_of(word_from(key), width, header.hash_bits)
    builder.hashes.data[bit >> 3] |= 1 << (bit & 7)
    # A short key allows any byte after its end, which would spoil a bucket for the others.
    bucket = 1 if size < header.mask_count else 2 << key[0] % (BUCKETS - 1)
    for offset in range(header.mask_count):
        mask = builder.masks + offset * MASK_BYTES
        if offset >= size:
            for nibble in range(MASK_BYTES):
                mask[nibble] |= bucket
        else:
            _allow(mask, key[offset], bucket)
            if header.folds_case and key[offset] >= ord("a") and key[offset] <= ord("z"):
                _allow(mask, key[offset] ^ 0x20, bucket)


@kernel
def _pad(buffer: Buffer, size: int) -> bool:
    if not reserve(buffer, size):
        return False
    fill(buffer.data + buffer.size, 0, size)
    buffer.size += size
    return True


@entry
def build_dictionary(builder: Builder) -> int:
    """From `texts`, `pairs` and the header's options. No key is empty. Returns a status."""
    header = builder.header
    keys = header.keys = builder.pairs.size // (PAIR_INTS * Ints.item_size)
    most_nodes = 2 * keys + 2
    _choose_widths(builder)
    if not (_pad(builder.texts, VECTOR) and _pad(builder.hashes, 1 << header.hash_bits - 3)):
        return OUT_OF_MEMORY
    if not (reserve(builder.order, 2 * keys * WORD) and _pad(builder.edges, most_nodes + VECTOR)):
        return OUT_OF_MEMORY
    if not reserve(builder.nodes, most_nodes * NODE_INTS * Ints.item_size):
        return OUT_OF_MEMORY
    for index in range(keys):
        Words(builder.order.data)[index] = index
        pair = _pair(builder, index)
        _add_to_filters(builder, builder.texts.data + pair[PAIR_KEY], pair[PAIR_KEY_SIZE])
    count = _build_trie(builder)
    builder.nodes.size, builder.edges.size = (count + 1) * NODE_INTS * Ints.item_size, count + VECTOR
    release(builder.order)
    release(builder.pairs)
    return RUNNING


@entry
def release_builder(builder: Builder) -> None:
    release(builder.texts)
    release(builder.pairs)
    release(builder.order)
    release(builder.nodes)
    release(builder.edges)
    release(builder.hashes)
