"""The bundled codecs, interpreted and compiled, against Python's own."""

import base64
import binascii
import html
import json
import re
from functools import cache
from html.entities import html5
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes

import pytest
from bek_strategies import decoded, expected, parse, run_tables
from hypothesis import given, settings
from hypothesis import strategies as st
from program_runs import run

from kleenpy.languages.bek.recoding import program_machines
from kleenpy.sft.passes import compile_machine
from kleenpy.sft.tables import LookbackTables, tabulate

GRAMMARS = Path(__file__).parents[2] / "grammars"
NAMED = {"amp": "&", "lt": "<", "gt": ">", "quot": '"', "apos": "'"}


@cache
def compiled(name):
    program = parse((GRAMMARS / f"{name}.bek").read_text(encoding="utf-8"))
    stages = [compile_machine(machine) for machine in program_machines(program)]
    return program, stages, [tabulate(each) for each in stages]


def base64_decode(data):
    digits = data.translate(None, b"\r\n")
    if len(digits) % 4 or data.count(b"=") > 2:  # Python lets spare padding follow a whole group.
        raise ValueError
    return base64.b64decode(digits, validate=True)


def base64url_decode(data):
    digits = data.translate(None, b"\r\n")
    if set(digits) & set(b"+/"):
        raise ValueError
    padding = b"" if b"=" in digits else b"=" * (-len(digits) % 4)
    return base64_decode(digits.translate(bytes.maketrans(b"-_", b"+/")) + padding)


def html_decode(text):
    def character(match):
        if match[1]:
            return NAMED[match[1]]
        point = int(match[2]) if match[2] else int(match[3], 16)
        return match[0] if point > 0x10FFFF or 0xD800 <= point < 0xE000 else chr(point)

    return re.sub(r"&(?:(amp|lt|gt|quot|apos)|#([0-9]{1,7})|#[xX]([0-9a-fA-F]{1,6}));", character, text)


def utf16le_to_utf8(data):
    if len(data) % 2:
        raise ValueError
    return re.sub("[\ud800-\udfff]", "\ufffd", data.decode("utf-16-le", "surrogatepass")).encode()


def on_text(function):
    return lambda data: function(data.decode()).encode()


def escaping(pattern, form, before=str):
    return on_text(lambda text: re.sub(pattern, lambda match: form.format(ord(match[0])), before(text)))


def joined(*pieces):
    options = [st.sampled_from(piece) if isinstance(piece, list) else piece for piece in pieces]
    return st.lists(st.one_of(options), max_size=8).map(b"".join)


