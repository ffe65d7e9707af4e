"""Pruned grammars: that they write early, that they write the same, and what their authors are told."""

from itertools import product

import oracle
import pytest
import strategies
from engines import load, output_of, run, written_after
from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy.base.errors import LimitError
from kleenpy.base.settings import ENGINES, Settings, Spec
from kleenpy.base.source import Source
from kleenpy.languages.kleenex import streaming
from kleenpy.languages.kleenex.parser import parse_grammar
from kleenpy.pipeline import bundled, compiler
from kleenpy.scan.compiled import Traits

SHORT_TEXTS = [bytes(text) for size in range(5) for text in product(b"ab", repeat=size)]
_OVERLAPPING = [
    "a",
    "b",
    "a*",
    "b*",
    ".",
    ".*",
    ".*a",
    "[ab]*",
    "(ab)*",
    "a?",
    "(..)*",
    ".(..)*",
    r"a\b",
    "a??",
]
_LEAVES = st.sampled_from([*(f"/{regex}/" for regex in _OVERLAPPING), "~/a/", '"x"', '"xy"', "1"])


def _combined(inner):
    sides = st.lists(inner, min_size=2, max_size=5)
    return st.one_of(
        st.lists(inner, min_size=2, max_size=3).map(" ".join),
        sides.map(lambda terms: "(" + " | ".join(f'"x{n}" {term}' for n, term in enumerate(terms)) + ")"),
        sides.map(lambda terms: "(" + " | ".join(f'{term} "{n}"' for n, term in enumerate(terms)) + ")"),
        st.builds("({}){}".format, inner, st.sampled_from("*+?")),
    )


overlapping = st.recursive(_LEAVES, _combined, max_leaves=8).map("main := {}".format)


def expected(spec, data):
    return oracle.run_grammar(parse_grammar(Source("-e", spec)), data)


def warnings(spec):
    traits = Traits()
    compiler.compile_stages([spec if isinstance(spec, Spec) else Spec("-e", spec)], Settings(), traits)
    return traits.notes.splitlines()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("term", "text", "written"),
    [
        ('"1" /[ab]*/ | "2" /a*/', "aa", "1aa"),
        ('"1" /[ab]*/ | "2" /a*|c/', "aa", "1aa"),
        ('"1" /[ab]*/ | "2" /c?a*/', "aa", "1aa"),
        ('(("1" /[ab]*/ | "2" /c?a*/) /\\n/)*', "ca\naa", "2ca\n1aa"),
        ('/x/ "1" (/(aa)*/ | /a(aa)*/) | /x/ "2" /a*/ | /y/', "x", "x1"),
        ('/x/ ("<1" /a/ | "<2" /b/)', "x", "x<"),
        ('/x/ ("1" /a/)* "1" /b/', "xa", "x1a1"),
        ('/x/ ("1" /[ab]*/ | "2" /a*/)', "x", "x1"),
        ('/x/ "<1" /a/ | /x/ "<2" ~/b/', "x", "x<"),
        ('/x/ ("1" /a*/)?', "x", "x1"),
        ('/x/ ("é" /a/ | "è" /b/)', "x", "x"),
        ('(~/ab/ "1" | ~/a[bc]*d/ "2" | /./)*', "ab", "1"),
        ('"1" /a*b/ | "2" /a*/', "aa", ""),
    ],
)
def test_what_is_settled_is_written(term, text, written, engine):
    assert written_after(load(f"main := {term}", engine=engine), text.encode()) == written.encode()


def test_paths_cover_another_together():
    spec = 'main := "1" /x(aa)*/ | "1" /xa(aa)*/ | "2" /[xy]a*/'
    assert written_after(load(spec), b"xaaa") == b"1xaaa"


@settings(max_examples=120)
@given(overlapping, st.sampled_from(["native", "native", "reference"]))
def test_pruning_changes_no_output(spec, engine):
    grammar, pipeline = parse_grammar(Source("-e", spec)), load(spec, engine=engine)
    for text in SHORT_TEXTS:
        assert output_of(pipeline, text) == oracle.run_grammar(grammar, text), text


@settings(max_examples=40)
@given(strategies.grammars(), strategies.inputs(), st.sampled_from([1, 3, 0]))
def test_any_grammar_agrees_with_the_oracle(spec, data, chunk_size):
    assert run(spec, data, chunk_size=chunk_size, threads=2) == expected(spec, data)


@pytest.mark.parametrize("budget", [0, 5, 20, 40, 80, 160])
def test_a_spent_budget_only_delays(budget, monkeypatch):
    monkeypatch.setattr(streaming, "CUTTING_BUDGET", budget)
    monkeypatch.setattr(streaming, "COVER_BUDGET", budget)
    spec = f'main := "1" /(aa)*/ | "2" /a(aa)*/ | "3" /a*b?/ | "4" /a*/ | "5" /.*/ // {budget}'
    assert [run(spec, text) for text in SHORT_TEXTS] == [expected(spec, text) for text in SHORT_TEXTS]
    assert all(":1:51:" in warning for warning in warnings(spec))


