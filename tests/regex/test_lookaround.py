"""Perl's constructs: against the plain backtracker on every path, against perl, and at their limits."""

import contextlib
import os
import random
import re
import shutil
import subprocess
from unittest import mock

import oracle
import pytest
import strategies
from engines import PATHS, always_speculating, check_every_path, load, output_of, run
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import kleenpy
from kleenpy.base import limits
from kleenpy.base.errors import LimitError, SpecError
from kleenpy.base.settings import Settings, Spec
from kleenpy.base.source import Source
from kleenpy.match.backtrack import compile as backtrack
from kleenpy.native.table import unpack
from kleenpy.pipeline import compiler
from kleenpy.regex import tree
from kleenpy.regex.lookaround import product
from kleenpy.regex.nfst import Reading
from kleenpy.regex.opcodes import RESTS
from kleenpy.regex.parser import parse_regex
from kleenpy.regex.substitute import substitute_nfst
from kleenpy.sst import layout
from kleenpy.sst.compile import nfst_table

EFFORT = int(os.environ.get("KLEEN_TEST_EFFORT", "1"))  # multiplies the number of generated cases
texts = st.lists(strategies.inputs(), min_size=3, max_size=3)
modes = st.sampled_from([{}, {}, {"whole": True}])


def parsed(spec, **options):
    return compiler.parse([Spec("-e", spec)], Settings(**options))[0]


def check_script(spec, inputs, paths=PATHS, address="", **options):
    script, rules = parsed(spec, **options), compiler.script_options(Settings(**options))
    cases = [(data, oracle.run_script(script, rules, data)) for data in inputs]
    check_every_path(address + spec, cases, paths, **options)


@contextlib.contextmanager
def memoized_search():
    """No look-around fits in an automaton, and the search that takes over uses its memo at once."""
    with mock.patch.object(product, "STEPS_PER_NODE", -limits.LOOK_AROUND_STEPS), remembering():
        yield


def remembering():
    return mock.patch.object(backtrack, "REMEMBERS_AT_ONCE", True)


def few_paths(force):
    return {name: (force, *PATHS[name][1:]) for name in ("eager", "reference")}


@settings(max_examples=70 * EFFORT)
@given(
    strategies.substitutions(patterns=strategies.perl_regexes()), texts, modes, st.sampled_from(["", "1,$"])
)
def test_substitutions(spec, inputs, options, address):
    check_script(spec, inputs, address=address, **options)


@settings(max_examples=70 * EFFORT)
@given(strategies.substitutions(patterns=strategies.perl_regexes()), texts, modes)
def test_the_memoized_search(spec, inputs, options):
    try:
        check_script(spec, inputs, few_paths(memoized_search), **options)
    except SpecError as error:
        assume("atomic group in a look-behind" not in error.message)
        raise


@settings(max_examples=40 * EFFORT)
@given(strategies.substitutions(patterns=strategies.perl_regexes(backrefs=True, max_leaves=3)), texts)
def test_back_references(spec, inputs):
    try:
        check_script(spec, inputs, few_paths(remembering) | {"guard pages": PATHS["guard pages"]})
    except SpecError as error:
        assume("atomic group in a look-behind" not in error.message)
        raise


@settings(max_examples=30 * EFFORT)
@given(
    st.lists(strategies.perl_regexes(keeps=False, max_leaves=3), min_size=2, max_size=2),
    st.sampled_from(
        [
            '~/{}/ "x" | /{}/ "y"',
            'main := (~/{}/ "x" | r@/{}/ !r "y" | /./)*',
            'main := /{}/ "x" main | ~/{}/ /.*/',
        ]
    ),
    texts,
)
def test_kleenex(regexes, shape, inputs):
    spec = shape.format(*regexes)
    check_every_path(spec, [(data, oracle.run_grammar(parsed(spec), data)) for data in inputs])


