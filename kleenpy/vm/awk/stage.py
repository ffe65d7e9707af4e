"""An awk program in the command loop.

BEGIN reads no input, so every runner runs it for itself as it opens, and all come to the same values.
Whoever starts the run writes its output, once.
"""

from __future__ import annotations

import ctypes
import os

from kleenpy.base import cache
from kleenpy.base.errors import KleenError, Rejected
from kleenpy.base.settings import Settings
from kleenpy.files.descriptors import STDIN_NAME
from kleenpy.match.regex import Regex
from kleenpy.native import image
from kleenpy.native.buffer import PADDING
from kleenpy.native.language import Bytes, Ints, Words
from kleenpy.native.table import unpack
from kleenpy.scan.memory import address_of, append_to
from kleenpy.scan.stage import FAILED, RUNNING
from kleenpy.scan.stage_type import DamagedTable, StageType, check_opened, connect
from kleenpy.vm.awk import layout
from kleenpy.vm.awk.layout import Awk, Header, Instruction, Value

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.base.settings import Spec
    from kleenpy.scan.runner import Runner
    from kleenpy.scan.stage import Stage

Assignment = tuple[str, bytes]

_FAULTS = {
    layout.DIVISION_BY_ZERO: "division by zero",
    layout.NEGATIVE_FIELD: "a field's number is negative",
    layout.NEGATIVE_NF: "NF is set to a negative number",
    layout.FEW_ARGUMENTS: "the format needs more arguments than it has",
    layout.UNKNOWN_FORMAT: "`%a` and `%N$` in a format, and `%s` in CONVFMT or OFMT, are not supported",
}
_CSV_FAULTS = {
    layout.OPEN_QUOTE: "a quoted field in this record is never closed",
    layout.TEXT_AFTER_QUOTE: "expected a comma or the line's end after a closing quote",
}


class Invocation(Settings):
    """All that `kleen awk` is given, beside its inputs. `-F` is an assignment to FS.

    The runtime knows no syntax, so `awk_programs` supplies the two methods.
    """

    def __init__(self, **options: bool | int | str) -> None:
        super().__init__(**options)
        self.specs: list[Spec] = []
        self.is_csv = False
        self.before_begin: list[Assignment] = []
        self.after_begin: list[Assignment] = []

    def error(self, place: int, message: str, hint: str = "") -> KleenError:
        """For a fault at this offset in the program."""
        raise NotImplementedError

    def regex_table(self, text: bytes, use: int, place: int | None) -> bytes:
        """Compile a regex that only the run knows: the one at that offset, or else FS."""
        raise NotImplementedError


def regex_key(text: bytes, use: int) -> bytes:
    return b"awk regex %d %b" % (use, text)


