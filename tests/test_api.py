"""`kleenpy.compile`, `Program.run` and `Program.stream`."""

import gzip
import os
import pickle
import re
import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
import strategies
from hypothesis import given
from hypothesis import strategies as st

import kleenpy

NUMBERS = r"main := (/[0-9]+/ /\n/)*"
LOG = "".join(f"é line {number} of 10.0.0.{number % 256}\n" for number in range(120_000))


@pytest.fixture(scope="module")
def digits():
    return kleenpy.compile("s/[0-9]+/N/g")


def test_the_public_names():
    assert sorted(kleenpy.__all__) == [
        "KleenError",
        "Program",
        "Rejected",
        "SpecError",
        "bundled",
        "compile",
        "extract",
        "mapping",
    ]
    assert all(getattr(kleenpy, name) for name in kleenpy.__all__)
    assert issubclass(kleenpy.SpecError, kleenpy.KleenError) and issubclass(
        kleenpy.Rejected, kleenpy.KleenError
    )


@pytest.mark.parametrize(
    "text", ["", "a1", "é 12\r\n3", "\udcff1\0", "\ufeff1", "\udcff\udcfe1", LOG], ids=len
)
def test_a_str_gives_a_str_and_bytes_give_bytes(digits, text):
    expected = re.sub("[0-9]+", "N", text)
    assert digits.run(text) == expected
    if not text.startswith("\udcff\udcfe"):
        data = text.encode("utf-8", "surrogateescape")
        for kind in bytes, bytearray, memoryview:
            assert digits.run(kind(data)) == expected.encode("utf-8", "surrogateescape")


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-32"])
def test_bytes_keep_their_mark_and_encoding(codec):
    program, data = kleenpy.compile("s/^é/e/"), "é\r\né".encode(codec)
    assert program.run(data) == "e\r\ne".encode(codec)
    assert b"".join(program.stream(bytes([byte]) for byte in data)) == "e\r\ne".encode(codec)


def test_a_short_text_may_write_a_lot():
    assert kleenpy.compile(f"s/a/{'b' * 1000}/g").run("a" * 1000) == "b" * 1_000_000


def test_errors_have_their_place():
    with pytest.raises(kleenpy.SpecError) as fault:
        kleenpy.compile("s/a/b/\ns/(/b/")
    assert (fault.value.line, fault.value.column) == (2, 3)
    program = kleenpy.compile(NUMBERS)
    for attempt in program.run, lambda text: list(program.stream(list(text))):
        with pytest.raises(kleenpy.Rejected) as fault:
            attempt("12\n3x\n")
        assert (fault.value.line, fault.value.column) == (2, 2)
    assert program.run("4\n") == "4\n"
    assert pickle.loads(pickle.dumps(fault.value)).column == 2


def test_bad_arguments(digits):
    with pytest.raises(TypeError):
        kleenpy.compile(b"s/a/b/")
    with pytest.raises(ValueError, match="perl"):
        kleenpy.compile("s/a/b/", "perl")
    with pytest.raises(TypeError):
        digits.run(5)
    with pytest.raises(TypeError):
        list(digits.stream([b"a", "b"]))
    with pytest.raises(kleenpy.KleenError, match="2:2: U.D800"):
        digits.run("a\nb\ud800")


def test_lang_overrides_the_text():
    with pytest.raises(kleenpy.SpecError):
        kleenpy.compile('~/a/ "b"', "script")


@given(strategies.inputs(20), st.integers(1, 5))
def test_a_stream_gives_what_a_run_does(digits, data, size):
    chunks = [data[at : at + size] for at in range(0, len(data), size)]
    assert b"".join(digits.stream(chunks)) == digits.run(data)


def test_a_stream_yields_what_is_decided_before_it_asks_for_more():
    seen = []

    def chunks():
        for chunk in "one c", "at é", "\n":
            seen.append(("in", chunk))
            yield chunk

    for piece in kleenpy.compile("s/cat/dog/").stream(chunks()):
        seen.append(piece)
    assert seen == [("in", "one c"), "one ", ("in", "at é"), "dog é", ("in", "\n"), "\n"]


def test_a_stream_ends_when_its_script_quits():
    assert list(kleenpy.compile("2q").stream(iter(lambda: "x\n", None))) == ["x\n", "x\n"]


def test_threads_share_a_program(digits):
    texts = [LOG[: 7**power] for power in range(9)] * 6
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(digits.run, texts)) == [re.sub("[0-9]+", "N", text) for text in texts[:9]] * 6


def test_a_program_works_after_a_fork_in_the_middle_of_a_run(digits):
    expected, stop = digits.run(LOG), threading.Event()
    busy = threading.Thread(target=lambda: [digits.run(LOG) for _ in iter(stop.is_set, True)])
    busy.start()
    try:
        for _ in range(3):
            with warnings.catch_warnings(action="ignore"):
                child = os.fork()
            if not child:
                signal.alarm(60)
                os._exit(digits.run(LOG) != expected or kleenpy.compile("s/a/b/").run("a") != "b")
            assert os.waitpid(child, 0)[1] == 0
    finally:
        stop.set()
        busy.join()


def test_a_program_can_be_pickled(digits):
    assert pickle.loads(pickle.dumps(digits)).run("a1") == "aN"


