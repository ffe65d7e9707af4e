"""The image of awk's loop. It reaches its regexes, in other images, through their entries."""

from kleenpy.vm.awk import loop

PARTS = (loop,)
