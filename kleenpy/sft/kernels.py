"""The image of symbolic stages."""

from kleenpy.sft import steps

PARTS = (steps,)
