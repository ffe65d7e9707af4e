"""An awk program as a tree. Every `at` is an offset in its source.

The nodes are plain classes, which cost the least to import. They compare and hash by identity, so a
pass can key a table by node, and `match` takes their parts in the order of `__slots__`.
"""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from kleenpy.base.source import Source

# What a variable holds. One that is UNKNOWN may be an array at one time and a scalar at another, as in
# a function that asks `isarray`, so each of its uses is checked when it runs.
SCALAR, ARRAY, UNKNOWN = "scalar", "array", "unknown"
GLOBAL = -1

SPECIAL_SCALARS = frozenset(
    "ARGC ARGIND CONVFMT ERRNO FIELDWIDTHS FILENAME FNR FPAT FS IGNORECASE NF NR OFMT OFS ORS RLENGTH RS "
    "RSTART RT SUBSEP".split()
)
SPECIAL_ARRAYS = frozenset(("ARGV", "ENVIRON", "PROCINFO"))

# The built-in that fails when an indirect call names none of the program's functions.
UNKNOWN_FUNCTION = "@"
# Each function's arguments: a Value, a Regex, an Array, a Place that it changes, or Either a value or
# an array. Those in lower case may be left out, and `*` stands for any number of values.
BUILTINS = {
    "length": "E", "substr": "VVv", "index": "VV", "tolower": "V", "toupper": "V", "sprintf": "V*",
    "split": "VAra", "patsplit": "VAra", "match": "VRa", "sub": "RVP", "gsub": "RVP", "gensub": "RVVV",
    "int": "V", "sqrt": "V", "exp": "V", "log": "V", "sin": "V", "cos": "V", "atan2": "VV",
    "rand": "", "srand": "v", "strtonum": "V",
    "and": "VV*", "or": "VV*", "xor": "VV*", "compl": "V", "lshift": "VV", "rshift": "VV",
    "asort": "Aav", "asorti": "Aav", "isarray": "E", "typeof": "E",
    "systime": "", "strftime": "vvv", "mktime": "Vv",
    "close": "V", "fflush": "v", "system": "V", UNKNOWN_FUNCTION: "V",
}  # fmt: skip


class Node:
    __slots__: tuple[str, ...] = ()
    at: int


class Constant(Node):
    __slots__ = __match_args__ = ("at", "value")

    def __init__(self, at: int, value: float | bytes) -> None:
        self.at, self.value = at, value


class Regex(Node):
    """`/text/`, whose text starts at `at + 1`. Where no regex is expected, it is a test of the record."""

    __slots__ = __match_args__ = ("at", "text")

    def __init__(self, at: int, text: str) -> None:
        self.at, self.text = at, text


class Variable(Node):
    """`slot` is its index among its function's parameters, or GLOBAL."""

    __slots__ = __match_args__ = ("at", "name", "slot")

    def __init__(self, at: int, name: str, slot: int = GLOBAL) -> None:
        self.at, self.name, self.slot = at, name, slot


class Field(Node):
    __slots__ = __match_args__ = ("at", "number")

    def __init__(self, at: int, number: Expression) -> None:
        self.at, self.number = at, number


class Element(Node):
    """`a[i, j]`, whose subscripts are joined by SUBSEP. In `a[i][j]`, the array is itself an element."""

    __slots__ = __match_args__ = ("at", "array", "subscripts")

    def __init__(self, at: int, array: Variable | Element, subscripts: tuple[Expression, ...]) -> None:
        self.at, self.array, self.subscripts = at, array, subscripts


class Member(Node):
    """`(i, j) in a`."""

    __slots__ = __match_args__ = ("at", "array", "subscripts")

    def __init__(self, at: int, array: Variable | Element, subscripts: tuple[Expression, ...]) -> None:
        self.at, self.array, self.subscripts = at, array, subscripts


class Unary(Node):
    """`-`, `+` or `!`."""

    __slots__ = __match_args__ = ("at", "operator", "operand")

    def __init__(self, at: int, operator: str, operand: Expression) -> None:
        self.at, self.operator, self.operand = at, operator, operand


class Arithmetic(Node):
    """`+`, `-`, `*`, `/`, `%` or `^`."""

    __slots__ = __match_args__ = ("at", "operator", "left", "right")

    def __init__(self, at: int, operator: str, left: Expression, right: Expression) -> None:
        self.at, self.operator, self.left, self.right = at, operator, left, right