BYTES = st.binary(max_size=12)
EDGES = [
    chr(p).encode() for p in (0x7F, 0x80, 999, 1000, 0x7FF, 0x800, 10_000, 0xD7FF, 0xFFFF, 0x10000, 0x10FFFF)
]
TEXT = joined(st.text(max_size=3).map(str.encode), EDGES, [bytes([c]) for c in b"&<>\"'\\\n\r\t\b\f/"])
BAD_UTF8 = [
    b"\xc0\x80",
    b"\xe0\x9f\x80",
    b"\xed\xa0\x80",
    b"\xf0\x8f\x80\x80",
    b"\xf4\x90\x80\x80",
    b"\xe2\x82",
    b"\x80",
]
UTF8 = TEXT | joined(EDGES, BAD_UTF8)
POINTS = st.integers(0, 0x120000) | st.sampled_from([0xD7FF, 0xD800, 0xDFFF, 0xE000, 0x10FFFF, 0x110000])
REFERENCES = st.builds(
    lambda form, point: (form % point).encode(),
    st.sampled_from(["&#%d;", "&#%07d;", "&#%08d;", "&#x%x;", "&#X%06X;", "&#x%07x;", "&#%d", "&#x%X"]),
    POINTS,
)
NAMES = [f"&{name};"[:length].encode() for name in NAMED for length in range(1, 7)]
FACES = joined([b":", b"-", b")", b":-", b":-)", "☺".encode(), "é".encode()])
CODECS = {
    "base64-encode": (base64.b64encode, BYTES),
    "base64-decode": (
        base64_decode,
        BYTES.map(base64.encodebytes) | joined([b"a", b"Z9+/", b"aw", b"=", b"\r\n", b"-"]),
    ),
    "base64url-encode": (lambda data: base64.urlsafe_b64encode(data).rstrip(b"="), BYTES),
    "base64url-decode": (
        base64url_decode,
        BYTES.map(base64.urlsafe_b64encode) | joined([b"a", b"Z9-_", b"aw", b"=", b"\r\n", b"+"]),
    ),
    "hex-encode": (binascii.hexlify, BYTES),
    "hex-decode": (
        lambda data: binascii.unhexlify(data.translate(None, b"\r\n")),
        BYTES.map(binascii.hexlify) | joined([b"0", b"9a", b"fF", b"A", b"\r\n", b"g"]),
    ),
    "url-encode": (lambda data: quote(data, safe="").encode(), BYTES | TEXT),
    "url-decode": (unquote_to_bytes, joined([b"%", b"%4", b"%fF", b"1", b"a", b"g", b"+", b"\xff"])),
    "html-encode": (
        on_text(
            lambda t: html.escape(t).replace("&#x27;", "&#39;").encode("ascii", "xmlcharrefreplace").decode()
        ),
        TEXT,
    ),
    "html-decode": (
        lambda data: html_decode(data.decode("utf-8", "surrogateescape")).encode("utf-8", "surrogateescape"),
        joined(REFERENCES, NAMES, [b"&#", b"&#x", b";", b"t", "é".encode(), b"\xff"]),
    ),
    "css-encode": (escaping("[^A-Za-z0-9]", "\\{:06X}"), TEXT),
    "js-encode": (escaping("['<>&\x7f]", "\\u{:04x}", lambda text: json.dumps(text)[1:-1]), TEXT),
    "utf8-check": (on_text(str), UTF8),
    "utf8-to-utf16le": (lambda data: data.decode().encode("utf-16-le"), UTF8),
    "utf16le-to-utf8": (
        utf16le_to_utf8,
        joined(
            TEXT.map(lambda data: data.decode().encode("utf-16-le")),
            [b"\x3d\xd8", b"\xff\xdb", b"\0\xdc", b"a"],
        ),
    ),
    "smileyfy": (on_text(lambda text: text.replace(":-)", "☺")), FACES),
    "unsmileyfy": (on_text(lambda text: text.replace("☺", ":-)")), FACES),
}


@pytest.mark.parametrize("name", CODECS)
@settings(max_examples=40)
@given(data=st.data())
def test_codec_agrees_with_python(name, data):
    oracle, inputs = CODECS[name]
    text = data.draw(inputs)
    program, _, tables = compiled(name)
    try:
        wanted = decoded(oracle(text), program.output)
    except ValueError:
        wanted = None
    interpreted = expected(program, text)
    assert (None if interpreted.rejects else interpreted.output) == wanted
    symbols = decoded(text, program.input)
    for table in tables:
        outcome = run_tables(table, symbols, take_loops=True)
        symbols = None if outcome.rejects else outcome.output
    assert symbols == wanted


def test_html_unescape_knows_every_name_and_decodes_once():
    names = [name for name in html5 if name.endswith(";")]
    text = "".join(f"&{name} &amp;{name} &#38;{name} &{name[:-1]} " for name in names)
    assert run("html-unescape", text) == "".join(
        f"{html5[name]} &{name} &{name} &{name[:-1]} " for name in names
    )


@settings(max_examples=100)
@given(joined(REFERENCES, NAMES, [b"&#", b"&#x", b"&#:", b"1", b":", b";", "é".encode(), b"\xff"]))
def test_html_unescape_reads_numbers_as_html_decode_does(data):
    text = data.decode("utf-8", "surrogateescape")
    assert run("html-unescape", text) == html_decode(text)


@pytest.mark.parametrize("name", CODECS)
def test_codec_has_no_registers_left(name):
    assert all(isinstance(table, LookbackTables) for table in compiled(name)[2])


@pytest.mark.parametrize(
    ("name", "reads", "writes"),
    [("base64-encode", 3, 4), ("base64-decode", 4, 3), ("hex-encode", 1, 2), ("hex-decode", 2, 1)],
)
def test_the_main_loop_is_one_group(name, reads, writes):
    _, stages, tables = compiled(name)
    assert [(len(loop.sets), len(loop.outputs)) for loop in tables[-1].loops] == [(reads, writes)]
    assert stages[-1].sft.transitions <= 6
