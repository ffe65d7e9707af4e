"""The bodies of `primitives.py`, in LLVM: one method each, which picks by what the CPU has."""

from collections.abc import Container
from typing import Any

from llvmlite import ir

from kleenpy.native.build import sha
from kleenpy.native.build.numba_types import ADDRESS, BYTE, BYTE_VECTOR, WORD
from kleenpy.native.primitives import MOST_ARGUMENTS, VECTOR

BIT, SHORT, INT = ir.IntType(1), ir.IntType(16), ir.IntType(32)
Value = Any


def _constants(element: Any, values: Any) -> Value:
    items = [element(value) for value in values]
    return ir.Constant(ir.VectorType(element, len(items)), items)


class Instructions:
    def __init__(self, builder: Any, features: Container[str]) -> None:
        self.builder = builder
        self.features = features

    def _call(self, name: str, result: Any, *args: Value) -> Value:
        module = self.builder.module
        kind = ir.FunctionType(result, [arg.type for arg in args])
        return self.builder.call(module.globals.get(name) or ir.Function(module, kind, name), args)

    def _load(self, kind: Any, pointer: Value, offset: int = 0) -> Value:
        place = self.builder.gep(pointer, [WORD(offset)])
        return self.builder.load(self.builder.bitcast(place, kind.as_pointer()), align=1)

    def _pick(self, vector: Value, indices: Any, other: Value = None) -> Value:
        return self.builder.shuffle_vector(vector, other or vector, _constants(INT, indices))

    def _repeat(self, element: Any, word: Value, count: int) -> Value:
        blank = ir.Constant(ir.VectorType(element, count), None)
        return self._pick(
            self.builder.insert_element(blank, self.builder.trunc(word, element), INT(0)), [0] * count
        )

    def _mask(self, bits: Value) -> Value:
        return self.builder.bitcast(bits, WORD)

    def invoke(self, function: Value, first: Value, second: Value) -> Value:
        kind = ir.FunctionType(WORD, [ADDRESS, WORD])
        return self.builder.call(self.builder.inttoptr(function, kind.as_pointer()), [first, second])

    def invoke_with(self, function: Value, arguments: Value) -> Value:
        words = [self._load(WORD, arguments, index * WORD.width // 8) for index in range(MOST_ARGUMENTS)]
        kind = ir.FunctionType(WORD, [WORD] * MOST_ARGUMENTS)
        return self.builder.call(self.builder.inttoptr(function, kind.as_pointer()), words)

    def move(self, to: Value, source: Value, size: Value) -> None:
        self._call("llvm.memmove.p0.p0.i64", ir.VoidType(), to, source, size, BIT(0))

    def fill(self, to: Value, byte: Value, size: Value) -> None:
        self._call("llvm.memset.p0.i64", ir.VoidType(), to, self.builder.trunc(byte, BYTE), size, BIT(0))

    def choose(self, condition: Value, if_true: Value, if_false: Value) -> Value:
        choice = self.builder.select(condition, if_true, if_false)
        choice.set_metadata("unpredictable", self.builder.module.add_metadata([]))
        return choice

    def smaller(self, left: Value, right: Value) -> Value:
        return self._call("llvm.smin.i64", WORD, left, right)

    def larger(self, left: Value, right: Value) -> Value:
        return self._call("llvm.smax.i64", WORD, left, right)

    def folded_product(self, left: Value, right: Value) -> Value:
        builder, wide = self.builder, ir.IntType(128)
        product = builder.mul(builder.zext(left, wide), builder.zext(right, wide))
        return builder.trunc(builder.xor(product, builder.lshr(product, wide(64))), WORD)

    def lowest_bit(self, mask: Value) -> Value:
        return self.builder.cttz(mask, BIT(0))

    def highest_bit(self, mask: Value) -> Value:
        return self.builder.sub(WORD(63), self.builder.ctlz(mask, BIT(0)))

    def bit_count(self, mask: Value) -> Value:
        return self.builder.ctpop(mask)

    def first_bits(self, count: Value) -> Value:
        some = self.builder.not_(self.builder.shl(WORD(-1), count))
        return self.builder.select(self.builder.icmp_unsigned("<", count, WORD(64)), some, WORD(-1))

    def load(self, source: Value) -> Value:
        return self._load(BYTE_VECTOR, source)

    def store(self, to: Value, vector: Value) -> None:
        self.builder.store(vector, self.builder.bitcast(to, vector.type.as_pointer()), align=1)

    def store_widened(self, to: Value, vector: Value) -> None:
        self.store(to, self.builder.zext(vector, ir.VectorType(SHORT, VECTOR)))

    def store_as_ints(self, to: Value, vector: Value) -> None:
        self.store(to, self.builder.zext(vector, ir.VectorType(INT, VECTOR)))

    def splat(self, byte: Value) -> Value:
        return self._repeat(BYTE, byte, VECTOR)

    def equal(self, left: Value, right: Value) -> Value:
        return self._mask(self.builder.icmp_unsigned("==", left, right))

    def below(self, left: Value, right: Value) -> Value:
        return self._mask(self.builder.icmp_unsigned("<", left, right))

    def high_bits(self, vector: Value) -> Value:
        return self._mask(self.builder.icmp_signed("<", vector, BYTE_VECTOR(None)))

    def high_nibbles(self, vector: Value) -> Value:
        return self.builder.lshr(vector, _constants(BYTE, [4] * VECTOR))

    def reverse(self, vector: Value) -> Value:
        return self._pick(vector, reversed(range(VECTOR)))

    def shift_words(self, high: Value, low: Value, count: Value) -> Value:
        builder, words = self.builder, ir.VectorType(WORD, VECTOR * BYTE.width // WORD.width)
        up = builder.and_(count, WORD(WORD.width - 1))
        # Two shifts down, since one by the whole width would mean nothing.
        counts = (up, WORD(1), builder.sub(WORD(WORD.width - 1), up))
        up, one, down = (self._repeat(WORD, each, words.count) for each in counts)
        coming_in = builder.lshr(builder.lshr(builder.bitcast(low, words), one), down)
        return builder.bitcast(
            builder.or_(builder.shl(builder.bitcast(high, words), up), coming_in), BYTE_VECTOR
        )

    def has_sha256(self) -> Value:
        return sha.is_present(self.builder) if "avx2" in self.features else BIT(0)

    def sha256_block(self, state: Value, block: Value, constants: Value) -> None:
        if "avx2" in self.features:
            sha.compress(self.builder, state, block, constants)

    def has_shuffle(self) -> Value:
        return BIT("avx2" in self.features)

    def _shuffle(self, row: Value, indices: Value) -> Value:
        """`pshufb` in a row of 16 bytes: an index with its high bit set gives 0."""
        if "avx512bw" in self.features:
            table = self._pick(row, list(range(16)) * 4)
            return self._call("llvm.x86.avx512.pshuf.b.512", BYTE_VECTOR, table, indices)
        table = self._pick(row, list(range(16)) * 2)
        low, high = (
            self._call("llvm.x86.avx2.pshuf.b", table.type, table, self._pick(indices, range(at, at + 32)))
            for at in (0, 32)
        )
        return self._pick(low, range(VECTOR), high)

    def _lookup_each(self, table: Value, indices: Value) -> Value:
        builder = self.builder
        cells = builder.alloca(BYTE_VECTOR)
        builder.store(indices, cells)
        before, loop, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
        builder.branch(loop)
        builder.position_at_end(loop)
        at = builder.phi(WORD)
        cell = builder.gep(builder.bitcast(cells, ADDRESS), [at])
        builder.store(builder.load(builder.gep(table, [builder.zext(builder.load(cell), WORD)])), cell)
        following = builder.add(at, WORD(1))
        at.add_incoming(WORD(0), before)
        at.add_incoming(following, loop)
        builder.cbranch(builder.icmp_unsigned("<", following, WORD(VECTOR)), loop, after)
        builder.position_at_end(after)
        return builder.load(cells)

    def lookup_16(self, table: Value, indices: Value) -> Value:
        if "avx2" not in self.features:
            return self._lookup_each(table, indices)
        return self._shuffle(self._load(ir.VectorType(BYTE, 16), table), indices)

    def has_wide_lookup(self) -> Value:
        return BIT("avx512vbmi" in self.features)

    def lookup_128(self, table: Value, indices: Value) -> Value:
        if "avx512vbmi" not in self.features:
            return self._lookup_each(table, self.builder.and_(indices, _constants(BYTE, [127] * VECTOR)))
        low, high = self._load(BYTE_VECTOR, table), self._load(BYTE_VECTOR, table, VECTOR)
        return self._call("llvm.x86.avx512.vpermi2var.qi.512", BYTE_VECTOR, low, indices, high)

    def lookup_ascii(self, table: Value, indices: Value) -> Value:
        builder = self.builder
        if "avx2" in self.features and "avx512vbmi" not in self.features:
            # Row r answers for every index from 16r up, so it is taken as its difference from the last.
            found, previous = BYTE_VECTOR(None), ir.Constant(ir.VectorType(BYTE, 16), None)
            for first in range(0, 128, 16):
                row = self._load(previous.type, table, first)
                shifted = builder.sub(indices, _constants(BYTE, [first] * VECTOR))
                found, previous = builder.xor(found, self._shuffle(builder.xor(row, previous), shifted)), row
        else:
            found = self.lookup_128(table, indices)
        return builder.select(builder.icmp_signed("<", indices, BYTE_VECTOR(None)), BYTE_VECTOR(None), found)

    def _compare_ints(self, comparison: str, source: Value) -> Value:
        ints = self._load(ir.VectorType(INT, VECTOR), source)
        return self._mask(self.builder.icmp_signed(comparison, ints, ints.type(None)))

    def negative_ints(self, source: Value) -> Value:
        return self._compare_ints("<", source)

    def zero_ints(self, source: Value) -> Value:
        return self._compare_ints("==", source)

    def store_positions(self, to: Value, mask: Value, base: Value) -> None:
        builder = self.builder
        if "avx512vbmi2" in self.features:
            bits = builder.bitcast(mask, ir.VectorType(BIT, VECTOR))
            every = _constants(BYTE, range(VECTOR))
            packed = self._call("llvm.x86.avx512.mask.compress.v64i8", BYTE_VECTOR, every, every, bits)
            widened = builder.zext(packed, ir.VectorType(SHORT, VECTOR))
            self.store(to, builder.add(widened, self._repeat(SHORT, base, VECTOR)))
            return
        # Eight at a time whether or not there are that many, so that the branch is seldom a surprise.
        before, loop, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
        builder.cbranch(builder.icmp_unsigned("!=", mask, WORD(0)), loop, after)
        builder.position_at_end(loop)
        bits, place = builder.phi(WORD), builder.phi(ADDRESS)
        rest, following = bits, place
        for _ in range(8):
            self.store(following, builder.trunc(builder.add(self.lowest_bit(rest), base), SHORT))
            rest, following = (
                builder.and_(rest, builder.sub(rest, WORD(1))),
                builder.gep(following, [WORD(2)]),
            )
        for phi, first, later in (bits, mask, rest), (place, to, following):
            phi.add_incoming(first, before)
            phi.add_incoming(later, loop)
        builder.cbranch(builder.icmp_unsigned("!=", rest, WORD(0)), loop, after)
        builder.position_at_end(after)