def random_regex(dice, size, may_capture=True, is_behind=False):
    """One on which kleen's rules for empty loops make no difference, and that perl reads as kleen does."""
    if size <= 1:
        return dice.choice([*"aaabbc .", "[ab]", "[^a]", r"\w", r"\h", r"\b", "^", "(?:$)", r"\141"])
    cut, kind = dice.randrange(1, size), dice.choice("ssssag=!<>rr")

    def part(size, may_capture=may_capture, is_behind=is_behind):
        return random_regex(dice, size, may_capture, is_behind)

    if kind == "s":
        return part(cut) + part(size - cut)
    if kind == "a":
        # Perl keeps what a group took in a branch or a round that it gave up.
        return f"(?:{part(cut, False)}|{part(size - cut, False)})"
    if kind == "g" and may_capture:
        return f"({part(size - 1)})"
    if kind == "<":
        return f"(?<{dice.choice('=!')}{part(min(size - 1, 4), False, True)})"  # perl allows 255
    if kind in "=!>" and not is_behind:
        return f"(?{kind}{part(size - 1, may_capture and kind != '!')})"
    counts = dice.choice(["?", "{2}", "{1,3}"] + ["*", "+"] * 2 * (not is_behind))
    manner = dice.choice(["", "?"] + ["+"] * (not is_behind))
    return f"(?:{part(size - 1, False)}{dice.choice('ab.')}){counts}{manner}"


@pytest.mark.skipif(not shutil.which("perl"), reason="needs perl")
def test_generated_patterns_give_perls_results():
    dice, scripts = random.Random(EFFORT), []
    while len(scripts) < 150 * EFFORT:
        regex = random_regex(dice, dice.randrange(2, 9))
        regex += dice.choice(["", "", r"\K", r"\1" * bool(re.search(r"\((?!\?)", regex))])
        regex += random_regex(dice, dice.randrange(1, 4))
        pattern, _ = parse_regex(Source("", regex), backrefs=True)
        groups = "".join(f"|${{{number}}}" for number in range(1, pattern.groups + 1))
        # The two differ on empty matches that follow others.
        after_keep = tree.lengths(parse_regex(Source("", regex.rpartition(r"\K")[2]), backrefs=True)[0].term)
        scripts.append(f"s/{regex}/<$&{groups}>/{'g' * bool(after_keep[0])}")
    lines = ["".join(dice.choices("aaabbc ", k=dice.randrange(12))) for _ in range(12)]
    # Perl's search for a first character is wrong after a look-ahead that may be empty. This turns it off.
    edits = (script.replace("s/", "s/(?:|.(?!))", 1) for script in scripts)
    program = "".join(f"for (@lines) {{ my $t = $_; $t =~ {edit}; print qq($t\\n) }}\n" for edit in edits)
    quoted = ", ".join(f"'{line}'" for line in lines)
    done = subprocess.run(
        ["perl", "-X"], input=f"@lines = ({quoted});\n{program}".encode(), capture_output=True
    )
    assert done.returncode == 0, done.stderr
    answers, data = iter(done.stdout.splitlines(keepends=True)), "\n".join([*lines, ""]).encode()
    for script in scripts:
        assert run(script.replace("$&", "&"), data) == b"".join(next(answers) for _ in lines), script


@pytest.mark.parametrize(
    ("spec", "data", "expected"),
    [
        (r"s/\Qa.[b\E+|\Q\/(/X/g", "a.[bb ax[b /(", "X ax[b X"),
        (r"s/[\Q^]-\Ea]/X/g", "^]-ab", "XXXXb"),
        (r"s/[\Qa\E-\Qc\E]/X/g", "abcd-", "XXXd-"),
        (r"s/[a\E-\Qcx-z\E]/X/g", "bdxy-", "XdXyX"),
        (r"s/[\Q\E^a-\E]/X/g", "ab-^", "aX-X"),
        (r"s/a+(?#lazy)?/X/", "aaa", "Xaa"),
        (r"s/a+\E+a/X/", "aaa", "aaa"),
        (r"s/a(?#[)+b/X/", "aab", "X"),
        (r"s/\h+\H/X/g", "a \t\xa0b", "aX"),
        (r"s/\e\cA\c[\0\011\101\o{351}/X/", "\x1b\x01\x1b\0\tAé", "X"),
        (r"s/a|(?!.)/x/g", "ab", "xbx"),
        (r"s/\N{2}/X/", "abc", "Xc"),
        (r"s/(?'x'a)(b)\k<x>\k'x'\k{x}\g{x}(?P=x)\g1\g{2}\g{-1}\g-2/X/", "abaaaaaabba", "X"),
        (r"s/(a)(b)(c)(d)(e)(f)(g)(h)(i)(j)(k)\g{11}/${10}/", "abcdefghijkk", "j"),
        (r"s/^(?:\2|(a)(b))+$/X/", "abbb", "X"),
        (r"s/(é)(?i)\1/X/g", "éÉ Éé", "X Éé"),
        (r"s/(a|ab)(?:c|bcd)\1?/X/", "abcd", "X"),
        (r"s/(?U)a++b|(a+?)/<$1>/", "aa", "<aa>"),
        (r"s/(a)\Kb/\1\1&/g", "abab", "aaabaaab"),
        (r"s/(?:a\K|b)c/<&>/g", "ac bc", "a<c> <bc>"),
        (r"s/a\K/-/g", "aaa", "a-a-a-"),
        (r"s/(?<=(.)é)x/$1/g", "€éx éx", "€é€ é "),
        (r"s/(?=(a+))a*b\1/<&>/", "baaabac", "baa<aba>c"),
        (r"s/(?<=\R|a++)b(?=(.))/$1/g", "ab1 b2", "a11 b2"),
        (r"s/\w+(?=.{0,40}!)/X/g", "a " * 22 + "!", "a a " + "X " * 20 + "!"),
    ],
)
def test_spellings_and_corners(spec, data, expected):
    check_every_path(spec, [(data.encode(), expected.encode())], few_paths(contextlib.nullcontext))


