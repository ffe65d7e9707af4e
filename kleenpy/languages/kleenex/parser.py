"""Kleenex grammars and bare terms, on lark. docs/kleenex.md describes the language.

Terms are built as the parser reduces, so there is no parse tree to walk, and faults are met in the
order of the text.
"""

from functools import cache
from typing import Any, NamedTuple

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken, v_args

from kleenpy.base.cursor import Facts, NamesBytes
from kleenpy.base.source import PlacedError, Source, to_number
from kleenpy.languages.kleenex.grammar import Grammar, check_grammar
from kleenpy.languages.kleenex.leaves import TermRegex
from kleenpy.languages.kleenex.settings import read_settings
from kleenpy.regex import tree, unicode
from kleenpy.regex.reader import REPEATS, TermText
from kleenpy.regex.tree import Recall, Term, placed_choice, placed_regex, placed_repeat

_SYNTAX = r"""
grammar: pipeline? rule+
pipeline: _START NAME (">>" NAME)*
rule: HEAD _DEFINE choice
bare: choice
choice: sequence ("|" sequence)*
sequence: postfixed+
?postfixed: prefixed
    | postfixed (REPEAT | COUNT) -> repeat
    | postfixed ERRORS -> approximate
?prefixed: atom
    | TILDE prefixed -> mute
    | TARGET _AT prefixed -> redirect
?atom: (REGEX | STRING) -> leaf
    | NAME -> call
    | ONE -> nothing
    | BANG NAME -> recall
    | LPAR choice ")" -> group
    | LSQB NAME (SET | EXTEND) (NAME | STRING)* "]" -> assign

_START.3: /start\s*:(?!=)/
HEAD.2: NAME /(?=(\s|\/\/[^\n]*\n|\/\*([^*]|\*(?!\/))*\*\/)*:=)/
TARGET.2: NAME /(?=\s*@)/
NAME: /[^\W\d_][\w-]*/
_DEFINE: ":="
_AT: "@"
LPAR: "("
LSQB: "["
ONE: "1"
BANG: "!"
TILDE: "~"
SET: "<-"
EXTEND.2: "+="
REPEAT: /[*+?]/
COUNT: /\{\s*([0-9]+\s*(,\s*([0-9]+\s*)?)?|,\s*[0-9]+\s*)\}/
ERRORS: /<\s*[0-9]+\s*>/
STRING: /"(\\.|[^"\\])*+"/s
REGEX: /\/(?![*\/])((\\.|\[\^?+\]?+(\\.|\[:\^?[a-z]+:\]|[^\]\\])*+\]|[^\/\\\[])++|[^\/\n]++)\//s

%ignore /\s+/
%ignore /\/\/[^\n]*/
%ignore /\/\*.*?\*\//s
"""

_EXPECTED = {
    "REGEX": "a term",
    "NAME": "a name",
    "HEAD": "`name :=`",
    "SET": "`<-` or `+=`",
    "RPAR": "`)`",
    "RSQB": "`]`",
}
_UNREADABLE = {
    "/*": "this comment is never closed",
    "/": "this regex is never closed",
    '"': "this text is never closed",
    "'": "text goes in double quotes",
    "{": "expected a count, such as `{3}`, `{1,3}`, `{3,}` or `{,3}`",
    "<": "expected a number of errors, such as `<1>`",
    "#": "unexpected `#`: comments start with `//`",
    "=": "unexpected `=`: a rule is written `name := term`",
}


def parse_grammar(source: Source, byte_mode: bool = False) -> Grammar:
    return _parse(source, byte_mode, bare=False)


def parse_term(source: Source, byte_mode: bool = False) -> Grammar:
    """A term with no names, as the grammar that rewrites wherever it matches."""
    return _parse(source, byte_mode, bare=True)


class _Piece(NamedTuple):
    term: Term
    at: int
    depth: int = 0
    operated: bool = False  # an operator made it, so another on top nests as a group would


class _Lexeme(NamedTuple):
    """A token's value while it is parsed. The builder is shared, so each token brings its source."""

    text: str
    at: int
    source: Source
    term: Term = tree.NOTHING

    def apply(self, term: Term, operand: _Piece) -> _Piece:
        depth = operand.depth + operand.operated
        self.source.check_nesting(self.at, depth)
        return _Piece(term, min(self.at, operand.at), depth, operated=True)


