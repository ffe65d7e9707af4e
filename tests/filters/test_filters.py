"""Filters in replacements, held to RFC 4231, `hmac` and `datetime`, on every path through the engine."""

import hmac
import os
import random
from datetime import UTC, datetime, timedelta, timezone
from email.utils import format_datetime
from pathlib import Path
from unittest import mock

import pytest
from engines import PATHS, always_speculating, check_every_path, load, output_of

from kleenpy.base.errors import LimitError
from kleenpy.files.streams import MemoryInput, MemoryOutput
from kleenpy.filters import apply
from kleenpy.native import image

ENGINES = ["native", "reference"]
WAYS = {
    name: PATHS[name]
    for name in PATHS
    if name in ("eager", "reference", "guard pages") or "chunk_size" in PATHS[name][1]
}
RFC_4231 = [
    (b"\x0b" * 20, b"Hi There", "b0344c61d8db38535ca8afceaf0bf12b881dc200c9833da726e9376c2e32cff7"),
    (
        b"Jefe",
        b"what do ya want for nothing?",
        "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843",
    ),
    (b"\xaa" * 20, b"\xdd" * 50, "773ea91e36800e46854db8ebd09181a72959098b3ef8c122d9635514ced565fe"),
    (bytes(range(1, 26)), b"\xcd" * 50, "82558a389a443c0ea4cc819899f2083a85f0faa3e578f8077a2e3ff46729665b"),
    (b"\x0c" * 20, b"Test With Truncation", "a3b6167473100ee06e0c796c2955552b"),
    (
        b"\xaa" * 131,
        b"Test Using Larger Than Block-Size Key - Hash Key First",
        "60e431591ee0b67f0d8a26aacbf5b77f8e0bc6213728c5140546040f0ee37f54",
    ),
    (
        b"\xaa" * 131,
        b"This is a test using a larger than block-size key and a larger than block-size data. "
        b"The key needs to be hashed before being used by the HMAC algorithm.",
        "9b09ffa71b942fcb27635fbcd5b0e944bfdc63644f0713938a7f51535c3a35e2",
    ),
]


@pytest.fixture(params=["the CPU's instructions, if it has them", "plain"])
def either_hash(request):
    kernels = image.load("filters")
    real = kernels.open_hmac

    def open_plainly(state, *key):
        real(state, *key)
        state.has_instructions = 0

    with mock.patch.object(kernels, "open_hmac", open_plainly if request.param == "plain" else real):
        yield


@pytest.mark.parametrize("key, text, digest", RFC_4231, ids=range(1, 8))
def test_the_vectors_of_rfc_4231(either_hash, key, text, digest):
    assert output_of(load(f"s/.+/${{0|hmac:{len(digest)}}}/f", key=key), text) == digest.encode()


@pytest.mark.parametrize("key_size", [1, 63, 64, 65, 120])
def test_pseudonyms_of_every_size(either_hash, key_size):
    key, texts = random.Random(key_size).randbytes(key_size), [b"\xff" * size for size in range(200)]
    digests = [hmac.new(key, text, "sha256").hexdigest().encode() for text in texts]
    output = output_of(load("s/.*/${0|hmac:64} ${0|hmac} ${0|hmac:1}/f", key=key), b"\n".join(texts))
    assert output == b"\n".join(b"%b %b %b" % (each, each[:16], each[:1]) for each in digests)


def spellings(moment):
    """Each with the fraction that it has."""
    plain, utc, since = moment.isoformat(), moment.astimezone(UTC), int(moment.timestamp())
    yield plain, ""
    yield plain[:19].replace("T", " ") + ",0250" + plain[19:].replace(":", ""), ".0250"
    yield utc.isoformat()[:19] + ".5", ".5"
    yield f"{moment:%d/%b}/{moment.year:04}:{moment:%H:%M:%S %z}", ""
    yield format_datetime(moment), ""
    yield format_datetime(utc, usegmt=True)[5:].lower(), ""
    if 0 <= since < 10**10:
        yield from [(str(since), ""), (f"{since}.07", ".07"), (f"{since:010}120", ".120")]


