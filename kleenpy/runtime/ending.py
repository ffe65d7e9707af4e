"""Where a line script stood when its run ended."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kleenpy.programs import Pipeline
    from kleenpy.runtime.outcome import Outcome


def ending_of(pipeline: Pipeline, outcome: Outcome) -> tuple[int, bool | None]:
    """The bytes that it was given and did not use, and (if known) whether its last line lacks an end."""
    runners = getattr(getattr(pipeline, "engine", None), "runners", None)
    if not runners or len(runners[-1].stages) > 1:
        return 0, None
    (stage,), last_byte = runners[-1].stages, runners[-1].chain.last_byte
    if hasattr(stage, "sink"):
        return stage.input.size - stage.scanned, bool(stage.sink.owes_terminator)
    if pipeline.engine.settings.dialect == "kleen":  # its one machine may be several programs, fused
        return 0, None
    return 0, outcome.bytes_in > 0 and chr(last_byte) != pipeline.terminator
