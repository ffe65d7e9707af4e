"""The image of the command loop. It reaches its regexes, in other images, through their entries."""

from kleenpy.runtime.kernels import script

PARTS = (script,)
