"""The function that runs one step: its frame, its guarded actions and its end.

It is called as `run(step, is_last)`, reads all of the step's text, and returns 0 or else one more than
the number of the action that rejected. See `sft/steps.py`.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from kleenpy.sft.codegen.plan import NO_STATE, SYMBOL_SIZES, Guarded, Node, Plan
from kleenpy.sft.codegen.values import BYTE, INT, LONG, Value, Values, place
from kleenpy.sft.steps import Step

ADDRESS = BYTE.as_pointer()


class Variable:
    """A stack slot, which LLVM turns into a register."""

    def __init__(self, builder: Any, first: Value) -> None:
        self.builder, self.slot = builder, builder.alloca(first.type)
        self.set(first)

    def get(self) -> Value:
        return self.builder.load(self.slot)

    def set(self, value: Value) -> None:
        self.builder.store(value, self.slot)

    def advance(self, amount: Value) -> None:
        now = self.get()
        self.set(self.builder.gep(now, [amount]) if now.type == ADDRESS else self.builder.add(now, amount))


class StepFunction:
    """Between `__init__` and `close` goes the code that reads the text, which ends by going to `done`."""

    def __init__(self, module: Any, name: str, plan: Plan) -> None:
        self.plan = plan
        self.function = ir.Function(module, ir.FunctionType(LONG, [ADDRESS, LONG]), name)
        self.function.attributes.add("nounwind")
        self.builder = builder = ir.IRBuilder(self.block())
        self.symbol_type = BYTE if plan.input == "bytes" else INT
        self.text, self.size = (
            builder.load(self._field("symbols", ADDRESS)),
            builder.load(self._field("count")),
        )
        self.memory = builder.load(self._field("memory", ADDRESS))
        self.at, self.result = Variable(builder, LONG(0)), Variable(builder, LONG(0))
        self.out = Variable(builder, builder.load(self._field("out", ADDRESS)))
        # A speculation may name any state.
        state = builder.load(self._remembered(0, LONG))
        is_known = builder.icmp_unsigned("<", state, LONG(len(plan.finalizers)))
        self.state = Variable(builder, builder.select(is_known, state, LONG(0)))
        self.registers = [
            Variable(builder, builder.load(self._remembered(1 + index, INT)))
            for index in range(len(plan.initial))
        ]
        self.done, self.exit = self.block(), self.block()

    def block(self) -> Any:
        return self.function.append_basic_block()

    def enter(self, block: Any) -> None:
        self.builder.position_at_end(block)

    def leave_unless(self, condition: Value, otherwise: Any, is_likely: bool = False) -> None:
        onward = self.block()
        branch = self.builder.cbranch(condition, onward, otherwise)
        if is_likely:
            branch.set_weights([64, 1])
        self.enter(onward)

    def has_more(self) -> Value:
        return self.builder.icmp_signed("<", self.at.get(), self.size)

    def symbol_place(self, offset: int) -> Value:
        """Counted from the next symbol to read."""
        return place(self.builder, self.text, self.builder.add(self.at.get(), LONG(offset)), self.symbol_type)

    def store(self, value: Value) -> None:
        """At the output's end, which does not move."""
        self.builder.store(value, self.builder.bitcast(self.out.get(), value.type.as_pointer()), align=1)

    def switch(self, value: Value, blocks: dict[int, Any], otherwise: Any) -> None:
        switch = self.builder.switch(value, otherwise)
        for number, block in blocks.items():
            switch.add_case(value.type(number), block)

    def walk_with_registers(self) -> None:
        """Each state is a place in the code."""
        states = {number: self.block() for number in range(len(self.plan.moves))}
        self.switch(self.state.get(), states, self.done)
        choose = self._chooser(lambda target: states[max(target, 0)])
        for number, pairs in enumerate(self.plan.moves):
            self.enter(states[number])
            self.state.set(LONG(number))
            self.leave_unless(self.has_more(), self.done, is_likely=True)
            self.at.advance(LONG(1))
            choose(pairs)

    def act(self, number: int, onward: Any) -> None:
        action, values = self.plan.actions[number], self._values()
        self._write(values, action.outputs)
        for register, value in [(register, values.word(node)) for register, node in action.updates]:
            self.registers[register].set(value)
        if action.rejects:
            self.result.set(LONG(number + 1))
        self.builder.branch(self.exit if action.rejects else onward)

    def close(self) -> None:
        builder, choose = self.builder, self._chooser(lambda target: self.exit)
        endings = {pairs: self.block() for pairs in dict.fromkeys(self.plan.finalizers)}
        self.enter(self.done)
        self.leave_unless(builder.icmp_unsigned("!=", self.function.args[1], LONG(0)), self.exit)
        self.switch(self.state.get(), dict(enumerate(map(endings.get, self.plan.finalizers))), self.exit)
        for pairs, block in endings.items():
            self.enter(block)
            choose(pairs)
        self.enter(self.exit)
        builder.store(self.out.get(), self._field("out", ADDRESS))
        builder.store(self.state.get(), self._remembered(0, LONG))
        for index, register in enumerate(self.registers):
            builder.store(register.get(), self._remembered(1 + index, INT))
        builder.ret(self.result.get())

    def _field(self, name: str, kind: Any = LONG) -> Value:
        return place(self.builder, self.function.args[0], LONG(Step.fields[name].offset // 8), kind)

    def _remembered(self, index: int, kind: Any) -> Value:
        return self.builder.bitcast(place(self.builder, self.memory, LONG(index), LONG), kind.as_pointer())

    def _values(self) -> Values:
        def leaf(node: Node) -> Value:
            if node.op == "register":
                return self.registers[node.value].get()
            return self.builder.load(self.symbol_place(-1 - node.value))

        return Values(self.builder, self.plan.nodes, leaf)

    def _chooser(self, block_of: Callable[[int], Any]) -> Callable[[Guarded], None]:
        """Emits guards. An action that several of them share is emitted once."""
        blocks: dict[int, Any] = {}

        def choose(pairs: Guarded) -> None:
            values = self._values()
            for guard, action in pairs:
                holds, otherwise = values.holds(guard), self.block()
                is_new = action not in blocks
                if is_new:
                    blocks[action] = self.block()
                self.builder.cbranch(holds, blocks[action], otherwise)
                if is_new:
                    self.enter(blocks[action])
                    target = self.plan.actions[action].target
                    self.act(action, self.exit if target == NO_STATE else block_of(target))
                self.enter(otherwise)
            self.builder.branch(self.exit)

        return choose

    def _write(self, values: Values, outputs: Sequence[int]) -> None:
        builder, form = self.builder, self.plan.output
        for index in outputs:
            value, size = values.word(index), LONG(SYMBOL_SIZES[form])
            if form == "utf8":
                value, size = _utf8(builder, value)
            self.store(builder.trunc(value, BYTE) if form == "bytes" else value)
            if self.plan.nodes[index].op == "when":
                size = builder.select(values.holds(self.plan.nodes[index].args[0]), size, LONG(0))
            self.out.advance(size)


def _utf8(builder: Any, point: Value) -> tuple[Value, Value]:
    """The code point's bytes in one word, the first lowest, and how many they are."""
    encoded, size, tail = point, LONG(1), INT(0)
    for extra, (least, lead) in enumerate(((0x80, 0xC0), (0x800, 0xE0), (0x10000, 0xF0)), 1):
        continuation = builder.or_(
            builder.and_(builder.lshr(point, INT(6 * extra - 6)), INT(0x3F)), INT(0x80)
        )
        tail = builder.shl(builder.or_(tail, continuation), INT(8))
        longer = builder.or_(tail, builder.or_(builder.lshr(point, INT(6 * extra)), INT(lead)))
        is_longer = builder.icmp_unsigned(">=", point, INT(least))
        encoded, size = (
            builder.select(is_longer, longer, encoded),
            builder.select(is_longer, LONG(extra + 1), size),
        )
    return encoded, size
