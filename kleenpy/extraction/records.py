"""Writes a match's spans as one record. The table tells the formats apart, so they share this code.

A value is copied a vector at a time and looked at on the way. Only one that holds a special byte, or is
empty or a number, is written again with care. The text has a vector of padding after it.
"""

from __future__ import annotations

from kleenpy.extraction.layout import (
    ALWAYS,
    NEEDS_QUOTES,
    NEVER,
    NO_CHOICE,
    SIZE_MASK,
    SIZE_SHIFT,
    WHEN_NEEDED,
    Column,
    Style,
    Template,
)
from kleenpy.match.regex import UNSET
from kleenpy.native.buffer import PADDING, Buffer, append, append_byte, copy_to, reserve
from kleenpy.native.language import WORD, Bytes, Struct, Words, inlined, kernel, outlined
from kleenpy.native.primitives import (
    VECTOR,
    Vector,
    below,
    equal,
    load,
    lowest_bit,
    move,
    splat,
    store,
)
from kleenpy.native.utf8 import decode

QUOTE, APOSTROPHE, PLUS, MINUS, POINT, ZERO, EXPONENT, EQUALS, AT, TAB, CR, LF = b"\"'+-.0e=@\t\r\n"
OPENING, CLOSING = b"{}"
LOWER_CASE = 0x20
SHORT_PREFIX = 32  # is copied whole, whatever its size


class Format(Struct):
    style: Style
    escapes: Words
    texts: Bytes
    columns: Column
    choices: Words


@inlined
def _specials(
    block: Vector, start: Vector, size: Vector, first: Vector, second: Vector, third: Vector
) -> int:
    return below(block - start, size) | equal(block, first) | equal(block, second) | equal(block, third)


@inlined
def _vectors_of(style: Style) -> tuple[Vector, Vector, Vector, Vector, Vector]:
    first, second, third = splat(style.first_special), splat(style.second_special), splat(style.third_special)
    return splat(style.range_start), splat(style.range_size), first, second, third


@inlined
def _after_digits(text: Bytes, at: int, size: int) -> int:
    while at < size and text[at] >= ZERO and text[at] < ZERO + 10:
        at += 1
    return at


@inlined
def _after_sign(text: Bytes, at: int, size: int) -> int:
    return at + 1 if at < size and (text[at] == PLUS or text[at] == MINUS) else at


@kernel
def _is_number(text: Bytes, size: int) -> bool:
    start = _after_sign(text, 0, size)
    at = _after_digits(text, start, size)
    if at < size and text[at] == POINT:
        start, at = start + 1, _after_digits(text, at + 1, size)
    if at == start:
        return False
    if at < size and text[at] | LOWER_CASE == EXPONENT:
        start = _after_sign(text, at + 1, size)
        at = _after_digits(text, start, size)
    return at == size and at > start


@kernel
def _write_number(output: Buffer, text: Bytes, size: int) -> None:
    """As JSON spells it: no plus, no leading zeros, and digits on both sides of a point."""
    if text[0] == MINUS:
        append_byte(output, MINUS)
    start = _after_sign(text, 0, size)
    point = _after_digits(text, start, size)
    while start < point and text[start] == ZERO:
        start += 1
    if start == point:
        append_byte(output, ZERO)
    if point < size and text[point] == POINT and _after_digits(text, point + 1, size) == point + 1:
        append(output, text + start, point - start)
        start = point + 1
    append(output, text + start, size - start)


@kernel
def _write_escaped(format: Format, output: Buffer, text: Bytes, size: int) -> int:
    """Returns whether it needs quotes."""
    at = flags = 0
    start, count, first, second, third = _vectors_of(format.style)
    while at < size and reserve(output, VECTOR + WORD):
        block, to = load(text + at), output.data + output.size
        store(to, block)
        plain = min(lowest_bit(_specials(block, start, count, first, second, third)), size - at)
        at, to = at + plain, to + plain
        if plain < VECTOR and at < size:
            escape, width = format.escapes[text[at]], decode(text + at, size - at)[1] if text[at] >> 7 else 1
            Words(to)[0] = escape if width == 1 else Words(text + at)[0]
            to += escape >> SIZE_SHIFT & SIZE_MASK if width == 1 else width
            at, flags = at + width, flags | escape
        output.size = to.address - output.data.address
    return flags & NEEDS_QUOTES


