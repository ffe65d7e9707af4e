"""The memory that the scan's threads share with each other and with Python."""

from __future__ import annotations

from kleenpy.native.buffer import Buffer
from kleenpy.native.language import Bytes, Struct, inline
from kleenpy.native.threads import Condition, Lock, Time
from kleenpy.scan.chain import Chain
from kleenpy.scan.speculation import WarmUp
from kleenpy.scan.summarize import Effect, SummaryRules

FREE, TAKEN, PARKED = range(3)

# Why `work` returned. Python does what is asked, and calls it again.
GO_ON = 0
POLL = 1  # nothing; a signal may be waiting
OPEN = 2  # equip the worker's chunk
READ = 3  # read the stream's next text into the chunk's inbox, and set its size
READ_IF_READY = 4  # the same; but if that would block, the size is NOT_YET
WRITE = 5  # empty the committed chain's output
END = 6

NOT_YET = -1

# A worker's steps, in order.
TO_TAKE, TO_FILL, TO_RECEIVE, TO_SUMMARIZE, TO_PLACE, TO_WARM_UP, TO_SPECULATE = range(7)
TO_BEGIN, TO_PUMP, TO_WRITE = range(7, 10)  # the commit


class Chunk(Struct):
    """Each is used again and again, by one thread if it can be, in whose cache its memory is."""

    status: int
    owner: int  # the address of the worker that took it last
    is_open: int
    inbox: Bytes  # where its text is read to, if that must be in memory
    output: Buffer  # lent to the chain that runs it
    speculative: Chain

    number: int
    offset: int
    descriptor: int
    position: int
    size: int
    effect: Effect = inline()
    place: int  # at its start
    warm_up: WarmUp = inline()  # its template must be released
    is_speculated: int  # then `speculative.description` is the state at `cut`
    cut: int
    pumps: int
    result: int  # of the speculation's last `pump`
    gathered: Buffer = inline()  # a `Gathered`, if the stage has totals; it must be released


class Shared(Struct):
    chunks: Chunk
    chunk_count: int
    chunk_size: int
    least_speculated: int
    always_speculates: int
    line_end: int
    period: int
    rules: SummaryRules
    ends_at_miss: int
    is_stream: int  # then Python reads it. If not, it is read from `offset` to `stop`,
    descriptor: int  # in a file; or IN_MEMORY, counting from `origin`
    origin: int
    stop: int

    # Under the lock.
    lock: Lock = inline()
    vacancy: Condition = inline()  # a chunk can be taken
    order: Condition = inline()  # `summarized` or `next_commit` has moved on
    offset: int
    taken: int
    is_reading: int
    has_ended: int  # no chunk is left to take
    is_over: int  # nor is any other to be committed
    summarized: int
    place: int  # after the chunks that have been summarized
    next_commit: int
    template: Buffer = inline()  # a recent committed state, for speculations to imitate
    misses: int
    waited: int

    # For the thread that commits.
    committed: Chain
    sink: int  # a descriptor to write to, or -1 if Python must
    result: int
    bytes_in: int
    bytes_out: int
    last_byte: int
    done: int
    adopted: int
    sure_offset: int  # where the last right speculation started, and its place
    sure_place: int


class Worker(Struct):
    poll_interval: int  # the nanoseconds after which it returns to Python in any case
    step: int
    chunk: Chunk
    is_catching_up: int
    offered: int
    result: int
    deadline: int
    waits: int
    time: Time = inline()
