"""A machine's tables to the plan of its code: outputs tabulated by symbol, and loops chosen for SIMD."""

from bisect import bisect_right
from collections.abc import Sequence

from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.sft.codegen.plan import CELL_TEXT, LOOP_NODES, Cell, Node, Plan, VectorLoop
from kleenpy.sft.steps import LONGEST_GROUP
from kleenpy.sft.symbolic import terms
from kleenpy.sft.tables import LookbackTables, Loop, RegisterTables

MOST_LOOPS = 4
MOST_RANGES = 12  # of a set that a loop tests, by comparing
LEAST_MEMBERS = 2  # a loop on one symbol seldom gets far
_ASCII, _PRINTABLE = (0, 0x80), (0x20, 0x7F)


def plan_of(tables: LookbackTables | RegisterTables, is_last: bool) -> Plan:
    """Symbols other than bytes pass between steps as words, and leave the last as UTF-8."""
    reads = "bytes" if tables.input == "bytes" else "words"
    writes = "bytes" if tables.output == "bytes" else "utf8" if is_last else "words"
    if isinstance(tables, RegisterTables):
        return Plan(
            reads, writes, tables.nodes, tables.actions, tables.finalizers, tables.initial, tables.moves
        )
    planner, always = _Planner(tables, writes), len(tables.nodes)
    rows = planner.rows()
    return Plan(
        reads,
        writes,
        (*tables.nodes, Node("const", (), 1, ())),
        tables.actions,
        tuple(((always, action),) for action in tables.finalizers),
        history=tables.lookback,
        classes=len(tables.moves[0]),
        wide_starts=planner.wide_starts,
        rows=rows,
        cells=tuple(planner.cells),
        loops=planner.loops(),
    )


class _Planner:
    def __init__(self, tables: LookbackTables, form: str) -> None:
        self.tables, self.form = tables, form
        self.narrow = 0x100 if tables.input == "bytes" else 0x80
        wide = (start for start in tables.range_starts if start > self.narrow)
        self.wide_starts = () if tables.input == "bytes" else (self.narrow, *wide)
        self.cells: dict[Cell, int] = {}
        self.computed: dict[tuple[tuple[int, ...], str], int] = {}
        # For each node, a mask of the symbols that it reads; and if that is at most one, its value for each.
        self.reads: list[int] = []
        self.values: list[Sequence[int]] = []
        for node in tables.nodes:
            mask = 1 << node.value if node.op == "symbol" else 0
            for arg in node.args:
                mask |= self.reads[arg]
            self.reads.append(mask)
            self.values.append(self._tabulated(node) if mask.bit_count() <= 1 else ())

    def _tabulated(self, node: Node) -> Sequence[int]:
        args = [self.values[arg] for arg in node.args]
        match node.op:
            case "const":
                return [node.value] * self.narrow
            case "symbol":
                return range(self.narrow)
            case "in":
                return [int(charset.contains(node.chars, value)) for value in args[0]]
            case "ite":
                return [then if holds else otherwise for holds, then, otherwise in zip(*args, strict=True)]
        return list(map(terms.BINARY[node.op], *args))

    def rows(self) -> tuple[tuple[int, ...], ...]:
        tables, symbols = self.tables, [*range(self.narrow), *self.wide_starts]
        classes = [tables.range_classes[bisect_right(tables.range_starts, each) - 1] for each in symbols]
        known: dict[tuple[int, int], int] = {}

        def number(action: int, symbol: int) -> int:
            if (action, symbol) not in known:
                known[action, symbol] = self.cells.setdefault(self._cell(action, symbol), len(self.cells))
            return known[action, symbol]

        return tuple(tuple(map(number, map(row.__getitem__, classes), symbols)) for row in tables.moves)

    def _cell(self, number: int, symbol: int) -> Cell:
        action, is_narrow = self.tables.actions[number], symbol < self.narrow
        target, known_symbols = max(action.target, 0), int(is_narrow)
        if not action.rejects and all(self.reads[node] <= known_symbols for node in action.outputs):
            text = b"".join(self._encoded(self.values[node][symbol * is_narrow]) for node in action.outputs)
            if len(text) <= CELL_TEXT:
                return Cell(target, tuple(text))
        return Cell(target, action=self.computed.setdefault((action.outputs, action.rejects), number))

    def _encoded(self, value: int) -> bytes:
        """A move that no input reaches may write what is not a symbol."""
        if self.form == "utf8":
            return chr(min(value, charset.END - 1)).encode(errors="replace")
        return value.to_bytes(4, "little")[: 1 if self.form == "bytes" else 4]

    def loops(self) -> tuple[VectorLoop, ...]:
        """One for a state: the one that plain text is likeliest to stay in."""

        def rank(loop: Loop) -> tuple[int, int]:
            return -charset.size(charset.intersection(loop.sets[0], _PRINTABLE)), len(loop.outputs)

        chosen: dict[int, VectorLoop] = {}
        for loop in sorted(self.tables.loops, key=rank):
            if len(chosen) < MOST_LOOPS and loop.state not in chosen and (fit := self._in_vectors(loop)):
                chosen[loop.state] = fit
        return tuple(chosen.values())

    def _in_vectors(self, loop: Loop) -> VectorLoop | None:
        is_narrowed = self.tables.input != "bytes" or self.form == "utf8"
        sets = tuple(charset.intersection(chars, _ASCII) if is_narrowed else chars for chars in loop.sets)
        under = set(loop.outputs)
        for index in reversed(range(len(self.tables.nodes))):
            if index in under:
                under.update(self.tables.nodes[index].args)
        tested = [*sets, *(self.tables.nodes[index].chars for index in under)]
        if (
            max(len(sets), len(loop.outputs)) > LONGEST_GROUP
            or len(under) > LOOP_NODES
            or max(map(len, tested)) > 2 * MOST_RANGES
            or not all(sets)
            or max(map(charset.size, sets)) < LEAST_MEMBERS
        ):
            return None
        bounds: dict[int, int] = {}
        for index in sorted(under):
            bounds[index] = self._bound(index, sets, bounds)
        if self.form == "utf8" and any(bounds[node] >= 0x80 for node in loop.outputs):
            return None
        return VectorLoop(loop.state, sets, loop.outputs, tuple(bounds.items()))

    def _bound(self, index: int, sets: Sequence[CharSet], bounds: dict[int, int]) -> int:
        node, values, back = self.tables.nodes[index], self.values[index], self.reads[index].bit_length() - 1
        if values and 0 <= back < len(sets):
            return max(values[symbol] for symbol in charset.members(sets[-1 - back]))
        if values and (back < 0 or self.tables.input == "bytes"):
            return max(values)
        args = [bounds[arg] for arg in node.args]
        right = self.tables.nodes[node.args[-1]] if args else node
        match node.op:
            case "<" | "==" | "&&" | "||" | "in":
                return 1
            case "ite":
                return max(args[1:])
            case "&":
                return min(args)
            case "|" | "^":
                return (1 << max(args).bit_length()) - 1
            case "+" | "*" | "<<":
                most = {"+": sum(args), "*": args[0] * args[1], "<<": args[0] << min(args[1], 32)}[node.op]
                return min(most, terms.WORD)
            case ">>" | "/" if right.op == "const":
                return terms.BINARY[node.op](*args)
            case ">>" | "%":
                return args[0]
        return terms.WORD
