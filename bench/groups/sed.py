"""`kleen sed` beside GNU sed, with the same arguments."""

from collections.abc import Iterator

from bench.context import Context
from bench.peers import sed
from bench.race import Workload, race
from bench.results import Table

FIVE_RULES = (
    r"s/0x[0-9a-f]+/HEX/g; s/user[= ][a-z]+/user=USER/g; s/port [0-9]+/port PORT/g; "
    r"s/  +/ /g; s/(INFO|WARN)/[\1]/g"
)
SCRIPTS = {
    "select-lines": ("-n", "/[Ff]ailed.*port/p"),
    "five-substitutions": ("-E", FIVE_RULES),
    "join-pairs": (r"$!N;s/\n/ /",),
    "line-before": ("-n", "/ERROR/{x;p;x};h"),
    "transliterate": ("y/abc/xyz/",),
}


def run(context: Context) -> Iterator[Table]:
    workloads = [Workload(name, "logs", ("sed", *args), (sed(*args),)) for name, args in SCRIPTS.items()]
    yield race(context, "sed scripts", workloads, each=1.2, mean=2.5)
