"""The scan: its threads and speculations, its files and pipes, and what it says of them."""

import os
import re
import select
import subprocess
import sys

import pytest
from engines import always_speculating, load, output_of, table_budget

from kleenpy.base.errors import Rejected
from kleenpy.files.descriptors import FileInput
from kleenpy.files.streams import MemoryInput, MemoryOutput, Output

KLEEN = [sys.executable, "-m", "kleenpy"]
LINES = b"".join(b"line %d of the log\n" % number for number in range(30_000))
QUOTED = (
    'main := (field (~/,/ "|" field)* /\\n/)*\nfield := ~/"/ (~/\\n/ " " | /[^"]/)* ~/"/ | /[^",\\n][^,\\n]*/'
)


def masked(data):
    return re.sub(rb"[0-9]+", b"N", data)


def run_file(pipeline, path, output=None):
    output = output or MemoryOutput()
    with FileInput.open(str(path)) as file:
        outcome = pipeline.run([file], output)
    return output.getvalue(), outcome


def ran_ahead(pipeline):
    found = re.search(r"(\d+) of (\d+) chunks ran ahead", dict(pipeline.stats())["scan"])
    return int(found[1]) / int(found[2]) if found else 0


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("chunk_size", [997, 70_000, 0])
def test_threads_and_chunks_change_nothing(tmp_path, threads, chunk_size):
    (tmp_path / "in").write_bytes(LINES)
    output, outcome = run_file(load("s/[0-9]+/N/g", threads=threads, chunk_size=chunk_size), tmp_path / "in")
    assert output == masked(LINES)
    assert (outcome.substitutions, outcome.bytes_in, outcome.bytes_out) == (30_000, len(LINES), len(output))


@pytest.mark.parametrize(
    ("spec", "data"),
    [
        ("s/[0-9]+/N/g", LINES),
        ("s/[0-9]+/N/g", LINES.replace(b"\n", "é".encode())),
        ("s/line/row/;s/log$/file/", LINES.replace(b"\n", b"\r\n")),
        (QUOTED, b"".join(b'%d,"one\ntwo, three\nfour",x\n' % number for number in range(20_000))),
        ('main := /head\\n/ (~/line/ "row" /[^\\n]*\\n/)*', b"head\n" + LINES),
    ],
    ids=["lines", "no newline", "a row", "quoted newlines", "after a header"],
)
def test_most_speculations_are_right(spec, data):
    expected = output_of(load(spec, threads=1), data)
    with always_speculating():
        pipeline = load(spec, threads=1, chunk_size=20_000)
        assert output_of(pipeline, data) == expected
    assert ran_ahead(pipeline) > 0.7


def test_a_program_that_cannot_be_predicted_runs_in_sequence_and_says_so():
    with always_speculating():
        pipeline = load("main := (all@(/[^\\n]*\\n/ !all))* !all", threads=1, chunk_size=20_000)
        assert output_of(pipeline, LINES) == b"".join(reversed(LINES.splitlines(keepends=True)))
    assert "in sequence" in dict(pipeline.stats())["scan"]


@pytest.mark.parametrize("settings", [{}, {"chunk_size": 3000}, {"engine": "reference"}], ids=str)
def test_a_rejection_has_the_same_place_and_output_on_every_path(settings):
    good = "é1\n".encode() * 3000 + "é".encode() * 700
    with always_speculating(), pytest.raises(Rejected) as fault:
        load("main := (/é+[0-9]\\n/)*", threads=1, **settings).run(
            [MemoryInput(good + b"x1\n" + good, "in")], output := MemoryOutput()
        )
    assert (fault.value.source, fault.value.line, fault.value.column) == ("in", 3001, 701)
    assert fault.value.excerpt[fault.value.caret :] == "x1"
    assert fault.value.message.endswith("/é/ or /[0-9]/ of /é+[0-9]\\n/, but found 'x', while reading `main`")
    assert output.getvalue() == good


def test_a_rejection_counts_lines_in_its_own_file_and_names_its_cause(kleen, tmp_path):
    (tmp_path / "a").write_bytes(b"1\n2\n")
    (tmp_path / "b").write_bytes(b"3\n4\r\n")
    status, out, err = kleen("main := (/[0-9]\\n/)*", "a", "b")
    assert (status, out) == (1, b"1\n2\n3\n4")
    assert err.startswith("kleen: b:2:2:") and "--crlf" in err
    assert kleen("--crlf", "main := (/[0-9]\\n/)*", "a", "b") == (0, b"1\n2\n3\n4\n", "")


@pytest.mark.parametrize("engine", ["native", "reference"])
def test_a_files_end_ends_its_last_line(kleen, tmp_path, engine):
    for name, data in ("a", b"1"), ("empty", b""), ("b", b"2"):
        (tmp_path / name).write_bytes(data)
    assert kleen("--engine", engine, "s/$/;/", "a", "empty", "b", "empty").out == b"1;\n2;"


def test_speculations_in_a_later_input_know_its_name(kleen, tmp_path):
    for name in "ab":
        (tmp_path / name).write_bytes(b"x\n" * 5000)
    assert kleen("-j4", "--chunk-size", "500", "-n", "F", "a", "b").out == b"a\n" * 5000 + b"b\n" * 5000


