"""What an analysis may spend, and how far it has come."""

from kleenpy.base.limits import ANALYSIS_STEPS

DOUBTFUL_STEPS = 60_000  # Where a program may have no finite model, so that more would seldom help.
HELD_SYMBOLS = 64  # Held back by a program that reorders text.
REGISTER_VALUES = 1024  # Past this, a register is taken for a counter.
GRID_POINTS = 1 << 22  # A term is evaluated at every point of a box that has no more than these.
BOXES = 4096  # That one guard may cut its symbols into.
PROBES = 4000
PROBE_SECONDS = 5.0  # A probe runs the program itself, and a script may loop for ever.


class Undecided(Exception):
    """There is neither a proof nor a counterexample. Its text says why."""


class Effort:
    """Counts an analysis's steps. Another thread may read it, and end the analysis with `is_cancelled`."""

    def __init__(self) -> None:
        self.steps = 0
        self.limit = ANALYSIS_STEPS
        self.length = 0  # of the inputs now being searched
        self.doubt = ""  # why the budget may not do
        self.give_up_at: float | None = None  # by `time.monotonic`, for whoever watches
        self.is_cancelled = False

    def suspect(self, doubt: str) -> None:
        if doubt and not self.doubt:
            self.doubt, self.limit = doubt, min(self.limit, self.steps + DOUBTFUL_STEPS)

    def spend(self, steps: int = 1) -> None:
        self.steps += steps
        if self.steps > self.limit or self.is_cancelled:
            budget = f"its budget of {ANALYSIS_STEPS:,} steps"
            raise Undecided(self.doubt or f"the search takes more than {budget}")
