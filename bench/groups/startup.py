"""Short runs of a kleen that was installed from a wheel: repeated ones beside sed, new ones beside Python."""

import itertools
import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bench import process
from bench.context import BASELINE, Context
from bench.groups.regex import MASK_IPV4
from bench.peers import sed
from bench.process import Command, Source
from bench.results import Figure, Row, Table, Target, at_most

ROUNDS, RUNS = 10, 40
LINE = b"Jan  5 10:12:01 gate sshd[412]: Failed password for root from 192.0.2.17 port 50022\n"
DIGITS, FIELDS = "s/[0-9]+/N/g", "{print $1, $5}"
SED = sed("-E", DIGITS)
# kleen's arguments, and the peer that writes the same.
WAYS = {"spec": (("-e", DIGITS), SED), "sed": (("sed", "-E", DIGITS), SED)}
ON_A_LINE = WAYS | {
    "address": (("-e", MASK_IPV4.script), sed("-E", MASK_IPV4.script)),
    "commands": (("sed", "-n", "/root/{s/.* from //;p}"), sed("-n", "/root/{s/.* from //;p}")),
    "awk": (("awk", FIELDS), Command("gawk", ("gawk", FIELDS))),
    "bundled": (("-g", "mask-ipv4"), sed("-E", replace(MASK_IPV4, replacement="<ip>").script)),
    "extract": (("extract", "--to", "text", r"for (\w+)"), sed("-E", r"s/.*for (\w+).*/\1/")),
}
FILE_SIZES = {"100kB": 10**5, "1MB": 10**6}
LANGUAGES = {
    "script": ("-e", MASK_IPV4.script),
    "sed": ("sed", "-n", "/root/{s/.* from //;p}"),
    "awk": ("awk", FIELDS),
    "grammar": ("-e", 'main := (~/root/ "USER" | /./)*'),
    "rules": ("--lang", "srs", "-e", "r o o t -> U S E R ."),
    "extract": ("extract", "from %{IP:address}"),
    "bundled": ("-g", "access-log-to-json"),
    "bundled-bek": ("-g", "base64-encode"),
}
# A shell starts them, as in a script: to start one from here takes about as long as it runs.
_LOOP = 'n=0; while [ $n -lt {runs} ]; do n=$((n + 1)); "$@" <<END || exit\n{line}END\ndone'


def run(context: Context) -> Iterator[Table]:
    rows = [
        _repeated(context, f"repeated-{name}", at_most(1.5), *way)
        for name, way in ON_A_LINE.items()
        if context.wants(f"repeated-{name}")
    ]
    for (label, size), (name, (args, peer)) in itertools.product(FILE_SIZES.items(), WAYS.items()):
        if context.wants(row_name := f"repeated-{name}-{label}"):
            path = _log_file(context, size)
            peer = replace(peer, argv=(*peer.argv, path))
            rows.append(_repeated(context, row_name, at_most(1), (*args, path), peer))
    yield Table("A repeated command, on one line or a small file", "time / the peer's", rows)

    # The baseline's cache outlives the benchmark, so these differ from one run to the next.
    one_liners = [("sed", f"s/root/user{os.getpid()}x{number}/") for number in range(ROUNDS)]
    rows = [_new(context, "new-one-liner", 4, one_liners)] if context.wants("new-one-liner") else []
    for row in rows:
        _add_baseline(context, row, one_liners)
    for name, args in LANGUAGES.items():
        if context.wants(f"first-{name}"):
            rows.append(_new(context, f"first-{name}", 25, [args] * ROUNDS))
    yield Table("A new command, and a first one with an empty cache", "time / python's", rows)


def _log_file(context: Context, size: int) -> str:
    with context.inputs.path("logs").open("rb") as logs:
        text = logs.read(size)
    return str(context.file(f"log-{size}", (text * (size // len(text) + 1))[:size]))


def _repeated(context: Context, name: str, target: Target, args: tuple[str, ...], peer: Command) -> Row:
    row, loop = Row(name, target), _LOOP.format(runs=RUNS, line=LINE.decode())
    with row.attempt():
        commands = [context.installed.kleen(*args), *[peer] * context.with_peers]
        line = Source(context.file("line", LINE), piped=True)
        row.wrong = len({process.output(each, line) for each in (commands[0], *commands)}) > 1
        loops = [replace(each, argv=("sh", "-c", loop, "sh", *each.argv)) for each in commands]
        _compare(row, [loops] * ROUNDS, Source(), RUNS)
    _add_baseline(context, row, [args] * ROUNDS)
    return row


def _new(context: Context, name: str, bound: float, runs: Sequence[tuple[str, ...]]) -> Row:
    """A command that is the same as the last gets an empty cache."""
    row, rounds, cache = Row(name, at_most(bound)), [], ""
    with row.attempt():
        python = Command("python -c pass", (context.installed.python, "-c", "pass"))
        for args, last in zip(runs, [runs[0], *runs], strict=False):
            cache = tempfile.mkdtemp(dir=context.scratch) if args == last else cache
            rounds.append([replace(context.installed.kleen(*args), env={"KLEEN_CACHE_DIR": cache}), python])
        _compare(row, rounds, Source(context.file("line", LINE)), 1)
    return row


def _add_baseline(context: Context, row: Row, runs: Sequence[tuple[str, ...]]) -> None:
    line = Source(context.file("line", LINE))
    with row.attempt(BASELINE):
        if times := [process.run(each, line).wall for args in runs for each in context.baselines(*args)]:
            row.figures[BASELINE] = Figure(min(times), "s")


def _compare(row: Row, rounds: list[list[Command]], source: Source, runs: int) -> None:
    """In turns, so that a busy moment slows all alike."""
    best: dict[str, float] = {}
    for command in itertools.chain(*rounds):
        seconds = process.run(command, source).wall / runs
        best[command.name] = min(seconds, best.get(command.name, seconds))
    row.figures = {name: Figure(seconds, "s") for name, seconds in best.items()}
    own, *others = best.values()
    row.score = Figure(own / others[0], "x") if others else None
