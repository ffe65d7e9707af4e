"""The image that only a regex with back-references loads."""

from kleenpy.runtime.kernels.loop import backreferences

PARTS = (backreferences,)
