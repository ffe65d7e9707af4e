"""The files that `r` and `R` read, large occurrences, and the escapes of `y` and `s`."""

from pathlib import Path

import pytest
from sed_runs import by_gnu, by_kleen, has_gnu_sed, result
from sed_scripts import Case

ENGINES = ["native", "reference"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_a_marked_file_is_decoded(kleen, engine, codec):
    Path("text").write_bytes(saved := "\ufeffé\u010a\n😀\n".encode(codec))
    assert kleen("--engine", engine, "1r text", stdin=b"a\nb\n").out.decode() == "a\né\u010a\n😀\nb\n"
    assert kleen("--engine", engine, "R text", stdin=b"a\nb\n").out.decode() == "a\né\u010a\nb\n😀\n"
    assert kleen("--engine", engine, "--bytes", "r text", stdin=b"a\n").out == b"a\n" + saved
    assert kleen("sed", "r text", stdin=b"a\n").out == b"a\n" + saved


@pytest.mark.parametrize("engine", ENGINES)
def test_a_marked_file_that_is_cut_off_is_an_error(kleen, engine):
    Path("text").write_bytes("ab".encode("utf-16")[:-1])
    outcome = kleen("--engine", engine, "r text", stdin=b"a\n")
    assert outcome.status == 2 and "text:1: the text ends in the middle" in outcome.err


@pytest.mark.parametrize(
    "args",
    [["sed", "s/a/b/600000"], ["sed", "-E", "/a/s//b/600000"], ["sed", r"s/x\|a/b/600000"], ["s/a/b/600000"]],
)
def test_a_large_occurrence(kleen, args):
    before = b"aaa\n" + b"a" * 599_999
    assert kleen(*args, stdin=before + b"aa\n") == (0, before + b"ba\n", "")


@pytest.mark.skipif(not has_gnu_sed(), reason="needs GNU sed 4.9")
@pytest.mark.parametrize("is_utf8", [False, True])
@pytest.mark.parametrize(
    "escape", [r"\c", r"\cA", r"\c\\", r"\c\/", r"\c\d", r"\cé", "\\c\\\n", "\\\n", r"\x5c", r"\d300", r"\o8"]
)
def test_escapes_are_those_of_gnu_sed(tmp_path, monkeypatch, escape, is_utf8):
    monkeypatch.chdir(tmp_path)
    for form in "y/a/@/", "y/a/x@/", "y/ab/@/", "y/@/z/", "s/a/@/", "s/@/z/", "s/[@]/z/g":
        files = {"in": "a\\cob\x01\x1c,é\n".encode()}
        case = Case(options=[], script=form.replace("@", escape), files=files, is_utf8=is_utf8)
        assert result(case, by_kleen("sed")) == result(case, by_gnu), case
