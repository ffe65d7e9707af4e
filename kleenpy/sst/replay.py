"""Turns decided marks into output: the input between them, and what their actions write.

The loop copies a whole vector of input and a whole short text for every mark, wanted or not, and
then moves on by the sizes that were. Its only branches are for long spans and for steps. So the input,
the texts and the output must all have a vector of padding after them.

A *numbering*, for the bit-codes of `kleen parse`, is ints: the bits in a digit, the number of digits, and
then, for each range of a class, its first character and that character's index. Any is safe to use.
"""

from __future__ import annotations

from kleenpy.native.buffer import PADDING, Buffer, append, append_byte, copy_to, copy_wide, reserve
from kleenpy.native.language import WORD, Bytes, Ints, Struct, Words, inline, inlined, kernel, outlined
from kleenpy.native.primitives import (
    VECTOR,
    Vector,
    bit_count,
    fill,
    first_bits,
    high_bits,
    high_nibbles,
    load,
    lookup_ascii,
    lowest_bit,
    move,
    splat,
    store,
)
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
LETTERS = 26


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
    has_steps: int  # or tags; if not, actions only write their short texts
    only_tags: int  # set by a caller whose NFST copies nothing, has no texts, and whose count is not wanted
    case: int
    next_case: int
    registers: Registers = inline()


@kernel
def _write_in_case(writer: Writer, output: Buffer, text: Bytes, size: int, case: int) -> int:
    """Write the first character, and return its width."""
    byte = text[0]
    if byte < 0x80:
        first = 0x61 if case == UPPER else 0x41
        append_byte(output, byte ^ 0x20 if byte >= first and byte < first + LETTERS else byte)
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
def _in_ascii_case(block: Vector, case: int) -> Vector:
    first = ord("a") if case == UPPER else ord("A")
    # In an ASCII byte, the high bit of each sum says that it is at least so large.
    is_letter = (block + splat(0x80 - first)) ^ (block + splat(0x80 - first - LETTERS))
    eights = high_nibbles(is_letter & splat(0x80))
    sixteens = eights + eights
    return block ^ (sixteens + sixteens)


@inlined
def _write(writer: Writer, output: Buffer, text: Bytes, size: int) -> None:
    while size and writer.case | writer.next_case:
        block = load(text)
        width = 0 if writer.next_case else min(lowest_bit(high_bits(block)), size)
        if width and reserve(output, width):
            store(output.data + output.size, _in_ascii_case(block, writer.case))
            output.size += width
        else:
            case = writer.next_case if writer.next_case else writer.case
            width = _write_in_case(writer, output, text, size, case)
        text, size, writer.next_case = text + width, size - width, SAME_CASE
    copy_to(output, text, size)


@inlined
def clear_tags(writer: Writer) -> None:
    """A vector may be written after the last."""
    tags = writer.tags
    for tag in range(0, writer.tag_count, VECTOR // WORD):
        store(tags + tag, splat(UNSET))


@outlined
def _run_any_steps(writer: Writer, stage: Stage, steps: Ints, count: int, position: int) -> None:
    output = stage.output
    for index in range(count):
        step = steps + index * STEP_INTS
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
def run_steps(writer: Writer, stage: Stage, action: Ints, position: int, to: Bytes, wanted: int) -> Bytes:
    """Write at `to`, in the output. Returns the end, with capacity for `wanted` more; or else null."""
    output, tags, base = stage.output, writer.tags, stage.base
    step, count = writer.steps + action[FIRST_STEP] * STEP_INTS, action[STEP_COUNT]
    limit = output.data.address + output.capacity - PADDING - wanted
    # Most steps only put groups in another order.
    while count and not writer.case | writer.next_case:
        text, size = writer.texts + step[1], step[2]
        if step[0] == WRITE_SPAN:
            start, end = tags[step[1]], tags[step[1] + 1]
            text, size = stage.input.data + max(start - base, 0), max(end - start, 0) if start >= base else 0
        elif step[0] != WRITE:
            if count == 1 and step[0] == CLEAR_TAGS and to.address <= limit:
                clear_tags(writer)
                return to
            break
        if to.address + size > limit:
            break
        copy_wide(to, text, size)
        to, step, count = to + size, step + STEP_INTS, count - 1
    output.size = to.address - output.data.address
    if count:
        _run_any_steps(writer, stage, step, count, position)
    return output.data + output.size if reserve(output, wanted) else Bytes(0)


@inlined
def begin_writing(writer: Writer, output: Buffer, wanted: int) -> Bytes:
    """Where the output goes on, with capacity for that much; or else null."""
    writer.registers.cut_from = output.size
    return output.data + output.size if reserve(output, wanted) else Bytes(0)


@inlined
def end_writing(writer: Writer, output: Buffer, to: Bytes) -> None:
    output.size = to.address - output.data.address
    if writer.registers.depth:
        cut_output(writer.registers, output)


@inlined
def _replay(writer: Writer, stage: Stage, marks: Words, count: int, has_steps: bool, writes: bool) -> None:
    text, base, actions, tags = stage.input.data, stage.base, writer.actions, writer.tags
    end, written, echo, hits = marks[count - 1] >> MARK_BITS, writer.written - base, -writer.mode, 0
    to = begin_writing(writer, stage.output, end - written + count * SHORT_TEXT)
    if not to:
        return
    marks, left = marks + count, -count
    while left:
        mark, left = marks[left], left + 1
        position = mark >> MARK_BITS
        action = Ints(actions + (mark & MARK_MASK & ~1) * (ACTION_BYTES // 2))
        if writes:
            size = (position - written) & echo
            copy_wide(to, text + written, size)
            move(to + size, action, SHORT_TEXT)
            to, hits = to + size + action[TEXT_SIZE], hits + action[HITS]
        written, echo = position, -(mark & 1)
        if has_steps:
            tags[action[TAG]] = base + position
            if action[STEP_COUNT]:
                to = run_steps(writer, stage, action, base + position, to, end - written - left * SHORT_TEXT)
                if not to:
                    return
    writer.written, writer.mode = base + written, -echo
    stage.substitutions += hits
    end_writing(writer, stage.output, to)


@outlined
def _replay_texts(writer: Writer, stage: Stage, marks: Words, count: int) -> None:
    _replay(writer, stage, marks, count, False, True)


@outlined
def _replay_tags(writer: Writer, stage: Stage, marks: Words, count: int) -> None:
    _replay(writer, stage, marks, count, True, False)


@outlined
def replay(writer: Writer, stage: Stage, marks: Words, count: int) -> None:
    """The marks are in order, and their positions are indices in the stage's input."""
    if count and writer.only_tags:
        _replay_tags(writer, stage, marks, count)
    elif count and writer.has_steps:
        _replay(writer, stage, marks, count, True, True)
    elif count:
        _replay_texts(writer, stage, marks, count)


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
