"""A spec's text, the way from an offset in it to a place that a message can show, and its limits."""

from __future__ import annotations

import sys

from kleenpy.base import limits
from kleenpy.base.errors import SpecError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


class PlacedError(SpecError):
    """A fault that knows its offset, by which two readings of one spec are compared."""

    at = 0
    is_certain = False  # the spec is in this language, so no other reading is tried


class Source:
    """The text of one spec, or of several that were joined by newlines into one script."""

    def __init__(self, name: str, text: str) -> None:
        self.text = text
        self.parts = [(0, name)]

    @classmethod
    def join(cls, sources: Sequence[Source]) -> Source:
        joined = cls("", "\n".join(source.text for source in sources))
        joined.parts, start = [], 0
        for source in sources:
            joined.parts += [(start + offset, name) for offset, name in source.parts]
            start += len(source.text) + 1
        return joined

    def error(self, at: int, message: str, hint: str = "") -> PlacedError:
        """The error to raise for a fault at this offset."""
        start, name = max(part for part in self.parts if part[0] <= at)
        line_start = self.text.rfind("\n", 0, at) + 1
        error = PlacedError(
            message,
            source=name,
            line=self.text.count("\n", start, at) + 1,
            column=at - line_start + 1,
            excerpt=self.text[line_start:].partition("\n")[0],
            caret=at - line_start,
            hint=hint,
        )
        error.at = at
        return error

    def check_size(self) -> None:
        if len(encode(self.text)) > limits.SPEC_BYTES:
            message = f"the spec is larger than the limit of {limits.SPEC_BYTES:,} bytes (1 MiB)"
            raise SpecError(message, source=self.parts[0][1], line=1, column=1)

    def check_nesting(self, at: int, depth: int) -> None:
        if depth > limits.NESTING:
            raise self.error(at, f"nesting is deeper than the limit of {limits.NESTING}")

    def check_counts(self, at: int, least: int, most: int | None) -> None:
        if max(least, most or 0) > limits.REPEAT_COUNT:
            raise self.error(at, f"the repeat count is above the limit of {limits.REPEAT_COUNT:,}")
        if most is not None and most < least:
            raise self.error(at, f"the repeat count's minimum, {least}, is above its maximum, {most}")


def encode(text: str) -> bytes:
    """The bytes that a piece of a spec stands for."""
    try:
        return text.encode("utf-8", "surrogateescape")
    except UnicodeEncodeError as error:
        raise SpecError(f"the spec holds a lone surrogate, U+{ord(text[error.start]):04X}") from None


def is_number(text: str) -> bool:
    return text.isascii() and text.isdigit()


def to_number(digits: str) -> int:
    """The value of decimal digits, held below 2**62: no count gets that far, and kernels add to it."""
    return min(int(digits.lstrip("0")[:20] or "0"), 2**62 - 1)


# Trees are walked by recursion, a few frames for each of their levels, and for each link of a chain of rules.
_FRAMES = 200_000


class deep_recursion:
    def __init__(self, frames: int = _FRAMES) -> None:
        self.frames = frames

    def __enter__(self) -> None:
        self.limit = sys.getrecursionlimit()
        sys.setrecursionlimit(max(self.limit, self.frames))

    def __exit__(self, *_: object) -> None:
        # A thread that found the limit already raised leaves it to the one that raised it.
        if self.limit < self.frames:
            sys.setrecursionlimit(self.limit)
