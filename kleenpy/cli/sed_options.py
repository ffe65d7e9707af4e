"""GNU sed's options, read as getopt_long reads them. click could not, and would take too long to load."""

from __future__ import annotations

from kleenpy.base.errors import UsageError

FLAG, REQUIRED, OPTIONAL = range(3)
# Each option by its first long name: what it takes, its letters and its other long names.
OPTIONS = {
    "quiet": (FLAG, "n", "silent"),
    "debug": (FLAG, ""),
    "expression": (REQUIRED, "e"),
    "file": (REQUIRED, "f"),
    "follow-symlinks": (FLAG, ""),
    "in-place": (OPTIONAL, "i"),
    "line-length": (REQUIRED, "l"),
    "posix": (FLAG, ""),
    "regexp-extended": (FLAG, "Er"),
    "separate": (FLAG, "s"),
    "sandbox": (FLAG, ""),
    "unbuffered": (FLAG, "u"),
    "null-data": (FLAG, "z", "zero-terminated"),
    "binary": (FLAG, "b"),
    "help": (FLAG, ""),
    "version": (FLAG, ""),
}

HELP = """\
Usage: sed [OPTION]... SCRIPT [FILE]...
       sed [OPTION]... (-e SCRIPT | -f SCRIPT-FILE)... [FILE]...

Runs scripts written for GNU sed 4.9. With no FILE, or with -, it reads standard input.

  -e, --expression=SCRIPT     add commands to the script
  -f, --file=SCRIPT-FILE      add the commands in a file
  -n, --quiet, --silent       print only what a command prints
  -E, -r, --regexp-extended   later scripts have extended regexes, not basic ones
  -i, --in-place[=SUFFIX]     replace each file by its output; with SUFFIX, keep a backup
      --follow-symlinks       with -i, edit a link's target and keep the link
  -s, --separate              each file is a stream of its own
  -z, --null-data             lines end in NUL
  -u, --unbuffered            read no more of standard input than the script uses
  -l, --line-length=N         the width at which `l` folds lines; 0 for none
      --posix                 turn GNU's extensions off
      --sandbox               refuse the commands e, r, R, w and W
      --debug                 show each command as it runs
  -b, --binary                accepted; no line ends are ever converted
      --help                  show this
      --version               show the version

Exit status: 0; 1 for a bad script or option; 2 if an input is missing; 4 if reading or
writing fails; or that of `q` or `Q`.
"""


def parse(args: list[str], permutes: bool) -> tuple[list[tuple[str, str]], list[str]]:
    """The options in order, each with its value, and the operands. Nothing after --help or --version."""
    given: list[tuple[str, str]] = []
    operands: list[str] = []
    rest = args[::-1]
    while rest and not (given and given[-1][0] in ("help", "version")):
        word = rest.pop()
        if word == "--":
            break
        if word.startswith("--"):
            given.append(_long(word, rest))
        elif word.startswith("-") and word != "-":
            given += _letters(word, rest)
        else:
            operands.append(word)
            if not permutes:
                break
    return given, operands + rest[::-1]


def usage_error(message: str) -> UsageError:
    return UsageError(message, hint="see `kleen sed --help`")


def _long(word: str, rest: list[str]) -> tuple[str, str]:
    start, has_value, value = word[2:].partition("=")
    names = {name: key for key, row in OPTIONS.items() for name in (key, *map(str, row[2:]))}
    fitting = [name for name in names if name.startswith(start)]
    if not fitting:
        raise usage_error(f"there is no option --{start}")
    if len({names[name] for name in fitting}) > 1:
        raise usage_error(f"--{start} could be " + " or ".join(f"--{name}" for name in fitting))
    key = names[fitting[0]]
    if has_value and OPTIONS[key][0] == FLAG:
        raise usage_error(f"--{fitting[0]} takes no value")
    return key, _next_value(word, rest) if OPTIONS[key][0] == REQUIRED and not has_value else value


def _letters(word: str, rest: list[str]) -> list[tuple[str, str]]:
    keys = {letter: key for key, row in OPTIONS.items() for letter in str(row[1])}
    given: list[tuple[str, str]] = []
    for after, letter in enumerate(word[1:], 2):
        if letter not in keys:
            raise usage_error(f"there is no option -{letter}")
        key, value = keys[letter], word[after:]
        if OPTIONS[key][0] != FLAG:
            is_apart = OPTIONS[key][0] == REQUIRED and not value
            return [*given, (key, _next_value(f"-{letter}", rest) if is_apart else value)]
        given.append((key, ""))
    return given


def _next_value(option: str, rest: list[str]) -> str:
    if not rest:
        raise usage_error(f"{option} needs a value")
    return rest.pop()
