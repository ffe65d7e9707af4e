"""Large specs: word lists, rule sets and long scripts. Small ones are forced down their paths too."""

import contextlib
import random
import re
import string
from unittest import mock

import oracle
import pytest
import strategies
from engines import PATHS, check_every_path, load, output_of
from finding import expected_spans, opened
from guard_pages import guard_pages
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from kleenpy.base.settings import Settings, Spec
from kleenpy.base.source import Source
from kleenpy.languages.sed import compile as sed_compile
from kleenpy.languages.sed import lower
from kleenpy.match import large, shapes
from kleenpy.match.compile import compile_regex
from kleenpy.match.opening import matcher_name
from kleenpy.pipeline import compiler
from kleenpy.regex.nfst import Reading
from kleenpy.regex.parser import parse_regex

SOME_PATHS = {name: PATHS[name] for name in ("guard pages", "threads")}
few_inputs = st.lists(strategies.inputs(20), min_size=3, max_size=3)
words = st.text("aaabbé1 ", min_size=1, max_size=3)
around = (
    strategies.regexes(max_leaves=2)
    | strategies.perl_regexes(False, max_leaves=2).map("(?:{})".format)
    | st.sampled_from(["", "", "a*", r"\w{0,3}?", "(b|ab)", "[^c]+"])
)
rules = st.builds("{}{}{}".format, around, words | st.sampled_from([r"\w", "(?i:a)", "(a|bb)+"]), around)


@contextlib.contextmanager
def all_specs_are_large():
    with (
        mock.patch.object(shapes, "SMALL_NODES", 0),
        mock.patch.multiple(large, MOST_ENTRIES=0, LITERAL_SHARE=0, SHORTEST_OWN_LITERAL=1),
        mock.patch.object(lower, "MANY_COMMANDS", 1),
        mock.patch.multiple(sed_compile, _LONGEST_ROW=1, _LONG_SCRIPT=1),
    ):
        yield


def check_spans(regex, inputs, longest, name, has_groups):
    source = Source("-e", regex)
    pattern, _ = parse_regex(source)
    groups = range(1, pattern.groups + 1 if has_groups else 0)
    with all_specs_are_large():
        table = compile_regex(pattern, source, Reading(), longest, groups=groups)
    assume(matcher_name(table) == name)
    with guard_pages(), opened(table) as finder:
        for data in inputs:
            text = oracle.decode(data, False)
            for start in len(text) // 2, 0:
                expected = [
                    spans[: 2 + 2 * len(groups)]
                    for spans in expected_spans(pattern, data, start, longest=longest)
                ]
                assert finder.find_all(data, len(oracle.encode(text[:start], False))) == expected, data
            assert finder.matches(data) == bool(expected)
            assert all(spans[1] > finder.next_possible(data) for spans in expected)


@st.composite
def word_lists(draw):
    listed = draw(st.lists(words, min_size=2, max_size=6))
    shape = draw(st.sampled_from(["{}", "({})", r"\b(?:{})\b", r"\<({})\>", "a({})b"]))
    if "\\" in shape:
        listed = [word.strip() or "a b" for word in listed]
    pieces = st.sampled_from([*map(str.encode, listed), b"a", b"b", b" ", b"\n", b"\r\n", b"\xc3"])
    texts = st.lists(st.lists(pieces, max_size=10).map(b"".join), min_size=2, max_size=2)
    return shape.format("|".join(listed)), draw(texts)


@settings(max_examples=60)
@given(word_lists(), st.booleans())
def test_a_dictionary_finds_what_its_regex_does(case, longest):
    check_spans(*case, longest, "dictionary", False)


@settings(max_examples=80)
@given(st.lists(rules, min_size=2, max_size=4).map("|".join), few_inputs, st.booleans())
def test_a_rule_set_finds_what_its_regex_does(regex, inputs, longest):
    check_spans(regex, inputs, longest, "rules", True)


def check_script(script, inputs, **options):
    (program,) = compiler.parse([Spec("-e", script)], Settings(**options))
    script_options = compiler.script_options(Settings(**options))
    with all_specs_are_large():
        cases = [(data, oracle.run_script(program, script_options, data)) for data in inputs]
        check_every_path(script, cases, SOME_PATHS, **options)


@settings(max_examples=30)
@given(word_lists(), st.sampled_from(["<&>/g", "/g", r"\U&/g", "x/2", r"[\1]/g"]))
def test_a_word_list_as_a_command(case, ending):
    regex, inputs = case
    check_script(f"s/({regex})/{ending}", inputs)


@settings(max_examples=30)
@given(
    st.lists(
        st.builds("s/({})/{}".format, rules, st.sampled_from(["a/g", r"b\1/", "/g", r"\U&/2g", "ab/p"])),
        min_size=2,
        max_size=5,
    ),
    few_inputs,
    st.sampled_from([{}, {"whole": True}]),
)
def test_joined_commands_run_in_turn(commands, inputs, options):
    check_script(";".join(commands), inputs, **options)


@pytest.mark.parametrize(
    "script",
    [
        r"s/ab/x/;s/xc/y/;:a;s/yy/y/;s/ya/yy/;ta;s/aa/z/",
        r"/c\b/{s/ab/1/;s/ba/2/};s/aa/3/g;s/cc/4/;T;s/$/!/",
        r"s/ab/x/;s/b+a/y/;s//z/;/a.c/s/(a)c/\1/g",
    ],
)
def test_jumps_and_blocks_among_joined_commands(script):
    choose = random.Random(1)
    text = "".join(choose.choices("aabbc \n", k=600)).encode()
    with all_specs_are_large():
        assert output_of(load(script), text) == output_of(load(script, engine="reference"), text)


def _names(count):
    choose = random.Random(count)
    return ["".join(choose.choices(string.ascii_lowercase, k=8)) for _ in range(count)]


_HAN = [chr(0x4E00 + number) + chr(0x5E00 + number) for number in range(200)]
_SECRETS = [rf"(?i:[\w.-]{{0,50}}?{name}[=:][a-z0-9]{{24}})" for name in _names(8)]


@pytest.mark.parametrize(
    "commands, flags, text, row, value",
    [
        (["|".join(_HAN)], "g", "x".join(_HAN[::7]), "keys", "200"),
        (["|".join(_HAN)], "", "x".join(_HAN[::7]), "matchers", "1 dictionary"),
        (["|".join(_SECRETS)], "g", f"a My.{_names(8)[3].upper()}={'7' * 30}", "matchers", "1 rules"),
        (
            [rf"\b{name}\b" for name in _names(70)],
            "g",
            " ".join(_names(70)[::-9]) + "s",
            "matchers",
            "1 rules",
        ),
        (["|".join(_names(70))], "g", " ".join(_names(70)[::9]), "NFST states", mock.ANY),
    ],
    ids=["words", "first word", "secrets", "renames", "few words"],
)
def test_the_choice_shows_in_the_stats(commands, flags, text, row, value):
    pipeline, expected = load("\n".join(f"s/{regex}/<&>/{flags}" for regex in commands)), text
    for regex in commands:
        expected = re.sub(regex, r"<\g<0>>", expected, count=0 if flags else 1)
    assert output_of(pipeline, text.encode()) == expected.encode() != text.encode()
    assert dict(pipeline.stats())[row] == value
