"""BEK's concrete syntax: text to a lark tree, and syntax errors in a user's words."""

import re
from functools import cache
from typing import Any

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken

from kleenpy.base.errors import SpecError
from kleenpy.base.source import Source

GRAMMAR = r"""
start: function* "program" NAME "(" "string"? NAME ")" body QUERIES?
function: "function" NAME "(" parameters ")" "=" expression ";"
parameters: (NAME ("," NAME)*)?
body: "{" lines "}" ";"? | ";" lines
lines: (_declaration | binding)* "return" _text ";" | replace
_declaration: "string" _names ";"
_names: NAME | _names "," NAME
binding: "string"? NAME ":=" _text ";"
_text: NAME | step | replace
replace: REPLACE
step: "iter" "(" NAME "in" NAME ")" registers cases end_block
    | "iter" "(" NAME "in" NAME ")" cases end_block
registers: "[" (register (";" | ",")?)* "]" | "{" (register (";" | ",")?)+ "}"
register: NAME ":=" expression
cases: "{" (case | end_case)* "}"
end_block: ("end" "{" case* "}")?
case: "case" "(" expression ")" ":" statements
end_case: "end" "case" "(" expression ")" ":" statements

statements: (output | assign | reject | conditional | _block | "skip" ";" | ";")*
_block: "{" statements "}"
output: "yield" "(" (expression ("," expression)*)? ")" ";"
assign: NAME ":=" expression ";"
reject: "raise" NAME ";"
conditional: "if" _branch ("else" "if" _branch)* ("else" _block)?
_branch: "(" expression ")" _block

?expression: either | either "?" expression ":" expression -> choice
?either: both (OR both)*
?both: bit_or (AND bit_or)*
?bit_or: bit_xor (BAR bit_xor)*
?bit_xor: bit_and (CARET bit_and)*
?bit_and: equality (AMPERSAND equality)*
?equality: order (EQUALITY order)*
?order: shift ((ORDER | IN) shift)*
?shift: sum (SHIFT sum)*
?sum: product ((PLUS | MINUS) product)*
?product: unary (TIMES unary)*
?unary: atom | (NOT | PLUS | MINUS) unary -> prefix
?atom: NUMBER | CHARACTER | STRING | NAME | "(" expression ")"
     | NAME "(" (expression ("," expression)*)? ")" -> call

OR: "||"
AND: "&&"
BAR: "|"
CARET: "^"
AMPERSAND: "&"
EQUALITY: "==" | "!="
ORDER: /<=|>=|<(?!<)|>(?!>)/
IN: "in"
SHIFT: "<<" | ">>"
PLUS: "+"
MINUS: "-"
TIMES: /[*%]|\/(?![*\/])/
NOT: /~|!(?!=)/
NAME: /[A-Za-z_][A-Za-z_0-9]*/
NUMBER: /[0-9][0-9A-Za-z_]*/
CHARACTER: /'(\\.|[^'\\\n])*'/
STRING: /"(\\.|[^"\\\n])*"|@"(""|[^"])*"/
REPLACE.2: /replace\s*\{[\s\S]*/
QUERIES: /==[\s\S]*/
COMMENT: /\/\/[^\n]*|\/\*[\s\S]*?\*\//
%ignore COMMENT
%ignore /[\s\ufeff]+/
"""

Node = Tree[Token]

_IN_WORDS = {"NAME": "a name", "NUMBER": "a value", "$END": "the end of the program"}
_OPERATORS = {"OR", "AND", "BAR", "CARET", "AMPERSAND", "EQUALITY", "ORDER", "SHIFT", "TIMES"}
_UNCLOSED = {"'": "character", '"': "string", "/*": "comment"}
_ESCAPES = {"b": "\b", "t": "\t", "n": "\n", "f": "\f", "r": "\r", '"': '"', "'": "'", "\\": "\\"}
_ESCAPE = re.compile(r"\\(x[0-9A-Fa-f]{2}|u[0-9A-Fa-f]{4}|.)")


@cache
def _parser() -> Lark:
    return Lark(GRAMMAR, parser="lalr", propagate_positions=True)


def read(source: Source) -> Node:
    # A `replace` block's own syntax is not in the grammar, so it is refused as soon as it is seen.
    parser: Any = _parser().parse_interactive(source.text)
    try:
        for token in parser.iter_parse():
            if token.type == "REPLACE":
                hint = "write it with `iter`, or as a Kleenex grammar"
                raise source.error(token.start_pos or 0, "`replace` programs are not supported", hint)
        tree: Node = parser.feed_eof()
    except UnexpectedCharacters as error:
        raise _unexpected(source, error.pos_in_stream or 0, error.char, parser.accepts()) from None
    except UnexpectedToken as error:
        at = len(source.text.rstrip()) if error.token.type == "$END" else error.token.start_pos or 0
        found = "==" if error.token.type == "QUERIES" else str(error.token)
        raise _unexpected(source, at, found, parser.accepts()) from None
    return tree


def _unexpected(source: Source, at: int, found: str, terminals: set[str]) -> SpecError:
    for opening, what in _UNCLOSED.items():
        if source.text.startswith(opening, at) and len(found) == 1:
            return source.error(at, f"this {what} is never closed")
    words = []
    if "NUMBER" in terminals:
        terminals = terminals - {"NAME", "CHARACTER", "STRING", "LPAR", "NOT", "PLUS", "MINUS"}
    elif terminals & _OPERATORS:
        terminals = terminals - _OPERATORS - {"IN", "PLUS", "MINUS", "QMARK", "LPAR"}
        words.append("an operator")
    for name in terminals - {"QUERIES", "REPLACE"}:
        words.append(_IN_WORDS.get(name) or f"`{_parser().get_terminal(name).pattern.value}`")
    *others, last = sorted(words) or ["something else"]
    expected = f"{', '.join(others)} or {last}" if others else last
    hint = "`:=` assigns and `==` compares" if found == "=" else ""
    what = f"found `{found[:20]}`" if found else "the program ends here"
    return source.error(at, f"expected {expected}, but {what}", hint)


def unquote(source: Source, token: Token) -> str:
    """The text of a character or string literal."""
    if token.startswith("@"):
        return token[2:-1].replace('""', '"')

    def unescape(match: re.Match[str]) -> str:
        code = match[1]
        if len(code) > 1:
            return chr(int(code[1:], 16))
        if code not in _ESCAPES:
            hint = 'write \\\\ for a backslash, or use a raw string: @"..."'
            raise source.error((token.start_pos or 0) + 1 + match.start(), f"bad escape \\{code}", hint)
        return _ESCAPES[code]

    return _ESCAPE.sub(unescape, token[1:-1])


def comments(source: Source) -> list[tuple[int, str]]:
    """Each comment, with its offset."""
    pieces = (_parser().get_terminal(name).pattern.to_regexp() for name in ("CHARACTER", "STRING", "COMMENT"))
    matches = re.finditer("|".join(pieces), source.text)
    return [(match.start(), match[0]) for match in matches if match[0].startswith("/")]


def place(node: Node | Token) -> int:
    return (node.start_pos or 0) if isinstance(node, Token) else node.meta.start_pos
