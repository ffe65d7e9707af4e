"""Rewriting rules as a monitor of events."""
