"""Every matcher finds the spans that the plain backtracker does."""

import contextlib
import random
import re

import oracle
import pytest
import strategies
from engines import table_budget
from finding import expected_spans, opened
from guard_pages import guard_pages
from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy.base.source import Source
from kleenpy.match.automaton import Automaton
from kleenpy.match.compile import compile_regex
from kleenpy.match.opening import matcher_name
from kleenpy.match.reference import Matcher
from kleenpy.regex.nfst import Reading
from kleenpy.regex.parser import parse_regex
from kleenpy.scan.stage import FAILED

few_inputs = st.lists(strategies.inputs(), min_size=3, max_size=3)


def table_of(regex, longest=False, is_bytes=False, **options):
    source = Source("-e", regex)
    pattern, is_bytes = parse_regex(source, is_bytes)
    options.setdefault("groups", range(1, pattern.groups + 1))
    return compile_regex(pattern, source, Reading(is_bytes), longest, **options)


def check(regex, inputs, longest, forces=(guard_pages, lambda: table_budget(1))):
    source = Source("-e", regex)
    pattern, _ = parse_regex(source)
    cases = []
    for data in inputs:
        text = oracle.decode(data, False)
        for start in {0, len(text) // 2}:
            offset = len(oracle.encode(text[:start], False))
            cases.append((data, offset, expected_spans(pattern, data, start, longest=longest)))
    reference = Matcher(pattern, source, Reading(), longest)
    for data, start, expected in cases:
        assert list(reference.find_all(data, start)) == expected, (data, start)
    finding, testing = table_of(regex, longest), table_of(regex, longest, spans=False, groups=())
    for force in forces:
        with force(), opened(finding) as finder, opened(testing) as tester:
            for data, start, expected in cases:
                for batch in 1, 128:
                    assert finder.find_all(data, start, batch) == expected, (data, start, batch)
                if not start:
                    assert finder.matches(data) == tester.matches(data) == bool(expected), data
                    assert all(spans[1] >= finder.next_possible(data) for spans in expected), data


@pytest.mark.parametrize("regex", ["(?<=a)b", "b(?!a)", "(?>b|ba)$"])
def test_an_automaton_that_looks_around_does_not_start_in_mid_text(regex):
    with opened(table_of(regex)) as finder:
        assert finder.status_from(b"ab", 1) == FAILED
        assert finder.find_all(b"ab") == [[1, 2]]


@settings(max_examples=60)
@given(strategies.regexes(), few_inputs)
def test_the_first_alternative_wins(regex, inputs):
    check(regex, inputs, longest=False)


@settings(max_examples=30)
@given(strategies.posix_regexes(), few_inputs)
def test_the_longest_match_wins(regex, inputs):
    check(regex, inputs, longest=True)


@pytest.mark.parametrize(
    "regex, name",
    [
        ("ab1", "literal"), ("^a", "literal"), ("b$", "literal"), ("^$", "literal"), ("$", "literal"),
        ("[ab]", "class"), ("[ab]+", "class"), ("[^a]+", "class"), ("aa*", "class"),
        ("[^a]", "automaton"), ("[aé]+", "automaton"), ("^a+|^b", "automaton"), ("a(b+)1|b", "automaton"),
    ],
)  # fmt: skip
def test_long_texts(regex, name):
    table, choose = table_of(regex), random.Random(1)
    assert matcher_name(table) == name
    with guard_pages(), opened(table) as finder:
        for size in *range(60, 68), 127, 128, 129, 3000:
            text = "".join(choose.choices(["a", "b", "1", "é", "ab1", "a" * 70], [9, 9, 5, 2, 2, 1], k=size))
            data = text.encode()[:size].decode(errors="ignore").encode()
            expected = [
                [len(match.string[:at].encode()) for at in match.span()]
                for match in re.finditer(regex, data.decode())
            ]
            for batch in 1, 3, 128:
                assert [spans[:2] for spans in finder.find_all(data, batch=batch)] == expected


@pytest.mark.parametrize("force", [contextlib.nullcontext, lambda: table_budget(1)])
@pytest.mark.parametrize("batch", [1, 128])
def test_all_matches_take_one_pass(batch, force):
    with force(), opened(table_of(".*b|(a)")) as finder:
        assert finder.find_all(b"a" * 5000, batch=batch) == [[at, at + 1] * 2 for at in range(5000)]
        assert Automaton(finder.regex.matcher).walked == 5001
        assert finder.find_all(b"a" * 5000 + b"ba", batch=batch) == [[0, 5001, -1, -1], [5001, 5002] * 2]


def test_only_the_groups_asked_for_are_found():
    with opened(table_of("(a)(b)(c)(d)", groups=[3])) as finder:
        assert finder.find_all(b".abcd") == [[1, 5, -1, -1, -1, -1, 3, 4]]
