"""A spec's text, and the way from an offset in it to a place that a message can show."""

from collections.abc import Sequence

from kleenpy.errors import SpecError


class Source:
    """The text of one spec, or of several that were joined by newlines into one script."""

    def __init__(self, name: str, text: str) -> None:
        self.text = text
        self.parts = [(0, name)]

    @classmethod
    def join(cls, sources: Sequence["Source"]) -> "Source":
        joined = cls("", "\n".join(source.text for source in sources))
        joined.parts, start = [], 0
        for source in sources:
            joined.parts += [(start + offset, name) for offset, name in source.parts]
            start += len(source.text) + 1
        return joined

    def error(self, at: int, message: str, hint: str = "") -> SpecError:
        """The error to raise for a fault at this offset."""
        start, name = max(part for part in self.parts if part[0] <= at)
        line_start = self.text.rfind("\n", 0, at) + 1
        return SpecError(
            message,
            source=name,
            line=self.text.count("\n", start, at) + 1,
            column=at - line_start + 1,
            excerpt=self.text[line_start:].partition("\n")[0],
            caret=at - line_start,
            hint=hint,
        )
