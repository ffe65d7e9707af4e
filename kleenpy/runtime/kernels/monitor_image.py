"""The image for `kleen monitor`."""

from kleenpy.runtime.kernels.rewriting import monitor

PARTS = (monitor,)
