"""Finds a regex in one text, with whichever matcher suits it. `regex.py` is the interface."""
