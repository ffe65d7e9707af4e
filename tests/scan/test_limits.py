"""What the engine holds, and what it does when memory, a limit or its own table gives out."""

import contextlib
import random
import resource
import subprocess
import sys

import pytest
from engines import load, output_of
from guard_pages import guard_pages

from kleenpy.base import cache
from kleenpy.base.errors import KleenError, LimitError
from kleenpy.base.settings import Settings, Spec
from kleenpy.native.table import pack, unpack
from kleenpy.pipeline import programs
from kleenpy.pipeline.stage_types import native_engine
from kleenpy.scan.stage_type import DamagedTable

SPECS = [
    r"s/(\w+) (é|b)\b/\U\2 \1/g;s/needle/x/",
    'main := (r@(/[^\\n]*/) /\\n/ !r | "?" /./)*',
    "/needle/,+1{y/ab/éa/;s//x/;H;x;l};$=",
]
TEXT = "a b needle é\nab é\r\n".encode() * 300 + b"\xff"


@pytest.mark.parametrize(
    "spec",
    [
        "s/a+b/x/",
        "s/(a+)/\\1\\1/",
        "s/x/y/;s/a*$//",
        "main := r@(/a*/) !r",
        "p",
        'main := "1" /a*b/ | "2" /a*/',
    ],
)
@pytest.mark.parametrize("engine", ["native", "reference"])
def test_max_buffer_is_named(kleen, spec, engine):
    status, _, err = kleen("--max-buffer", "1000", "--engine", engine, spec, stdin=b"a" * 3000)
    assert status == 2 and "--max-buffer" in err and "1,000" in err


@pytest.mark.parametrize(
    ("args", "expected"),
    [
        (["s/ab/x/g"], b"x"),
        (["--whole", "s/ab/x/g;s/x/y/g"], b"y"),
        (["s/a/b/g;s/bb/z/g"], b"z"),
        (['~/ab/ "c"'], b"c"),
    ],
)
def test_decided_text_is_not_held(kleen, args, expected):
    assert kleen("--max-buffer", "1000", *args, stdin=b"ab" * 50_000) == (0, expected * 50_000, "")


@pytest.mark.parametrize(
    ("spec", "data", "expected"),
    [
        ("s/(a+)+b/x/g", b"a" * 300_000, b"a" * 300_000),
        ("s/.*[^A]|A/x/g", b"A" * 300_000, b"x" * 300_000),
        ("s/.{32767}/x/g", b"a" * 300_000, b"x" * 9 + b"a" * (300_000 % 32767)),
        ("s/ +$//", b" " * 300_000 + b"x ", b" " * 300_000 + b"x"),
        ("main := (r@(/./ !r))* !r", b"ab" * 150_000, b"ba" * 150_000),
        ("main := (r@(!r /./))* !r", b"ab" * 150_000, b"ab" * 150_000),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_long_line_that_stays_undecided(spec, data, expected):
    assert output_of(load(spec), data) == expected


@pytest.mark.parametrize(
    ("args", "fragment"),
    [
        (["s/((a{1000}){1000}){1000}/x/"], "1,000,000"),
        (["main := ((/a/{1000}){1000}){1000}"], "1,000,000"),
        (
            ["main := r0 " + " ".join(f"r{n} := r{n + 1} r{n + 1}" for n in range(40)) + " r40 := /a/"],
            "1,000,000",
        ),
        (["s/a{32768}/x/"], "32,767"),
        (["s/" + "(" * 201 + ")" * 201 + "//"], "200"),
        (["-f", "/dev/zero"], "1 MiB"),
        (["--max-buffer", "20M", "s/\\x00+x//", "/dev/zero"], "--max-buffer"),
        (["s/\\x00+x//", "/dev/zero"], "out of memory"),
        ([":a;G;H;ba", __file__], "out of memory"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_each_limit_under_a_cap_on_memory(args, fragment):
    load("p")  # Building the kernels would take more than the cap.
    done = subprocess.run(
        [sys.executable, "-m", "kleenpy", "-j2", *args],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (400 << 20, 400 << 20)),
    )
    assert done.returncode == 2 and fragment in done.stderr.decode() and b"Traceback" not in done.stderr


@pytest.mark.parametrize("spec", SPECS)
def test_any_allocation_may_fail(spec):
    expected, failures = output_of(load(spec), TEXT), 0
    data = programs.compile_tables([Spec("-e", spec)], Settings())
    with guard_pages() as heap:
        for allowed in range(1000):
            heap.fails_after = allowed
            try:
                assert output_of(opened(data), TEXT) == expected
            except (MemoryError, LimitError):
                failures += 1
            if heap.fails_after >= 0:
                break
    assert 10 < failures <= allowed < 999


def opened(data):
    parts = unpack(data)[1:]
    stages = [(kind.decode(), table) for kind, table in zip(parts[::2], parts[1::2], strict=True)]
    return native_engine(stages, Settings(threads=1, max_buffer=1 << 20))


@pytest.mark.parametrize("spec", SPECS[:2])
def test_a_damaged_table_is_refused_or_harmless(spec):
    traits, kind, table = unpack(programs.compile_tables([Spec("-e", spec)], Settings()))
    dice, refused = random.Random(3), 0
    with guard_pages():
        for _ in range(300):
            damaged = bytearray(table)
            damaged[dice.randrange(dice.choice([1200, len(table)])) % len(table)] ^= 1 << dice.randrange(8)
            try:
                engine = opened(pack([traits, kind, bytes(damaged)]))
            except (DamagedTable, ValueError, MemoryError):
                refused += 1
                continue
            with contextlib.suppress(KleenError):
                output_of(engine, TEXT)
    assert refused > 60


@pytest.mark.parametrize(
    "damage", [b"", b"junk", pack([pack([]), b"machine", bytes(64)]), pack([pack([]), b"os", b""])]
)
def test_a_cached_program_that_does_not_open_is_compiled_again(monkeypatch, damage):
    real = cache.load
    monkeypatch.setattr(cache, "load", lambda kind, key: damage if kind == "program" else real(kind, key))
    assert output_of(programs.load([Spec("-e", "s/a/b/")], Settings()), b"a") == b"b"
