"""Reads an awk program's rules, functions and statements. By hand, since lark would slow the start."""

from __future__ import annotations

import os

from kleenpy.base import limits
from kleenpy.base.errors import FileError
from kleenpy.base.source import Source, deep_recursion
from kleenpy.languages.awk import names, tree
from kleenpy.languages.awk.escapes import POSIX_FUNCTIONS, unescape
from kleenpy.languages.awk.expressions import (
    CONCATENATE,
    REDIRECTIONS,
    STATEMENT_ENDS,
    ExpressionReader,
    record,
)
from kleenpy.languages.awk.tokens import END_OF_TEXT, FUNCTION_NAME, NAME, STRING, Tokens, not_built
from kleenpy.languages.awk.tree import Block, Constant, Element, Expression, Program, Statement

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from kleenpy.base.settings import Spec

_PART_OF_KEYWORD = {"BEGIN": "begin", "BEGINFILE": "begin_file", "ENDFILE": "end_file", "END": "end"}
_TOO_LONG = f"a chain of operators or statements is longer than the limit of {limits.AWK_CHAIN:,}"
_DIRECTIVES = ("include", "load", "namespace", "nsinclude")
_JUMPS_ALLOWED_IN = {"next": ("rules", "function"), "nextfile": ("rules", "function", "BEGINFILE")}


def parse(source: Source, byte_mode: bool = False) -> Program:
    """The checked program. Its own source is this one, followed by each file that it includes."""
    program = _read(source)
    _check_chains(program)
    with deep_recursion():
        names.resolve(program)
        _check_regexes(program, byte_mode)
    return program


def included_text(spec: Spec) -> str:
    """Its own text, and then that of the files that it includes."""
    return _read(Source(spec.name, spec.text)).source.text


def _read(source: Source) -> Program:
    source.check_size()
    own_functions: set[str] = set()
    with deep_recursion():
        while True:
            try:
                return _ProgramReader(source, own_functions).read()
            except _HidesBuiltin as hidden:
                own_functions.add(hidden.args[0])
            except RecursionError:
                raise source.error(0, _TOO_LONG) from None


def _check_chains(program: Program) -> None:
    """Each link of `a + b + c` or `else if` makes the tree deeper, and the later passes recurse."""
    level: list[tree.Node] = [*program.blocks()]
    for _ in range(limits.AWK_CHAIN):
        if not (level := [child for node in level for child in tree.children(node)]):
            return
    raise program.source.error(level[0].at, _TOO_LONG)


def _check_regexes(program: Program, byte_mode: bool) -> None:
    for node in tree.nodes(*program.blocks()):
        if isinstance(node, tree.Regex):
            from kleenpy.languages.awk.regexes import parse_regex

            parse_regex(program.source, node.at + 1, node.at + 1 + len(node.text), byte_mode=byte_mode)


class _HidesBuiltin(Exception):
    """The program defines one of GNU awk's functions itself, so its calls must be read again."""


