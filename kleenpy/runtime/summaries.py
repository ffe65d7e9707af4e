"""What a range of the input does to a stage's *place*, found without running the stage.

A guess can warm up to most of a state, but not to what the machine never forgets: the number of records
so far, or the phase within a group of symbols. Those are its place. A range's effect on the place does
not depend on what came before, and effects compose, so ranges may be summarized in any order, anywhere.
A place is only ever used to start a guess, which is checked.
"""

from __future__ import annotations

import ctypes

from kleenpy.runtime import image
from kleenpy.runtime.kernels.native import WORD
from kleenpy.runtime.kernels.primitives import VECTOR
from kleenpy.runtime.kernels.scan.summaries import Effect, Rules
from kleenpy.runtime.kernels.table import words
from kleenpy.runtime.memory import address_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Summary:
    """The place is 0 at the start of a stream. An effect is plain data."""

    rough: Summary | None = None  # needs no text, and is right about the commonest kind

    def __init__(self, terminator: int, needs_text: bool, tables: bytes = b"") -> None:
        """These are the fields of `Rules`."""
        self.needs_text = needs_text  # if not, an effect depends only on the size
        self._memory = words([terminator, needs_text]) + tables
        self.rules = Rules(address_of(self._memory))

    def effect(self, address: int, size: int) -> Any:
        """Of the text there, after which a vector of bytes must be readable."""
        raise NotImplementedError

    def _places_after(self, address: int, size: int, count: int) -> list[int]:
        """Where the text leads from each of the first places."""
        core, effect = image.load("core"), (ctypes.c_int64 * (Effect.item_size // WORD))()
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
