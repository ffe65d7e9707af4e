"""The image of symbolic stages."""

from kleenpy.runtime.kernels import steps

PARTS = (steps,)
