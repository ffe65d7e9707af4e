"""Symbolic stages on the reference engine: one symbol at a time, in plain Python."""

import codecs
from collections import deque
from collections.abc import Sequence

from kleenpy.base.errors import Rejected
from kleenpy.languages.bek.reference import EXCERPT, ProgramRun, Refusal, as_text
from kleenpy.scan.compiled import Interpreter
from kleenpy.sft import alphabets
from kleenpy.sft.lookback import to_ksft
from kleenpy.sft.machine import Rule, Transducer
from kleenpy.sft.symbolic import terms


class _MachineRun:
    def __init__(self, machine: Transducer) -> None:
        self.machine = to_ksft(machine) if machine.stage == "sft" else machine
        self.state = self.machine.states[0]
        self.registers = list(machine.initial)
        self.latest = [0] * max(self.machine.lookback, 1)

    def feed(self, symbol: int | None) -> tuple[list[int], Rule]:
        if symbol is not None:
            self.latest = [symbol, *self.latest[:-1]]
        rules = self.state.finalizers if symbol is None else self.state.rules
        rule = next(rule for rule in rules if terms.evaluate([rule.guard], self.latest, self.registers)[0])
        output = terms.evaluate(rule.outputs, self.latest, self.registers)
        if rule.target is not None:
            self.state = self.machine.states[rule.target]
            self.registers = terms.evaluate(rule.updates, self.latest, self.registers)
        return output, rule


class MachinesRun:
    """For machines, what the reference interpreter is for a program."""

    def __init__(self, machines: Sequence[Transducer]) -> None:
        self.steps = [_MachineRun(machine) for machine in machines]
        self.input, self.writes_bytes = machines[0].input, machines[-1].output == "bytes"
        self.output = bytearray()

    def feed(self, point: int) -> None:
        if self.input != "bytes" and 0xD800 <= point < 0xE000:
            raise Refusal(alphabets.INVALID_UTF8)
        self._push(0, point)

    def finish(self) -> None:
        for index in range(len(self.steps)):
            self._push(index, None)

    def _push(self, index: int, symbol: int | None) -> None:
        values, rule = self.steps[index].feed(symbol)
        for value in values:
            if index + 1 < len(self.steps):
                self._push(index + 1, value)
            else:
                self.output += bytes([value]) if self.writes_bytes else chr(value).encode()
        if rule.rejects:
            raise Refusal(rule.rejects)


class SymbolInterpreter(Interpreter):
    """Cuts the input into symbols, and keeps the place for a rejection. Columns count symbols."""

    def __init__(self, running: ProgramRun | MachinesRun, alphabet: str) -> None:
        self.running, self.alphabet = running, alphabet
        self.decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        self.before: deque[int] = deque(maxlen=EXCERPT)
        self.line = self.column = 1

    def begin_input(self, name: str, is_joined: bool) -> None:
        self.line = self.column = 1
        self.before.clear()

    def feed(self, data: bytes, is_last: bool) -> None:
        points = list(data if self.alphabet == "bytes" else map(ord, self.decoder.decode(data, is_last)))
        at = 0
        try:
            for point in points:
                self.running.feed(point)
                at += 1
                self.before.append(point)
                self.column += 1
                if point == ord("\n"):
                    self.line, self.column = self.line + 1, 1
                    self.before.clear()
            if is_last:
                self.running.finish()
        except Refusal as refusal:
            left, right = (as_text(part, self.alphabet) for part in (self.before, points[at : at + EXCERPT]))
            excerpt = left + right.partition("\n")[0]
            raise Rejected(
                str(refusal), line=self.line, column=self.column, excerpt=excerpt, caret=len(left)
            ) from None

    def take_output(self) -> bytes:
        output = bytes(self.running.output)
        self.running.output.clear()
        return output
