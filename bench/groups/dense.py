"""Five substitutions whose matches, or near misses, are all over the logs."""

from collections.abc import Iterator

from bench.context import Context
from bench.peers import Substitution
from bench.race import race, substitute
from bench.results import Table

SUBSTITUTIONS = {
    "short-times": Substitution(r"([0-9]{2}):([0-9]{2}):[0-9]{2}", r"\1h\2"),
    "swap-pairs": Substitution(r"([a-z_]+)=([^ ,]+)", r"\2=\1", perl_pattern=r"([a-z_]+)=([^ ,\n]+)"),
    "hex-ids": Substitution(r"\b[0-9a-f]{8,}\b", "ID"),
    "brackets": Substitution(r"\[([A-Za-z0-9:. -]*)\]", r"(\1)"),
    "class-names": Substitution(r"[a-z]+(\.[a-z]+)+\.([A-Z][A-Za-z]+)", r"\2"),
}


def run(context: Context) -> Iterator[Table]:
    workloads = [substitute(name, "logs", substitution) for name, substitution in SUBSTITUTIONS.items()]
    yield race(context, "Dense substitutions", workloads, each=3, mean=6)
