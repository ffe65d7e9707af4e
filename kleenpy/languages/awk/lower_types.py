"""What the lowering needs to know of a whole program: which variables are numbers, and who calls whom.

A variable is *numeric* if it only ever holds a number or nothing, so arithmetic need not look at its kind.
All are taken to be so until an assignment shows otherwise.
"""

from __future__ import annotations

from kleenpy.languages.awk import tree
from kleenpy.languages.awk.effects import may_sort_by_function
from kleenpy.languages.awk.tree import Element, Node, Program, Variable

# Parts of the program that are called as functions are, beside them in the graph of calls.
MAIN, NEXT_INPUT = "", "next input"
_RESULT = "return"
_COUNTERS = ("NR", "FNR", "NF")
_TEXT_FUNCTIONS = frozenset("substr tolower toupper sprintf gensub typeof strftime".split())
_CHANGING_FUNCTIONS = frozenset("asort asorti close fflush gsub match patsplit split sub system".split())

_Key = tuple[str, str]  # a variable's function, or MAIN for a global, and its name


def changed_places(node: Node) -> list[Node]:
    """The variables, elements, fields and arrays that this one node assigns to."""
    match node:
        case tree.Assign(_, _, target) | tree.ForIn(_, target) | tree.Delete(_, target):
            return [target]
        case tree.Getline(_, target) if target:
            return [target]
        case tree.Builtin(_, name, arguments):
            return [
                each
                for kind, each in zip(tree.BUILTINS[name].upper(), arguments, strict=False)
                if kind in "AP"
            ]
    return []


def root_of(place: Node) -> Node:
    while isinstance(place, Element):
        place = place.array
    return place


def is_global(node: Node, *names: str) -> bool:
    return isinstance(node, Variable) and node.slot == tree.GLOBAL and node.name in names


