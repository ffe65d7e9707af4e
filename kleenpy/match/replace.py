"""Runs `s` and `y` on one text. `s` knows its regex only by the spans that it finds."""

from __future__ import annotations

from kleenpy.match.characters import CASE_INTS, append_in_case, character_at
from kleenpy.match.regex import (
    BATCH,
    FINISHED,
    MATCHER,
    REPLACEMENT,
    UNSET,
    Filtering,
    Regex,
    accept_table,
    find_batch,
    start_search,
)
from kleenpy.native.buffer import Buffer, copy_to, reserve
from kleenpy.native.language import Bytes, Ints, Struct, Words, entry, inlined, kernel, outlined
from kleenpy.native.primitives import VECTOR, calloc, invoke, move
from kleenpy.native.table import has_sections, section, section_size, within
from kleenpy.regex.opcodes import SAME_CASE
from kleenpy.scan.stage import BUFFER_LIMIT, FAILED, OUT_OF_MEMORY, RUNNING
from kleenpy.sst.alphabet import CR, LF

# The sections of a replacement. TEXTS is padded by a vector.
OPTIONS, PARTS, TEXTS, CASES, SECTION_COUNT = range(5)
# A FILTERED part writes its group, or a NAMESAKE just before it, whichever took part last.
TEXT, GROUP, CASE, NEXT_CASE, NAMESAKE, FILTERED = range(6)
NO_FILTERS = -1


class ReplacementOptions(Struct):
    occurrence: int
    every: int
    is_bytes: int
    needs_care: int  # it has more than texts and groups


class Part(Struct):
    part_type: int
    value: int  # an offset in TEXTS, a group or a case
    size: int  # of a text; or the number of a row of filters


class Replacement(Struct):
    options: ReplacementOptions
    parts: Part
    part_count: int
    texts: Bytes
    cases: Ints
    case_count: int


@inlined
def _group_text(text: Bytes, spans: Words, group: int) -> tuple[Bytes, int]:
    start = max(spans[2 * group], 0)
    return text + start, max(spans[2 * group + 1] - start, 0)


@inlined
def _text_of(replacement: Replacement, part: Part, text: Bytes, spans: Words) -> tuple[Bytes, int]:
    if part.part_type == TEXT:
        return replacement.texts + part.value, part.size
    return _group_text(text, spans, part.value)


@inlined
def _later_group(spans: Words, group: int, other: int) -> int:
    """Of two groups that share a name, the one that took part last. The first may be UNSET."""
    return other if group == UNSET or spans[2 * other + 1] >= spans[2 * group + 1] else group


@outlined
def _append_with_care(regex: Regex, replacement: Replacement, output: Buffer, spans: Words) -> int:
    """For a replacement that changes case or has filters. Returns a status."""
    case = next_case = SAME_CASE
    namesake, is_bytes = UNSET, replacement.options.is_bytes
    for index in range(replacement.part_count):
        part = replacement.parts + index
        if part.part_type == CASE:
            case = part.value
        elif part.part_type == NEXT_CASE:
            next_case = part.value
        elif part.part_type == NAMESAKE:
            namesake = _later_group(spans, namesake, part.value)
        else:
            piece, size = _text_of(replacement, part, regex.text, spans)
            if part.part_type == FILTERED:
                group, namesake = _later_group(spans, namesake, part.value), UNSET
                piece, size = _group_text(regex.text, spans, group)
                if part.size != NO_FILTERS and spans[2 * group + 1] != UNSET:
                    if not within(part.size, regex.filter_count):
                        return FAILED
                    filtering = Filtering(regex.filters[part.size])
                    filtering.text, filtering.size = piece, size
                    status = invoke(filtering.run, filtering, regex.address)
                    if status != RUNNING:
                        return status
                    piece, size = filtering.text, filtering.size
            while size and case | next_case:
                wanted = next_case if next_case else case
                width = append_in_case(
                    output, piece, size, is_bytes, replacement.cases, replacement.case_count, wanted
                )
                piece, size, next_case = piece + width, size - width, SAME_CASE
            copy_to(output, piece, size)
    return RUNNING


@kernel
def replace_matches(regex: Regex, replacement: Replacement, output: Buffer) -> int:
    """As `regex.rewrite`."""
    text, options, limit = regex.text, replacement.options, output.size + regex.max_buffer
    count, copied, to_pass = 0, 0, options.occurrence - 1
    start_search(regex, text, regex.size, 0)
    while regex.progress != FINISHED:
        result = find_batch(regex, BATCH if options.every else min(to_pass + 1, BATCH))
        if result < 0:
            return result
        spans = regex.spans
        while result and spans.address <= regex.last_spans:
            if to_pass:
                to_pass -= 1
            else:
                copy_to(output, text + copied, spans[0] - copied)
                if options.needs_care:
                    status = _append_with_care(regex, replacement, output, spans)
                    if status != RUNNING:
                        return -status
                else:
                    for index in range(replacement.part_count):
                        piece, size = _text_of(replacement, replacement.parts + index, text, spans)
                        copy_to(output, piece, size)
                copied, count = spans[1], count + 1
                if output.size > limit:
                    return -BUFFER_LIMIT
                if not options.every:
                    regex.progress = FINISHED
                    break
            spans += regex.width
    regex.copied = copied
    return -OUT_OF_MEMORY if output.failed else count


