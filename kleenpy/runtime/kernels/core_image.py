"""The image that every run needs: the pump, and NFSTs."""

from kleenpy.runtime.kernels import buffer, chain, machine, row, search, texts

PARTS = buffer, chain, machine, row, search, texts
