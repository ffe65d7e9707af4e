"""The image of sed's command loop."""

from kleenpy.vm.sed import loop

PARTS = (loop,)