@pytest.mark.parametrize("engine", ENGINES)
def test_times_agree_with_datetime(engine):
    draw, lines, wanted = random.Random(1), [], []
    for _ in range(2000 if engine == "native" else 60):
        year = draw.choice([draw.randrange(2, 9999), draw.randrange(1960, 2290), 1900, 2000, 2024])
        day = draw.choice([draw.randrange(365), 0, 58, 59, 60, 364])
        zone = timezone(timedelta(minutes=draw.randrange(-1439, 1440)))
        moment = datetime(year, 1, 1, tzinfo=zone) + timedelta(day, draw.randrange(86400))
        for text, fraction in spellings(moment):
            lines.append(text)
            wanted.append(f"{moment.astimezone(UTC).isoformat()[:19]}{fraction}Z {int(moment.timestamp())}")
    pipeline = load("s/.+/${0|iso-time} ${0|epoch}/f", engine=engine)
    assert output_of(pipeline, "\n".join(lines).encode()).decode().split("\n") == wanted


TIMES = {
    "2016-12-31t18:59:60-05": "2016-12-31T23:59:60Z",
    "2024-03-03 09:15:42 UTC": "2024-03-03T09:15:42Z",
    "3/mar/2024:09:15:42": "2024-03-03T09:15:42Z",
    "Sun,3 Mar 24  09:15 EST (winter)": "2024-03-03T14:15:00Z",
    "3 Mar 99 09:15:42 PDT": "1999-03-03T16:15:42Z",
    "0001-01-01T00:00:00Z": "0001-01-01T00:00:00Z",
    "0": "1970-01-01T00:00:00Z",
}
NO_TIMES = """
2023-02-29T00:00:00 1900-02-29T00:00:00 2024-04-31T00:00:00 2024-13-01T00:00:00 2024-00-10T00:00:00
2024-03-00T00:00:00 2024-03-03T24:00:00 2024-03-03T09:60:00 2024-03-03T09:15:60 2024-03-03T09:15 2024-03-03
2024-03-03T09:15:42. 2024-03-03T09:15:42+24:00 2024-03-03T09:15:42+01:60 2024-03-03T09:15:42+1
2024-03-03T09:15:42CET 2024-03-03T09:15:42Zx 0000-12-31T23:00:00-02:00 0001-01-01T00:00:00+00:01
9999-12-31T23:59:59-00:01 12345678901 123456789012 12345678901234 1234567890123.5 -1 .5 1. 1,5
03/Foo/2024:09:15:42 /Mar/2024:09:15:42 03/03/2024 ٣
""".split()


def test_rare_spellings_and_what_is_no_time():
    cases = [(text.encode(), f"<{TIMES.get(text, text)}>".encode()) for text in [*TIMES, *NO_TIMES]]
    check_every_path("s/.+/<${0|iso-time}>/f", [tuple(map(b"\n".join, zip(*cases, strict=True)))], WAYS)


def test_damaged_times_are_read_alike_by_both_engines():
    draw, lines = random.Random(2), []
    for text in [*TIMES, *(text for text, _ in spellings(datetime(2024, 2, 29, 9, tzinfo=UTC)))] * 25:
        at = draw.randrange(len(text))
        lines.append(text[:at] + draw.choice(["", *"0369 :.+-/(tZ"]) + text[at + draw.randrange(2) :])
    data = "\n".join(lines).encode()
    native, reference = (output_of(load("s/.+/${0|iso-time}/f", engine=each), data) for each in ENGINES)
    assert native.split(b"\n") == reference.split(b"\n")


@pytest.mark.parametrize(
    "script, text, wanted",
    [
        ("s/(.+),(.+)/${1|upper}${2|lower}/f", "éßa\udcff,ÉB", "ÉßA\udcfféb"),
        (r"s/\xFF|(.+)/${1|upper|trim}/f", " éa\xa0 ", "éA\xa0"),
        ("s/<(.*?)>/[${1|trim}]/gf", "< a b\t\u3000><  ><>", "[a b][][]"),
        (r"s/(?<q>\S+)/\u${q|url-decode|rot13}-${1|url-encode}/2f", "%41 a%20b", "%41 N o-a%2520b"),
        ("s/(a)|b/[${1|hmac:2}]/gf", "b", "[]"),
        (r"s|.+|${0\|hex-decode}|f", "410a42\r\n", "A\r\nB\r\n"),
        (r"s/\S+/${0|url-decode|hex-decode}/gf", "%34%31 %34z 42", "A %34z B"),
        (r"s/.+/${0|mask-ipv4}/f;s/(\w)\1/${1|upper}/gf", "1.2.3.4 aa", "<ip> A"),
        (r"s/a/\${0|upper}/f", "a", "${0|upper}"),
    ],
)
def test_scripts(script, text, wanted):
    case = [each.encode("utf-8", "surrogateescape") for each in (text, wanted)]
    check_every_path(script, [case], WAYS, key=b"k")


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("whole", [False, True])
def test_rejections_are_counted_once_and_placed(way, whole):
    force, options, _ = PATHS[way]
    texts = [b"1 2\n" * 30, b"1\n" * 40 + b"1 x y\n" + b"z\n2\n" * 30]
    inputs = [MemoryInput(text, f"file {number}") for number, text in enumerate(texts[whole:])]
    with force():
        pipeline = load(r"s/\w+/${0|upper|epoch}/gf", whole=whole, **options)
        [(name, rejected)] = pipeline.run(inputs, MemoryOutput()).notices.items()
        del pipeline
    assert (name, rejected.count, rejected.source, rejected.line) == ("epoch", 32, f"file {1 - whole}", 41)


