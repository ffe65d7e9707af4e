"""Python's side of a regex with back-references."""

from __future__ import annotations

from kleenpy import limits
from kleenpy.runtime import image
from kleenpy.runtime.kernels.loop.backtrack import Backtracker
from kleenpy.runtime.kernels.loop.backtrack_layout import FILTER
from kleenpy.runtime.kernels.table import unpack
from kleenpy.runtime.stages import check_opened

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from kleenpy.runtime.kernels.loop.regex import Regex
    from kleenpy.runtime.runner import Runner


def open_backtracker(
    runner: Runner, regex: Regex, table: bytes, open_search: Callable[[Regex, bytes], None]
) -> None:
    kernels = image.load("backtrack")
    regex.matcher = matcher = runner.new_stage(Backtracker)
    matcher.dispose = kernels.addresses["dispose_backtracker"]
    matcher.step_budget, matcher.steps_per_byte = limits.BACKTRACK_STEPS, limits.BACKTRACK_STEPS_PER_BYTE
    check_opened(kernels.open_backtracker(matcher, runner.address_of(table), len(table)))
    open_search(matcher.filter, unpack(table)[FILTER])
    regex.test, regex.rewrite = (kernels.addresses[f"{verb}_backtracking"] for verb in ("test", "rewrite"))
    if matcher.filter.look_ahead:
        regex.look_ahead = kernels.addresses["look_ahead_backtracking"]