@v_args(inline=True)
class _Builder(Transformer[Token, Any]):
    def grammar(self, *parts: Any) -> tuple[Any, ...]:
        return parts

    def pipeline(self, *names: Token) -> list[_Lexeme]:
        return [name.value for name in names]

    def rule(self, head: Token, body: _Piece) -> tuple[_Lexeme, Term]:
        return head.value, body.term

    def bare(self, body: _Piece) -> Term:
        return body.term

    def choice(self, *pieces: _Piece) -> _Piece:
        if len(pieces) == 1:
            return pieces[0]._replace(operated=False)
        term = placed_choice([piece.term for piece in pieces], [piece.at for piece in pieces])
        return _Piece(term, pieces[0].at, max(piece.depth for piece in pieces))

    def sequence(self, *pieces: _Piece) -> _Piece:
        terms = [piece.term for piece in pieces if piece.term is not tree.NOTHING]
        return _Piece(tree.sequence(terms), pieces[0].at, max(piece.depth for piece in pieces))

    def group(self, opening: Token, body: _Piece) -> _Piece:
        opening.value.source.check_nesting(opening.value.at, body.depth + 1)
        return _Piece(body.term, opening.value.at, body.depth + 1)

    def repeat(self, body: _Piece, token: Token) -> _Piece:
        operator: _Lexeme = token.value
        if operator.text in REPEATS:
            least, most = REPEATS[operator.text]
        else:
            counts = [count.strip() for count in operator.text[1:-1].split(",")]
            least, most = to_number(counts[0]), to_number(counts[-1]) if counts[-1] else None
            operator.source.check_counts(operator.at, least, most)
        return operator.apply(placed_repeat(tree.Repeat(body.term, least, most), operator.at), body)

    def approximate(self, body: _Piece, token: Token) -> _Piece:
        operator: _Lexeme = token.value
        errors = to_number(operator.text[1:-1].strip())
        operator.source.check_counts(operator.at, errors, None)
        return operator.apply(tree.Approximate(body.term, errors, operator.at), body)

    def mute(self, token: Token, body: _Piece) -> _Piece:
        operator: _Lexeme = token.value
        return operator.apply(tree.Mute(body.term), body)

    def redirect(self, token: Token, body: _Piece) -> _Piece:
        register: _Lexeme = token.value
        return register.apply(tree.Redirect(register.text, body.term), body)

    def leaf(self, token: Token) -> _Piece:
        return _Piece(placed_regex(token.value.term, token.value.at), token.value.at)

    def call(self, name: Token) -> _Piece:
        return _Piece(tree.Call(name.value.text, name.value.at), name.value.at)

    def nothing(self, token: Token) -> _Piece:
        return _Piece(tree.NOTHING, token.value.at)

    def recall(self, opening: Token, name: Token) -> _Piece:
        return _Piece(Recall(name.value.text), opening.value.at)

    def assign(self, opening: Token, name: Token, operator: Token, *tokens: Token) -> _Piece:
        tokens = (name, *tokens) if operator.type == "EXTEND" else tokens
        parts = (Recall(token.value.text) if token.type == "NAME" else token.value.term for token in tokens)
        return _Piece(tree.Assign(name.value.text, tuple(parts)), opening.value.at)


@cache
def _parser() -> Lark:
    return Lark(_SYNTAX, parser="lalr", lexer="basic", start=["grammar", "bare"], transformer=_Builder())


def _parse(source: Source, byte_mode: bool, bare: bool) -> Grammar:
    source.check_size()
    try:
        parsed, facts, gaps = _read(source, byte_mode, bare)
    except NamesBytes:
        return _parse(source, True, bare)
    starts = [_Lexeme("main", 0, source)]
    if bare:
        anything = tree.Chars(unicode.universe(byte_mode))
        parsed = [(starts[0], tree.Repeat(placed_choice((parsed, anything), (0, 0), True), 0, None))]
    elif isinstance(parsed[0], list):
        starts, *parsed = parsed
    rules: dict[str, Term] = {}
    for head, term in parsed:
        if head.text in rules:
            raise source.error(head.at, f"`{head.text}` is defined twice", "join the two rules with `|`")
        rules[head.text] = term
    for start in starts:
        if start.text not in rules:
            hint = "a grammar starts at `main`, or at the rule that a first line `start: name` names"
            raise source.error(start.at, f"there is no rule `{start.text}` to start at", hint)
    places = {head.text: head.at for head, _ in parsed}
    settings = read_settings(source, gaps, _parser().get_terminal("REGEX").pattern.to_regexp(), byte_mode)
    pipeline = tuple(start.text for start in starts)
    grammar = Grammar(pipeline, rules, places, byte_mode, bare, source, facts, settings)
    check_grammar(grammar)
    return grammar


def _read(source: Source, byte_mode: bool, bare: bool) -> tuple[Any, Facts, list[tuple[int, int]]]:
    """What was parsed, its facts, and the gaps between its tokens, where the comments are."""
    parser = _parser().parse_interactive(source.text, start="bare" if bare else "grammar")
    facts, previous, in_brackets = Facts(), "", False
    gaps, end = [], 0
    try:
        for token in parser.iter_parse():
            gaps.append((end, token.start_pos or 0))
            at, end = token.start_pos or 0, token.end_pos or 0
            lexeme = _Lexeme(str(token), at, source)
            if token.type in ("REGEX", "STRING"):
                inside = source, at + 1, end - 1, byte_mode
                reader = TermRegex(*inside, bare) if token.type == "REGEX" else TermText(*inside)
                lexeme = lexeme._replace(term=reader.term())
                facts = facts.merge(reader.facts)
            elif bare and token.type == "NAME" and previous != "!" and not in_brackets:
                hint = "write text in double quotes, or a grammar as `main := ...`"
                raise source.error(at, f"a term by itself cannot use a name, such as `{token}`", hint)
            previous = lexeme.text
            in_brackets = previous == "[" or (in_brackets and previous != "]")
            token.value = lexeme
        return parser.feed_token(Token("$END", "")), facts, [*gaps, (end, len(source.text))]
    except UnexpectedCharacters as error:
        at = error.pos_in_stream or 0
        known = (message for start, message in _UNREADABLE.items() if source.text.startswith(start, at))
        raise source.error(at, next(known, f"unexpected {source.text[at]!r}")) from None
    except UnexpectedToken as error:
        raise _unexpected(source, error) from None


def _unexpected(source: Source, error: UnexpectedToken) -> PlacedError:
    expected = set(error.expected)
    if "REGEX" in expected:
        # After a whole term, all that can be missing is the parenthesis that closes it.
        expected -= {"NAME", "HEAD", "REGEX"} if "VBAR" in expected else {"NAME"}
    wanted = " or ".join(name for kind, name in _EXPECTED.items() if kind in expected) or "a term"
    if error.token.type == "$END":
        return source.error(len(source.text.rstrip()), f"expected {wanted} before the end")
    return source.error(error.token.start_pos or 0, f"expected {wanted}, not `{error.token}`")
