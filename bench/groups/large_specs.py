"""Specs of thousands of words, rules or commands. Each run of kleen is its first, so compiling is counted."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from bench import process
from bench.context import Context
from bench.inputs import specs
from bench.peers import CAT, RG, UTF8, sed
from bench.process import Command, Source
from bench.results import Figure, Row, Table, at_least, at_most

RUNS = 3
INPUT_BYTES = 20_000_000
SCRIPT_INPUT_BYTES = 100_000
MEMORY_TARGET = at_most(300e6, "B")
# With its default budgets, rg refuses the larger of these or is many times slower.
_RG = (*RG, "--regex-size-limit=1G")


@dataclass(frozen=True)
class Job:
    args: tuple[str, ...]
    source: Source
    checker: Command  # it must write what kleen does
    rival: Command | None = None  # if the checker is not the one to beat


def _source(context: Context, sample: str, most: int) -> Source:
    return Source(context.inputs.path(sample, min(context.inputs.size, most)))


def _file(context: Context, name: str, lines: list[str]) -> str:
    return str(context.file(name, "".join(f"{line}\n" for line in lines).encode()))


def _choice(context: Context, sample: str, branches: list[str], *rg_options: str) -> Job:
    regex = "|".join(branches)
    rg = (*_RG, *rg_options, "-r", "<$0>", "-f", _file(context, f"{sample}.regex", [regex]))
    return Job(
        ("-f", _file(context, f"{sample}.sed", [f"s/{regex}/<&>/g"])),
        _source(context, sample, INPUT_BYTES),
        Command("rg", rg, UTF8, statuses=(0, 1), prefers_path=True),
    )


def _script(context: Context) -> Job:
    names = specs.identifiers(context.inputs.log_lines, 3000)
    path = _file(context, "renames.sed", [rf"s/\b{name}\b/id{number}/g" for number, name in enumerate(names)])
    return Job(("-f", path), _source(context, "logs", SCRIPT_INPUT_BYTES), sed("-f", path))


def _table(context: Context, is_words: bool) -> Job:
    """No peer replaces from a table, so rg only finds the keys, and perl checks the output."""
    names = specs.identifiers(context.inputs.log_lines, 100_000)
    table = _file(context, "names.tsv", [f"{name}\tid{number}" for number, name in enumerate(names)])
    # Every key is a run of seven letters or more, so only such runs need a look.
    look_up = r"s/\b([A-Za-z]{7,})\b/$v{$1} \/\/ $1/ge"
    if not is_words:
        look_up = r"""s/([A-Za-z]{7,})/$done{$1} \/\/= do { my ($w, $o) = ($1, ""); while (length $w) {
            my ($n) = grep { exists $v{substr $w, 0, $_} } reverse 1 .. length $w;
            my $key = substr $w, 0, $n \/\/ 1, ""; $o .= $n ? $v{$key} : $key } $o }/ge"""
    perl = (
        "perl",
        "-pe",
        rf'BEGIN {{ open T, shift; %v = map {{ chomp; split "\t" }} <T> }} {look_up}',
        table,
    )
    words = ("-w",) * is_words
    rg = ("rg", "--no-config", "--text", "--no-unicode", *words, "-Ff", _file(context, "names.txt", names))
    return Job(
        (*words, "--map", table),
        Source(context.inputs.path("logs")),
        Command("perl", perl, timeout=300),
        Command("rg -Ff", rg, statuses=(0, 1), prefers_path=True),
    )


JOBS: dict[str, Callable[[Context], Job]] = {
    "3000-chinese-words": lambda context: _choice(context, "chinese", specs.chinese_words(3000)),
    "200-secret-rules": lambda context: _choice(context, "secrets", specs.secret_rules(), "--no-unicode"),
    "3000-commands": _script,
    "map-of-100000": partial(_table, is_words=False),
    "map-of-100000-words": partial(_table, is_words=True),
}


def run(context: Context) -> Iterator[Table]:
    jobs = {name: make(context) for name, make in JOBS.items() if context.wants(name)}
    times = [_time(context, name, job) for name, job in jobs.items()]
    yield Table("Large specs, with compile time", "speed-up", times)
    yield Table("Large specs: memory", "peak memory", [_memory(context, *each) for each in jobs.items()])


def _time(context: Context, name: str, job: Job) -> Row:
    row = Row(name, at_least(1))
    with row.attempt():
        # This also builds any kernels that the job needs, which a wheel would have brought.
        digest = process.digest(context.kleen(*job.args), job.source)[0]
        for label, threads in ("kleen", ()), ("-j 1", ("-j", "1")):
            best = min(process.run(_first_run(context, job, *threads), job.source) for _ in range(RUNS))
            row.figures[label] = Figure(best.wall, "s")
            row.figures.setdefault("CPU", Figure(best.cpu, "s"))
        row.figures["repeated"] = Figure(process.best(context.kleen(*job.args), job.source, RUNS).wall, "s")
        row.figures["cat"] = Figure(process.best(CAT, job.source, RUNS).wall, "s")
    if context.with_peers and "kleen" in row.figures:
        rival = job.rival or job.checker
        with row.attempt(rival.name):
            row.wrong = process.digest(job.checker, job.source)[0] != digest
            row.figures[rival.name] = Figure(process.best(rival, job.source, RUNS).wall, "s")
            row.score = Figure(row.figures[rival.name].value / row.figures["kleen"].value, "x")
    return row


def _first_run(context: Context, job: Job, *options: str) -> Command:
    """A spec's name is part of its key in the cache, so under a new name it is compiled again."""
    *before, path = job.args
    link = Path(tempfile.mkdtemp(dir=context.scratch), Path(path).name)
    link.symlink_to(Path(path).resolve())
    return context.kleen(*options, *before, str(link))


def _memory(context: Context, name: str, job: Job) -> Row:
    row = Row(name, MEMORY_TARGET)
    with row.attempt():
        row.score = Figure(process.peak_memory(_first_run(context, job), job.source), "B")
    return row
