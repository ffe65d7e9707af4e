"""The image that only a program with a dictionary loads."""

from kleenpy.match.dictionary import build, entries, pairs

PARTS = build, entries, pairs
