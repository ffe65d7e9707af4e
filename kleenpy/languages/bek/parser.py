"""BEK source to a checked `Program` (Veanes et al., "Data-Parallel String-Manipulating Programs")."""

import re
from typing import Any

from lark import Token

from kleenpy.base.errors import UsageError
from kleenpy.base.source import Source
from kleenpy.languages.bek import grammar
from kleenpy.languages.bek.expressions import BUILT_IN, Checker, Function, Typed
from kleenpy.languages.bek.tree import (
    ALPHABETS,
    Assign,
    Case,
    Cases,
    Expression,
    Number,
    Program,
    Raise,
    Register,
    Statement,
    Step,
    Symbol,
    Variable,
    Yield,
)

_COPY = Step((), Cases((Case(Number(1), (Yield((Symbol(),)),)),)), Cases(()))
_CHOICES = "the alphabets are bytes, unicode and utf16"


def parse_bek(
    source: Source, input_alphabet: str | None = None, output_alphabet: str | None = None
) -> Program:
    """The alphabets, where given, override the program's `kleen:` comment."""
    source.check_size()
    tree = grammar.read(source)
    alphabets = _declared_alphabets(source)
    for side, chosen in (("input", input_alphabet), ("output", output_alphabet)):
        if chosen is not None and chosen not in ALPHABETS:
            raise UsageError(f"there is no alphabet named `{chosen}`", hint=_CHOICES)
        alphabets[side] = chosen or alphabets[side]
    steps = _ProgramChecker(source, alphabets["input"], alphabets["output"]).program(tree)
    return Program(steps or (_COPY,), alphabets["input"], alphabets["output"])


def _declared_alphabets(source: Source) -> dict[str, str]:
    alphabets = {"input": "bytes", "output": "bytes"}
    for start, comment in grammar.comments(source):
        if not (opening := re.match(r"/[/*]\s*kleen:(?=\s*\w+\s*=)", comment)):
            continue
        for setting in re.compile(r"([\w-]+)(?:\s*=\s*([\w-]*))?").finditer(comment, opening.end()):
            side, name = setting.groups("")
            if side not in alphabets:
                raise source.error(start + setting.start(), f"expected `input=` or `output=`, not `{side}`")
            if name not in ALPHABETS:
                raise source.error(start + setting.start(), f"there is no alphabet named `{name}`", _CHOICES)
            alphabets[side] = name
    return alphabets


class _ProgramChecker(Checker):
    def __init__(self, source: Source, input_alphabet: str, output_alphabet: str) -> None:
        super().__init__(source, input_alphabet == "bytes")
        self.writes_utf16 = output_alphabet == "utf16"

    def program(self, tree: Any) -> tuple[Step, ...]:
        parts = [part for part in tree.children if getattr(part, "type", "") != "QUERIES"]
        *functions, _, parameter, body = parts
        for function in functions:
            self._function(*function.children)
        *lines, result = body.children[0].children
        texts: dict[str, tuple[Step, ...]] = {parameter: ()}
        for line in lines:
            if not isinstance(line, Token):  # A bare name is a declaration, which says nothing more.
                texts[line.children[0]] = self._text(line.children[1], texts)
        return self._text(result, texts)

    def _declare(self, name: Token, value: Typed, scope: dict[str, Typed]) -> None:
        if name in scope or name in ("true", "false"):
            raise self.error(name, f"the name `{name}` is already taken")
        scope[name] = value

    def _function(self, name: Token, parameters: Any, body: Any) -> None:
        if name in self.functions or name in BUILT_IN:
            raise self.error(name, f"the function `{name}` is already defined")
        self.names, self.deepest, before = {}, 0, self.operations
        self.hidden = {name: f"`{name}` cannot call itself: a function calls only earlier functions"}
        for index, parameter in enumerate(parameters.children):
            self._declare(parameter, Typed(Variable(index), False), self.names)
        checked = self.check(body, 0)
        self.functions[name] = Function(checked, len(self.names), self.deepest, self.operations - before)
        self.operations = before

    def _text(self, node: Any, texts: dict[str, tuple[Step, ...]]) -> tuple[Step, ...]:
        """The steps that lead from the input to this string."""
        name = node if isinstance(node, Token) else node.children[1]
        if name not in texts:
            self.hidden = {}
            raise self.unknown(name, "string with a value", list(texts))
        return texts[name] if name is node else (*texts[name], self._step(node))

    def _step(self, node: Any) -> Step:
        symbol, _, *declared, cases, end_block = node.children
        declarations = [register.children for register in declared[0].children] if declared else []
        names = [symbol, *(name for name, _ in declarations)]
        self.names, self.hidden = {}, {name: f"a first value cannot read `{name}`" for name in names}
        scope: dict[str, Typed] = {symbol: Typed(Symbol(), False)}
        registers: list[Register] = []
        for name, value in declarations:
            initial, boolean = self.check(value, 0)
            self._declare(name, Typed(Variable(len(registers)), boolean), scope)
            registers.append(Register(str(name), boolean, initial))
        self.names, self.hidden = scope, {}
        body = [
            self._case(case.children[0], case.children[1], 0)
            for case in cases.children
            if case.data == "case"
        ]
        del scope[symbol]
        self.hidden = {symbol: f"an end case cannot read the symbol `{symbol}`: the input is over"}
        endings = [case for case in cases.children if case.data == "end_case"] + end_block.children
        end = [self._case(case.children[0], case.children[1], 0) for case in endings]
        return Step(tuple(registers), Cases(tuple(body)), Cases(tuple(end)))

    def _case(self, guard: Any, body: Any, depth: int) -> Case:
        return Case(self.expect(guard, True, depth), self._statements(body, depth))

    def _statements(self, block: Any, depth: int) -> tuple[Statement, ...]:
        statements: list[Statement] = []
        for node in block.children:
            parts = node.children
            if not node.meta.empty:
                self.spend(node, depth)
            match node.data:
                case "statements":
                    statements += self._statements(node, depth + 1) if not node.meta.empty else ()
                case "reject":
                    statements.append(Raise(str(parts[0])))
                case "output":
                    statements.append(Yield(tuple(v for part in parts for v in self._values(part, depth))))
                case "assign":
                    statements.append(self._assignment(parts[0], parts[1], depth))
                case _:
                    cases = []
                    for guard, body in zip(parts[::2], parts[1::2], strict=False):
                        cases.append(self._case(guard, body, depth + 1))
                    if len(parts) % 2:
                        cases.append(Case(Number(1), self._statements(parts[-1], depth + 1)))
                    statements.append(Cases(tuple(cases)))
        return tuple(statements)

    def _assignment(self, name: Token, value: Any, depth: int) -> Assign:
        if name not in self.names:
            raise self.unknown(name, "register", list(self.names))
        register, boolean = self.names[name]
        if not isinstance(register, Variable):
            raise self.error(name, f"`{name}` is the symbol being read, and only registers can be assigned")
        return Assign(register.index, self.expect(value, boolean, depth))

    def _values(self, node: Any, depth: int) -> list[Expression]:
        if not isinstance(node, Token) or node.type != "STRING":
            return [self.expect(node, False, depth)]
        values = []
        for point in map(ord, grammar.unquote(self.source, node)):
            paired = self.writes_utf16 and point > 0xFFFF
            values += [0xD7C0 + (point >> 10), 0xDC00 + (point & 0x3FF)] if paired else [point]
        return [Number(value) for value in values]
