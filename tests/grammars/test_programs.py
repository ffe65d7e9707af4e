"""The bundled text programs, on both engines, against Python's `json`, `csv` and `re`."""

import csv
import json
import re
import shutil
import subprocess
from ipaddress import IPv6Address
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from program_inputs import INPUTS
from program_models import MODELS, lines, string
from program_runs import run

from kleenpy.base.errors import Rejected
from kleenpy.pipeline import bundled

ROOT = Path(__file__).parents[2]
NAMES = [name for name, path in bundled.paths().items() if path.endswith(".kex")]
VISIBLE = str.maketrans("␛␍␣", "\x1b\r ")
SYSLOG = '<13>Mar  3 09:15:42 gate su(pam)[07]: größe="5" \n\n-- MARK --\nMar 13 09:15:43 gate cron:'


def as_read(text):
    """Neighbouring stray bytes may make a character."""
    return text.encode("utf-8", "surrogateescape").decode("utf-8", "surrogateescape")


def check(name, text, **options):
    text = as_read(text)
    try:
        wanted = MODELS[name](text)
    except csv.Error:
        with pytest.raises(Rejected):
            run(name, text, **options)
        return
    assert run(name, text, **options) == wanted


def example(name):
    """The `in:` and `out:` lines of the program's opening comment."""
    source = bundled.load(name).text.translate(VISIBLE)
    return ["".join(re.findall(rf"(?m)^//   {label}(.*\n)", source)) for label in ("in:  ", "out: ")]


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=40)
@given(data=st.data())
def test_a_program_agrees_with_its_model(name, data):
    check(name, data.draw(INPUTS[name]))


@pytest.mark.parametrize("name", ["access-log-to-json", "syslog-to-json", "logfmt-to-json"])
@settings(max_examples=40)
@given(data=st.data())
def test_each_line_of_a_damaged_log_is_one_object(name, data):
    text = as_read(data.draw(INPUTS[name]))
    filled = [line for line in lines(text) if line.strip(" \t")]
    for line, written in zip(filled, run(name, text).encode().splitlines(), strict=True):
        assert "unparsed" not in json.loads(written) or written.decode() == f'{{"unparsed":{string(line)}}}'


@settings(max_examples=40)
@given(INPUTS["ini-to-json"])
def test_a_damaged_ini_file_is_one_object(text):
    assert isinstance(json.loads(run("ini-to-json", text).encode()), dict)


@pytest.mark.parametrize("engine", ["native", "reference"])
@pytest.mark.parametrize("name", NAMES)
def test_a_program_does_what_its_example_shows(name, engine):
    text, wanted = example(name)
    assert text and wanted != text
    assert run(name, text, engine=engine) == (wanted.rstrip() if name == "json-minify" else wanted)


@pytest.mark.parametrize("name", MODELS)
def test_no_input_and_every_byte(name):
    check(name, "")
    check(name, bytes(range(256)).decode("utf-8", "surrogateescape"))


@pytest.mark.parametrize("name", ["csv-to-json", "csv-to-tsv"])
def test_quoted_newlines_survive_being_cut_into_chunks(name):
    text = "".join(f'{n},"{"a," * (n % 7)}\n""b"",\n{"c" * (n % 3)}",d\r\n' for n in range(5000))
    check(name, text, threads=2, chunk_size=4096)


@pytest.mark.parametrize(("text", "place"), [('a\nb,"c"d\n', "2:6"), ('a,"never closed\nb,"c"\n', "2:4")])
def test_a_quoted_field_must_end_at_its_closing_quote(kleen, text, place):
    result = kleen("-g", "csv-to-json", stdin=text.encode())
    assert result.status == 1 and f":{place}:" in result.err


@settings(max_examples=40)
@given(st.lists(st.sampled_from([0, 0, 1, 0xDB8, 0xFFFF]), min_size=8, max_size=8).filter(any))
def test_each_spelling_of_an_ipv6_address_is_masked(groups):
    address = IPv6Address(":".join(map("{:x}".format, groups)))
    text = f"{address} [{address.exploded.upper()}]:80, ip={address}/64 at {address}: down\n{address}"
    assert run("mask-ipv6", text) == "<ip> [<ip>]:80, ip=<ip>/64 at <ip>: down\n<ip>"


def test_ipv6_addresses_are_told_from_their_likes():
    assert run("mask-ipv6", "::ffff:192.0.2.1. 0:0:0:0:0:0:192.0.2.1 fe80::1%eth0") == "<ip>. <ip> <ip>%eth0"
    likes = "12:30:45 00:1a:2b:3c:4d:5e std::bad_cast Pool::add a :: b 12345::1 ::12345 1.2.3.4 \udcff\r\n"
    assert run("mask-ipv6", likes) == likes


@pytest.mark.parametrize(
    ("name", "text", "wanted"),
    [
        ("mask-ipv4", "1.3.6.1.4.1.9.2 192.0.2.7.443 1.2.3.1.2.3.", "1.3.6.1.4.1.9.2 <ip>.443 1.2.3.1.2.3."),
        ("strip-ansi", "a\x1b(B\x1b7\x1b=b\x1bPq#0\n~\x1b\\c\x1b_G\x1b\\", "abc"),
        ("csv-to-json", "a\rb,c\n1,2\n", '["a\\rb","c"]\n["1","2"]\n'),
    ],
)
def test_look_alikes_are_told_apart(name, text, wanted):
    assert run(name, text) == wanted


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_syslog_is_the_same_however_it_was_saved(kleen, encoding, ending):
    result = kleen("-g", "syslog-to-json", stdin=SYSLOG.replace("\n", ending).encode(encoding))
    assert result.out.decode().splitlines() == [
        '{"priority":13,"time":"Mar  3 09:15:42","host":"gate","tag":"su(pam)","pid":7,'
        '"message":"größe=\\"5\\" "}',
        '{"unparsed":"-- MARK --"}',
        '{"time":"Mar 13 09:15:43","host":"gate","tag":"cron","message":""}',
    ]


@pytest.mark.parametrize("name", NAMES)
def test_a_printed_program_runs_from_a_file(kleen, tmp_path, name):
    (tmp_path / "copy.kex").write_bytes(kleen("list", name).out)
    text = example(name)[0] + "\x01\udcff\n"
    result = kleen("-f", "copy.kex", stdin=text.encode("utf-8", "surrogateescape"))
    assert result == (0, run(name, text).encode("utf-8", "surrogateescape"), "")


def test_the_list_describes_every_program(kleen):
    rows = [line.split(maxsplit=1) for line in kleen("list").out.decode().splitlines()]
    assert [row[0] for row in rows] == list(bundled.paths())
    assert all(len(row) == 2 for row in rows)


@pytest.mark.parametrize("command", ["-g", "list"])
def test_an_unknown_name_suggests_the_nearest(kleen, command):
    result = kleen(command, "syslog2json")
    assert result.status == 2 and "did you mean 'syslog-to-json'?" in result.err


@pytest.mark.skipif(not shutil.which("mandoc"), reason="needs Debian's mandoc")
def test_the_languages_manual_is_clean():
    done = subprocess.run(["mandoc", "-Tlint", ROOT / "man/kleenex.5"], capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_every_program_in_the_manual_exists():
    page = (ROOT / "docs/programs.md").read_text(encoding="utf-8")
    named = re.findall(r"(?m)^\| `([a-z0-9-]+)`", page)
    assert named and set(named) <= set(bundled.paths())
