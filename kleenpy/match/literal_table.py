"""Finds the regexes and `s` commands that `match/literal.py` can run, and writes their tables."""

from collections.abc import Iterator

from kleenpy.match.literal import LiteralHeader
from kleenpy.native.primitives import VECTOR
from kleenpy.native.table import pack, record
from kleenpy.regex import tree
from kleenpy.regex.tree import Pattern, Substitute

_COMMONEST_FIRST = b" e0t1a2oirns:.-3l4c5d6789/upmh"


def literal_table(pattern: Pattern, command: Substitute | None, is_bytes: bool) -> bytes | None:
    items = list(_row(pattern.term))
    at_start = _is_anchor(items[:1], tree.TEXT_START)
    at_end = _is_anchor(items[at_start:][-1:], tree.TEXT_END)
    wanted, is_anchored = bytearray(), at_start or at_end
    for item in items[at_start : len(items) - at_end]:
        # Beyond ASCII a machine must read the text, to notice if it is not UTF-8.
        if not isinstance(item, tree.Chars) or len(item.chars) != 2:
            return None
        point, end = item.chars
        if end != point + 1 or end > (0x100 if is_bytes else 0x80):
            return None
        wanted.append(point)
    command = command or Substitute(pattern, ())
    parts = [bytes(wanted) if part == 0 else part for part in command.replacement]
    texts = [part for part in parts if isinstance(part, bytes)]
    if (
        len(texts) < len(parts)
        or command.occurrence > 1
        or len(wanted) > VECTOR
        or not (wanted or is_anchored)
    ):
        return None
    by_rarity = sorted(range(len(wanted)), key=lambda at: -(_COMMONEST_FIRST.find(wanted[at]) % 0x100)) or [0]
    header = record(
        LiteralHeader,
        at_start=at_start,
        at_end=at_end,
        every=command.every and not is_anchored,
        rarest=by_rarity[0],
        next_rarest=by_rarity[:2][-1],
    )
    return pack([header, bytes(wanted) + bytes(VECTOR), b"".join(texts) + bytes(VECTOR)])


def _row(term: tree.Term) -> Iterator[tree.Term]:
    if isinstance(term, tree.Seq):
        for item in term.items:
            yield from _row(item)
    else:
        yield term


def _is_anchor(items: list[tree.Term], kind: int) -> bool:
    return any(isinstance(item, tree.Assert) and item.kind == kind for item in items)
