"""Python's side of a stage that the virtual machine runs: opening it, its regexes, and its messages."""

from __future__ import annotations

import ctypes
import os

from kleenpy.base import limits
from kleenpy.base.errors import KleenError, LimitError, Rejected, out_of_steps
from kleenpy.files.descriptors import STDIN_NAME
from kleenpy.match.regex import Regex
from kleenpy.native import image
from kleenpy.native.buffer import PADDING
from kleenpy.native.language import WORD, Words
from kleenpy.native.table import pack, unpack
from kleenpy.scan.memory import address_of
from kleenpy.scan.stage import FAILED, OUT_OF_MEMORY
from kleenpy.scan.stage_type import DamagedTable, StageType, check_opened, connect
from kleenpy.vm import layout
from kleenpy.vm.invocation import Invocation, runtime_error
from kleenpy.vm.layout import Header, Host, Instruction, Vm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.base.settings import Settings
    from kleenpy.base.source import Source
    from kleenpy.native.buffer import Buffer
    from kleenpy.scan.runner import Runner
    from kleenpy.scan.stage import Stage
    from kleenpy.vm.jit.compiler import Compiler

_SHOWN_BYTES = 200  # of a name in a message


def bytes_in(buffer: Buffer) -> bytes:
    return ctypes.string_at(buffer.data.address, buffer.size)


def _thousands_separator() -> bytes:
    import locale

    before = locale.setlocale(locale.LC_NUMERIC)
    try:
        locale.setlocale(locale.LC_NUMERIC, "")
        return os.fsencode(locale.localeconv()["thousands_sep"])[: WORD - 1]
    except locale.Error:
        return b""
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)


