"""The image that only a program with a rule set loads."""

from kleenpy.match.rules import search

PARTS = (search,)
