"""Machine code for a symbolic stage's own steps, made once for each CPU and cached.

Other stages are tables for kernels that are built once. A symbolic machine's outputs are arithmetic,
which runs many times faster compiled than interpreted, and LLVM needs only a fraction of a second.
"""
