"""What `--stats` shows of a command loop."""

from __future__ import annotations

from kleenpy.native import image

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.vm.records import Loop


def loop_stats(loops: Sequence[Loop], count: int) -> list[tuple[str, str]]:
    from kleenpy.sst.machine import Machine

    test = image.load("match").addresses["test_text"]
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
