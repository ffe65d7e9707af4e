"""The image for `kleen monitor`."""

from kleenpy.languages.rules.monitor import loop

PARTS = (loop,)
