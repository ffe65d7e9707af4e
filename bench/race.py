"""Times kleen beside its peers on a workload, once their outputs are known to be the same."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import ceil, inf
from statistics import geometric_mean

from bench import process
from bench.context import BASELINE, Context
from bench.peers import CAT, Substitution
from bench.process import Command, Source, Timing
from bench.results import MEAN, Figure, Row, Table, Target, at_least

SLOW_SECONDS = 5  # a peer that takes longer is timed only by the run that checks its output
# A peer that takes this many times as long as the fastest cannot win. It too is timed only by that run,
# which is stopped once it has also taken SLOW_SECONDS.
OUT_OF_REACH = 2


@dataclass(frozen=True)
class Workload:
    name: str
    input: str  # a key of `bench.inputs.SAMPLES`, or empty for none
    args: tuple[str, ...]
    peers: tuple[Command, ...] = ()
    piped: bool = False
    to_file: bool = False


def substitute(name: str, input: str, substitution: Substitution) -> Workload:
    return Workload(name, input, ("-e", substitution.script), substitution.peers())


def race(
    context: Context,
    title: str,
    workloads: Iterable[Workload],
    *,
    each: float,
    mean: float | None = None,
) -> Table:
    """A row for each workload. `each` and `mean` are the least speed-ups over the fastest peer."""
    workloads = list(workloads)
    rows = [measure(context, one, at_least(each)) for one in workloads if context.wants(one.name)]
    if mean is not None and len(rows) == len(workloads):
        ratios = [row.score.value for row in rows if row.score]
        # A mean over only the workloads that ran could meet a target that the whole group misses.
        score = Figure(geometric_mean(ratios), "x") if len(ratios) == len(rows) else None
        rows.append(Row(MEAN, at_least(mean), score))
    return Table(title, "speed-up", rows, headline=True)


def measure(context: Context, workload: Workload, target: Target, source: Source | None = None) -> Row:
    """Times kleen, kleen on one thread, `cat` and the peers. The score is the speed-up over the fastest."""
    row = Row(workload.name, target)
    if not source:
        source = Source(context.inputs.path(workload.input), workload.piped) if workload.input else Source()
    sink = context.scratch / "output" if workload.to_file else process.NOWHERE
    ours = [context.kleen(*workload.args), context.kleen(*workload.args, threads=1)]
    peers = workload.peers if context.with_peers else ()
    others = (*context.baselines(*workload.args), *peers)
    agreed = _agreeing(row, ours, others, source)
    if row.wrong:
        return row

    timings: dict[str, Timing] = {}
    for command in (*ours, CAT, *others):
        if command is CAT or command.name in agreed:
            bound = min(SLOW_SECONDS, OUT_OF_REACH * _fastest(agreed, peers) if command in peers else inf)
            slow = command in others and agreed[command.name].wall > bound
            with row.attempt(command.name):
                timing = agreed[command.name] if slow else process.best(command, source, 3, sink)
                timings[command.name] = timing
                row.figures[command.name] = Figure(timing.wall, "s")
                if command is ours[0]:
                    row.figures["CPU"] = Figure(timing.cpu, "s")

    if BASELINE in timings and "kleen" in timings:
        row.figures["over baseline"] = Figure(timings[BASELINE].wall / timings["kleen"].wall, "x")
    rivals = [timings[peer.name].wall for peer in peers if peer.name in timings]
    if rivals and "kleen" in timings:
        row.score = Figure(min(rivals) / timings["kleen"].wall, "x")
    return row


def _fastest(timings: dict[str, Timing], peers: tuple[Command, ...]) -> float:
    names = {peer.name for peer in peers} - {BASELINE}
    return min((timing.wall for name, timing in timings.items() if name in names), default=inf)


def _agreeing(row: Row, ours: list[Command], peers: tuple[Command, ...], source: Source) -> dict[str, Timing]:
    """The commands that write what kleen does (or, if it fails, what most do). This also warms the caches."""
    digests: dict[str, str] = {}
    timings: dict[str, Timing] = {}
    for command in (*ours, *peers):
        if command is ours[0] or command in peers or "kleen" in digests:
            with row.attempt(command.name):
                if command in peers and command.name != BASELINE:
                    right = {name: timings[name] for name in digests if digests[name] == digests.get("kleen")}
                    bound = max(SLOW_SECONDS, OUT_OF_REACH * _fastest(right, peers))
                    command = replace(command, timeout=ceil(min(command.timeout, bound)))
                digests[command.name], timings[command.name] = process.digest(command, source)
    if not digests:
        return {}

    expected = digests.get("kleen") or Counter(digests.values()).most_common(1)[0][0]
    differing = [name for name in digests if digests[name] != expected]
    row.notes += [f"{name}: its output differs, so it is left out" for name in differing]
    finished = [peer.name for peer in peers if peer.name in digests and peer.name != BASELINE]
    row.wrong = ours[1].name in differing or (bool(finished) and set(finished) <= set(differing))
    return {name: timings[name] for name in digests if name not in differing}
