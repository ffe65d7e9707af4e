"""What the decision to fuse needs to know of machines: their explored forms, rejections and speed."""

from dataclasses import replace

from kleenpy.languages.bek.compile import SymbolicStage
from kleenpy.languages.bek.recoding import connect
from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.scan.compiled import CompiledStage
from kleenpy.sft.bounded import bounded_machine
from kleenpy.sft.control import lift_control
from kleenpy.sft.explore import explore
from kleenpy.sft.lookback import to_ksft
from kleenpy.sft.machine import Transducer
from kleenpy.sft.minimize import minimize
from kleenpy.sft.passes import Stages, compile_machine
from kleenpy.sft.symbolic import budgets
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sst.compile import MachineStage

# Speed is estimated for printable ASCII, one character in seven a space. A cost is the time for a symbol,
# where walking a k-SFT's table takes 1.
_TYPICAL = charset.union(charset.of("\n"), (0x20, 0x7F))
_EXTRA_SPACES = 15
_ONE_STATE_COST = 0.5  # No step waits for the one before it.
_DENSE_SST_COST = 2
_VECTOR_COST = 0.1
_COST_OF_LEAVING = 8  # A SIMD loop, at a symbol that it does not take.
_LATER = "a later stage rejects it"


def explored(stage: CompiledStage, alphabet: str) -> Stages:
    """A grammar is explored over `alphabet`, which is what the stage before it writes."""
    if isinstance(stage, SymbolicStage):
        return stage.compiled[0]
    assert isinstance(stage, MachineStage)
    if len(stage.nfst.nodes) > budgets.FUSED_NFST_STATES:
        raise OverBudget(f"the grammar's NFST has more than {budgets.FUSED_NFST_STATES:,} states")
    stages = compile_machine(bounded_machine(stage.nfst, alphabet, budgets.FUSED_SST_STEPS))
    if stages.ksft is None:
        raise OverBudget(stages.obstacle)
    return stages


def fused(left: Stages, right: Stages) -> Stages:
    """The second's rejections get a reason that the first never gives, to tell them apart."""
    first, second = left.ksft, right.ksft
    assert first and second
    if first.transitions * second.transitions > budgets.FUSED_PAIRS:
        raise OverBudget(f"there are more than {budgets.FUSED_PAIRS:,} pairs of transitions")
    states = (s.map(lambda rule: replace(rule, rejects=rule.rejects and _LATER)) for s in second.states)
    st = lift_control(connect(first, replace(second, states=tuple(states))))
    # Input that is not UTF-8 is rejected by no rule, so output that is written early would show.
    sft = minimize(explore(st), may_write_early=st.input == "bytes")
    return Stages(st, sft, to_ksft(sft))


def rejections(stages: Stages) -> set[str]:
    """Each reason that some input is rejected for: every rule of an explored machine can be taken."""
    return {rule.rejects for state in _sft(stages).states for rule in state if rule.rejects}


def _sft(stages: Stages) -> Transducer:
    assert stages.sft
    return stages.sft


def _weight(chars: CharSet) -> int:
    return charset.size(chars) + _EXTRA_SPACES * charset.contains(chars, ord(" "))


def _main_loop(stages: Stages) -> tuple[float, int]:
    """The cost of the start's loop that takes most of typical text, and the symbols that it reads."""
    rules = _sft(stages).states[0].rules
    refused = (box[0] for rule in rules if rule.rejects and rule.reads == 1 for box in rule.boxes)
    typical = charset.difference(_TYPICAL, charset.union(*refused))
    loops = (
        (min(_weight(charset.intersection(chars, typical)) for chars in box), rule.reads)
        for rule in rules
        if rule.target == 0
        for box in rule.boxes
    )
    taken, reads = max(loops, default=(0, 1))
    return _VECTOR_COST + _COST_OF_LEAVING * (1 - taken / max(_weight(typical), 1)), reads


def _walk_cost(stages: Stages) -> float:
    assert stages.ksft
    return _ONE_STATE_COST if len(stages.ksft.states) == 1 else 1


def cost(stages: Stages, as_sst: bool = False) -> float:
    return min(_main_loop(stages)[0], _DENSE_SST_COST if as_sst else _walk_cost(stages))


def has_vector_loop(stages: Stages) -> bool:
    """One that typical text stays in for long enough to beat the table."""
    return _main_loop(stages)[0] < _walk_cost(stages)


def loops_on_groups(stages: Stages) -> bool:
    """As base64 does. A neighbour's guards would cut such a loop into very many boxes."""
    return _main_loop(stages)[1] > 1 and has_vector_loop(stages)
