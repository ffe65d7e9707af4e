"""Each row of the recipes' tables does with kleen what it does with the tool that it names."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = Path(__file__).parent.parent / "docs" / "recipes.md"
TEXT = """\
old=cold key=a=b
begin cat dog catalog école Ünit 42 x_1
disk 91,
,
swap 12 ERROR <!-- one --> kept <!-- two
lines --> end

price=5 size=5 price=77 zoë@example.org a.b a-b
end
"""
# The last line is where tools differ most.
INPUTS = [TEXT + "last,\n", TEXT + "old, with no newline,"]
FILES = ["FILE", "a.py", "deep/er/b.py", "deep/c.txt"]


def recipes():
    """A row is a command and kleen's. `the same` means kleen with the tool's arguments."""
    for row in re.findall(r"^\| `.*", PAGE.read_text(), re.MULTILINE):
        theirs, ours = (cell.strip().replace(r"\|", "|") for cell in re.split(r"(?<!\\)\|", row)[1:-1])
        theirs = theirs.strip("`")
        yield theirs, "kleen " + theirs.partition(" ")[2] if ours == "the same" else ours.split("`")[1]


def effect(command, text, folder):
    """What the command prints, and what it leaves in the files."""
    for name in FILES:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, "LC_ALL": "C.UTF-8"}
    done = subprocess.run(
        ["bash", "-c", command], input=text.encode(), cwd=folder, env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.decode(), [(folder / name).read_text() for name in FILES]


@pytest.mark.parametrize(("theirs", "ours"), list(recipes()))
def test_a_recipe_does_what_its_tool_does(theirs, ours, tmp_path):
    if not shutil.which(tool := theirs.split()[0]):
        pytest.skip(f"{tool} is not installed")
    effects = [effect(theirs, text, tmp_path) for text in INPUTS]
    assert [effect(ours, text, tmp_path) for text in INPUTS] == effects
    assert effects[0] not in [(printed, [INPUTS[0]] * len(FILES)) for printed in ("", INPUTS[0])], (
        "it changes nothing"
    )


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (r"sed ':a;N;$!ba;s/,\n/, /g'", r"kleen --whole 's/,\n/, /g'"),
        ("sd '[a-z&&[^aeiou]]' X", "kleen 's/[a-z&&[^aeiou]]/X/g'"),
    ],
)
def test_the_differences_that_the_page_names_are_real(theirs, ours, tmp_path):
    if not shutil.which(tool := theirs.split()[0]):
        pytest.skip(f"{tool} is not installed")
    assert effect(theirs, INPUTS[0], tmp_path) != effect(ours, INPUTS[0], tmp_path)
