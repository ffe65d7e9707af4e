"""`kleen parse`: bit-codes and trees against a backtracker, and decoding as their inverse."""

import json
from array import array

import oracle
import pytest
import strategies
from engines import output_of, written_after
from guard_pages import guard_pages
from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy.base.settings import ENGINES, Settings
from kleenpy.base.source import Source
from kleenpy.cli.parse_command import load
from kleenpy.languages.kleenex.bitcodes import parse_nfst
from kleenpy.native.table import pack, unpack
from kleenpy.pipeline.stage_types import native_engine
from kleenpy.regex import charset, tree
from kleenpy.regex.parser import parse_regex
from kleenpy.scan.stage_type import DamagedTable
from kleenpy.sst import layout
from kleenpy.sst.compile import nfst_table


def spell(term, value):
    """The bit-code and the text of a parse tree, straight from the definition."""
    match term:
        case tree.Group(body):
            return spell(body, value)
        case tree.Chars(chars):
            point = ord(value) + 0xDC00 * ("\x80" <= value <= "\xff" and value != "é")
            index = charset.size(charset.intersection(chars, (0, point))) if point else 0
            width = (charset.size(chars) - 1).bit_length()
            return format(index, f"0{width}b") * bool(width), chr(point)
        case tree.Alt(items):
            bits, text = spell(items[value["alt"]], value["value"])
            return "1" * value["alt"] + "0" * (value["alt"] + 1 < len(items)) + bits, text
        case tree.Seq(items):
            parts = [spell(item, each) for item, each in zip(items, value, strict=True)]
        case tree.Repeat(body, least, most, greedy):
            more, stop = "01" if greedy else "10"
            parts = [spell(body, each) for each in value["repeat"]]
            parts = [(more * (n >= least) + bits, text) for n, (bits, text) in enumerate(parts)]
            parts.append((stop * (len(parts) != most), ""))
        case _:
            parts = []
    return "".join(bits for bits, _ in parts), "".join(text for _, text in parts)


def note_groups(term, value, at, spans):
    """Fill in the spans of a parse tree's groups, and return where it ends."""
    match term:
        case tree.Group(body, number):
            spans[number] = at, (at := note_groups(body, value, at, spans))
        case tree.Chars():
            at += 1
        case tree.Alt(items):
            at = note_groups(items[value["alt"]], value["value"], at, spans)
        case tree.Seq(items):
            for item, each in zip(items, value, strict=True):
                at = note_groups(item, each, at, spans)
        case tree.Repeat(body):
            for each in value["repeat"]:
                at = note_groups(body, each, at, spans)
    return at


def greedy_groups(term, text):
    parses = oracle.Backtracker(text, False).parses(term, 0)
    return next((oracle.spans_of(events) for end, events in parses if end == len(text)), None)


@settings(max_examples=80)
@given(
    st.builds(
        str.format,
        st.sampled_from(["(?:({})|(?s:.))*", "({})(?s:.*)", "(?s:.*?)({})(?s:.*)", "({})"]),
        strategies.regexes(),
    ),
    st.lists(strategies.inputs(6), min_size=3, max_size=3),
    st.sampled_from(["native", "native", "reference"]),
)
def test_tree_and_bits_are_one_parse_that_decodes_to_the_input(regex, texts, engine):
    term = parse_regex(Source("r", regex))[0].term
    to_bits, to_tree, to_text = (
        load(regex, form, Settings(engine=engine)) for form in ("bits", "tree", "decode")
    )
    for data in texts:
        text, bits = oracle.decode(data, False), output_of(to_bits, data)
        assert (bits is None) == (greedy_groups(term, text) is None)
        if bits is not None:
            assert output_of(to_text, bits) == data
            value, spans = json.loads(output_of(to_tree, data).decode()), {}
            assert spell(term, value) == (bits.decode()[:-1], text)
            assert note_groups(term, value, 0, spans) == len(text) and spans == greedy_groups(term, text)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("flags", [[], ["--bytes"]])
def test_every_byte(flags, engine, kleen):
    data = b"a" + bytes(range(256)) + "é€😀".encode()
    options = ["parse", "--engine", engine, *flags, "(?s).*"]
    assert kleen(*options, "--decode", stdin=kleen(*options, stdin=data).out).out == data
    strings = json.loads(kleen(*options, "--tree", stdin=data).out.decode())["repeat"]
    assert "".join(strings) == (data if flags else data[:257]).decode("latin-1") + "é€😀" * (not flags)


