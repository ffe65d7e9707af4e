"""Rewriting rules."""
