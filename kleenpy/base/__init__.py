"""Errors, limits, settings, places in a spec, and the cache."""

__version__ = "0.1.0"
