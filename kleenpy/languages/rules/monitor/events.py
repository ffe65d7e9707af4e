"""Reads one line as an event: its name's symbol, and its binding."""

from __future__ import annotations

from kleenpy.languages.rules.automaton import OTHER
from kleenpy.languages.rules.monitor.bindings import append_pair, append_short
from kleenpy.languages.rules.monitor.dictionary import Dictionary, Record, find, hash_of
from kleenpy.languages.rules.monitor.items import Item, add_item, item_count, sort_items
from kleenpy.languages.rules.monitor.json_text import (
    A_COMMA,
    A_NAME,
    A_PAIR,
    AN_EVENT,
    CLOSE_BRACE,
    COMMA,
    EQUALS,
    LF,
    MINUS,
    OPEN_BRACE,
    QUOTE,
    SPACE,
    THE_END,
    fault,
    is_blank,
    is_digit,
    read_key,
    read_string,
    skip_blanks,
    skip_value,
)
from kleenpy.native.buffer import Buffer, compare
from kleenpy.native.language import Bytes, Struct, Words, inline, inlined, kernel
from kleenpy.native.primitives import below, equal, first_bits, load, lowest_bit, splat

BLANK = 1 << 40  # as the symbol of a line with no event
EVENT_KEY, EVENT_KEY_SIZE = int.from_bytes(b"event", "little"), len("event")


class Name(Record):
    symbol: int


class EventReader(Struct):
    names: Dictionary = inline()
    params: Dictionary = inline()  # the keys to keep; if it is empty, all
    text: Buffer = inline()  # each of the line's keys, with its value after it
    pairs: Buffer = inline()  # an item for each key, whose `value` is its value's size


@inlined
def _symbol_named(reader: EventReader, text: Bytes, size: int) -> int:
    name = Name(find(reader.names, text, size, hash_of(text, size)))
    return name.symbol if name else OTHER


@inlined
def _end_pair(reader: EventReader, start: int, key_size: int) -> None:
    key = reader.text.data + start
    if reader.text.failed:
        return
    if not reader.params.count or find(reader.params, key, key_size, hash_of(key, key_size)):
        add_item(reader.pairs, start, key_size, reader.pairs.size, reader.text.size - start - key_size)


@inlined
def _word_end(line: Bytes, at: int, stop: int) -> int:
    """The next blank, newline or `stop`."""
    while True:
        block = load(line + at)
        ends = below(block, splat(SPACE + 1)) | equal(block, splat(stop))
        at += lowest_bit(ends)
        if ends:
            if line[at] == stop or line[at] == LF or is_blank(line[at]):
                return at
            at += 1


@inlined
def _read_words(reader: EventReader, line: Bytes, start: int) -> int:
    text, at = reader.text, _word_end(line, start, EQUALS)
    if line[at] == EQUALS:
        return fault(A_NAME, start)
    symbol = _symbol_named(reader, line + start, at - start)
    start = skip_blanks(line, at)
    while line[start] != LF:
        at, pair_start = _word_end(line, start, EQUALS), text.size
        if at == start or line[at] != EQUALS:
            return fault(A_PAIR, start)
        append_short(text, line + start, at - start)
        if line[at + 1] == QUOTE:
            end = read_string(line, at + 1, text)
            if end < 0:
                return end
            if line[end] != LF and not is_blank(line[end]):
                return fault(A_PAIR, start)
        else:
            end = _word_end(line, at, LF)
            append_short(text, line + at + 1, end - at - 1)
        _end_pair(reader, pair_start, at - start)
        start = skip_blanks(line, end)
    return symbol


@kernel
def _read_object(reader: EventReader, line: Bytes, opening: int) -> int:
    text, symbol, at = reader.text, fault(AN_EVENT, opening), skip_blanks(line, opening + 1)
    has_more = line[at] != CLOSE_BRACE
    while has_more:
        pair_start = text.size
        start = read_key(line, at, text)
        value_start = text.size
        at = skip_value(line, start, text, 1) if start >= 0 else start
        if at < 0 or text.failed:
            return at if at < 0 else BLANK
        if line[start] != QUOTE:
            text.size = value_start
            append_short(text, line + start, at - start)
        key = Words(text.data + pair_start)[0] & first_bits(8 * EVENT_KEY_SIZE)
        if key != EVENT_KEY or value_start - pair_start != EVENT_KEY_SIZE:
            _end_pair(reader, pair_start, value_start - pair_start)
        elif line[start] == QUOTE or line[start] == MINUS or is_digit(line[start]):
            symbol = _symbol_named(reader, text.data + value_start, text.size - value_start)
        else:
            return fault(AN_EVENT, start)
        at = skip_blanks(line, at)
        has_more = line[at] == COMMA
        at = skip_blanks(line, at + has_more)
    if line[at] != CLOSE_BRACE:
        return fault(A_COMMA, at)
    at = skip_blanks(line, at + 1)
    return symbol if line[at] == LF else fault(THE_END, at)


@inlined
def read_event(reader: EventReader, line: Bytes, binding: Buffer) -> int:
    """The symbol, BLANK or a `fault`. The binding is appended; of a repeated key, it has the last value."""
    reader.text.size = reader.pairs.size = 0
    at = skip_blanks(line, 0)
    if line[at] == LF:
        return BLANK
    symbol = _read_object(reader, line, at) if line[at] == OPEN_BRACE else _read_words(reader, line, at)
    text, count = reader.text.data, item_count(reader.pairs)
    if count > 1:
        sort_items(reader.pairs, text)
    for index in range(count):
        pair = Item(reader.pairs.data) + index
        following = pair + 1
        if index + 1 == count or compare(
            text + pair.start, pair.size, text + following.start, following.size
        ):
            append_pair(binding, text + pair.start, pair.size, pair.value)
    return symbol
