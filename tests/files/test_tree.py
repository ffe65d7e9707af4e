import os
import shutil
import subprocess
from pathlib import Path

import pytest

from kleenpy.files.tree import files_under


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / ".home"))
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)
    monkeypatch.chdir(tmp_path)


def make(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def found(root=".", *globs):
    return sorted(os.path.normpath(path) for path in files_under(root, globs, pytest.fail))


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
@pytest.mark.parametrize(
    "top, nested",
    [
        ("*.log\n/b.txt\nbuild/\n", "!a.log\n"),
        ("*.log\n", "!keep/\n"),
        ("*\n!*/\n!*.txt\n", ""),
        ("src/**\n!src/b.txt\n", ""),
        ("src/*/\n# b.txt\n[ab].log  \n", ""),
        ("\ufeffbuild\r\n**/keep/*.txt\r\n", "/b.txt\n[z-a]\n\\\n"),
        ("build/\n!build/b.txt\n", "*\n!b.txt\n"),
    ],
)
def test_the_files_ignored_are_those_that_git_ignores(top, nested):
    subprocess.run(["git", "init", "-q"], check=True)
    names = ("a.log", "b.txt", "mine", "local", "other")
    make({f"{folder}/{name}": "" for folder in (".", "src", "src/keep", "build") for name in names})
    make({"src/build": "", ".gitignore": top, "src/.gitignore": nested})
    make({".home/.config/git/ignore": "mine\n", ".git/info/exclude": "local\n"})
    listed = subprocess.check_output(["git", "ls-files", "--others", "--exclude-standard"], text=True)
    expected = sorted(name for name in listed.split() if "/." not in "/" + name)
    assert found() == expected
    assert found("src") == [name for name in expected if name.startswith("src/")]


@pytest.mark.parametrize(
    "globs, expected",
    [
        (["*.py"], ["a.py", "lib/c.py"]),
        (["*.py", "!lib"], ["a.py"]),
        (["!*.py"], ["b.txt", "lib/d.txt"]),
        (["lib/**", "!d.*"], ["lib/c.py"]),
        (["[[:alpha:]].p?"], ["a.py", "lib/c.py"]),
        (["./lib/"], ["lib/c.py", "lib/d.txt"]),
    ],
)
def test_globs(globs, expected):
    make(dict.fromkeys(["a.py", "b.txt", "lib/c.py", "lib/d.txt"], ""))
    assert found(".", *globs) == expected


def test_a_named_folder_is_entered_even_if_git_ignores_it():
    make({".git/HEAD": "", ".gitignore": "build/\n*.log\n", "build/a.log": "", "build/b.txt": ""})
    assert (found(), found("build")) == ([], ["build/b.txt"])


def test_hidden_binary_ignored_and_linked_files_are_skipped_unless_named(kleen, fake):
    skipped = {"t/.hidden": "cat", "t/.d/f": "cat", "t/binary": "cat\0", "t/x.log": "cat", "out/f": "cat"}
    make(skipped | {"t/sub/f": "cat", "t/.gitignore": "*.log"})
    os.symlink("../out", "t/folder")
    os.symlink("../out/f", "t/link")
    assert kleen("-R", "-i", "s/cat/dog/", "t") == (0, b"", "")
    assert Path("t/sub/f").read_text() == "dog"
    assert {name: Path(name).read_text() for name in skipped} == skipped
    assert kleen("-R", "-i", "s/cat/dog/", "t", *skipped).status == 0
    assert all(Path(name).read_text().startswith("dog") for name in skipped)


def test_a_folder_that_cannot_be_listed_does_not_stop_the_others(kleen, fake, monkeypatch):
    make({"t/a/f": "cat", "t/b/f": "cat"})
    scandir = os.scandir
    monkeypatch.setattr(os, "scandir", lambda path: scandir("absent" if path == "t/a" else path))
    status, _, err = kleen("-Ri", "--stats", "s/cat/dog/", "t")
    assert status == 2 and "t/a: cannot list" in err and "t/b/f: 1 substitution\n" in err
    assert Path("t/b/f").read_text() == "dog"
