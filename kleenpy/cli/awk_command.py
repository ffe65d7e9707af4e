"""Run an awk program that takes one record at a time, with GNU awk's results.

It reads its own arguments: click would take longer than the run, and awk's options end at the program.
"""

from __future__ import annotations

import os

from kleenpy.base import __version__, limits
from kleenpy.base.errors import KleenError, UsageError
from kleenpy.base.settings import Spec
from kleenpy.cli import streaming
from kleenpy.cli.job import Job
from kleenpy.cli.options import Arguments, as_text
from kleenpy.files import forms
from kleenpy.files.descriptors import FileOutput
from kleenpy.languages.awk.per_record.text import COUNTERS, OTHER_VARIABLES, USE_GAWK, unescape
from kleenpy.pipeline import awk
from kleenpy.pipeline.awk import AwkInvocation
from kleenpy.vm.awk.stage import Assignment

HELP = """\
Usage: kleen awk [OPTION]... (PROGRAM | -f FILE) [NAME=VALUE]... [INPUT]...

  Run an awk program that takes one record at a time, with GNU awk's results.
  Running totals, arrays, loops, getline, redirection and functions are refused.

Options:
  -F SEP              the field separator, FS
  -v NAME=VALUE       set a variable before BEGIN
  -f FILE             the program, or a part of it, from a file
  --csv               records and fields are CSV
  --encoding NAME     the encoding of input with no byte-order mark
  -j N                threads (default: the usable cores)
  --chunk-size BYTES  the unit of work of a thread
  --max-buffer BYTES  the most text to hold (default: 1G)
  --stats             report the program, its path and its speed
  -h, --help          show this and exit
"""
_WITH_VALUES = {
    "-F": "separator", "--field-separator": "separator", "-v": "assign", "--assign": "assign", "-f": "file",
    "--file": "file", "-j": "threads", "--chunk-size": "chunk_size", "--max-buffer": "max_buffer",
    "--encoding": "encoding",
}  # fmt: skip
_FLAGS = {
    "--csv": "csv",
    "-k": "csv",
    "--stats": "stats",
    "-h": "help",
    "--help": "help",
    "--version": "version",
}
_SEE_HELP = "see `kleen awk --help`"


class _AwkJob(Job):
    def fail(self, error: KleenError) -> None:
        """An input that cannot be read ends the run. The hint would name options that awk lacks."""
        error.hint = ""
        raise error


def main(args: list[str]) -> int:
    arguments = _parse(args)
    if arguments.has("help") or arguments.has("version"):
        FileOutput().write((HELP if arguments.has("help") else f"kleen {__version__}\n").encode())
        return 0
    invocation, paths = _invocation(arguments)
    unmarked = forms.named(arguments.last("encoding"))
    job = _AwkJob(awk.load(invocation), invocation, unmarked)
    streaming.run(job, paths or ["-"])
    if arguments.has("stats"):
        from kleenpy.cli import messages

        messages.write(job.stats())
    return job.status


def _parse(args: list[str]) -> Arguments:
    given, rest = [], list(args)
    while rest and rest[0].startswith("-") and rest[0] != "-" and (word := rest.pop(0)) != "--":
        name, has_value, value = word.partition("=") if word[1] == "-" else (word[:2], word[2:], word[2:])
        if word in _FLAGS:
            given.append((_FLAGS[word], ""))
        elif name not in _WITH_VALUES:
            raise UsageError(f"no such option: {word}", hint=_SEE_HELP)
        elif not has_value and not rest:
            raise UsageError(f"{name} needs a value", hint=_SEE_HELP)
        else:
            given.append((_WITH_VALUES[name], value if has_value else rest.pop(0)))
    return Arguments(given, rest)


def _invocation(arguments: Arguments) -> tuple[AwkInvocation, list[str]]:
    """And the paths of the inputs."""
    invocation = AwkInvocation(
        threads=arguments.number("threads", 0),
        chunk_size=arguments.number("chunk_size", 0),
        max_buffer=arguments.number("max_buffer", limits.MAX_BUFFER),
    )
    invocation.is_csv, operands = arguments.has("csv"), list(arguments.operands)
    for key, value in arguments.given:
        if key == "file":
            from kleenpy.files.specs import read_spec

            invocation.specs.append(spec := read_spec(value))
            if "\n" not in spec.text:
                spec.text = spec.text.replace("\r", "\n")  # or a comment would take the whole program
        elif key == "separator" and invocation.is_csv:
            raise UsageError("-F cannot be used with --csv", hint="--csv always splits at commas")
        elif key == "separator":
            invocation.before_begin.append(_assignment(f"FS={value}"))
        elif key == "assign" and not _is_assignment(value):
            raise UsageError(f"-v takes NAME=VALUE, not '{value}'")
        elif key == "assign":
            invocation.before_begin.append(_assignment(value))
    if not invocation.specs:
        if not operands:
            raise UsageError("no program was given", hint="try kleen awk '{print $1}' FILE")
        invocation.specs.append(Spec("<program>", as_text(operands.pop(0))))
    while operands and _is_assignment(operands[0]):
        invocation.after_begin.append(_assignment(operands.pop(0)))
    for operand in filter(_is_assignment, operands):
        hint = f"put it before the inputs; if it is a file, write {os.path.join('.', operand)}"
        raise UsageError(f"an assignment after an input, `{operand}`, is not supported", hint=hint)
    return invocation, list(filter(None, operands))


def _is_assignment(word: str) -> bool:
    name, equals, _ = word.partition("=")
    return bool(equals) and name.isascii() and name.isidentifier()


def _assignment(word: str) -> Assignment:
    name, _, value = as_text(word).partition("=")
    if name in COUNTERS or name in OTHER_VARIABLES:
        raise UsageError(f"assignment to `{name}` is not supported", hint=USE_GAWK)
    return name, unescape(value)
