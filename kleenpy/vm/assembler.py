"""Writes a program for the machine as its table, and a table's code as text.

Registers come in banks, such as the globals or one function's, whose sizes are known only at the end.
"""

from __future__ import annotations

from struct import iter_unpack
from struct import pack as pack_words

from kleenpy.native.buffer import PADDING
from kleenpy.native.language import WORD
from kleenpy.native.table import pack, record, unpack, words
from kleenpy.vm import layout
from kleenpy.vm.opcodes import NUMBERS, OPCODES, OPERANDS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kleenpy.base.source import Source

    Initial = bytes | float | None

VALUE = "=qdqqq"
COMPUTED = -1  # the matcher that BIND sets


class Bank:
    def __init__(self) -> None:
        self.values: list[Initial] = []
        self.start = 0

    def __getitem__(self, index: int) -> Register:
        self.values += [None] * (index + 1 - len(self.values))
        return self, index

    def add(self, value: Initial = None) -> Register:
        self.values.append(value)
        return self, len(self.values) - 1


Register = tuple[Bank, int]


class Label:
    at = -1


class Assembler:
    def __init__(self) -> None:
        self.banks: list[Bank] = []
        self.variables, self.constants = self.bank(), self.bank()
        self.names = {name: self.variables.add(value) for name, value in layout.FIXED.items()}
        self._constants: dict[Initial, Register] = {}
        self.code: list[tuple[str, tuple[Register | Label | int, ...], int]] = []
        self.place = 0  # in the source, of the instructions that follow
        self.regexes: list[tuple[bytes, int]] = []  # each one's table and number of groups
        self.guards: list[int] = []
        self.sharing: list[tuple[Register, int, bool]] = []
        self.needs_cases = False

    def bank(self) -> Bank:
        self.banks.append(Bank())
        return self.banks[-1]

    def variable(self, name: str) -> Register:
        if name not in self.names:
            self.names[name] = self.variables.add()
        return self.names[name]

    def constant(self, value: Initial) -> Register:
        if value not in self._constants:
            self._constants[value] = self.constants.add(value)
        return self._constants[value]

    def emit(self, name: str, *operands: Register | Label | int) -> None:
        assert len(operands) == len(OPCODES[NUMBERS[name]].roles), name
        self.code.append((name, operands, self.place))

    def mark(self, label: Label) -> Label:
        label.at = len(self.code)
        return label

    def table(self, source: Source, note: str, **header: int) -> bytes:
        """The note says what keeps the program in sequence. A field of the header is 0 unless it is given."""
        header["regex_count"] = len(self.regexes)
        values: list[Initial] = []
        for bank in self.banks:
            bank.start = len(values)
            values += bank.values
        texts, rows = bytearray(), []
        for value in values:
            if isinstance(value, bytes):
                rows.append(pack_words(VALUE, layout.STRING, 0, len(texts), len(value), 0))
                texts += value
            else:
                rows.append(
                    pack_words(VALUE, layout.UNSET if value is None else layout.NUMBER, value or 0, 0, 0, 0)
                )
        code = []
        for name, operands, place in self.code:
            numbers = [
                self._number(*pair) for pair in zip(OPCODES[NUMBERS[name]].roles, operands, strict=True)
            ]
            code += [NUMBERS[name], *numbers, *[0] * (OPERANDS - len(numbers)), place]
        parts = [f"{start} {name}" for start, name in source.parts]
        sections = {
            layout.HEADER: record(layout.Header, **dict.fromkeys(layout.Header.fields, 0) | header),
            layout.CODE: words(code),
            layout.REGISTERS: b"".join(rows),
            layout.TEXTS: bytes(texts) + bytes(PADDING),
            layout.NAMES: "".join(name + "\0" for name in self.names).encode(),
            layout.REGEXES: pack([table for table, _ in self.regexes]),
            layout.GROUPS: words(groups for _, groups in self.regexes),
            layout.GUARDS: pack_words(f"={len(self.guards)}i", *self.guards),
            layout.CASES: _cases() if self.needs_cases else b"",
            layout.SHARING: words(word for (_, index), *rest in self.sharing for word in (index, *rest)),
            layout.SOURCE: pack([text.encode("utf-8", "surrogateescape") for text in (source.text, *parts)]),
            layout.NOTE: note.encode(),
        }
        return pack([sections[index] for index in range(layout.SECTION_COUNT)])

    def _number(self, role: str, operand: Register | Label | int) -> int:
        if isinstance(operand, tuple):
            return operand[0].start + operand[1]
        if isinstance(operand, Label):
            return operand.at
        return len(self.regexes) if role == "x" and operand == COMPUTED else int(operand)


def _cases() -> bytes:
    from kleenpy.base import cache

    return cache.fetch("program", b"cases beyond ASCII", _list_cases)


def _list_cases() -> bytes:
    """Each character has one other case at most, as in the C library."""
    rows: list[int] = []
    for point in range(0x80, _LAST_CASED + 1):
        letter = chr(point)
        lower, upper = (
            letter.lower()[0],
            next((each for each in (letter.upper(), letter.title()) if len(each) == 1), letter),
        )
        if lower != letter or upper != letter:
            rows += point, ord(lower), ord(upper)
    return pack_words(f"={len(rows)}i", *rows)


_LAST_CASED = 0x1FFFF


def disassemble(table: bytes) -> str:
    """One line for each instruction: its number, its name, its operands, and the line of its source."""
    sections = unpack(table)
    names, texts = sections[layout.NAMES].decode().split("\0")[:-1], sections[layout.TEXTS]
    for index, (kind, number, start, size, _) in enumerate(iter_unpack(VALUE, sections[layout.REGISTERS])):
        if index >= len(names):
            text = repr(texts[start : start + size].decode("utf-8", "replace"))
            names.append(text if kind == layout.STRING else f"{number:.17g}" if kind else f"t{index}")
    source, regex_count = (
        unpack(sections[layout.SOURCE])[0].decode("utf-8", "surrogateescape"),
        len(sections[layout.GROUPS]) // WORD,
    )

    def shown(role: str, operand: int) -> str:
        if role == "x":
            return f"regex {operand}" if operand < regex_count else "bound regex"
        return names[operand] if role in "rwu" else f"-> {operand}" if role in "je" else str(operand)

    lines = []
    for at, (number, *operands, place) in enumerate(iter_unpack(f"={OPERANDS + 2}q", sections[layout.CODE])):
        text = ", ".join(map(shown, OPCODES[number].roles, operands))
        lines.append(
            f"{at:4}  {OPCODES[number].name:<18} {text:<40} ; line {source.count(chr(10), 0, place) + 1}\n"
        )
    return "".join(lines)
