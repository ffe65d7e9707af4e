"""`kleen awk`: its syntax, refusals, faults, files and memory."""

import itertools
import os
import subprocess
import sys

import pytest
from awk_generator import Generator
from guard_pages import guard_pages
from test_awk_differential import gawk, needs_gawk

import kleenpy

ODD_WORDS = [
    "nan", "+nan", "-nan", "+inf", "-INF", "inf", "+infinity", "0x1A", " 1 ", "1e", "1e+", "1E2", "1e5x",
    ".5", ".", "+", "", "1e999", "-0", "1\r", "\v1", "4.9e-324", "1e308", "9223372036854775808", "-1e19",
    "0.1e-2 ", "1 2",
]  # fmt: skip


@needs_gawk
def test_text_that_may_be_a_number(kleen, tmp_path):
    (tmp_path / "pairs").write_text("".join(f"{a}:{b}\n" for a, b in itertools.product(ODD_WORDS, repeat=2)))
    program = r"""{
        print $1 < $2; $0 = $0; print $1 == $2; $0 = $0; print ($1 > 1); $0 = $0; print !$1
        print $1 + 0, -$1, int($1), $1 * 3 "", $1 ^ 2, +$1 < +$2, +$1 != +$2, +$1 >= 1
        printf "%d %5x %-8.2f %E %+g %s %u\n", $1, $1, $1, $1, $1, $1 + 0, $1
        print substr("hello", $1), substr("hello", 2, $1)
    }"""
    assert kleen("awk", "-F:", program, "pairs")[:2] == gawk("-F:", program, "pairs")


@needs_gawk
@pytest.mark.parametrize(
    "program",
    [
        'BEGIN { print 1 " " -1, 2^3^2, -2^2, !1+1, 1-1 -1, 2**-1, 1 !0, 011, 0x1A, 08, 1.e1, 1.1^50 }',
        "BEGIN { x = 1; x += x++ + ++x; y = 1; print x, y, y++, y, y + (y = 5), y (y = 7) }",
        "BEGIN { x = 7; x ^= 2; print x %= 5; a = b = 3; print a / 2 / b }",
        "BEGIN { print(1)(2); print (1, 2); print (1 > 2), 1 ? x = 2 : 3, 1 && y = 4 }",
        "{ i = 1; print $i++, i, $++i, $i^2, $-0, $$3, $NF-1, length, length $1; print }",
        '/a/ &&\n/b/ {\n if ($1)\n  print 1,\n 2\n else\n  print 3 # no\n if (0) ; else { print \\\n4 }\n}',
        "{ if ($1) if ($9) print 1; else print 2\n if (1) { print 3 }\n else print 4\n if (1) /a/ }",
        r'/a{/ { print 1 } /+b/ { print 2 } /[/]/ { print 3 } /a)/ { print 4 }',
        r'/c/;/[\]\-]/ { print 5 } /=/; /\x61\/|\"/',
        r'BEGIN { print "\/\q\101\x41\x4g\303\251", length("\303\251"), toupper("ßÿ"), index("", "") }',
        r'BEGIN { printf "%5%|%z|%ld|%k%d|%.s|%5c|%c%c%c|%.-2d|%", 1, 2, "a", "é", 0, "", 1114112, 3 }',
        'BEGIN { $0 = "a:b c"; FS = ":"; print $1; $0 = $0; print $1, NF } END { $0 = "x:y"; print $2 }',
        '{ print $5 == 0, $5 == "", u == 0, u == ""; sub(/z/, "", $5); print NF, $0; NF += 2; NF--; print }',
        '{ OFS = "-"; $1 = $1; OFS = ":"; print; print 1, 2 }',
        'ORS = NR % 2 ? "," : "\\n"',
        '{ $2 = 0.5; exit } END { print; print $2 + 1, NF; exit 257 }',
        'BEGIN { print "a"; exit 3 } { print } END { print "z", NR, $0 ~ "^$"; exit }',
        '{ $2 = "x" } END { OFS = "-"; print 1, 2 }',
        '/a/ && (n = gsub(/b/, "c")) { print n } { if (NR > 1) next; else x = 1; print x }',
        "/4/ { } END { print $0, NF }",
        "",
    ],
)  # fmt: skip
def test_corners_of_the_language(kleen, tmp_path, program):
    (tmp_path / "in").write_text("3 4 1\na{ +b ]\na) b/ c\n=\nlast one\n")
    assert kleen("awk", program, "in")[:2] == gawk(program, "in")


