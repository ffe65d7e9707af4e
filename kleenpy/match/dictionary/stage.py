"""Python's side of the stage that replaces keys by values."""

from __future__ import annotations

from kleenpy.match.dictionary.entries import Mapper
from kleenpy.native import image
from kleenpy.scan.stage_type import StageType, check_opened, connect

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.scan.runner import Runner
    from kleenpy.scan.stage import Stage


class MapperType(StageType):
    def open(self, runner: Runner) -> Mapper:
        kernels, mapper = image.load("match.dictionary"), runner.new_stage(Mapper)
        connect(mapper, kernels, "mapper")
        check_opened(kernels.open_mapper(mapper, runner.address_of(self.table), len(self.table)))
        return mapper

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        return [
            ("keys", str(Mapper(stages[0]).dictionary.header.keys)),
            ("table", f"{len(self.table)} bytes"),
            ("path", "native dictionary, a trie behind a SIMD prefilter"),
        ]
