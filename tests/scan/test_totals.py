"""A stage's totals are merged at each commit, and come to what one run in sequence gives."""

import random

import pytest
import tally
from engines import always_speculating, output_of
from guard_pages import guard_pages
from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy.base.settings import Settings

_random = random.Random(1)
TEXT = b"".join(b"%c%d\n" % (65 + _random.randrange(1 + n // 150), n) for n in range(20_000))
LINES = st.sampled_from([b"a\n", b"ab\n", b"b\n", b"c1234567\n", b"\n", b"d", b"?\n"] * 5 + [b"!\n"])


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("piece", [0, 7001])
def test_every_chunk_is_merged(threads, piece):
    with always_speculating():
        pipeline = tally.load(Settings(threads=threads, chunk_size=5000))
        assert output_of(pipeline, TEXT, piece) == tally.expected(TEXT)
    assert pipeline.engine.chunks_speculated >= len(TEXT) // 7001 - 2


def test_a_refused_chunk_is_run_again():
    text = TEXT[:50_000] + b"\n?\n" + TEXT[50_000:]
    counts = []
    for each in text.replace(b"?", b"A"), text:
        with always_speculating():
            pipeline = tally.load(Settings(threads=1, chunk_size=9000))
            assert output_of(pipeline, each) == tally.expected(each)
        counts.append(pipeline.engine.chunks_speculated)
    assert counts[1] == counts[0] - 1


@settings(max_examples=60)
@given(st.lists(LINES, max_size=60).map(b"".join), st.integers(1, 40), st.integers(1, 3))
def test_any_cut_gives_the_same_totals(text, chunk_size, threads):
    with always_speculating():
        assert output_of(
            tally.load(Settings(threads=threads, chunk_size=chunk_size)), text
        ) == tally.expected(text)


@pytest.mark.parametrize("at_start", [False, True])
def test_a_merge_stays_in_its_memory(at_start):
    with guard_pages(at_start), always_speculating():
        pipeline = tally.load(Settings(threads=2, chunk_size=333))
        assert output_of(pipeline, TEXT[:9000]) == tally.expected(TEXT[:9000])
        del pipeline


def test_totals_in_a_row_of_stages_run_in_sequence():
    with always_speculating():
        pipeline = tally.load(Settings(threads=2, chunk_size=5000), count=2)
        assert output_of(pipeline, TEXT) == tally.expected(tally.expected(TEXT))
    assert "keeps totals in one of several stages" in dict(pipeline.stats())["scan"]
