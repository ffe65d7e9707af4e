"""The programs of `corners.txt`, on both engines, against gawk."""

import codecs
import re
import shlex
import shutil
from pathlib import Path

import pytest
from awk_runs import ENGINES, gawk, needs_gawk

FILES = {"two": b"one two\nfour\n", "empty": b"", "library.awk": b"function twice(x) { return 2 * x }\n"}


def corners():
    text, stdin = Path(__file__).with_name("corners.txt").read_text(), b""
    for found in re.finditer(r"^[^# \n].*(\n+ .*)*", text, re.MULTILINE):
        entry, line = found[0].replace("\n ", "\n"), text.count("\n", 0, found.start()) + 1
        if entry.startswith("< "):
            stdin = codecs.escape_decode(entry[2:].encode())[0]
        else:
            yield pytest.param(
                shlex.split(entry[2:]) if entry.startswith("$ ") else [entry], stdin, id=str(line)
            )


@needs_gawk
@pytest.mark.parametrize(("args", "stdin"), list(corners()))
def test_corner(kleen, tmp_path, monkeypatch, args, stdin):
    def enter_new_folder():
        shutil.rmtree(folder := tmp_path / "run", ignore_errors=True)
        (folder / "folder").mkdir(parents=True)
        for name, data in {**FILES, "in": stdin}.items():
            (folder / name).write_bytes(data)
        monkeypatch.chdir(folder)

    monkeypatch.setenv("NUMBER", "1e1")
    enter_new_folder()
    expected = gawk(*args, stdin=stdin)
    for engine in "reference", "native":
        enter_new_folder()
        assert kleen("awk", *ENGINES[engine], *args, stdin=stdin)[:2] == expected, (engine, args)
