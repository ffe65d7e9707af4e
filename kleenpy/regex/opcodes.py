"""What the nodes of an NFST do. The graph, its table and the kernels share these numbers."""

from __future__ import annotations

(
    READ,  # one character of guard ARGUMENT
    SPLIT,  # NEXT, or failing that ARGUMENT
    ACT,  # leave mark ARGUMENT
    ASSERT,  # bit 4 * (what came before) + (what comes next) of ARGUMENT
    OPEN,  # a POSIX match starts: of the paths to CLOSE, the longest wins
    CLOSE,
    STOP,
    OPCODE_COUNT,
) = range(8)
ECHOES = 1  # a READ that copies
LOOPS = 2  # a path can stay here for any length of input
ACCEPTS_ALL = 4  # no input can kill a path from here, so no later path can win
RESTS = 8  # a path here waits for a match, and remembers no more than the last character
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
    WRITE_TAGS,  # all but tag 0, as words, and clear them
    STEP_OPCODE_COUNT,
) = range(13)
MEMBER_TAG = 1
SAME_CASE, UPPER, LOWER = range(3)
EDGE, NEWLINE, WORD_CHARACTER, OTHER = range(4)  # what an assertion can see
