"""A regex as the command loop sees it: three entries of the form `(regex, int) -> int`, on `text`.

    test(0)           whether it matches
    rewrite(buffer)   append the text as its `s` command leaves it, and return the substitutions made;
                      a literal appends nothing if there are none
    look_ahead(at)    an index such that no match lies wholly between `at` and it; null if it cannot tell

The first two return a stage's status, negated, if they fail. The text has a vector of padding after it.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer
from kleenpy.native.language import Bytes, Struct, inline, inlined
from kleenpy.native.primitives import invoke
from kleenpy.scan.stage import Stage


class Regex(Struct):
    test: int
    rewrite: int
    look_ahead: int
    matcher: Stage
    text: Bytes
    size: int
    clear_until: int  # a position in the loop's input: no match lies between the current record and it
    stopped_at: int  # after a machine's `test`: it read nothing from this index on
    scratch: Buffer = inline()


@inlined
def next_possible(regex: Regex, stage: Stage, at: int) -> int:
    """An index in the stage's input such that no match lies wholly between `at` and it.

    One search runs on through many records, so those with no match cost only a comparison.
    """
    known = regex.clear_until - stage.base
    if known <= at and regex.look_ahead:
        regex.text, regex.size = stage.input.data, stage.input.size
        known = invoke(regex.look_ahead, regex, at)
        regex.clear_until = stage.base + known
    return max(known, at)
