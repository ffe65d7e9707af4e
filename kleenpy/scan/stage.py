"""What every type of program looks like to the scan: a stage that turns its input into output.

A type of stage is a struct that extends `Stage`, and entries of the form `(stage, int) -> int`:

    advance(mode)     read on from `scanned`, append to `output`, set `keep`; true if there is more
                      to do even without more input. It does a bounded amount at a time.
    reset(0)          forget the stream, but keep whatever has been learnt about the program
    dispose(0)        free all but the input buffer and the struct
    begin(name)       optional: an input with this NUL-terminated name is next, "-" being standard input;
                      or, for null, the terminator that the last input lacked

One that can run in parallel (see `speculation.py`) also has these:

    describe(buffer)  append all that the rest of the stream depends on, other than the input from
                      `keep` on; equal descriptions promise equal futures. False if it cannot say.
    imitate(words)    after a reset, start from about the state that was so described
    resume(place)     after that, go to a place that a summary gave, if that is not a count of `records`

*Totals*, such as awk's sums and arrays, are state that a stage adds to and does not describe. A chunk is
then speculated from neutral values, and merged into one committed stage, which alone gets FINISH:

    neutralize(0)     a chunk starts here, after a warm-up or a `gather`: make every total neutral
    gather(buffer)    append, with no pointers, what makes another stage as if it had run the chunk:
                      the totals, and the rest of the state at its end. False if it cannot say.
    merge(totals)     take in those bytes. `output` is the chunk's whole output, and may be edited.
                      The scan then replaces the input, and adds the counts from `records` on.
                      False refuses, and must change nothing: the stage then runs the chunk itself.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer
from kleenpy.native.language import Bytes, Struct, inline

# How an `advance` is to end.
MORE = 0  # more input follows at once, so the tail may be left for a better block
PAUSE = 1  # write all that is decided
FINISH = 2  # the stream ends here

# A stage's status. Once it is not RUNNING, the stage is not advanced again.
RUNNING, QUIT, REJECTED, BUFFER_LIMIT, OUT_OF_MEMORY, FAILED = range(6)


class Notice(Struct):
    """What a stage counts and goes on from, such as text that a filter rejects: see notices.py."""

    count: int
    line: int  # of the first, counted as the stage's `lines` are, from 1
    text: Buffer = inline()  # of the first


class Stage(Struct):
    advance: int
    reset: int
    describe: int
    imitate: int
    resume: int
    neutralize: int
    gather: int
    merge: int
    dispose: int
    begin: int
    max_buffer: int
    counts_lines: int  # set by a stage that may have to say where in its input it failed
    is_speculative: int  # set before a `reset` that starts it in the middle of a stream

    input: Buffer = inline()
    output: Buffer
    base: int  # the bytes dropped from the front of `input` so far
    scanned: int  # an index in `input`: the next byte to read, or the one at fault
    keep: int  # an index in `input`: the first byte still needed
    is_busy: int
    status: int
    exit_status: int  # the program's own, once it has quit or finished

    records: int  # those before `scanned`, if the stage numbers them; a speculation is told how many
    records_at_cut: int  # where a speculation began to count
    substitutions: int
    invalid_bytes: int
    lines: int  # newlines before `scanned`
    column: int  # characters between the last of them and `scanned`
    counted: int  # during an `advance`, the index in `input` up to which `lines` has counted
    notices: Notice  # a stage that has any also `counts_lines`
    notice_count: int


class Totals(Struct):
    """What a `gather` appended. It starts on a word, and a vector after it is readable."""

    data: Bytes
    size: int
