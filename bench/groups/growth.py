"""One long line, on specs that make backtrackers or DFAs blow up, or stay undecided to its end."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from random import Random

from bench import process
from bench.context import Context
from bench.peers import Substitution
from bench.process import Source
from bench.race import Workload, measure
from bench.results import Figure, Row, Table, at_least, at_most

LONGEST = 10_000_000
PEER_SECONDS = 10  # rg is quadratic on some
A_OR_B = bytes(b"ab"[byte % 2] for byte in range(256))

# A spec, and its line of a given length.
WORKLOADS: dict[str, tuple[Substitution, Callable[[int], bytes]]] = {
    "nested-repeats": (Substitution("(a+)+b", "x"), lambda length: b"a" * length),
    "exponential-dfa": (
        Substitution("a[ab]{24}c", "x"),
        lambda length: Random(0).randbytes(length).translate(A_OR_B),
    ),
    "rescanning": (Substitution(".*[^A]|A", "x"), lambda length: b"A" * length),
    "trailing-spaces": (Substitution(" +$", "", ""), lambda length: b" " * length + b"x"),
    "look-ahead": (Substitution("a(?=a*b)", "x"), lambda length: b"a" * length),
    "nested-look-around": (
        Substitution("(?<=(?<!b)a)a(?=(?:a(?!a*c))*b)", "x"),
        lambda length: b"a" * length,
    ),
    "group-in-look-ahead": (Substitution("(?=a*(b))a", r"\1"), lambda length: b"a" * length + b"b"),
}


def run(context: Context) -> Iterator[Table]:
    longest, races, growths = min(LONGEST, context.inputs.size), [], []
    for name, (substitution, line) in WORKLOADS.items():
        if context.wants(name):
            peers = [
                replace(peer, timeout=PEER_SECONDS) for peer in substitution.peers() if "rg" in peer.argv
            ]
            workload = Workload(name, "", ("-e", substitution.script), tuple(peers))
            short, long = (
                Source(context.file(f"line-{length}", line(length) + b"\n"))
                for length in (longest // 10, longest)
            )
            races.append(_beside_rg(context, workload, long))
            growths.append(_growth(context, workload, short, long))
    yield Table("One long line, beside rg", "speed-up", races)
    yield Table("Growth, on a line ten times as long", "growth", growths)


def _beside_rg(context: Context, workload: Workload, source: Source) -> Row:
    row = measure(context, workload, at_least(1), source)
    if not row.score and "kleen" in row.figures and any("stopped after" in note for note in row.notes):
        row.score = Figure(PEER_SECONDS / row.figures["kleen"].value, "x")
        row.notes.append("no peer finished, so the speed-up is at least this")
    return row


def _growth(context: Context, workload: Workload, *sources: Source) -> Row:
    row = Row(workload.name, at_most(13))
    with row.attempt():
        times = [process.best(context.kleen(*workload.args), source).wall for source in sources]
        for source, seconds in zip(sources, times, strict=True):
            row.figures[f"{source.path.stat().st_size / 1e6:.3g} MB"] = Figure(seconds, "s")
        row.score = Figure(times[1] / times[0], "x")
    return row
