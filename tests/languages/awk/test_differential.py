"""`kleen awk` against gawk, and its `--csv` and `--csv-out` against Python's `csv`.

For a long run: KLEEN_AWK_SEEDS=0:5000 pytest tests/languages/awk/test_differential.py
"""

import csv
import io
import itertools
import os
import random
import struct

import pytest
from awk_generator import FullGenerator, Generator, TotalsGenerator
from awk_runs import ENGINES, gawk, needs_gawk
from engines import always_speculating

SEEDS = range(*map(int, os.environ.get("KLEEN_AWK_SEEDS", "0:16").split(":")))
# kleen's `for` goes in the order of insertion, and gawk's in that of its hash tables.
IN_ORDER = 'BEGIN { PROCINFO["sorted_in"] = "@ind_str_asc" }\n'
ODD_WORDS = [
    "nan", "+nan", "-nan", "+inf", "-INF", "inf", "+infinity", "0x1A", " 1 ", "1e", "1e+", "1E2", "1e5x",
    ".5", ".", "+", "", "1e999", "-0", "1\r", "\v1", "4.9e-324", "1e308", "9223372036854775808", "-1e19",
    "0.1e-2 ", "1 2",
]  # fmt: skip


def write_inputs(generator, folder, copies=1):
    names = ["one", "two", "three"][: generator.pick([1, 1, 2, 3])]
    for name in names:
        (folder / name).write_bytes(b"".join(generator.records() for _ in range(copies)))
    return names


def check_against_gawk(kleen, *args, engines=ENGINES):
    expected = gawk(*args)
    for engine in engines:
        assert kleen("awk", *ENGINES[engine], *args)[:2] == expected, (engine, args)


@needs_gawk
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", [Generator, TotalsGenerator, FullGenerator])
def test_generated_programs(kleen, tmp_path, kind, seed):
    generator = kind(seed)
    names = write_inputs(generator, tmp_path)
    *options, program = generator.arguments()
    check_against_gawk(kleen, *options, IN_ORDER * (kind is not Generator) + program, *names)


@pytest.mark.parametrize("seed", SEEDS)
def test_totals_are_merged_in_the_order_of_the_input(kleen, tmp_path, seed):
    generator = TotalsGenerator(seed)
    args = [*generator.arguments(), *write_inputs(generator, tmp_path, 12)]
    expected = kleen("awk", *ENGINES["reference"], *args)[:2]
    with always_speculating():
        for scan in ["-j1", "--chunk-size=1500"], ["-j3", "--chunk-size=300"]:
            assert kleen("awk", *scan, *args)[:2] == expected, (scan, args)


@needs_gawk
def test_text_that_may_be_a_number(kleen, tmp_path):
    (tmp_path / "pairs").write_text("".join(f"{a}:{b}\n" for a, b in itertools.product(ODD_WORDS, repeat=2)))
    program = r"""{
        print $1 < $2; $0 = $0; print $1 == $2; $0 = $0; print ($1 > 1); $0 = $0; print !$1
        print $1 + 0, -$1, int($1), $1 * 3 "", $1 ^ 2, +$1 < +$2, +$1 != +$2, +$1 >= 1
        printf "%d %5x %-8.2f %E %+g %s %u\n", $1, $1, $1, $1, $1, $1 + 0, $1
        print substr("hello", $1), substr("hello", 2, $1)
    }"""
    check_against_gawk(kleen, "-F:", program, "pairs", engines=["reference", "native"])


@needs_gawk
def test_doubles_are_read_and_written_digit_for_digit(kleen, tmp_path):
    rng = random.Random(1)
    numbers = [struct.unpack("d", rng.randbytes(8))[0] for _ in range(len(SEEDS) * 15)]
    numbers += [
        rng.randrange(10**7) / rng.choice([2, 8, 10, 1000, 1024, 10**9]) for _ in range(len(SEEDS) * 40)
    ]
    (tmp_path / "numbers").write_text("".join(f"{number!r} {rng.randrange(20)}\n" for number in numbers))
    program = r"""{
        print $1 + 0, int($1 * 97)
        printf "%.*f %.*e %.*g %d %x %.800g\n", $2, $1, $2, $1, $2, $1, $1, $1, $1
    }"""
    check_against_gawk(kleen, program, "numbers", engines=["reference", "native"])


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


@pytest.mark.parametrize("seed", SEEDS[::2])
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
    filled = [[*row, "new,"] for row in csv.reader(io.StringIO(text, newline="")) if row]
    program = 'BEGIN { OFS = "|"; ORS = ";" } { $1 = $1; print NR, NF, $NF, $0 }'
    for scan in ENGINES.values():
        assert kleen("awk", "--csv", *scan, program, stdin=text.encode())[:2] == (0, expected.encode())
        rebuilt = kleen(
            "awk", "--csv", "--csv-out", *scan, '{ $(NF + 1) = "new,"; print }', stdin=text.encode()
        )
        assert list(csv.reader(io.StringIO(rebuilt.out.decode(), newline=""))) == filled
