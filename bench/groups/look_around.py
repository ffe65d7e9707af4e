"""Four substitutions that only Perl's regexes can spell, beside the two tools that have those."""

from collections.abc import Iterator

from bench.context import Context
from bench.peers import Substitution
from bench.race import Workload, race
from bench.results import Table

SUBSTITUTIONS = {
    "whole-numbers": Substitution(r"(?<![\w.])[0-9]+(?![\w.])", "N"),
    "after-a-key": Substitution(r"(?<=rhost=)[^ ]+", "H"),
    "keep-a-word": Substitution(r"size \K[0-9]+", "S"),
    "before-a-bracket": Substitution(r"[a-z]++(?=\()", "F"),
}


def run(context: Context) -> Iterator[Table]:
    workloads = [
        Workload(
            name, "logs", ("-e", each.script), tuple(p for p in each.peers() if p.name in ("rg -P", "perl"))
        )
        for name, each in SUBSTITUTIONS.items()
    ]
    yield race(context, "Look-around", workloads, each=1.5, mean=3)
