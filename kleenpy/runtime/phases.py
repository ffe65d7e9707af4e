"""The summary of a machine that counts in phases, as base64 does: an effect is an array of 256 phases."""

from __future__ import annotations

from kleenpy.runtime.kernels.scan.summaries import IDLE, MAIN, MOST_PHASES, POWERS, SHUFFLED
from kleenpy.runtime.summaries import Summary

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
