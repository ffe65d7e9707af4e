"""Unicode classes and word boundaries on two-byte letters."""

from collections.abc import Iterator

from bench.context import Context
from bench.peers import Substitution
from bench.race import race, substitute
from bench.results import Table

CAPITALISED = Substitution(r"\b\p{Lu}\w+", "N", unicode=True, posix_pattern=r"\b[[:upper:]]\w+")
WORKLOADS = [substitute("capitalised-words", "cyrillic", CAPITALISED)]


def run(context: Context) -> Iterator[Table]:
    yield race(context, "Cyrillic text", WORKLOADS, each=5)
