"""The programs that come with kleen, which `-g NAME` runs.

Kleenex has no imports, so programs share rules here. A line `// ---- TITLE: see NAME` stands for
a section of program NAME: from its line `// ---- TITLE ----` up to the next such heading.
"""

import os

from kleenpy.base.errors import UsageError
from kleenpy.base.settings import Spec
from kleenpy.files.specs import LANGUAGE_OF_ENDING, read_spec

_HEADING = "// ---- "


def folder() -> str:
    """`grammars/` is inside the package once it is installed, and beside it in a checkout."""
    package = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    installed = os.path.join(package, "grammars")
    return installed if os.path.isdir(installed) else os.path.join(os.path.dirname(package), "grammars")


def paths() -> dict[str, str]:
    """Each program's file by its name, in the order of the names."""
    home = folder()
    files = sorted(map(os.path.splitext, os.listdir(home)))
    return {name: os.path.join(home, name + ending) for name, ending in files if ending in LANGUAGE_OF_ENDING}


def load(name: str) -> Spec:
    """The whole program, which needs no other file."""
    known = paths()
    if name not in known:
        raise UsageError(f"no bundled program is named '{name}'", hint=_suggestion(name, list(known)))
    spec = read_spec(known[name])
    spec.name = os.path.basename(known[name])
    spec.text = "".join(map(_expanded, spec.text.splitlines(keepends=True)))
    return spec


def _expanded(line: str) -> str:
    if not line.startswith(_HEADING) or ": see " not in line:
        return line
    heading, lender = line.split(": see ")
    rules = load(lender.strip()).text
    start = rules.index(f"{heading} ----\n")
    end = rules.find(f"\n{_HEADING}", start)
    return rules[start:] if end < 0 else rules[start : end + 1]


def summary(name: str) -> str:
    """The program's first line of comment, other than a directive."""
    for line in map(str.strip, load(name).text.splitlines()):
        if line.startswith(("//", "/*", "#")) and line != "#n" and not line.startswith("#!"):
            text = line.removesuffix("*/").lstrip("/*#").strip()
            if text and not text.startswith("kleen:"):
                return text
    return ""


def _suggestion(name: str, known: list[str]) -> str:
    import difflib

    if os.path.isfile(name):
        return "-f runs a program from a file"
    nearest = difflib.get_close_matches(name, known, 1) or [each for each in known if name in each]
    return (f"did you mean '{nearest[0]}'? " if nearest else "") + "`kleen list` shows them all"