@pytest.mark.parametrize(
    ("spec", "data", "expected"),
    [
        (r'~/port \K\d+/ "P"', b"port 22, 80 port x", b"port P, 80 port x"),
        (r'~/a\Kb\Kc|ad|e+\K/ "-"', b"abc ad ee", b"ab- - ee-"),
        ('main := (~id "N" | /./)*\nid := "lost" /(?<!u)id=\\K\\d+/', b"id=1 uid=2", b"id=N uid=2"),
        (r'main := /a\Kb/ "!"', b"ab", b"ab!"),
        (r"main := ~/a\Kb/", b"b", None),
    ],
)
def test_kleenex_copies_the_text_before_a_keep(spec, data, expected):
    assert oracle.run_grammar(parsed(spec), data) == expected
    check_every_path(spec, [(data, expected)])


@pytest.mark.parametrize(
    "regex", [r"\w+(?=.{0,6}x)", r"(?!a?[^x]{1,7}?(?:é|x+))a", r".+(?=.{0,5}x)(?!.{2,9}b)", r"(?=\D{0,4}\n)."]
)
@pytest.mark.parametrize("options", [{}, {"whole": True, "crlf": True}])
def test_a_look_ahead_reaches_as_far_as_its_count(regex, options):
    dice, spec = random.Random(0), f"s/{regex}/<&>/g"
    data = "".join(dice.choices([*"a bxé", "\r\n"], [30, 6, 2, 2, 1, 1], k=1500)).encode()
    expected = run(spec, data, engine="reference", **options)
    with memoized_search():
        assert run(spec, data, **options) == expected


@pytest.mark.parametrize(
    "spec", [r"s/a(?=\R\Z)|(?<=^b\n)a/X/g", r"s/(?<=(\n))(a)\1(?=b\n)|a(?=(\n)\z)/X$3/g"]
)
def test_a_crlf_is_one_newline_under_crlf(spec):
    lines = b"b\na\nb\na\n"
    expected = run(spec, lines, whole=True)
    assert expected != lines
    cases = [(lines.replace(b"\n", b"\r\n"), expected.replace(b"\n", b"\r\n"))]
    check_every_path(spec, cases, whole=True, crlf=True)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (r"s/(a)(?1)/x/", "recursion"),
        (r"s/(a)\g<1>/x/", "recursion"),
        (r"s/(a)?(?(1)b|c)/x/", "conditional"),
        (r"s/a(*SKIP)b/x/", "verb"),
        (r"s/(?<=(a+))b/x/", "look-behind whose length varies"),
        (r"s/(a)(?<=\1)/x/", "back-reference in a look-behind"),
        (r"s/(?=a\Kb)/x/", "in a look-around"),
        (r"s/(a)\2/x/", "group 2, which does not exist"),
        (r"s/(a)\k<b>/x/", "no group before it"),
        (r"s/(a)\12/x/", "back-reference or an octal escape"),
        (r"s/[\R]/x/", "cannot stand in a class"),
        (r"s/\N{DASH}/x/", "name is not supported"),
        (r"s/a(?#b/x/", "expected `)`"),
        (r"main := /(a)\1/", "back-reference is not supported here"),
        (r"main := /(a\K|c)b/", "in a group is not supported"),
        (r"main := /a\K*b/", "a repeated"),
        ("main := r@a !r\na := /a\\Kb/", "goes to a register"),
        (r"main := /a*+/<1>", "approximate"),
        (r"main := (/a(?=.{20}b)/ | /./)*", "more than the limit of 100,000 steps"),
    ],
)
def test_what_is_refused_is_named(spec, words):
    with pytest.raises(SpecError, match=re.escape(words)):
        load(spec)


