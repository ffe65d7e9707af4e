"""`kleen check`, `preimage` and `gen`, as their users see them."""

import re

import pytest
from bek_strategies import step

from kleenpy.analysis import effort

COPY = step("case (true): yield(c);")


@pytest.fixture(autouse=True)
def small_budgets(monkeypatch):
    monkeypatch.setattr(effort, "DOUBTFUL_STEPS", 3000)
    monkeypatch.setattr(effort, "PROBES", 400)


def counter(limit):
    return step(f"case (n == {limit}): raise Long; case (true): n := n + 1; yield(c);", "n := 0;")


def test_a_proof(kleen):
    assert kleen("check", "equiv", "-e", "s/a+/a/g", "-e", "s/aa+/a/g") == (
        0,
        b"holds: A and B are equivalent\n",
        "",
    )


def test_a_counterexample_is_escaped_and_saved_raw(kleen, tmp_path):
    result = kleen("check", "equiv", "-e", r's/\x1B"\\//', "-e", "s/a/a/", "--witness", "w")
    assert result.status == 1
    assert result.out.decode().splitlines()[1:] == [
        r'  input: "\x1B\"\\"',
        '  A:     ""',
        r'  B:     "\x1B\"\\"',
    ]
    assert (tmp_path / "w").read_bytes() == b'\x1b"\\'


def test_programs_and_regexes_keep_their_order(kleen):
    grammar = "main := /[0-9]+/"
    assert kleen("check", "subset", "-e", grammar, "-r", r"^\d+$").status == 0
    result = kleen("check", "subset", "-r", r"^\d+$", "-e", grammar)
    assert result.status == 1 and re.search(r"A: +matches\n  B: +rejects", result.out.decode())


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        ("h", "s/a/a/", "A uses the hold space"),
        ("s/a/b/g", ":x;s/a/b/;tx", "B loops"),
        (r"s/(a+)(b+)/\2\1/", r"s/(aa*)(b+)/\2\1/", "A reorders or repeats text"),
        (counter(4000000000), COPY, "`n` of A takes ever more values"),
    ],
)
def test_what_is_outside_the_class_is_never_said_to_hold(kleen, monkeypatch, first, second, reason):
    monkeypatch.setattr(effort, "PROBES", 40)
    monkeypatch.setattr("kleenpy.analysis.probing._RUNS", ())
    result = kleen("check", "equiv", "-e", first, "-e", second)
    assert (result.status, result.out) == (3, b"") and reason in result.err


def test_outside_the_class_a_counterexample_is_still_looked_for(kleen):
    result = kleen("check", "equiv", "-e", "/needle/G", "-e", "s/a/a/")
    assert result.status == 1 and b'input: "needle"' in result.out and b"a shorter input may" in result.out


def test_a_script_that_writes_files_is_not_run(kleen, tmp_path):
    (tmp_path / "kept").write_text("kept")
    assert kleen("check", "idempotent", "-e", "w kept").status == 3
    assert (tmp_path / "kept").read_text() == "kept"


def test_the_timeout_and_progress(kleen):
    result = kleen(
        "check", "equiv", "-r", "a[ab]{30}c", "-r", "a[ba]{30}c", "--timeout", "0.05", "--progress"
    )
    assert result.status == 3 and "steps" in result.err and "--timeout of 0.05 s ran out" in result.err


def test_preimage(kleen, tmp_path):
    assert kleen("preimage", "-e", "s/ab//g", "-r", "^ab$", "--witness", "w")[:2] == (0, b"aabb\n")
    assert (tmp_path / "w").read_bytes() == b"aabb"
    assert kleen("preimage", "-r", "[<>]", "-e", "s/[<>]//g")[:2] == (1, b"")


def test_gen_is_repeatable_and_prefers_printable_ascii(kleen):
    args = "gen", "-r", r"\d", "-r", r"\W", "--not", "a", "--length", "6", "-n", "50", "--seed"
    lines = kleen(*args, "1").out.decode("ascii").splitlines()
    assert len(set(lines)) == 50 and all(len(line) == 6 and line.isprintable() for line in lines)
    assert all(re.search(r"\d", line) and re.search(r"\W", line) and "a" not in line for line in lines)
    assert kleen(*args, "1") == kleen(*args, "1") != kleen(*args, "2")


def test_gen_writes_a_newline_only_under_z(kleen):
    result = kleen("gen", "-e", r"main := /a\n/")
    assert result.status == 1 and "-z" in result.err
    assert kleen("gen", "-z", "-e", r"main := /a\n/", "-n", "2").out == b"a\n\0a\n\0"


def test_gen_follows_a_guard_that_looks_back(kleen):
    rising = step("case (c <= last): raise Falls; case (true): last := c;", "last := 0;")
    assert kleen("gen", "-e", rising, "-r", "^[a-d]{4}$").out == b"abcd\n"


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["check", "equiv", "-e", "s/a/b/"], "takes two programs, not 1"),
        (["check", "idempotent", "-r", "a"], "a regex has no output"),
        (["check", "same", "-r", "a", "-r", "a"], "'same' is not one of"),
        (["check", "equiv", "-r", "a", "-r", "(b"], "-r#2:1:"),
        (["check", "equiv", "-r", "a", "-r", "a", "--timeout", "0"], "--timeout"),
        (["check", "equiv", "-r", "a", "-r", "b", "--witness", "no/such"], "cannot write"),
        (["preimage", "-e", "s/a/b/"], "one -r REGEX"),
        (["gen"], "needs a condition"),
        (["gen", "-r", "a", "--length", "-1"], "--length"),
    ],
)
def test_bad_usage(kleen, args, message):
    result = kleen(*args)
    assert result.status == 2 and message in result.err
