"""The programs that come with kleen, which `-g NAME` runs.

Kleenex has no imports, so programs share rules here. A file's last line may be `// ---- TITLE: see NAME`,
which stands for the end of program NAME, from its line `// ---- TITLE ----` on.
"""

import os

from kleenpy.errors import UsageError
from kleenpy.files.specs import LANGUAGE_OF_ENDING, read_spec
from kleenpy.settings import Spec

_HEADING = "// ---- "


def folder() -> str:
    """`grammars/` is inside the package once it is installed, and beside it in a checkout."""
    package = os.path.dirname(os.path.abspath(__file__))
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
    last_line = spec.text[spec.text.rfind("\n", 0, -1) + 1 :]
    if last_line.startswith(_HEADING) and ": see " in last_line:
        heading, lender = last_line.split(": see ")
        rules = load(lender.strip()).text
        spec.text = spec.text.removesuffix(last_line) + rules[rules.index(f"{heading} ----\n") :]
    return spec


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
