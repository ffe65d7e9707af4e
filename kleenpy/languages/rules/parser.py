"""Rewriting rules, on lark. docs/rewriting.md describes the language."""

from functools import cache
from typing import Any, NamedTuple

from lark import Lark, Token, UnexpectedCharacters, UnexpectedToken

from kleenpy.base.cursor import NamesBytes, byte_character
from kleenpy.base.source import PlacedError, Source, encode
from kleenpy.regex.reader import TermText
from kleenpy.regex.tree import Write

# A symbol is a character or a longer name. These two can be neither.
BEGIN, END = "<^>", "<$>"
VERDICTS = ("#fail", "#succeed")
LONGEST_LABEL = 60

_SYNTAX = r"""
start: _HEADER? rule*
rule: side ARROW side DOT
side: (NAME | STRING | ANCHOR | KEYWORD)*

_HEADER.2: /srs\s*:/
ARROW: "->"
DOT: "."
NAME: /\w(\w|-(?!>))*/
STRING: /"(\\.|[^"\\])*+"/s
ANCHOR: /[$^]/
KEYWORD: /#\w+/

%ignore /\s+/
%ignore /\/\/[^\r\n]*/
%ignore /\/\*.*?\*\//s
"""

_UNREADABLE = {
    "/*": "this comment is never closed",
    '"': "this text is never closed",
    "'": "text goes in double quotes",
    "#": "unexpected `#`: comments start with `//`",
}
_SHAPE = "a rule is written `left -> right .`"


class Rule(NamedTuple):
    """An anchor on the left is on the right too, since it is never consumed."""

    left: tuple[str, ...]
    right: tuple[str, ...]
    verdict: str  # "fail", "succeed" or nothing
    label: str  # what messages call it


class Rules(NamedTuple):
    rules: tuple[Rule, ...]
    byte_mode: bool


def parse_rules(source: Source, byte_mode: bool = False) -> Rules:
    source.check_size()
    try:
        trees: list[Any] = _parser().parse(source.text).children
    except UnexpectedCharacters as error:
        at = error.pos_in_stream or 0
        known = (message for start, message in _UNREADABLE.items() if source.text.startswith(start, at))
        raise source.error(at, next(known, f"unexpected {source.text[at]!r}"), _SHAPE) from None
    except UnexpectedToken as error:
        raise _unexpected(source, error) from None
    sides = [
        (left.children, arrow, right.children, dot) for left, arrow, right, dot in (t.children for t in trees)
    ]
    try:
        return Rules(tuple(_Reader(source, byte_mode).rule(*each) for each in sides), byte_mode)
    except NamesBytes:
        return Rules(tuple(_Reader(source, True).rule(*each) for each in sides), True)


def characters(data: bytes, byte_mode: bool) -> str:
    """The symbols that some text is."""
    return "".join(map(byte_character, data)) if byte_mode else data.decode("utf-8", "surrogateescape")


@cache
def _parser() -> Lark:
    return Lark(_SYNTAX, parser="lalr", lexer="basic")


def _unexpected(source: Source, error: UnexpectedToken) -> PlacedError:
    accepted = error.accepts or error.expected
    wanted = "`->`" if "ARROW" in accepted else "`.`"
    if error.token.type == "$END":
        return source.error(len(source.text.rstrip()), f"expected {wanted} before the end", _SHAPE)
    hint = "the rule before this one may lack its `.`" if error.token.type == "ARROW" else _SHAPE
    return source.error(error.token.start_pos or 0, f"expected {wanted}, not `{error.token}`", hint)


class _Reader(NamedTuple):
    source: Source
    byte_mode: bool

    def rule(self, left: list[Token], arrow: Token, right: list[Token], dot: Token) -> Rule:
        first = (left or [arrow])[0]
        symbols = self._left(left)
        if not symbols:
            raise self._error(first, "the left side is empty", "it would match everywhere, for ever")
        if not right:
            raise self._error(dot, "the right side is missing", 'the empty string is `#epsilon` or `""`')
        text = " ".join([*left, arrow, *right])
        text = text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 3] + "..."
        label = f"`{text}` ({self.source.parts[0][1]}:{first.line})"
        if len(right) == 1 and right[0] in VERDICTS:
            return Rule(symbols, (), right[0][1:], label)
        for token in right:
            if token.type == "ANCHOR":
                raise self._error(token, f"`{token}` may stand only on the left", "it is never consumed")
        middle = [symbol for token in right for symbol in self._symbols(token)]
        return Rule(symbols, (*[BEGIN] * (BEGIN in symbols), *middle, *[END] * (END in symbols)), "", label)

    def _left(self, tokens: list[Token]) -> tuple[str, ...]:
        for index, token in enumerate(tokens):
            if token == "^" and index > 0:
                raise self._error(token, "`^` must come first in its rule")
            if token == "$" and index < len(tokens) - 1:
                raise self._error(token, "`$` must come last on the left")
        return tuple(symbol for token in tokens for symbol in self._symbols(token))

    def _symbols(self, token: Token) -> str | list[str]:
        if token.type == "STRING":
            inside = (token.start_pos or 0) + 1, (token.end_pos or 0) - 1
            text = TermText(self.source, *inside, self.byte_mode).term()
            assert isinstance(text, Write)
            return characters(text.text, self.byte_mode)
        if token.type == "ANCHOR":
            return [BEGIN if token == "^" else END]
        if token.type == "NAME":
            return characters(encode(token), self.byte_mode) if len(token) == 1 else [str(token)]
        if token in VERDICTS:
            raise self._error(token, f"`{token}` must be the whole right side")
        if token != "#epsilon":
            raise self._error(token, f"unknown keyword `{token}`", "there are #epsilon, #fail and #succeed")
        return []

    def _error(self, token: Token, message: str, hint: str = "") -> PlacedError:
        return self.source.error(token.start_pos or 0, message, hint)
