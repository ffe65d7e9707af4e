"""`kleen cluster` against plain kleen, with its tasks run in this process so that many cuts can be tried."""

import bz2
import gzip
import lzma
import os
import shutil
import sys
import zipfile
from pathlib import Path

import fsspec
import pytest
import tally
from cluster_cases import BASE64, CSV, LOG, SPLITTING, others, parts, stats
from cluster_workers import run_tasks_here
from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy.cluster import tasks, totals
from kleenpy.cluster.program import Program
from kleenpy.pipeline import programs


@pytest.fixture(autouse=True)
def workers(monkeypatch):
    return run_tasks_here(monkeypatch)


@pytest.fixture
def same(kleen):
    """Runs both ways, holds the cluster to one machine's result, and returns the cluster's."""

    def run(program, *texts, size, options=()):
        names = [f"in{number}" for number in range(len(texts))]
        for name, text in zip(names, texts, strict=True):
            Path(name).write_bytes(text)
        shutil.rmtree("out", ignore_errors=True)
        one = kleen(*program, *names)
        many = kleen("cluster", *program, "--output", "out", "--part-size", str(size), *options, *names)
        assert many.status == one.status, many.err
        if one.status == 1:
            assert many.err.split(" ")[:2] == one.err.split(" ")[:2]
            assert os.listdir("out") == []
        else:
            assert b"".join(parts()) == one.out
            assert others() == ["_SUCCESS"]
        return many

    return run


def test_filters_get_their_key_and_give_one_warning(same):
    Path("key").write_text("a secret")
    script = r"s/^\d+$/${0|hmac}/f; s/^x/${0|epoch}/f"
    result = same(
        ["--key-file", "key", "-e", script], b"1\n" * 3000, b"22\n" * 5000 + b"x\n2\n" * 3000, size=4099
    )
    assert result.err.count("\n") == 1 and "3000 texts" in result.err and "in1:5001" in result.err


@pytest.mark.parametrize("name", SPLITTING)
@pytest.mark.parametrize("size", [4099, 10_000])
def test_each_kind_of_program_really_splits(same, name, size):
    found = stats(same(*SPLITTING[name], size=size, options=["--stats"]))
    assert int(found["parts"]) == len(parts()) > 4
    assert found["parts in sequence"] == "0"


@pytest.mark.parametrize("name", ["line numbers", "pairs", "header", "quoted newlines", "encode", "decode"])
def test_a_range_may_be_longer_than_its_warm_up(same, name):
    program, text = SPLITTING[name]
    text = BASE64[: 77 * 1000] if name == "decode" else text
    found = stats(same(program, text * 50, size=1_100_003, options=["--stats"]))
    assert int(found["parts"]) > 2 and found["parts in sequence"] == "0"


PROGRAMS = [
    *(
        ["-e", script]
        for script in ["s/a+/<&>/g", "s/a/b/;s/b$/,/", "$!N;P;D", "=;F", "$G", "x", "3q5", "n;d"]
    ),
    *(["-e", script] for script in ["/a/,/b/d", "/a/,+2s/^/>/", "H;$!d;x", "$d", "2,4c x", "/b/Q"]),
    ["--whole", "-e", r"s/a\n+b/-/g"],
    ["-e", r"main := (/[aé,]*/ /\n/ | /b/ /[^b]*/ /b/)*"],
    ["--crlf", "-e", r'main := (/[^"\r]/)*'],
    ["-e", "s/a/b/", "-e", r'main := (/[^"]/)*'],
    ["-g", "csv-to-tsv"],
    ["-g", "base64-encode"],
    ["-g", "base64-decode"],
]
PIECES = [b"a", b"aaa", b"b", b"\n", b"\n", b"\r\n", b",", b'"', "é".encode(), b"\xff", b"\xef\xbb\xbf"]


@pytest.mark.parametrize("program", PROGRAMS, ids=" ".join)
@settings(max_examples=12)
@given(
    st.lists(st.lists(st.sampled_from(PIECES), max_size=25).map(b"".join), min_size=1, max_size=3),
    st.integers(1, 12),
)
def test_any_cut_gives_one_machines_result(same, program, texts, size):
    same(program, *texts, size=size)


