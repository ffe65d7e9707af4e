"""Opens the regexes of a command loop. Their table lists each one's kind, then its own table."""

from __future__ import annotations

from kleenpy.runtime import image
from kleenpy.runtime.kernels.loop.literal import Literal
from kleenpy.runtime.kernels.loop.regex import Regex
from kleenpy.runtime.kernels.table import unpack
from kleenpy.runtime.stages import DamagedTable, check_opened

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.runtime.kernels.loop.records import Loop
    from kleenpy.runtime.runner import Runner
    from kleenpy.settings import Settings

SEARCH, REWRITE, BACKTRACK, LITERAL = b"search", b"rewrite", b"backtrack", b"literal"


def open_regexes(runner: Runner, table: bytes, settings: Settings) -> tuple[Regex, int]:
    """The regexes, and their number."""
    parts = unpack(table)
    regexes = runner.new(Regex, len(parts) // 2)

    def open_machine(regex: Regex, own_table: bytes, is_search: bool = True) -> None:
        from kleenpy.runtime.stages import machine

        addresses = runner.core.addresses
        regex.matcher = matcher = machine.Kind(own_table, settings).open(runner)
        regex.test, regex.rewrite = addresses["test_text"], addresses["rewrite_text"]
        if runner.core.prepare_for_texts(matcher, is_search):
            regex.look_ahead = addresses["look_ahead_in_text"]

    for index, (kind, own_table) in enumerate(zip(parts[::2], parts[1::2], strict=True)):
        if kind == LITERAL:
            _open_literal(runner, regexes + index, own_table)
        elif kind == BACKTRACK:
            from kleenpy.runtime.backtracking import open_backtracker

            open_backtracker(runner, regexes + index, own_table, open_machine)
        elif kind in (SEARCH, REWRITE):
            open_machine(regexes + index, own_table, kind == SEARCH)
        else:
            raise DamagedTable
    return regexes, len(parts) // 2


def _open_literal(runner: Runner, regex: Regex, table: bytes) -> None:
    kernels = image.load("script")
    regex.matcher = literal = runner.new_stage(Literal)
    check_opened(kernels.open_literal(literal, runner.address_of(table), len(table)))
    regex.test, regex.rewrite = kernels.addresses["test_literal"], kernels.addresses["rewrite_literal"]
    if literal.size:
        regex.look_ahead = kernels.addresses["look_ahead_literal"]


def loop_stats(loops: Sequence[Loop], count: int) -> list[tuple[str, str]]:
    from kleenpy.runtime.kernels.sst.machine import Machine

    test = image.load("core").addresses["test_text"]
    machines = [
        [Machine(regex.matcher) for loop in loops if (regex := loop.regexes + index).test == test]
        for index in range(count)
    ]
    states = sum(max((each.states.state_count for each in copies), default=0) for copies in machines)
    classes = max((copies[0].states.class_count for copies in machines if copies), default=0)
    skipping = ", skipping the records that cannot match" if loops[0].guard_count else ""
    return [
        ("regexes", str(count)),
        ("SST states", str(states)),
        ("classes", str(classes)),
        ("path", f"native command loop{skipping}"),
    ]
