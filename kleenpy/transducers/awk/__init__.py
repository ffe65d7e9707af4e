"""Compiles awk programs for the machine in `runtime/kernels/awk`."""