def test_the_output_does_not_rest_on_the_summaries(same, monkeypatch):
    monkeypatch.setattr(Program, "places", lambda *_: (1, 1))
    for name in "line numbers", "encode":
        assert int(stats(same(*SPLITTING[name], size=5000, options=["--stats"]))["parts in sequence"]) > 0


def test_workers_whose_tables_differ_do_not_trust_each_other(same, workers):
    def change_tables(_):
        for loaded in tasks._loaded.values():
            loaded.program.identity = b"%d" % len(workers.results)

    workers.before_task = change_tables
    assert "ran as one task" in same(*SPLITTING["substitution"], size=5000).err


def test_only_the_ranges_whose_speculation_fails_run_in_sequence(same):
    text = LOG + b"BEGIN\n" + LOG[:12_000] + b"\nEND\n" + LOG
    found = stats(same(["-e", "/BEGIN/,/END/d"], text, size=5000, options=["--stats"]))
    assert 1 <= int(found["parts in sequence"]) <= 3 < int(found["parts"])


@pytest.mark.parametrize("extra", [b"", b"?\n", b"!\n"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_totals_are_merged_by_one_last_task(kleen, monkeypatch, extra, pack):
    monkeypatch.setattr(programs, "load", lambda _, settings: tally.load(settings))
    monkeypatch.setattr(totals, "CHUNK", 1500)
    texts = LOG[:20_000] + b"\n" + extra + LOG, b"Z" + LOG + extra + b"Y\nopen"
    names = "a", "b" if pack is bytes else "b.gz"
    Path(names[0]).write_bytes(texts[0])
    Path(names[1]).write_bytes(pack(texts[1]))
    result = kleen("cluster", "-e", "", "--output", "out", "--part-size", "9K", "--stats", *names)
    assert b"".join(parts()) == tally.expected(b"".join(texts))
    assert int(stats(result)["parts in sequence"]) <= bool(extra) and len(parts()) > 2
    assert others() == ["_SUCCESS"]


def test_a_last_line_takes_the_ending_of_the_one_before(same):
    for size in range(1, 6):
        same(["-e", "$G"], b"a\r\nb", size=size)


def test_parts_hold_whole_lines(same):
    same(["-e", "s/cat/dog/"], LOG, size=3000)
    assert all(part.endswith(b"\n") for part in parts())


def test_a_record_may_be_longer_than_a_part(same):
    same(["-e", "/dog$/s/^/>/;="], LOG[:9000] + b"x" * 200_000 + b"dog\n" + LOG[:9000], size=20_000)


def test_several_inputs_are_one_stream(same):
    found = same(
        ["-e", "=;F;$p"], LOG + b"open", b"", b"\xef\xbb\xbf" + LOG, b"x", size=9000, options=["--stats"]
    )
    assert stats(found)["parts in sequence"] == "0"


def test_quitting_ends_the_run_early(same, workers):
    assert same(["-e", "50q7"], LOG, size=500).status == 7
    assert len(workers.results) < 30 < len(LOG) // 500


@pytest.mark.parametrize(
    ("program", "texts"),
    [
        (["-g", "csv-to-json"], [CSV, CSV + b'1,"a"b,c\n' + CSV]),
        (["-g", "csv-to-json"], [CSV + b'1,"open']),
        (["--crlf", "-e", "main := /[^!]*/"], [(LOG + b"a!\n" + LOG).replace(b"\n", b"\r\n")]),
        (["-e", "1~2d", "-e", "main := /[^!]*/"], [LOG, b"!\n!\n"]),
        (["-e", "main := /[^!]*/"], [LOG.replace(b"\n", b" ") + b"!"]),
        (["-g", "base64-decode"], [BASE64[:50_000] + b"!" + BASE64[50_000:]]),
    ],
)
def test_rejected_input_gives_one_machines_message(same, kleen, program, texts):
    many = same(program, *texts, size=7000)
    assert (many.status, many.err) == (1, kleen(*program, *sorted(Path().glob("in?"))).err)


@pytest.mark.parametrize(
    ("program", "text", "reason"),
    [
        (["-e", "s/é/e/"], LOG.decode().encode("utf-16"), "output in utf-16-le"),
        (["--encoding", "latin-1", "-e", "s/a/é/"], b"caf\xe9\n" * 3000, "output in iso8859-1"),
        (["-g", "equal-counts"], b"abab\n" * 3000, "counts its rewrites"),
    ],
    ids=["utf-16", "latin-1", "rules"],
)
def test_what_cannot_split_says_so_and_is_one_part(same, program, text, reason):
    message = same(program, text, text, size=2000).err
    assert reason in message and "one task" in message and len(parts()) == 1


def test_a_state_that_cannot_be_predicted_is_reported(same):
    assert "could not be predicted" in same(["-e", "H;$!d;x"], LOG, size=10_000).err


def test_utf_16_with_no_mark_is_pointed_out(same):
    assert "looks like UTF-16" in same(["-e", "p"], "cat\n".encode("utf-16-le"), size=100).err


def test_a_transcoded_input_is_one_part(same):
    same(["-g", "csv-to-json"], CSV.decode().encode("utf-16"), CSV.decode().encode("utf-32"), size=2000)
    assert len(parts()) == 2


def test_a_compressed_file_is_one_part(kleen):
    for name, module in ("a.gz", gzip), ("b.bz2", bz2), ("c.xz", lzma):
        Path(name).write_bytes(module.compress(b"\xef\xbb\xbf" + LOG))
    many = kleen("cluster", "-e", "=;$d", "--output", "out", "--part-size", "1K", "--stats", "?.*z*")
    assert (len(parts()), stats(many)["parts in sequence"]) == (3, "0")
    assert b"".join(parts()) == kleen("-e", "=;$d", stdin=b"\xef\xbb\xbf" + LOG * 3).out


def test_first_bytes_tell_the_compression_as_they_do_on_one_machine(same):
    packed = gzip.compress(LOG.decode().encode("utf-16")) + gzip.compress("cat\n".encode("utf-16-le"))
    same(["-e", "s/cat/dog/"], packed, size=1000)
    assert "dog\n".encode("utf-16-le") in parts()[0]
    for program in ["--no-decompress", "-e", "p"], ["-g", "hex-encode"]:
        same(program, packed, size=1000)
        assert len(parts()) > 1


def test_an_ending_asks_for_decompression_whatever_the_program_reads(kleen):
    Path("a.gz").write_bytes(gzip.compress(b"a"))
    Path("b.lzma").write_bytes(lzma.compress(b"b", lzma.FORMAT_ALONE))
    assert kleen("cluster", "-g", "hex-encode", "--output", "out", "a.gz", "b.lzma").status == 0
    assert b"".join(parts()) == b"6162"


def test_a_member_of_an_archive_is_one_part(kleen):
    with zipfile.ZipFile("logs.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.log", LOG)
    assert (
        kleen("cluster", "-e", "", "--output", "out", "--part-size", "1K", "zip://**::logs.zip").status == 0
    )
    assert parts() == [LOG]


def test_urls_are_read_and_written(kleen, tmp_path):
    Path("a.log").write_bytes(LOG)
    with zipfile.ZipFile("logs.zip", "w") as archive:
        archive.writestr("x/b.log", b"cat\n")
    inputs = f"file://{tmp_path}/*.log", "zip://**::logs.zip"
    for output in f"file://{tmp_path}/out", f"memory://{tmp_path.name}/out":
        for extra in [], ["--overwrite"]:
            result = kleen(
                "cluster", "-e", "s/cat/dog/", "--output", output, "--part-size=9K", *extra, *inputs
            )
            assert (result.status, result.err) == (0, "")
        system, path = fsspec.url_to_fs(output)
        mark, *written = sorted(system.ls(path, detail=False))
        assert mark.endswith("/_SUCCESS")
        assert b"".join(map(system.cat_file, written)) == kleen("-e", "s/cat/dog/", stdin=LOG + b"cat\n").out


def test_no_text_passes_through_the_client(same, workers):
    same(["-e", "$!N;$d;h"], b"secret\n" * 5000, size=5000)
    assert not any(b"secret" in result for result in workers.results)


def test_old_parts_go_only_with_overwrite(kleen):
    Path("in").write_bytes(LOG)
    run = "cluster", "--output", "out[1]", "in"
    kleen(*run, "-e", "p", "--part-size", "5K")
    Path("out[1]/notes").write_text("mine")
    before = parts("out[1]")
    refused = kleen(*run, "-e", "d")
    assert refused.status == 2 and "--overwrite" in refused.err and parts("out[1]") == before
    assert "is also the output" in kleen(*run, "out[[]1]/part-*", "-e", "d", "--overwrite").err
    assert kleen(*run, "-e", "s/(", "--overwrite").status == 2 and parts("out[1]") == before
    assert kleen(*run, "-e", "d", "--overwrite").status == 0
    assert (parts("out[1]"), others("out[1]")) == ([b""], ["_SUCCESS", "notes"])
    assert kleen(*run, "-e", "main := /x/", "--overwrite").status == 1
    assert os.listdir("out[1]") == ["notes"]


def test_an_input_that_shrinks_fails_the_run(kleen, workers):
    Path("in").write_bytes(LOG)
    workers.before_task = lambda function: function is tasks.attempt and os.truncate("in", 20_000)
    result = kleen("cluster", "-e", "p", "--output", "out", "--part-size", "9K", "in")
    assert result.status == 2 and "in: has shrunk" in result.err and os.listdir("out") == []


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["-e", "p", "missing"], "missing: cannot read: No such file"),
        (["-e", "p", "*.none"], "no file matches"),
        (["-e", "p", "."], "is a folder"),
        (["-e", "p", "-"], "standard input"),
        (["-e", "p", "/dev/null"], "not a regular file"),
        (["-e", "p", "nonsense://x"], "nonsense://x: cannot read"),
        (["-e", "p", "in", "cut.gz"], "cut.gz: the gzip data is cut off"),
        (["-e", "p", "a.zip"], "is an archive"),
        (["-e", "p", "in", "--output", "in"], "is not a folder"),
        (["-e", "p", "in", "--part-size", "0"], "--part-size takes a size"),
        (["-e", "p", "in", "-j", "2", "--scheduler", "127.0.0.1:1"], "-j sizes a local cluster"),
        (["-e", "w in", "in"], "cannot read or write files"),
        (["-e", "s/a/b/w in", "in"], "cannot read or write files"),
        (["in"], "no program"),
    ],
)
def test_a_refusal_names_its_cause(kleen, args, message):
    for name, text in ("in", LOG), ("cut.gz", gzip.compress(LOG)[:-100]), ("a.zip", b"PK"):
        Path(name).write_bytes(text)
    result = kleen("cluster", "--output", "out", *args)
    assert result.status == 2 and message in result.err
    assert not list(Path().glob("out/*")) and Path("in").read_bytes() == LOG


