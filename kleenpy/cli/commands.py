"""What click commands share: the table's options, kept in the order given, and kleen's own messages.

A subcommand that takes programs is written so:

    @click.command("show", cls=ProgramCommand)
    @click.option("--stage")
    def command(arguments: Arguments, stage: str) -> int:
        specs, settings = specs_of(arguments), settings_of(arguments)

    def main(args: list[str]) -> int:
        return invoke(command, args)
"""

from collections.abc import Sequence
from typing import Any

import click

from kleenpy.base.errors import UsageError
from kleenpy.cli import options
from kleenpy.cli.options import Arguments, Option
from kleenpy.files.descriptors import FileOutput
from kleenpy.pipeline import bundled

HELP_SPELLINGS = ["-h", "--help"]


class ProgramCommand(click.Command):
    """A command that also has the options in `table`. Its function gets them as `arguments`.

    `arguments` has every option that was given, the command's own too, so that their order can be told.
    """

    table: Sequence[Option] = options.PROGRAM

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        taken = {spelling for param in self.params for spelling in param.opts}
        self.params += [_as_click(option) for option in self.table if taken.isdisjoint(option.spellings)]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # click gathers values by option; only its parser's account has their order across options.
        values, _, order = self.make_parser(ctx).parse_args(list(args))
        rest = super().parse_args(ctx, args)
        given: list[tuple[str, str]] = []
        operands: list[str] = []
        for param in order:
            name = param.name or ""
            value = values.get(name)
            if isinstance(param, click.Argument):
                operands += value if isinstance(value, tuple) else [value] if isinstance(value, str) else []
            else:
                value = value.pop(0) if isinstance(value, list) else value
                given.append((name, value if isinstance(value, str) else ""))
        ctx.params["arguments"] = Arguments(given, operands)
        return rest


def invoke(command: click.Command, args: list[str]) -> int:
    """Run a command. Its function returns the exit status, or None for 0."""
    name = "kleen" if command.name == "kleen" else f"kleen {command.name}"
    try:
        with command.make_context(name, args, help_option_names=HELP_SPELLINGS) as context:
            return int(command.invoke(context) or 0)
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except click.ClickException as error:
        message = " ".join(error.format_message().split())
        raise UsageError(message[:1].lower() + message[1:], hint=f"see `{name} --help`") from None


def echo(text: str) -> None:
    """Write to standard output, in UTF-8 whatever the locale."""
    FileOutput().write(text.encode("utf-8", "surrogateescape"))


def complete_bundled(_context: click.Context, _param: click.Parameter, incomplete: str) -> list[str]:
    return [name for name in bundled.paths() if name.startswith(incomplete)]


def _as_click(option: Option) -> click.Option:
    spellings = [*option.spellings, option.key]
    if not option.metavar:
        return click.Option(spellings, is_flag=True, expose_value=False, help=option.help)
    kind: Any = click.Choice(option.choices) if option.choices else click.UNPROCESSED
    return click.Option(
        spellings,
        type=click.Path(readable=False) if option.metavar == "FILE" else kind,
        multiple=True,
        expose_value=False,
        metavar=option.metavar,
        help=option.help,
        shell_complete=complete_bundled if option.key == "bundled" else None,
    )
