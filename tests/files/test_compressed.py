"""Compressed input: every format from files and pipes, whole or not, and edits that write it back."""

import bz2
import gzip
import lzma
import os
import random
import select
import struct
import subprocess
import sys
import threading
import tracemalloc
import zlib
from pathlib import Path

import pytest
from engines import load
from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy.base.errors import FileError
from kleenpy.files import compressed, compression
from kleenpy.files.forms import PLAIN
from kleenpy.files.source import text_of
from kleenpy.files.streams import ChunkInput, Gatherer, MemoryInput, MemoryOutput

zstd = compressed._zstd()
PACK = {
    "gzip": gzip.compress,
    "bzip2": lambda text: bz2.compress(text, 1),
    "xz": lambda text: lzma.compress(text, preset=0),
    "zstd": lambda text: zstd.compress(text, options={zstd.CompressionParameter.checksum_flag: True}),
}
UNPACK = {"gzip": gzip.decompress, "bzip2": bz2.decompress, "xz": lzma.decompress, "zstd": zstd.decompress}
FORMATS = pytest.mark.parametrize("name", PACK)
_random = random.Random(1)
LOG = b"".join(b"cat %d of the log\n" % _random.randrange(10**6) for _ in range(30_000))
DOGS = LOG.replace(b"cat", b"dog")


def read(data, piece=0):
    """The text, and the fault that ended it. With `piece`, it comes so many bytes at a time."""
    pieces = (data[at : at + piece] for at in range(0, len(data), piece or 1))
    reader = Gatherer(text_of(ChunkInput(pieces) if piece else MemoryInput(data), PLAIN, True))
    view, text = memoryview(bytearray(100_003)), bytearray()
    while size := reader.gather(view):
        text += view[:size]
    assert reader.fault is None or isinstance(reader.fault, FileError)
    return bytes(text), reader.fault and reader.fault.message


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(st.sampled_from(list(PACK)), st.text("ab\n"), st.integers(0, 5)), min_size=1, max_size=4
    ),
    st.integers(0, 9),
)
def test_every_member_is_read_however_it_arrives(members, piece):
    data = b"".join(PACK[name](text.encode()) + bytes(padding) for name, text, padding in members)
    assert read(data, piece) == ("".join(text for _, text, _ in members).encode(), None)


@pytest.mark.parametrize("piece", [0, 1, 2, 3, 7, 13])
def test_a_gzip_header_may_have_every_field(piece):
    header = b"\x1f\x8b\x08\x1e\0\0\0\0\0\x03" + b"\x06\0BC\x02\0ab" + b"app.log\0" + b"a comment\0"
    data = header + struct.pack("<H", zlib.crc32(header) & 0xFFFF) + gzip.compress(b"cat\n")[10:]
    assert read(data * 2, piece) == (b"cat\n" * 2, None)


@pytest.mark.parametrize("piece", [0, 1])
def test_a_skippable_zstd_frame_is_skipped(piece):
    skipped = b"\x5a\x2a\x4d\x18\x03\0\0\0abc"
    assert read(skipped + PACK["zstd"](b"cat\n") + skipped, piece) == (b"cat\n", None)


@FORMATS
@pytest.mark.parametrize("piece", [0, 5])
def test_no_cut_goes_unnoticed(name, piece):
    first, second = PACK[name](b"one\n"), PACK[name](LOG[:60])
    for cut in range(1, len(second)):
        text, fault = read(first + second[:cut], piece)
        assert fault == f"the {name} data is cut off" and (b"one\n" + LOG).startswith(text) and len(text) >= 4


@FORMATS
def test_no_damage_gives_other_text_without_a_fault(name):
    data = PACK[name](LOG[:200])
    for at in range(compression.LONGEST_HEAD, len(data)):
        text, fault = read(data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :])
        assert fault or text == LOG[:200]


@FORMATS
@pytest.mark.parametrize("piece", [0, 50_000])
def test_all_the_text_before_a_fault_is_given(name, piece):
    data = PACK[name](LOG)
    assert read(data[:-1], piece) == (LOG, f"the {name} data is cut off")
    assert read(data[:-2] + bytes([data[-2] ^ 0xFF]) + data[-1:], piece) == (
        LOG,
        f"the {name} data is damaged",
    )
    assert read(data + b"more\n", piece) == (LOG, f"the {name} data is followed by something else")


