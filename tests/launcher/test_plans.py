"""Which commands get plans, what those depend on, and what becomes of a plan that cannot be trusted."""

import os
import random
import subprocess
from pathlib import Path
from unittest import mock

import pytest
from launched import NO_PYTHON, REFUSED

from kleenpy.base import cache
from kleenpy.launcher import layout, recording
from kleenpy.launcher.recording import CannotPlan, RecordedRunner, Recorder
from kleenpy.native.buffer import Buffer
from kleenpy.native.language import WORD, Bytes
from kleenpy.native.table import pack, unpack, words
from kleenpy.scan.memory import address_of

TEXT = b"one 1\ntwo 22\r\nthr\xc3\xa9e 333"


@pytest.mark.parametrize(
    "args, expected",
    [
        (["s/[0-9]+/<&>/"], b"one <1>\ntwo <22>\r\nthr\xc3\xa9e <333>"),
        (["-e", "s/o/0/;s/2/\\n/", "-e", "2q7"], b"0ne 1\ntw0 \r\n2\r\n"),
        (["-n", "1a x"], b"x\n"),
        (["sed", "-n", r"/\(.\)\1/F;$="], b"-\n-\n3\n"),
        (["-e", "main := (~/[^0-9]/ | /./)*"], b"122333"),
        (["--lang", "srs", "-e", "3 3 -> 4 ."], b"one 1\ntwo 22\r\nthr\xc3\xa9e 43"),
        (["awk", "-v", "k=2", "{ n += $k } END { print n, sqrt(NR), FILENAME }"], b"356 1.73205 -\n"),
        (["awk", "-F[ e]+", "-v", "p=^t.o", "$0 !~ p { print $2 }"], b"1\n333\n"),
        (["extract", "--to", "csv", r"%{INT:n:int}"], b"n\n1\n22\n333\n"),
        (["s/^t\\w+/${0|upper}/f"], b"one 1\nTWO 22\r\nTHR\xc3\x89E 333"),
        (["-g", "hex-encode"], TEXT.hex().encode()),
    ],
)
def test_each_type_of_stage_runs_without_python(launcher, args, expected):
    assert launcher.both_ways(*args, input=TEXT)[1:] == (expected, b"")
    assert not launcher.started_python


def test_commands_that_differ_in_their_inputs_share_a_plan(launcher):
    for name, text in ("a", b"a"), ("b", b"b\n"), ("empty", b""), ("long", b"ab\n" * 400_000):
        Path(name).write_bytes(text)
    launcher.run("sed", "-n", "F;p", "a")
    for inputs in [], ["b"], ["a", "empty", "-", "b", "a"], ["/dev/null", "/proc/version"], ["long", "a"]:
        expected = subprocess.run(["sed", "-n", "F;p", *inputs], input=b"c", capture_output=True).stdout
        assert launcher.run("sed", "-n", "F;p", *inputs, input=b"c", env=NO_PYTHON) == (0, expected, b"")


@pytest.mark.parametrize(
    "program",
    [
        'BEGINFILE { print FILENAME } { print FNR, NR, $0 } ENDFILE { print ">" } END { print FILENAME }',
        '{ getline; print } NR == 3 { exit 4 } END { print "end" }',
        "BEGIN { print 1; exit 2 }",
        'BEGIN { RS = "" } { print $1, ENVIRON["NO_PYTHON"] ENVIRON["WORD"] != "" }',
    ],
)
def test_awk_goes_through_its_inputs_as_it_does_under_python(launcher, program):
    for name, text in ("a", b"a"), ("b", b"b\nb\n"), ("empty", b""):
        Path(name).write_bytes(text)
    for inputs in [], ["empty", "a", "empty", "-", "b", "empty"]:
        launcher.both_ways("awk", program, *inputs, input=b"c\n\nc")
        assert not launcher.started_python


