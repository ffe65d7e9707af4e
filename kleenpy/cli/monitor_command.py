"""`kleen monitor`."""

import click

from kleenpy.base.errors import UsageError
from kleenpy.base.settings import Settings, Spec
from kleenpy.cli import messages, options, streaming
from kleenpy.cli.commands import ProgramCommand, invoke
from kleenpy.cli.job import Job
from kleenpy.cli.options import Arguments, as_text
from kleenpy.cli.program import settings_of, specs_of
from kleenpy.files import forms
from kleenpy.files.specs import read_spec
from kleenpy.pipeline.programs import Pipeline, load_stages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kleenpy.scan.compiled import CompiledStage

_HELP = {
    "expression": "the rules themselves, in place of RULES",
    "file": "the same as RULES",
    "bundled": "bundled rules, in place of RULES: see `kleen list`",
    "stats": "report the events, monitors and rewrites",
    "max_steps": "the most rewrites to make",
    "threads": "accepted; a monitor runs on one thread",
    "chunk_size": "the most to read at once",
    **dict.fromkeys(("encoding", "no_decompress", "max_buffer", "engine"), ""),  # as for a filter
}


class _MonitorCommand(ProgramCommand):
    table = [
        options.Option(
            each.key, " ".join(each.spellings), each.metavar, _HELP[each.key] or each.help, each.choices
        )
        for each in options.FILTER
        if each.key in _HELP
    ]


@click.command("monitor", cls=_MonitorCommand)
@click.option("--param", "params", multiple=True, metavar="KEY", help="a key of the binding (default: all)")
@click.argument(
    "operands", nargs=-1, metavar="RULES [TRACE]", expose_value=False, type=click.Path(readable=False)
)
def command(arguments: Arguments, params: tuple[str, ...]) -> int:
    """Check a trace of events against rewriting rules, for each binding by itself.

    An event is a line, `name key=value ...` or a JSON object with an "event" member. A verdict is printed
    as its line, `fail` or `succeed`, and its binding. The exit status is 1 if any monitor failed.
    """
    settings, unmarked = settings_of(arguments), forms.named(arguments.last("encoding"))
    rules, trace = _rules_and_trace(arguments)
    job = Job(load(rules, sorted(set(map(as_text, params))), settings), settings, unmarked)
    streaming.run(job, [trace])
    if arguments.has("stats"):
        messages.write(
            "".join(row for row in job.stats().splitlines(True) if not row.startswith("substitutions"))
        )
    return job.status


def load(rules: Spec, params: list[str], settings: Settings) -> Pipeline:
    identity = "monitor", params, rules.name, rules.text
    return load_stages(identity, lambda traits: [_compile(rules, params)], settings)


def _compile(rules: Spec, params: list[str]) -> "CompiledStage":
    from kleenpy.base.source import Source
    from kleenpy.languages.rules.compile import MonitorStage
    from kleenpy.languages.rules.parser import parse_rules

    source = Source(rules.name, rules.text)
    parsed = parse_rules(source)
    if not parsed.rules:
        raise source.error(0, "there are no rules, so every trace would pass")
    return MonitorStage(parsed, params)


def _rules_and_trace(arguments: Arguments) -> tuple[Spec, str]:
    operands, files = arguments.operands, arguments.values("file")
    count = len(files + arguments.values("expression") + arguments.values("bundled"))
    if not count:
        if not operands:
            raise UsageError("no rules were given", hint="name a file of them, or try -g safe-lock")
        files, operands = operands[:1], operands[1:]
    if count > 1 or len(operands) > 1:
        raise UsageError("a monitor takes one set of rules and one trace", hint="see `kleen monitor --help`")
    trace = operands[0] if operands else "-"
    if files == [trace] == ["-"]:
        raise UsageError("the rules and the trace cannot both be standard input")
    rules = specs_of(arguments)[0] if count else read_spec(files[0])
    if rules.lang not in (None, "srs"):
        raise UsageError(f"{rules.name} is a {rules.lang} program, and a monitor takes rewriting rules")
    return rules, trace


def main(args: list[str]) -> int:
    return invoke(command, args)
