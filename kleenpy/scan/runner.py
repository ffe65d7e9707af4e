"""One copy of a program's stages in native memory, with its own tables. One thread uses it at a time."""

from __future__ import annotations

import ctypes

from kleenpy.native.language import Struct, Words
from kleenpy.scan.chain import IN_MEMORY, OUTPUT_FULL, Chain
from kleenpy.scan.memory import Owner, address_of, view_of
from kleenpy.scan.stage import FINISH, Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import TypeVar

    from kleenpy.native.buffer import Buffer
    from kleenpy.native.language import Pointer
    from kleenpy.scan.stage_type import StageType

    AnyStage = TypeVar("AnyStage", bound=Stage)
    Scratch = TypeVar("Scratch", bound=Struct)

OUTPUT_LIMIT = 6 << 20


class _Slot(Struct):
    target: int


class Runner(Owner):
    filters: Sequence[Pointer] = ()  # while a script that has filters is opened, for its regexes
    must_start_at_once = False  # so a stage puts off any work that only a long input repays

    def __init__(self, stage_types: Sequence[StageType], max_buffer: int) -> None:
        super().__init__()
        self.max_buffer = max_buffer
        self._shared: dict[type, Struct] = {}
        self.output = self.new_buffer()
        self.stages = [kind.open(self) for kind in stage_types]
        self.chain = self.new(Chain)
        self.link(self.chain, self.stages)
        self.chain.output = self.stages[-1].output = self.output
        self.chain.output_limit = OUTPUT_LIMIT
        self._front: Chain | None = None

    def new_stage(self, kind: type[AnyStage]) -> AnyStage:
        """The stage is disposed of with the runner, so its `dispose` must cope with one half opened."""
        stage = self.new(kind)
        stage.max_buffer = self.max_buffer
        self._owned.append((self.core.dispose_stage, stage))
        return stage

    def shared(self, kind: type[Scratch], buffer_of: Callable[[Scratch], Buffer]) -> Scratch:
        """Working memory, with one buffer, that all the stages of a type use in turn."""
        if kind not in self._shared:
            self._shared[kind] = scratch = self.new(kind)
            self._own(buffer_of(scratch))
        return kind(self._shared[kind])

    def pointers(self, targets: Sequence[Pointer]) -> Words:
        slots = self.new(_Slot, len(targets))
        for index, target in enumerate(targets):
            (slots + index).target = target.address
        return Words(slots)

    def link(self, chain: Chain, stages: Sequence[Stage]) -> None:
        """Make each stage write into the next."""
        chain.stages, chain.count = self.pointers(stages), len(stages)
        self._own(chain.description)
        for stage, following in zip(stages, stages[1:], strict=False):
            stage.output = following.input

    def reset(self, like: bytes | None = None) -> None:
        """Start a stream; or, from a description, imitate the middle of one."""
        self.output.size = 0
        self.core.reset_chain(self.chain, address_of(like) if like else 0)

    def restart(self, count: int, write: Callable[[memoryview], None]) -> None:
        """Finish so many of the first stages, and reset them unless one fails. A `pump` must follow."""
        if self._front is None:
            self._front = self.new(Chain)
            self._front.stages, self._front.output = self.chain.stages, self.output
            self._front.output_limit = OUTPUT_LIMIT
        front = self._front
        front.count, front.stopped = count, 0
        while self.core.pump(front.address, FINISH) == OUTPUT_FULL:
            self.drain(write)
        if front.stopped:
            self.chain.stopped = front.stopped
            for stage in self.stages[count : count + 1]:
                stage.is_busy = True  # with the text from before the fault
        else:
            invalid_bytes = [stage.invalid_bytes for stage in self.stages[:count]]
            self.core.reset_chain(front, 0)
            for stage, seen in zip(self.stages, invalid_bytes, strict=False):
                stage.invalid_bytes = seen

    def offer(self, address: int, size: int) -> None:
        """Name the text to read next."""
        chain = self.chain
        chain.descriptor, chain.position, chain.remaining = IN_MEMORY, address, size

    def pump(self, mode: int) -> int:
        return self.core.pump(self.chain.address, mode)

    def drain(self, write: Callable[[memoryview], None]) -> None:
        output = self.output
        if size := output.size:
            output.size = 0
            write(view_of(output.data.address, size))

    def pump_into(self, mode: int, write: Callable[[memoryview], None]) -> int:
        while True:
            result = self.pump(mode)
            self.drain(write)
            if result != OUTPUT_FULL:
                return result

    def describe(self) -> bytes | None:
        if not self.core.describe_chain(self.chain):
            return None
        return ctypes.string_at(self.chain.description.data.address, self.chain.description.size)
