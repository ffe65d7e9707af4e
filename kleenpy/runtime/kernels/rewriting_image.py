"""The image for rewriting rules as a filter."""

from kleenpy.runtime.kernels.rewriting import filter

PARTS = (filter,)
