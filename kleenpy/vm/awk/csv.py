"""RFC 4180 records, read as the bundled `csv-to-json` reads them."""

from __future__ import annotations

from kleenpy.native.buffer import append
from kleenpy.native.language import Bytes, kernel, outlined
from kleenpy.native.primitives import VECTOR, equal, load, lowest_bit, splat
from kleenpy.native.search import find_byte
from kleenpy.scan.stage import BUFFER_LIMIT, FINISH, RUNNING
from kleenpy.sst.alphabet import CR, LF
from kleenpy.vm.awk.arena import fail, set_built
from kleenpy.vm.awk.layout import INPUT, OPEN_QUOTE, TEXT_AFTER_QUOTE, Awk, Value
from kleenpy.vm.records import NO, NOT_YET, YES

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
def _find_end(awk: Awk, is_last: bool) -> int:
    """The index of the line end that ends the record, or else the input's size."""
    text, size = awk.input.data, awk.input.size
    at, end = max(awk.scanned, awk.searched - awk.base), size
    while at < size:
        if not awk.is_in_quotes:
            at = _next_quote_or_line(text, at, size)
            if at == size or text[at] == LF:
                end = at
                break
            awk.is_in_quotes, at = at == awk.scanned or text[at - 1] == COMMA, at + 1
            continue
        at = find_byte(text, at, size, QUOTE)
        after = at + 2 if at + 1 < size and text[at + 1] == CR else at + 1
        if at == size or after == size and not is_last:
            break
        if after == size or text[after] == LF or text[at + 1] == COMMA:
            awk.is_in_quotes, at = 0, at + 1
        elif text[at + 1] == QUOTE:
            at += 2
        else:
            awk.scanned = at + 1
            fail(awk, TEXT_AFTER_QUOTE)
            break
    awk.searched = awk.base + at
    return end


@outlined
def take_csv_record(awk: Awk, mode: int) -> int:
    """As `take_record`. Empty lines are passed."""
    text, size = awk.input.data, awk.input.size
    while awk.scanned < size:
        start, end = awk.scanned, _find_end(awk, mode == FINISH)
        if end - start > awk.max_buffer:
            awk.status = BUFFER_LIMIT
        if end == size and mode == FINISH and awk.is_in_quotes:
            fail(awk, OPEN_QUOTE)
        if awk.status != RUNNING or end == size and mode != FINISH:
            return NOT_YET
        awk.scanned = min(end + 1, size)
        if end > start and text[end - 1] == CR:
            end -= 1
        if end > start:
            awk.record_start, awk.record_end, awk.records = start, end, awk.records + 1
            return YES
    return NO if mode == FINISH else NOT_YET


@kernel
def read_csv_field(awk: Awk, field: Value, text: Bytes, at: int, size: int) -> int:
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
    awk.built.size = 0
    while end + 1 < size and text[end + 1] != COMMA:
        append(awk.built, text + at, end + 1 - at)
        at = end + 2 if text[end + 1] == QUOTE else end + 1
        end = find_byte(text, at, size, QUOTE)
    append(awk.built, text + at, end - at)
    set_built(awk, field, INPUT)
    return min(end + 1, size)
