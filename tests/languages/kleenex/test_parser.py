"""Kleenex, the choice of a spec's language, and the bundled access log grammar."""

import json
import re
import subprocess
import sys
from pathlib import Path

import oracle
import pytest
import strategies
from hypothesis import given, settings

from kleenpy.base.errors import SpecError
from kleenpy.base.source import Source
from kleenpy.languages.kleenex.grammar import Grammar
from kleenpy.languages.kleenex.parser import parse_grammar
from kleenpy.languages.sed.tree import Script, ScriptOptions
from kleenpy.pipeline.detect import Spec, language_of_file, parse_specs


def stages(*texts, language=None):
    return parse_specs([Spec(Source("-e", text), language) for text in texts], ScriptOptions())


def kind(stage):
    if isinstance(stage, Grammar):
        return "term" if stage.bare else "grammar"
    return "script" if isinstance(stage, Script) else stage.language


@pytest.mark.parametrize(
    ("text", "data", "output"),
    [
        ('main := a b a := /x/ "1" b /* c */ := ~/y/ // d', b"xy", b"x1"),
        (r'main := "\"\\\x41\n//"', b"", b'"\\A\n//'),
        (r'main := /./ "\xFF" /./', "é".encode(), b"\xc3\xff\xa9"),
        ("main := /[/]//\\//*/^a$/", b"///a", b"///a"),
        ('main := r@/./* "-" !r !r', b"abc", b"-c"),
        ('main := (c@/./ [all <- c all])* [all += "."] !all', b"abc", b"cba."),
        ('main := ~(r@/a/ [s <- "k"] "lost" !r !s)', b"a", b"k"),
        ('main := "x"? "y"+ "z"* (/a/{,2} "|"){2}', b"aaa", b"xyaa|a|"),
        ("main := /a/ (~/,/ main)? 1", b"a,a", b"aa"),
        ("main := /a/ main | /b/ ~main | 1", b"abab", b"ab"),
        ('start: up >> up\nup := (~/a/ "b" | ~/b/ "c")*', b"a", b"c"),
        ("main := /a/", b"ab", None),
        ('~/^a/ "b"', b"aa\na", b"ba\nb"),
        ("s@/a/ /b/ !s", b"abb", b"bab"),
    ],
)
def test_meaning(text, data, output):
    (grammar,) = stages(text)
    assert oracle.run_grammar(grammar, data) == output


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("main := a\na := /x/ b\nb := a /y/", (3, 6), "tail position"),
        ("main := r@main", (1, 11), "tail position"),
        ("main := main+", (1, 9), "tail position"),
        ("main := wrod\nword := 1", (1, 9), "`wrod` is not defined"),
        ("main := 1\nmain := 1", (2, 1), "twice"),
        ("start: a >> b\na := 1", (1, 13), "no rule `b`"),
        ("main := (/a/\nb := 1", (2, 1), "expected `)`"),
        ("main := /a/ |\n", (1, 14), "expected a term"),
        ("main := [r a]", (1, 12), "`<-` or `+=`"),
        ("main := /a/ /* note", (1, 13), "comment is never closed"),
        ("main := /a", (1, 9), "regex is never closed"),
        ("main := /[a/\nb := 1", (1, 10), "class is never closed"),
        (r'main := "\q"', (1, 10), "unknown escape"),
        ("main := /a$(b)$/", (1, 11), "$(...)$"),
        ("main := /a/{40000}", (1, 12), "32,767"),
        ("main := a<1>\na := b\nb := /x/<1>", (1, 9), "does not nest"),
        pytest.param("main := " + "(" * 201 + "1" + ")" * 201, (1, 9), "200", id="deep groups"),
        pytest.param("main := " + "~" * 5000 + "1", (1, 4807), "200", id="deep prefixes"),
        ('~/a/ "b" )', (1, 10), "not `)`"),
        ("~/a/ b", (1, 6), "cannot use a name"),
        ("/(a/p", (1, 2), "never closed"),
        ("/a/s/(b/c/", (1, 6), "never closed"),
        ("/a/!k", (1, 5), "unknown command"),
        ("//k", (1, 3), "unknown command"),
        ("/a/ | /b/", (1, 1), "change nothing"),
    ],
)
def test_errors_name_the_place_and_cause(text, place, words):
    with pytest.raises(SpecError, match=re.escape(words)) as raised:
        stages(text)
    assert (raised.value.line, raised.value.column) == place


