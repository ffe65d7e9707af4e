"""From specs to a pipeline that can run. A repeated spec goes straight from its text to cached tables."""

from __future__ import annotations

from kleenpy.base import cache
from kleenpy.native.table import pack, unpack
from kleenpy.scan.compiled import Traits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Sequence
    from typing import TypeVar

    from kleenpy.base.settings import Settings, Spec
    from kleenpy.files.streams import Input, Output
    from kleenpy.scan.compiled import CompiledStage
    from kleenpy.scan.engine import NativeEngine
    from kleenpy.scan.outcome import Outcome
    from kleenpy.scan.reference import ReferenceEngine

    Opened = TypeVar("Opened")
    Compiler = Callable[[Traits], Sequence[CompiledStage]]


class Pipeline(Traits):
    engine: NativeEngine | ReferenceEngine

    @property
    def warnings(self) -> list[str]:
        return self.notes.split("\n") if self.notes else []

    def run(self, inputs: Iterable[Input], output: Output) -> Outcome:
        """Run the inputs through as one stream. Threads may do so at once."""
        return self.engine.run(inputs, output, self.separate_stages)

    def stats(self) -> list[tuple[str, str]]:
        return self.engine.stats()


def load(specs: Sequence[Spec], settings: Settings) -> Pipeline:
    return load_stages([identity_of(spec) for spec in specs], _compiler_of(specs, settings), settings)


def joined(pipelines: Sequence[Pipeline]) -> Pipeline:
    """Native pipelines, each with its own settings, as one that runs them in a row. They are spent."""
    from kleenpy.scan.engine import NativeEngine

    first, engines = (
        pipelines[0],
        [each.engine for each in pipelines if isinstance(each.engine, NativeEngine)],
    )
    if len(engines) > 1:
        stage_types = [stage_type for engine in engines for stage_type in engine.stage_types]
        first.engine = NativeEngine(stage_types, engines[0].settings, engines[0].terminator, first.hidden)
        first.keeps_form = all(each.keeps_form for each in pipelines)
    return first


def identity_of(spec: Spec) -> object:
    """An awk program is also the files that it includes."""
    if spec.lang == "awk" and "@include" in spec.text:
        from kleenpy.languages.awk.parser import included_text

        return spec.name, spec.lang, included_text(spec)
    return spec.name, spec.lang, spec.text


def load_stages(identity: object, compile_stages: Compiler, settings: Settings) -> Pipeline:
    """`identity` is plain data that, with the settings, decides what `compile_stages` gives."""
    if settings.engine == "reference":
        return _for_reference(compile_stages, settings)
    return cached(
        [settings.compiled(), identity],
        lambda: _tables(compile_stages),
        lambda data: open_tables(data, settings),
    )


def cached(identity: object, build: Callable[[], bytes], open_it: Callable[[bytes], Opened]) -> Opened:
    """Open the tables that are cached for this plain data; or, if none will open, new ones."""
    from kleenpy.scan.stage_type import DamagedTable

    key = ascii(identity).encode()
    if data := cache.load("program", key):
        try:
            return open_it(data)
        except (DamagedTable, ValueError, IndexError):
            pass
    data = build()
    cache.store("program", key, data)
    return open_it(data)


def compile_tables(specs: Sequence[Spec], settings: Settings) -> bytes:
    return _tables(_compiler_of(specs, settings))


def open_tables(data: bytes, settings: Settings) -> Pipeline:
    from kleenpy.pipeline.stage_types import native_engine

    traits, *parts = unpack(data)
    pipeline = Pipeline()
    pipeline.decode(traits)
    stages = [(kind.decode(), table) for kind, table in zip(parts[::2], parts[1::2], strict=True)]
    pipeline.engine = native_engine(stages, settings, pipeline.terminator.encode(), pipeline.hidden)
    return pipeline


def _compiler_of(specs: Sequence[Spec], settings: Settings) -> Compiler:
    def compile_stages(traits: Traits) -> Sequence[CompiledStage]:
        from kleenpy.pipeline import compiler

        return compiler.compile_stages(specs, settings, traits)

    return compile_stages


def _tables(compile_stages: Compiler) -> bytes:
    """The traits, then each stage's kind and table."""
    from kleenpy.base.source import deep_recursion

    traits = Traits()
    with deep_recursion():
        tables = [stage.table() for stage in compile_stages(traits)]
    return pack([traits.encode(), *(part for kind, table in tables for part in (kind.encode(), table))])


def _for_reference(compile_stages: Compiler, settings: Settings) -> Pipeline:
    from kleenpy.base.source import deep_recursion
    from kleenpy.scan.reference import ReferenceEngine

    pipeline = Pipeline()
    with deep_recursion():
        stages = compile_stages(pipeline)
    pipeline.engine = ReferenceEngine(stages, settings, pipeline.terminator.encode(), pipeline.hidden)
    return pipeline
