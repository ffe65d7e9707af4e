"""The time to decide: encoders against their decoders, escapers' idempotence, and password constraints."""

from collections.abc import Iterator
from dataclasses import replace

from bench import process
from bench.context import Context
from bench.process import Source
from bench.results import Figure, Row, Table, at_most

HOLDS, FAILS = 0, 1
CODECS = {
    ("base64-encode", "base64-decode"): HOLDS,
    ("hex-encode", "hex-decode"): HOLDS,
    ("url-encode", "url-decode"): HOLDS,
    ("html-encode", "html-decode"): HOLDS,
    ("utf8-to-utf16le", "utf16le-to-utf8"): HOLDS,
    ("smileyfy", "unsmileyfy"): FAILS,
    ("rot13", "rot13"): HOLDS,
}
ESCAPERS = {
    "html-encode": FAILS,
    "css-encode": FAILS,
    "js-encode": FAILS,
    "url-encode": FAILS,
    "smileyfy": HOLDS,
}
# From Veanes, "Applications of Symbolic Finite Automata": two letters, a digit and a non-word character.
PASSWORD = ("-r", "[a-zA-Z].*[a-zA-Z]", "-r", r"\d", "-r", r"\W", "--seed", "1")
PASSWORD_LENGTHS = (8, 40)
ALPHABET_BITS = (7, 16, 20)


def run(context: Context) -> Iterator[Table]:
    workloads: dict[str, tuple[tuple[str, ...], int]] = {}
    for (encoder, decoder), status in CODECS.items():
        workloads[f"inverse-{encoder}"] = ("check", "inverse", "-g", encoder, "-g", decoder), status
    for escaper, status in ESCAPERS.items():
        workloads[f"idempotent-{escaper}"] = ("check", "idempotent", "-g", escaper), status
    for length in PASSWORD_LENGTHS:
        workloads[f"password-{length}"] = ("gen", "-r", rf"^[\x21-\x7E]{{{length}}}$", *PASSWORD), HOLDS
    rows = [_row(context, name, *workload) for name, workload in workloads.items() if context.wants(name)]
    yield Table("Time to decide", "time", rows)
    yield Table("One proof, by the alphabet's size", "largest / smallest", _alphabet_rows(context))


def _seconds(context: Context, args: tuple[str, ...], status: int) -> float:
    """Any other verdict is a failure, and so gives no figure."""
    return process.best(replace(context.kleen(*args), statuses=(status,)), Source()).wall


def _row(context: Context, name: str, args: tuple[str, ...], status: int) -> Row:
    row = Row(name, at_most(2, "s"))
    with row.attempt():
        row.score = Figure(_seconds(context, args, status), "s")
    return row


def _alphabet_rows(context: Context) -> list[Row]:
    if not context.wants("alphabet-size"):
        return []
    row, times = Row("alphabet-size", at_most(1.25)), []
    with row.attempt():
        for bits in ALPHABET_BITS:
            letter = rf"[\x{{40}}-\x{{{(1 << bits) - 1:X}}}]"
            scripts = f"s/{letter}{{20,}}/<&>/g", f"s/{letter}{{20}}{letter}*/<&>/g"
            times.append(_seconds(context, ("check", "equiv", "-e", scripts[0], "-e", scripts[1]), HOLDS))
            row.figures[f"{bits} bits"] = Figure(times[-1], "s")
        row.score = Figure(times[-1] / times[0], "x")
    return [row]
