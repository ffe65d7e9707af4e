"""The ways round the SST's table, bit-parallel and by a byte map, give what the plain backtracker does."""

import contextlib
import random

import pytest
import strategies
from engines import always_speculating, check_every_path, cpu, load, output_of, way
from guard_pages import guard_pages
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from oracle_cases import MODES, is_for_text, long_case, oracle_of

from kleenpy.base.errors import KleenError
from kleenpy.base.settings import Settings, Spec
from kleenpy.native.table import pack, unpack
from kleenpy.pipeline.compiler import compile_stages
from kleenpy.pipeline.stage_types import native_engine
from kleenpy.scan.compiled import Traits
from kleenpy.sst import layout

SHORT_PATHS = {
    "whole": (lambda: way("BIT_PARALLEL", guard_pages(at_start=True)), {}, 0),
    "in pieces": (lambda: way("BIT_PARALLEL", guard_pages()), {}, 9),
    "speculated": (lambda: way("BIT_PARALLEL", always_speculating()), {"threads": 1, "chunk_size": 23}, 0),
}
LONG_PATHS = {
    "chosen": (contextlib.nullcontext, {"threads": 2, "chunk_size": 20_011}, 0),
    "forced": (lambda: way("BIT_PARALLEL", guard_pages()), {}, 0),
    "portable": (lambda: way("BIT_PARALLEL", cpu("portable", "llvm")), {}, 0),
}

_PIECES = [*"aaaabbbc1A  =\n\r\0", "\r\n", "aaaa", "abab", "é", "€", "\udcff"]
texts = st.lists(st.sampled_from(_PIECES), max_size=24).map(
    lambda pieces: "".join(pieces).encode("utf-8", "surrogateescape") + b"\n"
)
_ATOMS = [
    *"aab c1=.",
    "[ab]",
    "[^a]",
    "[^ =]",
    "[a-c1]",
    r"\w",
    r"\s",
    "(a|b)",
    "(ab|c)",
    "(=[ab]+)",
    "(a|bc?)",
]
_LOOKS = ["(?={})", "(?!{})", "(?<={})", "(?<!{})"]
_LOOKED_AT = ["a", "[^a]", "ab", "a|=b", "[ab]+=", "a*b", "b{1,2}", "^a", "b$", r"\w\b", "a(?!b)", "(?<!b)a."]
_COUNTS = ["", "", "", "+", "+", "*", "?", "{2}", "{1,3}", "{2,}"]


@st.composite
def everyday(draw, is_posix=False):
    """A row of repeated classes and groups, as most patterns are. `strategies` nests more."""
    items = []
    for _ in range(draw(st.integers(1, 4))):
        count = draw(st.sampled_from(_COUNTS))
        count += draw(st.sampled_from(["", "", "", "?", "+"])) if count and not is_posix else ""
        item = draw(st.sampled_from(["{}", "{}", "({})"])).format(draw(st.sampled_from(_ATOMS)) + count)
        look = draw(st.sampled_from(_LOOKS)).format(draw(st.sampled_from(_LOOKED_AT)))
        items.append(
            draw(st.sampled_from(["", "", "", "", "", r"\b", r"\B", *[look] * (not is_posix)])) + item
        )
    regex = draw(st.sampled_from(["{}", "{}", "{}", "^{}", "{}$", "{}|b"])).format("".join(items))
    parts = [
        "x",
        "<",
        "&",
        r"\U",
        *(f"\\{number + 1}" for number in range(regex.count("(") - regex.count("(?"))),
    ]
    replacement = "".join(draw(st.lists(st.sampled_from(parts), max_size=3)))
    return f"s/{regex}/{replacement}/{draw(st.sampled_from(['g', 'g', 'g', '', '2', '2g']))}"


def check(spec, inputs, **options):
    expected = oracle_of(spec, **options)
    check_every_path(spec, [(data, expected(data)) for data in inputs], SHORT_PATHS, **options)


def path_of(spec, data, **options):
    pipeline = load(spec, threads=1, **options)
    output = output_of(pipeline, data)
    return output, dict(pipeline.stats())["path"]


@settings(max_examples=100)
@given(
    everyday() | strategies.substitutions(), st.lists(texts, min_size=3, max_size=3), st.sampled_from(MODES)
)
def test_substitutions(spec, inputs, options):
    check(spec, inputs, **options if is_for_text(spec, options) else {})


@settings(max_examples=40)
@given(everyday(is_posix=True), st.lists(texts, min_size=3, max_size=3))
def test_posix_regexes(spec, inputs):
    check(spec, inputs, dialect="extended")