def test_awk_takes_its_environment_and_its_computed_regexes_from_each_run(launcher):
    program = '$0 ~ ENVIRON["WORD"]'
    assert launcher.run("awk", program, input=b"a\nb\n", env={"WORD": "hunter2|a"}).out == b"a\n"
    assert not any(b"hunter2" in plan.read_bytes() for plan in launcher.plans())
    assert launcher.run("awk", program, input=b"a\nb\n", env={"WORD": "b"} | NO_PYTHON).out == b"b\n"
    launcher.run("awk", "$2 ~ $1", input=b"a+ aa\n")
    assert launcher.run("awk", "$2 ~ $1", input=b"a+ a\na+ b\n", env=NO_PYTHON).out == b"a+ a\n"
    assert launcher.run("awk", "$2 ~ $1", input=b"a+ a\nb+ b\n") == (0, b"a+ a\nb+ b\n", b"")


def test_an_awk_plan_depends_on_its_libraries_and_on_those_that_would_come_first(launcher):
    for folder in "early", "late":
        Path(folder).mkdir()
    Path("late/lib.awk").write_text('function f() { return "late" }')
    args, variables = ("awk", '@include "lib"\nBEGIN { print f() }'), {"AWKPATH": "early:late"}
    assert launcher.both_ways(*args, env=variables).out == b"late\n" and not launcher.started_python
    Path("late/lib.awk").write_text('function f() { return "anew" }')
    assert launcher.run(*args, env=variables).out == b"anew\n"
    Path("early/lib.awk").write_text('function f() { return "early" }')
    assert launcher.run(*args, env=variables).out == b"early\n"


