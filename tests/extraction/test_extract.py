"""Every path through the engine writes the fields that the `regex` module finds, in records that parse."""

import csv
import io
import json
import random
from unittest import mock

import pytest
import regex
from engines import PATHS, output_of
from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy.base.errors import LimitError, Rejected
from kleenpy.base.settings import Settings
from kleenpy.extraction import compile as compiling
from kleenpy.extraction import layout
from kleenpy.extraction.request import OBJECTS, Request
from kleenpy.extraction.stage import ExtractionType
from kleenpy.files.streams import MemoryInput, MemoryOutput
from kleenpy.native.table import pack, unpack
from kleenpy.pipeline import programs
from kleenpy.pipeline.extraction import load_extraction
from kleenpy.scan.compiled import Traits
from kleenpy.scan.runner import Runner
from kleenpy.scan.stage_type import DamagedTable

DEFINITIONS = {
    "A": "a+|b",
    "NUM": r"(?<![0-9])(?>[0-9]+)",
    "LAZY": ".*?",
    "PAIR": "%{A:key}=%{NUM:value}?",
    "EITHER": "(%{NUM:x})|(?<x>é)",
    "TWICE": r"(?<same>[ab])(?P=same)",
    "AHEAD": r"(?=(?<next>\w))",
}
LIBRARY = (("test", "".join(f"{name} {text}\n" for name, text in DEFINITIONS.items())),)
WAYS = ["eager", "reference", "guard pages", *(name for name, way in PATHS.items() if "chunk_size" in way[1])]


def load(*regexes, options=None, **request):
    request = Request(tuple(("-r", each) for each in regexes), **request)
    with mock.patch.object(programs, "cached", lambda identity, build, open_it: open_it(build())):
        return load_extraction(request, Settings(patterns=LIBRARY, **options or {}))


def outputs(regexes, data, ways=WAYS, **request):
    for way in ways:
        force, options, piece = PATHS[way]
        with force():
            pipeline = load(*regexes, options=options, **request)
            yield output_of(pipeline, data, piece)
            del pipeline


def written_out(pattern):
    def expanded(match):
        return f"(?{f'<{match[2]}>' if match[2] else ':'}{written_out(DEFINITIONS[match[1]])})"

    return regex.sub(r"%\{(\w+)(?::(\w+))?\}", expanded, pattern)


def expected_records(patterns, lines, every):
    compiled, records = [regex.compile(written_out(each)) for each in patterns], []
    for line in filter(None, lines):
        found = next(filter(None, (list(each.finditer(line)) for each in compiled)), [])
        for match in found if every else found[:1]:
            records.append({name: text for name, text in match.groupdict().items() if text is not None})
    return records


def parsed(output):
    return [json.loads(line) for line in output.decode("utf-8", "surrogateescape").split("\n")[:-1]]


references = st.builds(
    "%{{{}{}}}{}".format,
    st.sampled_from(list(DEFINITIONS)),
    st.sampled_from(["", ":x", ":y", ":z"]),
    st.sampled_from(["", "", "?"]),
)
items = references | st.sampled_from(["a", " ", "=", r"\b", "^", "$", "(?<y>[ab1]+)", "(?:(?<w>a)|(?<w>b))+"])
# The last character keeps a match from being empty, where the module has a rule of its own.
patterns = st.lists(items, min_size=1, max_size=4).map(lambda parts: "".join(parts) + "(?<last>[ab1 ])")
lines = st.lists(st.text("aab1= é", max_size=12), max_size=10)


@settings(max_examples=50)
@given(st.lists(patterns, min_size=1, max_size=2), lines, st.booleans(), st.sampled_from(["\n", "\r\n"]))
def test_generated_patterns_give_the_fields_of_the_regex_module(patterns, lines, every, ending):
    wanted, data = expected_records(patterns, lines, every), ending.join(lines).encode()
    with mock.patch.object(compiling, "LEAST_SHORTCUT_NODES", 1000 * (len(lines) % 2)):
        for output in outputs(patterns, data, WAYS[:2] + WAYS[-1:], format=OBJECTS, every=every):
            assert parsed(output) == wanted


