"""The image of the command loop. It reaches its other regexes, in other images, through their entries."""

from kleenpy.runtime.kernels.loop import literal, script

PARTS = (script, literal)
