"""Kernels to machine code, and machine code back into a process."""