@pytest.mark.parametrize(
    ("program", "column", "words"),
    [
        ("{s += $2} END {print s}", 2, "`s` may carry"),
        ("{x = $1} END {print x}", 21, "to END"),
        ("{if ($1) x = 1; print x}", 23, "`x` may carry"),
        ("$1 || (x = 1) {print x}", 22, "`x` may carry"),
        ("(x = $1), 0 {print x}", 20, "`x` may carry"),
        ("{sub(/a/, 1, x)}", 14, "`x` may carry"),
        ("{print 1, 2; OFS = 3}", 2, "`OFS` may carry"),
        ("{$1 = 1; OFS = 3}", 2, "`OFS` may carry"),
        ("{FS = 1}", 2, "`FS` that is not constant"),
        ("{CONVFMT = 1}", 2, "CONVFMT"),
        ("$1 ~ $2", 6, "regex that is not constant"),
        ("{p = 1; sub(p, 2)}", 13, "regex that is not constant"),
        ("{NR = 1}", 2, "`NR`"),
        ("BEGIN {RS = 1}", 8, "`RS`"),
        ("!a[$1]++", 3, "arrays"),
        ("{while (1) ;}", 2, "loops"),
        ('{"ls" | getline}', 7, "getline"),
        ("{print 1 > 2}", 10, "redirection"),
        ("{f(1)}", 2, "functions"),
        ("{split($0, a)}", 2, "`split`"),
        ('{printf "%5a", 1}', 9, "`%5a`"),
        ("BEGIN {next}", 8, "`next`"),
        ("{print $1", 10, "`}`"),
        ("{print 1 +}", 11, "expected a value"),
        ("{x = (1, 2)}", 7, "list in parentheses"),
        ('{print "a}', 8, "never closed"),
        ("/a(/", 3, "never closed"),
        ("{print substr(1)}", 8, "at least 2"),
        ("{sub(1, 2, 3)}", 12, "variable or a field"),
        ("{print 1 ` 2}", 10, "syntax error"),
        ('BEGIN {print 1; p = "("} $0 ~ p', 31, "in the regex `(`"),
        ("(" * 201, 201, "nesting"),
    ],
)
def test_refusals_name_their_cause_and_place(kleen, program, column, words):
    status, out, err = kleen("awk", program, "missing")
    assert (status, out) == (2, b"")
    assert err.startswith(f"kleen: <program>:1:{column}: ") and words in err


@pytest.mark.parametrize(
    ("args", "words"),
    [
        ([], "no program"),
        (["-q", "1"], "no such option"),
        (["-F"], "needs a value"),
        (["-v", "1x=2", "1"], "NAME=VALUE"),
        (["-v", "RS=;", "1"], "`RS`"),
        (["1", "in", "x=1"], "after an input"),
        (["--csv", "-F;", "1"], "--csv"),
        (["-F", "a(", "1"], "FS:1:2"),
    ],
)
def test_bad_usage(kleen, args, words):
    status, out, err = kleen("awk", *args, stdin=b"a\n")
    assert (status, out) == (2, b"") and words in err


@pytest.mark.parametrize("scan", [[], ["-j3", "--chunk-size=64"]])
@pytest.mark.parametrize(
    ("action", "words"),
    [
        ("print 1, 1 / $1", "division by zero, at line 500 of <stdin>"),
        ("print 1 % $1", "division by zero"),
        ("print $-1", "negative"),
        ("NF = -1", "negative"),
        ('printf "a%s%s", 1', "more arguments"),
        ('printf "%" "a", 1', "`%a`"),
        ("$1e15 = 1", "--max-buffer"),
        ('printf "%*d", 1e15, 1', "--max-buffer"),
    ],
)
def test_a_fault_keeps_the_output_before_it(kleen, scan, action, words):
    program = f"!$1 {{ {action} }} {{ print }} END {{ print 2 }}"
    status, out, err = kleen("awk", *scan, program, stdin=b"1\n" * 499 + b"0\n" + b"1\n" * 99)
    assert (status, out) == (2, b"1\n" * 499) and words in err


@pytest.mark.parametrize(("text", "place"), [(b'a\n"b\nc', "first:2:1"), (b'a\n"b\nc"d\n', "first:3:3")])
def test_bad_csv_is_rejected(kleen, tmp_path, text, place):
    (tmp_path / "first").write_bytes(text)
    for others in [], ["-"]:
        status, out, err = kleen("awk", "--csv", "1", "first", *others, stdin=b'"\n')
        assert (status, out) == (1, b"a\n") and place in err


