"""What the decision to fuse needs to know of machines: their explored forms, rejections and speed."""

from collections.abc import Sequence
from dataclasses import replace

from kleenpy.symbolic import budgets, charset
from kleenpy.symbolic.budgets import OverBudget
from kleenpy.transducers.sft.bounded import bounded_machine
from kleenpy.transducers.sft.control import lift_control
from kleenpy.transducers.sft.explore import explore
from kleenpy.transducers.sft.lookback import to_ksft
from kleenpy.transducers.sft.machine import Transducer
from kleenpy.transducers.sft.minimize import minimize
from kleenpy.transducers.sft.recoding import connect
from kleenpy.transducers.sft.stage import SymbolicStage
from kleenpy.transducers.sft.stages import Stages, compile_machine
from kleenpy.transducers.stage import CompiledStage, MachineStage

# Speed is estimated for printable ASCII, in units of what a table walk takes for one symbol.
_TYPICAL = charset.union(charset.of("\n"), (0x20, 0x7F))
_VECTOR_COST = 0.1
_COST_OF_LEAVING = 8  # a vector loop, for a symbol that it does not take
_LATER = "a later stage rejects it"


def explored(stage: CompiledStage, alphabet: str) -> Stages:
    """A grammar is explored over `alphabet`, which is what the stage before it writes."""
    if isinstance(stage, SymbolicStage):
        return stage.compiled[0]
    assert isinstance(stage, MachineStage)
    if len(stage.nfst.nodes) > budgets.FUSED_NFST_STATES:
        raise OverBudget(f"the grammar's NFST has more than {budgets.FUSED_NFST_STATES:,} states")
    return compile_machine(bounded_machine(stage.nfst, alphabet, budgets.FUSED_SST_STEPS))


def fused(first: Transducer, second: Transducer) -> Stages:
    """Of two k-SFTs. The second's rejections get a reason that the first never gives, to tell them apart."""
    if first.transitions * second.transitions > budgets.FUSED_PAIRS:
        raise OverBudget(f"there are more than {budgets.FUSED_PAIRS:,} pairs of transitions")
    states = (s.map(lambda rule: replace(rule, rejects=rule.rejects and _LATER)) for s in second.states)
    st = lift_control(connect(first, replace(second, states=tuple(states))))
    # Input that is not UTF-8 is rejected by no rule, so output that is written early would show.
    sft = minimize(explore(st), may_write_early=st.input == "bytes")
    return Stages(st, sft, to_ksft(sft))


def rejections(machine: Transducer) -> set[str]:
    """Each reason that some input is rejected for: every rule of an explored machine can be taken."""
    return {rule.rejects for state in machine.states for rule in state if rule.rejects}


def _main_loop(sft: Transducer) -> tuple[float, int]:
    """Of the start's loops, the one that takes most typical text: its share, and the symbols it reads."""
    rules = sft.states[0].rules
    refused = (box[0] for rule in rules if rule.rejects and rule.reads == 1 for box in rule.boxes)
    typical = charset.difference(_TYPICAL, charset.union(*refused))
    loops = (
        (min(charset.size(charset.intersection(chars, typical)) for chars in box), rule.reads)
        for rule in rules
        if rule.target == 0
        for box in rule.boxes
    )
    size, reads = max(loops, default=(0, 1))
    return size / max(charset.size(typical), 1), reads


def _cost(sft: Transducer) -> float:
    return min(1, _VECTOR_COST + _COST_OF_LEAVING * (1 - _main_loop(sft)[0]))


def loops_on_groups(sft: Transducer) -> bool:
    """As base64 does. A neighbour's guards would cut such a loop into very many boxes."""
    return _main_loop(sft)[1] > 1 and has_vector_loop(sft)


def is_faster(both: Transducer, parts: Sequence[Transducer]) -> bool:
    return _cost(both) < sum(map(_cost, parts))


def has_vector_loop(sft: Transducer) -> bool:
    """One that typical text stays in for long enough to beat the table."""
    return _cost(sft) < 1
