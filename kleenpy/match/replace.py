"""Runs `s` and `y` on one text. `s` knows its regex only by the spans that it finds."""

from __future__ import annotations

from kleenpy.match.characters import CASE_INTS, append_character, character_at, in_case
from kleenpy.match.regex import (
    BATCH,
    FINISHED,
    MATCHER,
    REPLACEMENT,
    Regex,
    accept_table,
    find_batch,
    start_search,
)
from kleenpy.native.buffer import Buffer, append, copy_to, reserve
from kleenpy.native.language import Bytes, Ints, Struct, Words, entry, inlined, kernel, outlined
from kleenpy.native.primitives import VECTOR, calloc, move
from kleenpy.native.table import has_sections, section, section_size, within
from kleenpy.regex.opcodes import SAME_CASE
from kleenpy.scan.stage import BUFFER_LIMIT, FAILED, OUT_OF_MEMORY, RUNNING
from kleenpy.sst.alphabet import CR, LF

# The sections of a replacement. TEXTS is padded by a vector.
OPTIONS, PARTS, TEXTS, CASES, SECTION_COUNT = range(5)
TEXT, GROUP, CASE, NEXT_CASE = range(4)


class ReplacementOptions(Struct):
    occurrence: int
    every: int
    is_bytes: int
    changes_case: int


class Part(Struct):
    part_type: int
    value: int  # an offset in TEXTS, a group or a case
    size: int


class Replacement(Struct):
    options: ReplacementOptions
    parts: Part
    part_count: int
    texts: Bytes
    cases: Ints
    case_count: int


@inlined
def _text_of(replacement: Replacement, part: Part, text: Bytes, spans: Words) -> tuple[Bytes, int]:
    if part.part_type == TEXT:
        return replacement.texts + part.value, part.size
    start = max(spans[2 * part.value], 0)
    return text + start, max(spans[2 * part.value + 1] - start, 0)


@outlined
def _append_in_cases(replacement: Replacement, output: Buffer, text: Bytes, spans: Words) -> None:
    case = next_case = SAME_CASE
    for index in range(replacement.part_count):
        part = replacement.parts + index
        if part.part_type == CASE:
            case = part.value
        elif part.part_type == NEXT_CASE:
            next_case = part.value
        else:
            piece, size = _text_of(replacement, part, text, spans)
            while size and case | next_case:
                point, width = character_at(piece, size, replacement.options.is_bytes)
                changed = in_case(
                    replacement.cases, replacement.case_count, point, next_case if next_case else case
                )
                if changed == point:
                    append(output, piece, width)
                else:
                    append_character(output, changed)
                piece, size, next_case = piece + width, size - width, SAME_CASE
            append(output, piece, size)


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
                if options.changes_case:
                    _append_in_cases(replacement, output, text, spans)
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
        elif part.part_type == GROUP:
            is_valid = within(part.value, groups)
        else:
            is_valid = options.changes_case != 0 and (part.part_type == CASE or part.part_type == NEXT_CASE)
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