@FORMATS
def test_a_pipe_too_long_to_keep_gives_as_much_before_a_fault_as_a_file(name, monkeypatch):
    monkeypatch.setattr(compressed, "_MOST_KEPT", 12_000)
    data = PACK[name](LOG)
    assert read(data[:-2] + bytes([data[-2] ^ 0xFF]) + data[-1:], 5000) == (
        LOG,
        f"the {name} data is damaged",
    )
    damaged = data[:-9000] + b"\xff" * 9000
    assert read(damaged, 5000) == read(damaged)


@FORMATS
def test_a_small_file_of_much_text_is_read_in_flat_memory(name):
    source, view = (
        text_of(MemoryInput(PACK[name](bytes(1) * (12 << 20))), None, True),
        memoryview(bytearray(1 << 20)),
    )
    tracemalloc.start()
    try:
        assert sum(iter(lambda: source.readinto(view), 0)) == 12 << 20
        assert tracemalloc.get_traced_memory()[1] < 4 << 20
    finally:
        tracemalloc.stop()


def xz_with_window(code):
    data = bytearray(PACK["xz"](b"cat\n"))
    data[16] = code
    data[20:24] = struct.pack("<I", zlib.crc32(data[12:20]))
    return bytes(data)


@pytest.mark.parametrize(
    ("widest", "too_wide"),
    [
        (xz_with_window(30), xz_with_window(31)),
        tuple(b"\x28\xb5\x2f\xfd\0%c\x21\0\0cat\n" % (log - 10 << 3) for log in (27, 28)),
    ],
    ids=["xz", "zstd"],
)
def test_a_window_past_the_limit_is_refused(kleen, widest, too_wide):
    assert kleen("s/cat/dog/", stdin=widest) == (0, b"dog\n", "")
    status, out, err = kleen("s/cat/dog/", stdin=too_wide)
    assert (status, out) == (2, b"") and "limit of 128 MiB" in err


@pytest.mark.parametrize(
    "text", [b"B", b"BZh9", b"BZh91AY&SY is\tit\n", b"(", b"P*M", b"\x1f\x8b", b"\xfd7zXZ!"]
)
@pytest.mark.parametrize("piece", [0, 1])
def test_text_that_starts_like_a_format_is_text(text, piece):
    assert read(text, piece) == (text, None)


@FORMATS
@pytest.mark.parametrize("options", [["-j1"], ["-j3", "--chunk-size=30K"], ["--engine=reference"]], ids=str)
def test_rotated_logs_are_one_stream(kleen, name, options):
    text = LOG[: 2000 if "reference" in options[0] else None]
    Path("a").write_bytes(PACK[name](b"\xef\xbb\xbf" + text + b"open"))
    Path("b").write_bytes(PACK[name](b""))
    Path("c").write_bytes(PACK[name]("cat\r\n".encode("utf-16")))
    expected = b"\xef\xbb\xbf" + text.replace(b"cat", b"dog") + b"open\ndog\r\ndog\n"
    assert kleen(*options, "s/cat/dog/", "a", "b", "c", "-", stdin=b"cat\n") == (0, expected, "")


@pytest.mark.parametrize("threads", ["-j1", "-j3"])
def test_a_cut_off_file_gives_its_good_part_and_status_2(kleen, threads):
    Path("cut").write_bytes(gzip.compress(LOG)[:-8])
    assert kleen(threads, "--chunk-size=30K", "s/cat/dog/", "cut") == (
        2,
        DOGS,
        "kleen: cut: the gzip data is cut off\n",
    )


@pytest.mark.parametrize(
    ("args", "text"),
    [
        (["awk", "{print $1}"], b"cat 1\n"),
        (["parse", "[a-z]*"], b"cat"),
        (["monitor", "-g", "safe-lock"], b"acquire\nend\n"),
        (["-g", "csv-to-json"], b"a,b\n1,2\n"),
    ],
    ids=["awk", "parse", "monitor", "grammar"],
)
def test_other_commands_decompress(kleen, args, text):
    assert kleen(*args, stdin=gzip.compress(text)) == kleen(*args, stdin=text)


