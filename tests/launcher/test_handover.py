"""Whatever happens in a run that the launcher began, the result is what Python alone would have given."""

import base64
import gzip
import os
import pty
import random
import resource
import signal
import socket
import struct
from pathlib import Path

import pytest
from launched import NO_PYTHON, REFUSED

from kleenpy.launcher import run as kernels

DIGITS = "main := (/[0-9]+/ /\\n/)*"


@pytest.mark.parametrize(
    "args, text, status, words",
    [
        ([DIGITS], b"1\n" * 100_000 + b"2x\n", 1, b"<stdin>:100001:2"),
        (["s/é/e/"], b"a\n" * 50_000 + b"\xe9\n", 0, b"not UTF-8"),
        ([r"s/a\|b/c/"], b"a\n", 0, b"nothing matched"),
        (["--fail-none", "s/x/y/"], b"a\n", 1, b""),
        (["--max-buffer", "1k", "H;$!d;x"], b"a\n" * 5000, 2, b"--max-buffer"),
        (["-g", "csv-to-tsv"], b"a;b\n1;2\n", 0, b"semicolon"),
        (["p"], "a\n".encode("utf-16-le"), 0, b"UTF-16"),
        (["s/a/é/"], "a\n".encode("utf-16"), 0, b""),
        (["awk", "{ print 1 / $1 }"], b"1\n" * 50_000 + b"0\n", 2, b"division by zero"),
        (["--lang", "awk", "BEGIN { print 1 } 1"], "a\n".encode("utf-8-sig"), 0, b""),
        (["s/a/b/"], gzip.compress(b"a\n"), 0, b""),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_what_depends_on_the_input_is_said_in_the_same_way(launcher, args, text, status, words):
    result = launcher.both_ways(*args, input=text)
    assert launcher.started_python and result.status == status and words in result.err
    Path("file").write_bytes(text)
    assert launcher.run(*args, "file") == result._replace(err=result.err.replace(b"<stdin>", b"file"))
    assert launcher.run(*args, input=b"", env=NO_PYTHON).err == b""


@pytest.mark.parametrize("command", [[], ["sed"]])
@pytest.mark.parametrize("fault", ["missing", ".", "/proc/self/mem"])
def test_an_input_that_cannot_be_read_is_reported(launcher, command, fault):
    Path("file").write_text("a\n")
    result = launcher.both_ways(*command, "p", "file", "-", fault, "file", input=b"b\n")
    assert result.out.startswith(b"a\na\nb\nb\n") and result.status and fault.encode() in result.err


@pytest.mark.parametrize("more", [[], ["-e", "1d"]])
def test_a_plan_does_not_join_csv_files_of_different_layouts(launcher, more):
    Path("plain").write_bytes(b"a,1\n")
    Path("declared").write_bytes(b"sep=;\nb;2\n")
    for _ in range(2):
        launcher.run("-g", "csv-to-tsv", *more, "plain")
    result = launcher.run("-g", "csv-to-tsv", *more, "plain", "declared")
    assert result == (0, b"b\t2\n" if more else b"a\t1\nb\t2\n", b"")


@pytest.mark.parametrize(
    "name, text, words, needs_python",
    [
        ("-", b"1\na\n", b"1 line did not match, at <stdin>:2;", False),
        (
            "in",
            b"1\n" * 104 + b"a\n" * 1_100_000,
            b"1100000 lines did not match, the first at in:105;",
            False,
        ),
        ("\x1b", b"1\na\n", rb"at \x1B:2;", True),
        ("-", b"a\n", b"no line", True),
        ("-", b"", b"no line", True),
    ],
    ids=range(5),
)
def test_extract_tells_of_lines_that_it_skipped(launcher, name, text, words, needs_python):
    Path(name).write_bytes(text)
    result = launcher.both_ways("extract", "[0-9]", name, input=text)
    assert result.status == (words == b"no line") and words in result.err
    runs = (launcher.run("extract", "[0-9]", name, input=text, env=NO_PYTHON) for _ in range(20))
    assert (result in runs) != needs_python


@pytest.mark.parametrize("break_at", [0, 5, 1_700_001])
def test_the_launchers_threads_find_a_phase_that_a_line_end_has_shifted(launcher, break_at):
    data = random.Random(0).randbytes(4_000_000)
    text = base64.b64encode(data)
    Path("in").write_bytes(text[:break_at] + b"\n" * bool(break_at) + text[break_at:])
    launcher.run("-j3", "-g", "base64-decode")
    runs = (launcher.run("-j3", "-g", "base64-decode", "in", env=NO_PYTHON) for _ in range(20))
    assert next(run for run in runs if run.status != REFUSED) == (0, data, b"")


def test_a_long_stream_loses_nothing_on_its_way_to_the_threads(launcher):
    text = b"".join(b"%d a\n" % number for number in range(1000)) * (kernels.MOST_KEPT // 5000)
    launcher.run("s/a/bb/")
    assert launcher.run("s/a/bb/", input=text) == (0, text.replace(b"a", b"bb"), b"")
    assert launcher.started_python


def test_a_long_run_is_left_to_python(launcher):
    launcher.run("-zn", "/a/p")
    with open("sparse", "wb") as file:
        file.write(b"a\0" * 10)
        file.truncate(1 << 40)
    assert launcher.run("-zn", "/a/p", "sparse", env=NO_PYTHON)[:2] == (REFUSED, b"a\0" * 10)


@pytest.mark.parametrize(
    "args",
    [
        ["-j3", "s/[0-9]+/<&>/"],
        ["-j1", "s/[0-9]+/<&>/"],
        ["-j3", "-n", "3~1000{=;F};$p"],
        ["sed", "400000q5"],
        ["awk", "-j3", "-F[ ]+", "{ sum += $1; seen[$1 % 7]++ } NR % 99999 == 0; END { print sum, seen[3] }"],
        ["-j3", "-g", "base64-encode"],
    ],
)
def test_the_launchers_own_threads_give_what_pythons_do(launcher, args):
    Path("long").write_bytes(b"".join(b"%d a\n" % number for number in range(500_000)) + b"end")
    expected = launcher.run(*args, "long", "-", input=b"1 a\n")
    # On a busy machine even this run may look long enough for Python.
    runs = (launcher.run(*args, "long", "-", input=b"1 a\n", env=NO_PYTHON) for _ in range(20))
    assert next(run for run in runs if run.status != REFUSED) == expected


def test_a_fault_that_the_launchers_threads_meet_is_reported(launcher):
    Path("long").write_bytes(b"1\n" * 2_000_000 + b"x")
    assert b"long:2000001:1" in launcher.both_ways("-j3", DIGITS, "long").err


def test_output_comes_as_input_does_and_the_script_may_change_meanwhile(launcher):
    Path("script.kex").write_text(DIGITS)
    launcher.run("-f", "script.kex")
    with launcher.start("-f", "script.kex") as process:
        os.write(process.stdin.fileno(), b"12\n")
        assert process.stdout.readline() == b"12\n" and not launcher.started_python
        Path("script.kex").write_text("main := /.*/")
        out, err = process.communicate(b"3\nx")
    assert (process.returncode, out) == (1, b"3\n") and b":3:1" in err


@pytest.mark.parametrize("is_replaced", [True, False])
def test_a_file_that_changes_before_the_hand_over_never_gives_mixed_output(launcher, is_replaced):
    Path("file").write_text("1\n")
    launcher.run("s/é/e/")
    with launcher.start("s/é/e/", "file", "-") as process:
        assert process.stdout.readline() == b"1\n"
        if is_replaced:
            os.unlink("file")
        Path("file").write_text("2\n3\n")
        out, err = process.communicate(b"\xff\n")
    if is_replaced:
        assert (process.returncode, out) == (0, b"\xff\n") and b"not UTF-8" in err
    else:
        assert process.returncode == 2 and b"changed while it was being read" in err


def test_a_read_error_that_comes_only_once_is_not_lost(launcher):
    launcher.run("p")
    ours, theirs = socket.socketpair()
    theirs.send(b"never read")
    ours.send(b"a\n")
    ours.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    ours.close()
    with theirs:
        result = launcher.run("p", stdin=theirs)
    assert result[:2] == (2, b"a\na\n") and b"reset" in result.err


def test_a_terminals_end_of_file_is_not_waited_for_twice(launcher):
    launcher.run("--fail-none", "s/x/y/")
    ours, theirs = pty.openpty()
    os.write(ours, b"a\n\x04")
    assert launcher.run("--fail-none", "s/x/y/", stdin=theirs) == (1, b"a\n", b"")
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize("command, status", [([], 2), (["sed"], 4)])
def test_a_full_disk_is_reported(launcher, command, status):
    with open("/dev/full", "wb") as full:
        result = launcher.both_ways(*command, "p", input=b"a\n", stdout=full)
    assert result.status == status and b"No space" in result.err


def test_a_limit_on_file_sizes_is_reported_and_does_not_kill(launcher):
    launcher.run("p")
    with open("out", "wb") as out:
        limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))  # noqa: E731
        result = launcher.run("p", input=b"a\n" * 20, stdout=out, preexec_fn=limit)
    assert result.status == 2 and b"too large" in result.err


def test_output_that_would_block_is_all_written(launcher):
    launcher.run("p")
    Path("file").write_bytes(b"ab\n" * 100_000)
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with launcher.start("p", "file", stdout=writer) as process, open(reader, "rb") as output:
        os.close(writer)
        assert output.read() == b"ab\n" * 200_000
    assert process.returncode == 0


@pytest.mark.parametrize("disposition", [signal.SIG_DFL, signal.SIG_IGN])
@pytest.mark.parametrize("script", ["p", "d"])
def test_a_closed_pipe_ends_the_run_quietly_even_if_nothing_is_written(launcher, disposition, script):
    launcher.run(script)
    with launcher.start(script, preexec_fn=lambda: signal.signal(signal.SIGPIPE, disposition)) as process:
        process.stdout.close()
        os.write(process.stdin.fileno(), b"a\n")
        assert (process.wait(60), process.stderr.read()) == (-signal.SIGPIPE, b"")


def test_an_interrupt_ends_the_run_quietly(launcher):
    launcher.run("s/a/b/")
    with launcher.start("s/a/b/", preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        os.write(process.stdin.fileno(), b"a\n")
        assert process.stdout.readline() == b"b\n"
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read()) == (-signal.SIGINT, b"")


def test_a_slow_run_still_gets_its_progress_bar(launcher):
    launcher.run("p")
    ours, theirs = pty.openpty()
    with launcher.start("p", stderr=theirs) as process:
        os.write(process.stdin.fileno(), b"a\n")
        assert b"2 B" in os.read(ours, 100)
        assert process.communicate(b"b\n")[0] == b"a\na\nb\nb\n"
    os.close(ours)
    os.close(theirs)


def test_sed_leaves_what_it_has_not_used_of_standard_input(launcher):
    Path("file").write_text("1\n2\n3\n4\n")
    with open("file", "rb", 0) as file:
        assert launcher.run("sed", "q", stdin=file).out == b"1\n"
        assert launcher.run("sed", "q", stdin=file, env=NO_PYTHON).out == b"2\n"
        assert launcher.run("sed", "-n", "$p", stdin=file).out == b"4\n"
        file.seek(4)
        assert launcher.run("sed", "-n", "$p", stdin=file, env=NO_PYTHON).out == b"4\n"
        assert file.tell() == 8


def test_a_file_that_is_also_the_output_is_refused(launcher):
    Path("file").write_text("a\n")
    with open("file", "ab") as file:
        assert b"also the output" in launcher.both_ways("p", "file", stdout=file).err


@pytest.mark.parametrize("descriptor", [0, 1])
def test_a_closed_standard_stream_is_reported(launcher, descriptor):
    launcher.run("p")
    result = launcher.run("p", input=b"a\n", preexec_fn=lambda: os.close(descriptor))
    assert result.status == 2 and b"Bad file descriptor" in result.err


@pytest.mark.parametrize("path", ["/dev/fd/4", "/proc/self/fd/3", "/proc/self/fd/4", "/proc/self/fd/5"])
def test_a_closed_descriptor_is_not_taken_for_one_of_the_launchers(launcher, path):
    Path("script").write_text("p\n")
    launcher.run("-f", "script")
    result = launcher.run("-f", "script", path)
    assert result[:2] == (2, b"") and b"No such file" in result.err


def test_a_launcher_with_no_script_beside_it_says_so(launcher):
    Path("alone").write_bytes(launcher.path.read_bytes())
    Path("alone").chmod(0o755)
    result = launcher.run("p", path="./alone")
    assert result.status == 2 and result.err.endswith(b"/kleen-python: No such file or directory\n")
