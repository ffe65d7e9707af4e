"""Replays a plan's steps on new memory, which opens one copy of its stages.

Each offset is checked against its region before it is used.
"""

from __future__ import annotations

from kleenpy.launcher.layout import CALL, EXPECT, MEMORY, NUMBER, PASS, RUN, STORE, TABLES, Replay, Step
from kleenpy.launcher.system import map_memory
from kleenpy.native.language import WORD, Words, kernel
from kleenpy.native.primitives import MOST_ARGUMENTS, invoke_with
from kleenpy.native.table import within


@kernel
def _is_in_bounds(replay: Replay, step: Step) -> bool:
    if not within(step.region, replay.region_count):
        return False
    if step.region != NUMBER and not within(step.offset, replay.sizes[step.region]):
        return False
    if step.operation == STORE:
        return within(step.target, replay.sizes[MEMORY] - WORD + 1)
    if step.operation == PASS:
        return within(step.target, MOST_ARGUMENTS)
    is_call = step.operation == CALL or step.operation == RUN
    return step.operation == EXPECT or is_call and step.region > TABLES


@kernel
def open_stages(replay: Replay) -> bool:
    """It stops short of RUN, whose entry and first argument it leaves."""
    memory, result = map_memory(replay.sizes[MEMORY], 0), 0
    replay.starts[MEMORY] = memory.address
    for index in range(replay.step_count if memory else 0):
        step = replay.steps + index
        if not _is_in_bounds(replay, step):
            return False
        value = replay.starts[step.region] + step.offset
        if step.operation == STORE:
            Words(memory + step.target)[0] = value
        elif step.operation == PASS:
            replay.arguments[step.target] = value
        elif step.operation == CALL:
            result = invoke_with(value, replay.arguments)
        elif step.operation == RUN:
            replay.entry = value
            return True
        elif result != value:
            return False
    return False