def test_a_long_chain_of_rules_needs_no_recursion():
    chain = "".join(f"r{i} := r{i + 1}\n" for i in range(3000))
    assert len(stages(f"main := r0\n{chain}r3000 := /a/ main | 1")[0].rules) == 3002
    with pytest.raises(SpecError, match="tail position"):
        stages(f"main := r0\n{chain}r3000 := main /a/")


@pytest.mark.parametrize(
    ("texts", "kinds"),
    [
        (["// a\n/* b */ main := 1"], ["grammar"]),
        (["// a\nprogram p(t) {}", "function f(x) = x;", "srs:\na -> b ."], ["bek", "bek", "srs"]),
        (["a@/x/ !a"], ["term"]),
        (["s@a@b@"], ["script"]),
        (["s:=:-:"], ["script"]),
        (["//d"], ["script"]),
        ([""], ["script"]),
        (["/a/{", "p", "}"], ["script"]),
        (["a\\", "program notes"], ["script"]),
        (["p", "p", '/a/ "b"', "d", "~/c/", "main := 1"], ["script", "term", "script", "term", "grammar"]),
    ],
)
def test_languages(texts, kinds):
    assert [kind(stage) for stage in stages(*texts)] == kinds


def test_a_given_language_is_not_guessed():
    assert [language_of_file(name) for name in ("a.kex", "a.sed", "a.txt")] == ["kleenex", "script", None]
    assert kind(*stages("a := b", language="script")) == "script"
    assert kind(*stages("~/a/", language="kleenex")) == "term"
    with pytest.raises(SpecError):
        stages("~/a/", language="script")


def test_a_line_script_loads_no_heavy_package():
    program = (
        "import sys; from kleenpy.pipeline.detect import *;"
        r"parse_specs([Spec(Source('-e', r'/é/Is/\w+/x/'))], ScriptOptions());"
        "print(*{'lark', 'regex', 'dataclasses'} & set(sys.modules))"
    )
    runs = [
        subprocess.run([sys.executable, "-c", program], capture_output=True, check=True) for _ in range(2)
    ]
    assert runs[1].stdout == b"\n"


@settings(derandomize=True, max_examples=30, deadline=None)
@given(strategies.grammars(), strategies.bare_terms(), strategies.inputs())
def test_generated_grammars_are_valid_and_terms_accept_everything(grammar, term, data):
    first, second = stages(grammar, term)
    assert (kind(first), kind(second)) == ("grammar", "term")
    assert oracle.run_grammar(second, data) is not None


@pytest.fixture(scope="module")
def log_to_json():
    path = Path(__file__).parents[3] / "grammars" / "access-log-to-json.kex"
    grammar = parse_grammar(Source(path.name, path.read_text()))
    return lambda data: oracle.run_grammar(grammar, data)


def test_access_log_fields(log_to_json):
    line = rb'::1 - CORP\\a b [1/Jan/2025:00:00:00 +0000] "GET /\"q\x\\" 009 - "" "bot" a="\\"'
    assert list(json.loads(log_to_json(b"\n" + line + b"\r\n\r\n")).items()) == [
        ("host", "::1"),
        ("ident", "-"),
        ("user", "CORP\\a b"),
        ("time", "1/Jan/2025:00:00:00 +0000"),
        ("request", 'GET /"q\\x\\'),
        ("status", 9),
        ("size", None),
        ("referer", ""),
        ("agent", "bot"),
        ("extra", r'a="\\"'),
    ]
    assert log_to_json(b'h - - [t] "r" 200 0070').endswith(b'"status":200,"size":70}\n')
    assert list(json.loads(log_to_json(rb'h - - [t] "r\" 200 1'))) == ["unparsed"]


def test_access_log_escapes_every_byte_as_json_does(log_to_json):
    line = bytes(byte for byte in range(128) if byte != 10)
    escaped = json.dumps(line.decode(), ensure_ascii=False)[:-1] + "".join(
        f"\\u{b:04x}" for b in range(128, 256)
    )
    assert log_to_json(line + bytes(range(128, 256))) == f'{{"unparsed":{escaped}"}}\n'.encode()
