"""Reads awk's expressions, by precedence climbing.

POSIX's grammar is ambiguous, and this reader always takes as much as it can, as yacc does: `a -1`
subtracts, `a ++b` increments `a`, and an assignment takes all that is to its right.
"""

from __future__ import annotations

from kleenpy.languages.awk import tree
from kleenpy.languages.awk.escapes import POSIX_FUNCTIONS, unescape
from kleenpy.languages.awk.tokens import (
    END_OF_TEXT,
    FUNCTION_NAME,
    NAME,
    NUMBER,
    STRING,
    Tokens,
    not_built,
    number_of,
)
from kleenpy.languages.awk.tree import BUILTINS, Constant, Element, Expression, Field, Place, Unary, Variable

CHOICE, OR, AND, MEMBER, MATCH, COMPARE, PIPE, CONCATENATE, SUM, PRODUCT, UNARY, POWER = range(12)
_OPERAND_STARTS = (NAME, FUNCTION_NAME, NUMBER, STRING, "$", "(", "!", "++", "--", "getline", "@")
_PRECEDENCE = {
    "?": CHOICE, "||": OR, "&&": AND, "in": MEMBER, "~": MATCH, "!~": MATCH, "|": PIPE, "+": SUM, "-": SUM,
    "*": PRODUCT, "/": PRODUCT, "%": PRODUCT, "^": POWER,
    **dict.fromkeys(("<", "<=", "==", "!=", ">=", ">"), COMPARE),
    **dict.fromkeys(_OPERAND_STARTS, CONCATENATE),
}  # fmt: skip
_ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=", "%=", "^=")
REDIRECTIONS = (">", ">>", "|")
STATEMENT_ENDS = (";", "\n", "}", END_OF_TEXT)

_RECORD_BY_DEFAULT = ("length", "sub", "gsub", "gensub")


def record(at: int) -> Field:
    return Field(at, Constant(at, 0.0))


