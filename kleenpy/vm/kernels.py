"""The virtual machine's image. It reaches its regexes, in other images, through their entries."""

from kleenpy.vm import entries, totals

PARTS = (entries, totals)
