"""The regex substitutions on logs with CRLF line ends, beside the same with LF."""

from collections.abc import Iterator

from bench import process
from bench.context import Context
from bench.groups.regex import SUBSTITUTIONS
from bench.peers import CAT
from bench.process import Source
from bench.results import Figure, Row, Table, at_most


def run(context: Context) -> Iterator[Table]:
    rows = [_row(context, name, rule.script) for name, rule in SUBSTITUTIONS.items() if context.wants(name)]
    yield Table("CRLF line ends", "CRLF / LF", rows)


def _row(context: Context, name: str, script: str) -> Row:
    row = Row(name, at_most(1.15))
    command = context.kleen("-e", script)
    with row.attempt():
        sample = b"".join(context.inputs.log_lines)
        plain = process.output(command, Source(context.file("lf", sample)))
        ended = process.output(command, Source(context.file("crlf", sample.replace(b"\n", b"\r\n"))))
        row.wrong = ended != plain.replace(b"\n", b"\r\n")
        lf = process.best(command, Source(context.inputs.path("logs"))).wall
        source = Source(context.inputs.path("crlf"))
        crlf = process.best(command, source)
        row.figures = {"LF": Figure(lf, "s"), "CRLF": Figure(crlf.wall, "s"), "CPU": Figure(crlf.cpu, "s")}
        for other in context.kleen("-e", script, threads=1), CAT:
            row.figures[other.name] = Figure(process.best(other, source).wall, "s")
        row.score = Figure(crlf.wall / lf, "x")
    return row
