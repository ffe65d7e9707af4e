"""Random BEK programs as source, and one way to run every form that a program takes."""

from bisect import bisect_right

from hypothesis import strategies as st

from kleenpy.base.errors import Rejected
from kleenpy.base.source import Source
from kleenpy.languages.bek import reference
from kleenpy.languages.bek.parser import parse_bek
from kleenpy.regex import charset
from kleenpy.sft.reference import Outcome
from kleenpy.sft.symbolic import terms
from kleenpy.sft.tables import NO_STATE, LookbackTables

ARITHMETIC = ["+", "-", "*", "/", "%", "<<", ">>", "&", "|", "^"]
CONSTANTS = ["0", "1", "2", "3", "7", "32", "'a'", "'b'", "0xFF", "0xD83D", "0xDE00", "0xFFFFFFFF"]
LETTERS = "aabbc0\0\x7fé€😀"


def parse(text, *alphabets):
    return parse_bek(Source("p.bek", text), *alphabets)


def step(cases, registers=""):
    return f"program p(t) {{ return iter(c in t) [{registers}] {{ {cases} }}; }}"


class Writer:
    """Mostly what codecs do (modes, a remembered symbol), with some wild arithmetic."""

    def __init__(self, random):
        self.pick, self.chance = random.choice, lambda p: random.random() < p
        self.names = []

    def integer(self, depth=2):
        if depth == 0 or self.chance(0.5):
            return self.pick(self.names if self.chance(0.7) else CONSTANTS)
        if self.chance(0.2):
            return f"ite({self.boolean(depth - 1)}, {self.integer(depth - 1)}, {self.integer(depth - 1)})"
        right = self.pick(CONSTANTS[:8]) if self.chance(0.7) else self.integer(depth - 1)
        return f"({self.integer(depth - 1)} {self.pick(ARITHMETIC)} {right})"

    def boolean(self, depth=2):
        if depth and self.chance(0.3):
            return f"({self.boolean(depth - 1)} {self.pick(['&&', '||', '!='])} {self.boolean(depth - 1)})"
        if self.chance(0.45):
            return self.pick(["on", "!on", "(mode == 0)", "(mode == 1)", "(mode != 2)"])
        if self.chance(0.3):
            return f'({self.names[0]} in "{self.pick(["[a]", "[ab]", "[^b]", "[b-é]"])}")'
        right = self.pick(CONSTANTS) if self.chance(0.9) else self.integer(0)
        return f"({self.integer(min(depth, 1))} {self.pick(['==', '!=', '<', '<=', '>', '>='])} {right})"

    def statement(self, depth):
        kind = self.pick("yyyymmmoriii" if depth else "yyymmor")
        if self.chance(0.04):
            return f"raise {self.pick(['One', 'Two'])};"
        if kind == "i":
            tail = f" else {{ {self.block(depth - 1)} }}" * self.chance(0.5)
            return f"if ({self.boolean(1)}) {{ {self.block(depth - 1)} }}{tail}"
        if kind == "y":
            values = ['"ab"', '"a"', self.integer(0), self.integer(), f"{self.integer()} & 0x7F"]
            return f"yield({self.pick(values)});"
        if kind == "m":
            return f"mode := {self.pick(['0', '1', '2', '(mode + 1) % 3'])};"
        return f"on := {self.boolean(1)};" if kind == "o" else f"r := {self.integer(1)};"

    def block(self, depth):
        return " ".join(self.statement(depth) for _ in range(self.pick([1, 2, 2, 3])))

    def step(self, text):
        self.names = ["c", "c", "r"]
        guards = [self.boolean() for _ in range(self.pick([0, 1, 2]))] + ["true"] * self.chance(0.8)
        cases = [f"case ({guard}): {self.block(2)}" for guard in guards]
        self.names = ["r"]
        cases += [f"end case ({self.boolean(1)}): {self.block(1)}" for _ in range(self.pick([0, 1, 2]))]
        return f"iter(c in {text}) [mode := 0; on := false; r := 'a';] {{\n" + "\n".join(cases) + "\n}"