def test_chunks_and_threads_change_nothing():
    data, regex = "wörd 12 Ж€\n".encode() * 3000, r"(\w+|\W)*"
    for form in "bits", "tree":
        whole = output_of(load(regex, form, Settings(threads=1)), data)
        assert output_of(load(regex, form, Settings(threads=2, chunk_size=1001)), data) == whole
    bits = output_of(load(regex, "bits", Settings()), data)
    assert output_of(load(regex, "decode", Settings(threads=2, chunk_size=4001)), bits) == data


@pytest.mark.parametrize(
    ("regex", "text", "written"),
    [
        ("((a|b)(c|d))*", "acb", "00001"),
        ("(a|b)*|a*", "aa", "00000"),
        ("a*a*", "aa", "00"),
        ("^(?:a*a*)$", "aa", "00"),
        ("[a-e]*", "d", "0011"),
        ("a*b|(a|b)*", "aa", ""),
    ],
)
def test_bits_stream(regex, text, written):
    assert written_after(load(regex, "bits", Settings()), text.encode()) == written.encode()


@pytest.mark.parametrize(
    ("args", "text", "output"),
    [
        (["a{1,3}?b?"], "aab", "100\n"),
        (["(a|ab)(c|bc)"], "abc", "01\n"),
        (["(|a)*"], "aa", "01011\n"),
        (["a(b|c)*", "--tree"], "ac", '["a",{"repeat":[{"alt":1,"value":"c"}]}]\n'),
        (["[a-e]", "--decode"], "100\r\n", "e"),
        (["(a\n)*", "--crlf"], "a\r\na\n", "001\n"),
        ([""], "", "\n"),
    ],
)
def test_examples(args, text, output, kleen):
    assert kleen("parse", *args, stdin=text.encode()) == (0, output.encode(), "")


@pytest.mark.parametrize(
    ("args", "text", "status", "message"),
    [
        (["(ab)*"], "abb", 1, ":1:3: the input is rejected: expected 'a' or the end"),
        (["[a-e]", "--decode"], "101", 1, ":1:3: the input is rejected: expected '0', but found '1'"),
        (["a*", "--decode"], "00", 1, "but found the end of the input"),
        (["a("], "", 2, "<regex>:1:2:"),
        (["a", "--tree", "--decode"], "", 2, "cannot go together"),
        (["a*", "missing"], "", 2, "missing"),
        (["(a{999}){9999}"], "", 2, "1,000,000 states"),
        (["a*b|a*c", "--max-buffer", "100"], "a" * 500, 2, "--max-buffer"),
    ],
)
def test_errors(args, text, status, message, kleen):
    result = kleen("parse", *args, stdin=text.encode())
    assert result.status == status and message in result.err


@pytest.mark.parametrize(
    ("section", "damage"),
    [
        (layout.COVERS, lambda ints: ints[:-1] + [0]),
        (layout.COVERS, lambda ints: [ints[0], 10**6, *ints[2:]]),
        (layout.COVERS, lambda ints: ints[:1]),
        (layout.STEPS, lambda ints: [ints[0], 1, *ints[2:]]),
        (layout.STEPS, lambda ints: [*ints[:2], 8, *ints[3:]]),
        (layout.STEPS, lambda ints: [*ints[:2], 10**6, *ints[3:]]),
    ],
)
def test_damaged_covers_and_numberings_are_refused(section, damage):
    sections = unpack(nfst_table(parse_nfst(Source("r", "[ab]*|c?a*"), "bits", Settings())))
    native_engine([("machine", pack(sections))], Settings())
    sections[section] = array("i", damage(array("i", sections[section]).tolist())).tobytes()
    with pytest.raises(DamagedTable):
        native_engine([("machine", pack(sections))], Settings())


@pytest.mark.parametrize("at_start", [False, True])
def test_the_kernels_stay_inside_their_memory(at_start):
    regex = r"(?s)\w*\w*.*"
    with guard_pages(at_start):
        to_bits, to_text = (load(regex, form, Settings(threads=1)) for form in ("bits", "decode"))
        for size in *range(0, 70, 3), 5000:
            data = b"a" * size + "é€😀\U0010ffff".encode() + b"\xf0\x9f"
            assert output_of(to_text, output_of(to_bits, data)) == data
        del to_bits, to_text
