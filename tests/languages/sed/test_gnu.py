"""`kleen sed` against the machine's GNU sed. KLEEN_SED_CASES=20000 makes the generated part long."""

import os

import pytest
from sed_runs import by_gnu, by_kleen, has_gnu_sed, result
from sed_scripts import Case, Generator

pytestmark = pytest.mark.skipif(not has_gnu_sed(), reason="needs GNU sed 4.9")
FILES = {
    "in1": "aab a,b.\nabba é+-\t w]\nb*{1}".encode(),
    "in2": b"c\nd",
    "text": b"t1\nt2",
    "stdin": b"s1\ns2\n",
}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_generated_scripts():
    for seed in range(int(os.environ.get("KLEEN_SED_CASES", 120))):
        case = Generator(seed, is_sed=True).case()
        assert result(case, by_kleen("sed")) == result(case, by_gnu), case


@pytest.mark.parametrize(
    ("options", "script"),
    [
        *(("", script) for script in (
            "G", "H;x", "2,~2p", "w /dev/stdout", "0r text", "R text", "r /dev/stdin", "R /dev/stdin", "F",
            r"s/b/\u\LABC/", "s/[:space:]/x/", "b nowhere", "q999",
            "2s/a/b/;//!p", "2s/a/b/;s//c/", "1e echo hi",
            "s/^c/echo &/pe", r"s/\(\(a\)\|b\)*\2/X/", r"s/\(x*\)*a\1/X/",
        )),
        ("-z", "l 5"), ("-s", "s/.*//"), ("-s", "$r text"), ("-sz", "a x"), ("-sn", "$w out"), ("-l3", "l"),
        ("--posix", "N"), ("-i", "s/a/b/"), ("-i.bak", "s/absent//"), ("-iold_*", "1d"), ("-i", "2q5"),
        ("-ni", "$=;w /dev/stdout"), ("--sandbox", "w out"), ("--s", "p"), ("--quiet=1", "p"),
    ],
)  # fmt: skip
def test_corners(options, script):
    case = Case(options.split(), script, FILES, is_utf8=True)
    assert result(case, by_kleen("sed")) == result(case, by_gnu)
