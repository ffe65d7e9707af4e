"""A text's effect on a stage's place: on its count of records, or on its phase, from every phase at once.

Bytes fall into classes that move the phases alike. Most are idle or of one main class, and a run of
those is only counted. Any other byte is a shuffle of the array of phases.
"""

from __future__ import annotations

from kleenpy.native.language import Bytes, Struct, entry, inline, inlined, kernel
from kleenpy.native.primitives import (
    VECTOR,
    Vector,
    bit_count,
    equal,
    first_bits,
    high_bits,
    high_nibbles,
    load,
    lookup_16,
    lowest_bit,
    splat,
    store,
)
from kleenpy.native.search import count_byte

IDLE, MAIN = 0, 1
MOST_PHASES = 256
SHUFFLED = 16  # the most phases of a machine that has other classes
POWERS = 40


class SummaryRules(Struct):
    terminator: int  # of the records to count; or -1, and the rest describes phases
    needs_text: int
    powers: Bytes = inline(MOST_PHASES * POWERS)  # what 1, 2, 4, ... bytes of the main class do
    # The rest is there only if the text is needed.
    # A set of bytes is two rows, for the low and high bytes: bit h of item l stands for the byte 16h + l.
    idle: Bytes = inline(32)
    main: Bytes = inline(32)
    bits: Bytes = inline(16)
    moves: Bytes = inline(SHUFFLED * 256)  # what each byte does


class Effect(Struct):
    phases: Bytes = inline(VECTOR)
    count: int  # of records; or of the main bytes that come after `phases`


@inlined
def _members(rows: Bytes, low: Vector, bit: Vector, high: int) -> int:
    found = equal(lookup_16(rows, low) & bit, bit)
    if high:
        found = found & ~high | equal(lookup_16(rows + 16, low) & bit, bit) & high
    return found


@kernel
def _follow_phases(rules: SummaryRules, text: Bytes, size: int, effect: Effect) -> None:
    array, pending = load(effect.phases), effect.count
    for at in range(0, size, VECTOR):
        vector, present = load(text + at), first_bits(size - at)
        low, bit, high = vector & splat(15), lookup_16(rules.bits, high_nibbles(vector)), high_bits(vector)
        main = _members(rules.main, low, bit, high) & present
        moving = ~_members(rules.idle, low, bit, high) & present
        if moving == main:
            pending += bit_count(main)
            continue
        while pending:
            array = lookup_16(rules.powers + MOST_PHASES * lowest_bit(pending), array)
            pending &= pending - 1
        while moving:
            array = lookup_16(rules.moves + SHUFFLED * text[at + lowest_bit(moving)], array)
            moving &= moving - 1
    store(effect.phases, array)
    effect.count = pending


@entry
def extend_effect(rules: SummaryRules, text: Bytes, size: int, effect: Effect) -> None:
    """Make it the effect of its own text and then this. Text that is needed has a vector of padding."""
    if rules.terminator >= 0:
        effect.count += count_byte(text, size, rules.terminator)
    elif rules.needs_text:
        _follow_phases(rules, text, size, effect)
    else:
        effect.count += size


@entry
def summarize(rules: SummaryRules, text: Bytes, size: int, effect: Effect) -> None:
    for phase in range(VECTOR):
        effect.phases[phase] = phase % SHUFFLED
    effect.count = 0
    extend_effect(rules, text, size, effect)


@entry
def place_after(rules: SummaryRules, effect: Effect, place: int) -> int:
    if rules.terminator >= 0:
        return place + effect.count
    if rules.needs_text:
        place = effect.phases[place]
    for bit in range(POWERS):
        if effect.count >> bit & 1:
            place = rules.powers[MOST_PHASES * bit + place]
    return place
