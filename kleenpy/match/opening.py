"""Opens a program's regexes. Their table lists each one's matcher, then its own table."""

from __future__ import annotations

from kleenpy.base import limits
from kleenpy.match.backtrack.layout import FILTER
from kleenpy.match.backtrack.search import Backtracker
from kleenpy.match.literal import Literal
from kleenpy.match.regex import Regex
from kleenpy.native import image
from kleenpy.native.table import unpack
from kleenpy.scan.stage_type import DamagedTable, check_opened

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from kleenpy.base.settings import Settings
    from kleenpy.match.regex import Regex
    from kleenpy.scan.runner import Runner


SEARCH, REWRITE, BACKTRACK, LITERAL = b"search", b"rewrite", b"backtrack", b"literal"


def open_regexes(runner: Runner, table: bytes, settings: Settings) -> tuple[Regex, int]:
    """The regexes, and their number."""
    parts = unpack(table)
    regexes = runner.new(Regex, len(parts) // 2)

    def open_machine(regex: Regex, own_table: bytes, is_search: bool = True) -> None:
        from kleenpy.sst import stage

        addresses = image.load("match").addresses
        regex.matcher = matcher = stage.MachineType(own_table, settings).open(runner)
        regex.test, regex.rewrite = addresses["test_text"], addresses["rewrite_text"]
        if image.load("match").prepare_for_texts(matcher, is_search):
            regex.look_ahead = addresses["look_ahead_in_text"]

    for index, (kind, own_table) in enumerate(zip(parts[::2], parts[1::2], strict=True)):
        if kind == LITERAL:
            _open_literal(runner, regexes + index, own_table)
        elif kind == BACKTRACK:
            open_backtracker(runner, regexes + index, own_table, open_machine)
        elif kind in (SEARCH, REWRITE):
            open_machine(regexes + index, own_table, kind == SEARCH)
        else:
            raise DamagedTable
    return regexes, len(parts) // 2


def _open_literal(runner: Runner, regex: Regex, table: bytes) -> None:
    kernels = image.load("match")
    regex.matcher = literal = runner.new_stage(Literal)
    check_opened(kernels.open_literal(literal, runner.address_of(table), len(table)))
    regex.test, regex.rewrite = kernels.addresses["test_literal"], kernels.addresses["rewrite_literal"]
    if literal.size:
        regex.look_ahead = kernels.addresses["look_ahead_literal"]


def open_backtracker(
    runner: Runner, regex: Regex, table: bytes, open_search: Callable[[Regex, bytes], None]
) -> None:
    kernels = image.load("match.backtrack")
    regex.matcher = matcher = runner.new_stage(Backtracker)
    matcher.dispose = kernels.addresses["dispose_backtracker"]
    matcher.step_budget, matcher.steps_per_byte = limits.BACKTRACK_STEPS, limits.BACKTRACK_STEPS_PER_BYTE
    check_opened(kernels.open_backtracker(matcher, runner.address_of(table), len(table)))
    open_search(matcher.filter, unpack(table)[FILTER])
    regex.test, regex.rewrite = (kernels.addresses[f"{verb}_backtracking"] for verb in ("test", "rewrite"))
    if matcher.filter.look_ahead:
        regex.look_ahead = kernels.addresses["look_ahead_backtracking"]
