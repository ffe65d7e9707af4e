"""awk's grammar, and the way from it to the tree.

It is ambiguous, as POSIX's is, and always shifts: `a -1` subtracts, `else` takes the nearest `if`, and
an assignment takes all that is to its right.
"""

from functools import cache
from typing import Any

from lark import Lark, Token, Tree, UnexpectedToken
from lark.exceptions import VisitError
from lark.visitors import Transformer_NonRecursive, v_args

from kleenpy.base.errors import SpecError
from kleenpy.base.source import Source
from kleenpy.languages.awk.per_record.text import unescape
from kleenpy.languages.awk.per_record.tokens import FUNCTIONS, SPELLINGS, tokens
from kleenpy.languages.awk.per_record.tree import (
    Apply,
    Assign,
    Block,
    Choice,
    Constant,
    Exit,
    Expression,
    Field,
    If,
    Logical,
    Match,
    Next,
    Place,
    Print,
    Program,
    Range,
    Regex,
    Statement,
    Substitute,
    Variable,
    nodes,
)

GRAMMAR = r"""
start: (begin | end | rule | _STOP)*
begin: _BEGIN block
end: _END block
rule: block | _patterns block | _patterns _STOP
_patterns: expression | expression _COMMA expression

block: _OPEN_BLOCK statement* _CLOSE_BLOCK
?statement: block | expression _STOP | _STOP -> block
    | PRINT _list? _STOP -> output
    | NEXT _STOP -> next
    | EXIT expression? _STOP -> exit
    | _IF _OPEN expression _CLOSE statement (_ELSE statement)? -> conditional
_list: expression | _list _COMMA expression

?expression: either | either _ASK expression _COLON expression -> choice
?either: both | either OR both -> logical
?both: match | both AND match -> logical
?match: comparison | match MATCH comparison -> matching
?comparison: joined | joined COMPARE joined -> binary
?joined: sum+
?sum: product | sum SIGN product -> binary
?product: unary | product TIMES unary -> binary
?unary: primary | primary POWER unary -> binary | (SIGN | NOT) unary -> prefix
?primary: atom | place | place STEP -> step_after | place ASSIGN expression -> assign
?place: NAME -> variable | DOLLAR index -> field
?index: atom | place | (SIGN | NOT) index -> prefix
?atom: NUMBER -> number | STRING -> string | REGEX -> regex | STEP place -> step_before
    | _OPEN _list _CLOSE -> group
    | FUNCTION (_OPEN _list? _CLOSE)? -> call
"""


@cache
def _parser() -> Lark:
    declared = f"%declare NAME NUMBER STRING REGEX {' '.join(SPELLINGS)}"
    return Lark(GRAMMAR + declared, parser="lalr", lexer="basic")


def parse(source: Source) -> Program:
    source.check_size()
    parser: Any = _parser().parse_interactive("")
    try:
        for token in tokens(source):
            parser.feed_token(token)
        program: Program = _Builder(source).transform(parser.feed_token(Token("$END", "")))
    except UnexpectedToken as error:
        raise _unexpected(source, error.token, error.expected) from None
    except VisitError as error:
        raise error.orig_exc from None
    for node in nodes(Block((program.begin, program.rules, program.end))):
        if isinstance(node, Apply) and node.name == ",":
            raise source.error(node.at, "a list in parentheses can only follow `print` or `printf`")
    for node in nodes(Block((program.begin, program.end))):
        if isinstance(node, Next):
            raise source.error(node.at, "`next` cannot be used in BEGIN or END")
    return program


def _unexpected(source: Source, token: Token, expected: set[str]) -> SpecError:
    if "_CLOSE_BLOCK" in expected and "PRINT" in expected and "_BEGIN" not in expected:
        wanted = "a statement or `}`"
    elif "SIGN" in expected and "TIMES" in expected or "_COMMA" in expected:
        wanted = "an operator, or the end of the expression"
    elif "NUMBER" in expected:
        wanted = "a pattern or `{`" if "_BEGIN" in expected else "a value"
    else:
        spelled = (SPELLINGS[name].split()[0] if name in SPELLINGS else "" for name in expected)
        wanted = " or ".join(sorted(f"`{word}`" if word else "a name" for word in spelled))
    found = "the line ends here" if token == "\n" else f"found `{token[:20]}`"
    at = token.start_pos if token.start_pos is not None else len(source.text.rstrip())
    return source.error(
        at, f"syntax error: expected {wanted}, but {found if token else 'the program ends here'}"
    )


def _at(token: Token) -> int:
    return token.start_pos or 0


def _record(at: int) -> Field:
    return Field(at, Constant(at, 0.0))


