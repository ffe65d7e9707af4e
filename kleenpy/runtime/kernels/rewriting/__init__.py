"""The kernels of rewriting rules: the filter, and the monitor."""
