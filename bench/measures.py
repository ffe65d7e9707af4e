"""Tables of kleen alone that several groups want: peak memory, and the gain from a second thread."""

import statistics
from collections.abc import Iterable
from dataclasses import replace

from bench import process
from bench.context import Context
from bench.peers import CAT
from bench.process import Failed, Source
from bench.race import Workload
from bench.results import Figure, Row, Table, at_least, at_most

MEMORY_TARGET = at_most(100e6, "B")
SCALING_TARGET = at_least(1.7)
SCALING_ROUNDS = 21


def memory_row(context: Context, name: str, args: tuple[str, ...], source: Source) -> Row:
    row = Row(name, MEMORY_TARGET, figures={"input": Figure(source.path.stat().st_size * source.copies, "B")})
    with row.attempt():
        # Compiling is not counted. Status 1 says that the empty input has no match.
        process.run(replace(context.kleen(*args), statuses=(0, 1)), Source())
        row.score = Figure(process.peak_memory(context.kleen(*args), source), "B")
    return row


def memory(context: Context, title: str, workloads: Iterable[Workload]) -> Table:
    rows = [
        memory_row(context, workload.name, workload.args, Source(context.inputs.path(workload.input)))
        for workload in workloads
        if context.wants(workload.name)
    ]
    return Table(title, "peak memory", rows)


def scaling(context: Context, title: str, workloads: Iterable[Workload]) -> Table:
    rows = [_scaling_row(context, workload) for workload in workloads if context.wants(workload.name)]
    return Table(title, "gain", rows)


def _scaling_row(context: Context, workload: Workload) -> Row:
    row = Row(workload.name, SCALING_TARGET)
    source = Source(context.inputs.path(workload.input))
    commands = [context.kleen(*workload.args, threads=threads) for threads in (1, 2)]
    with row.attempt():
        row.wrong = len({process.digest(command, source)[0] for command in commands}) > 1
        # A ratio of small differences, so all three are timed often and in turn.
        jobs = (commands[0], Source()), (commands[0], source), (commands[1], source)
        rounds = [[process.run(*job) for job in jobs] for _ in range(SCALING_ROUNDS)]
        startup, one, two = map(statistics.median_low, zip(*rounds, strict=True))
        seconds = {"-j 1": one.wall, "-j 2": two.wall, "CPU": two.cpu, "start-up": startup.wall}
        seconds["cat"] = process.best(CAT, source).wall
        row.figures = {name: Figure(value, "s") for name, value in seconds.items()}
        if min(one, two).wall < 1.5 * startup.wall:
            raise Failed("the input is too small to tell the work from start-up")
        row.score = Figure((one.wall - startup.wall) / (two.wall - startup.wall), "x")
    return row
