"""`kleen gen`."""

from random import Random

import click

from kleenpy.analysis.effort import Effort
from kleenpy.analysis.generation import Strings, strings
from kleenpy.base.errors import Rejected, UsageError
from kleenpy.cli import analysing
from kleenpy.cli.commands import ProgramCommand, invoke
from kleenpy.cli.options import Arguments
from kleenpy.files.descriptors import FileOutput

_BATCH = 256


@click.command("gen", cls=ProgramCommand)
@click.option("-r", "regex", metavar="REGEX", multiple=True, expose_value=False, help="must match")
@click.option("--not", "excluded", metavar="REGEX", multiple=True, expose_value=False, help="must not match")
@click.option("--length", type=click.IntRange(0), metavar="N", help="in characters (default: the shortest)")
@click.option("-n", "count", type=click.IntRange(0), default=1, metavar="COUNT", help="how many (default: 1)")
@click.option("--seed", type=int, metavar="N", help="the same seed gives the same strings")
@analysing.timeout_option
@analysing.progress_option
def command(
    arguments: Arguments,
    length: int | None,
    count: int,
    seed: int | None,
    timeout: float | None,
    progress: bool | None,
) -> None:
    """Print strings that meet every condition, drawn uniformly from all those of one length.

    A condition is -r, --not, or a program (-e, -f or -g) that must accept the string. Strings are printable
    ASCII where that suffices. They hold a newline only under -z, which ends each with NUL.
    """
    if not analysing.subject_keys(arguments):
        raise UsageError("`gen` needs a condition: -r REGEX, --not REGEX, or a program")
    separator = "\0" if arguments.has("null_data") else "\n"

    def analysis(work: Effort) -> Strings:
        conditions = analysing.subjects_of(arguments)
        if found := strings(conditions, length, separator, work):
            return found
        hint = ""
        if strings(conditions, length, "", work):
            hint = (
                "some hold a newline; -z allows that"
                if separator == "\n"
                else "under -z, none may hold a NUL"
            )
        elif length is not None and (shortest := strings(conditions, None, separator, work)):
            hint = f"the shortest has length {shortest.length}"
        raise Rejected(
            f"no string{'' if length is None else f' of length {length}'} meets every condition", hint=hint
        )

    found, random, output = analysing.watch(analysis, timeout, progress), Random(seed), FileOutput()
    for done in range(0, count, _BATCH):
        output.write(
            b"".join(found.draw(random) + separator.encode() for _ in range(min(_BATCH, count - done)))
        )


def main(args: list[str]) -> int:
    return invoke(command, args)
