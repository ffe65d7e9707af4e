"""The names of `kleenpy`: the native engine, for Python callers."""

from __future__ import annotations

import codecs
import ctypes
import io
import os
import sys
import threading  # noqa: F401  It would take the thread that compiles awk for the main one, if loaded there.
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, overload

from kleenpy.base.errors import KleenError
from kleenpy.base.settings import KEY_VARIABLE, LANGUAGES, Settings, Spec
from kleenpy.files import forms
from kleenpy.files.source import text_of
from kleenpy.files.streams import ChunkInput, Input, MemoryInput, MemoryOutput, Output
from kleenpy.files.text import TextOutput
from kleenpy.native.language import Bytes
from kleenpy.pipeline import programs
from kleenpy.pipeline.programs import Pipeline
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


Path: TypeAlias = str | os.PathLike[str]
Patterns: TypeAlias = Path | Iterable[Path] | Mapping[str, str]
Data: TypeAlias = str | bytes | bytearray | memoryview


class _Part(NamedTuple):
    """One program of a pipeline, with the call that made it."""

    spec: Spec
    settings: Settings
    call: str


def compile(
    spec: str,
    lang: str | None = None,
    *,
    quiet: bool = False,
    whole: bool = False,
    literal: bool = False,
    null_data: bool = False,
    crlf: bool = False,
    grok: bool = False,
    patterns: Patterns = (),
    key: str | bytes | None = None,
    decompress: bool = False,
) -> Program:
    """The program that `kleen -e spec` would run. Raises `SpecError` if the spec is bad.

    `lang` is "script", "awk", "kleenex", "bek" or "srs"; by default the text tells. The first keywords are
    the command's -n, --whole, -F, -z, --crlf and --grok. `patterns` are the paths of pattern files or
    folders, or a dict of regexes by name. `key` is that of the `hmac` filter, by default $KLEEN_KEY.
    With `decompress`, gzip, bzip2, xz and zstd data is decompressed first.
    """
    if not isinstance(spec, str):
        raise TypeError(f"a spec is a str, not {type(spec).__name__}")
    if lang is not None and lang not in LANGUAGES:
        raise ValueError(f"lang must be one of {', '.join(LANGUAGES)}, not {lang!r}")
    if not isinstance(key, str | bytes | None):
        raise TypeError(f"a key is a str or bytes, not {type(key).__name__}")
    flags = {"quiet": quiet, "whole": whole, "null_data": null_data, "crlf": crlf, "decompress": decompress}
    files = _pattern_files(patterns) if grok or patterns else ()
    secret = os.environb.get(KEY_VARIABLE.encode(), b"") if key is None else key
    settings = Settings(
        **{name: bool(value) for name, value in flags.items()},
        fixed=bool(literal),
        patterns=files,
        key=_key_bytes(secret),
    )
    arguments = [repr(each) for each in (spec, lang) if each is not None]
    arguments += [
        f"{name}=True" for name, value in (flags | {"literal": literal, "grok": grok}).items() if value
    ]
    arguments += ["patterns=..."] * (len(files) > 1) + ["key=..."] * (key is not None)
    text = spec.removeprefix("\ufeff").replace("\r\n", "\n")
    return _program([_Part(Spec("<spec>", text, lang), settings, f"compile({', '.join(arguments)})")])


def _key_bytes(key: str | bytes) -> bytes:
    """A `UnicodeEncodeError` would hold the key, so none may leave here, even as another error's context."""
    with suppress(UnicodeEncodeError):
        return key.encode("utf-8", "surrogateescape") if isinstance(key, str) else key
    raise ValueError("the key holds a lone surrogate, which UTF-8 cannot hold")


def bundled(name: str, *, decompress: bool = False) -> Program:
    """The program that `kleen -g name` runs. `kleen list` shows the names."""
    from kleenpy.pipeline.bundled import load

    if not isinstance(name, str):
        raise TypeError(f"a name is a str, not {type(name).__name__}")
    call = f"bundled({name!r}{', decompress=True' * bool(decompress)})"
    return _program([_Part(load(name), Settings(decompress=bool(decompress)), call)])