@pytest.mark.parametrize("text", ["x\n", "x\n" * 5000], ids=len)
def test_a_script_that_never_ends_can_be_interrupted(text):
    program = kleenpy.compile(":a;ba")
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.05)
        with pytest.raises(KeyboardInterrupt):
            program.run(text)
    finally:
        signal.signal(signal.SIGALRM, previous)


@pytest.mark.parametrize(
    "spec, options, text, wanted",
    [
        ("/b/p", {"quiet": True}, "a\nb\n", "b\n"),
        (r"s/a\nb/c/", {"whole": True}, "a\nb\n", "c\n"),
        ("s/./&/g", {"literal": True}, "a.b", "a&b"),
        ("s/^/>/", {"null_data": True}, "a\nb\0c\0", ">a\nb\0>c\0"),
        (r"main := (/a\n/)*", {"crlf": True}, "a\r\n", "a\n"),
        ("s/%{INT:n}/<${n}>/", {"grok": True}, "a -1", "a <-1>"),
        ("s/%{OURS}/x/", {"patterns": {"OURS": "a%{INT}"}}, "1 a2", "1 x"),
        ("s/.+/${0|hmac:8}/f", {"key": "pepper"}, "192.0.2.7", "b04578dc"),
        ("{ n += $1 } END { print n }", {"lang": "awk"}, "1\n2\n", "3\n"),
    ],
)
def test_keywords_are_the_options_of_the_command(spec, options, text, wanted):
    program = kleenpy.compile(spec, **options)
    assert program.run(text) == "".join(pickle.loads(pickle.dumps(program)).stream(text)) == wanted
    assert "pepper" not in repr(program)


def test_data_is_decompressed_only_on_request():
    packed = gzip.compress(b"a 1\n")
    assert kleenpy.compile("s/zz/y/").run(packed) == packed
    program = kleenpy.compile(r"s/\d/N/", decompress=True)
    assert program.run(packed) == b"".join(program.stream([packed[:1], packed[1:]])) == b"a N\n"
    assert list(kleenpy.extract(r"\d", packed, decompress=True)) == [{"match": "1"}]
    with pytest.raises(kleenpy.KleenError):
        program.run(packed[:-3])


def test_a_pipeline_runs_each_program_with_its_own_options():
    split, pets = kleenpy.compile(r"s/,/\n/g"), kleenpy.mapping({"cat": "dog", "dog": "cat"}, words=True)
    pipeline = split | kleenpy.compile("/^c/p", quiet=True) | pets | kleenpy.bundled("rot13")
    assert (
        pipeline.run("dog,cat,cats\n")
        == pickle.loads(pickle.dumps(pipeline)).run("cat\ncats\n")
        == "qbt\npngf\n"
    )
    assert repr(pipeline).endswith("kleenpy.mapping(..., words=True) | kleenpy.bundled('rot13')")
    first, second = (kleenpy.compile("s/.+/${0|hmac}/f", key=key) for key in (b"1", b"2"))
    assert (first | second).run("a") == second.run(first.run("a")) and (pets | pets).run("cat") == "cat"
    with pytest.raises(TypeError):
        split | "s/a/b/"
    with pytest.raises(kleenpy.KleenError, match="rot31"):
        kleenpy.bundled("rot31")


def test_rejected_text_is_a_warning():
    program = kleenpy.compile("s/.+/${0|epoch}/f")
    for run in program.run, lambda text: "".join(program.stream(text)):
        with pytest.warns(RuntimeWarning, match="epoch rejected 1 text, at <input>:2"):
            assert run("1\nx") == "1\nx"


def test_extract_takes_text_bytes_or_chunks(tmp_path):
    (tmp_path / "patterns").write_text("PAIR %{NOTSPACE:k}=%{NUMBER:n:float}\n")
    text, wanted = "é\udcff=1.5 b=2\r\nnoise\nc=03", [{"k": "é\udcff", "n": 1.5}, {"k": "c", "n": 3}]
    data = text.encode("utf-8", "surrogateescape")
    for each in text, data, bytearray(data), iter(text), [data[:1], data[1:]]:
        assert list(kleenpy.extract("%{PAIR}", each, patterns=tmp_path / "patterns")) == wanted
    assert list(kleenpy.extract(["(a)", "(?<b>b)"], "b\naa", every=True)) == [
        {"b": "b"},
        {"1": "a"},
        {"1": "a"},
    ]
    assert list(kleenpy.extract("%{INT:n:int}", "9" * 5000 + "\n1")) == [{"n": "9" * 5000}, {"n": 1}]
    assert list(kleenpy.extract("a", [])) == []


def test_extract_checks_its_pattern_at_once_and_reads_only_as_it_is_asked():
    with pytest.raises(kleenpy.SpecError, match="NOPE"):
        kleenpy.extract("%{NOPE}", "")
    chunks = iter(["a=1\na", "=2\n", "a=3\n"])
    assert next(kleenpy.extract(r"a=(\d)", chunks)) == {"1": "1"} and next(chunks) == "=2\n"


def test_a_key_that_cannot_be_encoded_is_in_no_error():
    with pytest.raises(ValueError) as caught:
        kleenpy.compile("s/a/${0|hmac}/f", key="pepper\ud800")
    assert "pepper" not in repr(caught.value) and caught.value.__context__ is None


@pytest.mark.parametrize("regex, error", [("a\rB b", ValueError), (1, TypeError)])
def test_a_pattern_in_a_dict_is_one_line_of_text(regex, error):
    with pytest.raises(error, match="'A'"):
        kleenpy.extract("%{A}", "a", patterns={"A": regex})
