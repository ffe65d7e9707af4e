"""An NFST's steps, run on unknown symbols: registers, the spans of groups, and changes of case."""

from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import Any

from kleenpy.analysis import effort
from kleenpy.analysis.closure import Read
from kleenpy.analysis.mapping import Mapping
from kleenpy.analysis.model import Items, Move, State, constants
from kleenpy.analysis.replacing import without_retracted
from kleenpy.analysis.splitting import Splitter
from kleenpy.regex import opcodes
from kleenpy.regex.nfst import COUNT, Nfst, successors
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.regions import Box
from kleenpy.sft.symbolic.terms import Term
from kleenpy.sst.compile import simple_case

# A memory is the outputs being redirected, the registers, the groups' spans, the open groups, and the two
# cases. Most are blank, and a short form of that makes states quicker to hash and to search.
_BLANK: State = ((), (), (), (), opcodes.SAME_CASE, opcodes.SAME_CASE)
EMPTY_MEMORY: State = ()
_LAST_CASED = 0x1F000


def reorders(name: str) -> str:
    return f"{name} reorders or repeats text, and no bound was found on how much it holds back"


@cache
def _case_changes(case: int, is_bytes: bool) -> list[tuple[int, int]]:
    pairs = ((old, ord(simple_case(chr(old), case))) for old in range(0x80 if is_bytes else _LAST_CASED))
    return [(old, new) for old, new in pairs if old != new]


def _holds_a_loop(nfst: Nfst) -> bool:
    """Whether text may go into a group's span or a register for ever. It only chooses a budget."""
    opens: dict[int, bool] = {}
    nodes: Any = nfst.nodes
    for index, node in enumerate(nodes):
        for kind, value in node.argument if node.kind == opcodes.ACT else ():
            if kind in (opcodes.SET_TAG, opcodes.PUSH, opcodes.POP):
                opens[index] = kind == opcodes.PUSH or (kind == opcodes.SET_TAG and value % 2 == 1)
    inside: dict[int, list[int]] = {}
    pending = [nfst.nodes[index].next for index, is_opening in opens.items() if is_opening]
    for index in pending:
        if index not in inside and index not in opens:
            inside[index] = list(successors(nfst.nodes[index]))
            pending += inside[index]
    try:
        TopologicalSorter(inside).prepare()
    except CycleError:
        return True
    return False


class Actions:
    def __init__(self, splitter: Splitter, nfst: Nfst, name: str) -> None:
        self.splitter, self.is_bytes, self.name = splitter, nfst.reading.is_bytes, name
        self.cases: dict[int, Mapping] = {}
        self.doubt = reorders(name) if _holds_a_loop(nfst) else ""

    def run(self, memory: State, read: Read, item: Term | None, box: Box) -> list[Move]:
        """Take the steps before a read, and then read the item, if this is not the end."""
        echo = (item,) if item and read.echoes else ()
        if not read.steps and memory == EMPTY_MEMORY:
            return [(memory, echo, box)]
        run = _Run(memory)
        for kind, value in without_retracted(read.steps):
            if isinstance(value, bytes):
                run.write(constants(value, self.is_bytes))
            elif kind != COUNT:
                run.perform(kind, value)
        run.write(echo)
        for tag in run.open:
            run.spans[tag] += (item,) if item else ()
        held = [*run.redirected, *run.registers.values(), *run.spans.values()]
        if sum(map(len, held)) > effort.HELD_SYMBOLS:
            raise OverBudget(reorders(self.name))
        ways: list[tuple[Items, Box]] = [((), box)]
        for term, case in run.written:
            if case not in self.cases:
                self.cases[case] = Mapping(self.splitter, _case_changes(case, self.is_bytes) if case else [])
            ways = [
                (out + new, part)
                for out, whole in ways
                for _, new, part in self.cases[case].step(0, term, whole)
            ]
            self.splitter.spend(4 * len(ways))
        return [(run.memory(), written, part) for written, part in ways]


class _Run:
    def __init__(self, memory: State) -> None:
        redirected, registers, spans, opened, self.case, self.next_case = memory or _BLANK
        self.redirected: list[Items] = list(redirected)
        self.registers: dict[int, Items] = dict(registers)
        self.spans: dict[int, Items] = dict(spans)
        self.open: set[int] = set(opened)
        self.written: list[tuple[Term, int]] = []

    def memory(self) -> State:
        registers = tuple(sorted(entry for entry in self.registers.items() if entry[1]))
        groups = tuple(sorted(self.spans.items())), tuple(sorted(self.open))
        memory = tuple(self.redirected), registers, *groups, self.case, self.next_case
        return EMPTY_MEMORY if memory == _BLANK else memory

    def write(self, text: Items) -> None:
        if self.redirected:
            self.redirected[-1] += text
            return
        for term in text:
            self.written.append((term, self.next_case or self.case))
            self.next_case = opcodes.SAME_CASE

    def perform(self, kind: int, value: int) -> None:
        match kind:
            case opcodes.SET_TAG if value % 2:
                self.spans[value] = ()
                self.open.add(value)
            case opcodes.SET_TAG:
                self.open.discard(value - 1)
            case opcodes.WRITE_SPAN:
                self.write(self.spans.get(value, ()))
            case opcodes.CLEAR_TAGS:
                self.spans, self.open = {}, set()
            case opcodes.SET_CASE:
                self.case = value
            case opcodes.SET_NEXT_CASE:
                self.next_case = value
            case opcodes.PUSH:
                self.redirected.append(())
            case opcodes.POP:
                self.registers[value] = self.redirected.pop()
            case opcodes.RECALL:
                self.write(self.registers.pop(value, ()))
            case _:
                raise OverBudget("the analyses have no model of one of the program's actions")
