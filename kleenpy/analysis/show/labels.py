"""NFSTs, SSTs and symbolic transducers in words, for `kleen show`."""

from collections.abc import Iterable, Sequence
from functools import cache, partial
from itertools import groupby

from kleenpy.analysis.show.diagram import Diagram, Edge
from kleenpy.regex import charset, opcodes
from kleenpy.regex.charset import CharSet
from kleenpy.regex.nfst import COUNT, END_POINT, Nfst, Reading, Step
from kleenpy.sft.machine import Rule, Transducer
from kleenpy.sft.symbolic import budgets, terms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.notation import class_text, quote, term_text, terms_text
from kleenpy.sst import layout
from kleenpy.sst.explicit import Move, Sst, Update, lane_count

_ASSERTIONS = (r"\A", r"\z", "^", "$", r"\b", r"\B", r"\<", r"\>")
_MATCH_EDGES = {opcodes.OPEN: "start a longest match", opcodes.CLOSE: "end the longest match"}
_CASES = {
    opcodes.SET_CASE: (r"\E", r"\U", r"\L"),
    opcodes.SET_NEXT_CASE: ("", r"\u", r"\l"),
}


def describe_nfst(nfst: Nfst) -> Diagram:
    """Of a state's moves, the first is preferred. A grammar's last read, of the end, is its finalizer."""
    edges, finalizers, reading = [], [], nfst.reading
    for number, (kind, after, argument, flags) in enumerate(nfst.nodes):
        if kind == opcodes.READ:
            chars: CharSet = argument  # type: ignore[assignment]
            ends = charset.contains(chars, END_POINT)
            if ends:
                finalizers.append(Edge(number, None))
            guard = _guard(chars, reading, ends and reading.terminator is not None)
            if guard:
                edges.append(Edge(number, after, guard, "c" * bool(flags & opcodes.ECHOES)))
        elif kind == opcodes.SPLIT:
            assert isinstance(argument, int)
            edges += Edge(number, after, "first"), Edge(number, argument, "else")
        elif kind == opcodes.ACT:
            edges.append(Edge(number, after, output=_joined(_words(argument, nfst))))  # type: ignore[arg-type]
        elif kind == opcodes.ASSERT:
            assert isinstance(argument, int)
            edges.append(Edge(number, after, f"at {_ASSERTIONS[argument]}"))
        elif kind in _MATCH_EDGES:
            edges.append(Edge(number, after, update=_MATCH_EDGES[kind]))
    return Diagram("nfst", len(nfst.nodes), tuple(edges), tuple(finalizers), nfst.start, _facts(reading))


def describe_sst(sst: Sst) -> Diagram:
    """Raises `OverBudget` if it is too large. Symbols that no path reads are left out."""
    reading, classes = sst.nfst.reading, sst.classes
    order, numbers, edges, finalizers = [sst.start], {sst.start: 0}, [], []
    # Many moves have the same label.
    effect_of = cache(partial(_effect, nfst=sst.nfst))
    guard_of = cache(partial(_guard, reading=reading))
    for source, state in enumerate(order):
        if len(order) * len(classes) > budgets.SHOWN_MOVES:
            raise OverBudget(f"it has more than the limit of {budgets.SHOWN_MOVES:,} moves to show")
        symbols: dict[Move, list[int]] = {}
        for symbol in classes:
            if move := sst.move(state, symbol):
                symbols.setdefault(move, []).append(symbol)
        for move, group in symbols.items():
            if numbers.setdefault(move.target, len(order)) == len(order):
                order.append(move.target)
            ends = {layout.CRLF, layout.TERMINATOR}.intersection(group)
            chars = charset.union(*(classes[symbol] for symbol in group if symbol not in ends))
            output, update = effect_of(move.updates, lane_count(state))
            guard, members = guard_of(chars, takes_line_end=bool(ends)), charset.EMPTY if ends else chars
            edges.append(Edge(source, numbers[move.target], guard, output, update, chars=members))
        if move := sst.move(state, layout.END):
            last = move.updates[0]._replace(copies=False)
            finalizers.append(Edge(source, None, "", *_effect([last], lane_count(state), sst.nfst)))
    registers = max(map(lane_count, order))
    facts = _facts(reading) | {"classes": len(classes), "registers": registers if registers > 1 else 0}
    return Diagram(
        "sst", len(order), tuple(edges), tuple(finalizers), facts=facts, alphabet=_universe(reading)
    )


