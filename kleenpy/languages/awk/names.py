"""Checks a program's names, and finds which of them are scalars and which are arrays.

A variable's own uses decide that. One that is only handed to functions is what they make of it, and a
parameter is also whatever it is given. A global that is used both ways is an error. A parameter may be
both, since a function can ask `isarray`.
"""

from __future__ import annotations

from kleenpy.languages.awk import tree
from kleenpy.languages.awk.tokens import not_built
from kleenpy.languages.awk.tree import ARRAY, GLOBAL, SCALAR, UNKNOWN, Element, Node, Program, Variable

POSIX_VARIABLES = frozenset(
    "ARGC ARGV CONVFMT ENVIRON FILENAME FNR FS NF NR OFMT OFS ORS RLENGTH RS RSTART SUBSEP".split()
)
_NOT_BUILT_FUNCTIONS = ("bindtextdomain", "dcgettext", "dcngettext", "mkbool")
_NOT_BUILT_VARIABLES = ("SYMTAB", "FUNCTAB")
_NOT_BUILT_KEYS = (
    b"NONFATAL",
    b"READ_TIMEOUT",
    b"RETRY",
    b"BUFFERPIPE",
    b"identifiers",
    b"argv",
    b"pty",
    b"errno",
)

# A variable's function, or nothing for a global, and its name.
_Key = tuple[str, str]


def resolve(program: Program) -> None:
    """Fill in the shapes of the program and of its functions, or raise its first fault."""
    _drop_unusable_functions(program)
    _take_extra_arguments(program)
    uses = _Uses(program)
    for part in (program.begin, program.begin_file, program.rules, program.end_file, program.end):
        uses.visit(part)
    for uses.function, function in program.functions.items():
        uses.visit(function.body)
    for (owner, name), shapes in uses.spread().items():
        is_open = len(shapes) > 1 or owner and (owner, name) in uses.asked
        shape = UNKNOWN if is_open else ARRAY if ARRAY in shapes else SCALAR
        if owner:
            function = program.functions[owner]
            function.shapes[function.parameters.index(name)] = shape
        else:
            program.shapes[name] = shape


def _drop_unusable_functions(program: Program) -> None:
    """A library may call a function that its user does not define, in a part that its user does not call."""

    def called_from(*blocks: Node) -> set[str]:
        return {node.name for node in tree.nodes(*blocks) if isinstance(node, tree.Call)}

    functions = program.functions
    calls = {name: called_from(function.body) for name, function in functions.items()}
    needed = called_from(program.begin, program.begin_file, program.rules, program.end_file, program.end)
    pending = list(needed)
    while pending:
        found = calls.get(pending.pop(), set()) - needed
        needed |= found
        pending += found
    while unusable := [
        name for name in functions if name not in needed and not calls[name] <= functions.keys()
    ]:
        for name in unusable:
            del functions[name]


def _take_extra_arguments(program: Program) -> None:
    """GNU awk computes the arguments that a function has no parameters for. Here it gains nameless ones."""
    for call in tree.nodes(*program.blocks()):
        if isinstance(call, tree.Call) and (function := program.functions.get(call.name)):
            for index in range(len(function.parameters), len(call.arguments)):
                function.parameters += (str(index),)
                function.shapes.append(UNKNOWN)