@pytest.mark.parametrize(
    ("spec", "places"),
    [
        ("main := /a/\nspare := /b/ spare | 1", ["2:1: `spare` is never used"]),
        ("start: a >> b\na := /x/\nb := /x/\nmain := a\nc := a", ["5:1: `c` is never used"]),
        ('main := /\\w+/ "w"\n  | /\\d+/ "d"', ["2:5: this alternative can never win"]),
        ("main := /a/ | /b/ | (/[ab]/) | /c/", ["1:21: this"]),
        ('main := /cat/ | /dog/ | /cow/ | /cat/ "2"', ["1:33: this"]),
        ("main := 1 | [r <- r] | !r | ~1 | r@1", ["1:13: this", "1:24: this", "1:29: this", "1:34: this"]),
        ('~/cat/ "1" | ~/cats/ "2"', ["1:14: this"]),
        ("main := /[a-z]+/ | /if/ | /in/ | /0/", ["1:20: this", "1:27: this"]),
        ("main := /.*/ | /a/ x\nx := /b/ | /c/", ["1:16: this"]),
        ("main := (/a/ | /ab/) /c/", []),
        ("main := (1 | /a/)*", []),
        ("main := (/a\\b/ | /a/) /.*/", []),
        ("main := /a|a/", []),
        ("main := x /b*/ /,/ x\nx := /a/ | /ab/", []),
        ('~/./ "x"', []),
    ],
)
def test_warnings(spec, places):
    found = warnings(spec)
    assert len(found) == len(places), found
    assert all(warning.startswith(f"-e:{place}") for warning, place in zip(found, places, strict=True))


@settings(max_examples=80)
@given(
    st.lists(st.recursive(_LEAVES, _combined, max_leaves=2), min_size=2, max_size=5), _LEAVES, st.booleans()
)
def test_no_warning_is_false(sides, rest, loops):
    spec = "main := (\n" + " |\n".join(f'{side} "<{n}>"' for n, side in enumerate(sides))
    spec += f"\n){'*' * loops} {rest}"
    grammar = parse_grammar(Source("-e", spec))
    outputs = b"".join(oracle.run_grammar(grammar, text) or b"" for text in SHORT_TEXTS)
    for _, line, column, _ in (warning.split(":", 3) for warning in warnings(spec)):
        assert column != "1" or b"<%d>" % (int(line) - 2) not in outputs


def test_bundled_grammars_get_no_warning():
    specs = [bundled.load(name) for name, path in bundled.paths().items() if path.endswith(".kex")]
    assert specs and [warning for spec in specs for warning in warnings(spec)] == []


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("spec", "start", "place"),
    [
        ('main := (/b/ | /c/) line\nline := "1" /a*x/\n | "2" /a*y/', "b", "2:9"),
        ('main := /b/ (/z/ | "1" /a*x/ | /w/ | "2" /a*y/)', "b", "1:20"),
        ('main := /b/ ("1" /a*/ /x/)? /a*y/', "b", "1:27"),
        ('main := ("1" /b/ x | "2" /b/ y) |\n ("3" /c/ x | "4" /c/ y)\nx := /a*x/ y := /a*y/', "c", "2:3"),
        ('main := ("1" /b/ x | "2" /b/ y) |\n ("3" /c/ x | "4" /c/ y)\nx := /a*x/ y := /a*y/', "b", "1:10"),
        ('~/<a*>/ "tag"', "a<", "1:1"),
    ],
)
def test_the_open_choice_is_named(spec, start, place, engine):
    with pytest.raises(LimitError, match=f"--max-buffer.*the choice at -e:{place} is still open"):
        run(spec, start.encode() + b"a" * 500, max_buffer=100, engine=engine)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_full_register_is_not_blamed_on_a_choice(engine):
    with pytest.raises(LimitError) as caught:
        run("main := r@/a*/ !r", b"a" * 500, max_buffer=100, engine=engine)
    assert "choice" not in caught.value.message and "registers" in caught.value.hint


@pytest.mark.parametrize(
    ("spec", "text", "held"),
    [
        ('main := "1" /[ab]*/ | "2" /a*|c/', "aaaa", 0),
        ('main := (("1" /a*x/ | "2" /a*y/) /\\n/)*', "ax\naaaaay\nx\n", 5),
        ('~/éé!/ "x"', "éé?", 4),
    ],
)
def test_stats_give_the_most_input_held(spec, text, held, kleen):
    report = kleen("--stats", "-j1", "-e", spec, stdin=text.encode()).err
    assert f"most input held: {held} bytes" in report