def test_a_machine_past_the_limit_is_a_search_instead(monkeypatch):
    monkeypatch.setattr(limits, "LOOK_AROUND_STEPS", 1000)
    cases = [(b"abc" + b"-" * 18 + b"b-d", b"abX" + b"-" * 18 + b"X-d")]
    check_every_path(r"s/(?<=a.{20})b|c(?=.{20}d)/X/g", cases)


@pytest.mark.parametrize(
    ("atomic", "plain"), [(r"\d++x", r"\d+x"), (r"[a-z]++(?=\()", r"[a-z]+(?=\()"), (r"(?>\d\d)", r"\d\d")]
)
def test_an_atomic_group_that_gives_nothing_back_is_plain(atomic, plain):
    assert repr(parse_regex(Source("", atomic))[0].term) == repr(parse_regex(Source("", plain))[0].term)


@pytest.mark.parametrize(
    "regex",
    [
        r"(?<![a-z])disk(?![a-z])",
        r"(?<=user=)[^ ]+",
        r"(?<!user=)root",
        r"(?<=^disk.*)=",
        r"(?<=\bé|k=(?=r))\w+",
        r"\w++(?=\()",
        r"r(?=.*\()",
    ],
)
def test_the_prefilter_skips_no_context(regex):
    spec, dice = f"s/{regex}/<&>/g", random.Random(1)
    words = [
        "disk",
        "disks",
        "user=",
        "root",
        "k=",
        "é",
        "(",
        " ",
        " ",
        *("-" * size for size in (30, 70, 140)),
    ]
    lines = [("".join(dice.choices(words, k=9)) + "\n").encode() for _ in range(40)]
    expected = run(spec, b"".join(lines), engine="reference")
    assert expected != b"".join(lines)
    for address in "", "1,$":
        assert run(address + spec, b"".join(lines) * 5) == expected * 5


@pytest.mark.parametrize("regex", [r"(?<![a-z])disk(?![a-z])", r"(?<=user=)[^ ]+", r"[a-z]+(?=@host)"])
def test_look_around_keeps_the_prefilter(regex):
    script = parsed(f"s/{regex}/x/g")
    edit = script.commands[0].substitute
    nfst = substitute_nfst(edit, edit.pattern, Reading(terminator=10), script.source, False)
    assert unpack(nfst_table(nfst))[layout.PREFILTER]
    assert any(node.flags & RESTS for node in nfst.nodes)


def test_a_rejection_says_what_a_look_ahead_allows(kleen):
    assert "expected 'c', but found 'b'" in kleen("main := /a(?=c)/ /.*/", stdin=b"ab").err


def test_bit_codes_pass_over_look_around(kleen):
    assert kleen("parse", "(?=ab)(?>b|a|ab)b", stdin=b"ab").out == b"10\n"


def test_text_is_held_only_while_a_look_ahead_is_open():
    pipeline = load(r"s/(?<=^x.*)a(?=a*b)/-/g", max_buffer=1000)
    assert output_of(pipeline, b"x" + b"aab " * 5000) == b"x" + b"--b " * 5000
    with pytest.raises(LimitError, match="max-buffer"):
        output_of(pipeline, b"x" + b"a" * 5000)


@pytest.mark.parametrize(
    ("spec", "expected"),
    [(r"s/(?=(?:a|aa)*(b))a/\1/g", b"b"), (r"s/(?<!c.*)(?=(a))(?>(?:a+)+)c|a(?=(.))/\2/g", b"a")],
)
def test_the_memoized_search_is_linear(spec, expected):
    """Without its memo, each would take some 10**10 steps or far more."""
    assert run(spec, b"a" * 100_000 + b"b") == expected * 99_999 + b"bb"


