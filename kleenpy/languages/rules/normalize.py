"""Takes a string to its normal form, always rewriting the redex that ends first.

Under `"()" -> ""`, the string `(())x` becomes `()x` and then `x`. Searching again from the start after
each rewrite would take quadratic time. Here a symbol costs one step of an automaton, and a rewrite the
length of its right side.

The string is a tape with a gap. Left of the gap is the part with no redex, as the automaton's state after
each symbol; right of it are the symbols still to read. A rewrite drops its left side from the one and puts
its right side before the other, and the state to resume from is then on top: nothing is scanned twice.

A state tells its own symbol, so one cell holds both. The root does not, and is stored as `~symbol`.
Meredith and Roşu, "Efficient Parametric Runtime Verification with Deterministic String Rewriting",
splice a linked list instead, and start the automaton afresh after each rewrite.
"""

from __future__ import annotations

from kleenpy.base.limits import REWRITE_STEPS, REWRITE_STEPS_PER_SYMBOL
from kleenpy.languages.rules.automaton import FAIL, INT, RULES, Automaton, Rule, open_automaton, step
from kleenpy.native.language import Ints, Struct, Words, inline, inlined, kernel, outlined
from kleenpy.native.primitives import calloc, choose, free, move, realloc
from kleenpy.native.table import section
from kleenpy.scan.stage import FAILED, OUT_OF_MEMORY, RUNNING, Stage

# The default for --max-steps.
WORK = 1 << 17  # the symbols that one `advance` may rewrite
SMALL = 8  # a tape with no more cells than this does not own them

# Why `normalize` returned. After the first three it may be called again.
NORMAL, PAUSED, NO_CAPACITY, VERDICT, OUT_OF_STEPS, DAMAGED = range(6)


class Tape(Struct):
    cells: Ints  # the first is only a state to resume from
    top: int  # the last cell left of the gap
    capacity: int


class Rewriter(Stage):
    """What the filter and the monitor share. It works on one tape at a time."""

    max_steps: int
    automaton: Automaton = inline()
    rules: Rule  # a copy, to count uses in
    unread: int  # the symbols right of the gap
    rule: Rule  # the one that `normalize` stopped at
    result: int
    symbols_read: int
    steps: int
    steps_per_advance: int
    pause_at: int


@kernel
def open_rewriter(rewriter: Rewriter, table: Words, size: int) -> int:
    if not open_automaton(rewriter.automaton, table, size):
        return FAILED
    header = rewriter.automaton.header
    rewriter.rules = Rule(calloc(header.rules + 1, Rule.item_size))
    if not rewriter.rules:
        return OUT_OF_MEMORY
    move(rewriter.rules, section(table, RULES), header.rules * Rule.item_size)
    rewriter.steps_per_advance = WORK // (header.longest + 1) + 1
    rewriter.counts_lines = 1
    return RUNNING


@kernel
def reset_rewriter(rewriter: Rewriter) -> None:
    rewriter.unread = rewriter.symbols_read = rewriter.steps = rewriter.result = 0
    for index in range(rewriter.automaton.header.rules):
        (rewriter.rules + index).uses = 0


@inlined
def offer(rewriter: Rewriter, tape: Tape, symbol: int) -> None:
    """Put a symbol before those that are unread. There must be room."""
    rewriter.unread += 1
    tape.cells[tape.capacity - rewriter.unread] = symbol


@inlined
def cells_needed(rewriter: Rewriter, tape: Tape) -> int:
    """For the rewrite that had no room."""
    return tape.top - rewriter.rule.before + rewriter.rule.size + rewriter.unread


@outlined
def resize(tape: Tape, capacity: int, unread: int) -> bool:
    """To more cells than it has, and more than SMALL."""
    is_owned = tape.capacity > SMALL
    cells = Ints(realloc(tape.cells, capacity * INT) if is_owned else calloc(capacity, INT))
    if not cells:
        return False
    if not is_owned:
        move(cells, tape.cells, tape.capacity * INT)
    move(cells + (capacity - unread), cells + (tape.capacity - unread), unread * INT)
    tape.cells, tape.capacity = cells, capacity
    return True


@kernel
def free_tape(tape: Tape) -> None:
    if tape.capacity > SMALL:
        free(tape.cells)
    tape.capacity = 0


@inlined
def _run(rewriter: Rewriter, tape: Tape, fuel: int, is_dense: bool) -> int:
    """Rewrite until all is read or a rule cannot be applied. Returns the fuel that is left."""
    automaton, rules = rewriter.automaton, rewriter.rules
    rows, width, dense = automaton.rows, automaton.header.symbols, automaton.header.dense
    cells, top, end = tape.cells, tape.top, tape.capacity
    at = end - rewriter.unread
    state, symbol = max(cells[top], 0), cells[at]
    while True:
        target = rows[state * width + symbol] if is_dense or state < dense else step(automaton, state, symbol)
        if target >= 0:
            top += 1
            cells[top] = choose(target != 0, target, ~symbol)
            state = target
        else:
            rule = rules + ~target
            below, size = top - rule.before, rule.size
            if below + size > at or below < 0 or fuel == 0:
                cells[at], rewriter.rule = symbol, rule
                break
            fuel -= 1
            rule.uses += 1
            top, state = below, max(cells[below], 0)
            if size:
                right = automaton.rights + rule.right
                while size > 1:
                    size -= 1
                    cells[at] = right[size]
                    at -= 1
                symbol = right[0]
                continue
        at += 1
        if at == end:
            break
        symbol = cells[at]
    tape.top, rewriter.unread = top, end - at
    return fuel


@outlined
def _run_dense(rewriter: Rewriter, tape: Tape, fuel: int) -> int:
    return _run(rewriter, tape, fuel, True)


@outlined
def _run_sparse(rewriter: Rewriter, tape: Tape, fuel: int) -> int:
    return _run(rewriter, tape, fuel, False)


@inlined
def normalize(rewriter: Rewriter, tape: Tape) -> int:
    """Read the unread symbols, of which there must be some. A verdict drops its redex."""
    header = rewriter.automaton.header
    allowed = rewriter.max_steps or REWRITE_STEPS + REWRITE_STEPS_PER_SYMBOL * rewriter.symbols_read
    fuel = min(allowed, rewriter.pause_at) - rewriter.steps
    is_dense = header.dense == header.states
    left = _run_dense(rewriter, tape, fuel) if is_dense else _run_sparse(rewriter, tape, fuel)
    rewriter.steps += fuel - left
    if not rewriter.unread:
        return NORMAL
    if rewriter.rule.before > tape.top:
        return DAMAGED
    if rewriter.rule.size >= FAIL:
        tape.top -= rewriter.rule.before
        rewriter.unread -= 1
        return VERDICT
    return NO_CAPACITY if left else OUT_OF_STEPS if rewriter.steps == allowed else PAUSED
