"""Gives each variable of the rules its role in a chunk that runs ahead: see `vm/totals.py`."""

from __future__ import annotations

from kleenpy.languages.awk import effects, tree, updates
from kleenpy.languages.awk.lower_types import Types, changed_places, is_global, root_of
from kleenpy.languages.awk.tree import Node, Program
from kleenpy.vm import layout

_LARGEST_STEP = 1024  # of a count, so that no input is long enough to make it inexact
_WHOLE_FUNCTIONS = frozenset("length index match split patsplit sub gsub".split())
_ROLES = {
    effects.READ_ONLY: layout.CONSTANT, effects.LOOKUP: layout.LOOKED_UP, effects.LOCAL: layout.LAST_SET,
    effects.CARRIED: layout.SPECULATED, updates.SUM: layout.SUMMED, updates.MAXIMUM: layout.EXTREME,
    updates.MINIMUM: layout.EXTREME, updates.APPEND: layout.JOINED, updates.STORE: layout.STORED,
    updates.FIRST: layout.FIRST_SEEN,
}  # fmt: skip
# The machine looks after these itself.
_OWN = frozenset(("NF", "NR", "FNR", *list(layout.FIXED)[: layout.IGNORECASE + 1]))
_SET_BY_READER = {
    "FILENAME": layout.SPECULATED,
    "ARGIND": layout.SPECULATED,
    "ERRNO": layout.SPECULATED,
    "RT": layout.LAST_SET,
}


class Sharing:
    """`roles` is empty, and `updates` too, unless the program `can_speculate`.

    `note` goes on from "the program", and says what makes a record wait for the one before, if anything does.
    """

    def __init__(self, program: Program, types: Types) -> None:
        self.found = found = effects.analyze(program)
        self.nodes = types.all_run_by(program.rules)
        self.roles: dict[str, int] = {}
        self.updates: dict[Node, updates.Update] = {}
        stubborn = [name for name in found.carried if not self._is_forgetful(name, program)]
        timed = any(isinstance(node, tree.Builtin) and _reads_clock(node) for node in self.nodes)
        self.can_speculate = (
            not found.obstacle
            and not stubborn
            and not timed
            and not types.tells_unassigned
            and program.reads_input
        )
        if found.obstacle:
            self.note = f"uses {found.obstacle[1]} in its rules"
        elif carried := stubborn or found.carried:
            self.note = f"carries `{carried[0]}` from one record to the next"
        elif types.tells_unassigned:
            self.note = "asks for a variable's type"
        else:
            self.note = "reads the clock" if timed else "" if program.reads_input else "reads no input"
        if self.can_speculate:
            self.updates = found.updates
            self.roles = {
                name: self._role(name, effect) for name, effect in found.variables.items() if name not in _OWN
            }
            self.roles = {
                name: role
                for name, role in self.roles.items()
                if role != layout.LAST_SET or name in found.used_outside
            }
            if "RT" in program.shapes:
                self.roles["RT"] = layout.LAST_SET

    def _role(self, name: str, effect: str) -> int:
        if name in _SET_BY_READER:
            return _SET_BY_READER[name]
        if effect == updates.SUM:
            addends = [each.values[0] for each in self.updates.values() if each.variable.name == name]
            return layout.COUNTED if all(map(_is_small_and_whole, addends)) else layout.SUMMED
        if effect == effects.LOOKUP:
            # Reading an element creates it. That can wait for the merge only if nothing else would notice.
            named = sum(is_global(node, name) for node in self.nodes)
            indexed = sum(
                isinstance(node, tree.Element) and is_global(node.array, name) for node in self.nodes
            )
            return layout.LOOKED_UP if named == indexed else layout.CONSTANT
        return _ROLES[effect]

    def _is_forgetful(self, name: str, program: Program) -> bool:
        """A scalar that is only ever set from the record, so that a warm-up is likely to find its value."""
        if program.shapes.get(name, tree.SCALAR) != tree.SCALAR or name in ("ARGC", "RS"):
            return False
        for node in self.nodes:
            if any(is_global(root_of(place), name) for place in changed_places(node)):
                if not isinstance(node, tree.Assign) or node.operator:
                    return False
                if any(
                    isinstance(each, tree.Call) or is_global(each, *self.found.carried)
                    for each in tree.nodes(node.value)
                ):
                    return False
        return not any(
            each.kind != updates.STORE and each.variable.name == name
            for each in filter(None, map(updates.update_of, self.nodes))
        )


def _reads_clock(call: tree.Builtin) -> bool:
    return call.name == "systime" or call.name == "strftime" and len(call.arguments) < 2


def _is_small_and_whole(node: Node) -> bool:
    match node:
        case tree.Constant(_, float(number)):
            return number.is_integer() and number <= _LARGEST_STEP
        case tree.Builtin(_, name):
            return name in _WHOLE_FUNCTIONS
        case tree.Arithmetic(_, "+" | "-", left, right) | tree.Choice(_, _, left, right):
            return _is_small_and_whole(left) and _is_small_and_whole(right)
        case tree.Unary(_, operator, operand):
            return operator == "!" or _is_small_and_whole(operand)
    return is_global(node, "NF") or isinstance(
        node, tree.Compare | tree.Logical | tree.Match | tree.Regex | tree.Member
    )
