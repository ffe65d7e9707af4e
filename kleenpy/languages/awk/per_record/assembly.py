"""An awk program's instructions and slots as they are gathered, and the table that they make."""

import struct

from kleenpy.base.source import Source
from kleenpy.native.buffer import PADDING
from kleenpy.native.table import words
from kleenpy.vm.awk import layout


class Label:
    at = -1


Parts = tuple[int, int | Label, int, int, int, int]
Code = list[Label | Parts]


class Assembly:
    def __init__(self, source: Source, variables: list[str]) -> None:
        self.source = source
        self.code: Code = []
        self.place = 0  # in the source, of the instructions that come next
        self.values: list[bytes] = []
        self.texts = bytearray()
        self.constants: dict[bytes | str, int] = {}
        self.variables = {name: self._text(text.encode()) for name, text in layout.SETTINGS.items()}
        self.variables |= {name: self.new_slots() for name in variables if name not in layout.SETTINGS}

    def emit(self, operation: int, to: int | Label = 0, a: int = 0, b: int = 0, c: int = 0) -> None:
        self.code.append((operation, to, a, b, c, self.place))

    def mark(self, label: Label) -> None:
        self.code.append(label)

    def new_slots(self, count: int = 1) -> int:
        """The first of so many, which are not set."""
        self.values += [struct.pack("qdqq", layout.UNSET, 0.0, 0, 0)] * count
        return len(self.values) - count

    def constant(self, value: float | bytes) -> int:
        key = value if isinstance(value, bytes) else value.hex()
        if key not in self.constants:
            self.constants[key] = self._text(value) if isinstance(value, bytes) else self._number(value)
        return self.constants[key]

    def _text(self, text: bytes, kind: int = layout.STRING, number: float = 0.0) -> int:
        self.values.append(struct.pack("qdqq", kind, number, len(self.texts), len(text)))
        self.texts += text
        return len(self.values) - 1

    def _number(self, number: float) -> int:
        """An integer's text depends on no format, so it is made once."""
        if number.is_integer():
            return self._text(b"%d" % number, layout.NUMBER, number)
        self.values.append(struct.pack("qdqq", layout.NUMBER, number, 0, layout.NO_TEXT))
        return len(self.values) - 1

    def sections(self) -> dict[int, bytes]:
        """Also gives each label its place."""
        instructions: list[Parts] = []
        for item in self.code:
            if isinstance(item, Label):
                item.at = len(instructions)
            else:
                instructions.append(item)
        return {
            layout.CODE: words(
                part.at if isinstance(part, Label) else part for parts in instructions for part in parts
            ),
            layout.VALUES: b"".join(self.values),
            layout.TEXTS: bytes(self.texts) + bytes(PADDING),
            layout.NAMES: " ".join(self.variables).encode(),
        }
