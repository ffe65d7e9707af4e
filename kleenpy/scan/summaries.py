"""What a range of the input does to a stage's *place*, found without running the stage.

A warm-up finds most of a state, but not what the machine never forgets: the number of records so far, or
the phase within a group of symbols, as in base64. Those are its place. A range's *effect* on the place
does not depend on what came before, so ranges may be summarized in any order, anywhere. A place is only
ever used to start a speculation, which is checked.

This builds the rules that the kernels of `summarize.py` follow, and calls those kernels.
"""

from __future__ import annotations

import ctypes

from kleenpy.native import image
from kleenpy.native.primitives import VECTOR
from kleenpy.native.table import words
from kleenpy.scan.memory import address_of
from kleenpy.scan.summarize import IDLE, MAIN, MOST_PHASES, POWERS, SHUFFLED, Effect, SummaryRules


class Summary:
    """The place is 0 at the start of a stream. An effect is the bytes of an `Effect`."""

    rough: Summary | None = None  # needs no text, and is right about the commonest kind

    def __init__(self, terminator: int, needs_text: bool, tables: bytes = b"") -> None:
        """These are the fields of `SummaryRules`."""
        self.needs_text = needs_text  # if not, an effect depends only on the size
        self.table = words([terminator, needs_text]) + tables
        self.rules = SummaryRules(address_of(self.table))

    def effect(self, address: int, size: int, before: bytes = b"") -> bytes:
        """Of the text there, following that whose effect is `before`. A vector after it must be readable."""
        core, effect = image.load("scan"), ctypes.create_string_buffer(before, Effect.item_size)
        (core.extend_effect if before else core.summarize)(
            self.rules, address, size, ctypes.addressof(effect)
        )
        return effect.raw

    def effect_of(self, text: bytes, before: bytes = b"") -> bytes:
        padded = text + bytes(VECTOR)
        return self.effect(address_of(padded), len(text), before)

    def apply(self, effect: bytes, place: int) -> int:
        return image.load("scan").place_after(self.rules, address_of(effect), place)

    def place_after(self, text: bytes, place: int) -> int:
        return self.apply(self.effect_of(text), place)


class RecordCount(Summary):
    def __init__(self, terminator: int) -> None:
        super().__init__(terminator, True)


IDENTITY = bytes(range(MOST_PHASES))


class PhaseArray(Summary):
    """`classes` has each byte's class, and `moves` each class's next phase for each phase."""

    def __init__(self, classes: bytes, moves: list[bytes]) -> None:
        """Raises ValueError if they do not fit together."""
        count = len(moves[MAIN]) if len(moves) > MAIN else 0
        if (
            not 0 < count <= (MOST_PHASES if len(moves) == MAIN + 1 else SHUFFLED)
            or len(classes) != 256
            or max(classes) >= len(moves)
            or any(len(move) != count or max(move) >= count for move in moves)
        ):
            raise ValueError("the phases are damaged")
        self.count, needs_text = count, classes.count(MAIN) < 256
        moves = [move + IDENTITY[count:] for move in moves]
        tables = [moves[MAIN]]
        while len(tables) < POWERS:
            tables.append(tables[-1].translate(tables[-1]))
        if needs_text:
            rows = [bytearray(32) for _ in moves]
            for byte, number in enumerate(classes):
                rows[number][byte >> 7 << 4 | byte & 15] |= 1 << (byte >> 4 & 7)
            tables += bytes(rows[IDLE]), bytes(rows[MAIN]), bytes(1 << bit % 8 for bit in range(16))
            tables += (moves[number][:SHUFFLED] for number in classes)
        super().__init__(-1, needs_text, b"".join(tables))
        if needs_text:
            self.rough = PhaseArray(bytes([MAIN]) * 256, [move[:count] for move in moves[: MAIN + 1]])
