"""Reads the text of a `--map` table into a builder's pairs: TSV as `csv-to-tsv` writes it, or CSV."""

from __future__ import annotations

from kleenpy.match.dictionary.build import (
    PAIR_INTS,
    PAIR_KEY,
    PAIR_KEY_SIZE,
    PAIR_LINE,
    PAIR_VALUE_SIZE,
    Builder,
)
from kleenpy.native.buffer import reserve
from kleenpy.native.language import Bytes, Ints, entry, inlined
from kleenpy.native.utf8 import decode
from kleenpy.scan.stage import OUT_OF_MEMORY, REJECTED, RUNNING

NO_FAULT, ONE_FIELD, MANY_FIELDS, EMPTY_KEY, OPEN_QUOTE, AFTER_QUOTE, NOT_UTF8, TOO_MANY_KEYS = range(8)
TAB, LF, CR, SPACE, QUOTE, COMMA, BACKSLASH = b'\t\n\r ",\\'


@inlined
def _line_end(text: Bytes, at: int, size: int) -> int:
    """The size of the line end that stands here. A last line may have lost its LF and kept its CR."""
    if text[at] == CR:
        return 1 if at + 1 == size else 2 if text[at + 1] == LF else 0
    return 1 if text[at] == LF else 0


@inlined
def _unescaped(letter: int) -> int:
    """0 if a backslash before it is text."""
    if letter == ord("t") or letter == ord("n"):
        return TAB if letter == ord("t") else LF
    return CR if letter == ord("r") else BACKSLASH if letter == BACKSLASH else 0


@inlined
def _read_plain(builder: Builder, text: Bytes, at: int, size: int, separator: int) -> int:
    to = builder.texts.data + builder.texts.size
    while at < size and text[at] != separator and (text[at] > CR or not _line_end(text, at, size)):
        byte, at = text[at], at + 1
        if byte == BACKSLASH and separator == TAB and at < size and _unescaped(text[at]):
            byte, at = _unescaped(text[at]), at + 1
        to[0], to = byte, to + 1
    builder.texts.size = to.address - builder.texts.data.address
    return at


@inlined
def _read_quoted(builder: Builder, text: Bytes, at: int, size: int) -> int:
    texts, lines = builder.texts, 0
    while at < size and (text[at] != QUOTE or (at + 1 < size and text[at + 1] == QUOTE)):
        # Of a doubled quote or a CRLF, only the second byte counts.
        at += text[at] == QUOTE or _line_end(text, at, size) == 2
        texts.data[texts.size], lines = text[at], lines + (text[at] == LF)
        texts.size, at = texts.size + 1, at + 1
    if at == size:
        builder.fault = OPEN_QUOTE
        return at
    builder.fault_line += lines
    if at + 1 < size and text[at + 1] != COMMA and not _line_end(text, at + 1, size):
        builder.fault = AFTER_QUOTE
    return at + 1


@inlined
def _check_encoding(builder: Builder, text: Bytes, at: int, stop: int) -> None:
    while at < stop:
        width = 1
        if text[at] >= 0x80:
            builder.header.is_ascii, width = 0, decode(text + at, stop - at)[1]
            if width == 1 and not builder.header.is_bytes:
                builder.fault = NOT_UTF8
        at += width


@entry
def read_pairs(builder: Builder, text: Bytes, size: int, is_csv: int, most_keys: int) -> int:
    """Returns a status. If that is REJECTED, `fault` and `fault_line` say why. Blank lines are skipped."""
    texts, pairs, separator, at = builder.texts, builder.pairs, COMMA if is_csv else TAB, 0
    # No field grows as it is read.
    if not reserve(texts, size):
        return OUT_OF_MEMORY
    while at < size:
        builder.fault_line += 1
        blank = at
        while blank < size and text[blank] == SPACE:
            blank += 1
        if blank == size or _line_end(text, blank, size):
            at = blank + (_line_end(text, blank, size) if blank < size else 0)
            continue
        line, line_start, key, key_end, fields = builder.fault_line, at, texts.size, 0, 0
        while not builder.fault and (not fields or (at < size and text[at] == separator)):
            at, key_end, fields = at + (fields > 0), texts.size, fields + 1
            if is_csv and at < size and text[at] == QUOTE:
                at = _read_quoted(builder, text, at + 1, size)
            else:
                at = _read_plain(builder, text, at, size, separator)
        _check_encoding(builder, text, line_start, at)
        if not builder.fault and (fields != 2 or key_end == key):
            builder.fault = ONE_FIELD if fields == 1 else MANY_FIELDS if fields > 2 else EMPTY_KEY
            builder.fault_line = line
        if not builder.fault and pairs.size == most_keys * PAIR_INTS * Ints.item_size:
            builder.fault = TOO_MANY_KEYS
        if builder.fault:
            return REJECTED
        if not reserve(pairs, PAIR_INTS * Ints.item_size):
            return OUT_OF_MEMORY
        pair = Ints(pairs.data + pairs.size)
        pair[PAIR_KEY], pair[PAIR_KEY_SIZE], pair[PAIR_VALUE_SIZE] = key, key_end - key, texts.size - key_end
        pair[PAIR_LINE], pairs.size = line, pairs.size + PAIR_INTS * Ints.item_size
        at += _line_end(text, at, size) if at < size else 0
    return RUNNING
