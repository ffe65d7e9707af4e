"""Every example in the manual runs, and prints what the manual says.

An example is a `console` block of `$ command` lines, each followed by its output. A page's examples
run in order in one folder. A command goes on while its quotes are open, or through its here-document.
An `sh` block runs among them and must succeed, unless the line before it is `<!-- needs WHAT -->`.
"""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def is_complete(command):
    check = subprocess.run(["bash", "-n"], input=command, text=True, capture_output=True)
    return not check.stderr and not command.endswith("\\\n")


def examples(block):
    lines = block.splitlines(keepends=True)
    while lines:
        command = lines.pop(0).removeprefix("$ ")
        while lines and not is_complete(command):
            command += lines.pop(0).removeprefix("> ")
        output = ""
        while lines and not lines[0].startswith("$ "):
            output += lines.pop(0)
        yield command, output


def commands(page):
    """Each with its output, or with None if only its status counts."""
    pattern = r"^(<!-- needs [^\n]+ -->\n)?```(console|sh)\n(.*?)^```"
    for needs, language, block in re.findall(pattern, page.read_text(), re.MULTILINE | re.DOTALL):
        if language == "console":
            yield from examples(block)
        elif not needs:
            yield f"set -eo pipefail\n{block}", None


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search(r"^```console|(?<!-->\n)^```sh", page.read_text(), re.MULTILINE)],
    ids=lambda page: page.name,
)
def test_commands(page, tmp_path):
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, "LC_ALL": "C.UTF-8"}
    for command, expected in commands(page):
        done = subprocess.run(
            ["bash", "-c", command],
            cwd=tmp_path,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        if expected is None:
            assert done.returncode == 0, f"{command}{done.stdout.decode()}"
        else:
            assert done.stdout.decode().rstrip("\n") == expected.rstrip("\n"), command


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "pycon")], ids=lambda page: page.name
)
def test_python(page):
    test = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page.name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