def mapping(
    table: Mapping[str, str] | Mapping[bytes, bytes], words: bool = False, *, decompress: bool = False
) -> Program:
    """The program that replaces each key by its value, in one pass: the leftmost key, and the longest there.

    With `words`, a key is replaced only where no word character is next to it.
    """
    from kleenpy.pipeline.mapping import mapping_spec

    if not isinstance(table, Mapping):
        raise TypeError(f"a table is a dict, not {type(table).__name__}")
    call = f"mapping(...{', words=True' * bool(words)}{', decompress=True' * bool(decompress)})"
    return _program(
        [_Part(mapping_spec(table), Settings(words=bool(words), decompress=bool(decompress)), call)]
    )


def extract(
    pattern: str | Sequence[str],
    data: Data | Iterable[str] | Iterable[bytes],
    *,
    every: bool = False,
    patterns: Patterns = (),
    decompress: bool = False,
) -> Iterator[dict[str, str | int | float]]:
    """A dict of the pattern's fields for each line that matches, or with `every` for each match.

    The records are those of `kleen extract`, and of several patterns the first that matches is used. `data`
    may come in chunks of any size, as from an open file. `patterns` and `decompress` are as in `compile`.
    """
    from kleenpy.extraction.request import OBJECTS, Request
    from kleenpy.pipeline.extraction import load_extraction

    texts = list(pattern) if isinstance(pattern, list | tuple) else [pattern]
    if not texts or not all(isinstance(text, str) for text in texts):
        raise TypeError("a pattern is a str, or a list of them that is not empty")
    names = [f"<pattern {number}>" for number in range(1, len(texts) + 1)] if texts[1:] else ["<pattern>"]
    request = Request(tuple(zip(names, map(str, texts), strict=True)), OBJECTS, every=bool(every))
    pipeline = load_extraction(request, Settings(patterns=_pattern_files(patterns)))

    def records() -> Iterator[dict[str, str | int | float]]:
        for lines in _Streamer(pipeline, decompress).stream(_as_chunks(data)[1], Outcome()):
            yield from _records(lines)

    return records()


def _records(lines: bytes) -> list[dict[str, str | int | float]]:
    """A piece of an extraction's output is whole records."""
    import json

    text = "[" + lines[:-1].decode("utf-8", "surrogateescape").replace("\n", ",") + "]"
    try:
        return list(json.loads(text))
    except ValueError:
        # Python refuses to convert an integer of thousands of digits, so that stays text.
        most = sys.get_int_max_str_digits()
        return list(json.loads(text, parse_int=lambda digits: int(digits) if len(digits) <= most else digits))


def _pattern_files(patterns: Patterns) -> tuple[tuple[str, str], ...]:
    from kleenpy.pipeline.patterns import read_patterns

    if not isinstance(patterns, Mapping):
        return read_patterns(
            map(os.fsdecode, [patterns] if isinstance(patterns, str | os.PathLike) else patterns or ())
        )
    lines = [f"{name} {regex}" for name, regex in patterns.items()]
    for name, regex in patterns.items():
        if not (isinstance(name, str) and isinstance(regex, str)):
            raise TypeError(f"{name!r}: a pattern's name and its regex are each a str")
        if name.split() != [name] or name[0] == "#" or regex[:1].isspace() or "\n" in regex or "\r" in regex:
            raise ValueError(f"{name!r}: a name is one word, and a regex has no line end or leading space")
    return *read_patterns([]), ("<patterns>", "\n".join(lines))


class _Streamer:
    """Runs a pipeline on chunks, on the caller's thread."""

    def __init__(self, pipeline: Pipeline, decompress: bool) -> None:
        assert isinstance(pipeline.engine, NativeEngine)
        self.pipeline, self.engine = pipeline, pipeline.engine
        self.decompresses = decompress and not pipeline.reads_bytes

    def stream(self, chunks: Iterable[bytes], outcome: Outcome) -> Iterator[bytes]:
        sink = MemoryOutput()
        source, text = self.in_form(ChunkInput(chunks, _INPUT_NAME), sink)
        (memory, address), runner = allocate(_READ_SIZE), self.start()
        size, result = 1, 0
        while size and result != STOPPED:
            size, result = source.readinto(memoryview(memory)), OUTPUT_FULL
            runner.offer(address, size)
            while result == OUTPUT_FULL:
                result = runner.pump(PAUSE if size else FINISH)
                runner.drain(text.write)
                yield from sink.take()
        self.engine.conclude(runner, _INPUT_NAME, outcome)
        text.finish()
        yield from sink.take()

    def in_form(self, source: Input, sink: Output, is_plain: bool = False) -> tuple[Input, TextOutput]:
        text, pipeline = TextOutput(sink), self.pipeline
        unmarked = None if pipeline.reads_bytes or is_plain else forms.PLAIN
        return text_of(source, unmarked, self.decompresses, text.adopt if pipeline.keeps_form else None), text

    def start(self) -> Runner:
        runner = self.engine.take_runner()
        runner.reset()
        self.engine.stage_types[0].begin_input(runner.stages[0], _INPUT_NAME, False)
        return runner


