"""Measures the input that is held, after every character of a block's beginning.

The walk itself knows that only at a block's end. So the first few thousand bytes that a machine meets
are walked once more, slowly, with the path tree while it is empty. That takes some microseconds.
"""

from __future__ import annotations

from kleenpy.runtime.kernels.native import Words, outlined
from kleenpy.runtime.kernels.sst.determinize import AGE
from kleenpy.runtime.kernels.sst.layout import SKIP
from kleenpy.runtime.kernels.sst.paths import Paths, apply_record, clear_paths, first_undecided, take_stem
from kleenpy.runtime.kernels.sst.states import States, build_transition, state_of
from kleenpy.runtime.kernels.sst.walk import Block

GAUGED_BYTES = 4096


@outlined
def most_held_in(states: States, paths: Paths, block: Block, size: int) -> int:
    """From `block.row`, over `block.classes`. The tree must hold no marks, and is left so."""
    row, lanes, most = block.row, paths.lanes, 0
    for at in range(size):
        symbol = block.classes[at]
        row = (
            states.rows[row + symbol] if states.rows[row + symbol] else build_transition(states, row, symbol)
        )
        if row == 0:
            break
        state = state_of(states, row)
        if row < 0:
            apply_record(paths, state, at + 1)
            while take_stem(paths, Words(block.marks.data), 1, 0):
                pass
        if symbol != SKIP:
            most = max(most, at + 1 - first_undecided(paths, 0, at + 1 - state[AGE]))
    clear_paths(paths, lanes)
    return most