@entry
def rewrite_matches(regex: Regex, output: Buffer) -> int:
    return replace_matches(regex, Replacement(regex.replacement), output)


@kernel
def read_replacement(replacement: Replacement, table: Words, size: int, groups: int) -> bool:
    """False if the table is damaged."""
    if (
        not has_sections(table, size, SECTION_COUNT)
        or section_size(table, OPTIONS) != ReplacementOptions.item_size
    ):
        return False
    options = replacement.options = ReplacementOptions(section(table, OPTIONS))
    replacement.parts, replacement.texts = Part(section(table, PARTS)), section(table, TEXTS)
    replacement.part_count = section_size(table, PARTS) // Part.item_size
    replacement.cases = Ints(section(table, CASES))
    replacement.case_count = section_size(table, CASES) // (CASE_INTS * Ints.item_size)
    texts = section_size(table, TEXTS) - VECTOR
    for index in range(replacement.part_count):
        part = replacement.parts + index
        if part.part_type == TEXT:
            is_valid = within(part.value, texts + 1) and within(part.size, texts - part.value + 1)
        elif part.part_type == CASE or part.part_type == NEXT_CASE:
            is_valid = options.needs_care != 0
        else:
            is_valid = within(part.value, groups)
        if not is_valid:
            return False
    return options.occurrence > 0


@entry
def open_replacement(regex: Regex, table: Words) -> int:
    """The regex's matcher has been opened from the same table."""
    regex.replacement = Bytes(calloc(1, Replacement.item_size))
    if not regex.replacement:
        return OUT_OF_MEMORY
    own, size = Words(section(table, REPLACEMENT)), section_size(table, REPLACEMENT)
    return (
        RUNNING if read_replacement(Replacement(regex.replacement), own, size, regex.width // 2) else FAILED
    )


class Change(Struct):
    """A slot in the hash table of a `y`, which is probed linearly from the low bits of a character."""

    point: int
    size: int
    text: int  # the bytes themselves


FREE = -1
LONGEST_CHARACTER = 4


class Transliteration(Struct):
    """The slots follow it. They are a power of two, and one at least is FREE."""

    is_bytes: int
    has_crlf: int
    slots: int


@entry
def rewrite_transliteration(regex: Regex, output: Buffer) -> int:
    table, text, size, at, count = Transliteration(regex.matcher), regex.text, regex.size, 0, 0
    changes, mask, before = Change(table + 1), table.slots - 1, output.size
    while at < size:
        stop = min(size, at + BATCH)
        if not reserve(output, BATCH * LONGEST_CHARACTER):
            return -OUT_OF_MEMORY
        to = output.data + output.size
        while at < stop:
            point, width = character_at(text + at, size - at, table.is_bytes)
            if point >= 0x80:
                regex.invalid_bytes += width == 1 and not table.is_bytes
            elif point == CR and table.has_crlf and at + 1 < size and text[at + 1] == LF:
                point, width = LF, 2
            slot = point & mask
            while (changes + slot).point != point and (changes + slot).point != FREE:
                slot = slot + 1 & mask
            change = changes + slot
            is_changed = change.point == point
            Words(to)[0] = change.text if is_changed else Words(text + at)[0]
            to, at, count = to + (change.size if is_changed else width), at + width, count + is_changed
        output.size = to.address - output.data.address
        if output.size - before > regex.max_buffer:
            return -BUFFER_LIMIT
    output.size, regex.copied = output.size if count else before, size
    return count


@entry
def open_transliteration(regex: Regex, table: Words, size: int) -> int:
    if not accept_table(regex, table, size) or section_size(table, MATCHER) < Transliteration.item_size:
        return FAILED
    own, own_size, free_slots = Transliteration(section(table, MATCHER)), section_size(table, MATCHER), 0
    slots = (own_size - Transliteration.item_size) // Change.item_size
    for slot in range(slots):
        change = Change(own + 1) + slot
        free_slots += change.point == FREE
        if not within(change.size, LONGEST_CHARACTER + 1):
            return FAILED
    if own.slots != slots or slots & slots - 1 or not free_slots:
        return FAILED
    regex.matcher = Bytes(calloc(1, own_size))
    if not regex.matcher:
        return OUT_OF_MEMORY
    move(regex.matcher, own, own_size)
    return RUNNING
