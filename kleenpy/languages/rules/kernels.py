"""The image for rewriting rules as a filter."""

from kleenpy.languages.rules import filter

PARTS = (filter,)
