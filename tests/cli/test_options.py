"""Parsing the command line, help, completion and the manual."""

import re
import shutil
import subprocess
from pathlib import Path

import click
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy import __version__
from kleenpy.cli import front, main_command, options
from kleenpy.pipeline import bundled

ROOT = Path(__file__).parents[2]
SPELLINGS = [spelling for option in options.FILTER for spelling in option.spellings]
ODD_WORDS = ["", "-", "--", "x", "bek", "native", "-ne", "-nes/a=b/c/", "-ni", "-i.bak", "-nX", "-n-", "-n=1"]
ODD_WORDS += ["--in-place=~", "--in-place=", "--lang=srs", "--whole=1", "--glob=", "-j2", "-e=", "--no"]


def by_click(args):
    try:
        return main_command.command.make_context("kleen", list(args)).params["arguments"]
    except click.UsageError:
        return None


def meaning(arguments):
    return arguments and (arguments.given, arguments.operands)


@settings(max_examples=400)
@given(st.lists(st.sampled_from(SPELLINGS) | st.sampled_from(ODD_WORDS), max_size=6))
def test_the_front_and_click_agree(args):
    assert meaning(options.parse_plain(args)) == meaning(by_click(args))


@pytest.mark.parametrize(
    "args, given, operands",
    [
        (["-e1", "-g2", "-f3", "-e4"], "expression=1 bundled=2 file=3 expression=4", []),
        (["-nze", "-i", "in", "-s"], "quiet= null_data= expression=-i separate=", ["in"]),
        (["-ni.bak", "x"], "quiet= in_place=.bak", ["x"]),
        (["-in", "x"], "in_place=n", ["x"]),
        (["-i", "", "x", "y"], "in_place=", ["x", "y"]),
        (["--in-place", "x", "-", "--", "-n", "--"], "in_place=", ["x", "-", "-n", "--"]),
    ],
)
def test_options_are_read_as_sed_reads_them(args, given, operands):
    pairs = [tuple(pair.split("=")) for pair in given.split()]
    assert meaning(options.parse_plain(args)) == meaning(by_click(args)) == (pairs, operands)


def test_options_reach_the_engine(kleen, fake):
    kleen("-nzF", "-j3", "--chunk-size", "64K", "--max-buffer=2GiB", "--engine", "reference", "s/a/b/")
    got = fake.settings
    assert (got.quiet, got.null_data, got.fixed, got.whole, got.separate) == (True, True, True, False, False)
    assert (got.threads, got.chunk_size, got.max_buffer, got.engine) == (3, 1 << 16, 2 << 30, "reference")


@pytest.mark.parametrize(
    "args, fragment",
    [
        (["--hole", "x"], "--whole"),
        (["-e"], "requires an argument"),
        (["-n"], "no program"),
        (["-j", "0", "x"], "-j takes a number"),
        (["--chunk-size", "1.5K", "x"], "--chunk-size takes a size"),
        (["--lang", "perl", "x"], "kleenex"),
        (["-i", "x"], "needs files"),
        (["--diff", "x", "-"], "needs files"),
        (["-R", "x", "."], "need -i or --diff"),
        (["-Ri", "x"], "need a folder"),
        (["-f", "absent.sed"], "absent.sed: cannot read"),
        (["-i", "--glob", "#", "s/a/b/", "."], "not a valid pattern"),
        ([], "Usage:"),
    ],
)
def test_bad_usage(kleen, fake, args, fragment):
    status, out, err = kleen(*args)
    assert (status, out) == (2, b"") and fragment in err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_a_spec_file_may_be_saved_in_any_way(kleen, fake, tmp_path, encoding):
    (tmp_path / "p.SED").write_text("s/é/\r\n/", encoding)
    kleen("-f", "p.SED", "-e", "x", "-e", "y")
    specs = [(spec.name, spec.text, spec.lang) for spec in fake.specs]
    assert specs == [("p.SED", "s/é/\n/", "script"), ("-e#1", "x", None), ("-e#2", "y", None)]


def test_an_endless_spec_file_is_refused(kleen):
    status, _, err = kleen("-f", "/dev/zero")
    assert status == 2 and "1 MiB" in err


@pytest.fixture
def programs(tmp_path, monkeypatch):
    (tmp_path / "to-json.kex").write_text("// Make JSON\nmain := 1\n")
    (tmp_path / "hex.bek").write_text("// kleen: input=bytes\n/* Write hex */\n")
    (tmp_path / "README").write_text("not a program")
    monkeypatch.setattr(bundled, "folder", lambda: str(tmp_path))


def test_list(kleen, programs):
    assert kleen("list").out == b"hex      Write hex\nto-json  Make JSON\n"
    assert kleen("list", "to-json").out == b"// Make JSON\nmain := 1\n"
    assert "did you mean 'to-json'?" in kleen("-g", "to-jsno").err


@pytest.mark.parametrize(
    "line, expected",
    [
        ("-n -g to", "plain,to-json"),
        ("list h", "plain,hex"),
        ("ca", "plain,cache"),
        ("cache w", "plain,warm"),
        ("extract --to l", "plain,logfmt"),
        ("extract --unm", "plain,--unmatched"),
        ("--key-file k", "file,k"),
        ("--wh", "plain,--whole"),
        ("--lang b", "plain,bek"),
        ("-e x in", "file,in"),
    ],
)
def test_completion(kleen, programs, monkeypatch, line, expected):
    monkeypatch.setenv("_KLEEN_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", "kleen " + line)
    monkeypatch.setenv("COMP_CWORD", str(len(line.split())))
    assert kleen().out.decode().split() == [expected]


def test_version(kleen):
    assert kleen("--version") == (0, f"kleen {__version__}\n".encode(), "")


def test_help_fits_two_screens_and_opens_with_examples(kleen):
    status, out, _ = kleen("-h")
    lines = out.decode().splitlines()
    assert status == 0 and len(lines) <= 48 and max(map(len, lines)) <= 80
    assert lines[2].startswith("  kleen ")


def test_the_manuals_have_just_the_options_and_commands_of_the_help(kleen):
    def named(text):
        return set(re.findall(r"(?<![\w-])(?:--[a-z][a-z-]+|-[a-zA-Z])", text))

    in_help = named("\n".join(re.findall(r"^  (-.*?)  ", kleen("--help").out.decode(), re.MULTILINE)))
    page, doc = (ROOT / "man/kleen.1").read_text(), (ROOT / "docs/command-line.md").read_text()
    assert in_help == {*SPELLINGS, "-h", "--help", "--version"}
    own = page.partition(".Ss Commands")[0]
    assert in_help == named(" ".join(re.findall(r"^\.It Fl .*", own, re.MULTILINE)).replace("Fl ", "-"))
    assert in_help == named(" ".join(re.findall(r"^\| (`-.*?) \|", doc, re.MULTILINE)))
    for name in front.COMMANDS:
        assert f".It Cm {name}" in page and f"`kleen {name}" in doc


@pytest.mark.skipif(not shutil.which("mandoc"), reason="needs mandoc")
def test_the_manual_page_is_well_formed():
    done = subprocess.run(["mandoc", "-Tlint", ROOT / "man/kleen.1"], capture_output=True)
    assert (done.returncode, done.stdout) == (0, b"")
