"""Python's side of the stage in `loop.py`."""

from __future__ import annotations

import ctypes

from kleenpy.base.errors import KleenError, Rejected, out_of_steps
from kleenpy.extraction import layout
from kleenpy.extraction.loop import Extraction, Finder
from kleenpy.match.opening import open_regex, regex_stats
from kleenpy.native import image
from kleenpy.native.table import unpack
from kleenpy.scan.memory import address_of
from kleenpy.scan.stage import FAILED, REJECTED, Notice
from kleenpy.scan.stage_type import DamagedTable, StageType, check_opened, connect
from kleenpy.sst.stage import MachineType, machine_stats

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.base.settings import Settings
    from kleenpy.scan.runner import Runner
    from kleenpy.scan.stage import Stage


def unmatched_line(source: str, line: int, text: bytes) -> Rejected:
    excerpt = text.decode("utf-8", "surrogateescape")
    return Rejected("this line does not match", source=source, line=line, column=1, excerpt=excerpt)


class ExtractionType(StageType):
    notice_names = (layout.UNMATCHED,)

    def __init__(self, table: bytes, settings: Settings) -> None:
        super().__init__(table, settings)
        sections = unpack(table)
        self.matchers, templates = unpack(sections[layout.MATCHERS]), sections[layout.TEMPLATES]
        if not self.matchers or len(templates) != (len(self.matchers) + 1) * layout.Template.item_size:
            raise DamagedTable
        first = layout.Template(address_of(templates))
        self.is_streamed = [(first + index).is_streamed for index in range(len(self.matchers))]
        self.is_shortcut = [(first + index).is_shortcut for index in range(len(self.matchers))]

    def open(self, runner: Runner) -> Extraction:
        kernels, stage = image.load("extraction"), runner.new_stage(Extraction)
        stage.finders, stage.finder_count = runner.new(Finder, len(self.matchers)), len(self.matchers)
        stage.notices, stage.notice_count, stage.counts_lines = runner.new(Notice), 1, True
        connect(stage, kernels, "extraction")
        for index, table in enumerate(self.matchers):
            finder = stage.finders + index
            if self.is_streamed[index]:
                finder.machine = machine = MachineType(table, self.settings).open(runner)
                machine.output, machine.writer.only_tags = runner.new_buffer(), True
            else:
                open_regex(runner, finder.regex, table)
        check_opened(kernels.open_extraction(stage, runner.address_of(self.table), len(self.table)))
        return stage

    def error(self, stage: Stage, source: str) -> KleenError:
        if stage.status == REJECTED:
            text = stage.notices.text
            return unmatched_line(source, stage.notices.line, ctypes.string_at(text.data.address, text.size))
        return out_of_steps(stage.lines + 1) if stage.status == FAILED else super().error(stage, source)

    def stats(self, stages: Sequence[Stage]) -> list[tuple[str, str]]:
        rows = []
        for index, table in enumerate(self.matchers):
            finders = [Extraction(stage).finders + index for stage in stages]
            if self.is_streamed[index]:
                own = machine_stats([finder.machine for finder in finders])
            else:
                own = regex_stats([table], [finder.regex for finder in finders])
                own.append(("path", "native search of each line"))
            number = self.is_shortcut[:index].count(False) + 1
            prefix = (
                f"pattern {number} " * (self.is_shortcut.count(False) > 1)
                + "anchored " * self.is_shortcut[index]
            )
            rows += [(prefix + name, value) for name, value in own]
        return rows
