"""Recognizes the statements that add to a total, in the spellings that people use.

Each one changes a global, or an element of one, and its value goes nowhere else. So the change can be
made later, or be merged with others, as long as nothing else in the rules looks at that variable.
"""

from __future__ import annotations

from kleenpy.languages.awk import tree
from kleenpy.languages.awk.tree import Assign, Element, Expression, Node, Variable

SUM, MAXIMUM, MINIMUM, APPEND, STORE = "a sum", "a maximum", "a minimum", "an append", "a store by key"
FIRST = "a first occurrence"

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_IMPURE_FUNCTIONS = frozenset(
    "asort asorti close fflush gsub match patsplit rand split srand sub system systime".split()
)


class Update:
    """`target` is a global, or an element of one. By kind, the statement does just this:

    SUM               target OPERATOR= values[0], with the operator `+` or `-`
    MAXIMUM, MINIMUM  if (values[0] OPERATOR target) target = values[0]; with `or_absent`, also if the
                      array lacks the key. The value and the subscripts have no side effects
    APPEND            target = target values[0] values[1] ...
    STORE             target = values[0]
    FIRST             if (!target++) action. The action only prints
    """

    __slots__ = ("kind", "target", "values", "operator", "or_absent", "action")

    def __init__(
        self, kind: str, target: Variable | Element, values: tuple[Expression, ...], operator: str = ""
    ) -> None:
        self.kind, self.target, self.values, self.operator = kind, target, values, operator
        self.or_absent = False
        self.action: Node | None = None

    @property
    def variable(self) -> Variable:
        variable = self.target.array if isinstance(self.target, Element) else self.target
        assert isinstance(variable, Variable)
        return variable


def update_of(statement: Node) -> Update | None:
    if isinstance(statement, Assign):
        return _assignment(statement)
    if isinstance(statement, tree.If) and _unwrapped(statement.if_false) is None:
        action = _unwrapped(statement.if_true)
        if isinstance(action, Assign) and not action.operator:
            return _extreme(statement.condition, action.target, action.value)
        return _first_occurrence(statement.condition, statement.if_true)
    return None


def _assignment(assign: Assign) -> Update | None:
    target, value = _global(assign.target), assign.value
    if not target:
        return None
    if assign.operator:
        return Update(SUM, target, (value,), assign.operator) if assign.operator in "+-" else None
    if _is_pure(target) and _is_pure(value):
        match value:
            case tree.Arithmetic(_, "+" | "-" as operator, left, right) if same(left, target):
                return Update(SUM, target, (right,), operator)
            case tree.Arithmetic(_, "+", left, right) if same(right, target):
                return Update(SUM, target, (left,), "+")
            case tree.Concatenate(_, parts) if same(parts[0], target):
                return Update(APPEND, target, parts[1:])
            case tree.Choice(_, condition, if_true, if_false) if same(if_false, target):
                return _extreme(condition, target, if_true)
    return Update(STORE, target, (value,)) if isinstance(target, Element) else None


def _extreme(condition: Expression, place: Node, value: Expression) -> Update | None:
    target, or_absent = _global(place), False
    match condition:
        case tree.Logical(_, "||", tree.Unary(_, "!", tree.Member(at, array, subscripts)), right):
            if same(Element(at, array, subscripts), place):
                condition, or_absent = right, True
    if not target or not isinstance(condition, tree.Compare) or not _is_pure(condition):
        return None
    operator, left, right = condition.operator, condition.left, condition.right
    if same(left, target):
        operator, left, right = _MIRRORED.get(operator, ""), right, left
    if operator not in _MIRRORED or not same(left, value) or not same(right, target):
        return None
    update = Update(MAXIMUM if ">" in operator else MINIMUM, target, (value,), operator)
    update.or_absent = or_absent
    return update


def _first_occurrence(condition: Expression, action: Node) -> Update | None:
    match condition:
        case (
            tree.Unary(_, "!", Assign(_, "+", place, tree.Constant(_, 1.0), True))
            | tree.Compare(_, "==", Assign(_, "+", place, tree.Constant(_, 1.0), True), tree.Constant(_, 0.0))
            | tree.Compare(
                _, "==", Assign(_, "+", place, tree.Constant(_, 1.0), False), tree.Constant(_, 1.0)
            )
        ):
            if isinstance(target := _global(place), Element) and _only_prints(action):
                update = Update(FIRST, target, ())
                update.action = action
                return update
    return None


def _only_prints(statement: Node) -> bool:
    if isinstance(statement, tree.Block):
        return all(map(_only_prints, statement.statements))
    if not isinstance(statement, tree.Print) or statement.redirection:
        return False
    # To name an element creates it, which a later occurrence would not do.
    return _is_pure(statement) and not any(isinstance(node, Element) for node in tree.nodes(statement))


def _global(place: Node) -> Variable | Element | None:
    variable = place.array if isinstance(place, Element) else place
    if not isinstance(variable, Variable) or not isinstance(place, Variable | Element):
        return None
    is_special = variable.name in tree.SPECIAL_SCALARS or variable.name in tree.SPECIAL_ARRAYS
    return place if variable.slot == tree.GLOBAL and not is_special else None


def _unwrapped(statement: Node) -> Node | None:
    """The statement without braces that hold only it, or None if it is empty."""
    while isinstance(statement, tree.Block) and len(statement.statements) <= 1:
        if not statement.statements:
            return None
        statement = statement.statements[0]
    return statement


def _is_pure(root: Node) -> bool:
    return not any(
        isinstance(node, Assign | tree.Call | tree.Getline)
        or (isinstance(node, tree.Builtin) and node.name in _IMPURE_FUNCTIONS)
        for node in tree.nodes(root)
    )


def same(one: object, other: object) -> bool:
    """Whether two trees are written alike."""
    if type(one) is not type(other):
        return False
    if isinstance(one, Node):
        return all(same(getattr(one, name), getattr(other, name)) for name in one.__slots__[1:])
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(same, one, other))
    return one == other
