"""A dictionary as a `Regex`, and as the stage that replaces each key of a stream by its value."""

from __future__ import annotations

from kleenpy.match.dictionary.layout import DEPTH, VALUE_SIZE
from kleenpy.match.dictionary.search import (
    Dictionary,
    find_keys,
    first_key,
    read_dictionary,
    sample_invalid_bytes,
    value_of,
)
from kleenpy.match.regex import BATCH, FINISHED, MATCHER, PAUSED, Regex, accept_table, add_match
from kleenpy.native.buffer import Buffer, append, append_word, copy_to
from kleenpy.native.language import Bytes, Words, entry, inline
from kleenpy.native.primitives import calloc
from kleenpy.native.table import section, section_size
from kleenpy.native.utf8 import whole_characters
from kleenpy.scan.stage import BUFFER_LIMIT, FAILED, FINISH, OUT_OF_MEMORY, RUNNING, Stage

OUTPUT_STEP = 1 << 18  # an `advance` returns once it has written this much
LONGEST_CHARACTER = 4


@entry
def search_dictionary(regex: Regex, wanted: int) -> int:
    dictionary = Dictionary(regex.matcher)
    regex.invalid_bytes += sample_invalid_bytes(dictionary, regex.text + regex.at, regex.size - regex.at)
    regex.at = find_keys(dictionary, regex.text, regex.at, regex.size, False, min(wanted, BATCH))
    regex.progress = PAUSED if regex.at < regex.size else FINISHED
    for index in range(dictionary.count):
        key = dictionary.found + index
        add_match(regex, key.start, key.start + key.node[DEPTH])
    return RUNNING


@entry
def test_dictionary(regex: Regex, unused: int) -> int:
    return 1 if first_key(Dictionary(regex.matcher), regex.text, 0, regex.size, False) < regex.size else 0


@entry
def prefilter_dictionary(regex: Regex, at: int) -> int:
    dictionary = Dictionary(regex.matcher)
    regex.invalid_bytes += sample_invalid_bytes(dictionary, regex.text + at, regex.size - at)
    return first_key(dictionary, regex.text, at, regex.size, True)


@entry
def open_dictionary(regex: Regex, table: Words, size: int) -> int:
    if not accept_table(regex, table, size) or regex.width != 2:
        return FAILED
    regex.matcher = Bytes(calloc(1, Dictionary.item_size))
    if not regex.matcher:
        return OUT_OF_MEMORY
    is_valid = read_dictionary(
        Dictionary(regex.matcher), Words(section(table, MATCHER)), section_size(table, MATCHER)
    )
    return RUNNING if is_valid else FAILED


class Mapper(Stage):
    """Its state is the input that it holds, from the first place where a key may start, and the character
    before that. The scan keeps some history before `keep`, so that character is still there."""

    dictionary: Dictionary = inline()


@entry
def advance_mapper(mapper: Mapper, mode: int) -> int:
    dictionary, output, text, at, size = (
        mapper.dictionary,
        mapper.output,
        mapper.input.data,
        mapper.scanned,
        mapper.input.size,
    )
    is_open, stop = mode != FINISH, output.size + OUTPUT_STEP
    if is_open and dictionary.header.whole_words and not dictionary.header.is_bytes:
        size = max(whole_characters(text, size), at)
    mapper.invalid_bytes += sample_invalid_bytes(dictionary, text + at, size - at)
    is_busy = True
    while is_busy and output.size < stop:
        following = find_keys(dictionary, text, at, size, is_open, BATCH)
        is_busy = dictionary.count == BATCH
        for index in range(dictionary.count):
            key = dictionary.found + index
            # Values may be long, so a batch is left once they have filled a step.
            if output.size >= stop:
                is_busy, following = True, at
                break
            copy_to(output, text + at, key.start - at)
            copy_to(output, value_of(dictionary, key.node), key.node[VALUE_SIZE])
            at, mapper.substitutions = key.start + key.node[DEPTH], mapper.substitutions + 1
        copy_to(output, text + at, following - at)
        at = following
    mapper.keep = mapper.scanned = at
    if not is_busy and size - at > mapper.max_buffer:
        mapper.status = BUFFER_LIMIT
    return 1 if is_busy else 0


@entry
def describe_mapper(mapper: Mapper, description: Buffer) -> int:
    before = min(mapper.scanned, LONGEST_CHARACTER) if mapper.dictionary.header.whole_words else 0
    append_word(description, before)
    append(description, mapper.input.data + mapper.scanned - before, before)
    return 1


@entry
def reset_mapper(mapper: Mapper, unused: int) -> int:
    if not mapper.is_speculative:
        mapper.dictionary.sampled = 0
    return 0


@entry
def imitate_mapper(mapper: Mapper, description: Words) -> int:
    """A warm-up finds all of its state."""
    return 0


@entry
def open_mapper(mapper: Mapper, table: Words, size: int) -> int:
    return RUNNING if read_dictionary(mapper.dictionary, table, size) else FAILED


@entry
def dispose_mapper(mapper: Mapper, unused: int) -> int:
    """It owns no memory."""
    return 0
