"""The table of an NFST. `compile.py` writes it and `validate.py` checks it.

A path through the NFST copies the input while it is in echo mode, and leaves *marks* on it. A mark
is an action and the mode that follows, so a path that only copies leaves none.
"""

from __future__ import annotations

from kleenpy.native.language import Struct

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
    PREFILTER,  # if any: whether each byte may come before the place tested, then the nibble masks
    CASES,  # CASE_INTS ints each, in code point order
    COVERS,  # ints: sets of nodes, each ended by END_OF_COVER; a node's last by END_OF_COVERS as well
    PLACES,  # for messages: a grammar's name, then for each SPLIT a NUL and `NODE LINE:COLUMN`
    ORIGINS,  # for messages: where a grammar's READs were written; see `expectations.py`
    BIT_PROGRAM,  # if any: see `bitstreams/layout.py`
    BYTE_MAP,  # if any: a `ByteMap`
    SECTION_COUNT,
) = range(18)


class Header(Struct):
    start: int
    rest: int  # the node where a scan waits for a match, or -1
    rest_mode: int
    reach: int  # the bytes that the prefilter looks at
    masks_high: int  # whether a byte from 128 up may stand for any that the prefilter wants
    is_bytes: int
    has_crlf: int
    terminator: int  # the byte that ends a record, or -1
    is_grammar: int  # a grammar reads END even when the input is empty, and may reject
    member_bytes: int
    tags: int
    registers: int
    depth: int  # of `r@t` inside `r@t`
    expansion: int  # about the most bytes that one character writes


OPCODE, NEXT, ARGUMENT, FLAGS, NODE_INTS = range(5)
MOST_NODES = 1 << 21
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
DIGIT_BITS, DIGITS = range(2)  # a numbering's head; see `replay.py`
FIRST_POINT, FIRST_INDEX, RANGE_INTS = range(3)
CASE_INTS = 5  # a code point, then the offset and size of its upper and lower forms

# A character's class stands at its last byte, and its other bytes are SKIP. END takes no bytes.
# Where the text is cut into records, their ends are CRLF or TERMINATOR, which guards take for END.
SKIP, END, CRLF, TERMINATOR = range(4)
WIDTH, SEEN_AHEAD, SEEN_BEHIND, CLASS_BYTES = range(4)

# A nibble mask is a table for a byte's low nibble, one for its high nibble, its offset from the place tested,
# and the same again as one table for the byte's low seven bits. If the first has bits in MASK_KEPT, each
# wants only the byte at MASK_BYTE, but for the other bits.
MOST_NIBBLE_MASKS = 8
MASK_HIGH, MASK_OFFSET, MASK_WHOLE, NIBBLE_MASK_BYTES = 16, 32, 64, 192
MASK_BYTE, MASK_KEPT = MASK_OFFSET + 1, MASK_OFFSET + 2
BEFORE_BYTES = 256
MOST_REACH = 32
