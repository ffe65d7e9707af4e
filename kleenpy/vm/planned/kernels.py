"""An image of its own, since few plans need it."""

from kleenpy.vm.planned import regexes

PARTS = (regexes,)
