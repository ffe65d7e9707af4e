"""Sets and terms as a person reads them: regex classes, and BEK's expressions.

The symbol just read is `c`, and the one before it `c[-1]`.
"""

from collections.abc import Iterable, Sequence
from itertools import groupby

from kleenpy.symbolic import charset, terms
from kleenpy.symbolic.charset import CharSet
from kleenpy.symbolic.terms import Term

_LEVELS = (("||",), ("&&",), ("|",), ("^",), ("&",), ("==",), ("<", "in"), ("<<", ">>"), ("+", "-"))
_BINDING = {op: level for level, ops in enumerate((*_LEVELS, ("*", "/", "%"))) for op in ops}
_ATOM = len(_LEVELS) + 1
_NAMED = {9: r"\t", 10: r"\n", 13: r"\r"}
_LONGEST = 2000  # Shared subterms can make the text of a small term enormous.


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


def term_text(root: Term, registers: Sequence[str] = (), universe: CharSet = terms.WORDS) -> str:
    texts: dict[Term, tuple[str, int]] = {}

    def operand(term: Term, least: int) -> str:
        text, binding = texts[term]
        return text if binding >= least else f"({text})"

    for term in terms.postorder([root]):
        binding = _BINDING.get(term.op, _ATOM)
        if term.is_constant:
            text = _number(term.value)
        elif term.op == "symbol":
            text = f"c[-{term.value}]" if term.value else "c"
        elif term.op == "register":
            text = registers[term.value]
        elif term.op in ("ite", "when"):
            text = f"{term.op}({', '.join(texts[arg][0] for arg in term.args)})"
        elif term.op != "in":
            # Mixed arithmetic gets its parentheses even where C needs none.
            least = binding if term.is_predicate or term.args[0].op == term.op else _ATOM
            right = operand(term.args[1], binding + 1 if term.is_predicate else _ATOM)
            text = f"{operand(term.args[0], least)} {term.op} {right}"
        elif term.args[0].is_predicate:
            text, binding = f"!{operand(term.args[0], _ATOM)}", _ATOM
        elif term.args[0].op == "symbol":
            text = f"{texts[term.args[0]][0]} in {class_text(term.chars, universe)}"
        else:
            text, binding = _comparisons(operand(term.args[0], _ATOM), term.chars)
        texts[term] = (text if len(text) <= _LONGEST else text[:_LONGEST] + "...", binding)
    return texts[root][0]


def outputs_text(
    outputs: Sequence[Term], registers: Sequence[str] = (), universe: CharSet = terms.WORDS
) -> str:
    """Runs of constants are shown as strings."""
    pieces = []
    for is_constant, run in groupby(outputs, lambda term: term.is_constant):
        if is_constant:
            pieces.append(quote(term.value for term in run))
        else:
            pieces += [term_text(term, registers, universe) for term in run]
    return ", ".join(pieces)
