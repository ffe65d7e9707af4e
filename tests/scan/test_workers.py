"""The scan's native threads: what they write for themselves, and how they meet faults."""

import base64
import os
import random
import re
import resource
import signal
import subprocess
import sys
import threading
from unittest import mock

import pytest
from engines import always_speculating, load, output_of
from guard_pages import guard_pages

import kleenpy
from kleenpy.base.errors import FileError, LimitError
from kleenpy.base.settings import Settings
from kleenpy.files.descriptors import FileInput, FileOutput
from kleenpy.files.streams import MemoryInput, MemoryOutput
from kleenpy.pipeline import bundled, programs
from kleenpy.scan import workers
from kleenpy.scan.memory import Owner

LINES = b"".join(b"line %d of the log\n" % number for number in range(30_000))
MASKED = re.sub(rb"[0-9]+", b"N", LINES)
NOISE = random.Random(1).randbytes(90_000)


def run_files(pipeline, folder, texts, output=None):
    def files():
        for number, text in enumerate(texts):
            (path := folder / str(number)).write_bytes(text)
            with FileInput.open(str(path)) as file:
                yield file

    output = output or MemoryOutput()
    return pipeline.run(files(), output), output


def decoder(**settings):
    return programs.load([bundled.load("base64-decode")], Settings(**settings))


class Counted(FileOutput):
    through_python = 0

    def write(self, view):
        self.through_python += len(view)
        super().write(view)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_descriptor_is_written_without_python(tmp_path, threads):
    with (tmp_path / "out").open("wb") as file:
        pipeline = load("s/[0-9]+/N/g", threads=threads, chunk_size=10_000)
        outcome, output = run_files(pipeline, tmp_path, [LINES], Counted(file.fileno()))
    assert (tmp_path / "out").read_bytes() == MASKED
    assert (outcome.bytes_out, output.through_python) == (len(MASKED), 0)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_full_pipe_that_does_not_block_loses_nothing(tmp_path, threads):
    read_end, write_end = os.pipe()
    os.set_blocking(write_end, False)
    received = []
    reader = threading.Thread(target=lambda: received.extend(iter(lambda: os.read(read_end, 4000), b"")))
    reader.start()
    try:
        pipeline = load("s/[0-9]+/N/g", threads=threads, chunk_size=1_500_000)
        outcome, output = run_files(pipeline, tmp_path, [LINES * 10], Counted(write_end))
    finally:
        os.close(write_end)
        reader.join()
        os.close(read_end)
    assert b"".join(received) == MASKED * 10
    assert 0 < output.through_python < outcome.bytes_out == len(MASKED) * 10


def test_a_write_that_fails_half_way_is_reported_and_leaves_a_prefix(tmp_path):
    (tmp_path / "in").write_bytes(LINES)
    command = [sys.executable, "-m", "kleenpy", "-j3", "--chunk-size=10000", "s/[0-9]+/N/g", tmp_path / "in"]
    assert subprocess.run(command, capture_output=True).stdout == MASKED
    with (tmp_path / "out").open("wb") as file:
        child = subprocess.run(
            command,
            stdout=file,
            stderr=subprocess.PIPE,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (123_456, 123_456)),
        )
    assert child.returncode == FileError.status
    assert child.stderr == b"kleen: <stdout>: cannot write: File too large\n"
    assert (tmp_path / "out").read_bytes() == MASKED[:123_456]


