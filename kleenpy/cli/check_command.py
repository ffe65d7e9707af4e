"""`kleen check`."""

import click

from kleenpy.analysis.checks import PIPELINES, Counterexample, check
from kleenpy.analysis.subjects import Result
from kleenpy.base.errors import UsageError
from kleenpy.cli import analysing, terminal
from kleenpy.cli.commands import ProgramCommand, echo, invoke
from kleenpy.cli.options import Arguments

_NAMES = "AB"
# What to say if a property holds, and if it fails.
_VERDICTS = {
    "equiv": ("A and B are equivalent", "A and B differ"),
    "subset": ("B agrees with A wherever A accepts", "B disagrees with A on an input that A accepts"),
    "commute": ("A and B commute", "the order of A and B matters"),
    "inverse": ("B after A gives back every input that A accepts", "B after A does not give the input back"),
    "idempotent": ("running A again changes nothing", "running A again changes its output"),
}


@click.command("check", cls=ProgramCommand)
@click.argument("name", metavar="PROPERTY A [B]", type=click.Choice(list(PIPELINES)))
@click.option("-r", "regex", metavar="REGEX", multiple=True, expose_value=False, help="a regex as A or B")
@analysing.witness_option
@analysing.timeout_option
@analysing.progress_option
def command(
    arguments: Arguments, name: str, witness: str | None, timeout: float | None, progress: bool | None
) -> int:
    """Prove a property for all inputs (status 0), or print a shortest counterexample (status 1).

    A and B are each one -e, -f or -g, or for equiv and subset -r. Status 3 means undecided.

    \b
    equiv A B     they accept the same inputs and write the same outputs
    subset A B    B agrees with A wherever A accepts
    commute A B   A then B does what B then A does
    inverse A B   B after A gives back every input that A accepts
    idempotent A  running A twice does what running it once does
    """
    keys, needed = analysing.subject_keys(arguments), 1 + max(PIPELINES[name][1])
    if len(keys) != needed:
        wanted = "one program" if needed == 1 else "two programs"
        raise UsageError(f"`check {name}` takes {wanted}, not {len(keys)}", hint="each is one -e, -f or -g")
    if "regex" in keys and name not in ("equiv", "subset"):
        raise UsageError(f"`check {name}` takes programs, since a regex has no output")
    found = analysing.watch(
        lambda work: check(name, analysing.subjects_of(arguments, _NAMES), work), timeout, progress
    )
    if found is None:
        is_mixed = keys.count("regex") == 1
        echo(f"holds: {_VERDICTS[name][0]}{' (a regex has no output to compare)' * is_mixed}\n")
        return 0
    echo(_report(name, found, keys))
    analysing.save(witness, found.witness.data)
    return 1


def _report(name: str, found: Counterexample, keys: list[str]) -> str:
    rows = [("input", analysing.quoted(found.witness.data))]
    for side, result in zip(PIPELINES[name], (found.left, found.right), strict=True):
        rows.append(
            (" then ".join(_NAMES[index] for index in side), _shown(result, keys[side[0]] == "regex"))
        )
    width = max(len(label) for label, _ in rows) + 1
    note = "" if found.witness.is_shortest else " (a shorter input may show it too)"
    return f"fails: {_VERDICTS[name][1]}{note}\n" + "".join(
        f"  {key + ':':{width}} {text}\n" for key, text in rows
    )


def _shown(result: Result, is_regex: bool) -> str:
    if is_regex:
        return "does not match" if result.output is None else "matches"
    if result.output is None:
        return f"rejects it ({terminal.escape(result.reason)})"
    return analysing.quoted(result.output) + f" with status {result.status}" * bool(result.status)


def main(args: list[str]) -> int:
    return invoke(command, args)
