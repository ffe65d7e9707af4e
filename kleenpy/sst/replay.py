"""From a character to its index in a class, and back, for the bit-codes of `kleen parse`.

A *numbering* is ints: the bits in a digit, the number of digits, and then, for each range of the
class, its first character and that character's index. Any numbering is safe to use.

Turns decided marks into output: the input between them, and what their actions write.

The loop copies a whole vector of input and a whole short text for every mark, wanted or not, and
then moves on by the sizes that were. Its only branches are for long spans and for steps.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append, append_byte, copy_wide, reserve
from kleenpy.native.language import WORD, Bytes, Ints, Struct, Words, inline, inlined, kernel, outlined
from kleenpy.native.primitives import VECTOR, bit_count, fill, first_bits, load, lookup_ascii, move, store
from kleenpy.native.search import SET_BYTES, in_set
from kleenpy.native.utf8 import decode, encoded_width
from kleenpy.regex.opcodes import (
    CLEAR_TAGS,
    MEMBER_TAG,
    POP,
    PUSH,
    RECALL,
    SAME_CASE,
    SET_CASE,
    SET_NEXT_CASE,
    SET_TAG,
    UPPER,
    WRITE,
    WRITE_INDEX,
    WRITE_MEMBER,
    WRITE_SPAN,
    WRITE_TAGS,
)
from kleenpy.scan.stage import Stage
from kleenpy.sst.layout import (
    ACTION_BYTES,
    CASE_INTS,
    DIGIT_BITS,
    DIGITS,
    ECHO,
    FIRST_INDEX,
    FIRST_POINT,
    FIRST_STEP,
    HITS,
    MARK_BITS,
    MARK_MASK,
    RANGE_INTS,
    SHORT_TEXT,
    STEP_COUNT,
    STEP_INTS,
    TAG,
    TEXT_SIZE,
)
from kleenpy.sst.registers import Registers, cut_output, pop, push, recall

ZERO, LETTER_A = 0x30, 0x61


@kernel
def _translate(numbering: Ints, size: int, value: int, given: int, wanted: int) -> int:
    ranges = numbering + RANGE_INTS
    low, high = 0, size // (RANGE_INTS * Ints.item_size) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if ranges[middle * RANGE_INTS + given] <= value:
            low = middle
        else:
            high = middle
    return value - ranges[low * RANGE_INTS + given] + ranges[low * RANGE_INTS + wanted]


@kernel
def write_index(output: Buffer, numbering: Ints, size: int, character: Bytes, width: int) -> None:
    point = character[0] if character[0] < 0x80 else decode(character, width)[0]
    index = _translate(numbering, size, point, FIRST_POINT, FIRST_INDEX)
    bits, digits = numbering[DIGIT_BITS] & 7, numbering[DIGITS] & 31
    if reserve(output, digits):
        for at in range(digits):
            digit = index >> (bits * (digits - 1 - at) & 31) & (1 << bits) - 1
            output.data[output.size + at] = ZERO + digit if digit < 10 else LETTER_A + digit - 10
        output.size += digits


@kernel
def write_member(output: Buffer, numbering: Ints, size: int, bits: Bytes, count: int) -> None:
    index = 0
    for at in range(count):
        index = 2 * index + (bits[at] & 1)
    point = _translate(numbering, size, index, FIRST_INDEX, FIRST_POINT)
    width = encoded_width(point)
    if reserve(output, width):
        to = output.data + output.size
        for at in range(width - 1, 0, -1):
            to[at], point = 0x80 | point & 0x3F, point >> 6
        to[0] = (point if width == 1 else 0xF00 >> width | point) & 0xFF
        output.size += width


class ByteMap(Struct):
    hits: int  # the substitutions that each changed byte counts as
    changed: Bytes = inline(SET_BYTES)
    differences: Bytes = inline(128)  # for each ASCII byte, its exclusive or with what it becomes


@outlined
def map_bytes(byte_map: ByteMap, stage: Stage, text: Bytes, size: int) -> None:
    """Write the text as an NFST would that has this map."""
    output, count = stage.output, 0
    if reserve(output, size):
        to = output.data + output.size
        for at in range(0, size, VECTOR):
            block = load(text + at)
            changed = in_set(byte_map.changed, block)
            if changed:
                block ^= lookup_ascii(byte_map.differences, block)
                count += bit_count(changed & first_bits(size - at))
            store(to + at, block)
        output.size += size
        stage.substitutions += count * byte_map.hits


UNSET = -1


class Writer(Struct):
    actions: Bytes
    steps: Ints
    texts: Bytes
    cases: Ints
    case_count: int
    mode: int
    written: int  # the position in the stream up to which the input has been dealt with
    tags: Words  # positions in the stream
    tag_count: int
    case: int
    next_case: int
    registers: Registers = inline()


@kernel
def _write_in_case(writer: Writer, output: Buffer, text: Bytes, size: int, case: int) -> int:
    """Write the first character, and return its width."""
    byte = text[0]
    if byte < 0x80:
        first = 0x61 if case == UPPER else 0x41
        append_byte(output, byte ^ 0x20 if byte >= first and byte < first + 26 else byte)
        return 1
    point, width = decode(text, size)
    low, high = 0, writer.case_count
    while low < high:
        middle = (low + high) >> 1
        mapping = writer.cases + middle * CASE_INTS
        if mapping[0] == point:
            append(output, writer.texts + mapping[2 * case - 1], mapping[2 * case])
            return width
        if mapping[0] < point:
            low = middle + 1
        else:
            high = middle
    append(output, text, width)
    return width


@inlined
def _write(writer: Writer, output: Buffer, text: Bytes, size: int) -> None:
    while size and writer.case | writer.next_case:
        width = _write_in_case(
            writer, output, text, size, writer.next_case if writer.next_case else writer.case
        )
        text, size, writer.next_case = text + width, size - width, SAME_CASE
    if reserve(output, size):
        copy_wide(output.data + output.size, text, size)
        output.size += size


@kernel
def clear_tags(writer: Writer) -> None:
    for tag in range(writer.tag_count):
        writer.tags[tag] = UNSET


@outlined
def _run_steps(writer: Writer, stage: Stage, action: Ints, position: int) -> None:
    output = stage.output
    for index in range(action[FIRST_STEP], action[FIRST_STEP] + action[STEP_COUNT]):
        step = writer.steps + index * STEP_INTS
        kind, argument = step[0], step[1]
        if kind == WRITE_SPAN:
            start, end = writer.tags[argument], writer.tags[argument + 1]
            if start >= stage.base and end > start:
                _write(writer, output, stage.input.data + (start - stage.base), end - start)
        elif kind == WRITE:
            _write(writer, output, writer.texts + argument, step[2])
        elif kind == CLEAR_TAGS:
            clear_tags(writer)
        elif kind == SET_TAG:
            writer.tags[argument] = position
        elif kind == WRITE_TAGS:
            append(output, writer.tags + 1, (writer.tag_count - 1) * WORD)
            fill(writer.tags, UNSET, writer.tag_count * WORD)
        elif kind == SET_CASE:
            writer.case = argument
        elif kind == SET_NEXT_CASE:
            writer.next_case = argument
        elif kind == PUSH:
            push(writer.registers, output)
        elif kind == POP:
            pop(writer.registers, output, argument)
        elif kind == RECALL:
            recall(writer.registers, output, argument)
        elif kind == WRITE_INDEX or kind == WRITE_MEMBER:
            start, numbering = writer.tags[MEMBER_TAG], Ints(writer.texts + argument)
            writer.tags[MEMBER_TAG] = UNSET
            if start >= stage.base and position > start:
                span = stage.input.data + (start - stage.base)
                if kind == WRITE_INDEX:
                    write_index(output, numbering, step[2], span, position - start)
                else:
                    write_member(output, numbering, step[2], span, position - start)


@outlined
def replay(writer: Writer, stage: Stage, marks: Words, count: int) -> None:
    """The marks are in order, and their positions are indices in the stage's input."""
    output, text, base, actions, tags = (
        stage.output,
        stage.input.data,
        stage.base,
        writer.actions,
        writer.tags,
    )
    if count == 0:
        return
    end, written, echo = marks[count - 1] >> MARK_BITS, writer.written - base, -writer.mode
    writer.registers.cut_from = output.size
    index = 0
    while index < count and reserve(output, end - written + (count - index) * SHORT_TEXT):
        to, hits, action = output.data + output.size, 0, Ints(actions)
        while index < count:
            mark = marks[index]
            index += 1
            position = mark >> MARK_BITS
            size = (position - written) & echo
            copy_wide(to, text + written, size)
            to += size
            written, echo = position, -(mark & 1)
            action = Ints(actions + (mark & MARK_MASK & ~1) * (ACTION_BYTES // 2))
            move(to, action, SHORT_TEXT)
            to += action[TEXT_SIZE]
            tags[action[TAG]] = base + position
            hits += action[HITS]
            if action[STEP_COUNT]:
                break
        output.size = to.address - output.data.address
        stage.substitutions += hits
        if action[STEP_COUNT]:
            _run_steps(writer, stage, action, base + written)
    writer.written, writer.mode = base + written, -echo
    if writer.registers.depth:
        cut_output(writer.registers, output)


@kernel
def write_up_to(writer: Writer, stage: Stage, end: int) -> None:
    """Deal with input that has no marks on it, and let go of all that is no longer needed."""
    written = writer.written - stage.base
    if writer.mode == ECHO and end > written:
        writer.registers.cut_from = stage.output.size
        append(stage.output, stage.input.data + written, end - written)
        cut_output(writer.registers, stage.output)
    stage.keep = max(end, written)
    writer.written = stage.base + stage.keep
    for tag in range(1, writer.tag_count):
        if writer.tags[tag] != UNSET:
            stage.keep = min(stage.keep, writer.tags[tag] - stage.base)
