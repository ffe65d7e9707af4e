"""What is known of a table's code before it runs: its loops, its constants, and where no text can be."""

from collections.abc import Sequence
from struct import iter_unpack

from kleenpy.base.tuples import NamedTuple
from kleenpy.vm import layout
from kleenpy.vm.assembler import VALUE
from kleenpy.vm.opcodes import OPCODES, OPERANDS, Opcode

# These reach no register but their operands, and of those only `kind` and `number`.
NUMERIC = frozenset(
    """JUMP IF_LESS UNLESS_LESS IF_AT_MOST UNLESS_AT_MOST IF_EQUAL UNLESS_EQUAL STEP_IF_LESS STEP_IF_AT_MOST
    COPY_NUMBER ADD SUBTRACT MULTIPLY DIVIDE MODULO NEGATE TRUNCATE""".split()
)
# These write a number to their first operand, and nothing else to it or to the registers after it.
GIVE_NUMBERS = NUMERIC | frozenset(
    """TO_NUMBER POWER CALCULATE COMBINE_BITS RANDOM LENGTH INDEX ELEMENT_NUMBER ADD_TO_ELEMENT COUNT_FIELDS
    COUNT_RECORDS""".split()
)


class Step(NamedTuple):
    """An instruction of a table, whose operands are numbers."""

    opcode: Opcode
    operands: tuple[int, ...]

    def written(self) -> list[int]:
        return [each for role, each in zip(self.opcode.roles, self.operands, strict=True) if role in "wu"]


class Program:
    """Unless it `is_whole`, the code that runs only once is left to the interpreter."""

    def __init__(self, sections: Sequence[bytes], is_whole: bool) -> None:
        rows = iter_unpack(f"={OPERANDS + 2}q", sections[layout.CODE])
        self.code = [
            Step(OPCODES[number], tuple(rest[: len(OPCODES[number].roles)])) for number, *rest in rows
        ]
        self.function_at: list[int | None] = []  # the ENTER before each instruction
        self.calls: dict[int, list[int]] = {}  # of each function
        self.starts = {0} if is_whole else set()  # where machine code can take over
        self.compiled = set(range(len(self.code))) if is_whole else set()
        function = None
        for at, (opcode, operands) in enumerate(self.code):
            if opcode.name == "ENTER":
                function = at
                self.starts.add(at + 1)
            elif opcode.name == "CALL":
                self.calls.setdefault(operands[0], []).append(at)
            elif opcode.roles.startswith("j") and operands[0] <= at:
                self.starts.add(operands[0])
                self.compiled.update(range(operands[0], at + 1))
            self.function_at.append(function)
            if function is not None:
                self.compiled.add(at)

        # A register with a name may be set from outside the code.
        values, named = list(iter_unpack(VALUE, sections[layout.REGISTERS])), sections[layout.NAMES].count(0)
        written = {register for step in self.code for register in step.written()}
        self.constants: dict[int, float] = {
            register: number
            for register, (kind, number, *_) in enumerate(values)
            if register >= named and kind == layout.NUMBER and register not in written
        }
        # These only ever hold a number or nothing, and never have a block.
        self.plain = {each for each in range(named, len(values)) if values[each][0] <= layout.NUMBER}
        self._drop_texts()

    def _drop_texts(self) -> None:
        frames = {operands[0] for opcode, operands in self.code if opcode.name == "ENTER"}
        flows: list[tuple[int, int]] = []
        for at, step in enumerate(self.code):
            name, operands = step.opcode.name, step.operands
            if name == "CALL":
                first, count = self.code[operands[0]].operands
                flows += [(operands[1] + index, first + index) for index in range(min(count, operands[2]))]
            elif name == "RETURN":
                flows += [(operands[0], self.code[call].operands[1]) for call in self.callers_at(at)]
            elif name != "ENTER":
                for register in step.written()[name in GIVE_NUMBERS :]:
                    run = range(register + 1, register + layout.LONGEST_RUN)
                    self.plain -= set(range(register, min(frames.intersection(run), default=run.stop)))
        while lost := {to for source, to in flows if source not in self.plain and to in self.plain}:
            self.plain -= lost

    def callers_at(self, at: int) -> list[int]:
        function = self.function_at[at]
        return [] if function is None else self.calls.get(function, [])