@pytest.mark.parametrize(
    ("spec", "said", "unsaid"),
    [
        (r"s/(?<![0-9])12(?![0-9])/x/", "SST", "backtrack"),
        (r"s/(?=(a))./\1/", "memoized search", "backtrack"),
        (r"s/\w(?=.{0,30}x)/y/g", "memoized search", "backtrack"),
        (r"s/(a)\1/x/", "backtracking", "memoized"),
    ],
)
def test_stats_say_what_backtracks(kleen, spec, said, unsaid):
    stats = kleen("--stats", spec, stdin=b"aa 12\n").err
    assert said in stats and unsaid not in stats


@pytest.mark.parametrize("options", [["--engine", "reference"], ["-j", "3", "--chunk-size", "11"]])
@pytest.mark.parametrize(
    ("command", "spec"),
    [
        ([], r"s/(.+)(.+)(.+)\3\2\1/x/"),
        ([], r"s/a/x/;s/(.+)(.+)(.+)\3\2\1/x/"),
        (["extract"], r"(.+)(.+)(.+)\3\2\1"),
    ],
)
def test_running_out_of_steps_names_the_line(kleen, command, spec, options, monkeypatch):
    monkeypatch.setattr(limits, "BACKTRACK_STEPS", 1000)
    monkeypatch.setattr(limits, "BACKTRACK_STEPS_PER_BYTE", 10)
    with always_speculating():
        result = kleen(*command, *options, spec, stdin=b"ab\n" * 40 + b"abcdefghijklmnopqrstuvwxyz\n" * 2)
    assert result.status == 2 and "on line 41" in result.err


@pytest.mark.parametrize(
    ("args", "status"),
    [
        (["check", "equiv", "-r", r"^(?>a|ab)c$", "-r", "^ac$"], 0),
        (["check", "equiv", "-r", r"(?<!a)b", "-r", "^b|[^a]b"], 0),
        (["check", "equiv", "-r", r"a*+a", "-r", "a"], 1),
        (["check", "equiv", "-e", r"s/(?<=a)b(?=c)/X/g", "-e", "s/abc/aXc/g"], 0),
        (["check", "equiv", "-e", r"s/a(?=a*b)/x/g", "-e", r"s/a(?!a*(?!a|b))/x/g"], 0),
        (["check", "equiv", "-e", r"s/a\Kb/X/g", "-e", "s/ab/aX/g"], 0),
        (["check", "equiv", "-e", r'~/a\Kb/ "X"', "-e", '/a/ ~/b/ "X"'], 0),
        (["check", "equiv", "-e", r"s/(?:a\K|b)c/X/g", "-e", r"s/a\Kc/X/g;s/bc/X/g"], 0),
        (["check", "equiv", "-e", r"s/(?:a\K)?/X/g", "-e", "s/a/aX/g"], 1),
        (["check", "equiv", "-e", r'~/(?<=a)b/ "X"', "-e", 'main := (/a/ ~/b/ "X" | /./)*'], 0),
        (["check", "equiv", "-e", r"s/(?=(a))a/\1\1/", "-e", "s/a//"], 1),
        (["check", "equiv", "-e", r"s/(a)\1/b/", "-e", "s/aa/b/"], 3),
    ],
)
def test_the_analyses_decide_them(kleen, args, status):
    assert kleen(*args).status == status


def test_past_its_budget_an_analysis_still_finds_examples(kleen, monkeypatch):
    monkeypatch.setattr(limits, "LOOK_AROUND_STEPS", 1000)
    assert kleen("check", "equiv", "-r", r"(?<=a.{20})b", "-r", "b").status == 1
    assert kleen("gen", "-r", r"(?<=a.{20})b").status == 3


def test_generation_and_preimages(kleen):
    made = kleen("gen", "-r", r"^(?=.*1)(?!.*a$)[a1]{2}(?<!11)$").out
    assert set(made.split()) == {b"a1"}
    found = kleen("preimage", "-e", r"s/(?<!x)a/b/g", "-r", "a")
    assert found.status == 0 and b"xa" in found.out


def test_the_python_api():
    assert kleenpy.compile(r"s/(?<=\d)(?=(?:\d{3})+\b)/,/g").run("1234567") == "1,234,567"
