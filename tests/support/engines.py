"""Runs specs in this process, forced down each of the engine's paths."""

import contextlib
import os
from unittest import mock

from guard_pages import guard_pages

from kleenpy.base.errors import Rejected
from kleenpy.base.settings import Settings, Spec
from kleenpy.files.streams import ChunkInput, MemoryInput, MemoryOutput
from kleenpy.pipeline import programs
from kleenpy.scan import workers
from kleenpy.sst import machine, stage


def load(spec, **settings):
    """Without the cache, which thousands of generated specs would only fill."""
    specs = [Spec("-e", text) for text in ([spec] if isinstance(spec, str) else spec)]
    with mock.patch.multiple(
        programs.cache, load=_or_none(programs.cache.load), store=_skip(programs.cache.store)
    ):
        return programs.load(specs, Settings(**settings))


def _or_none(real):
    return lambda kind, key: None if kind == "program" else real(kind, key)


def _skip(real):
    return lambda kind, key, data: None if kind == "program" else real(kind, key, data)


def output_of(pipeline, data, piece=0):
    """The output, or None if the input is rejected. With `piece`, it arrives so many bytes at a time."""
    pieces = (data[at : at + piece] for at in range(0, len(data), piece or 1))
    output = MemoryOutput()
    try:
        pipeline.run([ChunkInput(pieces) if piece else MemoryInput(data)], output)
    except Rejected:
        return None
    return output.getvalue()


def run(spec, data, **settings):
    return output_of(load(spec, **settings), data)


def written_after(pipeline, data):
    """What has been written once the data is read, with the input still open."""
    output, written = MemoryOutput(), []

    def pieces():
        yield data
        written.append(output.getvalue())

    with contextlib.suppress(Rejected):
        pipeline.run([ChunkInput(pieces())], output)
    return written[0] if written else None


def table_budget(capacity, eager=0):
    """A table of that size, and no way round it."""
    return mock.patch.multiple(stage, TABLE_BUDGET=capacity, EAGER_BUDGET=eager, FORCED_WAY=machine.TABLE)


@contextlib.contextmanager
def way(name, *others):
    """Take that way of `sst/run.py` wherever it can be taken, and force the others too."""
    with mock.patch.object(stage, "FORCED_WAY", getattr(machine, name)), contextlib.ExitStack() as stack:
        for other in others:
            stack.enter_context(other)
        yield


def cpu(level, loader="flat"):
    return mock.patch.dict(os.environ, KLEEN_CPU=level, KLEEN_LOADER=loader)


def always_speculating():
    """Make every chunk speculate, however soon the one before it is done."""
    return mock.patch.object(workers, "ALWAYS_SPECULATES", True)


# Each is what to force, the settings, and the size of the pieces in which the input arrives.
PATHS = {
    "eager": (contextlib.nullcontext, {}, 0),
    "reference": (contextlib.nullcontext, {"engine": "reference"}, 3),
    "lazy, a byte at a time": (lambda: table_budget(1 << 20), {}, 1),
    "flushed and simulated": (lambda: table_budget(1), {}, 0),
    "speculated in tiny chunks": (always_speculating, {"threads": 1, "chunk_size": 7}, 0),
    "threads": (contextlib.nullcontext, {"threads": 3, "chunk_size": 11}, 0),
    "guard pages": (guard_pages, {}, 5),
    "bit-parallel": (lambda: way("BIT_PARALLEL"), {}, 0),
}


def check_every_path(spec, cases, paths=PATHS, **settings):
    """`cases` are pairs of an input and the output that it must give."""
    for name, (force, own_settings, piece) in paths.items():
        with force():
            pipeline = load(spec, **settings, **own_settings)
            for data, expected in cases:
                assert output_of(pipeline, data, piece) == expected, f"{name}: {spec!r} on {data[:200]!r}"
            del pipeline