class AwkType(StageType):
    def __init__(self, table: bytes, invocation: Invocation) -> None:
        super().__init__(table, invocation)
        self.invocation = invocation
        self.sections = sections = unpack(table)
        _check(sections)
        self.header = Header(address_of(sections[layout.HEADER]))
        self.slots = {name: slot for slot, name in enumerate(sections[layout.NAMES].decode().split())}
        parts = unpack(sections[layout.REGEXES])
        self.regex_tables = dict(zip(parts[::2], parts[1::2], strict=True))
        self.terminator = 0x0A if self.header.numbers_records else None
        self.image = image.load("vm.awk")

    def open(self, runner: Runner) -> Awk:
        """Leaves BEGIN's output in the runner's, and in the stage's status how BEGIN ended."""
        awk, header, sections = runner.new_stage(Awk), self.header, self.sections
        count = len(sections[layout.VALUES]) // Value.item_size
        awk.header, awk.code = header, Instruction(runner.address_of(sections[layout.CODE]))
        awk.values, awk.empty = runner.new(Value, count), Bytes(runner.address_of(sections[layout.TEXTS]))
        awk.regexes, awk.ranges = runner.new(Regex, header.regex_count), runner.new(Words, header.range_count)
        awk.output, awk.counts_lines = runner.output, self.invocation.is_csv
        awk.splitting = layout.BY_CSV if self.invocation.is_csv else layout.BY_BLANKS
        runner.keep(sections)
        connect(awk, self.image, "awk")
        check_opened(self.image.open_awk(awk, address_of(sections[layout.VALUES]), count))
        self._assign(runner, awk, self.invocation.before_begin)
        self.run_part(runner, awk, header.begin)
        if awk.status == RUNNING and header.reads_input:
            self._assign(runner, awk, self.invocation.after_begin)
            self.run_part(runner, awk, header.prepare)
            guards = memoryview(sections[layout.GUARDS]).cast("i")
            if not self.invocation.is_csv and all((awk.regexes + guard).prefilter for guard in guards):
                awk.guards, awk.guard_count = Ints(address_of(sections[layout.GUARDS])), len(guards)
        return awk

    def _assign(self, runner: Runner, awk: Awk, assignments: list[Assignment]) -> None:
        for name, text in assignments:
            if name in self.slots:
                value = awk.values + self.slots[name]
                value.kind, value.size = layout.INPUT, len(text)
                value.text = Bytes(runner.address_of(text + bytes(PADDING)))

    def run_part(self, runner: Runner, awk: Awk, at: int) -> None:
        """Run code that reads no records, and compile the regexes that it asks for."""
        while True:
            self.image.run_part(awk, at)
            asking, at = awk.code + awk.at, awk.at + 1
            if awk.status != RUNNING or asking.operation not in (layout.BIND, layout.BIND_FS):
                return
            text = ctypes.string_at(awk.operand.text.address, awk.operand.size)
            if asking.operation == layout.BIND:
                self._bind(runner, awk, asking, text, asking.c)
            elif awk.splitting == layout.BY_CSV:
                continue
            elif text in (b"", b" "):
                awk.splitting = layout.BY_BLANKS if text else layout.BY_CHARACTER
            elif len(text) == 1:
                awk.splitting, awk.separator = layout.BY_BYTE, text[0]
            else:
                awk.splitting, awk.separator = layout.BY_REGEX, asking.b
                self._bind(runner, awk, asking, text, layout.MARKS_ALL)

    def _bind(self, runner: Runner, awk: Awk, asking: Instruction, text: bytes, use: int) -> None:
        from kleenpy.match.opening import open_regex

        key = regex_key(text, use)
        if key not in self.regex_tables:
            place = None if asking.operation == layout.BIND_FS else asking.place
            self.regex_tables[key] = cache.fetch(
                "program", key, lambda: self.invocation.regex_table(text, use, place)
            )
        image.load("match").close_regex(awk.regexes + asking.b)
        open_regex(runner, awk.regexes + asking.b, self.regex_tables[key])

    def begin_input(self, stage: Stage, name: str, is_joined: bool) -> None:
        awk = Awk(stage)
        if is_joined:
            return
        if awk.is_in_quotes:
            awk.status, awk.fault = FAILED, layout.OPEN_QUOTE
            before = os.fsdecode(ctypes.string_at(awk.name.data.address, awk.name.size))
            raise self.error(awk, STDIN_NAME if before == "-" else before)
        # A guess has read nothing, and has been told where its input starts.
        if awk.base + awk.input.size:
            awk.file_start = awk.records
        awk.name.size = 0
        append_to(awk.name, b"-" if name == STDIN_NAME else os.fsencode(name))

    def exit_status(self, stage: Stage) -> int:
        return Awk(stage).exit_status

    def error(self, stage: Stage, source: str) -> KleenError:
        awk = Awk(stage)
        if awk.status != FAILED:
            return super().error(stage, source)
        if awk.fault in _CSV_FAULTS:
            return Rejected(_CSV_FAULTS[awk.fault], source=source, line=awk.lines + 1, column=awk.column + 1)
        where = f", at line {awk.lines + bool(awk.column)} of {source}" if source else ""
        return self.invocation.error((awk.code + awk.at).place, _FAULTS[awk.fault] + where)

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        from kleenpy.vm.stats import loop_stats

        count = len(self.sections[layout.CODE]) // Instruction.item_size
        rows = loop_stats(
            [Awk(stage) for stage in stages], list(self.regex_tables.values()), self.header.regex_count
        )
        return [("instructions", str(count)), *(row for row in rows if row[0] != "regexes")]


def _check(sections: list[bytes]) -> None:
    """Every operand and offset is in range, and the code cannot run off its end."""
    if len(sections) != layout.SECTION_COUNT or len(sections[layout.HEADER]) != Header.item_size:
        raise DamagedTable
    header = Header(address_of(sections[layout.HEADER]))
    code, values = (
        _rows(sections[layout.CODE], Instruction.item_size),
        _rows(sections[layout.VALUES], Value.item_size),
    )
    limits = {
        "s": len(values),
        "j": len(code),
        "r": header.regex_count,
        "g": header.range_count,
        "n": 1 << 32,
    }
    room = len(sections[layout.TEXTS]) - PADDING
    facts = [bool(code) and code[-1][0] == layout.STOP]
    facts += [0 <= count <= len(code) for count in (header.regex_count, header.range_count)]
    facts += [0 <= at < len(code) for at in (header.begin, header.prepare, header.rules, header.end)]
    facts += [0 <= guard < header.regex_count for (guard,) in _rows(sections[layout.GUARDS], 4, "i")]
    facts += [0 <= text <= text + max(size, 0) <= room and size >= -1 for _, _, text, size in values]
    facts += [len(layout.SETTINGS) <= len(sections[layout.NAMES].split()) <= len(values)]
    for operation, *operands, _ in code:
        if not 0 <= operation < len(layout.OPERANDS):
            raise DamagedTable
        for role, operand in zip(layout.OPERANDS[operation], operands, strict=True):
            facts.append(
                0 < operand <= len(values) - operands[1]
                if role == "l"
                else 0 <= operand < limits.get(role, 1)
            )
    if not all(facts):
        raise DamagedTable


def _rows(section: bytes, size: int, item: str = "q") -> list[list[int]]:
    if len(section) % size:
        raise DamagedTable
    return [memoryview(section)[at : at + size].cast(item).tolist() for at in range(0, len(section), size)]  # type: ignore[call-overload]
