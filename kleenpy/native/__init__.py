"""Kernels: the typed Python that they are written in, and how they become machine code."""
