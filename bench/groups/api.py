"""`Program.run` beside a compiled `re.sub`, on `str`."""

import json
from collections.abc import Iterator
from pathlib import Path

from bench import process
from bench.context import Context
from bench.groups.regex import MASK_IPV4
from bench.process import Command, Source
from bench.results import Figure, Row, Table, at_least, at_most

PROBE = Path(__file__).parent.parent / "api_probe.py"
LINE = b"Failed password for root from 192.0.2.17 port 50022\n"
LARGE = 50_000_000


def run(context: Context) -> Iterator[Table]:
    if context.wants("short-line"):
        row = Row("short-line", at_most(3))
        if times := _probe(context, row, context.file("line", LINE), calls=10_000):
            row.score = Figure(times["Program.run"] / times["re.sub"], "x")
        yield Table("Python API: one call", "time / re.sub's", [row])
    if context.wants("large-text"):
        row = Row("large-text", at_least(10))
        if times := _probe(
            context, row, context.inputs.path("logs", min(LARGE, context.inputs.size)), calls=1
        ):
            row.score = Figure(times["re.sub"] / times["Program.run"], "x")
        yield Table("Python API: throughput", "speed-up", [row])


def _probe(context: Context, row: Row, text: Path, calls: int) -> dict[str, float]:
    argv = (context.python, "-P", str(PROBE), MASK_IPV4.pattern, MASK_IPV4.replacement, str(calls))
    with row.attempt():
        found = json.loads(process.output(Command("kleen", argv), Source(text)))
        times: dict[str, float] = found["seconds"]
        row.wrong = not found["equal"]
        row.figures = {name: Figure(seconds, "s") for name, seconds in times.items()}
        return times
    return {}
