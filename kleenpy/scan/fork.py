"""One of two stages, chosen by the input's first line end: the first for LF or none, the second for CRLF.

So the lines that a script makes can be constants in its tables. Only the first line is held.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append, append_word
from kleenpy.native.language import Bytes, Words, entry, inline, kernel
from kleenpy.native.search import find_byte
from kleenpy.scan.chain import Chain, advance_stage, announce_input, describe_chain, reset_chain
from kleenpy.scan.stage import BUFFER_LIMIT, FINISH, Stage

LF, CR = b"\n\r"
UNDECIDED = -1


class Fork(Stage):
    chains: Chain = inline(2)  # of one stage each
    choice: int


@kernel
def _choose(fork: Fork, mode: int) -> None:
    text, size = fork.input.data, fork.input.size
    end = fork.scanned = find_byte(text, fork.scanned, size, LF)
    if end < size or mode == FINISH:
        fork.choice = 1 if end < size and end > 0 and text[end - 1] == CR else 0
    elif size > fork.max_buffer:
        fork.status = BUFFER_LIMIT


@entry
def advance_fork(fork: Fork, mode: int) -> int:
    if fork.choice == UNDECIDED:
        _choose(fork, mode)
    if fork.choice == UNDECIDED:
        return 0
    stage = Stage((fork.chains + fork.choice).stages[0])
    append(stage.input, fork.input.data + fork.keep, fork.input.size - fork.keep)
    fork.keep = fork.scanned = fork.input.size
    stage.output = fork.output
    advance_stage(stage, mode)
    fork.status, fork.exit_status = stage.status, stage.exit_status
    fork.substitutions += stage.substitutions
    fork.invalid_bytes += stage.invalid_bytes
    stage.substitutions = stage.invalid_bytes = 0
    return stage.is_busy


@entry
def begin_fork(fork: Fork, name: Bytes) -> int:
    announce_input(Stage(fork.chains.stages[0]), name)
    announce_input(Stage((fork.chains + 1).stages[0]), name)
    return 0


@entry
def reset_fork(fork: Fork, unused: int) -> int:
    fork.choice = UNDECIDED
    reset_chain(fork.chains, Words(0))
    reset_chain(fork.chains + 1, Words(0))
    return 0


@entry
def describe_fork(fork: Fork, description: Buffer) -> int:
    append_word(description, fork.choice)
    if fork.choice == UNDECIDED:
        return 1
    chain = fork.chains + fork.choice
    if not describe_chain(chain):
        return 0
    append(description, chain.description.data, chain.description.size)
    return 1


@entry
def imitate_fork(fork: Fork, description: Words) -> int:
    fork.choice = description[0]
    if fork.choice != UNDECIDED:
        reset_chain(fork.chains + fork.choice, description + 1)
    return 0


@entry
def dispose_fork(fork: Fork, unused: int) -> int:
    """Its stages are the runner's to free."""
    return 0
