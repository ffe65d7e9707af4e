"""Verdicts and witness lengths against exhaustive enumeration, and `gen` against exact counts."""

import re
from collections import Counter
from functools import cache
from itertools import product
from random import Random

import pytest
from bek_strategies import step
from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy.analysis import effort
from kleenpy.analysis.checks import PIPELINES, check, preimage
from kleenpy.analysis.effort import Effort, Undecided
from kleenpy.analysis.generation import strings
from kleenpy.analysis.subjects import Program, Regex
from kleenpy.base.settings import Settings, Spec
from kleenpy.pipeline import bundled

INPUTS = [bytes(letters) for length in range(5) for letters in product(b"abc\n", repeat=length)]

patterns = st.recursive(
    st.sampled_from(["a", "a", "b", "[ab]", "[^a]", "."]),
    lambda inner: (
        st.builds("{}{}".format, inner, inner)
        | st.builds("(?:{}|{})".format, inner, inner)
        | st.builds("(?:{}){}".format, inner, st.sampled_from(["*", "+", "?", "+?"]))
    ),
    max_leaves=3,
)
anchored = st.builds(
    "{}{}{}".format, st.sampled_from(["", "", "^"]), patterns, st.sampled_from(["", "", "$"])
)
replacements = st.sampled_from(["", "a", "b", "ab", "&", "&a"])
CASES = [
    "yield(c);",
    "yield(c ^ 3);",
    "yield(c, c);",
    "skip;",
    "raise No;",
    "yield(r); r := c;",
    "r := c; yield(c);",
]
GUARDS = ["c == 'a'", "c < 'c'", "r == 'b'", "c + 1 == 'c'"]
specs = st.one_of(
    st.builds("s/{}/{}/{}".format, anchored, replacements, st.sampled_from(["g", "g", "", "2"])),
    st.builds("/{}/{}".format, anchored, st.sampled_from(["d", "!d", "y/ab/ba/", "s/a//", ",/b/d", "q"])),
    st.sampled_from(["s/([ac])([ab])/\\2\\1/g", "s/(a)(.)/\\2\\1/", "$d", "1d", "s/a/a/"]),
    st.builds('main := (~/{}/ "{}" | /{}/)*'.format, patterns, st.sampled_from(["", "a", "ab"]), patterns),
    st.builds(
        "case ({}): {} case (true): {}".format, st.sampled_from(GUARDS), *[st.sampled_from(CASES)] * 2
    ).map(lambda cases: step(cases, "r := 'a';")),
)


def program(spec):
    return Program(Spec("-e", spec), Settings(), "A")


def regex(text, wanted=True):
    return Regex(Spec("-r", text), Settings(), "-r", wanted)


def matches(pattern, data):
    text = None if data is None else data.decode("utf-8", "surrogateescape")
    return text is not None and bool(re.search(pattern.replace("$", r"\Z"), text))


def assert_shortest(witness, is_witness):
    """A witness need not be over the enumerated letters, but none of theirs may be shorter."""
    first = next(filter(is_witness, INPUTS), None)
    if witness is None:
        assert first is None
        return
    assert is_witness(witness.data)
    if first is not None and witness.is_shortest:
        assert len(witness.data.decode("utf-8", "surrogateescape")) <= len(first)


@settings(max_examples=40)
@given(st.sampled_from(list(PIPELINES)), specs, specs)
def test_checks_agree_with_enumeration(monkeypatch, name, first, second):
    subjects = [program(first), program(second)]
    a, b = (cache(lambda data, s=s: None if data is None else s.run(data).output) for s in subjects)
    fails = {
        "equiv": lambda x: a(x) != b(x),
        "subset": lambda x: a(x) not in (None, b(x)),
        "commute": lambda x: a(b(x)) != b(a(x)),
        "inverse": lambda x: a(x) is not None and b(a(x)) != x,
        "idempotent": lambda x: a(a(x)) != a(x),
    }[name]
    monkeypatch.setattr(effort, "DOUBTFUL_STEPS", 3000)
    monkeypatch.setattr(effort, "PROBES", 0)
    try:
        found = check(name, subjects[: 1 + max(PIPELINES[name][1])], Effort())
    except Undecided as reason:
        assert "no counterexample in valid UTF-8" in str(reason)
        found = None
    assert_shortest(found and found.witness, fails)


