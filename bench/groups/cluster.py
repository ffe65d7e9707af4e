"""`kleen cluster` on a local cluster, beside plain kleen, on ten times --size: 2 GB by default.

All write to files, but only the cluster syncs them. A part's cost includes Dask's work, but not its start.
"""

import hashlib
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from bench import process
from bench.context import Context
from bench.groups.regex import MASK_IPV4
from bench.process import Command, Source
from bench.results import Figure, Row, Table, at_most

TIMES = 10
PART_SIZE = 64 << 20
LEAST_PARTS = 3  # of the smaller input, so that a small --size still splits
TIMEOUT = 600
# The program, and its input.
WORKLOADS = {
    "mask-ipv4": (("-e", MASK_IPV4.script), "logs"),
    "csv-to-json": (("-g", "csv-to-json"), "csv"),
}


def run(context: Context) -> Iterator[Table]:
    times, costs, memory = [], [], []
    for name, (args, input) in WORKLOADS.items():
        if context.wants(name):
            rows = Row(name), Row(name), Row(name, at_most(1.2))
            with rows[0].attempt():
                _measure(context, args, input, *rows)
            times.append(rows[0])
            costs.append(rows[1])
            memory.append(rows[2])
    yield Table("A local cluster", "gain from a second worker, once started", times)
    yield Table("The cost of a part, on one worker", "time", costs)
    yield Table("A worker's memory", "growth", memory)


def _measure(context: Context, args: tuple[str, ...], input: str, time: Row, cost: Row, memory: Row) -> None:
    small, large = context.inputs.path(input), context.inputs.path(input, TIMES * context.inputs.size)
    part_size = min(PART_SIZE, max(context.inputs.size // LEAST_PARTS, 1))
    plain, folder = context.scratch / "plain", context.scratch / "parts"
    time.figures["input"] = Figure(large.stat().st_size, "B")
    # Neither compiling is counted, nor the system's first use of so much memory for a file.
    process.run(replace(context.kleen(*args), timeout=TIMEOUT), Source(large), plain)
    for threads in 1, 2:
        plain.unlink()
        command = replace(context.kleen(*args, threads=threads), timeout=TIMEOUT)
        time.figures[f"kleen -j {threads}"] = Figure(process.run(command, Source(large), plain).wall, "s")
    expected = _digest([plain])
    plain.unlink()

    def on_cluster(path: Path, workers: int) -> dict[str, float]:
        options = f"-j{workers}", f"--part-size={part_size}", f"--output={folder}", "--stats"
        argv = context.kleen("cluster", *args, *options, str(path)).argv
        stats = context.scratch / "stats"
        shutil.rmtree(folder, ignore_errors=True)
        command = Command("kleen", ("sh", "-c", '"$@" 2>&1', "sh", *argv), timeout=TIMEOUT)
        wall = process.run(command, Source(), stats).wall
        lines = (line.split(": ") for line in stats.read_text().splitlines() if not line.startswith("kleen"))
        time.wrong |= path == large and _digest(sorted(folder.glob("part-*"))) != expected
        shutil.rmtree(folder)
        return {"wall": wall, **{name: float(value.split()[0]) for name, value in lines}}

    base, one, two = on_cluster(small, 1), on_cluster(large, 1), on_cluster(large, 2)
    time.figures |= {
        "1 worker": Figure(one["wall"], "s"),
        "2 workers": Figure(two["wall"], "s"),
        "start and stop": Figure(two["wall"] - two["time"], "s"),
    }
    time.score = Figure(one["time"] / two["time"], "x")
    whole_parts = one["bytes in"] / part_size
    cost.figures = {
        "part size": Figure(part_size, "B"),
        "parts": Figure(one["parts"]),
        "in sequence": Figure(one["parts in sequence"]),
        "in the task itself": Figure(one["time in parts"] / whole_parts, "s"),
    }
    cost.score = Figure(one["time"] / whole_parts, "s")
    memory.figures = {
        "a tenth of the input": Figure(base["worker memory"], "B"),
        "all of it": Figure(one["worker memory"], "B"),
    }
    memory.score = Figure(one["worker memory"] / base["worker memory"], "x")


def _digest(paths: list[Path]) -> bytes:
    hashed = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            while block := file.read(process.BLOCK):
                hashed.update(block)
    return hashed.digest()
