"""SHA-256 by x86-64's SHA extensions, which a CPU of any level may have or lack.

They are written as assembly, since LLVM allows their intrinsics only in code that is built for them.
"""

from typing import Any

from llvmlite import ir

BIT, BYTE, INT = ir.IntType(1), ir.IntType(8), ir.IntType(32)
INTS, BYTES = ir.VectorType(INT, 4), ir.VectorType(BYTE, 16)
_MORE_FEATURES, _EBX, _SHA_BIT = 7, 1, 29
# The instructions keep the state a..h in two registers, whose lanes from the lowest are f e b a and h g d c.
_ABEF, _CDGH = (5, 4, 1, 0), (7, 6, 3, 2)
_FIRST_HALF, _SECOND_HALF = (3, 2, 7, 6), (1, 0, 5, 4)
Value = Any


def is_present(builder: Any) -> Value:
    cpuid = ir.FunctionType(ir.LiteralStructType([INT] * 4), [INT, INT])
    constraints = "={ax},={bx},={cx},={dx},{ax},{cx}"
    registers = builder.asm(cpuid, "cpuid", constraints, [INT(_MORE_FEATURES), INT(0)], side_effect=True)
    return builder.trunc(builder.lshr(builder.extract_value(registers, _EBX), INT(_SHA_BIT)), BIT)


def compress(builder: Any, state: Value, block: Value, constants: Value) -> None:
    def place(pointer: Value, index: int) -> Value:
        return builder.bitcast(builder.gep(pointer, [INT(index * BYTES.count)]), INTS.as_pointer())

    def load(pointer: Value, index: int) -> Value:
        return builder.load(place(pointer, index), align=1)

    def pick(low: Value, high: Value, lanes: Any) -> Value:
        return builder.shuffle_vector(low, high, ir.Constant(ir.VectorType(INT, len(lanes)), list(lanes)))

    def run(name: str, *operands: Value) -> Value:
        kind, constraints = ir.FunctionType(INTS, [INTS] * len(operands)), ("0", "x", "{xmm0}")
        # The side effect keeps LLVM from moving it ahead of the test of the CPU.
        return builder.asm(
            kind, f"{name} $2, $0", ",".join(("=x", *constraints[: len(operands)])), operands, True
        )

    first, second = load(state, 0), load(state, 1)
    abef, cdgh = before = pick(first, second, _ABEF), pick(first, second, _CDGH)
    schedule: list[Value] = []
    for index in range(16):
        if index < 4:
            text = builder.bitcast(load(block, index), BYTES)
            schedule.append(builder.bitcast(pick(text, text, [at ^ 3 for at in range(BYTES.count)]), INTS))
        else:
            oldest, older, newer, newest = schedule[-4:]
            partial = builder.add(run("sha256msg1", oldest, older), pick(newer, newest, (1, 2, 3, 4)))
            schedule.append(run("sha256msg2", partial, newest))
        words = builder.add(schedule[-1], load(constants, index))
        cdgh = run("sha256rnds2", cdgh, abef, words)
        abef = run("sha256rnds2", abef, cdgh, pick(words, words, (2, 3, 2, 3)))
    abef, cdgh = builder.add(abef, before[0]), builder.add(cdgh, before[1])
    builder.store(pick(abef, cdgh, _FIRST_HALF), place(state, 0), align=1)
    builder.store(pick(abef, cdgh, _SECOND_HALF), place(state, 1), align=1)