class VmType(StageType):
    """A language's subclass compiles the regexes that a run computes."""

    has_totals = True
    compiler: Compiler | None = None  # if its programs may compute for long

    def __init__(self, table: bytes, settings: Settings) -> None:
        super().__init__(table, settings)
        self.sections = sections = unpack(table)
        if len(sections) != layout.SECTION_COUNT or len(sections[layout.HEADER]) != Header.item_size:
            raise DamagedTable
        self.header = header = Header(address_of(sections[layout.HEADER]))
        self.regex_tables = unpack(sections[layout.REGEXES])
        self.why_in_sequence = sections[layout.NOTE].decode()
        self.can_speculate = self.has_totals = bool(header.can_speculate)
        self.terminator = ord("\n") if header.numbers_records else None
        self.invocation = invocation = settings if isinstance(settings, Invocation) else Invocation()
        self.may_compile = bool(header.computes_regexes) or any(
            name in ("FS", "RS", "FPAT") and len(text) > 1 for name, text in invocation.assignments
        )
        self.is_repeatable = bool(header.is_repeatable) and not self.may_compile
        self.image = image.load("vm")
        self._callback: object = None
        self._computed: dict[int, bytes] = {}  # by the address of the regex that is open on each
        self._regex_errors: dict[int, BaseException] = {}  # by machine

    def compile_regex(self, text: bytes, use: int) -> tuple[bytes, int]:
        """Its table, and its number of groups. Raises a KleenError that has no place."""
        raise NotImplementedError

    def open(self, runner: Runner) -> Vm:
        vm = runner.new_stage(Vm)
        connect(vm, self.image, "vm")
        if not self.can_speculate:
            vm.describe = vm.imitate = vm.neutralize = vm.gather = vm.merge = 0
        self.equip(runner, vm)
        check_opened(self.image.open_vm(vm, runner.address_of(self.table), len(self.table)))
        if self.compiler and runner.must_start_at_once:
            self.compiler.attach_in_plan(vm, runner)
        elif self.compiler:
            self.compiler.attach(vm)
        return vm

    def equip(self, runner: Runner, vm: Vm) -> None:
        """Give it its host and its regexes."""
        host, invocation = runner.new(Host), self.invocation
        assignments = [name.encode() + b"=" + text for name, text in invocation.assignments]
        host.arguments, host.assignments = (
            Words(runner.address_of(pack(texts) + bytes(PADDING))) for texts in (invocation.argv, assignments)
        )
        host.call_depth, host.memory_limit = limits.AWK_CALL_DEPTH, limits.AWK_MEMORY
        if any(b"'" in text for text in (self.sections[layout.TEXTS], *assignments)):
            host.thousands = int.from_bytes(_thousands_separator(), "little")
        if self.may_compile:
            self.let_compile(host)
        vm.host, vm.regexes, vm.regex_count = (
            host,
            runner.new(Regex, len(self.regex_tables)),
            len(self.regex_tables),
        )
        for index, table in enumerate(self.regex_tables):
            from kleenpy.match.opening import open_regex

            open_regex(runner, vm.regexes + index, table)

    def let_compile(self, host: Host) -> None:
        self._callback = self._callback or ctypes.CFUNCTYPE(*[ctypes.c_int64] * 3)(self._open_computed)
        host.compile_regex = ctypes.c_void_p.from_buffer(self._callback).value or 0  # type: ignore[arg-type]

    def _open_computed(self, vm_address: int, regex: int) -> int:
        vm = Vm(vm_address)
        try:
            from kleenpy.match.opening import open_computed_regex

            table, groups = self.compile_regex(bytes_in(vm.culprit), vm.wanted_use)
            self._computed[regex] = table
            open_computed_regex(Regex(regex), table, vm.max_buffer)
            return min(groups, Regex(regex).width // 2 - 1)
        except BaseException as error:  # It cannot pass through the kernels, so `error` raises it.
            self._regex_errors[vm_address] = error
            return -1

    def error(self, stage: Stage, source: str) -> KleenError:
        vm = Vm(stage)
        if vm.status == OUT_OF_MEMORY:
            return LimitError(str(self._placed(vm, "out of memory", source)))
        if vm.status != FAILED:
            return super().error(stage, source)
        if vm.fault == layout.OUT_OF_STEPS:
            return out_of_steps(vm.records - vm.file_start)
        if vm.fault in (layout.OPEN_QUOTE, layout.TEXT_AFTER_QUOTE):
            if stream := vm.faulty_stream:
                return Rejected(layout.FAULTS[vm.fault], source=os.fsdecode(bytes_in(stream.name)))
            return Rejected(layout.FAULTS[vm.fault], source=source, line=vm.lines + 1, column=vm.column + 1)
        if vm.fault == layout.BAD_REGEX and (error := self._regex_errors.pop(vm.address, None)):
            if not isinstance(error, KleenError):
                raise error
            return self._placed(vm, error.message, source)
        culprit, reason = os.fsdecode(bytes_in(vm.culprit)[:_SHOWN_BYTES]), os.strerror(vm.error_number)
        return self._placed(
            vm, layout.FAULTS[vm.fault].format(culprit, reason=reason, limit=limits.AWK_CALL_DEPTH), source
        )

    def _placed(self, vm: Vm, message: str, input_name: str) -> KleenError:
        record = vm.records - vm.file_start if vm.has_had_input else 0
        return runtime_error(self._source(), vm.at.place, message, input_name or STDIN_NAME, record)

    def _source(self) -> Source:
        from kleenpy.base.source import Source

        text, *parts = (
            part.decode("utf-8", "surrogateescape") for part in unpack(self.sections[layout.SOURCE])
        )
        source = Source("", text)
        source.parts = [(int(start), name) for start, _, name in (part.partition(" ") for part in parts)]
        return source

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        from kleenpy.match.opening import regex_stats

        machines = [Vm(stage) for stage in stages]
        regexes = [vm.regexes + index for vm in machines for index in range(vm.regex_count)]
        skipping = ", skipping the records that cannot match" if machines and machines[0].guard_count else ""
        rows = [("instructions", str(len(self.sections[layout.CODE]) // Instruction.item_size))]
        rows += [*regex_stats(self.regex_tables, regexes), ("path", f"native virtual machine{skipping}")]
        if self.compiler:
            rows.append(("compiled", self.compiler.state))
        names, sharing = (
            self.sections[layout.NAMES].decode().split("\0"),
            memoryview(self.sections[layout.SHARING]).cast("q"),
        )
        if totals := [
            names[register]
            for register, role in zip(sharing[::3], sharing[1::3], strict=True)
            if role > layout.LAST_SET
        ]:
            rows.append(("totals", ", ".join(totals)))
        if self.can_speculate and self.why_in_sequence:
            rows.append(("speculated", f"the program {self.why_in_sequence}"))
        return rows
