"""Symbolic finite transducers. `machine.py` explains them."""