class _ProgramReader(ExpressionReader):
    def __init__(self, source: Source, own_functions: set[str]) -> None:
        source = Source.join([source])
        super().__init__(Tokens(source, 0, len(source.text)), own_functions)
        self.program = Program(source)
        self.parts: dict[str, list[Statement]] = {"rules": [], **{part: [] for part in _PART_OF_KEYWORD}}
        self.included = {os.path.realpath(name) for _, name in source.parts if os.path.isfile(name)}
        self.part = ""
        self.breakable: list[str] = []

    def read(self) -> Program:
        self._items()
        self.direct_calls(list(self.program.functions))
        for part, statements in self.parts.items():
            setattr(self.program, _PART_OF_KEYWORD.get(part, part), Block(0, tuple(statements)))
        return self.program

    def _items(self) -> None:
        tokens = self.tokens
        while (kind := tokens.type) != END_OF_TEXT:
            if kind in (";", "\n"):
                tokens.advance()
            elif kind in ("function", "func"):
                self._function()
            elif kind == "@" and tokens.text.startswith(_DIRECTIVES, tokens.after):
                self._directive()
            elif kind in _PART_OF_KEYWORD:
                self.part = tokens.advance()
                if tokens.type != "{":
                    raise tokens.unexpected(f"`{{` on the same line as `{kind}`")
                self.parts[kind].append(self._block())
            else:
                self.part = "rules"
                self.parts["rules"].append(self._block() if kind == "{" else self._rule())

    def _rule(self) -> Statement:
        tokens, at = self.tokens, self.tokens.at
        first, last = self.expression(), None
        if tokens.take(","):
            tokens.skip_newlines()
            last = self.expression()
        if tokens.type == "{":
            action = self._block()
        elif tokens.type in (";", "\n", END_OF_TEXT):
            action = Block(at, (tree.Print(at, False, (record(at),)),))
        else:
            raise tokens.unexpected("an operator, `{` or the end of the rule")
        return tree.Range(at, first, last, action) if last else tree.If(at, first, action, Block(at))

    def _directive(self) -> None:
        tokens, at = self.tokens, self.tokens.at
        tokens.advance()
        if tokens.word != "include":
            raise not_built(self.source, at, f"`@{tokens.word}` is")
        tokens.advance()
        name = os.fsdecode(unescape(tokens.expect(STRING)[1:-1]))
        if name in ("inplace", "inplace.awk"):
            self.program.in_place_at = at
            return
        from kleenpy.languages.awk.libraries import read_program

        try:
            spec = read_program(name)
        except FileError as error:
            raise self.source.error(at, f"cannot include `{name}`: {error.message}", error.hint) from None
        if (path := os.path.realpath(spec.name)) not in self.included:
            self.included.add(path)
            start = len(self.source.text) + 1
            self.source.text += "\n" + spec.text
            self.source.parts.append((start, spec.name))
            self.source.check_size()
            self.tokens = Tokens(self.source, start, len(self.source.text))
            self._items()
            self.tokens = tokens

    def _function(self) -> None:
        tokens = self.tokens
        tokens.advance()
        at, name = tokens.at, tokens.word
        if not tokens.take(FUNCTION_NAME):
            tokens.expect(NAME)
        if name in POSIX_FUNCTIONS or name in tree.SPECIAL_SCALARS or name in tree.SPECIAL_ARRAYS:
            raise self.source.error(at, f"`{name}` is built in, so it cannot be defined")
        if name in self.program.functions:
            raise self.source.error(at, f"the function `{name}` is already defined")
        if name in tree.BUILTINS and name not in self.own_functions:
            raise _HidesBuiltin(name)
        tokens.expect("(")
        while not tokens.take(")"):
            if self.parameters:
                tokens.expect(",")
                tokens.skip_newlines()
            self._parameter(name)
        tokens.skip_newlines()
        self.part = "function"
        self.program.functions[name] = tree.Function(at, name, tuple(self.parameters), self._block())
        self.parameters = {}

    def _parameter(self, function: str) -> None:
        variable = self.variable()
        at, name = variable.at, variable.name
        if name in self.parameters:
            raise self.source.error(at, f"`{function}` already has a parameter named `{name}`")
        if name == function or name in names.POSIX_VARIABLES:
            raise self.source.error(at, f"`{name}` cannot be the name of a parameter of `{function}`")
        self.parameters[name] = len(self.parameters)

    def _block(self) -> Block:
        at = self.tokens.at
        self._nest()
        self.tokens.expect("{")
        block = self._statements(at, ("}",))
        self.tokens.advance()
        self.depth -= 1
        return block

    def _statements(self, at: int, ends: tuple[str, ...]) -> Block:
        tokens, statements = self.tokens, []
        while tokens.type not in ends:
            if tokens.type == END_OF_TEXT:
                raise tokens.unexpected("a statement or `}`")
            if not (tokens.take("\n") or tokens.take(";")):
                statements.append(self._statement())
        return Block(at, tuple(statements))

    def _statement(self) -> Statement:
        tokens, at = self.tokens, self.tokens.at
        tokens.skip_newlines()
        if tokens.take(";"):
            return Block(at)
        if compound := _COMPOUND_STATEMENTS.get(tokens.type):
            return compound(self)
        statement = self._simple_statement()
        if tokens.type not in STATEMENT_ENDS:
            raise tokens.unexpected("an operator, or the end of the statement")
        tokens.take(";")
        return statement

    def _simple_statement(self) -> Statement:
        tokens, at, keyword = self.tokens, self.tokens.at, self.tokens.type
        if keyword in ("print", "printf"):
            return self._print()
        if keyword in ("break", "continue", "next", "nextfile"):
            return self._jump()
        if keyword == "return" and self.part != "function":
            raise self.source.error(at, "`return` can only be used in a function")
        if tokens.take("exit") or tokens.take("return"):
            value = None if tokens.type in STATEMENT_ENDS else self.expression()
            return tree.Exit(at, value) if keyword == "exit" else tree.Return(at, value)
        if not tokens.take("delete"):
            return self.expression()
        is_enclosed = tokens.take("(")
        place = self.named_place()
        if is_enclosed:
            tokens.expect(")")
        if isinstance(place, Element):
            return tree.Delete(at, place.array, place.subscripts)
        return tree.Delete(at, place, ())

    def _print(self) -> Statement:
        tokens, at = self.tokens, self.tokens.at
        is_formatted = tokens.advance() == "printf"
        operands = self.print_operands()
        if is_formatted and not operands:
            raise self.source.error(at, "`printf` needs a format")
        redirection = tokens.advance() if tokens.type in REDIRECTIONS else ""
        destination = self.expression(CONCATENATE) if redirection else None
        return tree.Print(at, is_formatted, operands or (record(at),), redirection, destination)

    def _jump(self) -> Statement:
        at, keyword = self.tokens.at, self.tokens.advance()
        if keyword in _JUMPS_ALLOWED_IN and self.part not in _JUMPS_ALLOWED_IN[keyword]:
            raise self.source.error(at, f"`{keyword}` cannot be used in {self.part}")
        if (
            keyword == "continue"
            and "loop" not in self.breakable
            or keyword == "break"
            and not self.breakable
        ):
            raise self.source.error(at, f"`{keyword}` can only be used in a loop")
        return tree.Jump(at, keyword)

    def _condition(self) -> Expression:
        """Passes the keyword before it."""
        tokens = self.tokens
        tokens.advance()
        tokens.expect("(")
        condition = self.expression()
        if not tokens.take(")"):
            raise tokens.unexpected("an operator or `)`")
        return condition

    def _if(self) -> Statement:
        tokens, at = self.tokens, self.tokens.at
        condition, if_true = self._condition(), self._statement()
        tokens.skip_newlines()
        return tree.If(at, condition, if_true, self._statement() if tokens.take("else") else Block(at))

    def _loop_body(self) -> Statement:
        self.breakable.append("loop")
        body = self._statement()
        self.breakable.pop()
        return body

    def _while(self) -> Statement:
        at = self.tokens.at
        return tree.Loop(at, self._condition(), self._loop_body(), Block(at))

    def _do(self) -> Statement:
        tokens, at = self.tokens, self.tokens.at
        tokens.advance()
        body = self._loop_body()
        tokens.skip_newlines()
        if tokens.type != "while":
            raise tokens.unexpected("`while`")
        condition = self._condition()
        tokens.take(";")
        return tree.Loop(at, condition, body, Block(at), tests_first=False)

    def _for(self) -> Statement:
        tokens, at = self.tokens, self.tokens.at
        tokens.advance()
        tokens.expect("(")
        first = Block(at) if tokens.type == ";" else self._simple_statement()
        if isinstance(first, tree.Member) and isinstance(key := first.subscripts[0], tree.Variable):
            if len(first.subscripts) == 1 and tokens.take(")"):
                return tree.ForIn(at, key, first.array, self._loop_body())
        tokens.expect(";")
        tokens.skip_newlines()
        condition = Constant(at, 1.0) if tokens.type == ";" else self.expression()
        tokens.expect(";")
        tokens.skip_newlines()
        step = Block(at) if tokens.type == ")" else self._simple_statement()
        tokens.expect(")")
        return Block(at, (first, tree.Loop(at, condition, self._loop_body(), step)))

    def _switch(self) -> Statement:
        tokens, at = self.tokens, self.tokens.at
        subject = self._condition()
        tokens.skip_newlines()
        tokens.expect("{")
        tokens.skip_newlines()
        self.breakable.append("switch")
        cases: dict[object, tree.Case] = {}
        while not tokens.take("}"):
            start, label = tokens.at, self._label()
            key = label.value if isinstance(label, Constant) else label and label.text
            if key in cases:
                raise self.source.error(start, "this `switch` already has that case")
            tokens.expect(":")
            cases[key] = tree.Case(start, label, self._statements(start, ("case", "default", "}")))
        self.breakable.pop()
        return tree.Switch(at, subject, tuple(cases.values()))

    def _label(self) -> Constant | tree.Regex | None:
        tokens = self.tokens
        if tokens.take("default"):
            return None
        if not tokens.take("case"):
            raise tokens.unexpected("`case`, `default` or `}`")
        sign = tokens.advance() if tokens.type in ("-", "+") else ""
        label = self.constant()
        if isinstance(label, Constant) and isinstance(label.value, float):
            return Constant(label.at, -label.value if sign == "-" else label.value)
        if sign or not label:
            raise tokens.unexpected("a number, a string or a regex")
        return label


_COMPOUND_STATEMENTS: dict[str, Callable[[_ProgramReader], Statement]] = {
    "{": _ProgramReader._block,
    "if": _ProgramReader._if,
    "while": _ProgramReader._while,
    "do": _ProgramReader._do,
    "for": _ProgramReader._for,
    "switch": _ProgramReader._switch,
}
