"""The main command as click sees it, for help, the version, faults of usage and shell completion."""

import os
from textwrap import fill

import click
from click.shell_completion import CompletionItem, shell_complete, split_arg_string

from kleenpy.base import __version__
from kleenpy.cli import filtering, front, messages, options
from kleenpy.cli.commands import HELP_SPELLINGS, ProgramCommand, invoke
from kleenpy.cli.options import Arguments, Option

_OPENING = r"""kleen rewrites text with regexes and grammars, in linear time.

  kleen 's/\b\d{1,3}(\.\d{1,3}){3}\b/x.x.x.x/g' < access.log
  kleen -e '~/cat/ "dog" | ~/dog/ "cat"' story.txt
  kleen -R --diff 's/colour/color/g' src        (then -i in place of --diff)
  tail -f access.log | kleen -g access-log-to-json

Usage: kleen [OPTION]... (-e SPEC|-f FILE|-g NAME|--map FILE)... [INPUT]...
       kleen [OPTION]... SPEC [INPUT]...
       kleen COMMAND ...
"""
_COLUMN = 27
# So that the help fits two screens, these options share a line: the first has it, and the others have None.
_JOINED = {
    "grok": ("--grok, --patterns FILE", "%{NAME} is a pattern: bundled, or from FILE"),
    "patterns": None,
    "metric": ("--metric, --approx-mode", "how Kleenex's t<k> counts errors, and writes"),
    "approx_mode": None,
    "input_alphabet": ("--input-alphabet, --output-alphabet", "of BEK: bytes, unicode or utf16"),
    "output_alphabet": None,
    "map": ("--map FILE, -w", "replace a table's keys; -w: whole words only"),
    "words": None,
    "recursive": ("-R, --glob PATTERN", "files under folders: all, or matching (! skips)"),
    "glob": None,
    "progress": ("--progress, --no-progress", "always show a progress bar, or never"),
    "no_progress": None,
}


class _FilterCommand(ProgramCommand):
    table = options.FILTER

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, options.spell_out(args))

    def get_help(self, ctx: click.Context) -> str:
        return help_text()


def help_text() -> str:
    """One line for each option, which is half of what click's own layout takes."""
    sections = [_OPENING]
    for group in (options.PROGRAM + options.MAP, options.FILES, options.RUNNING):
        rows = (_JOINED.get(each.key, (_synopsis(each), each.help)) for each in group)
        sections.append("".join(f"  {row[0]:{_COLUMN}}  {row[1]}\n" for row in rows if row))
    sections[-1] += f"  {'-h, --help, --version':{_COLUMN}}  show this, or the version\n"
    closing = f"Commands, each with its own --help: {', '.join(front.COMMANDS)}. See also `man kleen`."
    sections.append(fill(closing, 80))
    return "\n".join(sections)


def _synopsis(option: Option) -> str:
    if option is options.IN_PLACE:
        return "-i, --in-place[=SUFFIX]"
    return f"{', '.join(option.spellings)} {option.metavar}".rstrip()


def _complete_operand(
    context: click.Context, param: click.Parameter, incomplete: str
) -> list[CompletionItem]:
    arguments = context.params.get("arguments")
    if arguments and (arguments.given or arguments.operands):
        return [CompletionItem(incomplete, type="file")]
    return [CompletionItem(name) for name in front.COMMANDS if name.startswith(incomplete)]


@click.command("kleen", cls=_FilterCommand, context_settings={"help_option_names": HELP_SPELLINGS})
@click.version_option(__version__, message="kleen %(version)s")
@click.argument("operands", nargs=-1, expose_value=False, shell_complete=_complete_operand)
def command(arguments: Arguments) -> int:
    return filtering.run(arguments)


def main(args: list[str]) -> int:
    if args:
        return invoke(command, args)
    if instruction := os.environ.get(front.COMPLETION_VARIABLE):
        settings = {"help_option_names": HELP_SPELLINGS}
        return shell_complete(_to_complete(), settings, "kleen", front.COMPLETION_VARIABLE, instruction)
    messages.write(help_text() + "\n")
    return 2


def _to_complete() -> click.Command:
    """The main command, or a group around the subcommand that the line being typed has named."""
    words = split_arg_string(os.environ.get("COMP_WORDS", ""))
    if len(words) > 1 and words[1] in front.COMMANDS:
        if subcommand := getattr(front.command_module(words[1]), "command", None):
            return click.Group("kleen", [subcommand])
    return command
