"""`kleen show`."""

import click

from kleenpy.analysis.show.diagram import RENDERERS
from kleenpy.base.errors import UsageError
from kleenpy.base.settings import Spec
from kleenpy.cli.commands import ProgramCommand, echo, invoke
from kleenpy.cli.options import Arguments, as_text
from kleenpy.cli.program import settings_of, specs_of

STAGES = ("nfst", "sst", "st", "sft", "ksft", "code")


@click.command("show", cls=ProgramCommand)
@click.argument("spec", required=False, type=click.UNPROCESSED)
@click.option("--stage", type=click.Choice(STAGES), help="default: sst, or for BEK the last that it reaches")
@click.option("--format", "form", type=click.Choice(list(RENDERERS)), default="text", help="default: text")
@click.option("--no-minimize", is_flag=True, help="show st, sft or ksft with no states merged")
def command(arguments: Arguments, spec: str | None, stage: str | None, form: str, no_minimize: bool) -> None:
    """Print a program's machine at one stage of compiling. Several programs are fused where they can be."""
    specs = specs_of(arguments)
    if spec is not None and specs:
        raise UsageError(f"`kleen show` reads no input, but was given {spec!r}")
    if spec is not None:
        specs = [Spec("-e", as_text(spec), arguments.last("lang"))]
    if not specs:
        raise UsageError("there is no program to show", hint="give one with -e, -f or -g")
    if stage == "code":
        from kleenpy.analysis.show.machines import code

        if form != "text":
            raise UsageError("--stage code has only the format text")
        echo(code(specs, settings_of(arguments)))
        return
    from kleenpy.analysis.show.machines import diagrams

    echo(RENDERERS[form](*diagrams(specs, settings_of(arguments), stage, not no_minimize)))


def main(args: list[str]) -> int:
    return invoke(command, args)
