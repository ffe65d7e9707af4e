"""The image that runs NFSTs."""

from kleenpy.sst import machine, row, run

PARTS = machine, row, run
