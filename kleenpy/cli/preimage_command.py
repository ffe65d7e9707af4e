"""`kleen preimage`."""

import os

import click

from kleenpy.analysis.checks import preimage
from kleenpy.analysis.effort import Effort
from kleenpy.analysis.search import Witness
from kleenpy.analysis.subjects import Regex
from kleenpy.base.errors import UsageError
from kleenpy.cli import analysing, messages
from kleenpy.cli.commands import ProgramCommand, echo, invoke
from kleenpy.cli.options import Arguments
from kleenpy.files.descriptors import STDOUT, FileOutput


@click.command("preimage", cls=ProgramCommand)
@click.option(
    "-r", "regex", metavar="REGEX", multiple=True, expose_value=False, help="what the output must match"
)
@analysing.witness_option
@analysing.timeout_option
@analysing.progress_option
def command(arguments: Arguments, witness: str | None, timeout: float | None, progress: bool | None) -> int:
    """Print a shortest input whose output matches REGEX, or prove that there is none (status 1).

    The program is one -e, -f or -g. Status 3 means undecided.
    """
    keys = analysing.subject_keys(arguments)
    if len(keys) != 2 or keys.count("regex") != 1:
        raise UsageError("`preimage` takes one program (-e, -f or -g) and one -r REGEX")

    def analysis(work: Effort) -> Witness | None:
        program, regex = analysing.subjects_of(arguments)[:: 1 if keys[1] == "regex" else -1]
        assert isinstance(regex, Regex)
        program.name = "the program"
        return preimage(program, regex, work)

    found = analysing.watch(analysis, timeout, progress)
    if found is None:
        messages.write("kleen: proved: no input gives an output that matches\n")
        return 1
    if os.isatty(STDOUT):
        echo(analysing.quoted(found.data) + "\n")
    else:
        FileOutput().write(found.data + b"\n")
    if not found.is_shortest:
        messages.warn("there may be a shorter input", "note")
    analysing.save(witness, found.data)
    return 0


def main(args: list[str]) -> int:
    return invoke(command, args)
