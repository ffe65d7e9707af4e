"""What `kleen sed` does around its script: options, locales, links, and what it leaves of its input."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from kleenpy.base.errors import UsageError
from kleenpy.cli import sed_options

ROOT = Path(__file__).parents[2]


@pytest.fixture
def shell(tmp_path):
    """Runs a shell command, in no locale, whose `sed` is a link to kleen."""
    for name in "kleen", "kleen-python":
        text = (ROOT / "bin" / name).read_text()
        (tmp_path / name).write_text(text.replace("#!python", f"#!{sys.executable}"))
        (tmp_path / name).chmod(0o755)
    (tmp_path / "sed").symlink_to("kleen")
    env = {
        "PATH": f"{tmp_path}:{os.defpath}",
        "PYTHONPATH": str(ROOT),
        "KLEEN_CACHE_DIR": os.environ["KLEEN_CACHE_DIR"],
    }
    return lambda command: (
        subprocess.run(command, shell=True, cwd=tmp_path, env=env, stdout=subprocess.PIPE, text=True).stdout
    )


@pytest.mark.parametrize(
    ("args", "given", "operands"),
    [
        ("p -nE f", [("quiet", ""), ("regexp-extended", "")], ["p", "f"]),
        ("-ne -n -l5", [("quiet", ""), ("expression", "-n"), ("line-length", "5")], []),
        ("-in -i p", [("in-place", "n"), ("in-place", "")], ["p"]),
        ("--in .bak --exp p --zero", [("in-place", ""), ("expression", "p"), ("null-data", "")], [".bak"]),
        ("- -- -n --", [], ["-", "-n", "--"]),
        ("--help --bad", [("help", "")], ["--bad"]),
    ],
)
def test_options(args, given, operands):
    assert sed_options.parse(args.split(), permutes=True) == (given, operands)


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("--f", "--file or --follow-symlinks"),
        ("-nk", "no option -k"),
        ("-ne", "-e needs"),
        ("--posix=", "no value"),
    ],
)
def test_bad_options(word, message):
    with pytest.raises(UsageError, match=message):
        sed_options.parse([word], permutes=True)


def test_an_option_for_regexes_governs_only_later_scripts(kleen):
    assert kleen("sed", "-e", "s/a+/1/", "-E", "-e", "s/b+/2/", stdin=b"aa+bb+\n").out == b"a12+\n"
    assert kleen("sed", "-e", "s/a+/1/", "-E", stdin=b"aa+\n").out == b"a1\n"
    assert kleen("sed", "s/a+/1/", "-E", stdin=b"aa+\n").out == b"1+\n"


def test_variables(kleen, monkeypatch):
    monkeypatch.setenv("POSIXLY_CORRECT", "1")
    monkeypatch.setenv("COLS", "4")
    assert kleen("sed", "l;N", "-", "-n", stdin=b"abc\n")[:2] == (2, b"ab\\\nc$\n")


@pytest.mark.parametrize(
    "script, expected",
    [
        (r"s/[\t]/x/g", b"a)xx\t:\n"),
        (r"v;s/[\t]/x/g;N", b"a)\\tx:\n"),
        (r"s/a\)/x/", b"x\\t\t:\n"),
        (r"s/a/<\1>/", b"<>)\\t\t:\n"),
        ("s/[:alpha:]/x/g", b"x)\\t\tx\n"),
    ],
)
def test_posixly_correct_changes_how_a_script_is_read(kleen, monkeypatch, script, expected):
    monkeypatch.setenv("POSIXLY_CORRECT", "1")
    assert kleen("sed", script, stdin=b"a)\\t\t:\n")[:2] == (0, expected)


def test_version_and_help(kleen):
    first_line = kleen("sed", "--version").out.splitlines()[0]
    assert first_line.startswith(b"sed (kleen") and first_line.endswith(b"GNU sed) 4.9")
    shown = kleen("sed", "--help").out.decode()
    assert all(f"--{name}" in shown for name in sed_options.OPTIONS)


def test_debug(kleen):
    assert kleen("sed", "--debug", "s/a/\\t/;2h", stdin=b"a\n").out.decode().splitlines() == [
        "SED PROGRAM:", "  s/a/\\t/", "  2h", "INPUT:   'STDIN' line 1", "PATTERN: a", "COMMAND: s/a/\\t/",
        "PATTERN: \\t", "COMMAND: 2h", "END-OF-CYCLE:", "\t",
    ]  # fmt: skip


def test_a_folder_ends_the_run(kleen):
    Path("a").write_text("1\n2")
    assert kleen("sed", "$!d", "a", ".", "a")[:2] == (4, b"2")
    assert kleen("sed", "-i", "d", ".", "a").status == 4
    assert Path("a").read_text() == "1\n2"


def test_links_under_in_place(kleen):
    os.mkdir("real")
    Path("real/file").write_text("a\n")
    os.link("real/file", "hard")
    os.symlink("real/file", "soft")
    assert kleen("sed", "-i.old", "--follow-symlinks", "F", "soft") == (0, b"", "")
    assert os.path.islink("soft") and Path("soft").read_text() == "real/file\na\n"
    assert Path("hard").read_text() == Path("real/file.old").read_text() == "a\n"
    assert kleen("sed", "-i.old", "1d", "soft").status == 0
    assert not os.path.islink("soft") and os.readlink("soft.old") == "real/file"
    assert (Path("soft").read_text(), Path("real/file").read_text()) == ("a\n", "real/file\na\n")


@pytest.mark.parametrize(("args", "status"), [(("-iabsent/*", "d"), 4), (("-i", "2s/a/b/;s//c/"), 1)])
def test_a_failed_edit_changes_nothing(kleen, args, status):
    Path("file").write_text("a\n")
    assert kleen("sed", *args, "file").status == status
    assert os.listdir() == ["file"] and Path("file").read_text() == "a\n"


def test_locale(shell):
    settings = "", "LC_CTYPE=C", "LANG=C.UTF-8", "LANG=absent.UTF-8 LC_CTYPE=C.UTF-8"
    command = "".join(f"echo é | {each} sed 's/./x/g;e echo ${{LC_CTYPE-unset}}';" for each in settings)
    assert shell(command).split() == ["unset", "xx", "C", "xx", "unset", "x", "C.UTF-8", "xx"]


def test_what_is_left_of_standard_input(shell):
    assert shell("seq 4 | { sed -u 2q; echo then; cat; }").split() == ["1", "2", "then", "3", "4"]
    command = "seq 500000 >n; echo 0 >z; { read x; sed -n '2{p;q}' z -; sed -n '/^499998/{p;q}'; cat; } <n"
    assert shell(command).split() == ["2", "499998", "499999", "500000"]


def test_output_added_to_an_input_is_not_read(shell):
    assert shell("echo a >f; ulimit -f 100000; sed p f >>f; cat f") == "a\na\na\n"


def test_a_repeated_script_imports_no_parser(shell):
    run = r"sed 's/\(a\)\1/b/w out' /dev/null"
    imported = {
        line.split()[-1] for line in shell(f"{run}; PYTHONPROFILEIMPORTTIME=1 {run} 2>&1").splitlines()
    }
    at_start = {
        line.split()[-1] for line in shell(f"{sys.executable} -X importtime -c pass 2>&1").splitlines()
    }
    assert "kleenpy.cli.sed_files" in imported
    assert not (imported - at_start) & {
        "kleenpy.languages",
        "click",
        "re",
        "typing",
        "enum",
        "collections",
        "locale",
    }
