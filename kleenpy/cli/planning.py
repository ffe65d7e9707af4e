"""Tells the launcher's planner how a job treats its inputs, and when it would have something to say."""

from __future__ import annotations

from kleenpy.files.forms import PLAIN
from kleenpy.launcher.planning import Command, Planner
from kleenpy.scan.engine import NativeEngine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kleenpy.cli.job import Job


def offer(planner: Planner, job: Job, inputs: list[str], **facts: bool) -> None:
    """The job is about to stream these inputs to standard output. `facts` are more fields of `Command`."""
    pipeline, engine = job.pipeline, job.pipeline.engine
    if not isinstance(engine, NativeEngine) or job.unmarked is not PLAIN:
        return
    if job.settings.unbuffered and pipeline.may_leave_input:
        return
    command = Command(engine)
    vars(command).update(facts)
    command.decodes, command.decompresses = not pipeline.reads_bytes, job.decompresses
    command.minds_invalid_text = command.decodes and pipeline.names_non_ascii
    if job.notes:
        command.watchers, command.head_size = job.notes.stage_types(), job.notes.head_size
    planner.offer(command, inputs)
