"""Arrays through all their forms, and texts through sharing and appends, against plain Python."""

import random

import pytest
from guard_pages import guard_pages
from hypothesis import given, settings
from hypothesis import strategies as st

EDITS = """
    $1 == "+" { a[$2] = NR } $1 == "#" { a[$2 + 0] = NR } $1 == "-" { delete a[$2] } $1 == "!" { delete a }
    $1 == "?" { print ($2 in a), length(a) }
    END { for (k in a) print k, a[k] }
"""
KEYS = st.one_of(
    st.integers(0, 40).map(str),
    st.sampled_from(["007", "-1", "1500", "99999999", "9" * 15, "9" * 16, "x", "y" * 8, "y" * 9, "y" * 70]),
)
STEPS = st.one_of(
    st.tuples(st.sampled_from("++--?"), KEYS).map(lambda step: [step]),
    st.builds(
        lambda verb, start, count, stride: [(verb, str(start + index * stride)) for index in range(count)],
        st.sampled_from("+#-"),
        st.integers(0, 3),
        st.integers(1, 400),
        st.sampled_from([1, 1, 2, 50]),
    ),
    st.just([("!", "")]),
)


def modelled(steps):
    array, lines = {}, []
    for number, (verb, key) in enumerate(steps, 1):
        if verb in "+#":
            array[key] = number
        elif verb == "-":
            array.pop(key, None)
        elif verb == "!":
            array.clear()
        else:
            lines.append(f"{int(key in array)} {len(array)}\n")
    return "".join([*lines, *(f"{key} {value}\n" for key, value in array.items())]).encode()


@settings(max_examples=40)
@given(groups=st.lists(STEPS, max_size=25))
def test_an_array_is_a_dict_in_insertion_order(kleen, groups):
    steps = [step for group in groups for step in group]
    text = "".join(f"{verb} {key}\n" for verb, key in steps).encode()
    assert kleen("awk", EDITS, stdin=text)[:2] == (0, modelled(steps))


@pytest.mark.parametrize("at_start", [False, True])
def test_a_queue_on_guard_pages(kleen, at_start):
    steps = [
        step
        for index in range(1500)
        for step in (
            ("+", "a_longer_key_" * (index % 2) + str(index)),
            ("-", str(index - 40)),
        )
    ]
    with guard_pages(at_start):
        result = kleen("awk", EDITS, stdin="".join(f"{verb} {key}\n" for verb, key in steps).encode())
    assert result[:2] == (0, modelled(steps))


@pytest.mark.parametrize("at_start", [False, True])
def test_a_shared_text_is_never_changed_under_its_other_owner(kleen, at_start):
    program = """
        function grown(s, n) { return n ? grown(s "é" n, n - 1) substr(s, 1, 3) : s }
        { s = s $0; t = s; s = s "|" s; a[NR] = s; a[NR] = a[NR] t }
        { s = substr(s, length(t) + 2); u = grown(t, 3) }
        END { print s; print t; print a[2], a[NR]; print u }
    """
    text = "".join(f"{'ab' * size}\n" for size in (0, 3, 9, 120, 250, 1, 700)).encode()
    expected = kleen("awk", "--engine", "reference", program, stdin=text)
    with guard_pages(at_start):
        assert kleen("awk", program, stdin=text) == expected


def test_places_in_a_long_text_are_found_in_any_order(kleen):
    rng = random.Random(2)
    pieces = [b"a", "é".encode(), "€".encode(), "😀".encode(), b"\x80", b"\xe2\x82 "]
    lines = [b"x" * 600 + b"".join(rng.choices(pieces, k=900)) for _ in range(3)]
    program = """{
        for (i = length($0); i > 0; i--) printf "%s", substr($0, i, 1)
        for (i = 1; i < 99; i++) printf "%s", substr($0, i * 617 % 1700, 2)
        s = $0 "\\342"; n = length(s); s = s "\\202\\254"; print n - length(s)
    }"""
    expected = ""
    for text in (line.decode(errors="surrogateescape") for line in lines):
        expected += text[::-1] + "".join(text[max(i * 617 % 1700 - 1, 0) :][:2] for i in range(1, 99)) + "0\n"
    result = kleen("awk", program, stdin=b"\n".join(lines))
    assert result.out == expected.encode(errors="surrogateescape")


def test_a_text_that_is_cut_and_grown_again_is_counted_again(kleen):
    program = """BEGIN {
        s = sprintf("%1000s", ""); s = s "x"; print length(s); s = substr(s, 1, 600)
        for (i = 0; i < 250; i++) s = s "é"; print length(s)
    }"""
    assert kleen("awk", program).out == b"1001\n850\n"


def test_more_computed_regexes_than_the_cache_holds(kleen):
    program = '{ if (("a" $1) ~ ("^a" $1 "$") && $2 == "x") n++ } END { print n }'
    text = "".join(f"{number % 2100},,x\n" for number in range(2200)).encode()
    assert kleen("awk", "-F", ",+", program, stdin=text)[:2] == (0, b"2200\n")
