"""`kleenpy.compile` and `Program`: the native engine, for Python callers."""

from __future__ import annotations

import codecs
import ctypes
import io
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, overload

from kleenpy.base.errors import KleenError
from kleenpy.base.settings import LANGUAGES, Settings, Spec
from kleenpy.files import forms
from kleenpy.files.source import text_of
from kleenpy.files.streams import ChunkInput, Input, MemoryInput, MemoryOutput, Output
from kleenpy.files.text import TextOutput
from kleenpy.native.language import Bytes
from kleenpy.pipeline import programs
from kleenpy.scan.chain import OUTPUT_FULL, SHORT_OUTPUT, STOPPED
from kleenpy.scan.engine import NativeEngine
from kleenpy.scan.memory import address_of, allocate
from kleenpy.scan.outcome import Outcome
from kleenpy.scan.runner import Runner
from kleenpy.scan.stage import FINISH, PAUSE

if TYPE_CHECKING:
    from mmap import mmap

_INPUT_NAME = "<input>"
_SHORT = 4096
_READ_SIZE = 1 << 18
# It keeps the GIL: for so little text, letting go of it would cost more than the work.
_RunShort = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)


def compile(spec: str, lang: str | None = None) -> Program:
    """The program that `kleen -e spec` would run. Raises `SpecError` if the spec is bad.

    `lang` is "script", "awk", "kleenex", "bek" or "srs"; by default the text tells.
    """
    return Program(spec, lang)


class Program:
    """A compiled spec. Threads may share one, and it survives a fork or a pickle.

    `bytes` are treated as the command treats a file, byte-order marks and all. A `str` is run as its
    UTF-8, in which the surrogates U+DC80 to U+DCFF stand for bytes, as with `surrogateescape`.
    """

    def __init__(self, spec: str, lang: str | None = None) -> None:
        if not isinstance(spec, str):
            raise TypeError(f"a spec is a str, not {type(spec).__name__}")
        if lang is not None and lang not in LANGUAGES:
            raise ValueError(f"lang must be one of {', '.join(LANGUAGES)}, not {lang!r}")
        self._spec, self._lang = spec, lang
        text = spec.removeprefix("\ufeff").replace("\r\n", "\n")
        self._pipeline = programs.load([Spec("<spec>", text, lang)], Settings())
        assert isinstance(self._pipeline.engine, NativeEngine)
        self._engine = self._pipeline.engine
        # A short run that does not work out is done again, so it must have had no other effects.
        self._short = _SHORT if self._engine.can_speculate else 0
        self._run_short = _RunShort(self._engine.core.addresses["run_short"])
        self._idle: list[tuple[int, mmap, Runner]] = []

    def __repr__(self) -> str:
        return f"kleenpy.compile({self._spec!r}{f', {self._lang!r}' if self._lang else ''})"

    def __reduce__(self) -> tuple[type[Program], tuple[str, str | None]]:
        return Program, (self._spec, self._lang)

    @overload
    def run(self, data: str) -> str: ...
    @overload
    def run(self, data: bytes | bytearray | memoryview) -> bytes: ...
    def run(self, data: str | bytes | bytearray | memoryview) -> str | bytes:
        """The whole output. Raises `Rejected` if the program does not accept the data."""
        is_text = isinstance(data, str)
        raw = data if type(data) is bytes else _encode(data) if is_text else _as_bytes(data)  # type: ignore[arg-type]
        size = -1
        if len(raw) < self._short:
            try:
                held = self._idle.pop()
            except IndexError:
                held = self._new_short_runner()
            if (size := self._run_short(held[0], raw, len(raw))) >= 0:
                output = held[1][:size]
            self._idle.append(held)
        if size < 0:
            sink = _Collected()
            whole = MemoryInput(raw, _INPUT_NAME)
            whole.address = address_of(raw)
            source, text = self._in_form(whole, sink, is_text and raw[:1] != b"\xef")
            self._pipeline.run([source], text)
            text.finish()
            output = sink.data.getvalue()
        return output.decode("utf-8", "surrogateescape") if is_text else output

    @overload
    def stream(self, chunks: Iterable[str]) -> Iterator[str]: ...
    @overload
    def stream(self, chunks: Iterable[bytes]) -> Iterator[bytes]: ...
    def stream(self, chunks: Iterable[str] | Iterable[bytes]) -> Iterator[str | bytes]:
        """The output in pieces, each as soon as it is decided and before the next chunk is asked for.

        The pieces are of the chunks' type; with no chunks at all, they are `bytes`.
        """
        rest = iter([chunks] if isinstance(chunks, str | bytes) else chunks)
        first = next(rest, b"")
        every = chain([first], rest)
        if not isinstance(first, str):
            yield from self._stream(map(_as_bytes, every))
            return
        decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        yield from filter(None, map(decoder.decode, self._stream(map(_encode, every))))  # type: ignore[arg-type]
        if last := decoder.decode(b"", True):
            yield last

    def _stream(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        engine, sink = self._engine, MemoryOutput()
        source, text = self._in_form(ChunkInput(chunks, _INPUT_NAME), sink)
        (memory, address), runner = allocate(_READ_SIZE), self._start(engine.take_runner())
        size, result = 1, 0
        while size and result != STOPPED:
            size, result = source.readinto(memoryview(memory)), OUTPUT_FULL
            runner.offer(address, size)
            while result == OUTPUT_FULL:
                result = runner.pump(PAUSE if size else FINISH)
                runner.drain(text.write)
                yield from sink.take()
        engine.conclude(runner, _INPUT_NAME, Outcome())
        text.finish()
        yield from sink.take()

    def _in_form(self, source: Input, sink: Output, is_plain: bool = False) -> tuple[Input, TextOutput]:
        text = TextOutput(sink)
        unmarked = None if self._pipeline.reads_bytes or is_plain else forms.PLAIN
        return text_of(source, unmarked, False, text.adopt if self._pipeline.keeps_form else None), text

    def _start(self, runner: Runner) -> Runner:
        runner.reset()
        self._engine.stage_types[0].begin_input(runner.stages[0], _INPUT_NAME, False)
        return runner

    def _new_short_runner(self) -> tuple[int, mmap, Runner]:
        (memory, address), runner = allocate(SHORT_OUTPUT), self._start(self._engine.take_runner())
        runner.chain.short_output = Bytes(address)
        return runner.chain.address, memory, runner


class _Collected(Output):
    """In one block, which becomes the result without another copy."""

    def __init__(self) -> None:
        self.data = io.BytesIO()

    def write(self, view: bytes | memoryview) -> None:
        self.data.write(view)


def _encode(text: str) -> bytes:
    try:
        return str.encode(text, "utf-8", "surrogateescape")
    except TypeError:
        raise TypeError(f"expected str throughout, not {type(text).__name__}") from None
    except UnicodeEncodeError as error:
        raise KleenError(
            f"U+{ord(text[error.start]):04X} is a lone surrogate, which UTF-8 cannot hold",
            source=_INPUT_NAME,
            line=text.count("\n", 0, error.start) + 1,
            column=error.start - text.rfind("\n", 0, error.start),
        ) from None


def _as_bytes(data: object) -> bytes:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise TypeError(f"expected str or bytes, and one of them throughout, not {type(data).__name__}")
    return bytes(data)
