"""`kleen parse`: the greedy parse of the input as a bit-code or a tree, and a bit-code's text."""

import click

from kleenpy.base.errors import UsageError
from kleenpy.base.settings import Settings
from kleenpy.base.source import Source
from kleenpy.cli import filtering, messages, options, streaming
from kleenpy.cli.commands import ProgramCommand, invoke
from kleenpy.cli.job import Job
from kleenpy.cli.options import Arguments, as_text
from kleenpy.cli.program import settings_of
from kleenpy.files import forms
from kleenpy.languages.kleenex.bitcodes import parse_nfst
from kleenpy.pipeline import compiler
from kleenpy.pipeline.programs import Pipeline, load_stages
from kleenpy.scan.compiled import CompiledStage, Traits
from kleenpy.sst.compile import MachineStage


class _ParseCommand(ProgramCommand):
    table = (
        *(
            option
            for option in options.FILTER
            if option.key in ("bytes", "crlf", "encoding", "no_decompress", "separate")
        ),
        *(option for option in options.RUNNING if option.key != "max_steps"),
    )


@click.command("parse", cls=_ParseCommand)
@click.argument("regex", type=click.UNPROCESSED)
@click.argument("inputs", nargs=-1, type=click.Path(readable=False), metavar="[INPUT]...")
@click.option("--tree", is_flag=True, help="write the parse as a JSON tree")
@click.option("--decode", is_flag=True, help="read a bit-code, and write its text")
def command(arguments: Arguments, regex: str, inputs: tuple[str, ...], tree: bool, decode: bool) -> int:
    """Write the greedy parse of the whole input by REGEX, as a line of 0 and 1."""
    if tree and decode:
        raise UsageError("--tree and --decode cannot go together", hint="--decode reads bit-codes only")
    settings, paths = settings_of(arguments), list(inputs) or ["-"]
    pipeline = load(as_text(regex), "tree" if tree else "decode" if decode else "bits", settings)
    job = Job(pipeline, settings, forms.named(arguments.last("encoding")))
    try:
        filtering.show_progress(job, arguments, paths, writes_output=True)
        streaming.run(job, paths)
    finally:
        job.progress.stop()
    if arguments.has("stats"):
        messages.write(job.stats())
    return job.status


def load(regex: str, form: str, settings: Settings) -> Pipeline:
    def compile_stages(traits: Traits) -> list[CompiledStage]:
        stage = MachineStage(parse_nfst(Source("<regex>", regex), form, settings))
        # A bit-code is text, whatever it stands for.
        traits.reads_bytes = stage.nfst.reading.is_bytes and form != "decode"
        return [compiler.crlf_stage(traits), stage] if settings.crlf else [stage]

    return load_stages(("parse", regex, form), compile_stages, settings)


def main(args: list[str]) -> int:
    return invoke(command, args)
