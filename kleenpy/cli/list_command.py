"""`kleen list`."""

import click

from kleenpy.base.errors import UsageError
from kleenpy.cli.commands import complete_bundled, echo, invoke
from kleenpy.languages.grok.library import nearest_name, read_library
from kleenpy.pipeline import bundled
from kleenpy.pipeline.patterns import read_patterns


@click.command("list")
@click.argument("name", required=False, shell_complete=complete_bundled)
@click.option("--patterns", is_flag=True, help="print grok's bundled patterns, or the one named")
def command(name: str | None, patterns: bool) -> None:
    """List the bundled programs, which -g runs, or print the source of one."""
    if patterns:
        echo(_definitions(name))
        return
    if name is not None:
        echo(bundled.load(name).text)
        return
    names = list(bundled.paths())
    width = max(map(len, names), default=0)
    echo("".join(f"{each:{width}}  {bundled.summary(each)}".rstrip() + "\n" for each in names))


def _definitions(name: str | None) -> str:
    """A line for each, as --patterns reads them."""
    library = read_library(read_patterns([]))
    if name is not None and name not in library:
        raise UsageError(
            f"no bundled pattern is named '{name}'",
            hint=f"the nearest name is '{nearest_name(name, library)}'",
        )
    chosen = library if name is None else {name: library[name]}
    return "".join(f"{each} {source.text[start:end]}\n" for each, (source, start, end, _) in chosen.items())


def main(args: list[str]) -> int:
    return invoke(command, args)
