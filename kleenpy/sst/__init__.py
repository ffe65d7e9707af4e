"""Runs an NFST as a streaming string transducer. `determinize.py` explains it."""