def test_without_the_extra_it_says_how_to_install_it(kleen, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = kleen("cluster", "-e", "p", "--output", "out", "in")
    assert result.status == 2 and "pip install 'kleenpy[cluster]'" in result.err


def test_the_bar_reaches_the_end(same):
    assert "100% [" in same(["-e", "p"], LOG, size=9000, options=["--progress"]).err


def test_a_csv_file_with_a_layout_of_its_own_is_not_joined_to_others(kleen, same):
    same(["-g", "csv-to-tsv"], b"sep=;\na;1\n", size=100)
    same(["-g", "csv-to-tsv"], b"a,1\r\n", b"", b"b,2", size=100)
    Path("odd").write_bytes(gzip.compress(b"sep=;\nb;2\n"))
    result = kleen("cluster", "-g", "csv-to-tsv", "--output", "refused", "in0", "odd")
    assert result.status == 2 and "odd: has a layout of its own" in result.err


def test_notes_are_those_of_plain_kleen(same):
    assert "which holds a semicolon" in same(["-g", "csv-to-tsv"], b"a,1\n", b"b;2\n", size=100).err
    assert "write `\\x1b`" in same(["-e", r"s/a/\e/"], b"a\n", size=100).err


@pytest.mark.parametrize(
    "program",
    [
        "{ print NR, $2 }",
        "BEGIN { print w[1] = 3 } { s += length() / w[1]; n[$1]++ } END { for (k in n) print k, n[k], s }",
        "!seen[$1]++",
    ],
)
def test_awk_totals_run_across_workers(same, program):
    text = b"".join(b"k%d %d\n" % (number % 700, number) for number in range(6000))
    found = stats(same(["--lang", "awk", "-e", program], text, text, size=9000, options=["--stats"]))
    assert int(found["parts"]) > 4 and int(found["parts in sequence"]) <= 1


def test_awk_that_carries_a_variable_is_refused(kleen):
    Path("in").write_bytes(b"1\n")
    result = kleen("cluster", "--lang", "awk", "-e", "{ print running += $1 }", "--output", "out", "in")
    assert result.status == 2 and "`running`" in result.err