@pytest.mark.parametrize("every", [False, True])
@pytest.mark.parametrize("least_nodes", [0, 1000])
def test_machines_jump_to_the_lines_that_earlier_patterns_leave(every, least_nodes):
    patterns = ["%{PAIR};(?<rest>b*)", r"\b%{NUM:n} %{A:a}", "(?<e>é+)"]
    draw, lines = random.Random(1), []
    kinds = ["aa=12;bb", "x a=;b b=1;", "x 12 aa 3 b", "éé x é", "nothing", "", "x" * 300 + " 7 b"]
    for common in [*kinds, *kinds[:2]]:
        lines += [
            common if draw.random() < 0.97 else draw.choice(kinds)
            for _ in range(4000 // (1 + len(common) // 99))
        ]
    wanted, data = expected_records(patterns, lines, every), "\n".join(lines).encode()
    with mock.patch.object(compiling, "LEAST_SHORTCUT_NODES", least_nodes):
        for options in {"threads": 1}, {"threads": 2, "chunk_size": 50_000}:
            assert parsed(output_of(load(*patterns, options=options, every=every), data)) == wanted


values = st.lists(
    st.sampled_from([*map(str.encode, "\"',=+-@\\\t\r\0\x1b\x7f é€😀1."), b"\xff", b"\xe2\x82", b"a" * 61]),
    max_size=6,
).map(b"".join)


@pytest.fixture(scope="module")
def formats():
    three = r"^(?<a>[^|]*)\|(?:~|(?<b>[^|]*))\|(?<a_name_longer_than_a_short_prefix>[^|]*)\|"
    requests = [{"format": each} for each in ("json", "csv", "tsv", "logfmt", "text")]
    requests += [{"format": each, "guards_formulas": True} for each in ("csv", "tsv")]
    engines = [{"engine": "reference"}, {}]
    return [[load(three, options=options, **request) for options in engines] for request in requests]


@settings(max_examples=60)
@given(st.lists(st.tuples(values, values | st.just(b"~"), values), max_size=3))
def test_records_are_valid_whatever_the_line_holds(formats, rows):
    data = b"".join(b"%b|%b|%b|\n" % row for row in rows)
    results = [[output_of(pipeline, data) for pipeline in pair] for pair in formats]
    assert all(reference == native for reference, native in results)
    as_json, as_csv, as_tsv, as_logfmt, *_ = (native for _, native in results)

    def in_json(value):
        return regex.sub("[\udc80-\udcff]", lambda match: chr(ord(match[0]) & 0xFF), text_of(value))

    assert [list(json.loads(line).values()) for line in as_json.decode().split("\n")[:-1]] == [
        [in_json(value) for value in row if value != b"~"] for row in rows
    ]
    texts = [[text_of(value).replace("~", "") for value in row] for row in rows]
    assert list(csv.reader(io.StringIO(text_of(as_csv), newline=""), strict=True))[1:] == texts
    unescaped = {r"\t": "\t", r"\r": "\r", "\\\\": "\\"}
    assert [
        [regex.sub(r"\\.", lambda match: unescaped[match[0]], cell) for cell in line.split("\t")]
        for line in text_of(as_tsv).split("\n")[1:-1]
    ] == texts
    pairs = regex.findall(r'\w+=("(?:[^"\\\0-\x1f]|\\.)*"|[^ ="\0-\x1f]+)[ \n]', text_of(as_logfmt))
    assert [json.loads(each) if each[0] == '"' else each for each in pairs] == [
        text_of(value) for row in rows for value in row if value != b"~"
    ]


def text_of(data):
    return data.decode("utf-8", "surrogateescape")


def test_numbers_take_the_spelling_of_json():
    numbers = {
        "+007": "7",
        ".5": "0.5",
        "-.5": "-0.5",
        "-00": "-0",
        "5.": "5",
        "1.e+3": "1e+3",
        "00.10E2": "0.10E2",
    }
    numbers |= {
        each: f'"{each}"' for each in ("-", ".", "1e", "e1", "0x1F", "1,5", "1.2.3", " 1", "٣", "NaN", "")
    }
    data = "".join(f"{text};\n" for text in numbers).encode()
    wanted = "".join(f'{{"n":{text}}}\n' for text in numbers.values()).encode()
    assert set(outputs(["%{LAZY:n:float};"], data)) == {wanted}


@pytest.mark.parametrize(
    "regexes, options, text, wanted",
    [
        (["(?<x>a)|(?<y>b)"], {"format": "csv"}, "b\na", "x,y\n,b\na,\n"),
        (["(?<x>a)?;"], {"format": "csv"}, ";\na;\n", 'x\n""\na\n'),
        (["(?<x>a)", "(?<y>b)"], {"format": "tsv", "unmatched": "keep"},
         "b\n\t\n", "x\ty\tunparsed\n\tb\t\n\t\t\\t\n"),
        (["(?<@x>.+)"], {"format": "csv", "guards_formulas": True},
         "-1e3\n-1-\n=,\n", "'@x\n-1e3\n'-1-\n\"'=,\"\n"),
        (["a"], {"format": "csv"}, "", "match\n"),
        (["a"], {"format": "csv", "has_heading": False}, "a\n", "a\n"),
        (["a*"], {"format": "text", "every": True}, "baac\nb\n", "aa\n"),
        (["a*"], {"every": True}, "ba\n", '{"match":""}\n{"match":"a"}\n'),
        ([r"=\K\d"], {"format": "text", "every": True}, "a=1 =2\n", "1\n2\n"),
        (["(a)?(b)"], {"format": "text", "unmatched": "keep"}, "b\nc\n", "\tb\nc\n"),
        (["(?<x>a)?b"], {}, "b\n", "{}\n"),
        (["(?<x>.*)"], {}, "a\r\n\r\nb\r", '{"x":"a"}\n{"x":"b\\r"}\n'),
        ([r"(?<x>.)\r"], {}, "a\r\n", '{"x":"a"}\n'),
        ([r"(\xC3)"], {}, "é\n", '{"1":"\\u00c3"}\n'),
        (["%{NUM:n:int}|%{A:n}"], {}, "1\na\n", '{"n":1}\n{"n":"a"}\n'),
        ([r"%{A} (\w)\1"], {}, "a bb\n", '{"1":"b"}\n'),
    ],
)  # fmt: skip
def test_options_and_corners(regexes, options, text, wanted):
    assert set(outputs(regexes, text.encode(), **options)) == {wanted.encode()}


@pytest.mark.parametrize("way", WAYS)
def test_unmatched_lines_are_counted_once_and_placed(way):
    force, options, _ = PATHS[way]
    texts = {"one": b"a\n" * 40, "two": b"a\n\n" * 20 + b"x\r\n" + b"a\ny\n" * 30 + b"z", "three": b"z\n"}
    with force():
        inputs = [MemoryInput(text, name) for name, text in texts.items()]
        skipped = load("a", options=options).run(inputs, MemoryOutput()).notices[layout.UNMATCHED]
        assert (skipped.count, skipped.source, skipped.line, skipped.text) == (33, "two", 41, b"x")
        with pytest.raises(Rejected) as caught:
            load("a", options=options, unmatched="fail").run(
                [MemoryInput(texts["two"])], output := MemoryOutput()
            )
        assert (caught.value.line, caught.value.excerpt, output.getvalue().count(b"\n")) == (41, "x", 20)
        del caught


def test_the_matches_of_a_long_line_are_written_in_pieces():
    sizes, output = [], MemoryOutput()
    output.write = lambda view: sizes.append(len(view))
    load("(?<a_field>.)", every=True, options={"threads": 1}).run([MemoryInput(b"x" * 1_500_000)], output)
    assert sum(sizes) == 1_500_000 * len('{"a_field":"x"}\n') and max(sizes) < 8 << 20


@pytest.mark.parametrize("engine", ["native", "reference"])
def test_a_line_is_held_to_the_limit(engine):
    with pytest.raises(LimitError, match="--max-buffer"):
        output_of(load("a", options={"engine": engine, "max_buffer": 100}), b"a\n" + b"b" * 200)


@pytest.mark.parametrize("section", [layout.TEMPLATES, layout.COLUMNS, layout.CHOICES])
def test_a_damaged_table_is_refused(section):
    request = Request((("-r", "(?<x>a)|(?<x>b)"),))
    sections = unpack(compiling.ExtractionStage(request, Settings(), Traits()).table()[1])
    sections[section] = (1 << 40).to_bytes(8, "little") + sections[section][8:]
    with pytest.raises(DamagedTable):
        Runner([ExtractionType(pack(sections), Settings())], 1 << 20)
