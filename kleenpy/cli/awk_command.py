"""Run an awk program, with GNU awk's results.

It reads its own arguments: click would take longer than the run, and awk's options end at the program.
"""

from __future__ import annotations

import os
import stat
import time

from kleenpy.base import __version__, limits
from kleenpy.base.errors import UsageError
from kleenpy.base.settings import ENGINES, Spec
from kleenpy.cli import locales, process
from kleenpy.cli.awk_files import EditedFiles, Files
from kleenpy.cli.options import Arguments, as_text
from kleenpy.files import forms
from kleenpy.files.descriptors import STDOUT, FileOutput
from kleenpy.languages.awk.escapes import KEYWORDS, POSIX_FUNCTIONS, assignment, unescape
from kleenpy.pipeline import awk
from kleenpy.vm.invocation import Invocation

HELP = """\
Usage: kleen awk [OPTION]... (PROGRAM | -f FILE) [INPUT | NAME=VALUE]...

  Run an awk program: all of POSIX awk and most of GNU awk, with GNU awk's
  results. Programs that keep only totals, or nothing, run on all cores.

Options:
  -F SEP              the field separator, FS
  -v NAME=VALUE       set a variable before BEGIN
  -f FILE             the program, or a part of it, from a file
  -e TEXT             the program, or a part of it
  -i FILE             include a library; `-i inplace` edits the inputs
  -E FILE             as -f, and no options follow
  -k, --csv           records and fields are CSV
  --csv-out           print CSV: OFS is a comma, and fields are quoted
  -S, --sandbox       refuse commands, and files other than the inputs
  -b, --bytes         characters are bytes; no encodings or decompression
  --encoding NAME     the encoding of input with no byte-order mark
  --no-decompress     compressed input stays as it is
  -j N                threads (default: the usable cores)
  --chunk-size BYTES  the unit of work of a thread
  --max-buffer BYTES  the most text to hold (default: 1G)
  --engine ENGINE     native, or the slow and plain reference
  --stats             report the program, its path and its speed
  -V, --version       show the version and exit
  -h, --help          show this and exit
"""
# What a link named `awk` puts first.
AS_LINK = "--as-awk"

_IGNORED, _NOT_BUILT = "ignored", "not built"
# Each key's spellings. A key that ends in `=` takes a value.
_OPTIONS = {
    "separator=": "-F --field-separator", "assign=": "-v --assign", "file=": "-f --file",
    "source=": "-e --source", "include=": "-i --include", "exec=": "-E --exec", "threads=": "-j",
    "chunk_size=": "--chunk-size", "max_buffer=": "--max-buffer", "encoding=": "--encoding",
    "engine=": "--engine", "csv": "-k --csv", "csv_out": "--csv-out", "sandbox": "-S --sandbox",
    "bytes": "-b --bytes --characters-as-bytes", "no_decompress": "--no-decompress", "stats": "--stats",
    "help": "-h --help --usage", "version": "-V --version", "link": AS_LINK,
    _IGNORED: "-r --re-interval -O --optimize -s --no-optimize --interactive",
    _NOT_BUILT: "-c --traditional -C --copyright -d --dump-variables -D --debug -g --gen-pot -I --trace -l "
    "--load -L --lint -t --lint-old -M --bignum -n --non-decimal-data -N --use-lc-numeric -o --pretty-print "
    "-p --profile -P --posix",
}  # fmt: skip
_KEYS = {spelling: key for key, spellings in _OPTIONS.items() for spelling in spellings.split()}
_PROGRAM_KEYS = ("file", "source", "exec")
_SEE_HELP = "see `kleen awk --help`"
_USE_GAWK = "this is an extension of GNU awk; gawk can run it"


def main(args: list[str]) -> int:
    started, arguments = time.monotonic(), _parse(args)
    if arguments.has("help") or arguments.has("version"):
        FileOutput().write((HELP if arguments.has("help") else f"kleen {__version__}\n").encode())
        return 0
    locales.restore_environment()
    invocation, unmarked = _invocation(arguments), forms.named(arguments.last("encoding"))
    command = awk.load(invocation)
    files = (EditedFiles if command.edits_in_place else Files)(invocation, unmarked)
    if command.has_effects:
        process.survive_closed_pipes()
    elif stat.S_ISFIFO(files.destination.st_mode) and not command.edits_in_place:
        process.end_when_unread(STDOUT)
    _offer_plan(command, arguments, unmarked)
    try:
        outcome = command.engine.run_command(files, files)
    finally:
        files.abandon()
    _offer_plan(command, arguments, unmarked, has_run=True)
    if arguments.has("stats"):
        from kleenpy.cli import job, messages

        bytes_in = outcome.bytes_in or files.bytes_in
        messages.write(job.stats_text(command.engine.stats(), bytes_in, outcome.bytes_out, started))
    return outcome.status


def _offer_plan(
    command: awk.Command, arguments: Arguments, unmarked: forms.Form, has_run: bool = False
) -> None:
    if process.planner and unmarked is forms.PLAIN and not arguments.has("stats"):
        from kleenpy.cli import planning

        inputs = arguments.operands[0 if any(map(arguments.has, _PROGRAM_KEYS)) else 1 :]
        planning.offer_awk(process.planner, command, inputs, has_run)


