"""Runs a program as `kleen awk`: the machine walks ARGV, and this opens and feeds what it asks for."""

from __future__ import annotations

import errno
import os

from kleenpy.files.streams import Input
from kleenpy.scan.engine import NativeEngine
from kleenpy.scan.outcome import Outcome
from kleenpy.scan.stage import QUIT, RUNNING
from kleenpy.scan.stream import Scan
from kleenpy.vm import layout
from kleenpy.vm.invocation import Unreadable
from kleenpy.vm.layout import Vm
from kleenpy.vm.stage import bytes_in

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kleenpy.files.streams import Output
    from kleenpy.scan.runner import Runner
    from kleenpy.vm.invocation import Operands
    from kleenpy.vm.stage import VmType

_STALL_SECONDS = 0.05


class CommandEngine(NativeEngine):
    def __init__(self, stage_type: VmType) -> None:
        super().__init__([stage_type], stage_type.settings)
        self.stage_type = stage_type

    def take_runner(self) -> Runner:
        """An operand such as `FS=regex` may need any of them to compile."""
        runner = super().take_runner()
        self.stage_type.let_compile(Vm(runner.stages[0]).host)
        return runner

    def run_command(self, operands: Operands, output: Output) -> Outcome:
        run = _Run(self, operands, output)
        try:
            run.serve()
        finally:
            run.vm.status = RUNNING
            self.stage_type.image.end_vm(run.vm)
        self.put_back(run.scan.runner)
        return run.outcome


class _Run:
    def __init__(self, engine: CommandEngine, operands: Operands, output: Output) -> None:
        self.engine, self.operands, self.output, self.outcome = engine, operands, output, Outcome()
        self.scan = Scan(engine, self._write, output.sink)
        self.vm = Vm(self.scan.runner.stages[0])
        self.source: Input | None = None
        self.unreadable: Unreadable | None = None

    def _write(self, view: memoryview) -> None:
        self.outcome.bytes_out += len(view)
        self.output.write(view)

    def serve(self) -> None:
        vm, scan, outcome = self.vm, self.scan, self.outcome
        vm.host.is_asked, vm.host.is_watched = 1, os.isatty(1)
        while vm.status != QUIT or vm.request != layout.TO_END:
            if vm.status == QUIT:
                self._answer(vm.request)
                vm.status, scan.runner.chain.stopped, scan.has_stopped = RUNNING, 0, False
            elif vm.status != RUNNING:
                raise self.engine.stage_type.error(vm, scan.name)
            elif self.source and vm.input_state == layout.OPEN:
                self._read(self.source)
            if not self.engine.stage_type.header.is_repeatable:
                vm.descriptor = self.output.sink()
            if not scan.has_stopped:
                scan.feed(0, 0)
        outcome.status, outcome.bytes_in = vm.exit_status, scan.bytes_in
        outcome.bytes_out += scan.bytes_sunk + vm.bytes_written

    def _read(self, source: Input) -> None:
        vm, self.scan.place = self.vm, self.vm.records
        is_patient = vm.cutting == layout.AT_REGEX and source.extent() is None
        self.scan.read(_Stalling(source, self) if is_patient else source, begins_input=False)
        vm.input_end = vm.base + vm.input.size

    def _answer(self, request: int) -> None:
        vm = self.vm
        vm.input_state = layout.CLOSED
        if request == layout.TO_CLOSE:
            self.operands.close()
        elif request == layout.TO_GIVE_UP and self.unreadable:
            if self.unreadable.errno != errno.EISDIR:
                raise self.unreadable
            self.operands.warn(f"{self.scan.name} is a folder, so it is skipped")
        else:
            path = bytes_in(vm.culprit)
            try:
                self.source = self.operands.open(path)
                vm.input_state, vm.lines, vm.column, self.scan.name = layout.OFFERED, 0, 0, self.source.name
            except Unreadable as error:
                self.unreadable, self.scan.name = error, os.fsdecode(path)
                vm.input_state, vm.error_number = layout.UNREADABLE, error.errno


class _Stalling(Input):
    """A stream whose records end at a regex. When it falls silent, a match that is final is taken."""

    def __init__(self, source: Input, run: _Run) -> None:
        self.name, self.source, self.run = source.name, source, run

    def readinto(self, view: memoryview) -> int:
        import time

        deadline, run = time.monotonic() + _STALL_SECONDS, self.run
        while not self.source.ready() and time.monotonic() < deadline:
            time.sleep(_STALL_SECONDS / 100)
        if not self.source.ready():
            run.vm.is_stalled, run.vm.cutter.pending_for = 1, 0
            run.scan.feed(0, 0)
            run.vm.is_stalled = 0
        return 0 if run.scan.has_stopped else self.source.readinto(view)

    def ready(self) -> bool:
        """Never, so that all that has been read is fed before the next read."""
        return False
