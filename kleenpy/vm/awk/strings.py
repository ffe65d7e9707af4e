"""Comparison, and awk's functions on text."""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

from kleenpy.match.regex import Regex, find_next, rewrite, start_search
from kleenpy.native.buffer import Buffer, append, append_byte
from kleenpy.native.language import WORD, Bytes, Ints, Words, imported, inlined, kernel, outlined
from kleenpy.native.primitives import VECTOR, equal, load, lowest_bit
from kleenpy.scan.stage import OUT_OF_MEMORY, RUNNING
from kleenpy.vm.awk.arena import make_room, set_built
from kleenpy.vm.awk.characters import walk_characters
from kleenpy.vm.awk.formats import lasting_text_of, text_of
from kleenpy.vm.awk.layout import EQUAL, GREATER, LESS, STRING, STRNUM, UNORDERED, Awk, Value
from kleenpy.vm.awk.numbers import count_of, is_numeric
from kleenpy.vm.records import checked

BACKSLASH, AMPERSAND = ord("\\"), ord("&")
THREE_BACKSLASHES = int.from_bytes(b"\\\\\\", "little")


@imported
def memmem(text: Bytes, size: int, wanted: Bytes, wanted_size: int) -> Bytes: ...


@outlined
def _compare_texts(awk: Awk, left: Value, right: Value) -> int:
    text, size = text_of(awk, left)
    other, other_size = text_of(awk, right)  # one of the two is a string, so at most one is converted
    shared = min(size, other_size)
    for start in range(0, shared, VECTOR):
        at = start + lowest_bit(~equal(load(text + start), load(other + start)))
        if at < min(shared, start + VECTOR):
            return LESS if text[at] < other[at] else GREATER
    return EQUAL if size == other_size else LESS if size < other_size else GREATER


@inlined
def compare(awk: Awk, left: Value, right: Value) -> int:
    if not (is_numeric(awk, left) and is_numeric(awk, right)):
        return _compare_texts(awk, left, right)
    a, b = left.number, right.number
    if a == a and b == b:
        return LESS if a < b else GREATER if a > b else EQUAL
    if left.kind != STRNUM and right.kind != STRNUM:
        return UNORDERED
    # Beside a field that it has not yet used as a number, GNU awk puts a NaN above all else.
    return LESS if a == a else GREATER if b == b else EQUAL


@kernel
def join(awk: Awk, to: Value, parts: Value, count: int, separator: Bytes, separator_size: int) -> None:
    awk.built.size = 0
    for index in range(count):
        if index and separator_size:
            append(awk.built, separator, separator_size)
        text, size = text_of(awk, parts + index)
        append(awk.built, text, size)
        if awk.built.size > awk.max_buffer:
            break
    set_built(awk, to, STRING)


@kernel
def substring(awk: Awk, to: Value, whole: Value, first: Value, length: Value) -> None:
    skipped, most = count_of(awk, first) - 1, count_of(awk, length)
    text, size = lasting_text_of(awk, whole)
    start = walk_characters(text, size, skipped)[0]
    to.kind, to.text = STRING, text + start
    to.size = size - start if most >= size else walk_characters(text + start, size - start, most)[0]


@kernel
def index_of(awk: Awk, whole: Value, part: Value) -> int:
    text, size = lasting_text_of(awk, whole)
    wanted, wanted_size = text_of(awk, part)
    found = memmem(text, size, wanted, wanted_size) if wanted_size else text
    return walk_characters(text, found.address - text.address, size)[1] + 1 if found else 0


@kernel
def change_case(awk: Awk, to: Value, value: Value, regex: Regex, first: int) -> None:
    """The regex is for text beyond ASCII."""
    text, size = text_of(awk, value)
    built, seen = awk.built, 0
    built.size = 0
    if make_room(awk, built, size):
        changed = built.data
        for at in range(size):
            byte = text[at]
            changed[at], seen = byte ^ 0x20 if byte >= first and byte < first + 26 else byte, seen | byte
        if seen < 0x80:
            built.size = size
        else:
            copied = regex.copied if checked(awk, rewrite(regex, text, size, built)) else 0
            append(built, text + copied, size - copied)
    set_built(awk, to, STRING)


@outlined
def find_matches(awk: Awk, regex: Regex, text: Bytes, size: int) -> int:
    """Fill `awk.matches`, and return their number."""
    matches = awk.matches
    matches.size = 0
    start_search(regex, text, size, 0)
    while checked(awk, find_next(regex)):
        append(matches, regex.spans, 2 * WORD)
        if regex.rewrite:  # it was compiled for `sub`
            break
    if matches.failed:
        awk.status = OUT_OF_MEMORY
    return matches.size // (2 * WORD) if awk.status == RUNNING else 0


@kernel
def _append_replacement(built: Buffer, text: Bytes, size: int, match: Bytes, match_size: int) -> None:
    r"""GNU awk's rules: `\\\&` is `\&`, `\\\\` is `\\`, `\\&` is `\` and the match, and `\&` is `&`."""
    at = 0
    while at < size:
        byte, at = text[at], at + 1
        if byte == AMPERSAND:
            append(built, match, match_size)
            continue
        if byte == BACKSLASH and at < size:
            is_run = at + 2 < size and Ints(text + at - 1)[0] & 0xFFFFFF == THREE_BACKSLASHES
            if is_run and (text[at + 2] == AMPERSAND or text[at + 2] == BACKSLASH):
                append_byte(built, BACKSLASH)
                byte, at = text[at + 2], at + 3
            elif at + 1 < size and text[at] == BACKSLASH and text[at + 1] == AMPERSAND:
                at += 1
            elif text[at] == AMPERSAND:
                byte, at = AMPERSAND, at + 1
        append_byte(built, byte)


@kernel
def substitute(awk: Awk, target: Value, regex: Regex, replacement: Value) -> int:
    text, size = lasting_text_of(awk, target)
    count = find_matches(awk, regex, text, size)
    if count:
        new, new_size = text_of(awk, replacement)
        built, matches, at = awk.built, Words(awk.matches.data), 0
        built.size = 0
        for index in range(count):
            start, end = matches[2 * index], matches[2 * index + 1]
            append(built, text + at, start - at)
            _append_replacement(built, new, new_size, text + start, end - start)
            at = end
            if built.size > awk.max_buffer:
                break
        append(built, text + at, size - at)
        set_built(awk, target, STRING)
    return count
