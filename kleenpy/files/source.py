"""The one source of bytes: whatever kleen runs a program on is decompressed, decoded and handed on here.

A plain UTF-8 file comes back as it is, past its mark, so that threads can read it for themselves.
"""

from __future__ import annotations

from kleenpy.files import compression
from kleenpy.files.streams import Input, by_head
from kleenpy.files.text import decode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from kleenpy.files.forms import Form


def text_of(
    raw: Input,
    unmarked: Form | None,
    decompresses: bool,
    on_form: Callable[[Form], None] | None = None,
    exact: bool = False,
) -> Input:
    """`unmarked` is the form of text with no mark, or None to decode nothing. The rest is as in `decode`."""
    if decompresses:
        raw = by_head(raw, compression.LONGEST_HEAD, compression.is_undecided, _decompressed)
    return decode(raw, unmarked, on_form, exact) if unmarked else raw


def _decompressed(head: bytes, rest: Callable[[int], Input]) -> Input:
    if not compression.detect(head):
        return rest(0)
    from kleenpy.files.compressed import CompressedInput

    return CompressedInput(rest(0))