@pytest.mark.parametrize("args", [["--no-decompress", "-e", ""], ["--bytes", "-e", ""], ["sed", ""]], ids=str)
def test_some_take_the_bytes_as_they_are(kleen, args):
    assert kleen(*args, stdin=(data := gzip.compress(b"cat\n"))) == (0, data, "")


def test_so_does_a_program_that_reads_bytes(kleen):
    assert kleen("-g", "hex-encode", stdin=(data := gzip.compress(b"cat\n"))).out == data.hex().encode()


def test_a_live_stream_is_written_as_it_is_flushed():
    packer, command = zlib.compressobj(wbits=31), [sys.executable, "-m", "kleenpy", "s/cat/dog/"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as child:
        for number in range(3):
            child.stdin.write(packer.compress(b"cat %d\n" % number) + packer.flush(zlib.Z_SYNC_FLUSH))
            assert (
                select.select([child.stdout], [], [], 120)[0]
                and child.stdout.read(99) == b"dog %d\n" % number
            )
        child.stdin.write(packer.flush())
    assert child.returncode == 0


def test_a_program_that_runs_in_sequence_has_a_second_thread_to_decompress(tmp_path):
    readers, is_shared = set(), threading.Event()

    class Watched(MemoryInput):
        def readinto(self, view):
            readers.add(threading.get_ident())
            if len(readers) > 1:
                is_shared.set()
            return super().readinto(view[:9000])

    class Waiting(MemoryOutput):
        def write(self, view):
            super().write(view)
            assert len(self.parts) < 4 or is_shared.wait(60)

    pipeline = load(f"s/cat/dog/w {tmp_path}/w", threads=4, chunk_size=30_000)
    pipeline.run([text_of(Watched(gzip.compress(LOG)), PLAIN, True)], output := Waiting())
    assert output.getvalue() == (tmp_path / "w").read_bytes() == DOGS
    assert len(readers) == 2 and "in sequence" in dict(pipeline.stats())["scan"]


@FORMATS
@pytest.mark.parametrize(
    ("script", "text", "edited"),
    [
        ("$s/cat/dog/", LOG[:300_000] + b"\ncat", LOG[:300_000] + b"\ndog"),
        ("2,$d", b"a\nb\n", b"a\n"),
        ("d", b"a\n", b""),
        ("s/é/e/", "é\r\n".encode("utf-16"), "e\r\n".encode("utf-16")),
    ],
    ids=["late", "prefix", "empty", "utf-16"],
)
def test_an_edit_writes_the_format_back(kleen, name, script, text, edited):
    Path("f").write_bytes(data := PACK[name](text[:1]) + PACK[name](text[1:]))
    assert kleen("-i.bak", script, "f") == (0, b"", "")
    assert compression.detect(new := Path("f").read_bytes()) == name
    assert (UNPACK[name](new), Path("f.bak").read_bytes()) == (edited, data)


def test_an_edit_that_changes_no_text_leaves_the_file_alone(kleen):
    Path("f").write_bytes(data := gzip.compress(LOG, 1))
    assert kleen("-i.bak", "s/bird/dog/", "f") == (0, b"", "")
    assert (Path("f").read_bytes(), os.listdir()) == (data, ["f"])


@pytest.mark.parametrize("script", ["s/cat/dog/", "1q"])
def test_a_damaged_file_is_not_edited_and_the_others_are(kleen, script):
    Path("bad").write_bytes(data := gzip.compress(LOG * 3, 1)[:-8] + bytes(8))
    Path("good").write_bytes(gzip.compress(b"cat\ncat\n"))
    assert kleen("-i", script, "bad") == (2, b"", "kleen: bad: the gzip data is damaged\n")
    assert kleen("-i", "s/cat/dog/", "bad", "good").status == 2
    assert (Path("bad").read_bytes(), sorted(os.listdir())) == (data, ["bad", "good"])
    assert gzip.decompress(Path("good").read_bytes()) == b"dog\ndog\n"


def test_no_decompress_edits_the_bytes(kleen):
    Path("f").write_bytes(data := gzip.compress(b"cat\n"))
    assert kleen("-i", "--no-decompress", "1s/^/x/", "f").status == 0
    assert Path("f").read_bytes() == b"x" + data