@settings(max_examples=50)
@given(anchored | patterns.map(r"\b{}".format), anchored)
def test_regex_inclusion_agrees_with_enumeration(first, second):
    found = check("subset", [regex(first), regex(second)], Effort())
    assert_shortest(found and found.witness, lambda x: matches(first, x) and not matches(second, x))


@settings(max_examples=30)
@given(specs, anchored)
def test_preimages_agree_with_enumeration(spec, pattern):
    subject = program(spec)
    found = preimage(subject, regex(pattern), Effort())
    assert_shortest(found, lambda x: matches(pattern, subject.run(x).output))


@pytest.mark.parametrize(
    ("name", "names", "witness"),
    [
        ("inverse", "base64-encode base64-decode", None),
        ("inverse", "hex-encode hex-decode", None),
        ("inverse", "url-encode url-decode", None),
        ("inverse", "html-encode html-decode", None),
        ("inverse", "utf8-to-utf16le utf16le-to-utf8", None),
        ("inverse", "rot13 rot13", None),
        ("inverse", "unsmileyfy smileyfy", b":-)"),
        ("idempotent", "smileyfy", None),
        ("idempotent", "json-minify", None),
        ("idempotent", "html-encode", b"&"),
    ],
)
def test_bundled_programs(name, names, witness):
    found = check(name, [Program(bundled.load(each), Settings(), each) for each in names.split()], Effort())
    assert (found and found.witness.data) == witness


@pytest.mark.parametrize(
    ("name", "first", "second", "length"),
    [
        ("equiv", "s/.$/!/", '~/[^\\n]/ "!" /$/', 2),  # only a script takes CRLF for a line's end
        ("commute", "s/x//g", "s/[^x\\r]/./g;s/\\r/./g", 3),  # deleting x joins two bytes into one character
        ("equiv", "s/é/e/g", "s/\\xC3\\xA9/e/g", None),
        ("equiv", "s/[^é]//g", "s/[^\\xC3\\xA9]//g", 1),
        ("equiv", "s/[a-c]*/\\U&/g", "y/abc/ABC/", None),
        ("equiv", "s/(\\d)-(\\d)/\\2-\\1/g", 'a@/\\d/ ~/-/ /\\d/ "-" !a', None),
        ("equiv", "s/(\\w+) (\\w+)/\\2 \\1/", "s/(\\w+) (\\w)/\\2 \\1/", 4),
        ("equiv", "1,3d", "4,$!d", None),
    ],
)
def test_fine_points(name, first, second, length):
    found = check(name, [program(first), program(second)], Effort())
    assert (found and len(found.witness.data.decode("utf-8", "surrogateescape"))) == length


def test_the_work_does_not_depend_on_the_size_of_the_alphabet():
    steps = []
    for last in "1FF", "10FFFF":
        wide = rf"[\x{{100}}-\x{{{last}}}]"
        assert (
            check("equiv", [program(f"s/{wide}+/<&>/g"), program(f"s/{wide}{wide}*/<&>/g")], work := Effort())
            is None
        )
        steps.append(work.steps)
    assert steps[1] <= steps[0]


@settings(max_examples=30)
@given(anchored, anchored, specs, st.integers(0, 4))
def test_generation_numbers_every_string_once(wanted, excluded, spec, length):
    subject = program(spec)
    found = strings(
        [regex("^[abc]*$"), regex(wanted), regex(excluded, False), subject], length, "\n", Effort()
    )
    expected = [
        data
        for data in map(bytes, product(b"abc", repeat=length))
        if matches(wanted, data) and not matches(excluded, data) and subject.run(data).output is not None
    ]
    assert sorted(map(found.numbered, range(found.total)) if found else []) == expected


def test_generation_is_uniform():
    # Choosing evenly at each state would give `aaa` half of the time.
    found, random = strings([regex("^(aaa|[b-d][a-d][a-c])$")], None, "\n", Effort()), Random(1)
    counts = Counter(found.draw(random) for _ in range(3700))
    assert len(counts) == 37
    assert (
        sum((count - 100) ** 2 / 100 for count in counts.values()) < 58.6
    )  # 36 degrees of freedom, p = 0.01