class Compare(Node):
    """`<`, `<=`, `==`, `!=`, `>=` or `>`."""

    __slots__ = __match_args__ = ("at", "operator", "left", "right")

    def __init__(self, at: int, operator: str, left: Expression, right: Expression) -> None:
        self.at, self.operator, self.left, self.right = at, operator, left, right


class Logical(Node):
    """`&&` or `||`."""

    __slots__ = __match_args__ = ("at", "operator", "left", "right")

    def __init__(self, at: int, operator: str, left: Expression, right: Expression) -> None:
        self.at, self.operator, self.left, self.right = at, operator, left, right


class Concatenate(Node):
    __slots__ = __match_args__ = ("at", "parts")

    def __init__(self, at: int, parts: tuple[Expression, ...]) -> None:
        self.at, self.parts = at, parts


class Match(Node):
    """`text ~ regex`. `!~` is a `!` around one."""

    __slots__ = __match_args__ = ("at", "text", "regex")

    def __init__(self, at: int, text: Expression, regex: Expression) -> None:
        self.at, self.text, self.regex = at, text, regex


class Choice(Node):
    __slots__ = __match_args__ = ("at", "condition", "if_true", "if_false")

    def __init__(self, at: int, condition: Expression, if_true: Expression, if_false: Expression) -> None:
        self.at, self.condition, self.if_true, self.if_false = at, condition, if_true, if_false


class Assign(Node):
    """The operator is the `+` of `+=`, or empty. `x++` is `x += 1` that gives the number before.

    As in GNU awk, the value is computed before the target's subscripts or field number.
    """

    __slots__ = __match_args__ = ("at", "operator", "target", "value", "gives_old")

    def __init__(
        self, at: int, operator: str, target: Place, value: Expression, gives_old: bool = False
    ) -> None:
        self.at, self.operator, self.target, self.value = at, operator, target, value
        self.gives_old = gives_old


class Builtin(Node):
    """A call of one of BUILTINS. `$0` is filled in where `length`, `sub`, `gsub` or `gensub` leave it out.

    An Array argument is a variable or an element. The Place of `sub` and `gsub` may also be a constant.
    """

    __slots__ = __match_args__ = ("at", "name", "arguments")

    def __init__(self, at: int, name: str, arguments: tuple[Expression, ...]) -> None:
        self.at, self.name, self.arguments = at, name, arguments


class Call(Node):
    """A call of one of the program's functions, with no more arguments than that has parameters."""

    __slots__ = __match_args__ = ("at", "name", "arguments")

    def __init__(self, at: int, name: str, arguments: tuple[Expression, ...]) -> None:
        self.at, self.name, self.arguments = at, name, arguments


class Getline(Node):
    """Reads from the file `origin` with `<`, from the command `origin` with `|`, or else the main input."""

    __slots__ = __match_args__ = ("at", "target", "redirection", "origin")

    def __init__(self, at: int, target: Place | None, redirection: str, origin: Expression | None) -> None:
        self.at, self.target, self.redirection, self.origin = at, target, redirection, origin


class Print(Node):
    """`print` or `printf`. A bare `print` has the operand `$0`. A redirection is `>`, `>>` or `|`."""

    __slots__ = __match_args__ = ("at", "is_formatted", "operands", "redirection", "destination")

    def __init__(
        self,
        at: int,
        is_formatted: bool,
        operands: tuple[Expression, ...],
        redirection: str = "",
        destination: Expression | None = None,
    ) -> None:
        self.at, self.is_formatted, self.operands = at, is_formatted, operands
        self.redirection, self.destination = redirection, destination


class Block(Node):
    __slots__ = __match_args__ = ("at", "statements")

    def __init__(self, at: int, statements: tuple[Statement, ...] = ()) -> None:
        self.at, self.statements = at, statements


class If(Node):
    """Also a rule with one pattern. With no `else`, `if_false` is an empty block."""

    __slots__ = __match_args__ = ("at", "condition", "if_true", "if_false")

    def __init__(self, at: int, condition: Expression, if_true: Statement, if_false: Statement) -> None:
        self.at, self.condition, self.if_true, self.if_false = at, condition, if_true, if_false


class Loop(Node):
    """`while`, `do`, or a `for` whose first part has become the statement before it.

    `continue` goes to the step, which is an empty block if there is none. `for (;;)` has the condition 1.
    """

    __slots__ = __match_args__ = ("at", "condition", "body", "step", "tests_first")

    def __init__(
        self, at: int, condition: Expression, body: Statement, step: Statement, tests_first: bool = True
    ) -> None:
        self.at, self.condition, self.body, self.step = at, condition, body, step
        self.tests_first = tests_first


