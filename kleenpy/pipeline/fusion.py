"""Decides which neighbouring stages of a pipeline become one machine. `join` is the one place that does.

Fusion must change nothing that a user can see, so it is refused wherever a stage has something to say
that the fused machine could not: a count of substitutions, or a place in its own input. Those tests come
first and cost nothing, and the symbolic passes are imported only once a pair has passed them.
"""

from collections.abc import Sequence

from kleenpy.native.table import pack
from kleenpy.regex.nfst import COUNT
from kleenpy.regex.opcodes import ACT
from kleenpy.scan.compiled import CompiledStage
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sst.compile import MachineStage

_LOSES_LOOP = "a SIMD loop would be lost"
_OWN_INPUTS = "it reads each input by itself"
_OWN_PLACE = "a rejection there must name its own place"


class Streams(Exception):
    """Its text says why two stages are not fused, in words that `--stats` can show."""


class PlacedStage(CompiledStage):
    """A stage that stands for the pipeline's stages `first` to `last`, counted from 1."""

    def __init__(self, stage: CompiledStage, first: int) -> None:
        self.stage, self.first, self.last = stage, first, first
        self.why_apart = ""

    def table(self) -> tuple[str, bytes]:
        notes = [f"one machine for stages {self.first} to {self.last}"] * (self.last > self.first)
        notes += [f"streams into stage {self.last + 1}, since {self.why_apart}"] * bool(self.why_apart)
        kind, table = self.stage.table()
        return "placed", pack([kind.encode(), table, b"%d" % self.first, "; ".join(notes).encode()])


def fuse(stages: Sequence[CompiledStage], warns_of_encoding: bool, apart: int = 0) -> list[CompiledStage]:
    """`warns_of_encoding` says that the first stage must report input that is not UTF-8.

    The first `apart` stages start afresh at each input, and are left as they are.
    """
    placed = [PlacedStage(stages[0], 1)]
    for number, stage in enumerate(stages[1:], 2):
        previous = placed[-1]
        try:
            if previous.last <= apart:
                raise Streams(_OWN_INPUTS)
            previous.stage = join(previous.stage, stage, warns_of_encoding and number == 2)
            previous.last = number
        except (Streams, OverBudget) as reason:
            previous.why_apart = (
                str(reason) if isinstance(reason, Streams) else f"there is no k-SFT: {reason}"
            )
            placed.append(PlacedStage(stage, number))
    return [*placed]


def join(first: CompiledStage, second: CompiledStage, warns_of_encoding: bool = False) -> CompiledStage:
    """One stage that does just what the two do, and faster. Raises `Streams` or `OverBudget`."""
    pair = first, second
    if not all(isinstance(stage, MachineStage) or hasattr(stage, "transducer") for stage in pair):
        raise Streams("one of them is not a single transducer")
    nfsts = [stage.nfst for stage in pair if isinstance(stage, MachineStage)]
    actions = (node.argument for nfst in nfsts for node in nfst.nodes if node.kind == ACT)
    if any(kind == COUNT for steps in actions for kind, _ in steps):  # type: ignore[union-attr, misc]
        raise Streams("a script must count its substitutions")
    if len(nfsts) == 2:
        raise Streams("two grammars run faster as SSTs")
    if warns_of_encoding and isinstance(first, MachineStage) and not first.nfst.reading.is_bytes:
        raise Streams("it must warn of input that is not UTF-8")

    from kleenpy.languages.bek.compile import SymbolicStage
    from kleenpy.pipeline import fusion_costs

    # A BEK program is compiled in any case, so what it rules out is known before a grammar is explored.
    own = [stage.compiled[0] for stage in pair if isinstance(stage, SymbolicStage)]
    for stages in own:
        if stages.ksft is None:
            raise Streams(f"one of them keeps its registers: {stages.obstacle}")
        if fusion_costs.loops_on_groups(stages):
            raise Streams(_LOSES_LOOP)
    if isinstance(second, MachineStage) and (own[0].st.input != "bytes" or fusion_costs.rejections(own[0])):
        raise Streams("the output before a rejection could differ")
    if isinstance(first, MachineStage) and own[0].st.input != "bytes":
        raise Streams(_OWN_PLACE)

    left = fusion_costs.explored(first, "bytes")
    if isinstance(first, MachineStage) and fusion_costs.rejections(left):
        raise Streams("a rejection must say what the grammar expected")
    right = fusion_costs.explored(second, left.st.output)
    both = fusion_costs.fused(left, right)
    if not fusion_costs.rejections(both) <= fusion_costs.rejections(left):
        raise Streams(_OWN_PLACE)
    if any(map(fusion_costs.has_vector_loop, own)) and not fusion_costs.has_vector_loop(both):
        raise Streams(_LOSES_LOOP)
    apart = fusion_costs.cost(left, isinstance(first, MachineStage)) + fusion_costs.cost(
        right, isinstance(second, MachineStage)
    )
    if fusion_costs.cost(both) >= apart:
        raise Streams("one machine would be no faster")
    return SymbolicStage(both.st, both)
