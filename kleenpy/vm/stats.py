"""What `--stats` shows of a command loop."""

from __future__ import annotations

from kleenpy.match.opening import regex_stats

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.vm.records import Loop


def loop_stats(loops: Sequence[Loop], tables: Sequence[bytes], count: int) -> list[tuple[str, str]]:
    regexes = [loop.regexes + index for loop in loops for index in range(count)]
    skipping = ", skipping the records that cannot match" if loops[0].guard_count else ""
    return [
        ("regexes", str(count)),
        *regex_stats(tables, regexes),
        ("path", f"native command loop{skipping}"),
    ]
