"""The bodies of those primitives that AArch64 does in a way of its own."""

from llvmlite import ir

from kleenpy.native.build.instructions import BIT, Instructions, Value, _constants
from kleenpy.native.build.numba_types import BYTE, BYTE_VECTOR, WORD
from kleenpy.native.primitives import VECTOR

WIDTH = 16
REGISTER = ir.VectorType(BYTE, WIDTH)
TABLE_BYTES = 4 * WIDTH  # the most that one `tbl` reads


class NeonInstructions(Instructions):
    def _registers(self, vector: Value) -> list[Value]:
        return [self._pick(vector, range(at, at + WIDTH)) for at in range(0, VECTOR, WIDTH)]

    def _join(self, registers: list[Value]) -> Value:
        low, high = (self._pick(registers[at], range(2 * WIDTH), registers[at + 1]) for at in (0, 2))
        return self._pick(low, range(VECTOR), high)

    def _neon(self, name: str, *args: Value) -> Value:
        return self._call(f"llvm.aarch64.neon.{name}.v16i8", REGISTER, *args)

    def _mask(self, bits: Value) -> Value:
        """NEON cannot gather bits. Each byte keeps a bit of its own, and neighbours are added three times."""
        weights = _constants(BYTE, [1 << at % 8 for at in range(VECTOR)])
        a, b, c, d = self._registers(self.builder.and_(self.builder.sext(bits, BYTE_VECTOR), weights))
        quads = self._neon("addp", self._neon("addp", a, b), self._neon("addp", c, d))
        words = self.builder.bitcast(self._neon("addp", quads, quads), ir.VectorType(WORD, 2))
        return self.builder.extract_element(words, WORD(0))

    def has_shuffle(self) -> Value:
        return BIT(1)

    def _shuffle(self, row: Value, indices: Value) -> Value:
        """As `pshufb`. `tbl` gives 0 for any index past its table, so the bits between are cleared."""
        kept = self.builder.and_(indices, _constants(BYTE, [0x8F] * VECTOR))
        return self._join([self._neon("tbl1", row, each) for each in self._registers(kept)])

    def lookup_16(self, table: Value, indices: Value) -> Value:
        row = self._load(REGISTER, table)
        return self._join([self._neon("tbl1", row, each) for each in self._registers(indices)])

    def lookup_ascii(self, table: Value, indices: Value) -> Value:
        low, high = (self._registers(self._load(BYTE_VECTOR, table, at)) for at in (0, TABLE_BYTES))
        past_low = _constants(BYTE, [TABLE_BYTES] * WIDTH)
        return self._join(
            [
                self._neon("tbx4", self._neon("tbl4", *low, each), *high, self.builder.sub(each, past_low))
                for each in self._registers(indices)
            ]
        )

    def lookup_128(self, table: Value, indices: Value) -> Value:
        return self.lookup_ascii(table, self.builder.and_(indices, _constants(BYTE, [127] * VECTOR)))
