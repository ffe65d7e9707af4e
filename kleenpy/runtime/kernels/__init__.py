"""The native code: typed Python over raw pointers, which numba compiles once into an image."""