def _program(parts: Sequence[_Part]) -> Program:
    program = Program.__new__(Program)
    program._open(parts)
    return program


class Program:
    """A compiled spec, or a pipeline of them. Threads may share one, and it survives a fork or a pickle.

    `bytes` are treated as the command treats a file, byte-order marks and all. A `str` is run as its
    UTF-8, in which the surrogates U+DC80 to U+DCFF stand for bytes, as with `surrogateescape`.
    """

    def __init__(self, spec: str, lang: str | None = None) -> None:
        vars(self).update(vars(compile(spec, lang)))

    def _open(self, parts: Sequence[_Part]) -> None:
        self._parts = tuple(parts)
        pipeline = programs.joined([programs.load([part.spec], part.settings) for part in parts])
        self._streamer = _Streamer(pipeline, parts[0].settings.decompress)
        engine = self._streamer.engine
        # A short run that does not work out is done again, so it must have had no other effects.
        is_plain = not self._streamer.decompresses and not any(
            each.notice_names for each in engine.stage_types
        )
        self._short = _SHORT if engine.can_speculate and is_plain else 0
        self._run_short = _RunShort(engine.core.addresses["run_short"])
        self._idle: list[tuple[int, mmap, Runner]] = []

    def __repr__(self) -> str:
        return " | ".join(f"kleenpy.{part.call}" for part in self._parts)

    def __reduce__(self) -> tuple[Callable[[Sequence[_Part]], Program], tuple[Sequence[_Part]]]:
        return _program, (self._parts,)

    def __or__(self, other: Program) -> Program:
        """The pipeline that runs `other` on this program's output. Each keeps its own options."""
        if not isinstance(other, Program):
            return NotImplemented
        return _program([*self._parts, *other._parts])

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
            source, text = self._streamer.in_form(whole, sink, is_text and raw[:1] != b"\xef")
            _warn_of_rejections(self._streamer.pipeline.run([source], text))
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
        (is_text, pieces), outcome = _as_chunks(chunks), Outcome()
        output = self._streamer.stream(pieces, outcome)
        yield from filter(None, codecs.iterdecode(output, "utf-8", "surrogateescape")) if is_text else output
        _warn_of_rejections(outcome)

    def _new_short_runner(self) -> tuple[int, mmap, Runner]:
        (memory, address), runner = allocate(SHORT_OUTPUT), self._streamer.start()
        runner.chain.short_output = Bytes(address)
        return runner.chain.address, memory, runner


class _Collected(Output):
    """In one block, which becomes the result without another copy."""

    def __init__(self) -> None:
        self.data = io.BytesIO()

    def write(self, view: bytes | memoryview) -> None:
        self.data.write(view)


def _warn_of_rejections(outcome: Outcome) -> None:
    for name, rejected in outcome.notices.items():
        from kleenpy.pipeline.filtered import describe_rejections

        warnings.warn(describe_rejections(name, rejected), RuntimeWarning, stacklevel=3)


def _as_chunks(data: Data | Iterable[str] | Iterable[bytes]) -> tuple[bool, Iterator[bytes]]:
    """Whether the data is text, as its first chunk tells, and its chunks as bytes."""
    rest: Iterator[Any] = iter([data] if isinstance(data, str | bytes | bytearray | memoryview) else data)
    is_text = isinstance(first := next(rest, b""), str)
    convert: Callable[[Any], bytes] = _encode if is_text else _as_bytes
    return is_text, map(convert, chain([first], rest))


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
