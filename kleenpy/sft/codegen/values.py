"""A plan's nodes in LLVM, on one symbol or on a vector of them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from llvmlite import ir

from kleenpy.sft.codegen.plan import WORD, Node, Set

BYTE, INT, LONG = ir.IntType(8), ir.IntType(32), ir.IntType(64)
Value = Any

_COMPARED_RANGES = 8
# The low bits of their results depend only on the low bits of their operands.
_WRAPPING = {"+": "add", "-": "sub", "*": "mul", "&": "and_", "|": "or_", "^": "xor"}
_PREDICATES = "<", "==", "in", "&&", "||"


def place(builder: Any, base: Value, index: Value, kind: Any) -> Value:
    return builder.gep(builder.bitcast(base, kind.as_pointer()), [index])


def constant_data(module: Any, data: bytes) -> Value:
    kind = ir.ArrayType(BYTE, len(data))
    variable = ir.GlobalVariable(module, kind, module.get_unique_name("data"))
    variable.initializer, variable.global_constant = kind(bytearray(data)), True
    variable.linkage, variable.align = "private", 64
    return variable.bitcast(BYTE.as_pointer())


def last_not_above(builder: Any, bounds: Sequence[int], value: Value) -> Value:
    """The index of the last bound that is not above the value, or else 0, found without a branch."""
    table = constant_data(builder.module, b"".join(bound.to_bytes(4, "little") for bound in bounds))
    found, left = LONG(0), len(bounds)
    while half := left // 2:
        middle = builder.add(found, LONG(half))
        is_past = builder.icmp_unsigned("<", value, builder.load(place(builder, table, middle, INT)))
        found, left = builder.select(is_past, found, middle), left - half
    return found


class Values:
    """Remembers what it has emitted, so it serves only code that those instructions dominate.

    Each node is computed in the narrowest lanes that will do: most arithmetic needs only as many bits
    as are wanted of its result, and the rest as many as its operands' `bounds` have.
    """

    def __init__(
        self,
        builder: Any,
        nodes: Sequence[Node],
        leaf: Callable[[Node], Value],
        lanes: int = 0,
        bounds: Mapping[int, int] | None = None,
    ) -> None:
        self.builder, self.nodes, self.leaf, self.lanes, self.bounds = (
            builder,
            nodes,
            leaf,
            lanes,
            bounds or {},
        )
        self.known: dict[tuple[int, int], Value] = {}

    def word(self, root: int) -> Value:
        """All 32 bits. The operands go first, so that a long sum needs no deep recursion."""
        needed, waiting = set(), [root]
        while waiting:
            if (index := waiting.pop()) not in needed and (index, 32) not in self.known:
                needed.add(index)
                waiting += self.nodes[index].args
        for index in sorted(needed):
            self.low_bits(index, 32)
        return self.known[root, 32]

    def holds(self, index: int) -> Value:
        return self.builder.icmp_unsigned("!=", self.word(index), self.number(0, 32))

    def low_bits(self, index: int, bits: int) -> Value:
        if (index, bits) not in self.known:
            self.known[index, bits] = self.resized(self._compute(index, bits), bits)
        return self.known[index, bits]

    def number(self, value: int, bits: int) -> Value:
        item = ir.IntType(bits)(value & (1 << bits) - 1)
        return self._kind(bits)([item] * self.lanes) if self.lanes else item

    def resized(self, value: Value, bits: int) -> Value:
        had = _bits_in(value)
        if had == bits:
            return value
        return (self.builder.zext if had < bits else self.builder.trunc)(value, self._kind(bits))

    def member(self, value: Value, chars: Set) -> Value:
        builder, bits = self.builder, _bits_in(value)
        if not self.lanes and len(chars) > 2 * _COMPARED_RANGES:
            found = last_not_above(builder, [0, *(bound for bound in chars if bound <= WORD)], value)
            return self.resized(found, 1)
        inside = self.number(0, 1)
        for start, end in zip(chars[::2], chars[1::2], strict=True):
            if start < 1 << bits:
                offset, last = builder.sub(value, self.number(start, bits)), min(end, 1 << bits) - 1 - start
                inside = builder.or_(inside, builder.icmp_unsigned("<=", offset, self.number(last, bits)))
        return inside

    def _kind(self, bits: int) -> Any:
        return ir.VectorType(ir.IntType(bits), self.lanes) if self.lanes else ir.IntType(bits)

    def _whole(self, indices: Sequence[int], least_bits: int = 8) -> list[Value]:
        """The nodes' exact values, in lanes of one width."""
        most = max(self.bounds.get(index, WORD) for index in indices)
        bits = max(least_bits, 8 if most <= 0xFF else 16 if most <= 0xFFFF else 32)
        return [self.low_bits(index, bits) for index in indices]

    def _truth(self, index: int) -> Value:
        if self.nodes[index].op in _PREDICATES:
            return self.low_bits(index, 1)
        [value] = self._whole([index])
        return self.builder.icmp_unsigned("!=", value, self.number(0, _bits_in(value)))

    def _compute(self, index: int, bits: int) -> Value:
        builder, node = self.builder, self.nodes[index]
        op, args = node.op, node.args
        if op in _PREDICATES and bits > 1:
            return self.low_bits(index, 1)
        match op:
            case "const":
                return self.number(node.value, bits)
            case "symbol" | "register":
                return self.leaf(node)
            case "when":
                return self.low_bits(args[1], bits)
            case "ite":
                return builder.select(self._truth(args[0]), *(self.low_bits(arg, bits) for arg in args[1:]))
            case "in":
                return self.member(self._whole(args)[0], node.chars)
            case "<" | "==":
                return builder.icmp_unsigned(op, *self._whole(args))
            case "&&" | "||":
                return (builder.and_ if op == "&&" else builder.or_)(*map(self._truth, args))
            case "/" | "%":
                return self._divide(op, *self._whole(args, bits))
            case "<<":
                if self.nodes[args[1]].op == "const" and self.nodes[args[1]].value < bits:
                    return builder.shl(*(self.low_bits(arg, bits) for arg in args))
                return self._shift(builder.shl, *self._whole(args, bits))
            case ">>":
                return self._shift(builder.lshr, *self._whole(args))
        return getattr(builder, _WRAPPING[op])(*(self.low_bits(arg, bits) for arg in args))

    def _shift(self, shift: Callable[[Value, Value], Value], value: Value, count: Value) -> Value:
        bits = _bits_in(value)
        fits = self.builder.icmp_unsigned("<", count, self.number(bits, bits))
        return self.builder.select(fits, shift(value, count), self.number(0, bits))

    def _divide(self, op: str, left: Value, right: Value) -> Value:
        builder, bits = self.builder, _bits_in(left)
        is_zero = builder.icmp_unsigned("==", right, self.number(0, bits))
        divisor = builder.select(is_zero, self.number(1, bits), right)
        if op == "/":
            return builder.select(is_zero, self.number(WORD, bits), builder.udiv(left, divisor))
        return builder.select(is_zero, left, builder.urem(left, divisor))


def _bits_in(value: Value) -> int:
    return int(getattr(value.type, "element", value.type).width)
