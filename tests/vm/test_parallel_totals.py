"""Each kind of total really runs ahead, and gives the bytes that the reference interpreter gives."""

import random

import pytest
from engines import always_speculating
from guard_pages import guard_pages

DUMP = '{ for (k in a) printf "%s=%s/%.17g\\n", k, a[k], a[k]; printf "%s %.17g\\n", s, s }'
TOTALS = {
    "counts": "{ s += NF; a[$1]++; a[$2, NF] -= 2 }",
    "sums that round": "{ s += $2; a[$1] -= $2 * 1e9 }",
    "a count that BEGIN started": "BEGIN { s = 0; a[1] = 7 } { s++; a[$1] += length($2) }",
    "extremes of mixed kinds": "$3 > s { s = $3 } { if (!($1 in a) || $3 < a[$1]) a[$1] = $3 }",
    "appends": '{ s = s $1 ","; a[$1] = a[$1] $2 }',
    "stores": "{ a[$1] = NR; s = $3 }",
    "first occurrences": '!a[$1]++ { print "new", $0 } NF == 3 { print NR } !a[$2]++',
    "a lookup that creates": 'BEGIN { a["k1"] = "one"; a[9][1]; delete a[9] } { print a[$1] }',
    "a lookup that asks": 'BEGIN { a["k1"] = "one" } $1 in a { print a[$1]; s++ }',
    "the last split": '/k[12]/ { s = split($2, a, ".") }',
    "the last record, edited": "{ $2 = NR / 7; s++ } END { print NF, $2, $0 }",
    "a value from the record before": "$1 != s { print NR; s = $1 }",
    "a total that exits": "{ s += $2 } NR == 250 { exit }",
}


def records(count=300):
    rng = random.Random(1)
    words = ["10", "9", "9.0", "abc", "1e1", "", "é", "-3"]
    lines = (
        f"k{rng.randrange(5 + index // 9)} {rng.randrange(10**6) / 1000} {rng.choice(words)}\n"
        for index in range(count)
    )
    return "".join(lines).encode()


@pytest.mark.parametrize("name", TOTALS)
def test_a_total_is_merged_exactly(kleen, tmp_path, name):
    (tmp_path / "one").write_bytes(records())
    (tmp_path / "two").write_bytes(records(90)[:-1])
    args = f"{TOTALS[name]}\nEND {DUMP}", "one", "two", "one"
    expected = kleen("awk", "--engine", "reference", *args)[:2]
    assert expected[0] == 0
    assert kleen("awk", "-j3", "--chunk-size=300", *args)[:2] == expected
    with always_speculating(), guard_pages():
        result = kleen("awk", "-j2", "--chunk-size=700", "--stats", *args)
    assert result[:2] == expected
    assert "chunks ran ahead" in result.err


@pytest.mark.parametrize(
    "program",
    [
        "BEGIN { s = 0.1 } { s++ }",
        "BEGIN { s = 2 ^ 53 - 50 } { s++ }",
        'BEGIN { a["k1"] = -2 } !a[$1]++',
        "{ if ($1 in a) s++; x = a[$1] }",
        "ENDFILE { s = s / 3 } { s++ }",
    ],
)
def test_what_would_not_merge_exactly_is_run_again(kleen, tmp_path, program):
    (tmp_path / "one").write_bytes(records())
    args = f"{program}\nEND {DUMP}", "one", "one"
    with always_speculating():
        result = kleen("awk", "-j2", "--chunk-size=300", *args)
    assert result == kleen("awk", "--engine", "reference", *args)


@pytest.mark.parametrize(
    ("program", "words"),
    [
        ("{ running += $2; print running }", "in sequence, since the program carries `running`"),
        ("$1 != day { print; day = $1 }", "carries `day`"),
        ("{ getline; n++ }", "uses `getline`"),
    ],
)
def test_stats_name_what_forces_sequence(kleen, program, words):
    assert words in kleen("awk", "-j2", "--stats", program, stdin=records()).err


def test_a_fault_in_a_later_chunk_names_its_line(kleen, tmp_path):
    (tmp_path / "one").write_bytes(b"1\n" * 700 + b"0\n1\n")
    with always_speculating():
        result = kleen("awk", "-j2", "--chunk-size=200", "{ s += 1 / $1; print }", "one")
    assert result[:2] == (2, b"1\n" * 700)
    assert "division by zero, at line 701 of one" in result.err
