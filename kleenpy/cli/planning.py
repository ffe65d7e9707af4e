"""Tells the launcher's planner how a command treats its inputs, and when it would have something to say."""

from __future__ import annotations

from kleenpy.files.descriptors import STDIN_NAME
from kleenpy.files.forms import PLAIN
from kleenpy.launcher.planning import Command, Planner
from kleenpy.launcher.settings import COUNT_SLOT, LINE_SLOT, NAME_SLOT
from kleenpy.scan.engine import NativeEngine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kleenpy.cli.job import Job, Note
    from kleenpy.pipeline import awk


def offer(planner: Planner, job: Job, inputs: list[str], note: Note | None = None, **facts: bool) -> None:
    """The job is about to stream these inputs to standard output. `facts` are more fields of `Command`."""
    pipeline, engine = job.pipeline, job.pipeline.engine
    if not isinstance(engine, NativeEngine) or job.unmarked is not PLAIN:
        return
    if job.settings.unbuffered and pipeline.may_leave_input:
        return
    command = Command(engine)
    vars(command).update(facts)
    if note:
        from kleenpy.cli import messages

        count, name, line = map(chr, (COUNT_SLOT, NAME_SLOT, LINE_SLOT))
        texts = [messages.warning(note(each, name, line), "note") for each in ("1", count)]
        command.notes = [text.encode() for text in (*texts, STDIN_NAME)]
    command.decodes, command.decompresses = not pipeline.reads_bytes, job.decompresses
    command.minds_invalid_text = command.decodes and pipeline.names_non_ascii
    if job.notes:
        command.watchers, command.head_size = job.notes.stage_types(), job.notes.head_size
    planner.offer(command, inputs)


def offer_awk(planner: Planner, program: awk.Command, inputs: list[str], has_run: bool) -> None:
    """Before the run; and after it, when a better plan can have the regexes that it computed."""
    from kleenpy.languages.awk.stage import AwkType
    from kleenpy.vm.layout import AT_REGEX, Vm
    from kleenpy.vm.planned.stage import PlannedType

    engine = program.engine
    if not isinstance(engine, NativeEngine) or not isinstance(real := engine.stage_types[0], AwkType):
        return
    # awk skips an empty operand, and one with `=` may be an assignment.
    if program.steers_input or program.edits_in_place or not all(each and "=" not in each for each in inputs):
        return
    if has_run:
        # A regex could hold a variable's value. And only Python ends a record at one when its input pauses.
        cuts_at_regex = any(Vm(runner.stages[0]).cutting == AT_REGEX for runner in engine.runners)
        if not real.first_computed or real.header.reads_environment or cuts_at_regex:
            return
    command = Command(engine)
    command.stage_types, command.acts_before_input = [PlannedType(real, real.first_computed)], True
    command.decodes, command.decompresses = not engine.settings.bytes, engine.settings.decompress
    planner.offer(command, inputs)
