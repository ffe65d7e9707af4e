"""Rewriting rules as stages, a filter or a monitor, and their table, which `automaton.py` describes."""

import sys
from array import array
from collections.abc import Sequence
from typing import NamedTuple

from kleenpy.base.settings import Settings
from kleenpy.base.source import Source, encode
from kleenpy.languages.rules import automaton as layout
from kleenpy.languages.rules import parser
from kleenpy.languages.rules.automaton import ROOT
from kleenpy.languages.rules.parser import Rules, parse_rules
from kleenpy.native.table import pack, record, words
from kleenpy.scan.compiled import CompiledStage, Interpreter, Traits

DENSE_CELLS = 1 << 18
MERGED_EDGES = 8  # a state takes over its fallback's edges up to this many, which keeps the chains short


class _State(NamedTuple):
    symbol: int
    depth: int
    reach: int
    fallback: int
    edges: dict[int, int]


class _Automaton:
    """Built breadth first. Nothing is built past a redex, since the scan never goes on from one."""

    def __init__(self, lefts: Sequence[Sequence[int]], symbols: int, openers: set[int]) -> None:
        self.symbols = symbols
        self.dense = max(DENSE_CELLS // symbols, 1)
        self.states: list[_State] = []
        self.rows = array("i")
        # Each state to be: its symbol, depth, longest proper suffix, and the rules that it is a prefix of.
        queue = [(layout.OTHER, 0, ROOT, list(range(len(lefts))))]
        for symbol, depth, suffix, rules in queue:
            groups: dict[int, list[int]] = {}
            for rule in rules:
                groups.setdefault(lefts[rule][depth], []).append(rule)
            edges = {}
            for following, group in groups.items():
                shorter = self.step(suffix, following) if depth else ROOT
                ended = [rule for rule in group if len(lefts[rule]) == depth + 1]
                if shorter < 0:
                    continue
                edges[following] = ~ended[0] if ended else len(queue)
                if not ended:
                    queue.append((following, depth + 1, shorter, group))
            inherited = self.states[suffix].reach if depth else 0
            self._add(_State(symbol, depth, inherited if openers.isdisjoint(edges) else depth, suffix, edges))
        self.dense = min(self.dense, len(self.states))

    def step(self, state: int, symbol: int) -> int:
        while state >= self.dense:
            if symbol in self.states[state].edges:
                return self.states[state].edges[symbol]
            state = self.states[state].fallback
        return self.rows[state * self.symbols + symbol]

    def _add(self, state: _State) -> None:
        if len(self.states) < self.dense:
            start = state.fallback * self.symbols
            row = (
                self.rows[start : start + self.symbols] if self.states else array("i", [ROOT]) * self.symbols
            )
            for symbol, target in state.edges.items():
                row[symbol] = target
            self.rows += row
            state = state._replace(edges={})
        elif (
            state.fallback >= self.dense and len((other := self.states[state.fallback]).edges) <= MERGED_EDGES
        ):
            state = state._replace(fallback=other.fallback, edges=other.edges | state.edges)
        self.states.append(state)


def _vanishing(rules: Sequence[parser.Rule]) -> set[str]:
    """The symbols at which a redex may start that leaves nothing, at once or after more rewrites."""
    made_from: dict[str, set[str]] = {}
    for rule in rules:
        if not rule.verdict:
            made_from.setdefault(rule.right[0] if rule.right else "", set()).add(rule.left[0])
    found, queue = set(), [""]
    for symbol in queue:
        found.add(symbol)
        queue += made_from.pop(symbol, ())
    return found


def _spelling(symbol: str) -> int:
    if len(symbol) != 1:
        return layout.MARKER
    data = encode(symbol)
    return len(data) << layout.WIDTH_SHIFT | int.from_bytes(data.ljust(layout.INT, b"\0"), sys.byteorder)


def rules_table(parsed: parser.Rules) -> bytes:
    rules = parsed.rules
    used = {symbol for rule in rules for symbol in rule.left + rule.right}
    characters = sorted(symbol for symbol in used if len(symbol) == 1)
    named = [*characters, *sorted(used - {*characters, parser.BEGIN, parser.END})]
    names = ["", parser.BEGIN, parser.END, *named]
    number = {name: index for index, name in enumerate(names)}
    lefts = [[number[symbol] for symbol in rule.left] for rule in rules]
    automaton = _Automaton(lefts, len(names), {number[rule.right[0]] for rule in rules if rule.right})

    vanishing = _vanishing(rules)
    states, edges, targets = array("q"), array("i"), array("i")
    for state in automaton.states:
        may_vanish = names[state.symbol] in vanishing
        states.extend((*state[:3], may_vanish, state.fallback, len(edges), len(state.edges)))
        for symbol, target in sorted(state.edges.items()):
            edges.append(symbol)
            targets.append(target)

    records, rights = [], array("i")
    for rule in rules:
        size = {"fail": layout.FAIL, "succeed": layout.SUCCEED, "": len(rule.right)}[rule.verdict]
        records.append(record(layout.Rule, before=len(rule.left) - 1, size=size, right=len(rights), uses=0))
        rights.extend(number[symbol] for symbol in rule.right)

    sections = {
        layout.HEADER: record(
            layout.Header,
            symbols=len(names),
            characters=len(characters),
            states=len(automaton.states),
            dense=automaton.dense,
            rules=len(rules),
            longest=max((len(rule.right) for rule in rules), default=0),
            is_bytes=parsed.byte_mode,
            has_end=parser.END in used,
        ),
        layout.POINTS: array("i", map(ord, characters)).tobytes(),
        layout.SPELLINGS: words([0] * layout.FIRST_CHARACTER + [_spelling(name) for name in named]),
        layout.STATES: states.tobytes(),
        layout.ROWS: automaton.rows.tobytes(),
        layout.EDGES: edges.tobytes(),
        layout.TARGETS: targets.tobytes(),
        layout.RULES: b"".join(records),
        layout.RIGHTS: rights.tobytes(),
        layout.NAMES: pack([encode(name) for name in names]),
        layout.LABELS: pack([encode(rule.label) for rule in rules]),
    }
    return pack([sections[index] for index in range(layout.SECTIONS)])


class FilterStage(CompiledStage):
    def __init__(self, rules: Rules) -> None:
        self.rules = rules

    def table(self) -> tuple[str, bytes]:
        return "rewriting", rules_table(self.rules)

    def interpreter(self, settings: Settings) -> Interpreter:
        from kleenpy.languages.rules.reference import Filter

        return Filter(self.rules, settings)


class MonitorStage(CompiledStage):
    """`params` are the keys that make a binding; if there are none, all do."""

    def __init__(self, rules: Rules, params: Sequence[str]) -> None:
        self.rules, self.params = rules, [encode(param) for param in params]

    def table(self) -> tuple[str, bytes]:
        return "monitor", pack([rules_table(self.rules), *self.params])

    def interpreter(self, settings: Settings) -> Interpreter:
        from kleenpy.languages.rules.monitor.reference import Monitors

        return Monitors(self.rules, self.params, settings)


def srs_stages(source: Source, settings: Settings, traits: Traits, is_first: bool) -> list[CompiledStage]:
    rules = parse_rules(source, settings.bytes)
    if is_first:
        traits.reads_bytes = rules.byte_mode
    symbols = {symbol for rule in rules.rules for symbol in rule.left if len(symbol) == 1}
    traits.names_non_ascii |= any(len(encode(symbol)) > 1 for symbol in symbols)
    return [FilterStage(rules)]
