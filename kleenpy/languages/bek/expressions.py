r"""BEK's expressions: names are resolved and types checked on the way to the tree.

The class after BEK's `in`: the regex dialect's, with every member one symbol.

So `\xE9` and `é` are the same value in any alphabet, and surrogates, which `utf16` has, can be named.
"""

import re
from difflib import get_close_matches
from typing import Any, NamedTuple

from lark import Token

from kleenpy.base.cursor import HEX_DIGITS
from kleenpy.base.errors import SpecError
from kleenpy.base.limits import BEK_OPERATIONS
from kleenpy.base.source import Source
from kleenpy.languages.bek.grammar import place, unquote
from kleenpy.languages.bek.tree import Apply, Chain, Choice, Expression, Member, Number
from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.regex.parser import Regex
from kleenpy.regex.tree import Chars

BUILT_IN = ("ite", "Bits", "bits")
_ALL_ONES = 0xFFFFFFFF
_TYPE_NAMES = {True: "a Boolean", False: "an integer"}


class Typed(NamedTuple):
    expression: Expression
    boolean: bool


class Function(NamedTuple):
    body: Typed
    arity: int
    depth: int
    operations: int


class Checker:
    """`names` is the scope; `hidden` says why a name that a user may try is not in it."""

    def __init__(self, source: Source, reads_bytes: bool) -> None:
        self.source = source
        self.reads_bytes = reads_bytes
        self.functions: dict[str, Function] = {}
        self.names: dict[str, Typed] = {}
        self.hidden: dict[str, str] = {}
        # Both count through calls, since every function is inlined in the end.
        self.deepest = 0
        self.operations = 0

    def error(self, node: Any, message: str, hint: str = "") -> SpecError:
        return self.source.error(place(node), message, hint)

    def spend(self, node: Any, depth: int, operations: int = 1) -> None:
        self.deepest = max(self.deepest, depth)
        self.operations += operations
        self.source.check_nesting(place(node), depth)
        if self.operations > BEK_OPERATIONS:
            limit = f"the limit of {BEK_OPERATIONS:,} operations"
            raise self.error(node, f"with its functions written out, the program passes {limit}")

    def expect(self, node: Any, boolean: bool, depth: int) -> Expression:
        return self._require(node, self.check(node, depth), boolean)

    def _require(self, node: Any, found: Typed, boolean: bool) -> Expression:
        if found.boolean != boolean:
            hint = "compare it, as in `(x & 1) != 0`" if boolean else "ite(b, 1, 0) makes one an integer"
            message = f"expected {_TYPE_NAMES[boolean]}, but this is {_TYPE_NAMES[found.boolean]}"
            raise self.error(node, message, hint)
        return found.expression

    def check(self, node: Any, depth: int) -> Typed:
        self.spend(node, depth)
        if isinstance(node, Token):
            return self._name(node) if node.type == "NAME" else Typed(Number(self._number(node)), False)
        if node.data == "call":
            return self._call(node.children[0], node.children[1:], depth + 1)
        if node.data == "choice":
            return self._choice(node.children, depth + 1)
        if node.data == "prefix":
            operator, operand = node.children
            value = self.expect(operand, operator == "!", depth + 1)
            left, binary = {"!": (0, "=="), "~": (_ALL_ONES, "^"), "-": (0, "-"), "+": (0, "+")}[operator]
            return Typed(Chain(Number(left), ((binary, value),)), operator == "!")
        return self._chain(node, depth + 1)

    def unknown(self, name: Token, kind: str, known: list[str]) -> SpecError:
        close = get_close_matches(name, known, 1)
        message = self.hidden.get(name, f"there is no {kind} named `{name}`")
        return self.error(name, message, f"did you mean `{close[0]}`?" if close else "")

    def _name(self, name: Token) -> Typed:
        if name in ("true", "false"):
            return Typed(Number(int(name == "true")), True)
        if name not in self.names:
            raise self.unknown(name, "register or parameter", list(self.names))
        return self.names[name]

    def _number(self, token: Token) -> int:
        if token.type != "NUMBER":
            text = unquote(self.source, token)
            if token.type == "STRING":
                raise self.error(token, "a string can only be yielded or follow `in`", "a character is 'x'")
            if len(text) != 1:
                raise self.error(token, "single quotes hold one character", 'a string is "text"')
            return ord(text)
        match = re.fullmatch(r"0[xX]([0-9A-Fa-f]+)|0*([0-9]+)", token)
        if not match:
            raise self.error(token, f"`{token}` is not a decimal or hexadecimal number")
        value = int(match[1], 16) if match[1] else int(match[2][:11])
        if value > _ALL_ONES:
            raise self.error(token, "this number does not fit in 32 bits")
        return value

    def _chain(self, node: Any, depth: int) -> Typed:
        first, boolean = self.check(node.children[0], depth)
        rest: list[tuple[str, Expression]] = []
        for operator, operand in zip(node.children[1::2], node.children[2::2], strict=True):
            takes_either = operator in ("==", "!=", "&", "|", "^")
            wanted = boolean if takes_either else operator in ("&&", "||")
            self._require(node, Typed(first, boolean), wanted)
            if operator == "in":
                first, rest = Member(Chain(first, tuple(rest)), self._class(operand)), []
            else:
                logical = {"&": "&&", "|": "||", "^": "!="} if wanted else {}
                rest.append((logical.get(operator, str(operator)), self.expect(operand, wanted, depth)))
            boolean = wanted or node.data in ("equality", "order")
        return Typed(Chain(first, tuple(rest)) if rest else first, boolean)

    def _choice(self, nodes: list[Any], depth: int) -> Typed:
        condition = self.expect(nodes[0], True, depth)
        then, boolean = self.check(nodes[1], depth)
        return Typed(Choice(condition, then, self.expect(nodes[2], boolean, depth)), boolean)

    def _call(self, name: Token, nodes: list[Any], depth: int) -> Typed:
        function = self.functions.get(name)
        if function is None and name not in BUILT_IN:
            raise self.unknown(name, "earlier function", [*self.functions, *BUILT_IN])
        arity = function.arity if function else 3
        if len(nodes) != arity:
            raise self.error(name, f"`{name}` takes {arity} argument{'s' * (arity != 1)}, not {len(nodes)}")
        if name == "ite":
            return self._choice(nodes, depth)
        arguments = [self.expect(node, False, depth) for node in nodes]
        if function:
            self.spend(name, depth + function.depth, function.operations)
            return Typed(Apply(function.body.expression, tuple(arguments)), function.body.boolean)
        match arguments:
            case [Number(high), Number(low), operand] if low <= high < 32:
                mask = Number((1 << high - low + 1) - 1)
                return Typed(Chain(operand, ((">>", Number(low)), ("&", mask))), False)
        raise self.error(name, f"`{name}(high, low, x)` takes two numbers with 31 >= high >= low")

    def _class(self, node: Any) -> CharSet:
        if not isinstance(node, Token) or node.type != "STRING":
            raise self.error(node, 'expected a class in quotes after `in`, such as "[a-z]"')
        text = unquote(self.source, node)
        try:
            chars = parse_class(text, ascii_names=self.reads_bytes)
        except SpecError as error:
            raise self.error(node, error.message, error.hint) from None
        if chars is None:
            raise self.error(node, 'expected one class after `in`, such as "[a-z]"')
        return chars


class _ClassReader(Regex):
    def points(self, character: str) -> list[int]:
        return [ord(character)]

    def named_byte(self, value: int) -> str:
        return chr(value)

    def code_point(self, at: int, width: int) -> str:
        start = self.at
        digits = self.take_while(HEX_DIGITS, width)
        if len(digits) == width <= 4:
            return chr(int(digits, 16))
        self.at = start
        return super().code_point(at, width)


def parse_class(text: str, ascii_names: bool) -> CharSet | None:
    r"""None if the text is a regex, but not one class. `ascii_names` is for `\w` and its like."""
    reader = _ClassReader(Source("", text), 0, len(text), ascii_names, "s")
    reader.universe = charset.ANY
    term = reader.read().term
    return term.chars if isinstance(term, Chars) else None