@kernel
def _is_formula(text: Bytes, size: int) -> bool:
    first = text[0] if size else 0
    if first == PLUS or first == MINUS:
        return not _is_number(text, size)
    return first == EQUALS or first == AT or first == TAB or first == CR


@outlined
def _write_value(format: Format, output: Buffer, text: Bytes, size: int, may_be_number: int) -> None:
    if may_be_number and _is_number(text, size):
        _write_number(output, text, size)
        return
    style, start = format.style, output.size
    is_formula = style.guards_formulas != 0 and _is_formula(text, size)
    if style.quoting != NEVER:
        append_byte(output, QUOTE)
    if is_formula:
        append_byte(output, APOSTROPHE)
    needs_quotes = _write_escaped(format, output, text, size) if size else 1
    if style.quoting == WHEN_NEEDED and not needs_quotes:
        # Escapes count only inside quotes.
        output.size = start
        if is_formula:
            append_byte(output, APOSTROPHE)
        append(output, text, size)
    elif style.quoting != NEVER:
        append_byte(output, QUOTE)


@kernel
def _last_to_end(format: Format, column: Column, spans: Words) -> int:
    best = column.choice
    for index in range(column.other_choices, column.other_choices + column.other_count):
        if spans[format.choices[index] | 1] >= spans[best | 1]:
            best = format.choices[index]
    return best


@inlined
def _copy_plain_values(
    format: Format, column: Column, last: Column, output: Buffer, text: Bytes, spans: Words, is_first: int
) -> Column:
    """Returns the first column that needs care, or `last`. It makes no call, so vectors stay in registers."""
    start, count, first, second, third = _vectors_of(format.style)
    to, limit = output.data + output.size, output.data.address + output.capacity - PADDING
    texts, quote = format.texts, 1 if format.style.quoting == ALWAYS else 0
    while (
        column.address < last.address and not (column.choice & 1 | column.other_count) and column.choice >= 0
    ):
        value, size = text + spans[column.choice], spans[column.choice + 1] - spans[column.choice]
        copy = to + column.prefix_size - is_first + quote
        if size <= 0 or copy.address + size > limit or column.prefix_size > SHORT_PREFIX:
            break
        move(to, texts + column.prefix + is_first, SHORT_PREFIX)
        copy[-quote] = QUOTE
        at = special = 0
        while at < size and not special:
            block = load(value + at)
            store(copy + at, block)
            special = _specials(block, start, count, first, second, third)
            at += VECTOR
        if special and at - VECTOR + lowest_bit(special) < size:
            break
        copy[size] = QUOTE
        to, column, is_first = copy + size + quote, column + 1, 0
    output.size = to.address - output.data.address
    return column


@outlined
def write_record(format: Format, template: Template, output: Buffer, text: Bytes, spans: Words) -> None:
    """The spans are indices in `text`."""
    style, column, is_first = format.style, format.columns + template.first_column, 1
    last = column + template.column_count
    if style.has_braces:
        append_byte(output, OPENING)
    while column.address < last.address:
        if not style.guards_formulas:
            following = _copy_plain_values(format, column, last, output, text, spans, is_first)
            column, is_first = following, is_first if following.address == column.address else 0
            if column.address == last.address:
                break
        choice, start, size = (
            _last_to_end(format, column, spans) if column.other_count else column.choice,
            0,
            0,
        )
        is_set = choice != NO_CHOICE and spans[choice | 1] != UNSET
        if is_set:
            start, size = spans[choice & ~1], max(spans[choice | 1] - spans[choice & ~1], 0)
        if is_set or style.writes_unset:
            copy_to(output, format.texts + column.prefix + is_first, column.prefix_size - is_first)
            if size or style.quotes_empty:
                _write_value(format, output, text + start, size, choice & 1)
            is_first = 0
        column += 1
    if style.has_braces:
        append_byte(output, CLOSING)
    append_byte(output, LF)
