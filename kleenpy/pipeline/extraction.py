"""An extraction as a pipeline of one stage."""

from __future__ import annotations

from kleenpy.pipeline.programs import Pipeline, load_stages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kleenpy.base.settings import Settings
    from kleenpy.extraction.request import Request
    from kleenpy.scan.compiled import CompiledStage, Traits


def load_extraction(request: Request, settings: Settings) -> Pipeline:
    def compile_stages(traits: Traits) -> list[CompiledStage]:
        from kleenpy.extraction.compile import ExtractionStage

        return [ExtractionStage(request, settings, traits)]

    return load_stages(("extract", *request), compile_stages, settings)
