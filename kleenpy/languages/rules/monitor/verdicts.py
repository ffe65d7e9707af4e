"""The verdicts of one line, gathered and then printed in order."""

from __future__ import annotations

from kleenpy.languages.rules.automaton import FAIL
from kleenpy.languages.rules.monitor.bindings import show_binding
from kleenpy.languages.rules.monitor.items import Item, add_item, item_count, sort_items
from kleenpy.languages.rules.monitor.json_text import LF, TAB
from kleenpy.native.buffer import Buffer, append, append_byte, append_whole, reserve
from kleenpy.native.language import Bytes, Struct, Words, inline, kernel, outlined

FAIL_WORD, FAIL_SIZE = int.from_bytes(b"\tfail", "little"), len("\tfail")
SUCCEED_WORD, SUCCEED_SIZE = int.from_bytes(b"\tsucceed", "little"), len("\tsucceed")
LONGEST_FRAME = len(f"{1 << 63}\tsucceed\t\n")


class Verdicts(Struct):
    items: Buffer = inline()
    text: Buffer = inline()
    failures: int
    successes: int


@outlined
def add_verdict(verdicts: Verdicts, verdict: int, binding: Bytes, size: int) -> None:
    start = verdicts.text.size
    show_binding(verdicts.text, binding, size)
    add_item(verdicts.items, start, verdicts.text.size - start, verdict, 0)
    verdicts.failures += verdict == FAIL
    verdicts.successes += verdict != FAIL


@kernel
def _append_head(output: Buffer, line: int, is_failure: bool) -> None:
    append_whole(output, line)
    Words(output.data + output.size)[0] = FAIL_WORD if is_failure else SUCCEED_WORD
    output.size += FAIL_SIZE if is_failure else SUCCEED_SIZE


@outlined
def print_verdicts(verdicts: Verdicts, line: int, output: Buffer) -> None:
    sort_items(verdicts.items, verdicts.text.data)
    for index in range(item_count(verdicts.items)):
        item = Item(verdicts.items.data) + index
        if not reserve(output, LONGEST_FRAME + item.size):
            break
        _append_head(output, line, item.rank == FAIL)
        append_byte(output, TAB)
        append(output, verdicts.text.data + item.start, item.size)
        append_byte(output, LF)
    verdicts.items.size = verdicts.text.size = 0
