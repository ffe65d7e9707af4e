"""From specs to a pipeline that can run. A repeated spec goes straight from its text to cached tables."""

from __future__ import annotations

from kleenpy import cache
from kleenpy.runtime.kernels.table import pack, unpack
from kleenpy.traits import Traits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from kleenpy.files.streams import Input, Output
    from kleenpy.reference import ReferenceEngine
    from kleenpy.runtime.engine import NativeEngine
    from kleenpy.runtime.outcome import Outcome
    from kleenpy.settings import Settings, Spec


class Pipeline(Traits):
    engine: NativeEngine | ReferenceEngine

    @property
    def warnings(self) -> list[str]:
        return self.notes.split("\n") if self.notes else []

    def run(self, inputs: Iterable[Input], output: Output) -> Outcome:
        """Run the inputs through as one stream. Threads may do so at once."""
        return self.engine.run(inputs, output)

    def stats(self) -> list[tuple[str, str]]:
        return self.engine.stats()


def load(specs: Sequence[Spec], settings: Settings) -> Pipeline:
    if settings.engine == "reference":
        return _for_reference(specs, settings)
    from kleenpy.runtime.stages import DamagedTable

    key = ascii([settings.compiled(), [(spec.name, spec.lang, spec.text) for spec in specs]]).encode()
    if data := cache.load("program", key):
        try:
            return _open(data, settings)
        except (DamagedTable, ValueError, IndexError):
            pass
    data = compile_tables(specs, settings)
    cache.store("program", key, data)
    return _open(data, settings)


def compile_tables(specs: Sequence[Spec], settings: Settings) -> bytes:
    """The traits, then each stage's kind and table."""
    from kleenpy import compiler

    traits = Traits()
    with compiler.deep_recursion():
        tables = [stage.table() for stage in compiler.compile_stages(specs, settings, traits)]
    return pack([traits.encode(), *(part for kind, table in tables for part in (kind.encode(), table))])


def _open(data: bytes, settings: Settings) -> Pipeline:
    from kleenpy.runtime.engine import NativeEngine

    traits, *parts = unpack(data)
    pipeline = Pipeline()
    pipeline.decode(traits)
    stages = [(kind.decode(), table) for kind, table in zip(parts[::2], parts[1::2], strict=True)]
    pipeline.engine = NativeEngine(stages, settings, pipeline.terminator.encode(), pipeline.hidden)
    return pipeline


def _for_reference(specs: Sequence[Spec], settings: Settings) -> Pipeline:
    from kleenpy import compiler
    from kleenpy.reference import ReferenceEngine

    pipeline = Pipeline()
    with compiler.deep_recursion():
        stages = compiler.compile_stages(specs, settings, pipeline)
    pipeline.engine = ReferenceEngine(stages, settings, pipeline.terminator.encode(), pipeline.hidden)
    return pipeline
