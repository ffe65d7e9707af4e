"""Rewriting rules beside Maude, and the monitor beside a gawk script written for its one property."""

from collections.abc import Iterator
from pathlib import Path
from random import Random

from bench import process
from bench.context import Context
from bench.process import Command, Source
from bench.results import Figure, Row, Table, at_least, at_most

FULL_SIZE = 200_000_000  # a smaller --size shrinks these workloads too
COUNTS = 100, 1000, 5000
MAUDE_TARGETS = {100: None, 1000: at_least(50)}
EVENTS, EVENTS_PER_BINDING = 1_000_000, 10

# The rules of Meredith and Roşu's comparison. A string vanishes if it has as many of each digit.
EQUAL_COUNTS = {"10": "01", "20": "02", "21": "12", "01": "3", "31": "13", "30": "03", "32": "", "23": ""}
RULES = "srs: " + " ".join(f'"{left}" -> "{right}" .' for left, right in EQUAL_COUNTS.items())

HAS_NEXT = r"""
$1 == "hasnexttrue" { if (state[$2] != 2) state[$2] = 1; next }
state[$2] == 1 { state[$2] = 0; next }
state[$2] != 2 { state[$2] = 2; print NR "\tfail\t" $2 }
"""


def run(context: Context) -> Iterator[Table]:
    scale = min(context.inputs.size / FULL_SIZE, 1)
    if context.wants("equal-counts"):
        process.run(context.kleen("-e", RULES), Source())
        yield Table("Rewriting n twos, n ones and n zeros", "speed-up", _equal_counts(context, scale))
    if context.wants("has-next"):
        process.run(context.kleen("monitor", "-g", "has-next"), Source())
        yield Table("Monitoring has-next", "ratio", _has_next(context, max(int(EVENTS * scale), 100)))


def _equal_counts(context: Context, scale: float) -> list[Row]:
    rows, costs = [], []
    for full in COUNTS:
        count = max(int(full * scale), 1)
        row = Row(f"equal-counts, n = {count:,}", MAUDE_TARGETS.get(full))
        digits = "2" * count + "1" * count + "0" * count
        source, command = Source(context.file("digits", digits.encode())), context.kleen("-e", RULES)
        with row.attempt():
            row.wrong = process.output(command, source) != b""
            rewrites = _rewrites(command, source)
            wall = process.best(command, source).wall
            costs.append(max(wall - process.best(command, Source(), runs=10).wall, 1e-9) / rewrites)
            row.figures = {"kleen": Figure(wall, "s"), "rewrites": Figure(rewrites)}
            if full != COUNTS[0]:  # there, start-up hides the work
                row.figures["each"] = Figure(costs[-1] * 1e9, "ns")
        if full in MAUDE_TARGETS and context.with_peers and row.figures:
            with row.attempt("maude"):
                _race_maude(context, row, digits)
        rows.append(row)
    growth = Figure(costs[2] / costs[1], "x") if len(costs) == len(COUNTS) else None
    return [
        *rows,
        Row("equal-counts, a rewrite's time at the last n over the one before", at_most(1.5), growth),
    ]


def _rewrites(command: Command, source: Source) -> int:
    stats = Command("kleen", ("sh", "-c", '"$@" --stats 2>&1', "sh", *command.argv))
    return int(process.output(stats, source).partition(b"rewrites: ")[2].split()[0])


def _race_maude(context: Context, row: Row, digits: str) -> None:
    def term(text: str) -> str:
        return " ".join(f"d{digit}" for digit in text) or "nil"

    equations = "".join(f"  eq {term(left)} = {term(right)} .\n" for left, right in EQUAL_COUNTS.items())
    module = (
        "fmod COUNTS is\n  sort Word .\n  ops nil d0 d1 d2 d3 : -> Word .\n"
        f"  op __ : Word Word -> Word [assoc id: nil] .\n{equations}endfm\n"
        f"set show command off .\nreduce {term(digits)} .\nquit\n"
    )
    path = context.file("counts.maude", module.encode())
    maude = Command("maude", ("maude", "-no-banner", "-no-prelude", "-batch", str(path)), timeout=1800)
    result = context.scratch / "maude-result"
    wall = process.run(maude, Source(), result).wall
    if b"result Word: nil" not in result.read_bytes():
        raise process.Failed("its result is not the empty string")
    row.figures["maude"] = Figure(wall, "s")
    row.score = Figure(wall / row.figures["kleen"].value, "x")


def _trace(context: Context, events: int) -> Path:
    """Iterators take their turns in random order. About one in a hundred skips a check."""
    draw, iterators = Random(0), events // EVENTS_PER_BINDING
    is_checked, lines = bytearray(iterators), bytearray()
    for iterator in draw.choices(range(iterators), k=events):
        is_next = is_checked[iterator] or draw.random() < 0.002
        is_checked[iterator] = not is_next
        lines += b"%s i=%d\n" % (b"next" if is_next else b"hasnexttrue", iterator)
    return context.file("trace", bytes(lines))


def _has_next(context: Context, events: int) -> list[Row]:
    command = Command("kleen", context.kleen("monitor", "-g", "has-next").argv, statuses=(0, 1))
    gawk = Command("gawk", ("gawk", HAS_NEXT))
    first = Row(f"has-next, {events:,} events: speed-up", at_least(1))
    second = Row("has-next, ten times the events and bindings: growth", at_most(13))
    with first.attempt():
        source = Source(_trace(context, events))
        wall = process.best(command, source).wall
        first.figures["kleen"] = Figure(wall, "s")
        if context.with_peers:
            with first.attempt("gawk"):
                first.wrong = process.output(command, source) != process.output(gawk, source)
                first.figures["gawk"] = Figure(process.best(gawk, source).wall, "s")
                first.score = Figure(first.figures["gawk"].value / wall, "x")
        with second.attempt():
            longer = process.best(command, Source(_trace(context, 10 * events))).wall
            second.figures["kleen"], second.score = Figure(longer, "s"), Figure(longer / wall, "x")
    return [first, second]
