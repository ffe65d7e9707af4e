"""What the symbolic passes may spend. Every budget is a count, so a result never depends on the clock.

A pass that runs out raises `OverBudget`, and its caller falls back on the machine that it had.
"""

CASE_PATHS = 64  # Past this, a case's `if`s stay inside its terms and do not multiply its rules.
CONTROL_VALUES = 300  # The values of one register that may become states.
LIFTING_STEPS = 200_000
STATES = 2048
RULES = 20_000
LOOKBACK = 16
SPLIT_VALUES = 32  # A register that can hold more values is never explored value by value.
REFINEMENTS = 16  # Restarts of an exploration, each telling apart more of the symbols looked back at.
TABULATED = 256  # A term is evaluated at every value of a symbol that has no more than these.
MONADIC_CLASSES = 64
GUARD_RANGES = 4096
TERM_DEPTH = 200
REASONING_STEPS = 120_000  # For one pass.
DECOMPOSITION_STEPS = 20_000  # For one guard.
BY_VALUE_STEPS = 30_000  # For the second try at exploring, which makes states of values.
SOLVER_CALLS = 200
SOLVER_RLIMIT = 3_000_000  # z3's own count of work, over all of a pass's calls.
MINTERMS = 4096
SFA_STATES = 100_000
SST_STEPS = 100_000  # Updates of a lane, in exploring an SST.
SHOWN_MOVES = 600_000  # An SST's states times its classes, for `kleen show`.
FUSED_NFST_STATES = 2000  # A larger grammar streams without being explored.
FUSED_SST_STEPS = 10_000  # Fusion is optional, so it gives up sooner.
FUSED_PAIRS = 4000  # The transitions of one machine times those of the next.
ANALYSIS_ALLOWANCE = 100  # An automaton over terms has no fallback, so it may spend this many passes' worth.


class OverBudget(Exception):
    """Its text says what ran out, in words that `--stats` can show."""