class Types:
    """`assigned` has the names that the command line sets."""

    def __init__(self, program: Program, assigned: frozenset[str]) -> None:
        self.program, self.assigned = program, assigned
        bodies = {
            MAIN: [program.begin, program.rules, program.end],
            NEXT_INPUT: [program.begin_file, program.end_file],
        }
        bodies |= {name: [function.body] for name, function in program.functions.items()}
        self.nodes = {owner: list(tree.nodes(*blocks)) for owner, blocks in bodies.items()}
        self.changed = {owner: self._changed_globals(nodes) for owner, nodes in self.nodes.items()}
        self.all_changed = set[str]().union(*self.changed.values())
        self.comparers = self._comparers()
        self.callees = {owner: self._callees(nodes) for owner, nodes in self.nodes.items()}
        self._reached: dict[str, set[str]] = {}
        self._effects: dict[Node, bool] = {}
        self.ignores_case = (
            "IGNORECASE" in self.all_changed | assigned
            or "ARGV" in self.all_changed
            and "IGNORECASE" in program.source.text
        )
        # An operand that the program itself puts in ARGV may set any variable.
        is_open = "ARGV" in self.all_changed
        self.tells_unassigned = any(
            isinstance(node, tree.Builtin)
            and node.name == "typeof"
            and isinstance(node.arguments[0], Variable | Element)
            for nodes in self.nodes.values()
            for node in nodes
        )
        self.linked = self._linked()
        self.texts = {
            (MAIN, name)
            for name, shape in program.shapes.items()
            if is_open
            or shape != tree.SCALAR
            or name in assigned
            or name in tree.SPECIAL_SCALARS - {"RSTART", "RLENGTH"}
        }
        for name, function in program.functions.items():
            pairs = zip(function.parameters, function.shapes, strict=True)
            self.texts |= {
                (name, each) for each, shape in pairs if shape != tree.SCALAR or name in self.comparers
            }
        self._infer()

    def is_numeric(self, node: Node, owner: str) -> bool:
        match node:
            case tree.Constant(_, value):
                return isinstance(value, float)
            case Variable():
                is_inferred = self._key(node, owner) not in self.texts and not self.tells_unassigned
                return is_inferred or is_global(node, *_COUNTERS)
            case tree.Field() | Element() | tree.Concatenate():
                return False
            case tree.Choice(_, _, if_true, if_false):
                return self.is_numeric(if_true, owner) and self.is_numeric(if_false, owner)
            case tree.Assign(_, operator, _, value):
                return bool(operator) or self.is_numeric(value, owner)
            case tree.Builtin(_, name):
                return name not in _TEXT_FUNCTIONS
            case tree.Call(_, name):
                return (name, _RESULT) not in self.texts
        return True

    def has_effects(self, node: Node) -> bool:
        """Whether it may change a variable, an element or the record, and so end a view."""
        if node not in self._effects:
            self._effects[node] = (
                isinstance(node, tree.Assign | tree.Call | tree.Getline)
                or (isinstance(node, tree.Builtin) and node.name in _CHANGING_FUNCTIONS)
                or any(map(self.has_effects, tree.children(node)))
            )
        return self._effects[node]

    def reached_from(self, *owners: str) -> set[str]:
        """What may run while one of these does, themselves included."""
        for owner in owners:
            if owner not in self._reached:
                reached, pending = {owner}, [owner]
                while pending:
                    new = self.callees[pending.pop()] - reached
                    reached |= new
                    pending += new
                self._reached[owner] = reached
        return set[str]().union(*(self._reached[owner] for owner in owners))

    def all_run_by(self, *roots: Node) -> list[Node]:
        """The nodes of these, and of all that they may call."""
        nodes = list(tree.nodes(*roots))
        return nodes + [
            node for owner in sorted(self.reached_from(*self._callees(nodes))) for node in self.nodes[owner]
        ]

    def may_change(self, variable: Variable, roots: tuple[Node, ...]) -> bool:
        nodes = list(tree.nodes(*roots))
        if any(
            isinstance(place, Variable) and place.name == variable.name
            for node in nodes
            for place in changed_places(node)
        ):
            return True
        callees = self.reached_from(*self._callees(nodes))
        return variable.slot == tree.GLOBAL and (
            NEXT_INPUT in callees or any(variable.name in self.changed[each] for each in callees)
        )

    def shape_of(self, variable: Variable, owner: str) -> str:
        if variable.slot == tree.GLOBAL:
            return self.program.shapes.get(variable.name, tree.SCALAR)
        return self.program.functions[owner].shapes[variable.slot]

    def _linked(self) -> dict[str, list[str]]:
        """By owner, the variables that may have no type yet while they are both argument and parameter."""
        functions = self.program.functions
        linked: dict[str, set[str]] = {owner: set() for owner in self.nodes}
        for owner, function in functions.items():
            pairs = zip(function.parameters, function.shapes, strict=True)
            linked[owner] = {name for name, shape in pairs if shape == tree.UNKNOWN}
        for owner, nodes in self.nodes.items():
            for call in (node for node in nodes if isinstance(node, tree.Call)):
                for each, shape in zip(call.arguments, functions[call.name].shapes, strict=False):
                    if shape == tree.UNKNOWN and isinstance(each, Variable):
                        if self.shape_of(each, owner) != tree.SCALAR:
                            linked[self._key(each, owner)[0]].add(each.name)
        return {owner: sorted(names) for owner, names in linked.items()}

    def _changed_globals(self, nodes: list[Node]) -> set[str]:
        places = [root_of(place) for node in nodes for place in changed_places(node)]
        places += [
            each
            for node in nodes
            if isinstance(node, tree.Call)
            for each in node.arguments
            if is_global(each, *tree.SPECIAL_ARRAYS)
        ]
        return {place.name for place in places if isinstance(place, Variable) and place.slot == tree.GLOBAL}

    def _comparers(self) -> list[str]:
        """The functions that a sort may call by name."""
        nodes = [node for nodes in self.nodes.values() for node in nodes]
        is_named = any(
            isinstance(node, tree.Builtin) and node.name in ("asort", "asorti") and node.arguments[2:]
            for node in nodes
        )
        return list(self.program.functions) if is_named or may_sort_by_function(self.program) else []

    def _callees(self, nodes: list[Node]) -> set[str]:
        callees = set()
        for node in nodes:
            if isinstance(node, tree.Call):
                callees.add(node.name)
            elif isinstance(node, tree.Getline) and not node.origin:
                callees.add(NEXT_INPUT)
            elif (
                isinstance(node, tree.ForIn)
                or isinstance(node, tree.Builtin)
                and node.name in ("asort", "asorti")
            ):
                callees.update(self.comparers)
        return callees

    def _key(self, variable: Variable, owner: str) -> _Key:
        return MAIN if variable.slot == tree.GLOBAL else owner, variable.name

    def _infer(self) -> None:
        flows: list[tuple[_Key, Node, str]] = []
        for owner, nodes in self.nodes.items():
            for node in nodes:
                if isinstance(node, tree.Assign):
                    if isinstance(node.target, Variable):
                        flows.append((self._key(node.target, owner), node, owner))
                elif isinstance(node, tree.Return) and node.value:
                    flows.append(((owner, _RESULT), node.value, owner))
                elif isinstance(node, tree.Call):
                    pairs = zip(self.program.functions[node.name].parameters, node.arguments, strict=False)
                    flows += [((node.name, name), argument, owner) for name, argument in pairs]
                else:
                    self.texts |= {
                        self._key(each, owner) for each in changed_places(node) if isinstance(each, Variable)
                    }
        count = -1
        while count < len(self.texts):
            count = len(self.texts)
            for key, value, owner in flows:
                if key not in self.texts and not self.is_numeric(value, owner):
                    self.texts.add(key)
