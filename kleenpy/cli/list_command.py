"""`kleen list`."""

import click

from kleenpy.cli.commands import complete_bundled, echo, invoke
from kleenpy.pipeline import bundled


@click.command("list")
@click.argument("name", required=False, shell_complete=complete_bundled)
def command(name: str | None) -> None:
    """List the bundled programs, which -g runs, or print the source of one."""
    if name is not None:
        echo(bundled.load(name).text)
        return
    names = list(bundled.paths())
    width = max(map(len, names), default=0)
    echo("".join(f"{each:{width}}  {bundled.summary(each)}".rstrip() + "\n" for each in names))


def main(args: list[str]) -> int:
    return invoke(command, args)
