"""`kleen show` and `kleen huffman`."""

import json
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from bek_strategies import step

COUNTER = step("case (c == '\\n'): n := n + 1; end case (true): yield(n & 255);", "n := 0;")
PETS = 'main := (~/cat/ "dog" | /./)*'


@pytest.fixture(autouse=True)
def few_states(monkeypatch):
    """So that exploring a counter gives up soon."""
    monkeypatch.setattr("kleenpy.sft.symbolic.budgets.STATES", 100)


@pytest.fixture
def shown(kleen):
    def run(*args):
        result = kleen("show", "--format", "json", *args)
        assert (result.status, result.err) == (0, "")
        return json.loads(result.out)

    return run


def counts(document):
    return document["states"], document["transitions"]


def test_a_kleenex_grammar_shows_a_ksft(kleen):
    assert kleen("show", "-e", PETS, "--stage", "ksft").out.decode().split("\n\n")[1:] == [
        "q0\n  [^c] / yield c -> q0\n  [c] -> q1\n  end: accept",
        'q1\n  [^ac] / yield "c", c -> q0\n  [a] -> q2\n  [c] / yield "c" -> q1\n  end: yield "c"',
        'q2\n  [^ct] / yield "ca", c -> q0\n  [c] / yield "ca" -> q1\n  [t] / yield "dog" -> q0\n'
        '  end: yield "ca"\n',
    ]


def test_an_sst_shows_its_registers(shown):
    document = shown('main := ~/a*/ "x" /b/ | /a*c/')
    assert (document["stage"], document["registers"]) == ("sst", 2)
    effects = {(edge["guard"], edge["output"], edge["update"]) for edge in document["edges"]}
    assert {("[a]", "", "x1 := x1, c"), ("[b]", 'x0, "x", c', ""), ("[c]", "x1, c", "")} <= effects


def test_an_nfst_shows_its_choices_and_assertions(shown):
    guards = [edge["guard"] for edge in shown(r"s/\b[0-9]/N/g", "--stage", "nfst")["edges"]]
    assert sorted(filter(None, guards)) == ["[0-9]", "any | eol", r"at \b", "else", "first"]


def test_the_papers_figures(shown):
    assert shown("-g", "base64-encode", "--stage", "sft")["transitions"] <= 6
    pair = ("-g", "smileyfy", "-g", "unsmileyfy", "--stage", "sft")
    assert (shown(*pair)["states"], shown(*pair, "--no-minimize")["states"]) == (1, 3)


def test_languages_are_shown_fused(shown):
    assert counts(shown("-g", "rot13", "-e", "s/[a-m]/-/g", "-g", "hex-encode", "--stage", "ksft"))[0] == 1


def test_steps_and_commands_stay_apart(shown, kleen):
    document = shown("-g", "base64-decode", "--stage", "sft")
    assert [counts(each) for each in document["machines"]] == [(1, 2), (3, 4)] and counts(document) == (4, 6)
    assert kleen("show", "s/a/b/;s/c/d/").out.count(b"machine: ") == 2
    assert kleen("show", "s/a/b/;s/c/d/", "--format", "dot").out.count(b"subgraph cluster_") == 2


def test_the_default_is_the_last_stage_reached(shown):
    assert [shown("-e", text)["stage"] for text in (COUNTER, step("case (true): yield(c);"))] == [
        "st",
        "ksft",
    ]
    assert [each["stage"] for each in shown("-e", "s/[a-z]+!//", "-e", COUNTER)["machines"]] == ["sst", "st"]


@pytest.mark.parametrize("stage", ["nfst", "sst", "st", "sft", "ksft"])
def test_text_stays_text(shown, kleen, stage):
    spec = r'~/"/ "\"];\\N&lt;\n€"'
    assert any(
        r'"\"];\\N&lt;\n\x{20AC}"' in edge["output"] for edge in shown(spec, "--stage", stage)["edges"]
    )
    graph = kleen("show", spec, "--stage", stage, "--format", "dot").out.decode()
    assert r"\"\\\"];\\\\N&amp;lt;\\n\\x{20AC}\"" in graph


@pytest.mark.parametrize("stage", ["nfst", "sst"])
def test_registers_have_the_grammars_names(kleen, stage):
    text = kleen("show", "main := key@/a+/ ~/=/ value@/1+/ !value !key", "--stage", stage).out.decode()
    assert "<into key>" in text and "<into value>, !value, !key" in text


