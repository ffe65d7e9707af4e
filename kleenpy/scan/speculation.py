"""Running a chunk before its turn, from a guess at the state in which it will be reached."""

from __future__ import annotations

from kleenpy.native.buffer import append, exchange
from kleenpy.native.language import Bytes, Words, kernel
from kleenpy.native.primitives import move, pread
from kleenpy.native.search import after_last, find_byte
from kleenpy.native.threads import acquire, let_go
from kleenpy.scan.chain import (
    DONE,
    IN_MEMORY,
    Chain,
    describe_chain,
    forget_counts,
    pump,
    reset_chain,
    resume_chain,
)
from kleenpy.scan.layout import Chunk, Shared
from kleenpy.scan.stage import OUT_OF_MEMORY, PAUSE, Stage
from kleenpy.scan.summarize import place_after, summarize

HEAD = 16 << 10  # a guess starts and warms up within this
WARM_UP = 1 << 10
RETRIES = 4  # of a warm-up that is rejected


@kernel
def offer(chain: Chain, chunk: Chunk, start: int, stop: int) -> None:
    chain.descriptor, chain.position, chain.remaining = chunk.descriptor, chunk.position + start, stop - start


@kernel
def fetch(chunk: Chunk, size: int) -> int:
    """Have so much of the chunk in its inbox. A read that fails is met again in the chunk's turn."""
    if chunk.descriptor != IN_MEMORY:
        size = max(pread(chunk.descriptor, chunk.inbox, size, chunk.position), 0)
    elif chunk.position != chunk.inbox.address:
        move(chunk.inbox, Bytes(chunk.position), size)  # for the padding
    if size == chunk.size:
        chunk.descriptor, chunk.position = IN_MEMORY, chunk.inbox.address
    return size


@kernel
def drop_speculation(chunk: Chunk) -> None:
    """A chain that ran out of memory may have dropped anything, so Python is asked for another."""
    chain = chunk.speculative
    chunk.is_speculated = chain.output.size = chain.output.failed = 0
    exchange(chain.output, chunk.output)
    for index in range(chain.count):
        if Stage(chain.stages[index]).status == OUT_OF_MEMORY:
            chunk.is_open = 0


@kernel
def _warm_up(shared: Shared, chunk: Chunk, start: int) -> bool:
    chain, place = chunk.speculative, chunk.place
    like = chain.description
    acquire(shared.lock)
    like.size = 0
    append(like, shared.template.data, shared.template.size)
    let_go(shared.lock)
    reset_chain(chain, Words(like.data.address if like.size else 0))
    if shared.rules:
        summarize(shared.rules, chunk.inbox, start, chunk.effect)
        place = place_after(shared.rules, chunk.effect, place)
    chunk.start, chunk.start_place = start, place
    resume_chain(chain, place)
    offer(chain, chunk, start, chunk.cut)
    return pump(chain, PAUSE) == DONE and describe_chain(chain) != 0


@kernel
def _end_of_warm_up(head: Bytes, start: int, size: int, line_end: int) -> int:
    found = find_byte(head, start + WARM_UP, size, line_end)
    if found < size:
        return found + 1
    found = after_last(head, start, size, line_end)
    return found if found > start else size


@kernel
def speculate(shared: Shared, chunk: Chunk) -> None:
    chain, head, size = chunk.speculative, chunk.inbox, fetch(chunk, min(HEAD, chunk.size // 2))
    start, skipped = 0, 0
    for _ in range(RETRIES):
        found = find_byte(head, start, size, shared.line_end)
        while found < size:
            start, skipped = found + 1, skipped + 1
            if (chunk.place + skipped) % shared.period == 0:
                break
            found = find_byte(head, start, size, shared.line_end)
        while start < size and head[start] & 0xC0 == 0x80 and not skipped:
            start += 1
        chunk.cut = _end_of_warm_up(head, start, size, shared.line_end)
        exchange(chain.output, chunk.output)
        if _warm_up(shared, chunk, start):
            forget_counts(chain)
            chunk.is_speculated, chain.output.size = 1, 0
            offer(chain, chunk, chunk.cut, chunk.size)
            chunk.result = pump(chain, PAUSE)
            return
        drop_speculation(chunk)
        if not chunk.is_open:
            return
