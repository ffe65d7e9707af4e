"""An awk program as a stage of a pipeline."""

from kleenpy.base.settings import Settings
from kleenpy.base.source import Source
from kleenpy.languages.awk.parser import parse
from kleenpy.languages.awk.sandbox import check_stage
from kleenpy.scan.compiled import CompiledStage, Interpreter


class AwkStage(CompiledStage):
    def __init__(self, source: Source, settings: Settings) -> None:
        self.program, self.byte_mode = parse(source, settings.bytes), settings.bytes
        check_stage(self.program)

    def table(self) -> tuple[str, bytes]:
        from kleenpy.languages.awk.lower import lower

        return "awk", lower(self.program, byte_mode=self.byte_mode)

    def interpreter(self, settings: Settings) -> Interpreter:
        from kleenpy.languages.awk.reference.engine import ReferenceStage

        return ReferenceStage(self.program, settings)