def test_a_plan_depends_on_its_folder_of_patterns(launcher):
    Path("patterns").mkdir()
    Path("patterns/a").write_text("MINE a\n")
    args = "extract", "--patterns", "patterns", "--to", "text", "%{MINE:it}"
    assert launcher.both_ways(*args, input=b"ab\n").out == b"a\n" and not launcher.started_python
    before = os.stat("patterns")
    Path("patterns/b").write_text("MINE b\n")
    os.utime("patterns", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert launcher.run(*args, input=b"ab\n").out == b"b\n"


def test_a_plan_tells_a_linked_library_from_a_copy(launcher):
    Path("a.awk").write_text("BEGIN { print 1 }")
    Path("b.awk").symlink_to("a.awk")
    args = "awk", '@include "a"\n@include "b"'
    assert launcher.run(*args).out == b"1\n"
    Path("b.awk").unlink()
    Path("b.awk").write_text("BEGIN { print 1 }")
    assert launcher.run(*args).out == b"1\n1\n"


def test_a_plan_depends_on_its_map(launcher):
    Path("map").write_text("a\tb\n")
    assert launcher.both_ways("--map", "map", input=b"a").out == b"b" and not launcher.started_python
    Path("map").write_text("a\tc\n")
    assert launcher.run("--map", "map", input=b"a").out == b"c"


def test_a_word_is_an_input_only_where_python_took_it_for_one(launcher):
    Path("p").write_text("a\n")
    Path("k=v").write_text("b\n")
    assert launcher.both_ways("-e", "s/a/c/", "p", "k=v", "-e", "p").out == b"c\nc\nb\nb\n"
    assert not launcher.started_python
    assert launcher.run("-e", "s/a/c/", "p", "k=v", "-e", "d") == (0, b"", b"")
    assert (
        launcher.run("-e", "s/a/c/", "p", "k=v", "-e", "p", "p", env=NO_PYTHON).out == b"c\nc\nb\nb\nc\nc\n"
    )


@pytest.mark.parametrize(
    "args",
    [
        ["w copy"],
        ["sed", "r other"],
        ["sed", "-u", "q"],
        ["awk", 'BEGIN { system("") }'],
        ["awk", "BEGIN { print ARGV[1] }", "file"],
        ["awk", "1", "k=v", "file"],
        ["-i", "s/a/b/", "file"],
        ["--stats", "p"],
        ["s/a/${0|hmac}/f"],
        ["--key-file", "file", "p"],
        ["--encoding", "latin-1", "p"],
        ["-f", "-", "file"],
        ["--bytes", "--encoding", "utf-8", "p"],  # It has a warning.
    ],
)
def test_what_python_must_do_gets_no_plan(launcher, args):
    Path("file").write_text("a\n")
    assert launcher.run(*args, input=b"p\n", env={"KLEEN_KEY": "secret"}).status == 0
    assert not launcher.plans()


def test_a_plan_follows_the_contents_of_its_script(launcher):
    script = Path("script.sed")
    script.write_text("s/a/b/")
    launcher.run("-f", script)
    then = script.stat()
    script.write_text("s/a/c/")
    os.utime(script, ns=(then.st_atime_ns, then.st_mtime_ns))
    assert launcher.run("-f", script, input=b"a").out == b"c"
    script.unlink()
    assert launcher.run("-f", script, env=NO_PYTHON).status == REFUSED
    script.write_text("s/a/c/")
    assert launcher.run("-f", script, input=b"a", env=NO_PYTHON).out == b"c"


def test_each_locale_has_its_plan_and_no_value_is_stored(launcher):
    secret = {"PYTHONSECRET": "hunter2hunter2", "KLEEN_KEY": "hunter2hunter2"}
    for refusal in {}, NO_PYTHON:
        for locale, expected in ("C", b"xx"), ("C.UTF-8", b"x"):
            variables = {"LC_ALL": locale} | secret | refusal
            assert launcher.run("sed", "s/./x/g", input="é".encode(), env=variables).out == expected
    assert not any(b"hunter2" in plan.read_bytes() for plan in launcher.plans())
    for name in "POSIXLY_CORRECT", "COLS", "LC_CTYPE", "KLEEN_CPU":
        assert launcher.run("sed", "s/./x/g", env=secret | NO_PYTHON | {name: "9"}).status == REFUSED


def test_a_checkouts_plan_depends_on_each_module(launcher):
    launcher.run("p")
    (plan,) = launcher.plans()
    sections = unpack(plan.read_bytes()[cache.DIGEST_BYTES :])
    assert all(os.fsencode(path) + b"\0" in sections[layout.STRINGS] for path, _, _ in cache.sources())
    rewrite(plan, sections, layout.DEPENDENCIES, layout.Dependency, "time", 1, item=-1)
    assert launcher.run("p", env=NO_PYTHON).status == REFUSED


def rewrite(plan, sections, section, struct, field, value, item=0):
    """Change one field, under a checksum that is right."""
    data = bytearray(sections[section])
    at = item * struct.item_size % len(data) + struct.fields[field].offset
    data[at : at + WORD] = words([value])
    table = pack([*sections[:section], bytes(data), *sections[section + 1 :]])
    plan.write_bytes(cache.checksum(plan.name, table) + table)


def test_a_plan_or_image_damaged_at_random_is_a_miss(launcher):
    launcher.run("/a/s/b/c/")
    (plan,) = launcher.plans()
    images = [
        path for path in launcher.cache.glob("kleen.kernels.*") if path.name.encode() in plan.read_bytes()
    ]
    assert images
    chance = random.Random(19)
    for _ in range(300):
        path = chance.choice([plan, plan, *images])
        good = path.read_bytes()
        at = chance.choice([chance.randrange(len(good)), chance.randrange(200)])
        flipped = bytes([good[at] ^ 1 << chance.randrange(8)])
        path.write_bytes(
            chance.choice(
                [good[:at], good[:at] + flipped + good[at + 1 :], good[:at] + b"x" + good[at:], good + b"\0"]
            )
        )
        result = launcher.run("/a/s/b/c/", input=b"ab", env=NO_PYTHON)
        path.write_bytes(good)
        assert result == (REFUSED, b"", b"")
    assert launcher.run("/a/s/b/c/", input=b"ab", env=NO_PYTHON) == (0, b"ac", b"")
    plan.write_bytes(plan.read_bytes()[:-1])
    assert launcher.run("/a/s/b/c/", input=b"ab") == (0, b"ac", b"")
    assert launcher.run("/a/s/b/c/", input=b"ab", env=NO_PYTHON) == (0, b"ac", b"")


def test_a_plan_that_leaves_its_bounds_is_a_miss(launcher):
    launcher.run("s/a/b/")
    (plan,) = launcher.plans()
    sections = unpack(plan.read_bytes()[cache.DIGEST_BYTES :])
    for section, struct, fields in (
        (layout.HEADER, layout.Header, ["memory_size"]),
        (layout.IMAGES, layout.ImageFile, ["place", "offset", "size"]),
        (layout.IMPORTS, layout.Import, ["image", "slot", "name"]),
        (layout.STEPS, layout.Step, ["operation", "target", "region"]),
    ):
        for field in fields:
            for value in -8, 1 << 40, (1 << 63) - 1, -1 << 63:
                rewrite(plan, sections, section, struct, field, value)
                assert launcher.run("s/a/b/", env=NO_PYTHON).status == REFUSED, (field, value)
    rewrite(plan, sections, layout.STEPS, layout.Step, "offset", 1 << 40, item=-1)
    assert launcher.run("s/a/b/", env=NO_PYTHON).status == REFUSED


def test_a_plan_is_trusted_only_under_its_name_and_where_no_one_else_can_write(launcher):
    launcher.run("s/a/b/")
    (first,) = launcher.plans()
    launcher.run("s/a/c/")
    (second,) = set(launcher.plans()) - {first}
    second.write_bytes(first.read_bytes())
    assert launcher.run("s/a/c/", env=NO_PYTHON).status == REFUSED
    for path in first, launcher.cache:
        mode = path.stat().st_mode
        for bit in 0o020, 0o002:
            path.chmod(mode | bit)
            status = launcher.run("s/a/b/", env=NO_PYTHON).status
            path.chmod(mode)
            assert status == REFUSED
    assert launcher.run("s/a/b/", env=NO_PYTHON).status == 0
    if os.geteuid() == 0:
        os.chown(first, 1, 1)
        assert launcher.run("s/a/b/", env=NO_PYTHON).status == REFUSED
        os.chown(first, 0, 0)
    first.symlink_to(first.rename("moved").absolute())
    assert launcher.run("s/a/b/", env=NO_PYTHON).status == REFUSED


def test_many_first_runs_at_once_agree(launcher):
    runs = [launcher.start("s/a/many/") for _ in range(6)]
    assert {run.communicate(b"a") for run in runs} == {(b"many", b"")}
    assert launcher.run("s/a/many/", input=b"a", env=NO_PYTHON) == (0, b"many", b"")


@pytest.mark.parametrize("variable, below", [("XDG_CACHE_HOME", "kleen"), ("HOME", ".cache/kleen")])
def test_the_launcher_and_python_find_the_same_cache(launcher, tmp_path, variable, below):
    (tmp_path / below).parent.mkdir(exist_ok=True)
    (tmp_path / below).symlink_to(launcher.cache)
    variables = {"KLEEN_CACHE_DIR": "", "XDG_CACHE_HOME": "relative", variable: str(tmp_path)}
    launcher.run("p", env=variables)
    assert launcher.run("p", input=b"a\n", env=variables | NO_PYTHON).out == b"a\na\n"


def test_an_address_that_a_plan_could_not_make_again_is_refused():
    class Stray:
        def open(self, runner):
            runner.new(Buffer).data = Bytes(address_of(TEXT))

    with pytest.raises(CannotPlan), Recorder() as recorder:
        RecordedRunner(recorder, [Stray()], 1)


def test_a_limit_is_no_address_where_python_lies_in_low_memory():
    with mock.patch.object(recording, "libc") as libc:
        libc.msync.return_value = 0  # every address is mapped
        assert recording.Recorder()._relocated(4 << 20) == (recording.NUMBER, 4 << 20)
        with pytest.raises(recording.CannotPlan):
            recording.Recorder()._relocated(0x1A2_B3C0)
