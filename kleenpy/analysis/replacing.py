r"""An `s` command's NFST, made to write as early as it can.

The engine holds a match back if it changes case or may be taken back, as in `s/.*/\U&/` and
`s/a*/<&>/g`. A model must not, or it would remember unbounded text; and it need not, as it guesses.
"""

from typing import Any

from kleenpy.languages.sed.tree import Script
from kleenpy.regex.nfst import COUNT, KEPT, Nfst, Reading, Step, TooManyStates
from kleenpy.regex.opcodes import (
    ACT,
    POP,
    PUSH,
    RECALL,
    SAME_CASE,
    SET_CASE,
    SET_NEXT_CASE,
    SET_TAG,
    WRITE_SPAN,
)
from kleenpy.regex.substitute import CASE_STEPS, MatchLoop, ReplacementPlan
from kleenpy.regex.tree import Case, Pattern, Substitute

# Takes back the steps of an empty match, which start with a COUNT.
RETRACT: Step = (COUNT, -1)


class _Placeholder(bytes):
    """Text that keeps the place of steps in a plan."""

    steps: list[Step]


def _placeholder(steps: list[Step]) -> _Placeholder:
    text = _Placeholder()
    text.steps = steps
    return text


def replacing_nfst(command: Substitute, pattern: Pattern, reading: Reading, script: Script) -> Nfst:
    parts = [_placeholder([CASE_STEPS[p.letter]]) if isinstance(p, Case) else p for p in command.replacement]
    if any(isinstance(part, Case) for part in command.replacement):
        parts.append(_placeholder([(SET_CASE, SAME_CASE), (SET_NEXT_CASE, SAME_CASE)]))
    scan = MatchLoop(command, pattern, reading._replace(newline=pattern.newline), script.longest)
    plan = scan.plan = ReplacementPlan(pattern.term, parts, in_place=True)
    plan.steps = [
        [new for step in steps for new in getattr(step[1], "steps", [step])] for steps in plan.steps
    ]
    plan.clearing = [RETRACT, *plan.clearing] if KEPT in plan.tag_of else [RETRACT]
    try:
        nfst = scan.nfst()
    except TooManyStates as error:
        raise error.at(script.source, pattern.at) from None
    return _keeping_in_register(nfst, plan.tag_of[KEPT]) if KEPT in plan.tag_of else nfst


def _keeping_in_register(nfst: Nfst, tag: int) -> Nfst:
    r"""A model's span cannot be closed twice, so each `\K` adds the text since the last to a register."""
    changes: dict[Step, tuple[Step, ...]] = {
        (SET_TAG, tag + 1): ((PUSH, 0), (RECALL, 0), (WRITE_SPAN, tag), (POP, 0), (SET_TAG, tag)),
        (WRITE_SPAN, tag): ((RECALL, 0),),
    }
    nodes: Any = list(nfst.nodes)
    for index, node in enumerate(nodes):
        if node.kind == ACT:
            steps = tuple(new for step in node.argument for new in changes.get(step, (step,)))
            nodes[index] = node._replace(argument=steps)
    return nfst._replace(nodes=nodes, registers=1, depth=1)


def without_retracted(steps: tuple[Step, ...]) -> tuple[Step, ...]:
    if RETRACT not in steps:
        return steps
    end = steps.index(RETRACT)
    start = max((index for index in range(end) if steps[index][0] == COUNT), default=end)
    return steps[:start] + steps[end + 1 :]
