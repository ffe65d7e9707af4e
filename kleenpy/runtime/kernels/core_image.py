"""The image that every run needs: the pump, the scan, and NFSTs."""

from kleenpy.runtime.kernels import buffer, chain, fork
from kleenpy.runtime.kernels.loop import texts
from kleenpy.runtime.kernels.scan import crew, summaries, turn
from kleenpy.runtime.kernels.sst import machine, row, running

PARTS = buffer, chain, crew, fork, machine, row, running, summaries, texts, turn
