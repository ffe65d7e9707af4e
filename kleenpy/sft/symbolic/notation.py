"""Sets and terms as a person reads them: regex classes, and BEK's expressions.

The symbol just read is `c`, and the one before it `c[-1]`.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby

from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.sft.symbolic import terms
from kleenpy.sft.symbolic.terms import Term

_LEVELS = (("||",), ("&&",), ("|",), ("^",), ("&",), ("==",), ("<", "in"), ("<<", ">>"), ("+", "-"))
_BINDING = {op: level for level, ops in enumerate((*_LEVELS, ("*", "/", "%"))) for op in ops}
_ATOM = len(_LEVELS) + 1
_NAMED = {9: r"\t", 10: r"\n", 13: r"\r"}
_LONGEST = 400


def _character(point: int, special: str) -> str:
    if 0x20 <= point < 0x7F:
        return "\\" * (chr(point) in special) + chr(point)
    return _NAMED.get(point) or (f"\\x{point:02X}" if point < 0x100 else f"\\x{{{point:X}}}")


def quote(points: Iterable[int]) -> str:
    return '"' + "".join(_character(point, '"\\') for point in points) + '"'


def class_text(chars: CharSet, universe: CharSet = charset.TEXT) -> str:
    """A class with these members of the universe, negated if that is shorter."""
    chars = charset.intersection(chars, universe)
    others = charset.intersection(universe, terms.outside(chars))
    if not others:
        return "any"
    negated = bool(chars) and (len(others), charset.size(others)) < (len(chars), charset.size(chars))
    pieces = []
    for first, last in charset.ranges(others if negated else chars):
        ends = [_character(point, "\\]^-[") for point in dict.fromkeys((first, last))]
        pieces.append(("-" if last > first + 1 else "").join(ends))
    return f"[{'^' * negated}{''.join(pieces)}]"


def _number(value: int) -> str:
    return str(value) if value < 256 else f"0x{value:X}"


def _comparisons(operand: str, chars: CharSet) -> tuple[str, int]:
    if charset.size(others := terms.outside(chars)) == 1:
        return f"{operand} != {_number(others[0])}", _BINDING["=="]
    tests = []
    for first, last in charset.ranges(chars):
        limits = [f"{operand} >= {_number(first)}"] * (first > 0)
        limits += [f"{operand} <= {_number(last)}"] * (last < terms.WORD)
        tests.append([f"{operand} == {_number(first)}"] if first == last else limits)
    loosest = "||" if len(tests) > 1 else "&&" if len(tests[0]) > 1 else "=="
    return " || ".join(" && ".join(limits) for limits in tests), _BINDING[loosest]


def terms_text(roots: Sequence[Term], registers: Sequence[str] = (), universe: CharSet = terms.WORDS) -> str:
    """A list of terms. Runs of constants are shown as strings."""
    writer = _Writer(roots, registers, universe)
    pieces = []
    for is_constant, group in groupby(roots, lambda term: term.is_constant):
        run = list(group)
        pieces += [quote(term.value for term in run)] if is_constant else [writer.texts[t][0] for t in run]
    return writer.with_definitions(", ".join(pieces))


def term_text(root: Term, registers: Sequence[str] = (), universe: CharSet = terms.WORDS) -> str:
    writer = _Writer([root], registers, universe)
    return writer.with_definitions(writer.texts[root][0])


class _Writer:
    """`texts` has each subterm's text and how tightly it binds. One that recurs or is long gets a name."""

    def __init__(self, roots: Sequence[Term], registers: Sequence[str], universe: CharSet) -> None:
        self.registers, self.universe = registers, universe
        self.texts: dict[Term, tuple[str, int]] = {}
        self.definitions: list[str] = []
        subterms = list(terms.postorder(roots))
        uses = Counter(arg for term in subterms for arg in term.args)
        for term in subterms:
            self.texts[term] = text, _ = self._text(term)
            if term.args and uses[term] and (uses[term] > 1 or len(text) > _LONGEST):
                self.texts[term] = f"${len(self.definitions) + 1}", _ATOM
                self.definitions.append(f"{self.texts[term][0]} = {text}")

    def with_definitions(self, text: str) -> str:
        return f"{text} where {', '.join(self.definitions)}" if self.definitions else text

    def _operand(self, term: Term, least: int) -> str:
        text, binding = self.texts[term]
        return text if binding >= least else f"({text})"

    def _text(self, term: Term) -> tuple[str, int]:
        if term.is_constant:
            return _number(term.value), _ATOM
        if term.op == "symbol":
            return (f"c[-{term.value}]" if term.value else "c"), _ATOM
        if term.op == "register":
            return self.registers[term.value], _ATOM
        if term.op in ("ite", "when"):
            return f"{term.op}({', '.join(self.texts[arg][0] for arg in term.args)})", _ATOM
        first, binding = term.args[0], _BINDING[term.op]
        if term.op != "in":
            # Mixed arithmetic gets its parentheses even where C needs none.
            left = self._operand(first, binding if term.is_predicate or first.op == term.op else _ATOM)
            right = self._operand(term.args[1], binding + 1 if term.is_predicate else _ATOM)
            return f"{left} {term.op} {right}", binding
        if first.is_predicate:
            return f"!{self._operand(first, _ATOM)}", _ATOM
        if first.op == "symbol":
            return f"{self.texts[first][0]} in {class_text(term.chars, self.universe)}", binding
        return _comparisons(self._operand(first, _ATOM), term.chars)
