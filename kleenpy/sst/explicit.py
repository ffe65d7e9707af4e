"""The streaming string transducer of an NFST, as a machine that Python can walk.

There is one determinizer, the kernel's, and this asks it for one step at a time. It runs as it does once
its table has been emptied: every mark goes straight to a lane, so a lane is a register and a move says
what each register becomes. The engine's own table would serve less well. It keeps recent marks in its
states and each update in the state that follows it, and it can only be had whole.
"""

import ctypes
from array import array
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeAlias

from kleenpy.base.settings import Settings
from kleenpy.native import image, table
from kleenpy.native.language import WORD, Bytes
from kleenpy.regex import charset, opcodes
from kleenpy.regex.charset import CharSet
from kleenpy.regex.nfst import COUNT, Nfst, Step
from kleenpy.scan.memory import address_of
from kleenpy.scan.runner import Runner
from kleenpy.sst import determinize, layout
from kleenpy.sst.compile import nfst_table
from kleenpy.sst.machine import Machine
from kleenpy.sst.stage import MachineType

# The kernel's words for a state: what assertions see behind, then the threads, best first.
Threads: TypeAlias = tuple[int, ...]


class Update(NamedTuple):
    """A lane becomes its parent, then `before`, then the character if it `copies`, then `after`."""

    parent: int
    before: tuple[Step, ...]
    copies: bool
    after: tuple[Step, ...]


class Move(NamedTuple):
    target: Threads
    updates: tuple[Update, ...]


class Sst:
    """A symbol is a key of `classes`, or `layout.END`. After END, the first lane is the output."""

    def __init__(self, nfst: Nfst) -> None:
        self.nfst = nfst
        data = nfst_table(nfst)
        self._sections = table.unpack(data)
        self._runner = Runner([MachineType(data, Settings())], Settings.max_buffer)
        self._machine = Machine(self._runner.stages[0])
        self._machine.row = 0
        self._machine.states.work.age_limit = -1
        self._would_read = image.load("sst").would_read
        self._parked, self._result = self._machine.parked, self._machine.states.work.result
        self._known: dict[tuple[bytes, int], Move] = {}  # by the kernel's result and the lanes' modes
        self._moves: dict[tuple[Threads, int], Move | None] = {}
        self.start: Threads = (opcodes.EDGE, nfst.start | layout.ECHO << determinize.MODE_SHIFT)

    @cached_property
    def classes(self) -> dict[int, CharSet]:
        """The characters of each class. That of CRLF, which is two characters, is empty."""
        reading = self.nfst.reading
        starts = [*range(128), *array("i", self._sections[layout.RANGE_STARTS]), charset.END]
        symbols = [*self._sections[layout.ASCII_CLASSES], *array("i", self._sections[layout.RANGE_CLASSES])]
        if reading.terminator is not None:
            symbols[reading.terminator] = layout.TERMINATOR
        ranges: dict[int, list[tuple[int, int]]] = {}
        for symbol, first, end in zip(symbols, starts, starts[1:], strict=False):
            ranges.setdefault(symbol, []).append((first, end - 1))
        sets = {n: charset.intersection(charset.from_ranges(ranges[n]), reading.alphabet) for n in ranges}
        found = {symbol: chars for symbol, chars in sets.items() if chars}
        return found | {layout.CRLF: charset.EMPTY} if reading.has_crlf else found

    @cached_property
    def actions(self) -> list[tuple[Step, ...]]:
        records, texts = self._sections[layout.ACTIONS], self._sections[layout.TEXTS]
        ints, actions = array("i", self._sections[layout.STEPS]), []
        for at in range(0, len(records), layout.ACTION_BYTES):
            fields = array("i", records[at : at + layout.ACTION_BYTES])
            steps: list[Step] = [(COUNT, 0)] * fields[layout.HITS]
            if fields[layout.TAG]:
                steps.append((opcodes.SET_TAG, fields[layout.TAG]))
            if fields[layout.TEXT_SIZE]:
                steps.append((opcodes.WRITE, records[at : at + fields[layout.TEXT_SIZE]]))
            for index in range(fields[layout.STEP_COUNT]):
                first = (fields[layout.FIRST_STEP] + index) * layout.STEP_INTS
                kind, value, size = ints[first : first + layout.STEP_INTS]
                steps.append((kind, texts[value : value + size] if kind == opcodes.WRITE else value))
            actions.append(tuple(steps))
        return actions

    def move(self, state: Threads, symbol: int) -> Move | None:
        """None if no path reads the symbol."""
        if (state, symbol) not in self._moves:
            words, modes = _kernel_state(state)
            result = self._step(words, symbol)
            if result and (result, modes) not in self._known:
                self._known[result, modes] = self._move(array("q", result).tolist(), modes)
            self._moves[state, symbol] = self._known.get((result, modes))
        return self._moves[state, symbol]

    def _step(self, words: bytes, symbol: int) -> bytes:
        # With no row, the kernel's current state is the parked one.
        owned, self._parked.data = self._parked.data, Bytes(address_of(words))
        try:
            if not self._would_read(self._machine, symbol):
                return b""
        finally:
            self._parked.data = owned
        address = self._result.data.address
        size = ctypes.c_int64.from_address(address + WORD * determinize.SIZE).value
        return ctypes.string_at(address, WORD * size)

    def _move(self, result: list[int], modes: int) -> Move:
        updates = []
        for lane in range(result[determinize.LANES]):
            parent, marks = lane, []
            if result[determinize.KEY] > determinize.RECORD:
                entry = determinize.RECORD + lane * determinize.ENTRY_WORDS
                parent, count = result[entry + determinize.PARENT], result[entry + determinize.MARK_COUNT]
                first = (
                    result[entry + determinize.BEFORE_LAST]
                    if count > 2
                    else entry + determinize.LAST + 1 - count
                )
                marks = result[first : first + count]
            early = [mark for mark in marks if mark < 0]
            copies = early[-1] & 1 if early else modes >> parent & 1
            updates.append(Update(parent, self._steps(early), bool(copies), self._steps(marks[len(early) :])))
        return Move(tuple(result[result[determinize.KEY] :]), tuple(updates))

    def _steps(self, marks: list[int]) -> tuple[Step, ...]:
        return tuple(step for mark in marks for step in self.actions[(mark & layout.MARK_MASK) >> 1])


@lru_cache(maxsize=1)  # a state's moves are asked for together
def _kernel_state(state: Threads) -> tuple[bytes, int]:
    """Its words, and a bit for each lane that copies."""
    modes = {_lane(thread): thread >> determinize.MODE_SHIFT & 1 for thread in state[1:]}
    head = [0] * determinize.RECORD
    head[determinize.SIZE], head[determinize.KEY] = determinize.RECORD + len(state), determinize.RECORD
    head[determinize.LANES] = len(modes)
    return array("q", (*head, *state)).tobytes(), sum(mode << lane for lane, mode in modes.items())


def lane_count(state: Threads) -> int:
    return _lane(state[-1]) + 1


def _lane(thread: int) -> int:
    return thread >> determinize.LANE_SHIFT & determinize.NODE_MASK
