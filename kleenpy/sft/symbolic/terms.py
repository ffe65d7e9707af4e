"""Terms over unsigned 32-bit integers: the guards, outputs and updates of symbolic transducers.

A term reads registers and symbols: `symbol(0)` is the one just read, `symbol(1)` the one before.
A predicate is a term whose value is 0 or 1. Equal terms are one object, so `is` compares them.

These are not z3's own terms, which cost tens of microseconds a node from Python. Most questions
about a codec are settled by intervals or tables (regions.py), and solver.py translates the rest.
"""

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from weakref import WeakValueDictionary

from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet

WORD = 0xFFFFFFFF
WORDS: CharSet = (0, WORD + 1)

BINARY: dict[str, Callable[[int, int], int]] = {
    "+": lambda a, b: a + b & WORD,
    "-": lambda a, b: a - b & WORD,
    "*": lambda a, b: a * b & WORD,
    "/": lambda a, b: a // b if b else WORD,
    "%": lambda a, b: a % b if b else a,
    "<<": lambda a, b: a << b & WORD if b < 32 else 0,
    ">>": operator.rshift,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<": lambda a, b: int(a < b),
    "==": lambda a, b: int(a == b),
    "&&": operator.and_,
    "||": operator.or_,
}
_PREDICATES = ("<", "==", "&&", "||", "in")
_RIGHT_IDENTITY = {"+": 0, "-": 0, "*": 1, "/": 1, "<<": 0, ">>": 0, "&": WORD, "|": 0, "^": 0}
_COMMUTATIVE = ("+", "*", "&", "|", "^", "==", "&&", "||")


class Term:
    """`op` is `const`, `symbol` or `register` (with `value`), `in` (with `chars`), `ite`, or in `BINARY`.

    It is `when` only at the top of an output: `when(p, x)` writes x if p holds, and else nothing.
    Build terms with this module's functions, which fold constants.
    """

    __slots__ = ("__weakref__", "args", "chars", "depth", "op", "registers", "symbols", "value")

    def __init__(self, op: str, args: tuple["Term", ...], value: int, chars: CharSet) -> None:
        self.op, self.args, self.value, self.chars = op, args, value, chars
        # Bit masks of the symbols and registers that the term reads.
        self.symbols: int = 1 << value if op == "symbol" else 0
        self.registers: int = 1 << value if op == "register" else 0
        self.depth: int = 0
        for arg in args:
            self.symbols |= arg.symbols
            self.registers |= arg.registers
            self.depth = max(self.depth, arg.depth + 1)

    @property
    def is_constant(self) -> bool:
        return self.op == "const"

    @property
    def is_predicate(self) -> bool:
        return self.op in _PREDICATES


_made: WeakValueDictionary[object, Term] = WeakValueDictionary()


def _term(op: str, args: tuple[Term, ...] = (), value: int = 0, chars: CharSet = ()) -> Term:
    key = (op, args, value, chars)
    term = _made.get(key)
    if term is None:
        term = _made[key] = Term(op, args, value, chars)
    return term


def constant(value: int) -> Term:
    return _term("const", value=value)


def symbol(back: int = 0) -> Term:
    return _term("symbol", value=back)


def register(index: int) -> Term:
    return _term("register", value=index)


FALSE, TRUE = constant(0), constant(1)


def indices(mask: int) -> list[int]:
    return [index for index in range(mask.bit_length()) if mask >> index & 1]


def outside(chars: CharSet) -> CharSet:
    """The complement among all 32-bit values; `charset.complement` stops at the end of Unicode."""
    return tuple(sorted(set(chars) ^ set(WORDS)))


def member(operand: Term, chars: CharSet) -> Term:
    if operand.is_constant:
        return TRUE if charset.contains(chars, operand.value) else FALSE
    if chars in ((), WORDS):
        return TRUE if chars else FALSE
    if operand.is_predicate:
        if_false, if_true = charset.contains(chars, 0), charset.contains(chars, 1)
        if if_false == if_true:
            return TRUE if if_true else FALSE
        if if_true:
            return operand
        if operand.op == "in":
            return member(operand.args[0], outside(operand.chars))
        chars = (0, 1)
    return _term("in", (operand,), chars=chars)


def negation(predicate: Term) -> Term:
    return member(predicate, (0, 1))


def conjunction(predicates: Iterable[Term]) -> Term:
    return _fold("&&", list(predicates) or [TRUE])


def disjunction(predicates: Iterable[Term]) -> Term:
    return _fold("||", list(predicates) or [FALSE])


def _fold(op: str, terms: list[Term]) -> Term:
    """Balanced, so that a long list makes no deep term."""
    half = (len(terms) + 1) // 2
    return binary(op, _fold(op, terms[:half]), _fold(op, terms[half:])) if len(terms) > 1 else terms[0]


