"""Checks every index in an NFST's table, so that the kernels need not."""

from __future__ import annotations

from kleenpy.native.language import Bytes, Ints, Words, kernel
from kleenpy.native.table import has_sections, section, section_size, within
from kleenpy.native.utf8 import encoded_width
from kleenpy.regex.opcodes import (
    ACT,
    LOWER,
    MEMBER_TAG,
    OPCODE_COUNT,
    OTHER,
    POP,
    READ,
    RECALL,
    SET_TAG,
    SPLIT,
    WRITE,
    WRITE_INDEX,
    WRITE_MEMBER,
    WRITE_SPAN,
)
from kleenpy.sst.layout import (
    ACTION_BYTES,
    ACTIONS,
    ARGUMENT,
    ASCII_CLASSES,
    BEFORE_BYTES,
    CASE_INTS,
    CASES,
    CLASS_BYTES,
    CLASSES,
    COVER_SHIFT,
    COVERS,
    CRLF,
    END,
    END_OF_COVERS,
    FIRST_STEP,
    FLAGS,
    HEADER,
    MARK_MASK,
    MASK_OFFSET,
    MEMBERS,
    MOST_NODES,
    MOST_REACH,
    NEXT,
    NIBBLE_MASK_BYTES,
    NODE_INTS,
    NODES,
    OPCODE,
    PREFILTER,
    RANGE_CLASSES,
    RANGE_INTS,
    RANGE_STARTS,
    SECTION_COUNT,
    SEEN_AHEAD,
    SEEN_BEHIND,
    SHORT_TEXT,
    STEP_COUNT,
    STEP_INTS,
    STEPS,
    TAG,
    TERMINATOR,
    TEXT_SIZE,
    TEXTS,
    WIDTH,
    Header,
)

MOST_CLASSES = 1 << 16
MOST_SLOTS = 1 << 22


@kernel
def _is_text(table: Words, place: Ints) -> bool:
    return place[0] >= 0 and within(place[1], section_size(table, TEXTS) - place[0] + 1)


@kernel
def _nodes_are_valid(table: Words, header: Header) -> bool:
    count = section_size(table, NODES) // (4 * NODE_INTS)
    marks = 2 * (section_size(table, ACTIONS) // ACTION_BYTES)
    covers, cover_ints = Ints(section(table, COVERS)), section_size(table, COVERS) // 4
    if cover_ints == 0 or covers[cover_ints - 1] != END_OF_COVERS:
        return False
    for index in range(cover_ints):
        if covers[index] < END_OF_COVERS or covers[index] >= count:
            return False
    for index in range(count):
        node = Ints(section(table, NODES)) + index * NODE_INTS
        kind = node[OPCODE]
        limit = 8 * header.member_bytes if kind == READ else count if kind == SPLIT else 1 << 16
        if not within(node[ARGUMENT], marks if kind == ACT else limit):
            return False
        if not within(node[FLAGS] >> COVER_SHIFT, cover_ints):
            return False
        if not within(kind, OPCODE_COUNT) or not within(node[NEXT], count):
            return False
    return count <= MOST_NODES and within(header.start, count) and within(marks - 1, MARK_MASK)


@kernel
def _actions_are_valid(table: Words, header: Header) -> bool:
    steps = section_size(table, STEPS) // (4 * STEP_INTS)
    for index in range(section_size(table, ACTIONS) // ACTION_BYTES):
        action = Ints(section(table, ACTIONS) + index * ACTION_BYTES)
        if not within(action[TEXT_SIZE], SHORT_TEXT + 1) or not within(action[TAG], header.tags):
            return False
        if action[FIRST_STEP] < 0 or not within(action[STEP_COUNT], steps - action[FIRST_STEP] + 1):
            return False
    for index in range(steps):
        step = Ints(section(table, STEPS)) + index * STEP_INTS
        kind = step[0]
        limit = header.tags if kind == SET_TAG else header.tags - 1 if kind == WRITE_SPAN else LOWER + 1
        if kind == POP or kind == RECALL:
            limit = header.registers
        if kind == WRITE_INDEX or kind == WRITE_MEMBER:
            if header.tags <= MEMBER_TAG or step[1] % 4 or step[2] < 2 * 4 * RANGE_INTS:
                return False
            kind = WRITE
        if not (_is_text(table, step + 1) if kind == WRITE else within(step[1], limit)):
            return False
    for index in range(section_size(table, CASES) // (4 * CASE_INTS)):
        mapping = Ints(section(table, CASES)) + index * CASE_INTS
        if not _is_text(table, mapping + 1) or not _is_text(table, mapping + 3):
            return False
    return True


@kernel
def _is_class(table: Words, symbol: int, width: int) -> bool:
    if symbol < CRLF or symbol >= section_size(table, CLASSES) // CLASS_BYTES:
        return False
    return section(table, CLASSES)[symbol * CLASS_BYTES + WIDTH] == width


@kernel
def _alphabet_is_valid(table: Words, header: Header) -> bool:
    classes = section_size(table, CLASSES) // CLASS_BYTES
    ranges = section_size(table, RANGE_STARTS) // 4
    if classes > MOST_CLASSES or section_size(table, MEMBERS) != classes * header.member_bytes:
        return False
    if section_size(table, ASCII_CLASSES) != 128 or not within(header.terminator + 1, 129):
        return False
    if not _is_class(table, CRLF, 2) or not _is_class(table, TERMINATOR, 1):
        return False
    if ranges < 1 or section_size(table, RANGE_CLASSES) != 4 * ranges:
        return False
    for byte in range(128):
        if not _is_class(table, section(table, ASCII_CLASSES)[byte], 1):
            return False
    starts = Ints(section(table, RANGE_STARTS))
    for index in range(ranges):
        first = starts[index]
        last = starts[index + 1] - 1 if index + 1 < ranges else 0xFF if header.is_bytes else 0x10FFFF
        width = 1 if header.is_bytes else encoded_width(first)
        if last < first or not _is_class(table, Ints(section(table, RANGE_CLASSES))[index], width):
            return False
        if not header.is_bytes and (encoded_width(last) != width or (first < 0xDC80 and last >= 0xDD00)):
            return False
    facts = Bytes(section(table, CLASSES))
    for symbol in range(classes):
        if max(facts[symbol * CLASS_BYTES + SEEN_AHEAD], facts[symbol * CLASS_BYTES + SEEN_BEHIND]) > OTHER:
            return False
    return starts[0] == 128 and facts[END * CLASS_BYTES + WIDTH] == 0


@kernel
def is_valid_nfst(table: Words, size: int) -> bool:
    if not has_sections(table, size, SECTION_COUNT) or section_size(table, HEADER) != Header.item_size:
        return False
    header = Header(section(table, HEADER))
    if not within(header.tags - 1, MOST_SLOTS) or not within(header.registers | header.depth, MOST_SLOTS):
        return False
    if not within(header.member_bytes, MOST_SLOTS) or not within(header.reach, MOST_REACH + 1):
        return False
    if section_size(table, PREFILTER) and section_size(table, PREFILTER) < BEFORE_BYTES + NIBBLE_MASK_BYTES:
        return False
    for start in range(
        BEFORE_BYTES, section_size(table, PREFILTER) - NIBBLE_MASK_BYTES + 1, NIBBLE_MASK_BYTES
    ):
        if section(table, PREFILTER)[start + MASK_OFFSET] >= header.reach:
            return False
    if not _nodes_are_valid(table, header) or not _actions_are_valid(table, header):
        return False
    return header.expansion > 0 and _alphabet_is_valid(table, header)
