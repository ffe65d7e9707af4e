"""A bundled grammar beside the perl one-liner that it replaces, which checks and escapes less."""

from collections.abc import Iterator

from bench.context import Context
from bench.peers import perl
from bench.race import Workload, race
from bench.results import Table

ONE_LINER = (
    r'/^(\S+) (\S+) (\S+) \[([^]]+)\] "([^"]*)" (\d+) (?:(\d+)|-) "([^"]*)" "([^"]*)"$/ and print '
    r'qq({"host":"$1","ident":"$2","user":"$3","time":"$4","request":"$5","status":$6,"size":), '
    r'$7 // "null", qq(,"referer":"$8","agent":"$9"}\n)'
)
WORKLOADS = [
    Workload("access-log-to-json", "access-log", ("-g", "access-log-to-json"), (perl("-ne", ONE_LINER),))
]


def run(context: Context) -> Iterator[Table]:
    yield race(context, "Access log to JSON", WORKLOADS, each=12)
