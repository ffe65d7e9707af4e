"""Python's side of each type of stage: how to open its table, and how to explain what it did.

A compiled stage is the name of its type and a table. `pipeline/stage_types.py` lists the names.
"""

from __future__ import annotations

import os

from kleenpy.base.errors import KleenError, LimitError, buffer_limit
from kleenpy.files.descriptors import STDIN_NAME
from kleenpy.native import image
from kleenpy.scan.memory import address_of
from kleenpy.scan.stage import BUFFER_LIMIT, FAILED, OUT_OF_MEMORY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.base.settings import Settings
    from kleenpy.native.image import Image
    from kleenpy.scan.outcome import Outcome
    from kleenpy.scan.runner import Runner
    from kleenpy.scan.stage import Stage
    from kleenpy.scan.summaries import Summary


class DamagedTable(KleenError):
    def __init__(self) -> None:
        super().__init__("a compiled program is damaged", hint="try kleen cache clear")


class StageType:
    """One stage of a program. Each runner opens a `Stage` of its own from it."""

    can_speculate = True  # it has no effects but its output, so it may be run speculatively
    why_in_sequence = "has effects other than its output"
    cluster_refusal = ""  # as `why_in_sequence`, if a cluster is to refuse it and not run it as one task
    has_totals = False  # its stage has a `merge`: see `stage.py`
    terminator: int | None = None  # set if a speculation needs the number of records before it
    notice_names: Sequence[str] = ()  # of its stage's `notices`
    period = 1  # a speculation does best to start after a multiple of this many records
    # It never calls Python, and a second run would do the same and no harm. If unset, as `can_speculate`.
    is_repeatable: bool | None = None

    def __init__(self, table: bytes, settings: Settings) -> None:
        self.table = table
        self.settings = settings

    def open(self, runner: Runner) -> Stage:
        """Raises DamagedTable if the table does not pass its check.

        A plan is a record of this method. So it must reach native memory only through the runner, the
        fields of structs and the entries of images, and put no address inside a table.
        """
        raise NotImplementedError

    def runs_without_python(self) -> bool:
        """Whether the launcher may run it."""
        if self.is_repeatable is not None:
            return self.is_repeatable
        kind = type(self)
        has_own = (
            kind.begin_input is not StageType.begin_input or kind.exit_status is not StageType.exit_status
        )
        return self.can_speculate and not has_own

    def build_for(self, cpu_level: str) -> None:
        """Fetch any machine code of the program's own, as a CPU of that level would."""

    def summary(self) -> Summary | None:
        """How to find the place at which a speculation of the first stage starts. See `summaries.py`."""
        if self.terminator is None:
            return None
        from kleenpy.scan.summaries import RecordCount

        return RecordCount(self.terminator)

    def begin_input(self, stage: Stage, name: str, is_joined: bool) -> None:
        """The first stage is about to read this input, or (`is_joined`) the terminator that it lacked."""
        if stage.begin:
            word = b"-" if name == STDIN_NAME else os.fsencode(name)
            image.load("scan").announce_input(stage, 0 if is_joined else address_of(word))

    def note_ending(self, stage: Stage, is_unterminated: bool, outcome: Outcome) -> None:
        """The only stage has ended a run on records, the last of which may have lacked its terminator."""
        # Only in sed is a machine known to be `s` commands alone, and not fused with other programs.
        if self.settings.dialect != "kleen":
            outcome.owes_terminator = is_unterminated

    def exit_status(self, stage: Stage) -> int:
        return stage.exit_status

    def error(self, stage: Stage, source: str) -> KleenError:
        """Why the stage has stopped."""
        if stage.status == BUFFER_LIMIT:
            return buffer_limit(self.settings.max_buffer, source)
        return LimitError("out of memory", hint="a smaller --max-buffer or -j needs less")

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        """What `--stats` shows, from every runner's copy of the stage."""
        return []


def connect(stage: Stage, kernels: Image, name: str) -> None:
    """Point the stage at the entries that are named after its type."""
    for verb in "advance", "reset", "dispose":
        setattr(stage, verb, kernels.addresses[f"{verb}_{name}"])
    for verb in "begin", "describe", "imitate", "resume", "neutralize", "gather", "merge":
        setattr(stage, verb, kernels.addresses.get(f"{verb}_{name}", 0))


def check_opened(status: int) -> None:
    if status == FAILED:
        raise DamagedTable
    if status == OUT_OF_MEMORY:
        raise MemoryError
