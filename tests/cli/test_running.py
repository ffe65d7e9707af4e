"""Streams, messages, the progress bar and the process itself."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kleenpy.base.errors import SpecError
from kleenpy.cli import front, messages, progress, terminal

FAKE_KLEEN = [sys.executable, str(Path(__file__).parents[1] / "support" / "fake_pipeline.py")]
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}


def test_a_missing_input_is_reported_and_the_others_read(kleen, fake, tmp_path):
    (tmp_path / "f").write_text("a1\n")
    status, out, err = kleen("s/a/b/", "f", "absent", "-", stdin=b"a2\n")
    assert (status, out, err) == (2, b"b1\nb2\n", "kleen: absent: cannot read: No such file or directory\n")


def test_separate_files_get_a_missing_newline_only_if_output_follows(kleen, fake, tmp_path):
    (tmp_path / "f").write_text("a")
    (tmp_path / "empty").write_text("")
    assert kleen("-s", "s/a/b/", "f", "empty", "f", "empty").out == b"b\nb"
    fake.is_line_script = False
    assert kleen("-s", "s/a/b/", "f", "f").out == b"bb"


def test_fail_none(kleen, fake):
    assert kleen("--fail-none", "s/a/b/", stdin=b"a") == (0, b"b", "")
    assert kleen("--fail-none", "s/a/b/", stdin=b"x") == (1, b"x", "")


def test_a_literal_operator_is_noted_only_if_nothing_matched(kleen, fake):
    fake.literal_operator = "\\|"
    assert "kleen sed" in kleen("s/a/b/", stdin=b"x").err
    assert kleen("s/a/b/", stdin=b"a").err == ""


def test_stats(kleen, fake):
    err = kleen("--stats", "s/a/bb/", stdin=b"aa\n").err
    assert err.startswith("path: fake\nsubstitutions: 2\nbytes in: 3\nbytes out: 5\n") and "B/s" in err


@pytest.mark.parametrize("error, text", [(MemoryError(), b"out of memory"), (KeyError(1), b"internal error")])
def test_no_failure_shows_a_traceback(monkeypatch, capfdbinary, error, text):
    def fail(*args):
        raise error

    monkeypatch.setattr("kleenpy.cli.filtering.load", fail)
    assert front.run(["x"]) == 2
    assert capfdbinary.readouterr().err.startswith(b"kleen: " + text)


def test_a_message_has_its_place_caret_and_hint():
    error = SpecError(
        "bad\x07", source="a\nb", line=2, column=5, excerpt="日\x1b\udcffx!", caret=4, hint="try"
    )
    assert messages.render(error, 80, False).splitlines() == [
        "kleen: a\\nb:2:5: bad\\x07",
        "  日\\x1B\\xFFx!",
        "             ^",
        "  hint: try",
    ]


@given(st.text("a日\t\u0301\u202e", max_size=9), st.integers(0, 300), st.integers(0, 300))
def test_the_caret_is_under_its_character_on_a_line_of_any_length(unit, left, right):
    error = SpecError("bad", excerpt=unit * left + "!" + unit * right, caret=len(unit) * left)
    _, line, caret = messages.render(error, 60, False).splitlines()
    assert line.isprintable() and terminal.width(line) < 60
    assert terminal.width(line[: line.index("!")]) == caret.index("^")


def test_the_bar_has_throughput_and_time_left():
    assert progress.describe(50_000_000, 200_000_000, 25) == (
        " 25% [######------------------] 50.0 MB of 200 MB  2.0 MB/s  1:15 left"
    )
    assert progress.describe(1500, None, 3) == "1.5 kB  500 B/s  0:03"


@pytest.mark.parametrize(
    "options, terminals, delay, is_shown",
    [
        ([], {2}, 0, True),
        ([], {2}, 60, False),
        ([], {1, 2}, 0, False),
        ([], set(), 0, False),
        (["-i"], {1, 2}, 0, True),
        (["--progress"], set(), 60, True),
        (["--progress", "--no-progress"], {2}, 0, False),
    ],
)
def test_when_the_bar_is_shown(kleen, fake, tmp_path, monkeypatch, options, terminals, delay, is_shown):
    def wait_for_bar(line):
        for _ in range(3000 if is_shown else 3):
            if not messages._status_width:
                time.sleep(0.01)

    (tmp_path / "f").write_text("a\n")
    monkeypatch.setattr(os, "isatty", terminals.__contains__)
    monkeypatch.setattr(progress, "DELAY_SECONDS", delay)
    fake.after_line = wait_for_bar
    err = kleen(*options, "s/a/b/", "f").err
    assert ("% [" in err) == is_shown
    assert err[-1:] == ("\n" if options == ["--progress"] else "\r" if is_shown else "")


@pytest.mark.parametrize("more", [b"a\n", b""], ids=["at a write", "while waiting for input"])
def test_output_keeps_up_with_input_and_a_closed_pipe_ends_the_run_silently(more):
    with subprocess.Popen([*FAKE_KLEEN, "s/a/b/"], **PIPES) as child:
        child.stdin.write(b"a\n")
        assert child.stdout.readline() == b"b\n"
        child.stdout.close()
        child.stdin.write(more)
        assert (child.wait(30), child.stderr.read()) == (-signal.SIGPIPE, b"")


@pytest.mark.parametrize(
    "redirection, message",
    [
        ("f >/dev/full", b"No space left"),
        ("f >&-", b"<stdout>"),
        ("<&-", b"<stdin>"),
        ("f >>f", b"the output"),
    ],
)
def test_a_stream_that_cannot_be_used(tmp_path, redirection, message):
    (tmp_path / "f").write_text("a\n")
    command = ["sh", "-c", f'"$@" s/a/b/ {redirection}', "sh", *FAKE_KLEEN]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 2 and done.stderr.startswith(b"kleen: ") and message in done.stderr
    assert (tmp_path / "f").read_text() == "a\n"


def test_the_plain_path_imports_nothing_slow():
    modules = "base.cache", "pipeline.bundled", "cli.front", "cli.filtering", "cli.editing"
    code = f"import sys, kleenpy.{', kleenpy.'.join(modules)}; print(*sys.modules)"
    root = Path(__file__).parents[2]
    loaded = set(subprocess.check_output([sys.executable, "-S", "-c", code], cwd=root, text=True).split())
    slow = "re typing dataclasses enum collections functools hashlib threading pathlib json signal"
    assert "kleenpy.files.replace" in loaded and loaded.isdisjoint(slow.split())