def _facts(reading: Reading) -> dict[str, str | int]:
    facts: dict[str, str | int] = {"input": "bytes" if reading.is_bytes else "text"}
    if reading.terminator is not None:
        facts["eol"] = quote([reading.terminator]) + r' or "\r\n"' * reading.has_crlf
    return facts


def _universe(reading: Reading) -> CharSet:
    """Where there are records, a class never takes their terminator, so it need not name it."""
    if reading.terminator is None:
        return reading.alphabet
    return charset.difference(reading.alphabet, charset.single(reading.terminator))


def _guard(chars: CharSet, reading: Reading, takes_line_end: bool) -> str:
    universe = _universe(reading)
    parts = [class_text(chars, universe)] if charset.intersection(chars, universe) else []
    return " | ".join(parts + ["eol"] * takes_line_end)


def _effect(updates: Sequence[Update], lanes: int, nfst: Nfst) -> tuple[str, str]:
    """The output and the assignments. What every lane would start with is written instead."""
    rows = [
        [f"x{parent}"] * (lanes > 1) + _words(before, nfst) + ["c"] * copies + _words(after, nfst)
        for parent, before, copies, after in updates
    ]
    stem = 0
    while all(len(row) > stem and row[stem] == rows[0][stem] for row in rows):
        stem += 1
    values = (_joined(row[stem:]) or '""' for row in rows if len(rows) > 1)
    changes = (f"x{lane} := {text}" for lane, text in enumerate(values) if text != f"x{lane}")
    return _joined(rows[0][:stem]), "; ".join(changes)


def _joined(words: Sequence[str]) -> str:
    """Constants that are neighbours become one."""
    pieces: list[str] = []
    for is_constant, group in groupby(words, lambda word: word.startswith('"')):
        run = list(group)
        pieces += ['"' + "".join(word[1:-1] for word in run) + '"'] if is_constant else run
    return ", ".join(pieces)


def _words(steps: Iterable[Step], nfst: Nfst) -> list[str]:
    return [word for step in steps if (word := _word(step, nfst))]


def _word(step: Step, nfst: Nfst) -> str:
    kind, value = step
    if isinstance(value, bytes):
        return quote(value if nfst.reading.is_bytes else map(ord, value.decode("utf-8", "surrogateescape")))
    if kind in _CASES:
        return _CASES[kind][value]
    if kind == opcodes.POP:
        return f"<into {nfst.register_names[value]}>"
    if kind == opcodes.RECALL:
        return f"!{nfst.register_names[value]}"
    span = f"span{(value + 1) // 2}"
    return {
        COUNT: "<count>",
        opcodes.SET_TAG: f"<start {span}>" if value % 2 else f"<end span{value // 2}>",
        opcodes.WRITE_SPAN: span,
        opcodes.PUSH: "<aside>",
    }.get(kind, "")


def describe(machine: Transducer) -> Diagram:
    """An explored machine's guard is a row of classes, one for each symbol that the rule reads."""
    names, alphabet = machine.registers, machine.alphabet

    def edge(source: int, rule: Rule) -> Edge:
        if rule.boxes:
            rows = (" ".join(class_text(chars, alphabet) for chars in reversed(box)) for box in rule.boxes)
            guard = " | ".join(rows)
        else:
            guard = "any" * rule.reads if rule.guard is terms.TRUE else term_text(rule.guard, names, alphabet)
        changes = (
            (index, term) for index, term in enumerate(rule.updates) if term is not terms.register(index)
        )
        update = "; ".join(f"{names[index]} := {term_text(term, names, alphabet)}" for index, term in changes)
        is_class = bool(rule.boxes) and all(len(box) == 1 for box in rule.boxes)
        chars = charset.union(*(box[0] for box in rule.boxes)) if is_class else charset.EMPTY
        output = terms_text(rule.outputs, names, alphabet)
        return Edge(source, rule.target, guard, output, update, rule.rejects, chars)

    facts: dict[str, str | int] = {"input": machine.input, "output": machine.output}
    if names:
        facts["registers"] = "; ".join(f"{n} := {v}" for n, v in zip(names, machine.initial, strict=True))
    if machine.stage != "st":
        facts["lookback"] = machine.lookback
    edges = tuple(edge(n, rule) for n, state in enumerate(machine.states) for rule in state.rules)
    finalizers = tuple(edge(n, rule) for n, state in enumerate(machine.states) for rule in state.finalizers)
    return Diagram(machine.stage, len(machine.states), edges, finalizers, facts=facts, alphabet=alphabet)
