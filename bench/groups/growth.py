"""Ten times the line, on specs that make backtrackers or DFAs blow up, or stay undecided to its end."""

from collections.abc import Callable, Iterator
from random import Random

from bench import process
from bench.context import Context
from bench.process import Source
from bench.results import Figure, Row, Table, at_most

LONGEST = 10_000_000
A_OR_B = bytes(b"ab"[byte % 2] for byte in range(256))

# A spec, and its line of a given length.
WORKLOADS: dict[str, tuple[str, Callable[[int], bytes]]] = {
    "nested-repeats": ("s/(a+)+b/x/g", lambda length: b"a" * length),
    "exponential-dfa": ("s/a[ab]{24}c/x/g", lambda length: Random(0).randbytes(length).translate(A_OR_B)),
    "rescanning": ("s/.*[^A]|A/x/g", lambda length: b"A" * length),
    "trailing-spaces": ("s/ +$//", lambda length: b" " * length + b"x"),
}


def run(context: Context) -> Iterator[Table]:
    rows = [_row(context, name, *workload) for name, workload in WORKLOADS.items() if context.wants(name)]
    yield Table("Growth, on one line", "growth", rows)


def _row(context: Context, name: str, spec: str, line: Callable[[int], bytes]) -> Row:
    row = Row(name, at_most(13))
    longest = min(LONGEST, context.inputs.size)
    times = []
    with row.attempt():
        for length in (longest // 10, longest):
            source = Source(context.file("long-line", line(length) + b"\n"))
            times.append(process.best(context.kleen("-e", spec), source).wall)
            row.figures[f"{length / 1e6:g} MB"] = Figure(times[-1], "s")
        row.score = Figure(times[1] / times[0], "x")
    return row
