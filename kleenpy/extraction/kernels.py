"""The image of `kleen extract`."""

from kleenpy.extraction import loop

PARTS = (loop,)
