"""The form that a file is saved in: its encoding and its byte-order mark."""

from __future__ import annotations

import codecs

from kleenpy.base.errors import UsageError


class Form:
    """An encoding, by the name of its codec, and the mark that the text starts with, if any."""

    __slots__ = ("codec", "mark", "is_utf8", "is_wide", "errors")

    def __init__(self, codec: str, mark: bytes = b"") -> None:
        self.codec = codec
        self.mark = mark
        self.is_utf8 = codec == "utf-8"
        self.is_wide = codec.startswith(("utf-16", "utf-32"))
        # Lone surrogates, and bytes that a code page lacks, pass through as bytes that are not valid UTF-8.
        self.errors = "surrogatepass" if self.is_wide else "surrogateescape"

    def __reduce__(self) -> str | tuple[type[Form], tuple[str, bytes]]:
        """PLAIN is known by its identity, also on a cluster's workers."""
        return "PLAIN" if self is PLAIN else (Form, (self.codec, self.mark))


PLAIN = Form("utf-8")
# Read as PLAIN is, but it starts as UTF-16 with no mark would.
SEEMS_WIDE = Form("utf-8")
LONGEST_MARK = 4
# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKED = (
    Form("utf-32-le", codecs.BOM_UTF32_LE),
    Form("utf-32-be", codecs.BOM_UTF32_BE),
    Form("utf-16-le", codecs.BOM_UTF16_LE),
    Form("utf-16-be", codecs.BOM_UTF16_BE),
    Form("utf-8", codecs.BOM_UTF8),
)
MARKS = tuple(form.mark for form in _MARKED)
# These codecs would read and write marks of their own.
_WITHOUT_MARK = {"utf-8-sig": "utf-8", "utf-16": "utf-16-le", "utf-32": "utf-32-le"}
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")


def named(encoding: str | None) -> Form:
    """The form that `--encoding` gives to text with no mark."""
    if encoding is None:
        return PLAIN
    try:
        codec = codecs.lookup(encoding).name
        if codec not in _NOT_FOR_FILES:
            "a".encode(codec)  # Refuses codecs that are not for text, such as base64.
            return Form(_WITHOUT_MARK.get(codec, codec))
    except (LookupError, ValueError):
        pass
    raise UsageError(
        f"unknown encoding '{encoding}'", hint="common ones are latin-1, cp1252, shift_jis and utf-16-le"
    )


def detect(head: bytes, unmarked: Form) -> Form:
    """The form of the text that starts with these bytes."""
    if head.startswith(MARKS):
        return next(form for form in _MARKED if head.startswith(form.mark))
    if unmarked is PLAIN and head.count(0, 0, 4) == 2 and b"\0\0" in (head[0:4:2], head[1:4:2]):
        return SEEMS_WIDE
    return unmarked


def is_undecided(head: bytes) -> bool:
    """Whether more bytes could still make these a mark, or a different one."""
    return any(len(head) < len(mark) and mark.startswith(head) for mark in MARKS)


def is_binary(head: bytes, unmarked: Form) -> bool:
    """Whether a file that starts so has a NUL character, as text does not."""
    if b"\0" not in head:
        return False
    form = detect(head, unmarked)
    return not form.is_wide or "\0" in head.decode(form.codec, "replace")
