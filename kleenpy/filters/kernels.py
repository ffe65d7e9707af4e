"""The image of the filters."""

from kleenpy.filters import apply, hmac

PARTS = apply, hmac
