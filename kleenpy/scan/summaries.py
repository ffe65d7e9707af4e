"""What a range of the input does to a stage's *place*, found without running the stage.

A guess can warm up to most of a state, but not to what the machine never forgets: the number of records
so far, or the phase within a group of symbols. Those are its place. A range's effect on the place does
not depend on what came before, and effects compose, so ranges may be summarized in any order, anywhere.
A place is only ever used to start a guess, which is checked.

The summary of a machine that counts in phases, as base64 does: an effect is an array of 256 phases.
"""

from __future__ import annotations

import ctypes

from kleenpy.native import image
from kleenpy.native.language import WORD
from kleenpy.native.primitives import VECTOR
from kleenpy.native.table import words
from kleenpy.scan.memory import address_of
from kleenpy.scan.summarize import IDLE, MAIN, MOST_PHASES, POWERS, SHUFFLED, Effect, SummaryRules

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Summary:
    """The place is 0 at the start of a stream. An effect is plain data."""

    rough: Summary | None = None  # needs no text, and is right about the commonest kind

    def __init__(self, terminator: int, needs_text: bool, tables: bytes = b"") -> None:
        """These are the fields of `SummaryRules`."""
        self.needs_text = needs_text  # if not, an effect depends only on the size
        self._memory = words([terminator, needs_text]) + tables
        self.rules = SummaryRules(address_of(self._memory))

    def effect(self, address: int, size: int) -> Any:
        """Of the text there, after which a vector of bytes must be readable."""
        raise NotImplementedError

    def _places_after(self, address: int, size: int, count: int) -> list[int]:
        """Where the text leads from each of the first places."""
        core, effect = image.load("scan"), (ctypes.c_int64 * (Effect.item_size // WORD))()
        core.summarize(self.rules, address, size, ctypes.addressof(effect))
        return [core.place_after(self.rules, ctypes.addressof(effect), place) for place in range(count)]

    def compose(self, first: Any, second: Any) -> Any:
        raise NotImplementedError

    def apply(self, effect: Any, place: int) -> int:
        raise NotImplementedError

    def effect_of(self, text: bytes) -> Any:
        padded = text + bytes(VECTOR)
        return self.effect(address_of(padded), len(text))

    def place_after(self, text: bytes, place: int) -> int:
        return self.apply(self.effect_of(text), place)


class RecordCount(Summary):
    def __init__(self, terminator: int) -> None:
        super().__init__(terminator, True)

    def effect(self, address: int, size: int) -> int:
        return self._places_after(address, size, 1)[0]

    def compose(self, first: int, second: int) -> int:
        return first + second

    def apply(self, effect: int, place: int) -> int:
        return place + effect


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
            tables.append(self.compose(tables[-1], tables[-1]))
        if needs_text:
            rows = [bytearray(32) for _ in moves]
            for byte, number in enumerate(classes):
                rows[number][byte >> 7 << 4 | byte & 15] |= 1 << (byte >> 4 & 7)
            tables += bytes(rows[IDLE]), bytes(rows[MAIN]), bytes(1 << bit % 8 for bit in range(16))
            tables += (moves[number][:SHUFFLED] for number in classes)
        super().__init__(-1, needs_text, b"".join(tables))
        if needs_text:
            self.rough = PhaseArray(bytes([MAIN]) * 256, [move[:count] for move in moves[: MAIN + 1]])

    def effect(self, address: int, size: int) -> bytes:
        return bytes(self._places_after(address, size, self.count)) + IDENTITY[self.count :]

    def compose(self, first: bytes, second: bytes) -> bytes:
        return first.translate(second)

    def apply(self, effect: bytes, place: int) -> int:
        return effect[place]
