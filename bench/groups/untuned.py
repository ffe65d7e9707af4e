"""Twenty everyday substitutions that the engine was not made for. They should be renewed now and then."""

from collections.abc import Iterator

from bench.context import Context
from bench.peers import Substitution
from bench.race import race, substitute
from bench.results import Table


def _within_lines(pattern: str, replacement: str, flags: str = "g") -> Substitution:
    """perl sees a line's end, and sd the whole input, so their negated classes must leave it out."""
    return Substitution(pattern, replacement, flags, perl_pattern=pattern.replace("[^", r"[^\n"))


SUBSTITUTIONS = {
    "squeeze-spaces": Substitution(" {2,}", " "),
    "trailing-spaces": Substitution(" +$", "", ""),
    "first-field": _within_lines("^[^ ]+ ", "", ""),
    "after-colon": Substitution(": .*$", "", ""),
    "quoted": _within_lines('"[^"]*"', "Q"),
    "parentheses": _within_lines(r" \([^)]*\)", ""),
    "process-ids": Substitution(r"\[[0-9]+\]:", ":"),
    "ports": Substitution(r":[0-9]{2,5}\b", ":PORT"),
    "hex-numbers": Substitution("0x[0-9a-fA-F]+", "HEX"),
    "decimals": Substitution(r"([0-9]+)\.([0-9]+)", r"\1,\2"),
    "long-numbers": Substitution("-?[0-9]{10,}", "ID"),
    "sizes": Substitution(r"([0-9.]+) ([KMG]B|bytes)", r"\1\2"),
    "levels": Substitution(r"\b(INFO|WARN|ERROR|DEBUG)\b", r"[\1]"),
    "weekdays": Substitution("(Mon|Tue|Wed|Thu|Fri|Sat|Sun) ", ""),
    "booleans": Substitution("=(true|false)", r":\1"),
    "user-names": Substitution("user[= ][a-z]+", "user=X"),
    "camel-case": Substitution("([a-z])([A-Z])", r"\1_\2"),
    "capitals": Substitution(r"\b[A-Z]{3,}\b", "CAPS"),
    "host-names": Substitution(r"[a-z0-9-]+(\.[a-z0-9-]+)*\.(com|net|org|edu|example)\b", "HOST"),
    "paths": Substitution(r"(\/[A-Za-z0-9_.-]+){2,}", "PATH"),
}


def run(context: Context) -> Iterator[Table]:
    workloads = [substitute(name, "logs", substitution) for name, substitution in SUBSTITUTIONS.items()]
    yield race(context, "Untuned substitutions", workloads, each=3, mean=6)
