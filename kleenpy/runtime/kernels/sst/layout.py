"""The table of an NFST. `transducers/tables.py` writes it and `validate.py` checks it.

A path through the NFST copies the input while it is in echo mode, and leaves *marks* on it. A mark
is an action and the mode that follows, so a path that only copies leaves none.
"""

from __future__ import annotations

from kleenpy.runtime.kernels.native import Struct

(
    HEADER,
    NODES,  # NODE_INTS ints each
    ACTIONS,  # ACTION_BYTES bytes each; action 0 does nothing
    STEPS,  # STEP_INTS ints each: what actions do beyond their short text
    TEXTS,  # the bytes that steps and case mappings point into
    ASCII_CLASSES,  # 128 bytes
    RANGE_STARTS,  # ints: where each range of characters from 128 up begins
    RANGE_CLASSES,  # ints: the class of each range
    CLASSES,  # CLASS_BYTES bytes each
    MEMBERS,  # for each class, a bit for each guard that holds it
    PROBES,  # if any: whether each byte may come before the place probed, then PROBE_BYTES bytes each
    CASES,  # CASE_INTS ints each, in code point order
    COVERS,  # ints: sets of nodes, each ended by END_OF_COVER; a node's last by END_OF_COVERS as well
    PLACES,  # for messages: a grammar's name, then for each SPLIT a NUL and `NODE LINE:COLUMN`
    ORIGINS,  # for messages: where a grammar's READs were written; see `runtime/expectations.py`
    SECTION_COUNT,
) = range(16)


class Header(Struct):
    start: int
    rest: int  # the node where a scan waits for a match, or -1
    rest_mode: int
    reach: int  # the bytes that the probes look at
    probes_high: int  # whether a byte from 128 up may stand for any that a probe wants
    is_bytes: int
    has_crlf: int
    terminator: int  # the byte that ends a record, or -1
    is_grammar: int  # a grammar reads END even when the input is empty, and may reject
    member_bytes: int
    tags: int
    registers: int
    depth: int  # of `r@t` inside `r@t`
    expansion: int  # about the most bytes that one character writes


KIND, NEXT, ARGUMENT, FLAGS, NODE_INTS = range(5)
MOST_NODES = 1 << 21
(
    READ,  # one character of guard ARGUMENT
    SPLIT,  # NEXT, or failing that ARGUMENT
    ACT,  # leave mark ARGUMENT
    ASSERT,  # bit 4 * (what came before) + (what comes next) of ARGUMENT
    OPEN,  # a POSIX match starts: of the paths to CLOSE, the longest wins
    CLOSE,
    STOP,
    KIND_COUNT,
) = range(8)
ECHOES = 1  # a READ that copies
LOOPS = 2  # a path can stay here for any length of input
ACCEPTS_ALL = 4  # no input can kill a path from here, so no later path can win
# Above its flags, a node has where in COVERS its covers start, or 0. A *cover* is a set of nodes that
# together accept all that this one does.
COVER_SHIFT = 8
END_OF_COVER, END_OF_COVERS = -1, -2

MUTE, ECHO = range(2)  # a mark is 2 * action + mode
MARK_BITS = 24  # above them, a mark carries its position
MARK_MASK = (1 << MARK_BITS) - 1

# An action sets a tag, writes its short text, then runs its steps. Tag 0 is never read.
SHORT_TEXT = 32
TEXT_SIZE, TAG, HITS, FIRST_STEP, STEP_COUNT = range(SHORT_TEXT // 4, SHORT_TEXT // 4 + 5)
ACTION_BYTES = 64

STEP_INTS = 3
(
    WRITE,  # offset and size in TEXTS
    SET_TAG,  # note the position
    WRITE_SPAN,  # the input between a tag and the next one
    CLEAR_TAGS,
    SET_CASE,
    SET_NEXT_CASE,  # for one character
    PUSH,  # output goes aside...
    POP,  # ...and into this register
    RECALL,
    WRITE_INDEX,  # of the character since MEMBER_TAG, by the numbering at this offset and size in TEXTS
    WRITE_MEMBER,  # the character whose index is the bits since MEMBER_TAG, likewise
    STEP_KIND_COUNT,
) = range(12)
MEMBER_TAG = 1
DIGIT_BITS, DIGITS = range(2)  # a numbering's head; see `members.py`
FIRST_POINT, FIRST_INDEX, RANGE_INTS = range(3)
SAME_CASE, UPPER, LOWER = range(3)
CASE_INTS = 5  # a code point, then the offset and size of its upper and lower forms

# A character's class stands at its last byte, and its other bytes are SKIP. END takes no bytes.
# Where the text is cut into records, their ends are CRLF or TERMINATOR, which guards take for END.
SKIP, END, CRLF, TERMINATOR = range(4)
WIDTH, SEEN_AHEAD, SEEN_BEHIND, CLASS_BYTES = range(4)
EDGE, NEWLINE, WORD_CHARACTER, OTHER = range(4)  # what an assertion can see

# A probe is a table for a byte's low nibble, one for its high nibble, its offset from the place probed,
# and the same again as one table for the byte's low seven bits.
MOST_PROBES = 8
PROBE_HIGH, PROBE_OFFSET, PROBE_WHOLE, PROBE_BYTES = 16, 32, 64, 192
BEFORE_BYTES = 256
MOST_REACH = 32
