"""`t<k>` against a plain edit distance."""

from functools import cache

import pytest
from engines import run
from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy.base.errors import SpecError
from kleenpy.base.settings import ENGINES, METRICS

FAR = 99
words = st.text("abé", max_size=4)


@cache
def distance(left, right, metric):
    if not left or not right:
        return FAR if metric == "hamming" and left != right else len(left + right)
    change = 0 if left[0] == right[0] else FAR if metric == "lcs" else 1
    shift = FAR if metric == "hamming" else 1
    return min(
        change + distance(left[1:], right[1:], metric),
        shift + distance(left[1:], right, metric),
        shift + distance(left, right[1:], metric),
    )


@settings(max_examples=120)
@given(
    st.lists(words, min_size=1, max_size=5),
    st.lists(st.text("abéx", max_size=5), min_size=4, max_size=4),
    st.integers(0, 3),
    st.sampled_from(METRICS),
    st.sampled_from(ENGINES),
)
def test_a_nearest_word_is_taken(choices, texts, errors, metric, engine):
    term = " | ".join(f'/(?:{word})/ "{index}"' for index, word in enumerate(choices))
    spec = f"main := words<{errors}>\nwords := {term}"
    for text in texts:
        distances = [distance(word, text, metric) for word in choices]
        nearest = [index for index, each in enumerate(distances) if each == min(distances) <= errors]
        corrected = run(spec, text.encode(), metric=metric, engine=engine)
        matched = run(spec, text.encode(), metric=metric, engine=engine, approx_mode="matching")
        if not nearest:
            assert corrected is None and matched is None
            continue
        assert corrected.decode() in [f"{choices[index]}{index}" for index in nearest]
        assert matched.decode().replace(corrected.decode()[-1], "") == text


@settings(max_examples=40)
@given(st.text("abx", max_size=7), st.integers(0, 3), st.sampled_from(METRICS))
def test_a_loop_shares_one_budget(text, errors, metric):
    least = min(distance("ab" * count, text, metric) for count in range(6))
    for spec in f"main := (/ab/*)<{errors}>", f"main := pairs<{errors}>\npairs := /ab/ pairs | 1":
        output = run(spec, text.encode(), metric=metric)
        assert (output is None) == (least > errors)
        if output is not None:
            assert output == b"ab" * (len(output) // 2) and distance(output.decode(), text, metric) == least


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("spec", "options", "text", "expected"),
    [
        ("main := /[c-f]x/<1>", {}, b"x", b"cx"),
        ("main := /[c-f]x/<1>", {}, b"e", b"ex"),
        (r"main := /\xFFa/<1>", {}, b"a", b"\xffa"),
        ('main := ~(/abc/<1>) "!"', {}, b"ac", b"!"),
        ('main := ~/abc/<1> "!"', {"approx_mode": "matching"}, b"abcx", b"!"),
        ('main := (r@/abc/)<1> "<" !r ">"', {}, b"bc", b"<abc>"),
        ("main := r@(word<1>) word !r\nword := s@/ab/ !s", {}, b"aab", b"abab"),
        ("main := /ab/<1> /b/", {}, b"ab", b"abb"),
        ("main := /ab/<1> /b?/", {}, b"ab", b"ab"),
        (r"/^ab$/<1>", {}, b"abx\nxab\nxabx\n", b"ab\nab\nxabx\n"),
    ],
)
def test_examples(spec, options, text, expected, engine):
    assert run(spec, text, engine=engine, **options) == expected


def test_too_many_copies_are_refused():
    with pytest.raises(SpecError, match="1,000,000 states"):
        run("main := /a{500}/<30000>", b"")
