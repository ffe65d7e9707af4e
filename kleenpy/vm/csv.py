"""RFC 4180 records, read as the bundled `csv-to-json` reads them, and written for `--csv-out`."""

from __future__ import annotations

from kleenpy.native.buffer import Buffer
from kleenpy.native.language import Bytes, kernel, outlined
from kleenpy.native.primitives import VECTOR, equal, load, lowest_bit, splat
from kleenpy.native.search import find_byte
from kleenpy.sst.alphabet import CR, LF
from kleenpy.vm.formats import convert, has_text
from kleenpy.vm.layout import INPUT, OFMT, OFS, OPEN_QUOTE, STRING, TEXT_AFTER_QUOTE, Cutter, Value, Vm
from kleenpy.vm.regexes import find_text
from kleenpy.vm.values import fail, put, put_byte, set_built

QUOTE, COMMA = ord('"'), ord(",")


@kernel
def _next_quote_or_line(text: Bytes, at: int, size: int) -> int:
    while at < size:
        block = load(text + at)
        found = equal(block, splat(QUOTE)) | equal(block, splat(LF))
        if found:
            return min(at + lowest_bit(found), size)
        at += VECTOR
    return size


@kernel
def _find_end(vm: Vm, cutter: Cutter, text: Bytes, size: int, is_last: bool) -> int:
    """The index of the line end that ends the record, or else `size`. A fault is at `cutter.start`."""
    at, end = cutter.start + cutter.searched, size
    while at < size:
        if not cutter.is_in_quotes:
            at = _next_quote_or_line(text, at, size)
            if at == size or text[at] == LF:
                end = at
                break
            cutter.is_in_quotes, at = at == cutter.start or text[at - 1] == COMMA, at + 1
            continue
        at = find_byte(text, at, size, QUOTE)
        after = at + 2 if at + 1 < size and text[at + 1] == CR else at + 1
        if at == size or after == size and not is_last:
            break
        if after == size or text[after] == LF or text[at + 1] == COMMA:
            cutter.is_in_quotes, at = 0, at + 1
        elif text[at + 1] == QUOTE:
            at += 2
        else:
            cutter.start = at + 1
            fail(vm, TEXT_AFTER_QUOTE)
            break
    cutter.searched = at - cutter.start
    return end


@outlined
def cut_csv_record(vm: Vm, cutter: Cutter, text: Bytes, size: int, is_last: bool) -> bool:
    """Empty lines are passed."""
    while cutter.start < size:
        end = _find_end(vm, cutter, text, size, is_last)
        if end == size and is_last and cutter.is_in_quotes:
            fail(vm, OPEN_QUOTE)
        if vm.fault or end == size and not is_last:
            return False
        cutter.end = end - 1 if end > cutter.start and text[end - 1] == CR else end
        cutter.after = min(end + 1, size)
        if cutter.end > cutter.start:
            return True
        cutter.start, cutter.searched = cutter.after, 0
    return False


@outlined
def read_csv_field(vm: Vm, field: Value, text: Bytes, at: int, size: int) -> int:
    """Returns where it ends. An assignment to `$0` may bring any text, so nothing is refused here."""
    field.kind = INPUT
    if at == size or text[at] != QUOTE:
        end = find_byte(text, at, size, COMMA)
        field.text, field.size = text + at, end - at
        return end
    at += 1
    end = find_byte(text, at, size, QUOTE)
    if end + 1 >= size or text[end + 1] == COMMA:
        field.text, field.size = text + at, end - at
        return min(end + 1, size)
    vm.built.size = 0
    while end + 1 < size and text[end + 1] != COMMA:
        put(vm.built, text + at, end + 1 - at)
        at = end + 2 if text[end + 1] == QUOTE else end + 1
        end = find_byte(text, at, size, QUOTE)
    put(vm.built, text + at, end - at)
    set_built(vm, field, INPUT)
    return min(end + 1, size)


@outlined
def put_column(vm: Vm, buffer: Buffer, text: Bytes, size: int) -> None:
    separator = vm.settings + OFS
    is_plain = not separator.size or find_text(text, 0, size, separator.text, separator.size) < 0
    for at in range(size):
        is_plain &= text[at] != COMMA and text[at] != QUOTE and text[at] != LF and text[at] != CR
    if is_plain:
        put(buffer, text, size)
        return
    put_byte(buffer, QUOTE)
    for at in range(size):
        put_byte(buffer, text[at])
        if text[at] == QUOTE:
            put_byte(buffer, QUOTE)
    put_byte(buffer, QUOTE)


@outlined
def quote_column(vm: Vm, to: Value, value: Value) -> None:
    text, size = (value.text, value.size) if has_text(value) else convert(vm, value, OFMT)
    vm.built.size = 0
    put_column(vm, vm.built, text, size)
    set_built(vm, to, STRING)