def test_a_script_with_filters_runs_in_parallel():
    with always_speculating():
        pipeline = load(r"s/\d+/${0|hmac}${0|url-encode}/gf", key=b"k", threads=1, chunk_size=2000)
        output_of(pipeline, b"a 12\n" * 4000)
    assert "chunks ran ahead" in dict(pipeline.stats())["scan"]


def test_a_filter_is_held_to_the_limit():
    with pytest.raises(LimitError, match="--max-buffer"):
        output_of(load("s/.+/${0|hex-encode|hex-encode|hmac}/f", key=b"k", max_buffer=1000), b"a" * 900)


def test_one_warning_names_the_filter_the_count_and_the_first_place(kleen):
    Path("a").write_text("1\n")
    Path("b").write_text("1\nx\ny")
    Path("c").write_text("x\ny")
    result = kleen("-i", "s/.+/${0|iso-time}/f", "a", "b", "c")
    assert result.status == 0 and result.err.count("\n") == 1
    assert all(words in result.err for words in ("iso-time", "4 texts", "b:2"))


@pytest.mark.parametrize(
    "replacement, words",
    [
        ("${0|url-decod}", "`url-decode`"),
        ("${2|upper}", "group `2`"),
        ("${0|upper:2}", "no argument"),
        ("${0|hmac:65}", "1 to 64"),
        ("${0|hmac:x}", "1 to 64"),
        ("${0|hmac}", "--key-file"),
        ("${0|}", "no filter"),
        ("${0|upper", "expected a group"),
    ],
)
def test_a_bad_filter_is_refused(kleen, monkeypatch, replacement, words):
    monkeypatch.setenv("KLEEN_KEY", "")
    result = kleen(f"s/(a)/{replacement}/f")
    assert result.status == 2 and words in result.err and "<spec>:1:" in result.err


def test_without_the_flag_it_is_text(kleen):
    result = kleen("s/a/${0|upper}/", stdin=b"a")
    assert result.out == b"${0|upper}" and "flag `f`" in result.err
    assert kleen("s/a/${0|other}/", stdin=b"a") == (0, b"${0|other}", "")
    assert kleen("sed", "s/a/b/f").status == 1


def test_an_analysis_does_not_ignore_a_filter(kleen):
    result = kleen("check", "equiv", "-e", "s/^zqzqzqzq$/${0|upper}/f", "-e", "s/^zqzqzqzq$//")
    assert result.status in (1, 3)


def test_the_code_of_a_script_with_filters_is_shown(kleen):
    plain, filtered = (
        kleen("show", "--stage", "code", "-e", f"s/a/${{0|upper}}/{flags}p") for flags in ("", "f")
    )
    assert filtered.status == 0 and len(filtered.out.splitlines()) == len(plain.out.splitlines())


def test_the_key_is_in_no_cache_entry_or_message(kleen, monkeypatch):
    secret, stored = b"a secret of the test", []
    wanted = hmac.new(secret, b"a", "sha256").hexdigest()[:16].encode()
    Path("key").write_bytes(secret + b"\r\n")
    Path("other").write_bytes(secret + b"\n\n")
    with mock.patch("kleenpy.base.cache.store", lambda *entry: stored.append(entry)):
        script = f"s/a/${{0|hmac}}/f;#{os.urandom(8).hex()}"
        result = kleen("--stats", "--key-file", "key", script, stdin=b"a")
        assert kleen("--key-file", "other", script, stdin=b"a").out not in (b"", wanted)
        monkeypatch.setenv("KLEEN_KEY", secret.decode())
        assert result.out == kleen(script, stdin=b"a").out == wanted
    assert stored and secret.decode() not in repr(stored) + result.err
    assert not load(script, key=secret).engine.stage_types[0].runs_without_python()


def test_white_space_is_what_a_regex_calls_so():
    from kleenpy.regex import charset, unicode

    spaces = set(charset.members(unicode.perl_class("s", False)))
    assert {point for point in range(0x10000) if apply._is_space(point, 0)} == spaces