class Meddler(MemoryOutput):
    def __init__(self, act):
        super().__init__()
        self.act = act

    def write(self, view):
        super().write(view)
        act, self.act = self.act, lambda: None
        act()


@pytest.mark.parametrize("threads", [1, 3])
def test_a_file_that_shrinks_ends_there(tmp_path, threads):
    path, size = tmp_path / "in", len(LINES) // 2
    path.write_bytes(LINES)
    pipeline = load("s/[0-9]+/N/g", threads=threads, chunk_size=10_000)
    assert run_file(pipeline, path, Meddler(lambda: os.truncate(path, size)))[0] == masked(LINES[:size])


@pytest.mark.parametrize("threads", [1, 3])
def test_what_is_appended_during_a_run_is_read(tmp_path, threads):
    path = tmp_path / "in"
    path.write_bytes(LINES + b"12")
    pipeline = load("s/[0-9]+/N/g", threads=threads, chunk_size=10_000)
    with path.open("ab", 0) as file:
        assert (
            run_file(pipeline, path, Meddler(lambda: file.write(b"34 more")))[0] == masked(LINES) + b"N more"
        )


def test_a_failed_write_stops_every_thread_and_the_program_can_run_again():
    class Full(Output):
        def write(self, view):
            raise OSError("full")

    pipeline = load("s/[0-9]+/N/g", threads=4, chunk_size=5000)
    with pytest.raises(OSError, match="full"):
        pipeline.run([MemoryInput(LINES)], Full())
    assert output_of(pipeline, LINES) == masked(LINES)


@pytest.mark.parametrize(
    ("args", "steps"),
    [
        (["s/cat/dog/g"], [(b"a cat, a ca", b"a dog, a "), (b"r\n", b"car\n")]),
        (["-e", "s/a/b/", "-e", "s/b/c/", "-e", '~/c/ "d"'], [(b"a\n", b"d\n"), (b"xa", b"xd")]),
        (["-n", "/a/p"], [(b"b\na\n", b"a\n")]),
        (["-g", "access-log-to-json"], [(b"odd\n", b'{"unparsed":"odd"}\n')]),
    ],
)
def test_output_comes_while_the_pipe_is_open(args, steps):
    with subprocess.Popen([*KLEEN, *args], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as child:
        for data, expected in steps:
            child.stdin.write(data)
            assert select.select([child.stdout], [], [], 120)[0]
            assert child.stdout.read(100) == expected


def test_a_rejection_does_not_wait_for_more_input():
    command = [*KLEEN, "-j4", "--chunk-size", "2000", "main := (/line [^\\n]*\\n/)*"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as child:
        child.stdin.write(LINES + b"!")
        child.stdin.flush()
        assert child.wait(120) == 1 and b":30001:1:" in child.stderr.read()


@pytest.mark.parametrize(
    ("spec", "budget", "words"),
    [
        ("s/[a-z]+/N/g", (1 << 20, 1 << 12), "table walk"),
        ("s/[a-z]+/N/g", (1 << 20, 1 << 12), "eager SST"),
        ("s/[^ ]*@/x/g", (1 << 20, 1 << 12), "prefilter 100%"),
        ("s/of the log/x/g", (1 << 20, 1 << 12), "prefilter"),
        ("s/[0-9]+/N/g", (1 << 20, 0), "lazy SST"),
        ("s/[ a-z0-9][ a-z0-9]{12}[5-9]!/N/g", (1, 0), "NFST simulation"),
    ],
)
def test_stats_show_the_path_taken(spec, budget, words):
    with table_budget(*budget):
        pipeline = load(spec, threads=1)
        output_of(pipeline, LINES.replace(b"\n", b" and then some more, which is left alone\n" * 4)[:200_000])
    assert words in dict(pipeline.stats())["path"]


@pytest.mark.parametrize("engine", ["native", "reference"])
def test_fail_none_counts_a_bare_terms_matches(kleen, engine):
    args = "--engine", engine, "--fail-none", '~/x/ "y" | ~/z/'
    assert kleen(*args, stdin=b"axz") == (0, b"ay", "")
    assert kleen(*args, stdin=b"a") == (1, b"a", "")
    status, out, err = kleen("--fail-none", "main := /.*/", stdin=b"a")
    assert (status, out) == (2, b"") and "--fail-none" in err


@pytest.mark.parametrize("engine", ["native", "reference"])
def test_only_a_lines_own_missing_end_is_made_up_between_files(kleen, tmp_path, engine):
    for name, data in ("text", b"t"), ("a", b"1\n"), ("b", b"2\n"):
        (tmp_path / name).write_bytes(data)
    assert kleen("--engine", engine, "-s", "r text", "a", "b").out == b"1\nt2\nt"


def test_a_spec_file_that_is_not_utf8_warns(kleen, tmp_path):
    (tmp_path / "s.sed").write_bytes(b"s/\xe9/e/")
    status, out, err = kleen("-f", "s.sed", stdin="é".encode())
    assert (status, out) == (0, "é".encode()) and "s.sed is not UTF-8" in err
