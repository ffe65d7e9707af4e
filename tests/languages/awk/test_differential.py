"""`kleen awk` against gawk, and its `--csv` against Python's `csv`.

For a long run: KLEEN_AWK_SEEDS=0:5000 pytest tests/test_awk_differential.py
"""

import csv
import io
import os
import random
import shutil
import struct
import subprocess

import pytest
from awk_generator import Generator

SEEDS = range(*map(int, os.environ.get("KLEEN_AWK_SEEDS", "0:60").split(":")))
SCANS = [[], ["-j3", "--chunk-size=7"], ["-j2", "--chunk-size=150"]]
needs_gawk = pytest.mark.skipif(not shutil.which("gawk"), reason="gawk is not installed")


def gawk(*args):
    done = subprocess.run(["gawk", *args], capture_output=True, env={**os.environ, "LC_ALL": "C.UTF-8"})
    return done.returncode, done.stdout


@needs_gawk
@pytest.mark.parametrize("seed", SEEDS)
def test_generated_programs(kleen, tmp_path, seed):
    generator = Generator(seed)
    names = ["one", "two", "three"][: generator.pick([1, 1, 2, 3])]
    for name in names:
        (tmp_path / name).write_bytes(generator.records())
    args = [*generator.arguments(), *names]
    expected = gawk(*args)
    for scan in SCANS:
        assert kleen("awk", *scan, *args)[:2] == expected, args


@needs_gawk
def test_doubles_are_read_and_written_digit_for_digit(kleen, tmp_path):
    rng = random.Random(1)
    numbers = [struct.unpack("d", rng.randbytes(8))[0] for _ in range(len(SEEDS) * 5)]
    numbers += [
        rng.randrange(10**7) / rng.choice([2, 8, 10, 1000, 1024, 10**9]) for _ in range(len(SEEDS) * 20)
    ]
    (tmp_path / "numbers").write_text("".join(f"{number!r} {rng.randrange(20)}\n" for number in numbers))
    program = r"""{
        print $1 + 0, int($1 * 97)
        printf "%.*f %.*e %.*g %d %x %.800g\n", $2, $1, $2, $1, $2, $1, $1, $1, $1
    }"""
    assert kleen("awk", program, "numbers")[:2] == gawk(program, "numbers")


@needs_gawk
@pytest.mark.parametrize(
    "program",
    [
        "NR % 7 == 0 { print FILENAME, NR, FNR, $2 }",
        "/fail/, /Hello/ { print NR }",
        "/naïve.*ÉCOLE/ { $2 = 0.25 } END { print NR, NF, $2, $0 }",
        "NR == 4000 { exit 4 } END { print FILENAME, FNR, $0 }",
    ],
)
def test_chunks_run_ahead_with_numbers_and_ranges_right(kleen, tmp_path, program):
    generator = Generator(0)
    for name in "one", "two":
        (tmp_path / name).write_bytes(b"".join(generator.records() for _ in range(250)))
    assert kleen("awk", "-j4", "--chunk-size=6000", program, "one", "two")[:2] == gawk(program, "one", "two")


@pytest.mark.parametrize("seed", SEEDS[::4])
def test_csv(kleen, seed):
    rng = random.Random(seed)
    pieces = ["a", "é", " ", ",", '"', "\n", "\r\n", "12", "x" * 70]
    rows = [
        ["".join(rng.choices(pieces, k=rng.randrange(4))) for _ in range(rng.randrange(5))]
        for _ in range(rng.randrange(40))
    ]
    file = io.StringIO()
    ending, quoting = rng.choice(["\n", "\r\n"]), rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(file, lineterminator=ending, quoting=quoting).writerows(rows)
    text = file.getvalue() + rng.choice(["", 'a"b,c"', '"z"'])
    records = filter(None, csv.reader(io.StringIO(text, newline="")))
    expected = "".join(f"{n}|{len(row)}|{row[-1]}|{'|'.join(row)};" for n, row in enumerate(records, 1))
    program = 'BEGIN { OFS = "|"; ORS = ";" } { $1 = $1; print NR, NF, $NF, $0 }'
    for scan in SCANS:
        assert kleen("awk", "--csv", *scan, program, stdin=text.encode())[:2] == (0, expected.encode())