@settings(max_examples=30)
@given(strategies.bare_terms(), st.lists(texts, min_size=3, max_size=3))
def test_bare_terms(spec, inputs):
    check(spec, inputs)


@settings(max_examples=8, phases=[Phase.generate])
@given(everyday(), st.lists(texts, min_size=6, max_size=6), st.randoms())
def test_long_inputs(spec, lines, dice):
    lines = [line.replace(b"\n", b"") for line in lines]
    lines = [bytes(byte for byte in line if byte < 128) for line in lines[1:] * 20] + lines[:1]
    expected = oracle_of(spec)
    outputs = {line + b"\n": expected(line + b"\n") for line in set(lines)}
    check_every_path(spec, [long_case(lines, dice.random(), outputs.get)], LONG_PATHS)


@pytest.mark.parametrize(
    ("spec", "line", "expected"),
    [
        (r"s/([a-z_]+)=([^ ,]+)/\2=\1/g", "a_b=1,c=é d= e", "1=a_b,é=c d= e"),
        (r"s/^([^ ]+) ([^ ]+) (.*)$/\2 \1 \3/", "a b c d\r", "b a c d\r"),
        (r"s/\b[0-9]{1,3}(\.[0-9]{1,3}){3}\b/x/g", "1.22.3.4 1.2.3.4444 1.2.3.4.5", "x 1.2.3.4444 x.5"),
        (r"s/[a-z]+(\.[a-z]+)+\.([A-Z][a-z]+)/\2/g", "a.b.c.d.Ef a.Gh", "Ef a.Gh"),
        (r's/"([^"\\]|\\.)*"/S/g'.replace("(", "(?:"), r'"a\"b" "" "c', 'S S "c'),
        ("s/[0-9a-f]{70}/H/g", "a" * 150 + " " + "b" * 69, "HH" + "a" * 10 + " " + "b" * 69),
        ("s/x[a-c]{0,60}c/_/g", "x" + "c" * 70, "_" + "c" * 9),
        ("s/ *$/;/", "a b" + " " * 200 + "\r", "a b;\r"),
        ("s/[a-z]+/W/3", "a b c d", "a b W d"),
        (r"s/(?<![\w.])[0-9]+(?![\w.])/N/g", "1 a2 3.4 (56)", "N a2 3.4 (N)"),
        ("s/(?<=rhost=)[^ ]+/H/g", "rhost=a.b host=c", "rhost=H host=c"),
        ("s/a(?=b*=)/X/g", "a= abb= ab", "X= Xbb= ab"),
        (r"s/size \K[0-9]+/S/g", "size 12 34", "size S 34"),
        (r"s/[a-z]++(?=\()/F/g", "ab(c) d", "F(c) d"),
        (r"s/[a-z@`{[]+/\U&/g", "az@`{[" * 20, "AZ@`{[" * 20),
        ('~/[0-9]+/ "N"', "a1 22", "aN N"),
        ('~/z/ | "y" ~/xx/', "azzxxb", "ayb"),
    ],
)
def test_everyday_patterns_run_bit_parallel(spec, line, expected):
    with way("BIT_PARALLEL"):
        output, path = path_of(spec, f"{line}\n".encode() * 2000)
    assert output == f"{expected}\n".encode() * 2000
    assert "bit-parallel 100%" in path


@pytest.mark.parametrize(
    ("regex", "line", "expected", "is_bit_parallel"),
    [(".*: +", "a: b:  c", "_c", True), ("a|bc+", "abcc", "__", True), ("[ac]|ab", "ab", "_", False)],
)
def test_posix_regexes_run_bit_parallel_if_the_first_match_is_longest(regex, line, expected, is_bit_parallel):
    with way("BIT_PARALLEL"):
        output, path = path_of(f"s/{regex}/_/g", f"{line}\n".encode(), dialect="extended")
    assert (output, "bit-parallel" in path) == (f"{expected}\n".encode(), is_bit_parallel)


@pytest.mark.parametrize("flags", ["g", ""])
@pytest.mark.parametrize("options", [{}, {"whole": True}])
def test_a_counted_repeat_on_one_long_line_needs_no_table(flags, options):
    dice = random.Random(0)
    parts = ["".join(dice.choices("ab", k=dice.randrange(30_000))) for _ in range(8)]
    spec, data = f"s/a[ab]{{24}}c/x/{flags}", "".join(f"{part}a{'b' * 24}c" for part in parts).encode()
    count = len(parts) if flags else 1
    expected = "".join(part + ("x" if at < count else f"a{'b' * 24}c") for at, part in enumerate(parts))
    check_every_path(spec, [(data, expected.encode())], LONG_PATHS, **options)
    assert "simulation" not in path_of(spec, data, **options)[1]
    assert "flushes" not in path_of(spec, data, **options)[1]