class Failing(MemoryInput):
    def readinto(self, view):
        if count := super().readinto(view):
            return count
        raise FileError("cannot read")


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("chunk_size", [10_000, len(LINES) // 10, 0])
def test_all_that_was_read_before_a_fault_is_written(threads, chunk_size):
    with pytest.raises(FileError, match="cannot read"):
        load("s/[0-9]+/N/g", threads=threads, chunk_size=chunk_size).run(
            [Failing(LINES)], output := MemoryOutput()
        )
    assert output.getvalue() == MASKED


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("chunk_size", [10_000, 0])
def test_a_fault_after_the_script_has_quit_is_none(threads, chunk_size):
    pipeline = load("/ 29998 /q", threads=threads, chunk_size=chunk_size)
    assert pipeline.run([Failing(LINES)], output := MemoryOutput()).quit
    assert output.getvalue() == LINES[: LINES.index(b"line 29999")]


def test_a_signal_stops_threads_that_would_never_end():
    pipeline = load("/ 20000 /{:a;ba}", threads=4, chunk_size=10_000)
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for _ in range(4):
            signal.setitimer(signal.ITIMER_REAL, 0.1)
            with pytest.raises(KeyboardInterrupt):
                output_of(pipeline, LINES)
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert output_of(pipeline, LINES[:100_000]) == LINES[:100_000]


@pytest.mark.parametrize(
    "texts",
    [
        [base64.encodebytes(NOISE)],
        [base64.b64encode(NOISE[:60_000]) + b"\n" + base64.b64encode(NOISE[60_000:])],
        [base64.b64encode(NOISE)[:60_001] + b"\r\n", base64.b64encode(NOISE)[60_001:]],
    ],
    ids=["wrapped", "one line end", "between files"],
)
def test_speculations_recover_when_sizes_alone_do_not_give_the_phase(tmp_path, texts):
    with always_speculating():
        pipeline = decoder(threads=2, chunk_size=1001)
        assert run_files(pipeline, tmp_path, texts)[1].getvalue() == NOISE
    assert pipeline.engine.chunks_speculated + 8 >= pipeline.engine.chunks > 100


def test_text_that_needs_no_summary_is_not_read_twice(tmp_path):
    pipeline = decoder(threads=2, chunk_size=1001)
    with always_speculating(), mock.patch.object(workers, "Workers", wraps=workers.Workers) as started:
        assert run_files(pipeline, tmp_path, [base64.b64encode(NOISE)])[1].getvalue() == NOISE
    assert [call.args[-2].needs_text for call in started.call_args_list] == [False]
    assert pipeline.engine.chunks_speculated + 1 == pipeline.engine.chunks


@pytest.mark.parametrize("at_start", [False, True])
@pytest.mark.parametrize("chunk_size", [1, 63, 128, 2500])
def test_no_chunk_leaves_its_memory(tmp_path, at_start, chunk_size):
    text, coded = LINES[:6000] + b"\n", base64.encodebytes(NOISE[:4500])
    numbered = b"".join(b"%d\n%s" % pair for pair in enumerate(text.splitlines(keepends=True), 1))
    with guard_pages(at_start), always_speculating():
        for pipeline, data, expected in (
            (load("=", threads=2, chunk_size=chunk_size), text, numbered),
            (decoder(threads=2, chunk_size=chunk_size), coded, NOISE[:4500]),
        ):
            assert output_of(pipeline, data) == expected
            assert run_files(pipeline, tmp_path, [data])[1].getvalue() == expected
            in_place, output, owner = MemoryInput(data), MemoryOutput(), Owner()
            in_place.address = owner.address_of(data)
            pipeline.run([in_place], output)
            assert output.getvalue() == expected
        del owner, pipeline


def test_memory_may_run_out_anywhere_in_a_speculation():
    results = set()
    with guard_pages() as heap, always_speculating():
        for allowed in range(1000):
            heap.fails_after = None
            pipeline = load("s/[0-9]+/N/g", threads=1, chunk_size=3000)
            heap.fails_after = allowed
            try:
                results.add(output_of(pipeline, LINES[: LINES.index(b"line 500 ")]))
            except (LimitError, MemoryError):
                results.add(None)
            if heap.fails_after >= 0:
                break
        del pipeline
    assert results == {None, MASKED[: 500 * len(b"line N of the log\n")]}


@pytest.mark.parametrize("threads", [2, 7, 40])
def test_many_threads_commit_in_order(tmp_path, threads):
    expected = b"".join(b"%d\n%s" % pair for pair in enumerate(LINES.splitlines(keepends=True), 1))
    pipeline = load("=", threads=threads, chunk_size=300)
    for _ in range(3):
        assert output_of(pipeline, LINES) == expected
        assert run_files(pipeline, tmp_path, [LINES])[1].getvalue() == expected


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
def test_the_api_runs_a_long_text_where_it_lies(mark):
    assert kleenpy.compile("s/[0-9]+/N/g").run(mark + LINES * 6) == mark + MASKED * 6
    program = kleenpy.compile(bundled.load("base64-decode").text)
    assert program.run(base64.encodebytes(NOISE * 40)) == NOISE * 40
