"""Descriptors, marks and encodings."""

import codecs
import ctypes
import os
import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy.base.errors import FileError
from kleenpy.files import forms
from kleenpy.files.descriptors import FileInput, FileOutput
from kleenpy.files.streams import ChunkInput, MemoryInput, MemoryOutput, read_up_to
from kleenpy.files.text import TextOutput, decode

MARKED = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


def pieces(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


@pytest.fixture
def pipe():
    reader, writer = os.pipe()
    with FileInput(reader, "pipe") as source, open(writer, "wb", 0) as sink:
        yield source, sink


@settings(max_examples=60)
@given(st.text("a\n\réĊ€😀\ufeff"), st.sampled_from(MARKED), st.integers(1, 5), st.booleans())
def test_marked_text_is_read_plain_and_written_back_however_it_is_cut(text, codec, size, is_file):
    data = ("\ufeff" + text).encode(codec)
    raw = MemoryOutput()
    output = TextOutput(raw)
    source = decode(MemoryInput(data) if is_file else ChunkInput(pieces(data, size)), on_form=output.adopt)
    assert read_up_to(source, 1 << 20) == text.encode()
    for piece in pieces(text.encode(), size):
        output.write(piece)
    output.finish()
    assert raw.getvalue() == data


@pytest.mark.parametrize("data", [b"", b"\xef", b"\xef\xbb", b"\xef\xbbx", b"\xff", b"\0\0\xfe", b"\0\0a"])
def test_the_start_of_a_mark_is_text(data):
    assert read_up_to(decode(ChunkInput(pieces(data, 1))), 9) == data


def test_sniffing_waits_only_for_what_could_be_a_mark(pipe):
    raw, sink = pipe
    source, view = decode(raw), memoryview(bytearray(8))
    assert not source.ready()
    sink.write(b"\xef\xbb")
    assert not source.ready()
    sink.write(b"\xbf")
    assert not source.ready()
    sink.write(b"a")
    assert source.ready() and view[: source.readinto(view)] == b"a"


def test_half_a_character_is_not_ready(pipe):
    raw, sink = pipe
    source, view = decode(raw), memoryview(bytearray(8))
    sink.write(b"\xff\xfea\0b")
    assert view[: source.readinto(view)] == b"a"
    assert not source.ready()
    sink.close()
    with pytest.raises(FileError, match="ends in the middle"):
        source.readinto(view)


def test_a_marked_file_can_be_read_by_offset_and_then_on_into_what_is_appended(tmp_path):
    path = tmp_path / "log"
    path.write_bytes(codecs.BOM_UTF8 + b"abcdef")
    with FileInput.open(str(path)) as file:
        source, view = decode(file), memoryview((ctypes.c_char * 9)())
        assert source.extent() == (3, 6)
        assert bytes(view[: source.read_at(view, 5)]) == b"cdef"
        source.seek(9)
        with path.open("ab") as log:
            log.write(b"gh")
        assert read_up_to(source, 9) == b"gh"


def test_non_blocking_descriptors_lose_nothing(pipe):
    source, sink = pipe
    os.set_blocking(source.descriptor, False)
    os.set_blocking(sink.fileno(), False)
    data = os.urandom(3 << 20)
    writer = threading.Thread(target=lambda: (FileOutput(sink.fileno()).write(data), sink.close()))
    writer.start()
    assert read_up_to(source, 4 << 20) == data
    writer.join()


@pytest.mark.parametrize("options", [[], ["-i"]])
def test_short_reads_and_writes_lose_nothing(kleen, fake, tmp_path, monkeypatch, options):
    write, readv, preadv, pread = os.write, os.readv, os.preadv, os.pread
    monkeypatch.setattr(os, "write", lambda fd, data: write(fd, data[:2]))
    monkeypatch.setattr(os, "readv", lambda fd, views: readv(fd, [views[0][:3]]))
    monkeypatch.setattr(os, "preadv", lambda fd, views, at: preadv(fd, [views[0][:1]], at))
    monkeypatch.setattr(os, "pread", lambda fd, count, at: pread(fd, min(count, 3), at))
    (tmp_path / "f").write_text("\ufeffone\ntwo cats\n")
    out = kleen(*options, "s/cat/dog/", "f").out
    assert (out or (tmp_path / "f").read_bytes()) == "\ufeffone\ntwo dogs\n".encode()


@pytest.mark.parametrize(
    "options, before, after",
    [
        (["--encoding", "cp1252"], b"\x81caf\xe9\r\n", b"\x81caf\x80\r\n"),
        (["--encoding", "latin-1"], "\ufeffé".encode("utf-16-be"), "\ufeff€".encode("utf-16-be")),
        (["--encoding", "utf-16"], "é\n".encode("utf-16-le"), "€\n".encode("utf-16-le")),
        (["--encoding", "utf-8-sig"], "é".encode(), "€".encode()),
        ([], b"\xff\xfe\x3d\xd8\xe9\x00", b"\xff\xfe\x3d\xd8\xac\x20"),
        ([], codecs.BOM_UTF8, codecs.BOM_UTF8),
    ],
)
def test_a_script_writes_the_inputs_own_form(kleen, fake, options, before, after):
    assert kleen(*options, "s/é/€/", stdin=before) == (0, after, "")


def test_a_grammar_writes_plain_utf8_except_in_an_edit(kleen, fake, tmp_path):
    fake.keeps_form = False
    (tmp_path / "f").write_text("aé", "utf-16")
    assert kleen("s/a/b/", "f").out == "bé".encode()
    kleen("-i", "s/a/b/", "f")
    assert (tmp_path / "f").read_bytes() == "bé".encode("utf-16")


def test_a_program_that_reads_bytes_sees_the_mark(kleen, fake):
    fake.reads_bytes = True
    assert kleen("s/\ufeff/!/", stdin="\ufeffa".encode()).out == b"!a"


def test_one_stream_has_one_form_and_separate_files_have_their_own(kleen, fake, tmp_path):
    (tmp_path / "empty").write_bytes(b"")
    (tmp_path / "one").write_text("a\n", "utf-16")
    (tmp_path / "two").write_text("a\n", "utf-8-sig")
    assert kleen("s/a/b/", "empty", "one", "two").out == "b\nb\n".encode("utf-16")
    assert kleen("-s", "s/a/b/", "one", "two").out == "b\n".encode("utf-16") + "b\n".encode("utf-8-sig")


def test_a_character_that_does_not_fit_is_named_and_the_file_stays_whole(kleen, fake, tmp_path):
    (tmp_path / "f").write_bytes(b"x\n\xe9a\n")
    status, _, err = kleen("-i", "--encoding", "latin-1", "s/a/€/", "f")
    assert (status, (tmp_path / "f").read_bytes()) == (2, b"x\n\xe9a\n")
    assert "f: iso8859-1 cannot hold '€' (U+20AC), in line 2" in err


def test_an_edit_never_respells_text_that_it_did_not_match(kleen, fake, tmp_path):
    (tmp_path / "f").write_bytes(b"a\x87\x90\n")
    status, _, err = kleen("-i", "--encoding", "cp932", "s/a/b/", "f")
    assert (status, (tmp_path / "f").read_bytes()) == (2, b"a\x87\x90\n")
    assert "would not write" in err


@pytest.mark.parametrize("name", ["no-such", "base64", "rot13", "idna", ""])
def test_what_is_not_a_text_encoding_is_refused(kleen, name):
    status, _, err = kleen("--encoding", name, "s/a/b/")
    assert status == 2 and f"unknown encoding '{name}'" in err


def test_text_that_is_not_utf8_warns_once_if_the_spec_could_care(kleen, fake, tmp_path):
    (tmp_path / "f").write_bytes(b"caf\xe9\n")
    assert kleen("-s", "s/é/e/", "f", "f").err.count("warning") == 1
    assert kleen("s/a/e/", "f") == (0, b"cef\xe9\n", "")


@pytest.mark.parametrize("codec", ["utf-16-le", "utf-16-be"])
def test_utf16_with_no_mark_warns(kleen, fake, codec):
    data = "cat\n".encode(codec)
    status, out, err = kleen("s/cat/dog/", stdin=data)
    assert (status, out) == (0, data) and "looks like UTF-16" in err
    assert kleen("-z", "s/cat/dog/", stdin=data).err == ""


def test_binary_means_a_nul_character():
    assert forms.is_binary(b"\x7fELF\0", forms.PLAIN)
    assert forms.is_binary(b"\xff\xfea\0\0\0", forms.PLAIN)
    assert not forms.is_binary("text".encode("utf-16"), forms.PLAIN)
    assert not forms.is_binary("text".encode("utf-16-be"), forms.named("utf-16-be"))
