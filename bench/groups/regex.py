"""Five everyday substitutions on logs."""

from collections.abc import Iterator

from bench import measures
from bench.context import Context
from bench.peers import Substitution
from bench.race import race, substitute
from bench.results import Table

MASK_IPV4 = Substitution(r"\b[0-9]{1,3}(\.[0-9]{1,3}){3}\b", "x.x.x.x")
SUBSTITUTIONS = {
    "mask-ipv4": MASK_IPV4,
    "reorder-date": Substitution(r"([0-9]{4})-([0-9]{2})-([0-9]{2})", r"\3.\2.\1"),
    "digit-runs": Substitution(r"[0-9]+", "N"),
    # sd sees the whole input at once, so its classes must be kept from crossing lines.
    "swap-fields": Substitution(
        r"^([^ ]+) ([^ ]+) (.*)$", r"\2 \1 \3", flags="", perl_pattern=r"^([^ \n]+) ([^ \n]+) (.*)$"
    ),
    "keywords": Substitution(r"(error|warn|fail|denied|timeout)", r"<\1>", flags="gi"),
}


def run(context: Context) -> Iterator[Table]:
    workloads = [substitute(name, "logs", substitution) for name, substitution in SUBSTITUTIONS.items()]
    yield race(context, "Regex substitutions", workloads, each=3, mean=6)
    yield measures.scaling(context, "Regexes: two threads against one", workloads)