class ExpressionReader:
    """GNU awk's functions are not reserved: their names are free for `own_functions` and parameters."""

    def __init__(self, tokens: Tokens, own_functions: set[str]) -> None:
        self.tokens, self.source, self.own_functions = tokens, tokens.source, own_functions
        self.parameters: dict[str, int] = {}
        self.in_print = False  # outside any brackets, so `>` and `|` redirect
        self.depth = 0
        self.indirect_calls: list[tuple[tree.Choice, Variable, tuple[Expression, ...]]] = []

    def expression(self, weakest: int = CHOICE) -> Expression:
        """An expression with no operator outside brackets that binds more loosely than `weakest`."""
        start = self.tokens.at
        return self._extended(self._operand(), start, weakest)

    def enclosed(self, closer: str) -> tuple[Expression, ...]:
        """The expressions between the bracket that is the current token and the one that closes it."""
        self._nest()
        in_print, self.in_print = self.in_print, False
        self.tokens.advance()
        items = () if self.tokens.type == ")" == closer else self._list(self.expression())
        if not self.tokens.take(closer):
            raise self.tokens.unexpected(f"an operator or `{closer}`")
        self.in_print, self.depth = in_print, self.depth - 1
        return items

    def print_operands(self) -> tuple[Expression, ...]:
        """`print (a, b)` has two operands, while `print (a) b` and `print (a, b) in c` have one."""
        tokens, start, ends = self.tokens, self.tokens.at, STATEMENT_ENDS + REDIRECTIONS
        if tokens.type in ends:
            return ()
        self.in_print = True
        if tokens.type != "(":
            items = self._list(self.expression())
        elif not (items := self.enclosed(")")) or tokens.type not in ends:
            items = self._list(self._extended(self._group(start, items), start, CHOICE))
        self.in_print = False
        return items

    def variable(self) -> Variable:
        tokens, at = self.tokens, self.tokens.at
        if tokens.word in POSIX_FUNCTIONS:
            raise self.source.error(at, f"`{tokens.word}` is a function, so it cannot be a variable")
        name = tokens.expect(NAME)
        return Variable(at, name, self.parameters.get(name, tree.GLOBAL))

    def named_place(self) -> Variable | Element:
        place: Variable | Element = self.variable()
        while self.tokens.type == "[":
            place = Element(place.at, place, self.enclosed("]"))
        return place

    def constant(self) -> Constant | tree.Regex | None:
        tokens, at = self.tokens, self.tokens.at
        if tokens.type == NUMBER:
            return Constant(at, number_of(tokens.advance()))
        if tokens.type == STRING:
            return Constant(at, unescape(tokens.advance()[1:-1]))
        return tree.Regex(at, tokens.regex()) if tokens.type in ("/", "/=") else None

    def _nest(self) -> None:
        self.depth += 1
        self.source.check_nesting(self.tokens.at, self.depth)

    def _list(self, first: Expression) -> tuple[Expression, ...]:
        items = [first]
        while self.tokens.take(","):
            self.tokens.skip_newlines()
            items.append(self.expression())
        return tuple(items)

    def _precedence(self) -> int:
        kind = self.tokens.type
        return -1 if self.in_print and kind in REDIRECTIONS else _PRECEDENCE.get(kind, -1)

    def _extended(self, left: Expression, start: int, weakest: int) -> Expression:
        while (precedence := self._precedence()) >= weakest:
            if precedence != CONCATENATE:
                left = self._binary(left, precedence)
                continue
            parts = [left]
            while self._precedence() == CONCATENATE:
                parts.append(self.expression(SUM))
            left = tree.Concatenate(start, tuple(parts))
        return left

    def _binary(self, left: Expression, precedence: int) -> Expression:
        tokens, at, operator = self.tokens, self.tokens.at, self.tokens.type
        tokens.advance()
        if precedence == MEMBER:
            return tree.Member(at, self.named_place(), (left,))
        if precedence == PIPE:
            tokens.expect("getline")
            return tree.Getline(at, self._place(), "|", left)
        if precedence <= AND:
            tokens.skip_newlines()
        if precedence == CHOICE:
            if_true = self.expression()
            tokens.expect(":")
            tokens.skip_newlines()
            return tree.Choice(at, left, if_true, self.expression())
        right = self.expression(precedence + (precedence != POWER))
        if precedence <= AND:
            return tree.Logical(at, operator, left, right)
        if precedence == MATCH:
            match = tree.Match(at, left, right)
            return match if operator == "~" else Unary(at, "!", match)
        if precedence != COMPARE:
            return tree.Arithmetic(at, operator, left, right)
        if self._precedence() == COMPARE:
            message = "syntax error: one comparison cannot follow another"
            raise self.source.error(tokens.at, message, "join them with `&&`, or use parentheses")
        return tree.Compare(at, operator, left, right)

    def _operand(self, may_assign: bool = True) -> Expression:
        tokens, at, kind = self.tokens, self.tokens.at, self.tokens.type
        if kind in ("-", "+", "!"):
            self._nest()
            tokens.advance()
            operand = self._extended(self._operand(may_assign), at, UNARY)
            self.depth -= 1
            return Unary(at, kind, operand)
        if not (place := self._place()):
            return self._primary()
        at, kind = tokens.at, tokens.type
        if kind in ("++", "--"):
            return self._step_after(place)
        if kind not in _ASSIGNMENTS or not may_assign:
            return place
        tokens.advance()
        return tree.Assign(at, kind[:-1], place, self.expression())

    def _step_after(self, place: Place) -> Expression:
        at = self.tokens.at
        return tree.Assign(at, self.tokens.advance()[0], place, Constant(at, 1.0), gives_old=True)

    def _place(self) -> Place | None:
        tokens, at = self.tokens, self.tokens.at
        if tokens.type == NAME and not self._sees_builtin():
            return self.named_place()
        if not tokens.take("$"):
            return None
        self._nest()
        number: Expression
        if tokens.type in ("-", "+", "!"):
            number = self._operand(may_assign=False)
        elif inner := self._place():
            # `$i++` is `($i)++`, but `$$i++` is `$($i++)`.
            is_stepped = isinstance(inner, Field) and tokens.type in ("++", "--")
            number = self._step_after(inner) if is_stepped else inner
        else:
            number = self._primary()
        self.depth -= 1
        return Field(at, number)

    def _sees_builtin(self) -> bool:
        tokens, name = self.tokens, self.tokens.word
        if name not in BUILTINS or name in self.own_functions or name in self.parameters:
            return False
        return (
            name in POSIX_FUNCTIONS or tokens.text[tokens.after : tokens.after + 80].lstrip(" \t")[:1] == "("
        )

    def _primary(self) -> Expression:
        tokens, at, kind = self.tokens, self.tokens.at, self.tokens.type
        if constant := self.constant():
            return constant
        if kind == "(":
            return self._group(at, self.enclosed(")"))
        if kind in (NAME, FUNCTION_NAME) and self._sees_builtin():
            return self._builtin()
        if kind == FUNCTION_NAME:
            return tree.Call(at, tokens.advance(), self.enclosed(")"))
        if kind in ("++", "--"):
            tokens.advance()
            if not (place := self._place()):
                raise tokens.unexpected(f"a variable or a field after `{kind}`")
            return tree.Assign(at, kind[0], place, Constant(at, 1.0))
        if tokens.take("getline"):
            target = self._place()
            if tokens.take("<"):
                return tree.Getline(at, target, "<", self.expression(SUM))
            return tree.Getline(at, target, "", None)
        if kind == "@":
            if tokens.text.startswith("/", tokens.after):
                raise not_built(self.source, at, "typed regexes (`@/.../`) are")
            return self._indirect_call()
        raise tokens.unexpected("a value")

    def _indirect_call(self) -> Expression:
        """Its choice among the program's functions is filled in by `direct_calls`."""
        tokens, at = self.tokens, self.tokens.at
        tokens.advance()
        if tokens.type != FUNCTION_NAME:
            raise tokens.unexpected("a variable and `(` after `@`")
        name = Variable(tokens.at, tokens.word, self.parameters.get(tokens.word, tree.GLOBAL))
        tokens.advance()
        unknown = tree.Builtin(at, tree.UNKNOWN_FUNCTION, (name,))
        choice = tree.Choice(at, Constant(at, 0.0), unknown, unknown)
        self.indirect_calls.append((choice, name, self.enclosed(")")))
        return choice

    def direct_calls(self, functions: list[str]) -> None:
        """`@f(x)` becomes `f == "g" ? g(x) : ...`, so that no later pass has to know of it."""
        for choice, name, arguments in self.indirect_calls:
            at = choice.at
            for function in functions:
                is_named = tree.Compare(at, "==", name, Constant(at, function.encode()))
                choice.if_false = tree.Choice(
                    at, is_named, tree.Call(at, function, arguments), choice.if_false
                )

    def _group(self, at: int, items: tuple[Expression, ...]) -> Expression:
        if len(items) == 1:
            # As in GNU awk, a regex in parentheses is a test of the record wherever it stands.
            return tree.Match(at, record(at), items[0]) if isinstance(items[0], tree.Regex) else items[0]
        if not items:
            raise self.source.error(at, "syntax error: expected a value in these parentheses")
        if not self.tokens.take("in"):
            raise self.source.error(at, "a list in parentheses can only follow `print`, or come before `in`")
        return tree.Member(at, self.named_place(), items)

    def _builtin(self) -> Expression:
        tokens, at = self.tokens, self.tokens.at
        name = tokens.advance()
        if tokens.type != "(" and name != "length":
            raise self.source.error(at, f"`{name}` is a function, so it needs parentheses")
        arguments, wanted = self.enclosed(")") if tokens.type == "(" else (), BUILTINS[name]
        least = sum(map(str.isupper, wanted)) - (name in _RECORD_BY_DEFAULT)
        if len(arguments) < least or len(arguments) > len(wanted) and "*" not in wanted:
            bound, count = ("least", least) if len(arguments) < least else ("most", len(wanted))
            raise self.source.error(at, f"`{name}` takes at {bound} {count} argument{'s' * (count != 1)}")
        if name in _RECORD_BY_DEFAULT and len(arguments) == least:
            arguments += (record(at),)
        for kind, argument in zip(wanted.upper(), arguments, strict=False):
            if kind == "A" and not isinstance(argument, Variable | Element):
                raise self.source.error(argument.at, f"`{name}` needs an array here")
            if kind == "P" and not isinstance(argument, Place | Constant):
                message = f"`{name}` can change only a variable, an element or a field"
                raise self.source.error(argument.at, message)
        return tree.Builtin(at, name, arguments)
