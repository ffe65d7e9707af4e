"""Runs an NFST bit-parallel. `compile.py` says how."""
