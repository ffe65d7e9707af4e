"""Writes a match's spans as one record. The table tells the formats apart, so they share this code.

A value is copied a vector at a time and looked at on the way. Only one that holds a special byte, or is
empty or a number, is written again with care. The text has a vector of padding after it.
"""

from __future__ import annotations

from kleenpy.extraction.layout import (
    ALWAYS,
    NEEDS_QUOTES,
    NEVER,
    SIZE_MASK,
    SIZE_SHIFT,
    WHEN_NEEDED,
    Column,
    Style,
    Template,
)
from kleenpy.match.regex import UNSET
from kleenpy.native.buffer import Buffer, append, append_byte, copy_wide, reserve
from kleenpy.native.language import WORD, Bytes, Struct, Words, inlined, kernel, outlined
from kleenpy.native.primitives import (
    VECTOR,
    Vector,
    below,
    equal,
    first_bits,
    high_bits,
    load,
    lowest_bit,
    splat,
    store,
)
from kleenpy.native.utf8 import decode

QUOTE, APOSTROPHE, PLUS, MINUS, POINT, ZERO, EXPONENT, EQUALS, AT, TAB, CR, LF = b"\"'+-.0e=@\t\r\n"
OPENING, CLOSING = b"{}"
LOWER_CASE = 0x20
PUNCTUATION = 4  # the most bytes around a value: quotes, a brace and a newline


class Format(Struct):
    style: Style
    escapes: Words
    texts: Bytes
    columns: Column
    choices: Words


@inlined
def _specials(style: Style, block: Vector) -> int:
    found = below(block, splat(style.below)) | equal(block, splat(style.first_special))
    found |= equal(block, splat(style.second_special)) | equal(block, splat(style.third_special))
    return found | equal(block, splat(style.fourth_special)) | high_bits(block) & style.checks_utf8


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
    while at < size and reserve(output, VECTOR + WORD):
        block, to = load(text + at), output.data + output.size
        store(to, block)
        plain = min(lowest_bit(_specials(format.style, block)), size - at)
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
    needs_quotes = _write_escaped(format, output, text, size) if size else style.quotes_empty
    if style.quoting == WHEN_NEEDED and not needs_quotes:
        # Escapes count only inside quotes.
        output.size = start
        if is_formula:
            append_byte(output, APOSTROPHE)
        append(output, text, size)
    elif style.quoting != NEVER:
        append_byte(output, QUOTE)


@inlined
def _last_to_end(choices: Words, count: int, spans: Words) -> int:
    """Of a column's choices, the group that took part last; or UNSET."""
    best, end = UNSET, 0
    for index in range(count):
        if spans[choices[index] | 1] >= end:
            best, end = choices[index], spans[choices[index] | 1]
    return best


@outlined
def write_record(format: Format, template: Template, output: Buffer, text: Bytes, spans: Words) -> None:
    """The spans are indices in `text`."""
    style, is_first = format.style, 1
    quote = 1 if style.quoting == ALWAYS else 0
    if style.has_braces:
        append_byte(output, OPENING)
    for index in range(template.first_column, template.first_column + template.column_count):
        column = format.columns + index
        choice = _last_to_end(format.choices + column.first_choice, column.choice_count, spans)
        value, size = text, 0
        if choice != UNSET:
            value, size = text + spans[choice & ~1], spans[choice | 1] - spans[choice & ~1]
        elif not style.writes_unset:
            continue
        prefix_size = column.prefix_size - is_first
        if not reserve(output, prefix_size + size + PUNCTUATION):
            return
        start = output.size + prefix_size
        copy_wide(output.data + output.size, format.texts + column.prefix + is_first, prefix_size)
        to, at, special, is_first = output.data + start, 0, 0, 0
        to[0] = QUOTE
        while at < size:
            block = load(value + at)
            store(to + quote + at, block)
            at, special = at + VECTOR, special | _specials(style, block) & first_bits(size - at)
        if special or size <= 0 or choice & 1 or style.guards_formulas:
            output.size = start
            _write_value(format, output, value, max(size, 0), choice & 1)
        else:
            to[quote + size] = QUOTE
            output.size = start + size + 2 * quote
    if style.has_braces:
        append_byte(output, CLOSING)
    append_byte(output, LF)