class _Uses:
    def __init__(self, program: Program) -> None:
        self.program, self.source, self.function = program, program.source, ""
        self.shapes: dict[_Key, set[str]] = {
            (owner, name): set()
            for owner, function in program.functions.items()
            for name in function.parameters
        }
        self.passed_variables: list[tuple[_Key, _Key]] = []
        self.given_elements: list[_Key] = []
        self.given_values: list[_Key] = []
        # A parameter whose type is asked for is passed as it is, and not made an array first.
        self.asked: set[_Key] = set()
        self.has_subarrays = False

    def visit(self, node: Node) -> None:
        handled: dict[Node, str] = {}
        if isinstance(node, Variable):
            self._use(node, SCALAR)
        elif isinstance(node, Element | tree.Member | tree.Delete | tree.ForIn):
            handled[node.array] = ARRAY
            if isinstance(node, Element):
                self._check_key(node)
        elif isinstance(node, tree.Builtin):
            kinds = zip(tree.BUILTINS[node.name].upper(), node.arguments, strict=False)
            handled = {each: ARRAY if kind == "A" else UNKNOWN for kind, each in kinds if kind in "AE"}
            if node.name in ("typeof", "isarray") and isinstance(node.arguments[0], Variable):
                self.asked.add(self._key(node.arguments[0]))
        elif isinstance(node, tree.Call):
            handled = dict.fromkeys(node.arguments, UNKNOWN)
            self._call(node)
        elif isinstance(node, tree.Print | tree.Getline):
            self._check_file(node.destination if isinstance(node, tree.Print) else node.origin)
        for child in tree.children(node):
            if isinstance(child, Variable):
                self._use(child, handled.get(child, SCALAR))
            else:
                self.has_subarrays |= handled.get(child) == ARRAY
                self.visit(child)

    def spread(self) -> dict[_Key, set[str]]:
        """Each variable's shapes, once calls have carried them to arguments and then to parameters."""
        shapes = self.shapes
        self._follow([(to, origin) for origin, to in self.passed_variables if not shapes[origin]])
        self.has_subarrays |= any(ARRAY in shapes[parameter] for parameter in self.given_elements)
        for parameter in self.given_elements:
            shapes[parameter] = shapes[parameter] or ({SCALAR, ARRAY} if self.has_subarrays else {SCALAR})
        for parameter in self.given_values:
            shapes[parameter].add(SCALAR)
        for key in shapes:
            if not key[0] and not shapes[key]:
                shapes[key].add(SCALAR)
        self._follow(self.passed_variables)
        return shapes

    def _follow(self, edges: list[tuple[_Key, _Key]]) -> None:
        successors: dict[_Key, list[_Key]] = {}
        for origin, to in edges:
            successors.setdefault(origin, []).append(to)
        pending = list(successors)
        while pending:
            origin = pending.pop()
            for to in successors.get(origin, ()):
                if not self.shapes[origin] <= self.shapes[to]:
                    self.shapes[to] |= self.shapes[origin]
                    pending.append(to)

    def _key(self, variable: Variable) -> _Key:
        return "" if variable.slot == GLOBAL else self.function, variable.name

    def _use(self, variable: Variable, shape: str) -> None:
        at, name = variable.at, variable.name
        shapes = self.shapes.setdefault(self._key(variable), set())
        if variable.slot == GLOBAL:
            if name in self.program.functions:
                hint = f"to call it, write `{name}(` with no space before the parenthesis"
                raise self.source.error(at, f"`{name}` is a function, so it cannot be a variable", hint)
            if name in _NOT_BUILT_VARIABLES:
                raise not_built(self.source, at, f"the variable `{name}` is")
            if name in tree.SPECIAL_SCALARS or name in tree.SPECIAL_ARRAYS:
                shapes.add(ARRAY if name in tree.SPECIAL_ARRAYS else SCALAR)
            if shape != UNKNOWN and shapes - {shape}:
                now, before = ("an array", "a scalar") if shape == ARRAY else ("a scalar", "an array")
                raise self.source.error(at, f"`{name}` is {before}, so it cannot be used as {now}")
        if shape != UNKNOWN:
            shapes.add(shape)

    def _call(self, call: tree.Call) -> None:
        if not (function := self.program.functions.get(call.name)):
            if call.name in _NOT_BUILT_FUNCTIONS:
                raise not_built(self.source, call.at, f"the function `{call.name}` is")
            raise self.source.error(call.at, f"the function `{call.name}` is not defined")
        for name, argument in zip(function.parameters, call.arguments, strict=False):
            if isinstance(argument, Variable):
                self.passed_variables.append((self._key(argument), (call.name, name)))
            elif isinstance(argument, Element):
                self.given_elements.append((call.name, name))
            else:
                self.given_values.append((call.name, name))

    def _check_key(self, element: Element) -> None:
        key = element.subscripts[-1]
        if isinstance(element.array, Variable) and self._key(element.array) == ("", "PROCINFO"):
            if (
                isinstance(key, tree.Constant)
                and isinstance(key.value, bytes)
                and key.value in _NOT_BUILT_KEYS
            ):
                raise not_built(self.source, key.at, f'`PROCINFO["{key.value.decode()}"]` is')

    def _check_file(self, name: Node | None) -> None:
        first = name.parts[0] if isinstance(name, tree.Concatenate) else name
        if isinstance(first, tree.Constant) and isinstance(first.value, bytes):
            if first.value.startswith((b"/inet/", b"/inet4/", b"/inet6/")):
                raise not_built(self.source, first.at, "network files (`/inet`) are")
