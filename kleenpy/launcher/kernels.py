"""The image that runs a plan's stages. It is not in the launcher, which so knows nothing of stages."""

from kleenpy.launcher import run, workers

PARTS = run, workers
