"""The virtual machine's image. It reaches its regexes, in other images, through their entries."""

from kleenpy.vm import entries, totals
from kleenpy.vm.sed import entries as script_entries

PARTS = entries, script_entries, totals
