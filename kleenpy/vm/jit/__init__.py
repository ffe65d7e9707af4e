"""Compiles a program that has run long to machine code. Start with `tiers.py`."""