def test_a_table_of_escapes_is_one_line_but_json_is_whole(kleen, shown):
    table = "main := (" + " | ".join(f'~/{n}/ "<" "{n}{n}>"' for n in range(10)) + ")*"
    assert 'q0\n  [0-9] / yield "<…" -> q1\n  end: accept\n' in kleen("show", table).out.decode()
    assert [edge["output"] for edge in shown(table)["edges"][:10]] == [f'"<{n}{n}>"' for n in range(10)]


def test_a_long_class_is_cut_between_its_members(kleen):
    assert re.search(
        r"\n  \[0-9A-Z_a-z(\\x\w\w|\\x\{\w+\}|-){3,20}…\] /", kleen("show", r"main := /\w/").out.decode()
    )


@pytest.mark.parametrize("name", ["csv-to-json", "mask-ipv4", "js-encode", "base64-encode"])
def test_a_picture_has_no_parallel_arrows_and_short_labels(kleen, name):
    graph = kleen("show", "-g", name, "--format", "dot").out.decode()
    arrows = re.findall(r"^ *(q\d+ -> \w+)", graph, re.MULTILINE)
    assert arrows and len(arrows) == len(set(arrows))
    for label in re.findall(r'label="((?:\\.|[^"\\])*)"', graph):
        lines = json.loads(f'"{label}"').replace("&amp;", "&").split("\n")
        assert len(lines) < 10 and max(map(len, lines)) < 60


def test_a_crowded_picture_lists_the_moves_to_a_hub(kleen):
    graph = kleen("show", "main := (/[ab]{70}/ | /[ab]*;/)*", "--format", "dot").out.decode()
    assert r"\n[;] -> q0" in graph and len(re.findall(r"^ *q\d+ -> q0 ", graph, re.MULTILINE)) <= 1


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_text_stays_text_in_a_shortened_label_and_its_tooltip(kleen):
    text = r'"\\N&lt;\"<b>\n' + r"\\" * 40 + '"'
    graph = kleen("show", f"main := ~/a/ {text}", "--format", "dot").out
    svg = ElementTree.fromstring(subprocess.run(["dot", "-Tsvg"], input=graph, capture_output=True).stdout)
    whole = f"[a] / yield {text}"
    assert whole in [value for element in svg.iter() for value in element.attrib.values()]
    [label] = [each for each in svg.itertext() if each.endswith("…")]
    assert whole.startswith(label[:-1]) and "<b>" in label


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (("-e", COUNTER, "--stage", "nfst"), "a BEK program has no nfst stage"),
        (("-e", COUNTER, "--stage", "ksft"), "no ksft stage, since it has more than 100 states"),
        (("s/[a-z]+!//", "--stage", "sft"), "no sft stage, since its SST holds more than 16 symbols"),
        (("x;p",), "virtual machine"),
        (('srs: "ab" -> "" .',), "rewriting rules"),
        (("s/a[ab]{24}c/x/g", "-e", "s/a/b/"), "reads no input"),
        ((), "no program"),
    ],
)
def test_what_has_no_such_stage_is_refused(kleen, args, message):
    result = kleen("show", *args)
    assert (result.status, result.out) == (2, b"") and message in result.err


def test_an_sst_that_is_too_large_gives_way_to_the_nfst(kleen, monkeypatch):
    monkeypatch.setattr("kleenpy.sft.symbolic.budgets.SHOWN_MOVES", 500)
    result = kleen("show", "s/[ab]*a[ab]{24}c/x/g")
    assert result.status == 0 and result.out.startswith(b"stage: nfst") and b"SST is too large" in result.out
    result = kleen("show", "--stage", "sst", "s/[ab]*a[ab]{24}c/x/g")
    assert result.status == 2 and "limit of 500" in result.err and "--stage nfst" in result.err


@pytest.mark.parametrize("sample", [b"abracadabra", b"z", b"\xef\xbb\xbf'\\\"\r\n\x00\xff"])
def test_huffman_round_trip(kleen, tmp_path, sample):
    (tmp_path / "sample").write_bytes(sample)
    (tmp_path / "coder.bek").write_bytes(kleen("huffman", "sample").out)
    (tmp_path / "decoder.bek").write_bytes(kleen("huffman", "--decoder", "-", stdin=sample).out)
    bits = kleen("--engine", "reference", "-f", "coder.bek", "sample").out
    assert set(bits) <= set(b"01")
    assert kleen("--engine", "reference", "-f", "decoder.bek", stdin=bits).out == sample


def test_huffman_needs_a_sample(kleen):
    assert [kleen("huffman", name).status for name in ("-", "missing", ".")] == [2, 2, 2]
