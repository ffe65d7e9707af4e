"""One fixed word, where every tool can skip with vectors."""

from collections.abc import Iterator

from bench.context import Context
from bench.peers import Substitution
from bench.race import race, substitute
from bench.results import Table

WORKLOADS = [substitute("session", "logs", Substitution("session", "SESSION"))]


def run(context: Context) -> Iterator[Table]:
    yield race(context, "One literal", WORKLOADS, each=1.5)
