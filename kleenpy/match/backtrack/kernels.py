"""The image that only a regex with back-references loads."""

from kleenpy.match.backtrack import entries

PARTS = (entries,)