def test_files(kleen, tmp_path):
    for name, data in {"a": b"1\n2", "empty": b"", "wide": "é 3\n".encode("utf-16")}.items():
        (tmp_path / name).write_bytes(data)
    (tmp_path / "p.awk").write_bytes(b"\xef\xbb\xbf{ print FILENAME, FNR,\r\n $1 }\r\n")
    (tmp_path / "q.awk").write_bytes(b"# last\rEND { print FILENAME, FNR, NR, $0 }\r")
    result = kleen(
        "awk", "-f", "p.awk", "-fq.awk", "OFS=:", "a", "-", "wide", "empty", stdin=b"\xef\xbb\xbfx\n"
    )
    assert result == (0, "a:1:1\na:2:2\n-:1:x\nwide:1:é\nempty:0:4:é 3\n".encode(), "")
    status, out, err = kleen("awk", "1; END { print 0 }", "a", "missing", "a")
    assert (status, out) == (2, b"1\n2\n") and "missing" in err
    assert kleen("awk", "BEGIN { print 1 }", "missing") == (0, b"1\n", "")


def test_bytes_that_are_not_utf8_pass_through(kleen):
    program = '{ print length($2), toupper($1), substr($2, 2); gsub(/b|$/, "<&>"); print }'
    assert kleen("awk", "-F,+", program, stdin=b"a\xc0\xc3\xa9,,\xffb\xc1\n").out == (
        b"3 A\xc0\xc3\x89 b\xc1\na\xc0\xc3\xa9,,\xff<b>\xc1<>\n"
    )


def test_records_that_cannot_match_are_skipped_and_counted(kleen):
    program = "NF > 1 && /fail/ || $0 ~ p { print NR } END { print NR, $0 }"
    result = kleen(
        "awk", "--stats", "-vp=warn", program, stdin=b"ok\n" * 999 + b"fail x\nwarn\n" + b"end\n" * 99
    )
    assert result.out == b"1000\n1001\n1100 end\n"
    # Skipping needs vector lookups, which not every CPU has.
    assert ("skipping" in result.err) == ("skipping" in kleen("--stats", "-n", "/fail/p").err)


@pytest.mark.parametrize("at_start", [False, True])
def test_on_guard_pages(kleen, at_start):
    for seed in range(12):
        generator = Generator(seed)
        args, text = ["awk", "--chunk-size=100", "-j1", *generator.arguments()], generator.records()
        expected = kleen(*args, stdin=text)
        with guard_pages(at_start):
            assert kleen(*args, stdin=text) == expected


def test_running_out_of_memory_is_an_error_wherever_it_happens(kleen):
    args = "awk", "--csv", '{ $90 = sprintf("%5000s", $1 / 3); gsub(/a/, $2); print } END { print $2 }'
    text = b'1,"a""b"\n' * 2
    expected = kleen(*args, stdin=text)
    for allocations in itertools.count():
        with guard_pages() as heap:
            heap.fails_after = allocations
            result = kleen(*args, stdin=text)
            if heap.fails_after >= 0:
                break
        assert result == expected or result.status == 2 and "out of memory" in result.err
    assert allocations > 10 and result == expected


def test_a_repeated_program_imports_no_parser(kleen):
    kleen("awk", "-vx=1", "-F,+", "/a/ { print $2 x }")
    script = (
        "import sys; from kleenpy.cli import front;"
        "front.run(['awk', '-vx=2', '-F,+', '/a/ { print $2 x }']);"
        "print(sorted({'lark', 'click', 'typing', 're'} & set(sys.modules)))"
    )
    root = os.path.dirname(kleenpy.__path__[0])
    done = subprocess.run([sys.executable, "-S", "-c", script], input=b"a,b\n", capture_output=True, cwd=root)
    assert done.stdout == b"b2\n[]\n"


def test_whole_numbers_of_every_length(kleen):
    numbers = [
        str(digit * 10**power + step) for power in range(15) for digit in (1, 7) for step in (-1, 0, 1)
    ]
    text = "".join(f"{number}\n" for number in [*numbers, *range(0, 10**8, 9973 * 7)]).encode()
    assert kleen("awk", "{ print $1 + 0 }", stdin=text).out == text
