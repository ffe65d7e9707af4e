"""Finds a regex in one text. This is all that a caller sees, whichever matcher `compile.py` chose.

    start_search(regex, text, size, 0)          # `[0-9]+` in "a1 b22"
    while find_next(regex) > 0:
        ...                                     # regex.spans is 1, 2 and then 4, 6

Finding every match of a text takes linear time, unless the regex has back-references. A search that began
again after each match would not: `.*b|a` reads to the end of "aaa..." before it can settle for one `a`. So
a matcher keeps its place, and hands over the matches that it has decided in batches. The idea of one
interface over several matchers follows the `meta` engine of Rust's regex-automata.

A text has a vector of readable padding after it. A result is 1, 0, or a stage's status, negated.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, release, reserve
from kleenpy.native.language import WORD, Bytes, Struct, Words, entry, inline, inlined, kernel
from kleenpy.native.primitives import fill, free, invoke
from kleenpy.native.table import has_sections, section, section_size, within
from kleenpy.scan.stage import OUT_OF_MEMORY, Stage

UNSET = -1
BATCH = 128  # matches: enough to hide the cost of a call, and few enough to stay in the nearest cache
MOST_GROUPS = 1 << 20

# The sections of a regex's table. The last two are tables themselves, and a plain regex has no REPLACEMENT.
HEADER, MATCHER, REPLACEMENT, SECTION_COUNT = range(4)
# How far a search has come.
FRESH, PAUSED, FINISHED = range(3)


class RegexHeader(Struct):
    matcher_type: int
    groups: int  # those that have a place in the spans, counting the whole match


class Filtering(Struct):
    """A row of filters. `run(regex)` is an entry that changes the text, and returns a stage's status."""

    run: int
    text: Bytes
    size: int


class Regex(Struct):
    """The first five fields are entries of the form `(regex, int) -> int`.

    test(0)          whether the text matches
    search(wanted)   go on from `at`, append about that many matches to `found`, and set `progress`.
                     It appends none only if it has FINISHED. Returns a status.
    prefilter(at)    an index such that no match lies wholly between `at` and it; null if it cannot tell
    rewrite(buffer)  see `rewrite` below
    close(0)         free what the matcher points to; null if there is nothing
    """

    test: int
    search: int
    prefilter: int
    rewrite: int
    close: int
    max_buffer: int
    matcher: Bytes  # from `calloc`, as is `replacement`
    replacement: Bytes
    width: int  # the words of one match: a start and an end for each group

    text: Bytes
    size: int
    at: int
    progress: int
    found: Buffer = inline()
    spans: Words  # the current match, in `found`
    last_spans: int  # the address of the last match there
    copied: int
    clear_until: int  # a position in a stage's input: no match lies between the current record and it
    invalid_bytes: int
    filters: Words  # the addresses of the `Filtering`s that its replacement may name
    filter_count: int


@inlined
def matches(regex: Regex, text: Bytes, size: int) -> int:
    regex.text, regex.size = text, size
    return invoke(regex.test, regex, 0)


@inlined
def start_search(regex: Regex, text: Bytes, size: int, start: int) -> None:
    """`start` is at a character's first byte. Assertions see the text before it.

    With look-around or an atomic group it must be 0, since an automaton remembers their past in its state.
    Such an automaton answers any other start with FAILED.
    """
    regex.text, regex.size, regex.at, regex.progress, regex.last_spans = text, size, start, FRESH, 0


@inlined
def find_batch(regex: Regex, wanted: int) -> int:
    found = regex.found
    found.size = 0
    status = invoke(regex.search, regex, wanted)
    regex.spans, regex.last_spans = Words(found.data), found.data.address + found.size - regex.width * WORD
    if status or found.failed:
        regex.progress, regex.last_spans, found.failed = FINISHED, 0, 0
        return -status if status else -OUT_OF_MEMORY
    return 1 if found.size else 0


@inlined
def find(regex: Regex, text: Bytes, size: int, start: int) -> int:
    """The first match from `start`. Group g is `regex.spans[2 * g]` to `regex.spans[2 * g + 1]`, or UNSET."""
    start_search(regex, text, size, start)
    return find_batch(regex, 1)


@inlined
def find_next(regex: Regex) -> int:
    """As in sed and awk, an empty match straight after another match is no match."""
    if regex.spans.address < regex.last_spans:
        regex.spans += regex.width
        return 1
    return 0 if regex.progress == FINISHED else find_batch(regex, BATCH)


@inlined
def rewrite(regex: Regex, text: Bytes, size: int, output: Buffer) -> int:
    """Run a compiled command, and return its substitutions. With none, nothing is appended.

    The new text is what was appended and then the old text from `regex.copied` on. The caller may leave
    that tail in place, so a loop that eats a long text from the front takes linear time.
    """
    regex.text, regex.size = text, size
    return invoke(regex.rewrite, regex, output.address)


@inlined
def next_possible(regex: Regex, stage: Stage, at: int) -> int:
    """An index in the stage's input such that no match lies wholly between `at` and it.

    One search runs on through many records, so those with no match cost only a comparison.
    """
    known = regex.clear_until - stage.base
    if known <= at and regex.prefilter:
        text, size = regex.text, regex.size
        regex.text, regex.size = stage.input.data, stage.input.size
        known = invoke(regex.prefilter, regex, at)
        regex.text, regex.size, regex.clear_until = text, size, stage.base + known
    return max(known, at)


@entry
def close_regex(regex: Regex) -> None:
    """Leaves it zeroed. It may be so already, or half opened."""
    if regex.close and regex.matcher:
        invoke(regex.close, regex, 0)
    free(regex.matcher)
    free(regex.replacement)
    release(regex.found)
    fill(regex, 0, Regex.item_size)


@kernel
def accept_table(regex: Regex, table: Words, size: int) -> bool:
    """What every matcher does first when it is opened."""
    if not has_sections(table, size, SECTION_COUNT) or section_size(table, HEADER) != RegexHeader.item_size:
        return False
    groups = RegexHeader(section(table, HEADER)).groups
    regex.width = 2 * groups
    return within(groups - 1, MOST_GROUPS)


@inlined
def add_match(regex: Regex, start: int, end: int) -> None:
    """For a matcher that knows no groups, and so has a `width` of 2."""
    found = regex.found
    if reserve(found, 2 * WORD):
        spans = Words(found.data + found.size)
        spans[0], spans[1] = start, end
        found.size += 2 * WORD
