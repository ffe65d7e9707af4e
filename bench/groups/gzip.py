"""A substitution on gzipped logs, beside `pigz -dc` piped into each peer."""

import gzip
import shutil
from collections.abc import Iterator
from dataclasses import replace

from bench import measures, race
from bench.context import Context
from bench.groups.regex import SUBSTITUTIONS
from bench.process import Command, Source
from bench.results import Table, at_least

DIGIT_RUNS = SUBSTITUTIONS["digit-runs"]
ARGS = "-e", DIGIT_RUNS.script
COPIES = {"gzipped-logs": 1, "ten-times-the-gzipped-logs": 10}  # for memory


def run(context: Context) -> Iterator[Table]:
    if not any(map(context.wants, [*COPIES, "digit-runs"])):
        return
    packed = context.scratch / "logs.gz"
    with context.inputs.path("logs").open("rb") as plain, gzip.open(packed, "wb", compresslevel=6) as file:
        shutil.copyfileobj(plain, file)
    workload = race.Workload("digit-runs", "logs", ARGS, tuple(map(_after_pigz, DIGIT_RUNS.peers())))
    rows = (
        [race.measure(context, workload, at_least(2), Source(packed))] if context.wants(workload.name) else []
    )
    yield Table("Gzipped logs", "speed-up", rows, headline=True)
    rows = [
        measures.memory_row(context, name, ARGS, Source(packed, piped=True, copies=copies))
        for name, copies in COPIES.items()
        if context.wants(name)
    ]
    yield Table("Memory, on gzipped logs through a pipe", "peak memory", rows)


def _after_pigz(peer: Command) -> Command:
    argv = "bash", "-o", "pipefail", "-c", 'pigz -dc | "$@"', "bash", *peer.argv
    return replace(peer, name=f"pigz, {peer.name}", argv=argv, prefers_path=False)
