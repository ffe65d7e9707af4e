"""The benchmark's harness, with small scripts in kleen's place. No test depends on a speed."""

import json
import re
import shutil
import sys
from xml.etree import ElementTree

import pytest

from bench import chart, groups, process, report
from bench.__main__ import main
from bench.context import Context
from bench.inputs import SAMPLES, Inputs, read_logs
from bench.process import Command, Failed, Source
from bench.race import Workload, race
from bench.results import Figure, Row, Table, at_least, at_most

UPPER = Command("upper", ("tr", "a-z", "A-Z"))
COPY = Command("copy", ("cat",))


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    return Inputs(tmp_path_factory.mktemp("data"), 20_000)


@pytest.fixture
def stand_in(inputs, tmp_path):
    def make(script):
        path = tmp_path / "kleen"
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
        return Context(path, inputs, tmp_path)

    return make


def raced(context, *peers):
    return race(context, "title", [Workload("job", "logs", ("spec",), peers)], each=1, mean=1).rows


def test_the_score_is_against_the_fastest_peer_that_agrees(stand_in):
    other = Command("other", ("tr", "[:lower:]", "[:upper:]"))
    absent = Command("absent", ("no-such-peer",))
    row, mean = raced(stand_in("tr a-z A-Z"), UPPER, other, COPY, absent)
    seconds = {name: figure.value for name, figure in row.figures.items()}
    assert list(seconds) == ["kleen", "CPU", "-j 1", "cat", "upper", "other"]
    assert row.score.value == min(seconds["upper"], seconds["other"]) / seconds["kleen"]
    assert mean.score.value == pytest.approx(row.score.value)
    assert row.notes == [
        "absent: no-such-peer is not installed",
        "copy: its output differs, so it is left out",
    ]


@pytest.mark.parametrize("script", ["cat", 'if [ "$1" = -j ]; then cat; else tr a-z A-Z; fi'])
def test_wrong_output_gets_no_score(stand_in, script):
    row, mean = raced(stand_in(script), UPPER)
    assert (row.verdict, row.figures, mean.verdict) == ("WRONG OUTPUT", {}, "not measured")


def test_another_kleen_is_timed_but_is_no_rival(stand_in):
    context = stand_in("tr a-z A-Z")
    context.baseline = context.executable
    figures, score = (row := raced(context, UPPER)[0]).figures, row.score
    assert figures["over baseline"].value == figures["baseline"].value / figures["kleen"].value
    assert score.value == figures["upper"].value / figures["kleen"].value
    context.baseline = shutil.which("echo")
    row = raced(context)[0]
    assert not row.wrong and row.notes == ["baseline: its output differs, so it is left out"]


def test_a_refusal_is_shown_and_the_peers_are_still_timed(stand_in):
    row, _ = raced(stand_in("echo 'not built' >&2; exit 2"), UPPER)
    assert (row.verdict, row.notes) == ("not measured", ["kleen: status 2: not built"])
    assert list(row.figures) == ["cat", "upper"]


def test_a_command_that_hangs_is_stopped():
    with pytest.raises(Failed, match="stopped after"):
        process.digest(Command("hang", ("sh", "-c", "sleep 600 | cat"), timeout=0.05), Source())


def test_a_pipe_carries_every_copy(inputs):
    path = inputs.path("logs")
    assert process.output(COPY, Source(path, piped=True, copies=3)) == path.read_bytes() * 3


@pytest.mark.skipif(not shutil.which("time"), reason="needs GNU time")
def test_peak_memory_is_the_childs_own():
    ballast = b"x" * 60_000_000
    hungry = Command("hungry", (sys.executable, "-S", "-c", f"b'x' * {len(ballast)}"))
    assert process.peak_memory(COPY, Source()) < len(ballast) / 4
    assert process.peak_memory(hungry, Source()) > len(ballast)


@pytest.mark.parametrize("name", SAMPLES)
def test_an_input_is_seeded_and_of_its_size(inputs, name):
    path = inputs.path(name)
    assert inputs.size <= path.stat().st_size < inputs.size + 3000
    assert inputs.path(name) == path  # the name holds a hash of the sample, which is drawn anew


@pytest.mark.parametrize(
    ("pattern", "per_100_kb_of_real_logs"),
    [
        (rb"\n", 870),
        (rb"[0-9]+", 8500),
        (rb"[0-9]\.[0-9]", 1200),
        (rb"\b[0-9]{1,3}(\.[0-9]{1,3}){3}\b", 230),
        (rb"(?i)error|warn|fail|denied|timeout", 140),
        (rb"session", 18),
        (rb"[a-z]+(\.[a-z]+)+\.[A-Z]", 22),
        (rb"\b[A-Z]\w+", 2200),
    ],
)
def test_generated_logs_are_about_as_dense_as_real_ones(inputs, pattern, per_100_kb_of_real_logs):
    logs = b"".join(inputs.log_lines)
    assert 0.9 < len(re.findall(pattern, logs)) * 1e5 / len(logs) / per_100_kb_of_real_logs < 1.3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_given_logs_are_cleaned_and_repeated(tmp_path, encoding):
    (tmp_path / "a.log").write_bytes("é\r\nb".encode(encoding))
    (tmp_path / "b.log").write_bytes(b"c\r")
    (tmp_path / "notes.txt").write_bytes(b"not a log\n")
    assert read_logs(tmp_path / "a.log") == ["é\n".encode(), b"b\n"]
    assert (
        Inputs(tmp_path / "data", 16, tmp_path).path("logs").read_bytes() == "é\nb\nc\né\nb\nc\né\n".encode()
    )


def test_reports_keep_names_as_text():
    rows = [Row("a|b <c>", at_least(2), Figure(1.5, "x")), Row("d", at_most(2), Figure(2, "x"))]
    table = Table("<title>", "score", rows, headline=True)
    assert "| a\\|b \\<c\\> | 1.5× | ≥ 2× | MISSED |\n| d | 2× | ≤ 2× | met |" in report.markdown(
        {}, {"g": [table]}
    )
    assert {"<title> (2)", "a & b", "1.73×"} <= {
        *ElementTree.fromstring(chart.svg([table], "a & b")).itertext()
    }


def test_every_group_obeys_only(stand_in):
    context = stand_in("exit 2")
    context.only = "no such workload"
    tables = [table for name in groups.names() for table in groups.load(name)(context)]
    assert tables and not any(table.rows for table in tables)


def test_a_run_saves_its_results(stand_in, tmp_path):
    (tmp_path / "given.log").write_text("a session\n")
    options = ["--size", "1K", "--data", str(tmp_path), "--logs", str(tmp_path / "given.log"), "--no-peers"]
    assert main(["literal", "--kleen", str(stand_in("cat").executable), *options]) == 0
    (table,) = json.loads((tmp_path / "results.json").read_text())["groups"]["literal"]
    assert list(table["rows"][0]["figures"]) == ["kleen", "CPU", "-j 1", "cat"]
    assert "| session |" in (tmp_path / "results.md").read_text()
