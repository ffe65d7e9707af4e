"""`kleen extract` as click sees it, for help, faults of usage and shell completion."""

import click

from kleenpy.cli import extracting
from kleenpy.cli.commands import ProgramCommand, invoke
from kleenpy.cli.options import Arguments


class _ExtractCommand(ProgramCommand):
    table = extracting.OPTIONS


@click.command("extract", cls=_ExtractCommand)
@click.argument(
    "operands", nargs=-1, expose_value=False, type=click.Path(readable=False), metavar="REGEX [INPUT]..."
)
def command(arguments: Arguments) -> int:
    """Write the groups that REGEX finds in each line as a record.

    The fields are its named groups, or else its numbered ones, or else the whole match.
    %{NAME:field} captures a named pattern, and %{NAME:field:int} makes it a number.
    `kleen list --patterns` shows the names.

    \b
      kleen extract '(?<user>\\w+) took (?<ms>\\d+)' app.log
      kleen extract --to csv '%{COMBINEDAPACHELOG}' access.log.gz
    """
    return extracting.run(arguments)


def main(args: list[str]) -> int:
    return invoke(command, args)