class ForIn(Node):
    """Goes through the keys that the array has at the start, even those that the body deletes."""

    __slots__ = __match_args__ = ("at", "variable", "array", "body")

    def __init__(self, at: int, variable: Variable, array: Variable | Element, body: Statement) -> None:
        self.at, self.variable, self.array, self.body = at, variable, array, body


class Case(Node):
    """A constant is compared as by `==`, and a regex is matched. `default` has no label."""

    __slots__ = __match_args__ = ("at", "label", "body")

    def __init__(self, at: int, label: Constant | Regex | None, body: Block) -> None:
        self.at, self.label, self.body = at, label, body


class Switch(Node):
    """As in C, a case falls through to the next one."""

    __slots__ = __match_args__ = ("at", "subject", "cases")

    def __init__(self, at: int, subject: Expression, cases: tuple[Case, ...]) -> None:
        self.at, self.subject, self.cases = at, subject, cases


class Jump(Node):
    """`break`, `continue`, `next` or `nextfile`."""

    __slots__ = __match_args__ = ("at", "keyword")

    def __init__(self, at: int, keyword: str) -> None:
        self.at, self.keyword = at, keyword


class Exit(Node):
    __slots__ = __match_args__ = ("at", "status")

    def __init__(self, at: int, status: Expression | None) -> None:
        self.at, self.status = at, status


class Return(Node):
    __slots__ = __match_args__ = ("at", "value")

    def __init__(self, at: int, value: Expression | None) -> None:
        self.at, self.value = at, value


class Delete(Node):
    """With no subscripts, it empties the array."""

    __slots__ = __match_args__ = ("at", "array", "subscripts")

    def __init__(self, at: int, array: Variable | Element, subscripts: tuple[Expression, ...]) -> None:
        self.at, self.array, self.subscripts = at, array, subscripts


class Range(Node):
    """A rule with two patterns."""

    __slots__ = __match_args__ = ("at", "first", "last", "action")

    def __init__(self, at: int, first: Expression, last: Expression, action: Block) -> None:
        self.at, self.first, self.last, self.action = at, first, last, action


Place = Variable | Field | Element
Expression = (
    Constant | Regex | Place | Member | Unary | Arithmetic | Compare | Logical | Concatenate | Match
    | Choice | Assign | Builtin | Call | Getline
)  # fmt: skip
Statement = Expression | Print | Block | If | Loop | ForIn | Switch | Jump | Exit | Return | Delete | Range


class Function:
    """`shapes` has SCALAR, ARRAY or UNKNOWN for each parameter."""

    __slots__ = ("at", "name", "parameters", "body", "shapes")

    def __init__(self, at: int, name: str, parameters: tuple[str, ...], body: Block) -> None:
        self.at, self.name, self.parameters, self.body = at, name, parameters, body
        self.shapes = [UNKNOWN] * len(parameters)


class Program:
    """Each block has one statement for each rule of its kind, so an empty one means that there is none.

    `shapes` has SCALAR, ARRAY or UNKNOWN for each global that the program names, special ones included.
    """

    __slots__ = (
        "source",
        "begin",
        "begin_file",
        "rules",
        "end_file",
        "end",
        "functions",
        "shapes",
        "in_place_at",
    )

    def __init__(self, source: Source) -> None:
        self.source = source
        self.begin, self.rules, self.end = Block(0), Block(0), Block(0)
        self.begin_file, self.end_file = Block(0), Block(0)
        self.functions: dict[str, Function] = {}
        self.shapes: dict[str, str] = {}
        self.in_place_at: int | None = None  # where it includes `inplace`, which the command line provides

    @property
    def reads_input(self) -> bool:
        return any(part.statements for part in (self.begin_file, self.rules, self.end_file, self.end))

    def blocks(self) -> list[Block]:
        """All the code there is, that of functions too."""
        bodies = [function.body for function in self.functions.values()]
        return [self.begin, self.begin_file, self.rules, self.end_file, self.end, *bodies]


def children(node: Node) -> Iterator[Node]:
    for name in node.__slots__:
        part = getattr(node, name)
        if isinstance(part, Node):
            yield part
        elif isinstance(part, tuple):
            yield from part


def nodes(*roots: Node) -> Iterator[Node]:
    """These nodes and all that they hold, each before its children."""
    pending = list(reversed(roots))
    while pending:
        node = pending.pop()
        yield node
        pending += reversed(list(children(node)))
