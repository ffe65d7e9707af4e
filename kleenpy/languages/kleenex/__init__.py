"""Kleenex grammars and bare terms."""
