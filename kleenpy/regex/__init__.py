"""Both dialects' readers, their tree, sets of characters, and the NFST. `nfst.py` explains it."""
