"""Opens compiled stages for the native engine. Each type's module is imported only if a program has one."""

from __future__ import annotations

from kleenpy.base.errors import KleenError
from kleenpy.native.table import unpack
from kleenpy.scan.engine import NativeEngine
from kleenpy.scan.outcome import source_name
from kleenpy.scan.stage_type import DamagedTable, StageType

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.base.errors import KleenError
    from kleenpy.base.settings import Settings
    from kleenpy.scan.stage import Stage


def stage_type_of(name: str, table: bytes, settings: Settings) -> StageType:
    if name not in _TYPES:
        raise DamagedTable
    module, _, class_name = _TYPES[name].rpartition(".")
    opened: StageType = getattr(__import__(f"kleenpy.{module}", fromlist=[class_name]), class_name)(
        table, settings
    )
    return opened


def native_engine(
    stages: Sequence[tuple[str, bytes]], settings: Settings, terminator: bytes = b"", hidden: int = 0
) -> NativeEngine:
    """Each stage is its type's name and its table."""
    return NativeEngine([stage_type_of(*stage, settings) for stage in stages], settings, terminator, hidden)


_TYPES = {
    "machine": "sst.stage.MachineType",
    "row": "sst.stage.RowType",
    "script": "vm.sed.stage.ScriptType",
    "mapper": "match.dictionary.stage.MapperType",
    "awk": "languages.awk.stage.AwkType",
    "steps": "sft.stage.StepsType",
    "rewriting": "languages.rules.stage.FilterType",
    "monitor": "languages.rules.monitor.stage.MonitorType",
    "extraction": "extraction.stage.ExtractionType",
    "filtered": "pipeline.filtered.FilteredType",
    "fork": "pipeline.fork.ForkType",
    "placed": "pipeline.stage_types.PlacedType",
}


class Wrapper:
    """In all that it does not define, it is the `StageType` inside it."""

    inner: StageType

    def __getattr__(self, name: str) -> object:
        return getattr(self.inner, name)


class PlacedType(Wrapper):
    """A stage that fusion has looked at, with its number as the user counts and the decision."""

    def __init__(self, table: bytes, settings: Settings) -> None:
        name, inner, number, note = unpack(table)
        self.inner = stage_type_of(name.decode(), inner, settings)
        self.number, self.note = int(number), note.decode()

    def error(self, stage: Stage, source: str) -> KleenError:
        return self.inner.error(stage, source_name(source, self.number - 1))

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        return self.inner.stats(stages) + [("fusion", self.note)] * bool(self.note)
