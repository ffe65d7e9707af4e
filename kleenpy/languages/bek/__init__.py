"""BEK programs."""
