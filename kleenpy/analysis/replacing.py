r"""An `s` command's NFST, made to write as early as it can.

The engine holds a match back if it changes case or may be taken back, as in `s/.*/\U&/` and
`s/a*/<&>/g`. A model must not, or it would remember unbounded text; and it need not, as it guesses.
"""

from kleenpy.languages.sed.tree import Script
from kleenpy.regex.nfst import COUNT, Nfst, Reading, Step, TooManyStates
from kleenpy.regex.opcodes import SAME_CASE, SET_CASE, SET_NEXT_CASE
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
    plan.clearing = [RETRACT]
    try:
        return scan.nfst()
    except TooManyStates as error:
        raise error.at(script.source, pattern.at) from None


def without_retracted(steps: tuple[Step, ...]) -> tuple[Step, ...]:
    if RETRACT not in steps:
        return steps
    end = steps.index(RETRACT)
    start = max((index for index in range(end) if steps[index][0] == COUNT), default=end)
    return steps[:start] + steps[end + 1 :]
