"""The summary of a machine that counts in phases, as base64 does: an effect is an array of 256 phases."""

from __future__ import annotations

import ctypes

from kleenpy.runtime import image
from kleenpy.runtime.kernels.phases import IDLE, MAIN, POWERS, SHUFFLED
from kleenpy.runtime.kernels.primitives import VECTOR
from kleenpy.runtime.runner import address_of
from kleenpy.runtime.summaries import Summary

IDENTITY = bytes(range(256))


class PhaseArray(Summary):
    """`classes` has each byte's class, and `moves` each class's next phase for each phase."""

    def __init__(self, classes: bytes, moves: list[bytes]) -> None:
        """Raises ValueError if they do not fit together."""
        count = len(moves[MAIN]) if len(moves) > MAIN else 0
        if (
            not 0 < count <= (256 if len(moves) == MAIN + 1 else SHUFFLED)
            or len(classes) != 256
            or max(classes) >= len(moves)
            or any(len(move) != count or max(move) >= count for move in moves)
        ):
            raise ValueError("the phases are damaged")
        self.count, self.needs_text = count, classes.count(MAIN) < 256
        moves = [move + IDENTITY[count:] for move in moves]
        self.powers = [moves[MAIN]]
        while len(self.powers) < POWERS:
            self.powers.append(self.compose(self.powers[-1], self.powers[-1]))
        if self.needs_text:
            rows = [bytearray(32) for _ in moves]
            for byte, number in enumerate(classes):
                rows[number][byte >> 7 << 4 | byte & 15] |= 1 << (byte >> 4 & 7)
            arrays = [array[:SHUFFLED] for array in self.powers + [moves[number] for number in classes]]
            self.phases = b"".join(
                [rows[IDLE], rows[MAIN], bytes(1 << bit % 8 for bit in range(16)), *arrays]
            )

    def effect(self, address: int, size: int) -> bytes:
        effect, pending = IDENTITY, size
        if self.needs_text:
            array = (ctypes.c_char * VECTOR).from_buffer_copy(IDENTITY[:SHUFFLED].ljust(VECTOR, b"\0"))
            follow = image.load("steps").follow_phases
            pending = follow(address_of(self.phases), address, size, ctypes.addressof(array))
            effect = array.raw[:SHUFFLED] + IDENTITY[SHUFFLED:]
        for bit in range(pending.bit_length()):
            if pending >> bit & 1:
                effect = effect.translate(self.powers[bit])
        return effect

    def compose(self, first: bytes, second: bytes) -> bytes:
        return first.translate(second)

    def apply(self, effect: bytes, place: int) -> int:
        return effect[place]
