"""The plain interpreter of BEK: `--engine reference`, and the oracle for every pass.

It walks the syntax tree and shares no arithmetic with the terms that the compiler builds.
"""

import codecs
import operator
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence

from kleenpy.base.errors import Rejected
from kleenpy.languages.bek import tree as bek
from kleenpy.regex.charset import contains
from kleenpy.sft import alphabets

_WORD = 0xFFFFFFFF
EXCERPT = 120
_OPERATORS: dict[str, Callable[[int, int], int]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul,
    "/": lambda a, b: a // b if b else _WORD,
    "%": lambda a, b: a % b if b else a,
    "<<": lambda a, b: a << min(b, 32), ">>": operator.rshift,
    "&": operator.and_, "|": operator.or_, "^": operator.xor, "&&": operator.and_, "||": operator.or_,
    "==": operator.eq, "!=": operator.ne,
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
}  # fmt: skip


class Refusal(Exception):
    """A rejection that does not know its place yet."""


def evaluate(expression: bek.Expression, symbol: int, variables: Sequence[int]) -> int:
    match expression:
        case bek.Number(value):
            return value
        case bek.Symbol():
            return symbol
        case bek.Variable(index):
            return variables[index]
        case bek.Chain(first, rest):
            value = evaluate(first, symbol, variables)
            for name, operand in rest:
                value = _OPERATORS[name](value, evaluate(operand, symbol, variables)) & _WORD
            return value
        case bek.Member(operand, chars):
            return int(contains(chars, evaluate(operand, symbol, variables)))
        case bek.Choice(condition, then, otherwise):
            return evaluate(then if evaluate(condition, symbol, variables) else otherwise, symbol, variables)
        case bek.Apply(body, arguments):
            return evaluate(body, symbol, [evaluate(argument, symbol, variables) for argument in arguments])


class _StepRun:
    def __init__(self, step: bek.Step) -> None:
        self.step = step
        self.registers = [evaluate(register.initial, 0, ()) for register in step.registers]

    def feed(self, symbol: int | None) -> list[int]:
        """What the step yields for a symbol, or for None at the end."""
        output: list[int] = []
        updated = list(self.registers)
        self._execute(self.step.end if symbol is None else self.step.body, symbol or 0, output, updated)
        self.registers = updated
        return output

    def _execute(self, statement: bek.Statement, symbol: int, output: list[int], updated: list[int]) -> None:
        match statement:
            case bek.Yield(values):
                output += [evaluate(value, symbol, self.registers) for value in values]
            case bek.Assign(register, value):
                updated[register] = evaluate(value, symbol, self.registers)
            case bek.Raise(name):
                raise Refusal(alphabets.raised(name))
            case bek.Cases(cases):
                taken = next((case for case in cases if evaluate(case.guard, symbol, self.registers)), None)
                for inner in taken.body if taken else ():
                    self._execute(inner, symbol, output, updated)


class ProgramRun:
    def __init__(self, program: bek.Program) -> None:
        self.program = program
        self.steps = [_StepRun(step) for step in program.steps]
        self.output = bytearray()
        self.high_surrogate = 0

    def feed(self, point: int) -> None:
        if self.program.input != "bytes" and 0xD800 <= point < 0xE000:
            raise Refusal(alphabets.INVALID_UTF8)
        paired = self.program.input == "utf16" and point > 0xFFFF
        self._push(0, [0xD7C0 + (point >> 10), 0xDC00 + (point & 0x3FF)] if paired else [point])

    def finish(self) -> None:
        for index in range(len(self.steps)):
            self._push(index, [None])
        if self.high_surrogate:
            raise Refusal(alphabets.UNPAIRED)

    def _push(self, first: int, symbols: Sequence[int | None]) -> None:
        """Each symbol goes through all later steps before the next is read, as in a fused machine."""
        waiting = [(first, symbol) for symbol in reversed(symbols)]
        while waiting:
            index, symbol = waiting.pop()
            values = self.steps[index].feed(symbol)
            if index + 1 < len(self.steps):
                waiting += [(index + 1, value) for value in reversed(values)]
            else:
                self._write(values)

    def _write(self, values: list[int]) -> None:
        alphabet = self.program.output
        if not all(contains(alphabets.SYMBOLS[alphabet], value) for value in values):
            raise Refusal(alphabets.outside(alphabet))
        if alphabet == "bytes":
            self.output += bytes(values)
            return
        for value in values:
            if bool(self.high_surrogate) != (0xDC00 <= value < 0xE000):
                raise Refusal(alphabets.UNPAIRED)
            if self.high_surrogate:
                value, self.high_surrogate = (self.high_surrogate - 0xD7C0 << 10) + value - 0xDC00, 0
            if 0xD800 <= value < 0xDC00:
                self.high_surrogate = value
            else:
                self.output += chr(value).encode()

    def drain(self) -> Iterator[bytes]:
        if self.output:
            yield bytes(self.output)
            self.output.clear()


def _points(chunks: Iterable[bytes], alphabet: str) -> Iterator[Sequence[int]]:
    if alphabet == "bytes":
        yield from chunks
        return
    decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
    for chunk in chunks:
        yield [ord(character) for character in decoder.decode(chunk)]
    yield [ord(character) for character in decoder.decode(b"", final=True)]


def stream(program: bek.Program, chunks: Iterable[bytes], source: str = "") -> Iterator[bytes]:
    """Yields the output of each chunk, and all that precedes a rejection. Columns count input symbols."""
    running = ProgramRun(program)
    line, column = 1, 1
    held: deque[int] = deque(maxlen=EXCERPT)
    ahead: Sequence[int] = ()
    try:
        for points in _points(chunks, program.input):
            for index, point in enumerate(points):
                try:
                    running.feed(point)
                except Refusal:
                    ahead = points[index : index + EXCERPT]
                    raise
                held.append(point)
                column += 1
                if point == ord("\n"):
                    line, column = line + 1, 1
                    held.clear()
            yield from running.drain()
        running.finish()
        yield from running.drain()
    except Refusal as refusal:
        yield from running.drain()
        before, after = (as_text(part, program.input) for part in (held, ahead))
        excerpt = before + after.partition("\n")[0]
        raise Rejected(
            str(refusal), source=source, line=line, column=column, excerpt=excerpt, caret=len(before)
        ) from None


def as_text(points: Iterable[int], alphabet: str) -> str:
    return (
        bytes(points).decode(errors="surrogateescape") if alphabet == "bytes" else "".join(map(chr, points))
    )


def run(program: bek.Program, data: bytes) -> bytes:
    return b"".join(stream(program, [data]))
