"""`kleen awk` beside mawk and gawk, with the same arguments."""

from collections.abc import Iterator

from bench import measures
from bench.context import Context
from bench.peers import awks
from bench.race import Workload, race
from bench.results import Table

PROGRAMS = {
    "two-fields": ("{print $1, $5}",),
    "last-field": ("-F:", "/fail/ {print $NF}"),
    "compare-numbers": ("NF > 12 && $2 > 10 {print NR, $3}",),
}
WORKLOADS = [Workload(name, "logs", ("awk", *args), awks(*args)) for name, args in PROGRAMS.items()]


def run(context: Context) -> Iterator[Table]:
    yield race(context, "awk programs", WORKLOADS, each=2, mean=4)
    yield measures.memory(context, "awk programs: memory", WORKLOADS)
