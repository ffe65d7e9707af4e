"""What a program's rules do to each global, which decides whether records can run in parallel.

The rules are walked once, in order, with the set of globals that the record has certainly set so far.
A use outside that set may see what an earlier record left. It is harmless if nothing sets the variable,
or if all such uses are updates of one kind, as in `{total[$1] += $2}`. Otherwise the variable is carried.

The answer errs only towards CARRIED. A function is walked at each call, with its array parameters
bound to the globals that it was given.
"""

from __future__ import annotations

from kleenpy.languages.awk import tree
from kleenpy.languages.awk.tree import Element, Field, Node, Program, Variable
from kleenpy.languages.awk.updates import Update, update_of

READ_ONLY = "only read"
# An array whose elements are read. That creates one that is missing, which `in`, `for` and `length` see.
LOOKUP = "looked up"
# Set (an array: emptied) before each use. Afterwards it is as the last record that set it left it.
LOCAL = "local to a record"
CARRIED = "carried"

# The reader of records, or any conversion, may look at these.
_SETTINGS = frozenset(
    "CONVFMT FIELDWIDTHS FPAT FS IGNORECASE OFMT RS SUBSEP ARGC ARGV ENVIRON PROCINFO".split()
)
_KEPT_BY_READER = frozenset("ARGIND ERRNO FILENAME FNR NR RT".split())
_SEQUENTIAL_FUNCTIONS = ("close", "fflush", "rand", "srand", "system")

# The globals that are certainly set, or None in code that cannot be reached.
_Known = frozenset[str] | None


class Effects:
    """`variables` has each global that the rules use: READ_ONLY, LOOKUP, LOCAL, CARRIED or an update's kind.

    `updates` has the statements that update the last sort. `places` has the first offset at which each
    global may see an earlier record's value. `used_outside` has the globals that BEGINFILE, ENDFILE, END or
    any function names. `obstacle` is the offset and the name of the first thing, other than a variable, that
    must happen in sequence.
    """

    def __init__(self) -> None:
        self.variables: dict[str, str] = {}
        self.updates: dict[Node, Update] = {}
        self.places: dict[str, int] = {}
        self.used_outside: set[str] = set()
        self.obstacle: tuple[int, str] | None = None

    @property
    def carried(self) -> list[str]:
        return [name for name, effect in self.variables.items() if effect == CARRIED]

    def why_in_sequence(self) -> tuple[int, str] | None:
        """The offset of what makes each record wait for the one before, and a clause that says so."""
        if self.obstacle:
            return self.obstacle[0], f"the rules use {self.obstacle[1]}"
        for name in self.carried:
            return self.places[name], f"`{name}` carries a value from one record to the next"
        return None


def analyze(program: Program) -> Effects:
    walk = _Walk(program)
    walk.statement(program.rules, frozenset())
    effects = walk.effects
    for name, uses in walk.uses.items():
        if uses == {READ_ONLY, LOOKUP}:
            uses = {LOOKUP}
        is_changed_setting = name in _SETTINGS and not uses <= {READ_ONLY, LOOKUP}
        effects.variables[name] = CARRIED if len(uses) > 1 or is_changed_setting else min(uses)
    effects.updates = {
        node: update
        for node, update in walk.updates.items()
        if effects.variables[update.variable.name] == update.kind
    }
    outside = [block for block in program.blocks() if block not in (program.begin, program.rules)]
    effects.used_outside = {
        node.name for node in tree.nodes(*outside) if isinstance(node, Variable) and node.slot == tree.GLOBAL
    }
    return effects


def _join(one: _Known, other: _Known) -> _Known:
    return other if one is None else one if other is None else one & other


