"""Every path through the engine gives what the plain backtracker does."""

import contextlib
import random

import pytest
import strategies
from engines import always_speculating, check_every_path, cpu, table_budget, way
from guard_pages import guard_pages
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from oracle_cases import MODES, is_for_text, long_case, oracle_of

few_inputs = st.lists(strategies.inputs(), min_size=3, max_size=3)


def check(spec, inputs, **options):
    expected = oracle_of(spec, **options)
    check_every_path(spec, [(data, expected(data)) for data in inputs], **options)


@settings(max_examples=200)
@given(strategies.scripts(), few_inputs, st.sampled_from(MODES))
def test_scripts(spec, inputs, options):
    check(spec, inputs, **options if is_for_text(spec, options) else {})


@settings(max_examples=120)
@given(strategies.posix_regexes(), st.sampled_from(["g", "", "2"]), few_inputs)
def test_posix_regexes_take_the_longest_match(regex, flags, inputs):
    check(
        f"s/({regex})/<\\1{'|' + chr(92) + '2' if '(' in regex else ''}>/{flags}", inputs, dialect="extended"
    )


@settings(max_examples=100)
@given(strategies.grammars(), few_inputs)
def test_grammars(spec, inputs):
    check(spec, inputs)


@settings(max_examples=80)
@given(strategies.bare_terms(), few_inputs)
def test_bare_terms(spec, inputs):
    check(spec, inputs)


LONG_PATHS = {
    "host": (contextlib.nullcontext, {}, 0),
    "portable, loaded by LLVM": (lambda: cpu("portable", "llvm"), {}, 0),
    "walked": (lambda: way("WALKED", guard_pages()), {}, 0),
    "prefiltered": (lambda: way("PREFILTERED", guard_pages()), {}, 0),
    "small table": (lambda: table_budget(1 << 9), {}, 0),
    "speculated": (always_speculating, {"threads": 1, "chunk_size": 9001}, 0),
    "threads": (contextlib.nullcontext, {"threads": 4, "chunk_size": 5003}, 0),
    "guarded ends": (guard_pages, {}, 40_009),
    "guarded starts": (lambda: guard_pages(at_start=True), {}, 0),
}
# Only for transducers, since each level of each image takes seconds to build.
AVX2_PATH = {"avx2": (lambda: cpu("avx2"), {}, 0)}
# Lines of this make most regexes rare, so that skipping is chosen too.
FILLER = [b"", b"", b"-" * 70, b"_=+" * 90, "ж".encode() * 40]


@settings(max_examples=40, phases=[Phase.generate])
@given(strategies.scripts(), st.lists(strategies.inputs(), min_size=4, max_size=8), st.randoms())
def test_long_inputs(spec, texts, dice):
    lines = [dice.choice(FILLER)[: dice.randrange(0, 300, 2)] + text for text in texts]
    check_every_path(spec, [long_case(lines, dice.random(), oracle_of(spec))], LONG_PATHS)


@pytest.mark.parametrize(
    "spec",
    [
        r"s/\b[0-9]{1,3}(\.[0-9]{1,3}){3}\b/x/g",
        r"s/(\d{4})-(\d\d)/\2.\1/g",
        r"s/^([^ ]+) ([^ ]+) (.*)$/\2 \1 \3/",
        "s/(disk|ошибка|fail|warn|kelvin)/<\\1>/gi",
        r"s/\bfail\b//;s/$/!/;s/ +/ /2g",
        r"s/\b\p{Lu}\w+/N/g",
        r"s/[^ ]+-[0-9]+/#/g",
        "s/.{33}/&|/g",
        "s/(x{32,35}?)/<\\1>/2",
        "s/([x ]){34,}/\\1/g",
        r"s/\b\w+(?:ж|ИБ)\w*/<&>/",
        r"s/.*1\.2([^ ]*)/\1/",
        '~/[a-z]* ?2024/ "y"',
        "s/(a|ab|abc|abd|b|ba)(c|cd)?/[\\1|\\2]/g",
        '~/fail/ "ok" | ~/disk/ "tape" | /[0-9]+/ "#" | ~/é/',
        'main := ((a@(/[^ \\n]*/) ~/ / b@(/[^\\n]*/) !b "," !a | /[^\\n]*/) /\\n/)*',
    ],
)
def test_log_like_text(spec):
    words = "fail Disk diſk \u212aelvin ОШИБКА 10.0.0.1 1.2.3 2024-06 ２０２４-06 abcd ba é \r".split(" ")
    dice = random.Random(1)
    lines = [
        " ".join(dice.choice(words) if dice.random() < 0.3 else "x" * dice.randrange(40) for _ in range(8))
        for _ in range(30)
    ]
    check_every_path(
        spec, [long_case([line.encode() for line in lines], 2, oracle_of(spec))], LONG_PATHS | AVX2_PATH
    )


@pytest.mark.parametrize(
    ("spec", "data", "expected"),
    [
        ("s/a//;s/^/x/", b"b\na", b"xb\nx"),
        ("s/b//;s/$/X/", b"a\rb\na\rb\r\nab\r\n", b"a\rX\na\rX\r\naX\r\n"),
        ("s/b//;s/$/X/", b"\r\r\n\rb", b"\rX\r\n\rX"),
        ("s/,/\\n/g", b"a,b\r\nc,d\ne,f", b"a\r\nb\r\nc\nd\ne\nf"),
    ],
)
def test_commands_in_a_row_see_the_same_lines(spec, data, expected):
    check_every_path(spec, [(data, expected)])
