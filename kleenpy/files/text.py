"""Text in any form, read as plain UTF-8 and written back as it was saved.

UTF-8, with or without a mark, is never copied or decoded here.
"""

from __future__ import annotations

import codecs

from kleenpy.base.errors import FileError
from kleenpy.files import forms
from kleenpy.files.forms import Form
from kleenpy.files.streams import BlockInput, Input, Output, by_head

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_BLOCK = 1 << 18


def decode(
    raw: Input,
    unmarked: Form = forms.PLAIN,
    on_form: Callable[[Form], None] | None = None,
    exact: bool = False,
) -> Input:
    """The text of `raw`. `on_form` hears its form before any of it is read.

    With `exact`, text that would not be encoded back to the same bytes is an error.
    """

    def choose(head: bytes, rest: Callable[[int], Input]) -> Input:
        form = forms.detect(head, unmarked)
        if on_form and head:
            on_form(form)
        text = rest(len(form.mark))
        return text if form.is_utf8 else _Transcoded(text, form, exact)

    return by_head(raw, forms.LONGEST_MARK, forms.is_undecided, choose)


class _Transcoded(BlockInput):
    """From one form to UTF-8."""

    def __init__(self, raw: Input, form: Form, exact: bool) -> None:
        super().__init__(raw)
        self.form = form
        self.line = 1
        self.buffer = memoryview(bytearray(_BLOCK))
        self.is_final = False
        self.decoder = codecs.getincrementaldecoder(form.codec)(form.errors)
        # Some code pages, such as cp932, have two spellings of one character.
        self.checker = _Encoder(form) if exact and not form.is_wide else None
        self.unchecked = b""

    def next_block(self) -> bytes | None:
        if self.is_final:
            return None
        data = bytes(self.buffer[: self.raw.readinto(self.buffer)])
        self.is_final = not data
        try:
            text = self.decoder.decode(data, self.is_final).encode("utf-8", self.form.errors)
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                self.line += error.object[: error.start].decode(self.form.codec, "replace").count("\n")
            fault = "ends in the middle of a character of" if self.is_final else "is not valid"
            raise FileError(
                f"the text {fault} {self.form.codec}",
                source=self.name,
                line=self.line,
                hint="--bytes takes a file as it is",
            ) from None
        if self.checker:
            self._check(data, self.checker.encode(text, self.is_final, self.name))
        self.line += text.count(b"\n")
        return text

    def _check(self, data: bytes, again: bytes) -> None:
        self.unchecked += data
        if not self.unchecked.startswith(again):
            raise FileError(
                f"{self.form.codec} would not write this file's text back as it is",
                source=self.name,
                hint="check the name given to --encoding, or use --bytes",
            )
        self.unchecked = self.unchecked[len(again) :]


class _Encoder:
    """From UTF-8, which may be cut anywhere, to one form."""

    def __init__(self, form: Form) -> None:
        self.codec = form.codec
        self.line = 1
        self.decoder = codecs.getincrementaldecoder("utf-8")(form.errors)
        self.encoder = codecs.getincrementalencoder(form.codec)(form.errors)

    def encode(self, data: bytes, final: bool, name: str) -> bytes:
        try:
            encoded = self.encoder.encode(self.decoder.decode(data, final), final)
        except UnicodeDecodeError as error:
            byte, before = error.object[error.start], error.object.count(b"\n", 0, error.start)
            raise self._cannot_hold(f"the byte \\x{byte:02X}", before, name) from None
        except UnicodeEncodeError as error:
            character, before = error.object[error.start], error.object.count("\n", 0, error.start)
            raise self._cannot_hold(f"'{character}' (U+{ord(character):04X})", before, name) from None
        self.line += data.count(b"\n")
        return encoded

    def _cannot_hold(self, what: str, lines_before: int, name: str) -> FileError:
        return FileError(
            f"{self.codec} cannot hold {what}, in line {self.line + lines_before} of the output",
            source=name,
            hint="convert the file to UTF-8 first",
        )


class TextOutput(Output):
    """Writes UTF-8 text in the first form that it is told to adopt. `finish` must end it."""

    def __init__(self, raw: Output, name: str = "") -> None:
        self.raw = raw
        self.name = name
        self.form: Form | None = None
        self.encoder: _Encoder | None = None
        self.unwritten_mark = b""

    def adopt(self, form: Form) -> None:
        if self.form is None:
            self.form = form
            self.unwritten_mark = form.mark
            if not form.is_utf8:
                self.encoder = _Encoder(form)

    def write(self, view: bytes | memoryview) -> None:
        if not view:
            return
        if self.form is None:
            self.form = forms.PLAIN
        self._send(self.encoder.encode(bytes(view), False, self.name) if self.encoder else view)

    def sink(self) -> int:
        return -1 if self.form is None or self.encoder or self.unwritten_mark else self.raw.sink()

    def finish(self) -> None:
        self._send(self.encoder.encode(b"", True, self.name) if self.encoder else b"")

    def _send(self, data: bytes | memoryview) -> None:
        if self.unwritten_mark:
            self.raw.write(self.unwritten_mark)
            self.unwritten_mark = b""
        if data:
            self.raw.write(data)