def _parse(args: list[str]) -> Arguments:
    """As in GNU awk, once the program is given, an unknown option and all after it are the program's own."""
    given: list[tuple[str, str]] = []
    rest = list(args)
    while rest and rest[0].startswith("-") and rest[0] != "-" and (word := rest.pop(0)) != "--":
        if word.startswith("-W") and (word[2:] or rest):
            word = "--" + (word[2:] or rest.pop(0))
        is_long = word[1] == "-"
        name, has_value, value = word.partition("=") if is_long else (word[:2], word[2:], word[2:])
        key = _key_of(name)
        if not key and any(earlier in _PROGRAM_KEYS for earlier, _ in given):
            return Arguments(given, [word, *rest])
        if not key:
            raise UsageError(f"no such option: {word}", hint=_SEE_HELP)
        if key == _NOT_BUILT:
            spellings = _OPTIONS[key].split()
            long_name = name if is_long else f"{name} ({spellings[spellings.index(name) + 1]})"
            raise UsageError(f"{long_name} is not supported", hint=_USE_GAWK)
        if key.endswith("="):
            if not has_value and not rest:
                raise UsageError(f"{name} needs a value", hint=_SEE_HELP)
            given.append((key[:-1], value if has_value else rest.pop(0)))
        elif has_value and is_long:
            raise UsageError(f"{name} takes no value", hint=_SEE_HELP)
        else:
            given.append((key, ""))
            rest[:0] = ["-" + value] * bool(value)
        if key == "exec=":
            break
    return Arguments(given, rest)


def _key_of(name: str) -> str | None:
    """A long option may be cut short."""
    keys = {key for spelling, key in _KEYS.items() if spelling.startswith(name)}
    return _KEYS.get(name) or (keys.pop() if len(keys) == 1 else None)


def _invocation(arguments: Arguments) -> Invocation:
    if (engine := arguments.last("engine") or ENGINES[0]) not in ENGINES:
        raise UsageError(f"--engine takes {' or '.join(ENGINES)}, not '{engine}'")
    is_link = arguments.has("link")
    invocation = Invocation(
        engine=engine,
        sandbox=arguments.has("sandbox"),
        bytes=arguments.has("bytes") or is_link and os.environ.get("LC_ALL") in ("C", "POSIX"),
        decompress=not (is_link or arguments.has("no_decompress") or arguments.has("bytes")),
        threads=arguments.number("threads", 0),
        chunk_size=arguments.number("chunk_size", 0),
        max_buffer=arguments.number("max_buffer", limits.MAX_BUFFER),
    )
    invocation.is_csv, invocation.is_csv_out = arguments.has("csv"), arguments.has("csv_out")
    if invocation.is_csv and arguments.has("separator"):
        raise UsageError("-F cannot be used with --csv", hint="--csv always splits at commas")
    operands = list(arguments.operands)
    invocation.specs = _specs(arguments, operands)
    invocation.argv += map(os.fsencode, operands)
    for key, value in arguments.given:
        if key == "separator":
            invocation.assignments.append(("FS", unescape(as_text(value))))
        elif key == "assign":
            invocation.assignments.append(_assignment(value))
    for operand in operands:
        if operand.startswith("inplace::") and "=" in operand:
            raise UsageError(
                f"`{operand}` is not supported among the inputs", hint="-v inplace::suffix=.bak is"
            )
        if arguments.has("exec") and assignment(os.fsencode(operand)):
            raise UsageError(f"after -E, `{operand}` is not supported", hint=f"a file can be ./{operand}")
    return invocation


def _specs(arguments: Arguments, operands: list[str]) -> list[Spec]:
    """If no option gives the program, it is taken from the operands."""
    specs = []
    for key, value in arguments.given:
        if key in ("file", "exec"):
            from kleenpy.languages.awk.libraries import read_program

            specs.append(read_program(value))
        elif key == "source":
            number = sum(spec.name.startswith("-e") for spec in specs) + 1
            specs.append(
                Spec(f"-e#{number}" if len(arguments.values(key)) > 1 else "-e", as_text(value), "awk")
            )
        elif key == "include":
            name = as_text(value).replace("\\", "\\\\").replace('"', '\\"')
            specs.append(Spec("-i", f'@include "{name}"', "awk"))
    if not any(map(arguments.has, _PROGRAM_KEYS)):
        if not operands:
            raise UsageError("no program was given", hint="try kleen awk '{print $1}' FILE")
        specs.append(Spec("<program>", as_text(operands.pop(0)), "awk"))
    return specs


def _assignment(word: str) -> tuple[str, bytes]:
    name, equals, value = word.partition("=")
    if name == "inplace::suffix" and equals:
        return name, unescape(as_text(value))
    if "::" in name:
        raise UsageError(f"namespaces (`{name}`) are not supported", hint=_USE_GAWK)
    if not (assigned := assignment(os.fsencode(word))):
        raise UsageError(f"-v takes NAME=VALUE, not '{word}'")
    if name in KEYWORDS or name in POSIX_FUNCTIONS:
        raise UsageError(f"`{name}` is built in, so -v cannot set it")
    return assigned
