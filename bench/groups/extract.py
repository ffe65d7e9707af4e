"""`kleen extract` to TSV, beside `rg -Po -r` and perl. The peers escape nothing."""

from collections.abc import Iterator

from bench import measures
from bench.context import Context
from bench.peers import perl
from bench.process import Command, Source
from bench.race import Workload, race
from bench.results import Table

# Written by hand for a backtracker, which is kinder to the peers than grok's expansion would be.
_QUOTED = r'("(?:[^"\\]++|\\.)*")'
COMBINED = (
    r'^(\S+) (\S+) (\S+) \[([^]]+)\] "(?:(\w+) (\S+)(?: HTTP/([0-9.]+))?|([^"]*))" (\d+) (?:(\d+)|-) '
    rf"{_QUOTED} {_QUOTED}"
)
THREE_GROUPS = r"(?<time>[0-9]{2}:[0-9]{2}:[0-9]{2}) (?<first>[A-Za-z0-9]+) (?<second>[A-Za-z0-9.]+)"
MEMORY_COPIES = {"access-log": 1, "ten-times-the-access-log": 10}


def _workload(name: str, input: str, pattern: str, peers_regex: str, groups: int) -> Workload:
    row = "\t".join(f"${{{group}}}" for group in range(1, groups + 1))
    # Only the first match of a line is wanted, and `-o` takes all of them, so the match takes the rest.
    rg = (
        "rg",
        "--no-config",
        "--text",
        "--no-line-number",
        "--no-unicode",
        "-Po",
        "-r",
        row,
        peers_regex + ".*",
    )
    peers = Command("rg -P", rg, prefers_path=True), perl("-ne", f'print "{row}\\n" if m~{peers_regex}~')
    return Workload(name, input, ("extract", "--to", "tsv", "--no-header", pattern), peers)


WORKLOADS = [
    _workload("combined-apache-log", "access-log", "%{COMBINEDAPACHELOG}", COMBINED, 12),
    _workload("three-named-groups", "logs", THREE_GROUPS, THREE_GROUPS, 3),
]


def run(context: Context) -> Iterator[Table]:
    yield race(context, "Extracting fields", WORKLOADS, each=4)
    rows = [
        measures.memory_row(
            context, name, WORKLOADS[0].args, Source(context.inputs.path("access-log"), True, copies)
        )
        for name, copies in MEMORY_COPIES.items()
        if context.wants(name)
    ]
    yield Table("Memory, extracting fields from a pipe", "peak memory", rows)
