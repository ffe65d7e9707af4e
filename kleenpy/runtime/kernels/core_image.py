"""The image that every run needs: the pump, and NFSTs."""

from kleenpy.runtime.kernels import buffer, chain, search
from kleenpy.runtime.kernels.loop import texts
from kleenpy.runtime.kernels.sst import machine, row, running

PARTS = buffer, chain, machine, row, running, search, texts