def binary(op: str, left: Term, right: Term) -> Term:
    if left.is_constant and right.is_constant:
        return constant(BINARY[op](left.value, right.value))
    if left.is_constant and op in _COMMUTATIVE:
        left, right = right, left
    if op in ("&&", "||"):
        return _connective(op, left, right)
    if right.is_constant:
        if op in ("==", "<"):
            return member(left, charset.single(right.value) if op == "==" else _below(right.value))
        if right.value == _RIGHT_IDENTITY.get(op):
            return left
        if (right is FALSE and op in ("*", "&")) or (op in ("<<", ">>") and right.value >= 32):
            return FALSE
        if op in ("+", "-") and left.op in ("+", "-") and left.args[1].is_constant:
            offset = BINARY[op](BINARY[left.op](0, left.args[1].value), right.value)
            sign = "+" if offset <= WORD // 2 else "-"
            return binary(sign, left.args[0], constant(BINARY[sign](0, offset)))
    elif op == "<" and left.is_constant:
        return member(right, outside(_below(left.value + 1)))
    elif left is right and op in ("==", "<", "-", "^"):
        return TRUE if op == "==" else FALSE
    return _term(op, (left, right))


def _below(bound: int) -> CharSet:
    return (0, bound) if bound else ()


def _connective(op: str, left: Term, right: Term) -> Term:
    if right.is_constant:
        return left if (right is TRUE) == (op == "&&") else right
    if left is right:
        return left
    if left.op == right.op == "in" and left.args == right.args:
        combine = charset.intersection if op == "&&" else charset.union
        return member(left.args[0], combine(left.chars, right.chars))
    return _term(op, (left, right))


def ite(condition: Term, then: Term, otherwise: Term) -> Term:
    if condition.is_constant or then is otherwise:
        return then if condition.value else otherwise
    if {then, otherwise} == {TRUE, FALSE}:
        return condition if then is TRUE else negation(condition)
    return _term("ite", (condition, then, otherwise))


def when(condition: Term, value: Term) -> Term:
    if value.op == "when":
        condition, value = binary("&&", condition, value.args[0]), value.args[1]
    return value if condition is TRUE else _term("when", (condition, value))


def rebuild(term: Term, args: Sequence[Term]) -> Term:
    """The same operator over other arguments."""
    if term.op == "in":
        return member(args[0], term.chars)
    if term.op == "ite":
        return ite(*args)
    if term.op == "when":
        return when(*args)
    return binary(term.op, *args) if args else term


def postorder(roots: Iterable[Term], skip: Callable[[Term], bool] = lambda _: False) -> Iterator[Term]:
    """Each subterm once, after its arguments. It does not recurse, since a user's sum may be long."""
    seen: set[Term] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        term, ready = stack.pop()
        if ready:
            yield term
        elif term not in seen and not skip(term):
            seen.add(term)
            stack.append((term, True))
            stack += [(arg, False) for arg in reversed(term.args)]


class Substitution:
    """Replaces subterms that are not constants, all at once, and remembers what it has done."""

    def __init__(self, replacements: Mapping[Term, Term]) -> None:
        self.done = dict(replacements)
        self.symbols = self.registers = 0
        for term in replacements:
            self.symbols |= term.symbols
            self.registers |= term.registers

    def _is_settled(self, term: Term) -> bool:
        return term in self.done or not (term.symbols & self.symbols or term.registers & self.registers)

    def __call__(self, root: Term) -> Term:
        done = self.done
        if not self._is_settled(root):
            for term in postorder([root], self._is_settled):
                done[term] = rebuild(term, [done.get(arg, arg) for arg in term.args])
        return done.get(root, root)

    def each(self, roots: Iterable[Term]) -> tuple[Term, ...]:
        return tuple(map(self, roots))


def evaluate(roots: Sequence[Term], symbols: Sequence[int], registers: Sequence[int] = ()) -> list[int]:
    """The terms' values, where `symbols[back]` is `symbol(back)`. A `when` that fails gives none."""
    values: dict[Term, int] = {}
    for term in postorder(roots):
        args = [values[arg] for arg in term.args]
        match term.op:
            case "const":
                values[term] = term.value
            case "symbol":
                values[term] = symbols[term.value]
            case "register":
                values[term] = registers[term.value]
            case "in":
                values[term] = int(charset.contains(term.chars, args[0]))
            case "ite":
                values[term] = args[1] if args[0] else args[2]
            case "when":
                values[term] = args[1]
            case op:
                values[term] = BINARY[op](*args)
    return [values[root] for root in roots if root.op != "when" or values[root.args[0]]]