def test_a_loop_that_would_take_too_long_is_left_to_the_table():
    output, path = path_of("s/(?:ab)+c/x/g", (b"ab" * 4000 + b"c\n") * 40)
    assert output == b"x\n" * 40
    assert "bit-parallel" not in path


def test_wide_characters_are_left_to_the_table_where_they_matter():
    output, path = path_of(r"s/\w+/W/g", ("ab cd " * 20 + "\n").encode() * 500 + "aéb cd\n".encode())
    assert output == (b"W W " * 20 + b"\n") * 500 + b"W W\n"
    assert "bit-parallel" in path


@pytest.mark.parametrize("spec", ["s/(a+)+b/x/g", "s/a+$//", "s/[a-c]+=/x/g", "s/aaab/x/gi", "s/aab/x/g"])
def test_long_runs_of_one_byte_are_skipped(spec):
    runs = [(b"a" * 30_000, tail) for tail in (b"b", b"\r\n", b"=\n", "é".encode(), b"\r", b"")]
    data = b"".join(run + tail for run, tail in runs)
    with way("WALKED"):
        expected = path_of(spec, data)[0]
    paths = {
        "guarded": (lambda: way("PREFILTERED", guard_pages()), {}, 0),
        "portable": (lambda: way("PREFILTERED", cpu("portable", "llvm")), {}, 0),
    }
    check_every_path(spec, [(data, expected)], paths)
    assert expected != data


@pytest.mark.parametrize(
    ("spec", "is_mapped"),
    [
        ("s/a/b/g", True),
        ("s/[ac1]/ /g", True),
        ('main := ("b" ~/a/ | ~/b/ "a" | /[^ab]/)*', True),
        ('main := ("b" ~/a/ | /./)* "!"', True),
        ('main := ("b" ~/a/ | /[^ac]/)*', False),
        ('"c" ~/ab/ | "b" ~/a/', False),
        ("s/a/b/", False),
        ("s/a/bb/g", False),
        ("s/[aé]/b/g", False),
        (r"s/\ba/b/g", False),
    ],
)
def test_byte_maps(spec, is_mapped):
    data, expected = "ab c1 é€ba\r\n\0".encode() * 30 + b"\xffa", oracle_of(spec)
    paths = {
        "guarded": (guard_pages, {}, 77),
        "threads": (always_speculating, {"threads": 2, "chunk_size": 50}, 0),
    }
    check_every_path(
        spec, [(data, expected(data))], paths | {"portable": (lambda: cpu("portable", "llvm"), {}, 0)}
    )

    assert ("byte map" in path_of(spec, data)[1]) == is_mapped


@pytest.mark.parametrize("options", [{}, {"dialect": "basic"}, {"whole": True}, {"null_data": True}])
def test_a_lone_y_is_a_byte_map(options):
    data, expected = "cab é\r\n\0".encode() * 20 + b"\xffa", "cba_é\r\n\0".encode() * 20 + b"\xffb"
    check_every_path("y/ab /ba_/", [(data, expected)], **options)
    assert "byte map 100%" in path_of("y/ab /ba_/", data, **options)[1]


@pytest.mark.parametrize("spec", [r"s/\b([a-z]+)(\.[a-z]{1,3})+|=/\2\1/g", "s/a[ab]{4}c/x/g", "s/[ab]/x/g"])
def test_a_damaged_shortcut_is_refused_or_stays_in_its_memory(spec):
    ((name, table),) = [stage.table() for stage in compile_stages([Spec("-e", spec)], Settings(), Traits())]
    sections, dice, refused = unpack(table), random.Random(0), 0
    index = layout.BIT_PROGRAM if sections[layout.BIT_PROGRAM] else layout.BYTE_MAP
    for _ in range(100):
        damaged, at = bytearray(sections[index]), dice.randrange(0, len(sections[index]), 8)
        value = dice.choice([0, 1, 2, 3, -1, 63, 64, 10**6, 1 << 62, -(1 << 63)])
        damaged[at : at + 8] = value.to_bytes(8, "little", signed=True) * dice.choice([1] * 9 + [0])
        stages = [(name, pack([*sections[:index], bytes(damaged), *sections[index + 1 :]]))]
        with way("BIT_PARALLEL" if index == layout.BIT_PROGRAM else "MAPPED", guard_pages()):
            try:
                output_of(native_engine(stages, Settings(threads=1)), b"ab.cd.e = aababc\n" * 60)
            except KleenError:
                refused += 1
    assert 0 < refused < 100
