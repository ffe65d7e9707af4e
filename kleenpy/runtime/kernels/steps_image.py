"""The image of symbolic stages."""

from kleenpy.runtime.kernels import phases, steps

PARTS = phases, steps