class QueueWriter(Writer):
    """Holds symbols for a while and writes them later, which makes long groups and states that look back."""

    def step(self, text):
        def body(names):
            outputs = [self.pick([*names, "'a'", f"{names[0]} ^ s"]) for _ in range(self.pick([0, 1, 2]))]
            return f"yield({', '.join(outputs)});"

        cases = []
        for mode in range(3):
            test = self.pick(["c == 'a'", "c < 'c'", "r == 'a'", "s > 'a'", "(c & 64) == (r & 64)"])
            for guard in (f"mode == {mode} && {test}", f"mode == {mode}"):
                updates = self.pick(
                    ["r := c;", "r := c; s := r;", "s := c; r := 'b';", "r := 'a'; s := 'b';"]
                )
                effect = f"{body(['c', 'r', 's'])} {updates} mode := {self.pick([0, mode, (mode + 1) % 3])};"
                cases.append(f"case ({guard}): {'raise Bad;' if self.chance(0.03) else effect}")
        cases += [f"end case (mode == {mode}): {body(['r', 's'])}" for mode in range(3)]
        return f"iter(c in {text}) [mode := 0; r := 'a'; s := 'b';] {{\n" + "\n".join(cases) + "\n}"


@st.composite
def programs(draw, steps=(1,)):
    writer = draw(st.sampled_from([Writer, QueueWriter]))(draw(st.randoms(use_true_random=True)))
    sides = [writer.pick(["bytes", "bytes", "bytes", "unicode", "utf16"]) for _ in range(2)]
    lines = [f"t := {writer.step('t')};" for _ in range(writer.pick(steps))]
    return "// kleen: input={} output={}\nprogram p(t) {{\n{}\nreturn t; }}".format(*sides, "\n".join(lines))


texts = st.lists(st.text(LETTERS, max_size=9).map(str.encode), min_size=6, max_size=6)


def decoded(data, alphabet):
    return list(data) if alphabet == "bytes" else [ord(character) for character in data.decode()]


def expected(program, data):
    """What the reference interpreter makes of one line of input, in the form that `simulate` gives."""
    output, rejects, at = b"", "", 0
    try:
        for chunk in reference.stream(program, [data]):
            output += chunk
    except Rejected as error:
        rejects, at = error.message, error.column - 1
    return Outcome(decoded(output, program.output), rejects, at)


def run_tables(tables, symbols, take_loops=False):
    """Does with the tables what a kernel would, using nothing else."""
    registers = list(getattr(tables, "initial", ()))
    state, position, output = 0, 0, []

    def value(index, end):
        op, args, number, chars = tables.nodes[index]
        if op == "symbol":
            assert number < getattr(tables, "lookback", 1)
            return symbols[end - 1 - number] if number < end else 0xEE
        if op in ("const", "register"):
            return number if op == "const" else registers[number]
        args = [value(arg, end) for arg in args]
        if op in ("ite", "when"):
            return args[1] if args[0] else args[2] if op == "ite" else None
        return int(charset.contains(chars, args[0])) if op == "in" else terms.BINARY[op](*args)

    def loop_here():
        for loop in tables.loops:
            ahead = symbols[position : position + len(loop.sets)]
            if (
                loop.state == state
                and len(ahead) == len(loop.sets)
                and all(map(charset.contains, loop.sets, ahead))
            ):
                return loop

    while True:
        if take_loops and isinstance(tables, LookbackTables) and (loop := loop_here()):
            position += len(loop.sets)
            output += [value(node, position) for node in loop.outputs]
            continue
        ended, end = position == len(symbols), min(position + 1, len(symbols))
        row = (tables.finalizers if ended else tables.moves)[state]
        if not isinstance(tables, LookbackTables):
            row = next(action for guard, action in row if value(guard, end))
        elif not ended:
            row = row[tables.range_classes[bisect_right(tables.range_starts, symbols[position]) - 1]]
        action = tables.actions[row]
        output += [written for node in action.outputs if (written := value(node, end)) is not None]
        if action.target == NO_STATE:
            return Outcome(output, action.rejects, position if action.rejects else 0)
        for register, new in [(register, value(node, end)) for register, node in action.updates]:
            registers[register] = new
        state, position = action.target, end
