"""The bundled text programs, each on input of its own kind, as a share of `cat`'s speed."""

from collections.abc import Iterator

from bench import measures
from bench.context import Context
from bench.race import Workload, measure
from bench.results import Figure, Row, Table, at_most
from kleenpy.pipeline import bundled

# A program that is not named here reads logs.
INPUTS = {
    "access-log-to-json": "access-log",
    "syslog-to-json": "syslog",
    "csv-to-json": "csv",
    "csv-semicolon-to-json": "csv-semicolon",
    "csv-to-tsv": "csv",
    "logfmt-to-json": "logfmt",
    "json-minify": "json",
    "ini-to-json": "ini",
    "strip-ansi": "ansi",
    "html-unescape": "html",
    "crlf-to-lf": "crlf",
}
WORKLOADS = [
    Workload(name, INPUTS.get(name, "logs"), ("-g", name))
    for name, path in bundled.paths().items()
    if path.endswith(".kex")
]
TRANSLITERATE = Workload("transliterate", "logs", ("-e", "y/abc/xyz/"))
# The most time that each may take, as a multiple of cat's.
MOST_TIMES = {"rot13": 3, "transliterate": 3, "logfmt-to-json": 10, "syslog-to-json": 10}
USUAL_MOST_TIMES = 30


def run(context: Context) -> Iterator[Table]:
    workloads = [workload for workload in (*WORKLOADS, TRANSLITERATE) if context.wants(workload.name)]
    yield Table("Text programs", "time / cat's", [_beside_cat(context, workload) for workload in workloads])
    yield measures.memory(context, "Text programs: memory", WORKLOADS)


def _beside_cat(context: Context, workload: Workload) -> Row:
    row = measure(context, workload, at_most(MOST_TIMES.get(workload.name, USUAL_MOST_TIMES)))
    if "kleen" in row.figures:
        row.score = Figure(row.figures["kleen"].value / row.figures["cat"].value, "x")
    return row
