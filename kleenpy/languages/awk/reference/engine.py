"""The interpreter as `kleen awk`, where it asks for its input, and as a stage, which is fed."""

import os
import queue
import threading
import weakref

from kleenpy.base.settings import Settings
from kleenpy.base.source import deep_recursion
from kleenpy.files.descriptors import STDIN_NAME
from kleenpy.files.streams import ChunkInput, Input, MemoryOutput, Output
from kleenpy.languages.awk.reference.interpreter import Interpreter
from kleenpy.languages.awk.tree import Program
from kleenpy.scan import compiled
from kleenpy.scan.outcome import Outcome
from kleenpy.vm.invocation import Invocation, Operands

_FRAMES = 1 << 30  # awk's own limit on calls is what bounds the depth


class ReferenceCommand:
    def __init__(self, program: Program, invocation: Invocation) -> None:
        self.program, self.invocation = program, invocation

    def run_command(self, operands: Operands, output: Output) -> Outcome:
        interpreter, outcome = Interpreter(self.program, self.invocation, operands, output), Outcome()
        with deep_recursion(_FRAMES):
            interpreter.run()
        outcome.status, outcome.quit = interpreter.status, interpreter.has_exited
        outcome.bytes_out = interpreter.streams.standard_output.written
        return outcome

    def stats(self) -> list[tuple[str, str]]:
        return [("path", "reference"), ("scan", "in sequence, on one thread")]


class ReferenceStage(compiled.Interpreter):
    """`getline` may want input in the middle of an expression, so the program has a thread to wait in.

    The two threads never run at once.
    """

    def __init__(self, program: Program, settings: Settings) -> None:
        self.output, self.feeder = MemoryOutput(), _Feeder()
        self.has_ended = False
        self.name: str | None = STDIN_NAME
        command = ReferenceCommand(program, Invocation(bytes=settings.bytes))
        threading.Thread(target=self.feeder.run, args=(command, self.output), daemon=True).start()
        weakref.finalize(self, self.feeder.given.put, _Abandoned())

    def begin_input(self, name: str, is_joined: bool) -> None:
        if not is_joined:
            self.name = name

    def feed(self, data: bytes, is_last: bool) -> None:
        if self.name is not None and (data or is_last):
            self._give(self.name)
            self.name = None
        if data:
            self._give(data)
        if is_last:
            self._give(None)

    def take_output(self) -> bytes:
        return b"".join(self.output.take())

    def _give(self, item: str | bytes | None) -> None:
        if self.has_ended:
            return
        self.feeder.given.put(item)
        result = self.feeder.results.get()
        self.has_ended = result is not None
        if isinstance(result, Exception):
            raise result
        if result and result.quit:
            self.exit_status = result.status


class _Abandoned(Exception):
    """The pipeline has ended before its input."""


class _Feeder(Operands):
    """It is given a file's name, pieces of its text, the next name and so on, and None at the end.

    It answers each with None when it wants more, or else with how the program ended.
    """

    def __init__(self) -> None:
        self.given: queue.SimpleQueue[str | bytes | _Abandoned | None] = queue.SimpleQueue()
        self.results: queue.SimpleQueue[Outcome | Exception | None] = queue.SimpleQueue()
        self.item: str | bytes | _Abandoned | None = None
        self.is_in_file = False

    def run(self, command: ReferenceCommand, output: Output) -> None:
        try:
            self._wait()
            self.results.put(command.run_command(self, output))
        except Exception as error:
            self.results.put(error)

    def unlisted(self) -> bytes | None:
        while self.is_in_file:
            self._next_piece()
        if not isinstance(self.item, str):
            return None
        return b"-" if self.item == STDIN_NAME else os.fsencode(self.item)

    def open(self, path: bytes) -> Input:
        self.is_in_file = True
        return ChunkInput(iter(self._next_piece, b""), STDIN_NAME if path == b"-" else os.fsdecode(path))

    def close(self) -> None:
        """What is left of the file is passed over when the next is wanted."""

    def _next_piece(self) -> bytes:
        self.results.put(None)
        self._wait()
        self.is_in_file = isinstance(self.item, bytes)
        return self.item if isinstance(self.item, bytes) else b""

    def _wait(self) -> None:
        self.item = self.given.get()
        if isinstance(self.item, _Abandoned):
            raise self.item