class _Walk:
    def __init__(self, program: Program) -> None:
        self.program, self.effects = program, Effects()
        self.uses: dict[str, set[str]] = {}
        self.updates: dict[Node, Update] = {}
        self.bound: tuple[str, ...] = ()  # for each parameter, the global array that it is, or nothing
        self.returned: _Known = None
        self.active: set[object] = set()
        self.finished: dict[object, _Known] = {}
        self.loops_may_call = may_sort_by_function(program)

    def statement(self, node: Node, known: _Known) -> _Known:
        if update := update_of(node):
            self.updates[node] = update
            for part in (*update.values, *getattr(update.target, "subscripts", ())):
                known = self.expression(part, known)
            if update.action:
                self.statement(update.action, known)
            return self._use(update.variable, update.kind, known)
        match node:
            case tree.Block(_, statements):
                for statement in statements:
                    known = self.statement(statement, known)
            case tree.If(_, condition, if_true, if_false):
                when_true, when_false = self._condition(condition, known)
                return _join(self.statement(if_true, when_true), self.statement(if_false, when_false))
            case tree.Range(_, first, last, action):
                self.expression(first, known)
                self.statement(action, self.expression(last, known))
            case tree.Loop(_, condition, body, step, tests_first):
                when_true, when_false = self._condition(condition, known)
                self.statement(body, when_true if tests_first else known)
                self.statement(step, when_true if tests_first else known)
                return _join(when_true, when_false) if tests_first else known
            case tree.ForIn(at, variable, array, body):
                if self.loops_may_call:
                    self._obstacle(at, "an order that a function may give")
                known = self._array(array, READ_ONLY, known)
                self.statement(body, self._set(variable, known))
            case tree.Switch(_, subject, cases):
                known = self.expression(subject, known)
                for case in cases:
                    self.statement(case.body, known)
            case tree.Delete(_, array, subscripts):
                known = self._each(subscripts, known)
                return self._array(array, CARRIED, known) if subscripts else self._set(array, known)
            case tree.Print(at, is_formatted, operands, redirection):
                known = self._each(operands, known)
                if redirection:
                    self._obstacle(at, f"`{redirection}`")
                for name in () if is_formatted else ("ORS", "OFS")[: len(operands)]:
                    self._use(Variable(at, name), READ_ONLY, known)
            case tree.Jump() | tree.Exit() | tree.Return():
                known = self._each(tuple(tree.children(node)), known)
                if isinstance(node, tree.Jump) and node.keyword == "nextfile":
                    self._obstacle(node.at, "`nextfile`")
                if isinstance(node, tree.Return):
                    self.returned = _join(self.returned, known)
                return None
            case _:
                return self.expression(node, known)
        return known

    def expression(self, node: Node, known: _Known) -> _Known:
        match node:
            case Variable():
                return self._use(node, READ_ONLY, known)
            case Element():
                return self._array(node, LOOKUP, known)
            case tree.Member(_, array, subscripts):
                return self._array(array, READ_ONLY, self._each(subscripts, known))
            case tree.Logical():
                return _join(*self._condition(node, known))
            case tree.Choice(_, condition, if_true, if_false):
                when_true, when_false = self._condition(condition, known)
                return _join(self.expression(if_true, when_true), self.expression(if_false, when_false))
            case tree.Assign(_, operator, target, value):
                return self._assign(target, bool(operator), self.expression(value, known))
            case tree.Builtin():
                return self._builtin(node, known)
            case tree.Call():
                return self._call(node, known)
            case tree.Getline(at, target, _, origin):
                self._obstacle(at, "`getline`")
                known = self.expression(origin, known) if origin else known
                return self._assign(target, True, known) if target else known
        return self._each(tuple(tree.children(node)), known)

    def _each(self, expressions: tuple[Node, ...], known: _Known) -> _Known:
        for expression in expressions:
            known = self.expression(expression, known)
        return known

    def _condition(self, node: Node, known: _Known) -> tuple[_Known, _Known]:
        """What is known if it holds, and if it does not."""
        match node:
            case tree.Unary(_, "!", operand):
                return self._condition(operand, known)[::-1]
            case tree.Logical(_, operator, left, right):
                left_true, left_false = self._condition(left, known)
                when_true, when_false = self._condition(right, left_true if operator == "&&" else left_false)
                if operator == "&&":
                    return when_true, _join(left_false, when_false)
                return _join(left_true, when_true), when_false
        known = self.expression(node, known)
        return known, known

    def _global_name(self, variable: Variable) -> str:
        return variable.name if variable.slot == tree.GLOBAL else self.bound[variable.slot]

    def _use(self, variable: Variable, use: str, known: _Known) -> _Known:
        if (name := self._global_name(variable)) and name != "NF":
            # Code that cannot be reached is still compiled, so its variables need an effect too.
            self.uses.setdefault(name, set()).add(LOCAL if known and name in known else use)
            if not known or name not in known:
                self.effects.places.setdefault(name, variable.at)
        return known

    def _set(self, place: Variable | Element, known: _Known) -> _Known:
        """A scalar is given a value, or an array is emptied."""
        if isinstance(place, Element):
            return self._array(place, CARRIED, known)
        name = self._global_name(place)
        if name in _KEPT_BY_READER:
            self._obstacle(place.at, f"an assignment to `{name}`")
        if not name or name == "NF":
            return known
        self.uses.setdefault(name, set()).add(LOCAL)
        if name in _SETTINGS:
            self.effects.places.setdefault(name, place.at)
        return None if known is None else known | {name}

    def _array(self, place: Variable | Element, use: str, known: _Known) -> _Known:
        """To reach into an array of arrays may create one, so that is no mere lookup."""
        if isinstance(place, Variable):
            return self._use(place, use, known)
        is_lookup = use == LOOKUP and isinstance(place.array, Variable)
        return self._array(place.array, LOOKUP if is_lookup else CARRIED, self._each(place.subscripts, known))

    def _assign(self, target: Node, reads_first: bool, known: _Known) -> _Known:
        if isinstance(target, Field):
            known = self.expression(target.number, known)
            if isinstance(target.number, tree.Constant) and target.number.value == 0:
                return known
        if isinstance(target, Field) or isinstance(target, Variable) and target.name == "NF":
            return self._use(Variable(target.at, "OFS"), READ_ONLY, known)
        if isinstance(target, Variable) and reads_first:
            self._use(target, READ_ONLY, known)
        return self._set(target, known) if isinstance(target, Variable | Element) else known

    def _builtin(self, call: tree.Builtin, known: _Known) -> _Known:
        at, name, arguments = call.at, call.name, call.arguments
        if name in _SEQUENTIAL_FUNCTIONS:
            self._obstacle(at, f"`{name}`")
        kinds = tree.BUILTINS[name].upper().ljust(len(arguments))
        arrays: list[Variable | Element] = []
        for kind, argument in zip(kinds, arguments, strict=False):
            if kind == "A" and isinstance(argument, Variable | Element):
                arrays.append(argument)
            else:
                known = (
                    self._assign(argument, True, known) if kind == "P" else self.expression(argument, known)
                )
        if name in ("asort", "asorti"):
            if len(arguments) == 3 and not _is_built_in_order(arguments[2]):
                self._obstacle(at, "an order that a function may give")
            known, arrays = self._array(arrays[0], READ_ONLY, known), arrays[-1:]
        for place in (
            [*arrays, Variable(at, "RSTART"), Variable(at, "RLENGTH")] if name == "match" else arrays
        ):
            known = self._set(place, known)
        return known

    def _call(self, call: tree.Call, known: _Known) -> _Known:
        function = self.program.functions[call.name]
        bound = [""] * len(function.parameters)
        for slot, argument in enumerate(call.arguments):
            if function.shapes[slot] == tree.SCALAR or not isinstance(argument, Variable | Element):
                known = self.expression(argument, known)
            elif isinstance(argument, Element) or function.shapes[slot] == tree.UNKNOWN:
                known = self._array(argument, CARRIED, known)
            else:
                bound[slot] = self._global_name(argument)
        key = (call.name, *bound)
        # A recursive call starts with no less known than the call around it, so it shows nothing new.
        if key in self.active:
            return known
        if (key, known) not in self.finished:
            outer, self.bound, self.returned = (self.bound, self.returned), tuple(bound), None
            self.active.add(key)
            self.finished[key, known] = _join(self.statement(function.body, known), self.returned)
            self.active.remove(key)
            self.bound, self.returned = outer
        return self.finished[key, known]

    def _obstacle(self, at: int, what: str) -> None:
        self.effects.obstacle = self.effects.obstacle or (at, what)


def _is_built_in_order(node: Node) -> bool:
    return isinstance(node, tree.Constant) and isinstance(node.value, bytes) and node.value[:1] in b"@"


def may_sort_by_function(program: Program) -> bool:
    if not program.functions or "PROCINFO" not in program.shapes:
        return False
    return any(
        isinstance(node, tree.Assign)
        and isinstance(node.target, Element)
        and getattr(node.target.array, "name", "") == "PROCINFO"
        and not _is_built_in_order(node.value)
        or isinstance(node, tree.Call)
        and any(isinstance(each, Variable) and each.name == "PROCINFO" for each in node.arguments)
        for node in tree.nodes(*program.blocks())
    )
