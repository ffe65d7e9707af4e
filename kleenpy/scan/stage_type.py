"""Python's side of each kind of stage: how to open its table, and how to explain what it did.

A compiled stage is the name of its type and a table. `pipeline/stage_types.py` lists the names.
"""

from __future__ import annotations

from kleenpy.base.errors import KleenError, LimitError, buffer_limit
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

    can_speculate = True  # it has no effects but its output, so it may be run on a guess
    why_in_sequence = "has effects other than its output"
    has_totals = False  # its stage has a `merge`: see `stage.py`
    terminator: int | None = None  # set if a guess needs the number of records before it
    period = 1  # a guess does best to start after a multiple of this many records

    def __init__(self, table: bytes, settings: Settings) -> None:
        self.table = table
        self.settings = settings

    def open(self, runner: Runner) -> Stage:
        """Raises DamagedTable if the table does not pass its check."""
        raise NotImplementedError

    def summary(self) -> Summary | None:
        """How to find the place at which a guess starts, if the first stage has one. See `summaries.py`."""
        if self.terminator is None:
            return None
        from kleenpy.scan.summaries import RecordCount

        return RecordCount(self.terminator)

    def begin_input(self, stage: Stage, name: str, is_joined: bool) -> None:
        """The first stage is about to read this input, or (`is_joined`) the terminator that it lacked."""

    def note_ending(self, stage: Stage, is_unterminated: bool, outcome: Outcome) -> None:
        """The only stage has ended a run on records, the last of which may have lacked its terminator."""
        # Only in sed is a machine known to be `s` commands alone, and not fused with other programs.
        if self.settings.dialect != "kleen":
            outcome.owes_terminator = is_unterminated

    def exit_status(self, stage: Stage) -> int:
        return 0

    def error(self, stage: Stage, source: str) -> KleenError:
        """Why the stage has stopped."""
        if stage.status == BUFFER_LIMIT:
            return buffer_limit(self.settings.max_buffer, source)
        return LimitError("out of memory", hint="a smaller --max-buffer or -j needs less")

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        """What `--stats` shows, from every runner's copy of the stage."""
        return []


def connect(stage: Stage, image: Image, name: str) -> None:
    """Point the stage at the entries that are named after its kind."""
    for verb in "advance", "reset", "dispose":
        setattr(stage, verb, image.addresses[f"{verb}_{name}"])
    for verb in "describe", "imitate", "resume", "neutralize", "gather", "merge":
        setattr(stage, verb, image.addresses.get(f"{verb}_{name}", 0))


def check_opened(status: int) -> None:
    if status == FAILED:
        raise DamagedTable
    if status == OUT_OF_MEMORY:
        raise MemoryError
