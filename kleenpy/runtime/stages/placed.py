"""Any stage of a pipeline that fusion has looked at, with its number as the user counts and the decision."""

from __future__ import annotations

from kleenpy.runtime.kernels.table import unpack
from kleenpy.runtime.outcome import source_name
from kleenpy.runtime.stages import kind_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.errors import KleenError
    from kleenpy.runtime.kernels.stage import Stage
    from kleenpy.settings import Settings


class Kind:
    """In all else it is the `StageKind` inside it."""

    def __init__(self, table: bytes, settings: Settings) -> None:
        name, inner, number, note = unpack(table)
        self.inner = kind_of(name.decode(), inner, settings)
        self.number, self.note = int(number), note.decode()

    def __getattr__(self, name: str) -> object:
        return getattr(self.inner, name)

    def error(self, stage: Stage, source: str) -> KleenError:
        return self.inner.error(stage, source_name(source, self.number - 1))

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        return self.inner.stats(stages) + [("fusion", self.note)] * bool(self.note)
