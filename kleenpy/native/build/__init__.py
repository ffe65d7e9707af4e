"""Compiles kernels with numba and LLVM. Only a run that lacks an image imports this."""
