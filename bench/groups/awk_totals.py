"""awk programs that carry totals from record to record, beside mawk and gawk."""

from collections.abc import Iterator

from bench import measures, process
from bench.context import Context
from bench.peers import awks
from bench.process import Source
from bench.race import Workload, race
from bench.results import Figure, Row, Table, at_most

PROGRAMS = {
    "two-sums": "{n += NF; b += length($0)} END {print n, b}",
    "count-by-key": "{c[$5]++} END {for (k in c) if (c[k] > m) m = c[k]; print m}",
    "first-occurrences": "!seen[$0]++",
    "count-words": "{for (i = 1; i <= NF; i++) w[tolower($i)]++} END {for (k in w) n++; print n}",
    "sum-of-splits": '{t += split($3, p, ":")} END {print t}',
    "changes-of-key": "$1 != day {print NR; day = $1}",
}
WORKLOADS = [Workload(name, "logs", ("awk", program), awks(program)) for name, program in PROGRAMS.items()]
COUNT_KEYS = "{c[$1]++} END {for (k in c) n++; print n}"
KEYS = 1_000_000


def run(context: Context) -> Iterator[Table]:
    yield race(context, "awk totals", WORKLOADS, each=1.5, mean=3)
    yield measures.scaling(context, "awk totals: a second thread", WORKLOADS[:2])
    rows = [_memory(context)] if context.wants("a-million-keys") else []
    yield Table("awk arrays: memory", "peak memory / mawk's", rows)


def _memory(context: Context) -> Row:
    row = Row("a-million-keys", at_most(1))
    # An odd multiplier keeps the keys distinct, and out of order.
    keys = b"".join(b"user-%08x 1\n" % (number * 2654435761 % 2**32) for number in range(KEYS))
    source = Source(context.file("keys", keys))
    for command in context.kleen("awk", COUNT_KEYS), *(awks(COUNT_KEYS) if context.with_peers else ()):
        with row.attempt(command.name):
            row.wrong |= process.output(command, source) != b"%d\n" % KEYS
            row.figures[command.name] = Figure(process.peak_memory(command, source), "B")
    if {"kleen", "mawk"} <= row.figures.keys():
        row.score = Figure(row.figures["kleen"].value / row.figures["mawk"].value, "x")
    return row
