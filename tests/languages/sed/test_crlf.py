"""`--whole --crlf`, against Python's `re` on text in which each line end is one character."""

import re
from pathlib import Path

import pytest
from engines import check_every_path, load
from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy.files.streams import ChunkInput, MemoryOutput

FLAGS = "--whole", "--crlf"
ENGINES = ["native", "reference"]
PIECES = [
    r"\n",
    "a",
    ",",
    ".",
    r"\s",
    "[^a]",
    r"\n+",
    "[a,]+",
    r"(?m:$)\s",
    r"(?m:^)a",
    r"a\b",
    r"a(?m:$)",
    r"\s*,",
]
TEXTS = st.lists(st.sampled_from(["a", ",", "\n", "\r\n", "\r\n", "\rb", "é", "x" * 150]), max_size=25).map(
    "".join
)


def substituted(regex, replacement, text):
    characters = re.findall(r"\r\n|.", text, re.DOTALL)
    made = next((each for each in characters if each[-1] == "\n"), "\n")
    output, at = "", 0
    for match in re.finditer(regex, "".join(each[-1] for each in characters)):
        output += "".join(characters[at : match.start()])
        output += replacement.replace(r"\n", made).replace("&", "".join(characters[slice(*match.span())]))
        at = match.end()
    return output + "".join(characters[at:])


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from(PIECES), min_size=1, max_size=3).map("".join),
    st.sampled_from(["", "<&>", r"\n", r"&\n&"]),
    st.sampled_from(["", "1", "s/q/q/;"]),
    st.lists(TEXTS, min_size=3, max_size=3),
)
def test_copied_ends_stay_and_made_ones_take_the_first(regex, replacement, before, texts):
    cases = [(text.encode(), substituted(regex, replacement, text).encode()) for text in texts]
    check_every_path(f"{before}s/{regex}/{replacement}/g", cases, whole=True, crlf=True)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("script", "wanted"),
    [
        (r"y/\n/ /", b"a b c "),
        (r"y/b/\n/", b"a\r\n\r\n\nc\r\n"),
        ("h;G", b"a\r\nb\nc\r\n\r\na\r\nb\nc\r\n"),
        (r"i x\ny", b"x\r\ny\r\na\r\nb\nc\r\n"),
        ("=;a z", b"1\r\na\r\nb\nc\r\nz\r\n"),
        ("P;D", b"a\r\nb\nc\r\n"),
        (r"/a\nb/d", b""),
        (r"s/\r\n/\n/g", b"a\nb\nc\n"),
    ],
)
def test_commands(kleen, engine, script, wanted):
    assert kleen(*FLAGS, "--engine", engine, script, stdin=b"a\r\nb\nc\r\n") == (0, wanted, "")


@pytest.mark.parametrize("engine", ENGINES)
def test_each_separate_file_has_its_own_ending(kleen, engine):
    Path("dos").write_bytes(b"a,b\r\n")
    Path("unix").write_bytes(b"c,d\n")
    result = kleen(*FLAGS, "--engine", engine, "-s", r"s/,/\n/w log", "dos", "unix", "dos")
    assert result.out == Path("log").read_bytes() == b"a\r\nb\r\nc\nd\na\r\nb\r\n"
    assert kleen(*FLAGS, "--engine", engine, "G;q7", "dos").status == 7


def test_it_streams_once_the_first_line_has_ended():
    output, seen = MemoryOutput(), []

    def chunks():
        yield b"a,b\r\nc,"
        seen.append(output.getvalue())

    load(r"s/,/\n/g", whole=True, crlf=True).run([ChunkInput(chunks())], output)
    assert seen == [b"a\r\nb\r\nc\r\n"]


@pytest.mark.parametrize("engine", ENGINES)
def test_the_first_line_counts_against_the_buffer(kleen, engine):
    args = "--engine", engine, "--max-buffer", "100", "--chunk-size", "50"
    result = kleen(*FLAGS, *args, r"s/,/\n/g", stdin=b"a," * 500)
    assert result.status == 2 and "--max-buffer" in result.err


@settings(max_examples=15)
@given(
    st.lists(st.sampled_from(PIECES), min_size=1, max_size=3).map("".join),
    st.lists(TEXTS, min_size=3, max_size=3),
)
def test_an_address_reads_crlf_as_a_newline(regex, texts):
    cases = [
        (text.encode(), b"" if re.search(regex, text.replace("\r\n", "\n")) else text.encode())
        for text in texts
    ]
    check_every_path(f"/{regex}/d", cases, whole=True, crlf=True)


def test_an_analysis_does_not_guess(kleen):
    assert kleen("check", "equiv", *FLAGS, "-e", r"s/\s/ /g", "-e", r"s/\s/ /g;s/x/x/").status == 3
