"""`kleen extract`: the groups of each line's match, as a record. `loop.py` says how it runs."""
