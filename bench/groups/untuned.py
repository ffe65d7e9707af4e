"""Twenty everyday substitutions that the engine was not made for. They should be renewed now and then."""

from collections.abc import Iterator

from bench.context import Context
from bench.peers import Substitution
from bench.race import race, substitute
from bench.results import Table


def _within_lines(pattern: str, replacement: str, flags: str = "g") -> Substitution:
    """perl sees a line's end, and sd the whole input, so their negated classes must leave it out."""
    return Substitution(pattern, replacement, flags, perl_pattern=pattern.replace("[^", r"[^\n"))


_MONTHS = "Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec"
SUBSTITUTIONS = {
    "every-word": Substitution(r"(\w+)", r"<\1>"),
    "runs-of-blanks": Substitution(r"[ \t]+", " "),
    "vowels": Substitution("[aeiou]", "_"),
    "address-and-port": Substitution(r"[0-9]{1,3}(\.[0-9]{1,3}){3}(:[0-9]+)?", "ADDRESS"),
    "three-fields": _within_lines("^([^ ]+ +){3}", "", ""),
    "up-to-a-bracket": Substitution(r"^.*?\] ", "", "", with_sed=False),
    "up-to-the-last-colon": Substitution("^.*: ", "", ""),
    "first-forty": Substitution("^(.{40}).*", r"\1", ""),
    "punctuation": _within_lines("[^a-zA-Z0-9 ]", ""),
    "long-words": Substitution(r"\b\w{12,}\b", "LONG"),
    "last-field": _within_lines("[^ ]+$", "END", ""),
    "quote-marks": Substitution("^(.)", r"> \1", ""),
    "assignments": _within_lines(r'(\w+) *= *("[^"]*"|[^ ]+)', r"\1:\2"),
    "day-and-month": Substitution(rf"\b({_MONTHS}) +([0-9]+)", r"\2 \1"),
    "tags": _within_lines("<[^>]*>", ""),
    "block-ids": Substitution("(blk|chk)_-?[0-9]+", "BLOCK"),
    "any-path": Substitution(r"(\/[A-Za-z0-9_.-]+)+", "PATH"),
    "slugs": _within_lines("[^A-Za-z0-9]+", "-"),
    "first-and-last": _within_lines("^([^ ]*) .* ([^ ]*)$", r"\1 \2", ""),
    "whole-bad-lines": Substitution("^(.*(error|fail).*)$", r"!\1", "i"),
}


def run(context: Context) -> Iterator[Table]:
    workloads = [substitute(name, "logs", substitution) for name, substitution in SUBSTITUTIONS.items()]
    yield race(context, "Untuned substitutions", workloads, each=3, mean=6)