@v_args(inline=True)
class _Builder(Transformer_NonRecursive[Token, Any]):
    def __init__(self, source: Source) -> None:
        super().__init__(visit_tokens=False)
        self.source = source

    def start(self, *items: Any) -> Program:
        def blocks(name: str) -> Block:
            found: list[Any] = [item for item in items if isinstance(item, Tree) and item.data == name]
            return Block(tuple(item.children[0] for item in found))

        rules = tuple(item for item in items if not isinstance(item, Tree))
        return Program(self.source, blocks("begin"), Block(rules), blocks("end"))

    def rule(self, *parts: Any) -> Statement:
        if not isinstance(parts[-1], Block):
            parts = (*parts, Block((Print(parts[0].at, False, (_record(parts[0].at),)),)))
        return Range(*parts) if len(parts) == 3 else self.conditional(*parts) if len(parts) == 2 else parts[0]

    def block(self, *statements: Statement) -> Block:
        return Block(statements)

    def output(self, word: Token, *operands: Expression) -> Print:
        if len(operands) == 1 and isinstance(operands[0], Apply) and operands[0].name == ",":
            operands = operands[0].operands
        if word == "printf" and not operands:
            raise self.source.error(_at(word), "`printf` needs a format")
        return Print(_at(word), word == "printf", operands or (_record(_at(word)),))

    def next(self, word: Token) -> Next:
        return Next(_at(word))

    def exit(self, word: Token, status: Expression | None = None) -> Exit:
        return Exit(_at(word), status)

    def conditional(self, condition: Expression, if_true: Statement, *if_false: Statement) -> If:
        return If(condition, if_true, Block(if_false))

    def choice(self, condition: Expression, if_true: Expression, if_false: Expression) -> Choice:
        return Choice(condition.at, condition, if_true, if_false)

    def logical(self, left: Expression, operator: Token, right: Expression) -> Logical:
        return Logical(_at(operator), operator == "&&", left, right)

    def matching(self, text: Expression, operator: Token, regex: Expression) -> Expression:
        match = Match(_at(operator), text, regex)
        return match if operator == "~" else Apply(match.at, "!", (match,))

    def binary(self, left: Expression, operator: Token, right: Expression) -> Apply:
        return Apply(_at(operator), operator.replace("**", "^"), (left, right))

    def joined(self, *parts: Expression) -> Apply:
        return Apply(parts[0].at, "join", parts)

    def prefix(self, operator: Token, operand: Expression) -> Apply:
        return Apply(_at(operator), {"-": "negate", "+": "number", "!": "!"}[operator], (operand,))

    def assign(self, target: Place, operator: Token, value: Expression) -> Assign:
        return Assign(_at(operator), operator[:-1].replace("**", "^"), target, value)

    def step_before(self, operator: Token, target: Place) -> Assign:
        return Assign(_at(operator), operator[0], target, Constant(_at(operator), 1.0))

    def step_after(self, target: Place, operator: Token) -> Assign:
        return self.step_before(operator, target)._replace(gives_old=True)

    def variable(self, name: Token) -> Variable:
        return Variable(_at(name), str(name))

    def field(self, dollar: Token, number: Expression) -> Field:
        return Field(_at(dollar), number)

    def number(self, digits: Token) -> Constant:
        """GNU awk reads octal and hexadecimal in a program, though not in its input."""
        is_hex = digits[:2] in ("0x", "0X")
        if is_hex or digits[0] == "0" and not digits.strip("01234567"):
            whole = int(digits, 16 if is_hex else 8)
            return Constant(_at(digits), float(whole) if whole.bit_length() < 1024 else float("inf"))
        return Constant(_at(digits), float(digits))

    def string(self, quoted: Token) -> Constant:
        return Constant(_at(quoted), unescape(quoted[1:-1]))

    def regex(self, quoted: Token) -> Regex:
        return Regex(_at(quoted), quoted[1:-1])

    def group(self, *items: Expression) -> Expression:
        return items[0] if len(items) == 1 else Apply(items[0].at, ",", items)

    def call(self, name: Token, *arguments: Expression) -> Expression:
        at, (least, most) = _at(name), FUNCTIONS[name]
        if not least <= len(arguments) <= most:
            count = f"at least {least}" if len(arguments) < least else f"at most {most}"
            raise self.source.error(at, f"`{name}` takes {count} argument{'' if count[-1] == '1' else 's'}")
        if name in ("sub", "gsub"):
            regex, replacement, target, *_ = *arguments, _record(at)
            if not isinstance(target, Variable | Field):
                raise self.source.error(target.at, f"`{name}` can change only a variable or a field")
            return Substitute(at, name == "gsub", regex, replacement, target)
        if name == "substr" and len(arguments) == 2:
            arguments += (Constant(at, float("inf")),)
        return Apply(at, str(name), arguments or (_record(at),))
