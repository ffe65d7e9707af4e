"""The code of a k-SFT: a walk over its cells, and its loops in SIMD.

The two take turns. While the SIMD loop gets far, the walk reads just one symbol before it tries again;
each time that they do not, its turn doubles.
"""

import struct
from typing import Any

from llvmlite import ir

from kleenpy.sft.codegen.function import StepFunction, Variable
from kleenpy.sft.codegen.plan import CELL_TEXT, Cell, VectorLoop
from kleenpy.sft.codegen.values import INT, LONG, Value, Values, constant_data, last_not_above, place

CELL = struct.Struct("<8sII")  # the text; the next state's row, as an offset; the text's size
COMPUTED = CELL_TEXT + 1  # as a size, plus the number of an action
FAR = 12
LONGEST_TURN = 256
SINGLE_STEPS = 16  # taken to come back to a state with a loop, before a long turn


class Walk:
    def __init__(self, code: StepFunction, lanes: int) -> None:
        self.code, self.plan, self.builder, self.lanes = code, code.plan, code.builder, lanes
        self.row_size = len(self.plan.rows[0]) * CELL.size
        self.row = Variable(self.builder, self.builder.mul(code.state.get(), LONG(self.row_size)))
        self.turn, self.strays = Variable(self.builder, LONG(1)), Variable(self.builder, LONG(0))
        self.stop = Variable(self.builder, code.size)
        self.top, self.step = code.block(), code.block()

    def emit(self) -> None:
        code, builder = self.code, self.builder
        loops = {loop.state * self.row_size: code.block() for loop in self.plan.loops}
        stray, end = code.block(), code.block()
        builder.branch(self.top)
        code.enter(self.top)
        code.leave_unless(code.has_more(), end)
        code.switch(self.row.get(), loops, stray if loops else self.step)
        code.enter(end)
        code.state.set(builder.udiv(self.row.get(), LONG(self.row_size)))
        builder.branch(code.done)
        code.enter(stray)
        self.strays.advance(LONG(1))
        is_long = builder.icmp_unsigned("==", builder.urem(self.strays.get(), LONG(SINGLE_STEPS)), LONG(0))
        self._walk_for(builder.select(is_long, LONG(LONGEST_TURN), LONG(1)))
        for loop, block in zip(self.plan.loops, loops.values(), strict=True):
            code.enter(block)
            self._loop(loop)
        self._walk()

    def _least(self, left: Value, right: Value) -> Value:
        return self.builder.select(self.builder.icmp_signed("<", left, right), left, right)

    def _walk_for(self, count: Value) -> None:
        self.stop.set(self._least(self.builder.add(self.code.at.get(), count), self.code.size))
        self.builder.branch(self.step)

    def _packed(self, cell: Cell) -> bytes:
        size = len(cell.text) if cell.action is None else COMPUTED + cell.action
        return CELL.pack(bytes(cell.text), cell.target * self.row_size, size)

    def _column(self, symbol: Value) -> Value:
        builder, starts = self.builder, self.plan.wide_starts
        column = builder.zext(symbol, LONG)
        if not starts:
            return column
        narrow = builder.block
        with builder.if_then(builder.icmp_unsigned(">=", symbol, INT(starts[0])), likely=False):
            found, wide = builder.add(last_not_above(builder, starts, symbol), LONG(starts[0])), builder.block
        either = builder.phi(LONG)
        either.add_incoming(column, narrow)
        either.add_incoming(found, wide)
        return either

    def _walk(self) -> None:
        code, builder, plan = self.code, self.builder, self.plan
        packed = [self._packed(cell) for cell in plan.cells]
        cells = constant_data(builder.module, b"".join(packed[cell] for row in plan.rows for cell in row))
        named = sorted({cell.action for cell in plan.cells if cell.action is not None})
        actions = {action: code.block() for action in named}
        code.enter(self.step)
        code.leave_unless(builder.icmp_signed("<", code.at.get(), self.stop.get()), self.top, is_likely=True)
        column = builder.gep(
            cells, [builder.mul(self._column(builder.load(code.symbol_place(0))), LONG(CELL.size))]
        )
        cell = builder.gep(column, [self.row.get()])
        code.at.advance(LONG(1))
        target, size = (
            builder.zext(builder.load(place(builder, cell, LONG(at), INT)), LONG) for at in (2, 3)
        )
        self.row.set(target if len(plan.rows) > 1 else LONG(0))
        computed = code.block()
        if actions:
            code.leave_unless(builder.icmp_unsigned("<", size, LONG(COMPUTED)), computed, is_likely=True)
        code.store(builder.load(place(builder, cell, LONG(0), LONG)))
        code.out.advance(size)
        builder.branch(self.step)
        code.enter(computed)
        code.switch(size, {COMPUTED + action: block for action, block in actions.items()}, code.exit)
        for action, block in actions.items():
            code.enter(block)
            code.act(action, self.step)

    def _loop(self, loop: VectorLoop) -> None:
        """Each lane is a group. All are written, and those before the first that does not fit are kept."""
        code, builder, lanes, reads = self.code, self.builder, self.lanes, len(loop.sets)
        start, body, last = code.at.get(), code.block(), code.block()
        builder.branch(body)
        code.enter(body)
        values = Values(
            builder, self.plan.nodes, lambda node: self._gather(reads, node.value), lanes, dict(loop.bounds)
        )
        fitting = values.number(1, 1)
        for back, chars in enumerate(reversed(loop.sets)):
            fitting = builder.and_(fitting, values.member(self._gather(reads, back), chars))
        size = 4 if self.plan.output == "words" else 1
        if loop.outputs:
            code.store(self._interleaved([values.low_bits(node, 8 * size) for node in loop.outputs]))
        misfits = builder.not_(builder.bitcast(fitting, ir.IntType(lanes)))
        left = builder.sub(code.size, code.at.get())

        def keep(groups: Value) -> None:
            code.at.advance(builder.mul(groups, LONG(reads)))
            code.out.advance(builder.mul(groups, LONG(size * len(loop.outputs))))

        code.leave_unless(builder.icmp_unsigned("==", misfits, misfits.type(0)), last, is_likely=True)
        code.leave_unless(builder.icmp_signed(">=", left, LONG(lanes * reads)), last, is_likely=True)
        keep(LONG(lanes))
        builder.branch(body)
        code.enter(last)
        first_misfit = builder.zext(builder.cttz(misfits, ir.IntType(1)(0)), LONG)
        keep(self._least(first_misfit, builder.udiv(left, LONG(reads))))
        got_far = builder.icmp_signed(">=", builder.sub(code.at.get(), start), LONG(FAR))
        doubled = self._least(builder.shl(self.turn.get(), LONG(1)), LONG(LONGEST_TURN))
        self.turn.set(builder.select(got_far, LONG(1), doubled))
        self.strays.set(LONG(0))
        self._walk_for(self.turn.get())

    def _pick(self, first: Value, second: Value, indices: Any) -> Value:
        items = [INT(index) for index in indices]
        return self.builder.shuffle_vector(first, second, ir.VectorType(INT, len(items))(items))

    def _gather(self, reads: int, back: int) -> Value:
        """From each group, the symbol that lies so far before its last."""
        groups_back, position = divmod(reads - 1 - back, reads)
        kind = ir.VectorType(self.code.symbol_type, self.lanes * reads)
        source = self.builder.bitcast(self.code.symbol_place(groups_back * reads), kind.as_pointer())
        symbols = self.builder.load(source, align=1)
        return self._pick(symbols, kind(ir.Undefined), range(position, kind.count, reads))

    def _interleaved(self, outputs: list[Value]) -> Value:
        count, parts = len(outputs), outputs
        while len(parts) > 1:
            parts = [*parts, parts[0].type(ir.Undefined)]
            pairs = zip(parts[::2], parts[1::2], strict=False)
            parts = [self._pick(first, second, range(2 * first.type.count)) for first, second in pairs]
        order = (output * self.lanes + lane for lane in range(self.lanes) for output in range(count))
        return self._pick(parts[0], parts[0].type(ir.Undefined), order)
