"""A run on one line, beside an interpreter that does nothing."""

from collections.abc import Iterator
from dataclasses import replace

from bench import process
from bench.context import Context
from bench.groups.regex import MASK_IPV4
from bench.peers import sed
from bench.process import Command, Source
from bench.results import Figure, Row, Table, at_most

RUNS = 30
LINE = b"Jan  5 10:12:01 gate sshd[412]: Failed password for root from 192.0.2.17 port 50022\n"
REPEATED = {
    "repeated-spec": ("-e", MASK_IPV4.script),
    "repeated-grammar": ("-g", "access-log-to-json"),
    "repeated-sed": ("sed", "s/root/USER/"),
    "repeated-awk": ("awk", "{print $1, $5}"),
}


def run(context: Context) -> Iterator[Table]:
    rows = []
    for name, args in REPEATED.items():
        if context.wants(name):
            rows.append(row := Row(name, at_most(2.5)))
            _time(context, row, [context.kleen(*args)] * RUNS)
    if context.wants("new-one-liner"):
        rows.append(row := Row("new-one-liner", at_most(8)))
        with row.attempt():
            cold = context.cold_kleen("-e")
            specs = [replace(MASK_IPV4, replacement=f"host{number}").script for number in range(RUNS)]
            _time(context, row, [replace(cold, argv=(*cold.argv, spec)) for spec in specs])
    yield Table("Start-up, on one line", "time / python's", rows)


def _time(context: Context, row: Row, commands: list[Command]) -> None:
    source = Source(context.file("line", LINE))
    others = [Command("python -c pass", (context.python, "-c", "pass"))]
    others += [sed("-E", MASK_IPV4.script)] if context.with_peers else []
    with row.attempt():
        # In turns, so that a busy moment slows all alike.
        rounds = [[process.run(each, source).wall for each in (command, *others)] for command in commands]
        best = [min(times) for times in zip(*rounds, strict=True)]
        for command, seconds in zip((commands[0], *others), best, strict=True):
            row.figures[command.name] = Figure(seconds, "s")
        row.score = Figure(best[0] / best[1], "x")
